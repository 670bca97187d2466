//! Writing the gates of a circuit as instructions.

use insitu_algebra::word::{Domain, Gate, Operator};
use insitu_codegen::ir::{Builder, FastMath, Opcode, Type, Value};

/// Makes instructions, and keeps a list of them.
pub(super) struct Emitter {
    pub builder: Builder,
    pub domain: Domain,
    /// The value of each `Factor`.
    pub coefficients: Vec<Value>,
    pub flags: FastMath,
    pub instructions: Vec<Value>,
}

impl Emitter {
    pub(super) fn constant(&self, ty: Type, number: u128) -> Value {
        if self.domain.is_real() { ty.const_float(Domain::to_real(number)) } else { ty.const_int(number) }
    }

    /// Of an operation over GF(2), modulo 2^k and on floats, the one for this domain.
    fn arithmetic(&self, [binary, modular, real]: [Opcode; 3], left: Value, right: Value) -> Value {
        let opcode = match self.domain {
            Domain::Binary(_) => binary,
            Domain::Modular(_) => modular,
            Domain::Real(_) => real,
        };
        self.builder.binary(opcode, left, right)
    }

    pub(super) fn gate(&mut self, gate: Gate, values: &[Value], ty: Type) -> Value {
        let value = match gate {
            Gate::Constant(number) => self.constant(ty, number),
            Gate::Add(a, b) => {
                self.arithmetic([Opcode::Xor, Opcode::Add, Opcode::FAdd], values[a], values[b])
            }
            Gate::Subtract(a, b) => {
                self.arithmetic([Opcode::Xor, Opcode::Sub, Opcode::FSub], values[a], values[b])
            }
            Gate::Apply(operator, a) => self.apply(operator, values[a]),
        };
        self.note(value)
    }

    /// Lists a new instruction and gives it its flags. The builder may have folded it to a constant.
    pub(super) fn note(&mut self, value: Value) -> Value {
        if value.opcode().is_some() {
            value.add_fast_math(self.flags);
            self.instructions.push(value);
        }
        value
    }

    fn apply(&mut self, operator: Operator, value: Value) -> Value {
        const PRODUCT: [Opcode; 3] = [Opcode::And, Opcode::Mul, Opcode::FMul];
        let (builder, ty) = (&self.builder, value.ty());
        let shift = |opcode, amount: u32| builder.binary(opcode, value, ty.const_int(amount.into()));
        match operator {
            Operator::Negate if self.domain.is_real() => builder.fneg(value),
            Operator::Negate => self.arithmetic([Opcode::Xor, Opcode::Sub, Opcode::FSub], ty.zero(), value),
            Operator::Scale(number) => self.arithmetic(PRODUCT, value, self.constant(ty, number)),
            Operator::Factor(factor) => self.arithmetic(PRODUCT, value, self.coefficients[factor]),
            Operator::ShiftLeft(amount) => shift(Opcode::Shl, amount),
            Operator::ShiftRight(amount) => shift(Opcode::LShr, amount),
            Operator::ShiftSigned(amount) => shift(Opcode::AShr, amount),
            Operator::Rotate(amount) => {
                builder.intrinsic("llvm.fshl", &[ty], &[value, value, ty.const_int(amount.into())])
            }
            Operator::Reverse(8) => builder.intrinsic("llvm.bswap", &[ty], &[value]),
            Operator::Reverse(_) => builder.intrinsic("llvm.bitreverse", &[ty], &[value]),
            Operator::Shuffle(_) | Operator::Signs(_) => self.across_lanes(operator, value),
        }
    }

    pub(super) fn lane_constants(&self, ty: Type, numbers: impl Iterator<Item = u128>) -> Value {
        let put = |vector, (number, lane)| {
            self.builder.with_member(vector, lane, self.constant(ty.scalar(), number))
        };
        numbers.zip(0..).fold(ty.zero(), put)
    }

    /// Moves lanes, or negates some: integers as `(x ^ m) - m`, floats by picking from `x` and `-x`.
    fn across_lanes(&mut self, operator: Operator, value: Value) -> Value {
        let (ty, lanes) = (value.ty(), value.ty().lanes().unwrap_or(1));
        let Operator::Signs(negative) = operator else {
            let sources: Vec<_> = (0..lanes as usize).map(|lane| operator.source_lane(lane) as u32).collect();
            return self.builder.shuffle(value, ty.poison(), &sources);
        };
        let signs = (0..lanes).map(|lane| negative >> lane & 1 == 1);
        if self.domain.is_real() {
            let sources: Vec<_> =
                signs.zip(0..).map(|(negated, lane)| lane + u32::from(negated) * lanes).collect();
            let negated = self.note(self.builder.fneg(value));
            return self.builder.shuffle(value, negated, &sources);
        }
        let ones = self.domain.ones();
        let mask = self.lane_constants(ty, signs.map(|negated| if negated { ones } else { 0 }));
        let flipped = self.note(self.builder.binary(Opcode::Xor, value, mask));
        self.builder.binary(Opcode::Sub, flipped, mask)
    }
}
