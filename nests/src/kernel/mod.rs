//! The arithmetic of one tile, as one graph of pure operations between loads and stores.
//!
//! A kernel knows no address: each load and store names a *port*, and a schedule says where that is in each
//! iteration. `extract` makes the kernel of a class of tiles, `products` rewrites it for the target's multipliers, and
//! `lanes` makes the kernel that runs several tiles side by side.

mod extract;
mod lanes;
mod products;

use std::hash::{Hash, Hasher};

pub use extract::{Factors, PassContext, extract};
use indexmap::IndexSet;
use insitu_algebra::integers::{Integer, Operation, Operator};
pub use lanes::spread;
pub use products::rewrite_products;
use rustc_hash::FxBuildHasher;

use crate::op::{ADD, AND, ASHR, LSHR, MUL, Op, SHL, SUB, mask, signed};
use crate::schedule::Port;

pub type ValueId = usize;

/// How tiles run side by side.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Packing {
    /// They do not.
    Scalar,
    /// In the halves or bytes of an integer register.
    Word,
    /// In the lanes of a vector register.
    Vector,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub enum Action {
    /// The same constant in every lane and iteration.
    Literal(u128),
    Outer(u32),
    /// For each iteration in turn, a constant for each lane, or one for all if `is_broadcast`.
    Constants {
        values: Vec<u128>,
        is_broadcast: bool,
    },
    /// Consecutive elements, or one for all lanes.
    Load {
        port: Port,
        is_broadcast: bool,
    },
    Apply(Op),
    /// The chosen lanes of two operands, numbered through both.
    Shuffle(Vec<u32>),
    /// All lanes of the operand, or one.
    Store {
        port: Port,
        lane: Option<u32>,
    },
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Instruction {
    pub action: Action,
    pub operands: Vec<ValueId>,
    /// The width of a lane.
    pub width: u32,
}

/// Equal instructions are shared, and operands come before their users. Every load reads what memory held before
/// the tile.
#[derive(Clone, Debug)]
pub struct Kernel {
    pub instructions: IndexSet<Instruction, FxBuildHasher>,
    pub packing: Packing,
    pub lanes: u32,
}

impl std::ops::Index<ValueId> for Kernel {
    type Output = Instruction;

    fn index(&self, id: ValueId) -> &Instruction {
        &self.instructions[id]
    }
}

impl Instruction {
    pub fn port(&self) -> Option<Port> {
        match self.action {
            Action::Load { port, .. } | Action::Store { port, .. } => Some(port),
            _ => None,
        }
    }

    pub fn is_store(&self) -> bool {
        matches!(self.action, Action::Store { .. })
    }
}

impl Kernel {
    pub fn new(packing: Packing, lanes: u32) -> Self {
        Kernel { instructions: IndexSet::default(), packing, lanes }
    }

    pub fn len(&self) -> usize {
        self.instructions.len()
    }

    pub fn add(&mut self, action: Action, operands: &[ValueId], width: u32) -> ValueId {
        self.instructions.insert_full(Instruction { action, operands: operands.to_vec(), width }).0
    }

    pub fn apply(&mut self, op: Op, width: u32, operands: &[ValueId]) -> ValueId {
        self.add(Action::Apply(op), operands, width)
    }

    /// In a kernel of one lane, adds a constant for each tile, or one for all.
    pub fn constants(&mut self, values: Vec<u128>, width: u32) -> ValueId {
        let is_uniform = values.iter().all(|&value| value == values[0]);
        let action = if is_uniform {
            Action::Literal(values[0])
        } else {
            Action::Constants { values, is_broadcast: true }
        };
        self.add(action, &[], width)
    }

    /// The operands of a value, if it is such an operation.
    pub fn operands<const N: usize>(&self, id: ValueId, op: Op) -> Option<[ValueId; N]> {
        if self[id].action == Action::Apply(op) { self[id].operands[..].try_into().ok() } else { None }
    }

    /// The kind of an extension, and its operand.
    pub fn extension(&self, id: ValueId) -> Option<(Op, ValueId)> {
        match self[id].action {
            Action::Apply(op @ (Op::SExt | Op::ZExt)) => Some((op, self[id].operands[0])),
            _ => None,
        }
    }

    /// The constants that a value is, also if they are kept narrow.
    pub fn column(&self, id: ValueId) -> Option<Vec<u128>> {
        match &self[id].action {
            Action::Literal(value) => return Some(vec![*value]),
            Action::Constants { values, .. } => return Some(values.clone()),
            _ => {}
        }
        let (op, inner) = self.extension(id)?;
        let extend =
            |value| if op == Op::SExt { signed(value, self[inner].width).cast_unsigned() } else { value };
        Some(self.column(inner)?.into_iter().map(|value| extend(value) & mask(self[id].width)).collect())
    }

    /// Which values the stores depend on.
    pub fn live(&self) -> Vec<bool> {
        let mut live = vec![false; self.len()];
        for (id, instruction) in self.instructions.iter().enumerate().rev() {
            live[id] |= instruction.is_store();
            for &operand in &instruction.operands {
                live[operand] |= live[id];
            }
        }
        live
    }

    /// How many instructions use each value.
    pub fn use_counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.instructions.len()];
        self.instructions.iter().flat_map(|each| &each.operands).for_each(|&operand| counts[operand] += 1);
        counts
    }

    /// Whether a value goes, perhaps through shuffles, into an operation on floats.
    pub fn is_read_as_float(&self, value: ValueId) -> bool {
        let first_user = (value..self.len()).find(|&id| self[id].operands.contains(&value));
        first_user.is_some_and(|id| match self[id].action {
            Action::Apply(op) => op.reads_floats(),
            _ => self.is_read_as_float(id),
        })
    }

    pub fn has_floats(&self) -> bool {
        let is_float = |each: &Instruction| matches!(each.action, Action::Apply(op) if op.gives_float());
        self.instructions.iter().any(is_float)
    }
}

/// A value of a kernel of one lane, as the analyses of integers see it. Each tile is an instance.
#[derive(Clone, Copy)]
pub struct Handle<'a>(pub &'a Kernel, pub ValueId);

impl PartialEq for Handle<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.1 == other.1
    }
}

impl Eq for Handle<'_> {}

impl Hash for Handle<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.1.hash(state);
    }
}

impl Integer for Handle<'_> {
    fn width(self) -> Option<u32> {
        Some(self.0[self.1].width)
    }

    fn operation(self) -> Operation<Self> {
        let Handle(kernel, id) = self;
        if let Some(column) = kernel.column(id) {
            return Operation::Constants(column);
        }
        let Action::Apply(op) = kernel[id].action else { return Operation::Unknown };
        let operand = |index: usize| Handle(kernel, kernel[id].operands[index]);
        let operator = match op {
            Op::Extract(0) => return Operation::Trunc(operand(0)),
            Op::ZExt => return Operation::ZExt(operand(0)),
            Op::SExt => return Operation::SExt(operand(0)),
            ADD => Operator::Add,
            SUB => Operator::Sub,
            MUL => Operator::Mul,
            AND => Operator::And,
            SHL => Operator::Shl,
            LSHR => Operator::LShr,
            ASHR => Operator::AShr,
            _ => return Operation::Unknown,
        };
        Operation::Binary(operator, operand(0), operand(1))
    }
}
