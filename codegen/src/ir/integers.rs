//! LLVM's values as the analyses of integers see them.

use insitu_algebra::integers::{Integer, Operation, Operator, low_mask};

use super::{IntPredicate, Opcode, Value};

/// Internal: an integer, or any one lane of a vector of integers. A plain [`Value`] must be a scalar.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct AnyLane(pub Value);

impl Integer for Value {
    fn width(self) -> Option<u32> {
        self.ty().int_width().filter(|&width| width <= 128)
    }

    fn operation(self) -> Operation<Value> {
        if self.width().is_some() { operation(self, |operand| operand) } else { Operation::Unknown }
    }
}

impl Integer for AnyLane {
    fn width(self) -> Option<u32> {
        self.0.ty().scalar().int_width().filter(|&width| width <= 128)
    }

    fn operation(self) -> Operation<AnyLane> {
        if self.width().is_some() { operation(self.0, AnyLane) } else { Operation::Unknown }
    }
}

fn operation<I>(value: Value, wrap: fn(Value) -> I) -> Operation<I> {
    let operand = |index| wrap(value.operand(index));
    let operator = match value.opcode() {
        None => {
            return value.splat_bits().map_or(Operation::Unknown, |bits| Operation::Constants(vec![bits]));
        }
        Some(Opcode::Trunc) => return Operation::Trunc(operand(0)),
        Some(Opcode::ZExt) => return Operation::ZExt(operand(0)),
        Some(Opcode::SExt) => return Operation::SExt(operand(0)),
        Some(Opcode::Freeze) => return Operation::Freeze(operand(0)),
        Some(Opcode::Select) => {
            let modulus = subtracted_if_reached(value);
            return modulus
                .map_or(Operation::Unknown, |modulus| Operation::SubtractIfReached(operand(1), modulus));
        }
        Some(Opcode::Add) => Operator::Add,
        Some(Opcode::Sub) => Operator::Sub,
        Some(Opcode::Mul) => Operator::Mul,
        Some(Opcode::And) => Operator::And,
        Some(Opcode::Shl) => Operator::Shl,
        Some(Opcode::LShr) => Operator::LShr,
        Some(Opcode::AShr) => Operator::AShr,
        Some(Opcode::URem) => Operator::URem,
        Some(_) => return Operation::Unknown,
    };
    Operation::Binary(operator, operand(0), operand(1))
}

/// The `m` of `x < m ? x : x - m`, which LLVM makes of a remainder if `x` is below `2m`.
fn subtracted_if_reached(select: Value) -> Option<u128> {
    let [test, kept, lowered] = [0, 1, 2].map(|index| select.operand(index));
    if test.int_predicate() != Some(IntPredicate::ULT) || test.operand(0) != kept || !lowered.is(Opcode::Add)
    {
        return None;
    }
    let modulus = test.operand(1).splat_bits()?;
    let negated = modulus.wrapping_neg() & low_mask(AnyLane(select).width()?);
    (lowered.operand(0) == kept && lowered.operand(1).splat_bits() == Some(negated)).then_some(modulus)
}
