//! What one instruction does to linear values, in the terms that the transposer reads.

use insitu_codegen::ir::{Function, Value};

use crate::activity::Activity;
use crate::site::Site;

/// A const factor in Z/p.
#[derive(Clone, Copy, Debug)]
pub struct Factor {
    pub value: Value,
    /// Whether it may be negative.
    pub signed: bool,
    /// Its magnitude is below two to this power.
    pub bits: u32,
    /// Whether that bound has to be checked when the transpose runs.
    pub checked: bool,
}

/// A linear map of one value. Every value named here is const.
#[derive(Clone, Debug)]
pub enum Map {
    /// The product with a value.
    Scale(Value),
    /// The same in Z/p.
    Times(Factor),
    /// The product in Z/p with the inverse of 2^`shift`, and with a factor that fits so many bits.
    Montgomery {
        shift: u32,
        factor: Option<Factor>,
    },
    Divide(Value),
    /// A call of the declared multiplication, with the index of its linear argument.
    Multiply(Value, usize),
    /// The identity if a condition has this outcome, else zero.
    When(Value, bool),
    Mask(Value),
    /// Flips sign bits of floats that are held in an integer.
    Flip(Value),
    /// A shift or funnel shift by an amount. For a funnel shift, the flag tells the high operand from the low.
    ShiftLeft(Value),
    ShiftRight(Value),
    ShiftRightSigned(Value),
    FunnelLeft(Value, bool),
    FunnelRight(Value, bool),
    /// An intrinsic that is its own transpose.
    Reverse(&'static str),
    SignExtend,
    /// The sum of the bits under a mask, as bit 0.
    Parity(u128),
    /// From bit 0 to this value or zero.
    Spread(Value),
    /// The image of each bit.
    Columns(Vec<u128>),
}

impl Map {
    /// Whether the map can bring high bits down.
    pub(super) fn moves_down(&self) -> bool {
        matches!(self, Map::ShiftRight(_) | Map::FunnelLeft(..) | Map::FunnelRight(..) | Map::Reverse(_))
    }

    /// The const values that the transposed map needs.
    pub fn constants(&self) -> Vec<Value> {
        use Map::*;
        match *self {
            Scale(value) | Divide(value) | When(value, _) | Mask(value) | Flip(value) | Spread(value) => {
                vec![value]
            }
            ShiftLeft(amount) | ShiftRight(amount) | ShiftRightSigned(amount) => vec![amount],
            FunnelLeft(amount, _) | FunnelRight(amount, _) => vec![amount],
            Times(factor) => vec![factor.value],
            Montgomery { factor, .. } => factor.iter().map(|factor| factor.value).collect(),
            Multiply(call, linear) => {
                let mut others = call.call_arguments();
                others.remove(linear);
                others
            }
            Reverse(_) | SignExtend | Parity(_) | Columns(_) => Vec::new(),
        }
    }
}

/// An active value under some maps, the first applied first. Changes of type are implied.
#[derive(Clone, Debug)]
pub struct Term {
    pub operand: Value,
    pub maps: Vec<Map>,
    pub negated: bool,
}

impl Term {
    pub(super) fn new(operand: Value, maps: impl IntoIterator<Item = Map>) -> Self {
        Term { operand, maps: maps.into_iter().collect(), negated: false }
    }

    pub(super) fn plain(operand: Value) -> Self {
        Self::new(operand, None)
    }

    pub(super) fn negated(self, negated: bool) -> Self {
        Term { negated, ..self }
    }
}

/// What an instruction does to linear values. Operands that are not active are zero.
#[derive(Clone, Debug)]
pub enum Explanation {
    Sum(Vec<Term>),
    Phi,
    Load,
    Store,
    /// A copy of linear memory, whose sides may overlap or not.
    Copy(bool),
    /// A write of zeros to linear memory.
    Clear,
    /// A call of an instance.
    Call(usize),
    /// A call whose transpose is this function, with the flags of its linear arguments.
    Custom(Function, Vec<bool>),
    Return,
}

/// The active values that a step reads.
pub fn inputs(activity: &Activity, Site { id, value: instruction }: Site, step: &Explanation) -> Vec<Value> {
    match step {
        Explanation::Sum(terms) => terms.iter().map(|term| term.operand).collect(),
        _ => instruction.operands().filter(|&operand| activity.is_active(id, operand)).collect(),
    }
}
