//! Writing a circuit as instructions, and reading them back to be checked.
//!
//! Inputs that may be undef or poison are frozen, since a new program may read one more often, or on the way to
//! an output that did not depend on it. New instructions have no flag that could make poison.

use insitu_algebra::word::{Circuit, CostedCircuit, Gate};
use insitu_codegen::ir::{Builder, FastMath, Opcode, Value};
use rustc_hash::FxHashMap;

use super::gates::Emitter;
use super::lanes;
use crate::find::{Block, Lifter, Operation, decode};

/// New instructions that stand in front of a block's last one, and that nothing uses yet.
pub(super) struct Emitted {
    /// The instructions in order, without the freezes of inputs.
    pub instructions: Vec<Value>,
    /// What stands for each output of the block.
    pub outputs: Vec<Value>,
    /// What the instructions compute, read as the finder reads any others.
    pub circuit: Option<Circuit>,
}

/// Emits `program` for `block`. `translate` takes the block's values to those of the function being changed,
/// and `is_defined` tells which of those need no freeze. Products may fuse with sums if `contracts` is set.
pub(super) fn emit(
    block: &Block,
    program: &CostedCircuit,
    contracts: bool,
    translate: impl Fn(Value) -> Value,
    is_defined: impl Fn(Value) -> bool,
) -> Emitted {
    let builder = Builder::before(translate(block.instructions().next_back().expect("a block is not empty")));
    let (circuit, domain) = (&program.circuit, block.domain);
    let mut frozen = FxHashMap::default();
    // A constant input is frozen too, or the builder would fold it into constants that the check cannot read.
    // Packed inputs are frozen as vectors.
    let mut settle = |value: Value, hides_constants: bool| {
        let value = translate(value);
        let is_ready =
            program.packed.is_some() || is_defined(value) && !(hides_constants && value.is_constant());
        if is_ready { value } else { *frozen.entry(value).or_insert_with(|| freeze(&builder, value)) }
    };
    let is_affine = circuit.gates.iter().any(|gate| matches!(gate, Gate::Constant(_)));
    let inputs: Vec<_> = block.inputs.iter().map(|&input| settle(input, true)).collect();
    let coefficients = block.coefficients.iter().map(|&factor| settle(factor, is_affine)).collect();
    let flags = if contracts { FastMath::CONTRACT } else { FastMath::default() };
    let mut emitter = Emitter { builder, domain, coefficients, flags, instructions: Vec::new() };
    if let Some(packed) = &program.packed {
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
