//! A program as it is written, before any arithmetic.

use super::error::{Error, Position, Problem};

/// The most registers that a program's text may use.
pub const MOST_REGISTERS: usize = 1 << 20;

/// A register, and where it is written.
#[derive(Clone, Copy)]
pub(super) struct Register {
    pub number: usize,
    pub place: Position,
}

/// A number that a product is multiplied or divided by.
pub(super) struct Factor<'a> {
    pub text: &'a str,
    pub divides: bool,
}

/// A signed product of numbers and registers.
pub(super) struct Product<'a> {
    pub negative: bool,
    pub factors: Vec<Factor<'a>>,
    pub registers: Vec<Register>,
    pub place: Position,
}

/// `target := the sum of products`.
pub(super) struct Statement<'a> {
    pub target: Register,
    pub products: Vec<Product<'a>>,
}

/// The numbers of a program's outputs and inputs.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub outputs: usize,
    pub inputs: usize,
}

#[derive(Default)]
pub(super) struct Listing<'a> {
    pub shape: Option<Shape>,
    pub statements: Vec<Statement<'a>>,
    pub outputs: Option<Vec<Register>>,
    /// The first `^`, which adds only where 1 + 1 = 0.
    pub xor: Option<Position>,
}

impl Listing<'_> {
    /// The reads, those of `outputs` at the end included, that come before any write to their register.
    pub fn unwritten(&self, outputs: &[Register]) -> Vec<Register> {
        let (mut written, mut early) = (rustc_hash::FxHashSet::default(), Vec::new());
        for Statement { target, products } in &self.statements {
            let reads = products.iter().flat_map(|product| &product.registers);
            early.extend(reads.filter(|read| !written.contains(&read.number)));
            written.insert(target.number);
        }
        early.extend(outputs.iter().filter(|read| !written.contains(&read.number)));
        early
    }

    /// A program is square or, if it lists its outputs, has as inputs the registers up to the last that it reads
    /// before writing.
    pub fn guess_shape(&self) -> Result<Shape, Error> {
        let early = self.unwritten(self.outputs.as_deref().unwrap_or_default());
        let read = early.iter().map(|read| read.number + 1).max();
        let written = self.statements.iter().map(|statement| statement.target.number + 1).max();
        match (&self.outputs, read.max(written)) {
            (Some(outputs), _) => Ok(Shape { outputs: outputs.len(), inputs: read.unwrap_or(1) }),
            (None, Some(size)) => Ok(Shape { outputs: size, inputs: size }),
            (None, None) => {
                Err(Position::START.error(Problem::Expected("an assignment, such as `x0 := x0 + x1`")))
            }
        }
    }
}
