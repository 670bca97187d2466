//! The instructions of a loop body, each of which works on all lanes at once.

use crate::body::Addresses;
use crate::op::Op;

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
    /// Consecutive elements, or one for all lanes. There is an address for each iteration.
    Load {
        addresses: Addresses,
        is_broadcast: bool,
    },
    Apply(Op),
    /// The chosen lanes of two operands, numbered through both.
    Shuffle(Vec<u32>),
    /// All lanes of the operand, or one.
    Store {
        addresses: Addresses,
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

#[derive(Clone, Debug)]
pub struct Code {
    /// In the order in which they are emitted.
    pub instructions: Vec<Instruction>,
    pub packing: Packing,
    pub lanes: u32,
    pub iterations: usize,
    /// Whether the iterations must keep their order.
    pub is_ordered: bool,
}

impl Code {
    /// How many instructions use each value.
    pub fn use_counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.instructions.len()];
        self.instructions.iter().flat_map(|each| &each.operands).for_each(|&operand| counts[operand] += 1);
        counts
    }

    /// Whether a value goes, perhaps through shuffles, into an operation on floats.
    pub fn is_read_as_float(&self, value: ValueId) -> bool {
        let mut users = self
            .instructions
            .iter()
            .enumerate()
            .skip(value)
            .filter(|(_, user)| user.operands.contains(&value));
        users.next().is_some_and(|(id, user)| match user.action {
            Action::Apply(op) => op.reads_floats(),
            _ => self.is_read_as_float(id),
        })
    }

    pub fn has_floats(&self) -> bool {
        let is_float = |each: &Instruction| matches!(each.action, Action::Apply(op) if op.gives_float());
        self.instructions.iter().any(is_float)
    }
}
