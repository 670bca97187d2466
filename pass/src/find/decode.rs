//! Reading one instruction as a linear operation.
//!
//! Most instructions are linear in one ring. `shl`, `or disjoint` and `not` are so both modulo 2^k and over
//! GF(2), and the finder decides by their neighbours.

use insitu_algebra::word::{Domain, Operator};
use insitu_codegen::ir::{Opcode, Type, Value};

/// What a linear instruction computes.
#[derive(Clone, Copy)]
pub(crate) enum Operation {
    /// `a + b`
    Sum(Value, Value),
    /// `a - b`
    Difference(Value, Value),
    /// An operator on a value.
    Apply(Operator, Value),
    /// A value with every bit flipped.
    Not(Value),
    /// A value with some bits set.
    SetBits(Value, u128),
    /// `high << amount | low >> (width - amount)`, for an amount that is not zero.
    Funnel { high: Value, low: Value, amount: u32 },
    /// `value * coefficient + addend`. The coefficient need not be a constant.
    Product { value: Value, coefficient: Value, addend: Option<Value> },
}

impl Operation {
    /// The operands in which the operation is linear.
    pub(crate) fn variables(self) -> impl Iterator<Item = Value> {
        let operands = match self {
            Self::Sum(a, b) | Self::Difference(a, b) | Self::Funnel { high: a, low: b, .. } => {
                [Some(a), Some(b)]
            }
            Self::Apply(_, a) | Self::Not(a) | Self::SetBits(a, _) => [Some(a), None],
            Self::Product { value, addend, .. } => [Some(value), addend],
        };
        operands.into_iter().flatten()
    }

    /// Whether two values that are no constants are combined.
    pub(crate) fn combines(self) -> bool {
        self.variables().filter(|value| !value.is_constant()).count() == 2
    }

    /// The coefficient, if it is known only at run time or differs from lane to lane.
    pub(crate) fn run_time_coefficient(self) -> Option<Value> {
        match self {
            Self::Product { coefficient, .. } if number(coefficient).is_none() => Some(coefficient),
            _ => None,
        }
    }
}

/// A linear instruction.
#[derive(Clone, Copy)]
pub(crate) struct Linear {
    /// Where the operation is linear.
    pub domain: Domain,
    /// Whether it is linear in the other integer domain too.
    pub ambiguous: bool,
    pub operation: Operation,
}

/// A finite constant, the same in every lane, as circuits hold it.
pub(crate) fn number(value: Value) -> Option<u128> {
    let bits = value.splat_bits()?;
    let scalar = value.ty().scalar();
    let real = match scalar.float_width() {
        Some(32) => f64::from(f32::from_bits(bits as u32)),
        Some(_) => f64::from_bits(bits as u64),
        None => return scalar.int_width().map(|_| bits),
    };
    real.is_finite().then(|| Domain::from_real(real))
}

/// Whether blocks may have values of this type.
pub(crate) fn is_supported(ty: Type) -> bool {
    ty.scalar().float_width().is_some() || ty.scalar().int_width().is_some_and(|bits| bits <= 128)
}

/// Whether an opcode adds two values in some ring.
pub(crate) fn is_additive(opcode: Opcode) -> bool {
    matches!(opcode, Opcode::Add | Opcode::Sub | Opcode::Xor | Opcode::FAdd | Opcode::FSub)
}

/// `instruction` as a linear operation. Of two factors, a constant or else the second is the coefficient.
pub(crate) fn decode(instruction: Value) -> Option<Linear> {
    let opcode = instruction.opcode()?;
    let scalar = instruction.ty().scalar();
    match scalar.float_width() {
        Some(bits) => {
            let operation = real(instruction, opcode)?;
            Some(Linear { domain: Domain::Real(bits), ambiguous: false, operation })
        }
        None => integer(instruction, opcode, scalar.int_width().filter(|&bits| bits <= 128)?),
    }
}

/// The two first operands of a commutative instruction, with a constant last.
fn commuted(instruction: Value) -> (Value, Value) {
    let (first, second) = (instruction.operand(0), instruction.operand(1));
    if first.is_constant() && !second.is_constant() { (second, first) } else { (first, second) }
}

fn product(instruction: Value, addend: Option<Value>) -> Operation {
    let (value, coefficient) = commuted(instruction);
    Operation::Product { value, coefficient, addend }
}

fn real(instruction: Value, opcode: Opcode) -> Option<Operation> {
    let operand = |index| instruction.operand(index);
    Some(match opcode {
        Opcode::FAdd => Operation::Sum(operand(0), operand(1)),
        Opcode::FSub => Operation::Difference(operand(0), operand(1)),
        Opcode::FNeg => Operation::Apply(Operator::Negate, operand(0)),
        Opcode::FMul => product(instruction, None),
        Opcode::Call if matches!(instruction.intrinsic()?.as_str(), "llvm.fmuladd" | "llvm.fma") => {
            product(instruction, Some(operand(2)))
        }
        _ => return None,
    })
}

fn integer(instruction: Value, opcode: Opcode, bits: u32) -> Option<Linear> {
    let (binary, modular) = (Domain::Binary(bits), Domain::Modular(bits));
    let operand = |index| instruction.operand(index);
    let shift = |operator: fn(u32) -> Operator| {
        let amount = number(operand(1)).filter(|&amount| amount < bits.into())?;
        Some(Operation::Apply(operator(amount as u32), operand(0)))
    };
    let (domain, ambiguous, operation) = match opcode {
        Opcode::Add => (modular, false, Operation::Sum(operand(0), operand(1))),
        Opcode::Sub => (modular, false, Operation::Difference(operand(0), operand(1))),
        Opcode::Mul => (modular, false, product(instruction, None)),
        Opcode::Shl => (modular, true, shift(Operator::ShiftLeft)?),
        Opcode::LShr => (binary, false, shift(Operator::ShiftRight)?),
        Opcode::AShr => (binary, false, shift(Operator::ShiftSigned)?),
        Opcode::Or if instruction.is_disjoint() => (binary, true, Operation::Sum(operand(0), operand(1))),
        Opcode::Or | Opcode::And | Opcode::Xor => {
            let (value, other) = commuted(instruction);
            match (opcode, number(other)) {
                (Opcode::Xor, Some(mask)) if mask == binary.ones() => (binary, true, Operation::Not(value)),
                (Opcode::Xor, _) => (binary, false, Operation::Sum(value, other)),
                (Opcode::And, mask) => (binary, false, Operation::Apply(Operator::Scale(mask?), value)),
                (_, mask) => (binary, false, Operation::SetBits(value, mask?)),
            }
        }
        Opcode::Call => (binary, false, bit_intrinsic(instruction, bits)?),
        _ => return None,
    };
    Some(Linear { domain, ambiguous, operation })
}

fn bit_intrinsic(call: Value, bits: u32) -> Option<Operation> {
    let name = call.intrinsic()?;
    let leftwards = match name.as_str() {
        "llvm.bswap" => return Some(Operation::Apply(Operator::Reverse(8), call.operand(0))),
        "llvm.bitreverse" => return Some(Operation::Apply(Operator::Reverse(1), call.operand(0))),
        "llvm.fshl" => true,
        "llvm.fshr" => false,
        _ => return None,
    };
    let amount = (number(call.operand(2))? % u128::from(bits)) as u32;
    let amount = Some(amount).filter(|&amount| amount != 0)?;
    let amount = if leftwards { amount } else { bits - amount };
    let (high, low) = (call.operand(0), call.operand(1));
    Some(if high == low {
        Operation::Apply(Operator::Rotate(amount), high)
    } else {
        Operation::Funnel { high, low, amount }
    })
}
