//! Writing a packed program as vector instructions, and reading those back lane by lane.
//!
//! Scalars are put into a vector when it is first needed and taken out as soon as it is ready. The loads and stores
//! of neighbouring lanes are merged afterwards.

use insitu_algebra::word::{Circuit, Domain, Gate, Operator, Packed};
use insitu_codegen::ir::{Builder, Opcode, Type, Value};
use rustc_hash::FxHashMap;

use super::gates::Emitter;
use crate::find::number;

impl Emitter {
    /// Emits `packed` on scalar `inputs`, and returns the scalar outputs.
    pub(super) fn packed(&mut self, packed: &Packed, inputs: &[Value]) -> Vec<Value> {
        let scalar = inputs[0].ty();
        let ty = scalar.vector_of(packed.gathers[0].len() as u32);
        let constants =
            packed.constants.iter().map(|numbers| self.lane_constants(ty, numbers.iter().copied()));
        self.coefficients = constants.collect();
        let mut outputs = vec![scalar.zero(); packed.scatters.iter().map(Vec::len).sum()];
        let mut values = vec![ty.poison(); packed.gathers.len()];
        let gather = |emitter: &mut Self, values: &mut [Value], wire: usize| {
            if let Some(lanes) = packed.gathers.get(wire).filter(|_| values[wire] == ty.poison()) {
                values[wire] = emitter.gather(ty, lanes.iter().map(|&input| inputs[input]));
            }
        };
        for wire in 0..packed.circuit.wires() {
            if let Some(gate) = packed.circuit.driver(wire) {
                gate.operands().for_each(|operand| gather(self, &mut values, operand));
                values.push(self.gate(gate, &values, ty));
            }
            for (lanes, _) in
                packed.scatters.iter().zip(&packed.circuit.outputs).filter(|(_, other)| **other == wire)
            {
                gather(self, &mut values, wire);
                for (&output, lane) in lanes.iter().zip(0..) {
                    outputs[output] = self.note(self.builder.member(values[wire], lane));
                }
            }
        }
        outputs
    }

    fn gather(&mut self, ty: Type, lanes: impl Iterator<Item = Value>) -> Value {
        let vector = lanes
            .zip(0..)
            .fold(ty.poison(), |vector, (it, lane)| self.note(self.builder.with_member(vector, lane, it)));
        self.note(self.builder.freeze(vector))
    }
}

/// Follows vector instructions with one wire for each lane.
struct Reader {
    circuit: Circuit,
    lanes: FxHashMap<Value, Vec<Option<usize>>>,
    /// Folds the lanes of constants, and so makes no instruction.
    folder: Builder,
}

/// The scalar circuit that vector `instructions` compute from `inputs` to `outputs`.
pub(super) fn read_back(
    domain: Domain,
    inputs: &[Value],
    instructions: &[Value],
    outputs: &[Value],
) -> Option<Circuit> {
    let lanes = inputs.iter().zip(0..).map(|(&input, wire)| (input, vec![Some(wire)])).collect();
    let folder = Builder::before(*instructions.first()?);
    let mut reader = Reader { circuit: Circuit::new(domain, inputs.len()), lanes, folder };
    for &instruction in instructions {
        let lanes =
            (0..instruction.ty().lanes().unwrap_or(1)).map(|lane| reader.lane(instruction, lane)).collect();
        reader.lanes.insert(instruction, lanes);
    }
    reader.circuit.outputs = outputs.iter().map(|&output| reader.wire(output, 0)).collect::<Option<_>>()?;
    Some(reader.circuit)
}

impl Reader {
    fn constant(&self, value: Value, lane: u32) -> Option<u128> {
        let is_vector = value.is_constant() && value.ty().lanes().is_some();
        number(if is_vector { self.folder.member(value, lane) } else { value })
    }

    fn wire(&mut self, value: Value, lane: u32) -> Option<usize> {
        match self.lanes.get(&value) {
            Some(lanes) => *lanes.get(lane as usize)?,
            None => Some(self.circuit.push(Gate::Constant(self.constant(value, lane)?))),
        }
    }

    /// The wire of one lane of an instruction, unless that lane is poison or not linear.
    fn lane(&mut self, instruction: Value, lane: u32) -> Option<usize> {
        let (first, domain) = (instruction.operand(0), self.circuit.domain);
        let second = || instruction.operand(1);
        let index = |at: usize| instruction.operand(at).as_u64().map(|index| index as u32);
        let gate = match (instruction.opcode()?, domain) {
            (Opcode::InsertElement, _) if index(2)? == lane => return self.wire(second(), 0),
            (Opcode::InsertElement | Opcode::Freeze, _) => return self.wire(first, lane),
            (Opcode::ExtractElement, _) => return self.wire(first, index(1)?),
            (Opcode::ShuffleVector, _) => {
                let (source, count) = (instruction.shuffle_mask()[lane as usize]?, first.ty().lanes()?);
                return self.wire(instruction.operand((source / count) as usize), source % count);
            }
            (Opcode::Xor, Domain::Modular(_)) => match self.constant(second(), lane)? {
                0 => return self.wire(first, lane),
                mask if mask == domain.ones() => {
                    Gate::Subtract(self.wire(second(), lane)?, self.wire(first, lane)?)
                }
                _ => return None,
            },
            (Opcode::Xor, Domain::Binary(_)) | (Opcode::Add, Domain::Modular(_)) | (Opcode::FAdd, _) => {
                Gate::Add(self.wire(first, lane)?, self.wire(second(), lane)?)
            }
            (Opcode::Sub, Domain::Modular(_)) | (Opcode::FSub, _) => {
                Gate::Subtract(self.wire(first, lane)?, self.wire(second(), lane)?)
            }
            (Opcode::Mul, Domain::Modular(_)) | (Opcode::FMul, _) => {
                Gate::Apply(Operator::Scale(self.constant(second(), lane)?), self.wire(first, lane)?)
            }
            (Opcode::Shl, _) => Gate::Apply(
                Operator::ShiftLeft(self.constant(second(), lane)? as u32),
                self.wire(first, lane)?,
            ),
            (Opcode::FNeg, _) => Gate::Apply(Operator::Negate, self.wire(first, lane)?),
            _ => return None,
        };
        Some(self.circuit.push(gate))
    }
}
