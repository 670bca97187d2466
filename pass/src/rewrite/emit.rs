//! Writing a circuit as instructions, and reading them back to be checked.
//!
//! Inputs that may be undef or poison are frozen, since a new program may read one more often, or on the way to
//! an output that did not depend on it. New instructions have no flag that could make poison.

use insitu_algebra::word::{Candidate, Circuit, Domain, Gate, Operator};
use insitu_codegen::ir::{Builder, FastMath, Opcode, Type, Value};
use rustc_hash::FxHashMap;

use super::lanes;
use crate::blocks::{Block, Lifter, Operation, decode};

/// New instructions that stand in front of a block's last one, and that nothing uses yet.
pub(super) struct Emitted {
    /// The instructions in order, without the freezes of inputs.
    pub instructions: Vec<Value>,
    /// What stands for each output of the block.
    pub outputs: Vec<Value>,
    /// What the instructions compute, read as the finder reads any others.
    pub circuit: Option<Circuit>,
}

/// Makes instructions, and keeps a list of them.
pub(super) struct Emitter {
    pub builder: Builder,
    pub domain: Domain,
    /// The value of each `Factor`.
    pub coefficients: Vec<Value>,
    flags: FastMath,
    instructions: Vec<Value>,
}

/// Emits `candidate` for `block`. `translate` takes the block's values to those of the function being changed,
/// and `is_defined` tells which of those need no freeze. Products may fuse with sums if `contracts` is set.
pub(super) fn emit(
    block: &Block,
    candidate: &Candidate,
    contracts: bool,
    translate: impl Fn(Value) -> Value,
    is_defined: impl Fn(Value) -> bool,
) -> Emitted {
    let builder = Builder::before(translate(block.instructions().next_back().expect("a block is not empty")));
    let (circuit, domain) = (&candidate.circuit, block.domain);
    let mut frozen = FxHashMap::default();
    // A constant input is frozen too, or the builder would fold it into constants that the check cannot read.
    // Packed inputs are frozen as vectors.
    let mut settle = |value: Value, hides_constants: bool| {
        let value = translate(value);
        let is_ready =
            candidate.packed.is_some() || is_defined(value) && !(hides_constants && value.is_constant());
        if is_ready { value } else { *frozen.entry(value).or_insert_with(|| freeze(&builder, value)) }
    };
    let is_affine = circuit.gates.iter().any(|gate| matches!(gate, Gate::Constant(_)));
    let inputs: Vec<_> = block.inputs.iter().map(|&input| settle(input, true)).collect();
    let coefficients = block.coefficients.iter().map(|&factor| settle(factor, is_affine)).collect();
    let flags = if contracts { FastMath::CONTRACT } else { FastMath::default() };
    let mut emitter = Emitter { builder, domain, coefficients, flags, instructions: Vec::new() };
    if let Some(packed) = &candidate.packed {
        let outputs = emitter.packed(packed, &inputs);
        let circuit = lanes::read_back(domain, &inputs, &emitter.instructions, &outputs);
        return Emitted { instructions: emitter.instructions, outputs, circuit };
    }
    let mut values = inputs.clone();
    for (&gate, owner) in circuit.gates.iter().zip(owners(circuit).into_iter().skip(circuit.inputs)) {
        emitter.builder.locate_as(translate(block.outputs[owner]));
        values.push(emitter.gate(gate, &values, block.value_type()));
    }
    let outputs: Vec<_> = circuit.outputs.iter().map(|&wire| values[wire]).collect();
    Emitted { circuit: emitter.read_back(&inputs, &outputs), instructions: emitter.instructions, outputs }
}

/// Freezes an extended value before its extension. Otherwise its high bits are hidden until LLVM's instruction
/// selection has begun to combine carries, and on Arm that then goes wrong for the value's other users.
fn freeze(builder: &Builder, value: Value) -> Value {
    match value.opcode() {
        Some(opcode @ (Opcode::ZExt | Opcode::SExt)) if !value.operand(0).is_constant() => {
            builder.cast(opcode, freeze(builder, value.operand(0)), value.ty())
        }
        _ => builder.freeze(value),
    }
}

/// For each wire, an output that it leads to. A new instruction takes that output's source location.
fn owners(circuit: &Circuit) -> Vec<usize> {
    let mut owners = vec![None; circuit.wires()];
    circuit.outputs.iter().enumerate().for_each(|(output, &wire)| owners[wire] = Some(output));
    for (wire, gate) in circuit.numbered().rev() {
        gate.operands().for_each(|operand| owners[operand] = owners[operand].or(owners[wire]));
    }
    owners.into_iter().map(Option::unwrap_or_default).collect()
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

    fn read_back(&self, inputs: &[Value], outputs: &[Value]) -> Option<Circuit> {
        let domain = self.domain;
        let mut lifter = Lifter::new(domain, inputs, &self.coefficients);
        for &instruction in &self.instructions {
            let linear = decode(instruction).filter(|linear| linear.domain == domain || linear.ambiguous)?;
            let operation = match linear.operation {
                Operation::Product { addend, .. } => Operation::Product {
                    value: instruction.operand(0),
                    coefficient: instruction.operand(1),
                    addend,
                },
                operation => operation,
            };
            lifter.define(instruction, operation)?;
        }
        lifter.finish(outputs)
    }
}
