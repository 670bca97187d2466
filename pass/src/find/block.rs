//! A linear block, and its translation to a circuit.
//!
//! Inputs that are loaded from one array, and outputs that are stored to one, are numbered in the order of
//! their addresses, so that the matrix looks as its author wrote it.

use insitu_algebra::word::{Circuit, Domain, Expansion, Gate, Operator};
use insitu_codegen::ir::{FastMath, Footprint, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::decode::{Operation, number};
use crate::report::BlockReport;

/// A convex set of instructions in one basic block that computes an affine map.
#[derive(Clone)]
pub struct Block {
    /// The ring.
    pub domain: Domain,
    /// The values that enter.
    pub inputs: Vec<Value>,
    /// The instructions whose results are used outside.
    pub outputs: Vec<Value>,
    /// The coefficients that are known only at run time, or differ from lane to lane.
    pub coefficients: Vec<Value>,
    steps: Vec<(Value, Operation)>,
}

impl Block {
    /// The block of these instructions, which are in order and not empty.
    pub(crate) fn new(domain: Domain, steps: Vec<(Value, Operation)>) -> Self {
        let inside: FxHashSet<Value> = steps.iter().map(|&(value, _)| value).collect();
        let variables = steps.iter().flat_map(|(_, operation)| operation.variables());
        let mut inputs =
            distinct(variables.filter(|value| !inside.contains(value) && number(*value).is_none()));
        let results = steps.iter().map(|&(value, _)| value);
        let mut outputs: Vec<_> =
            results.filter(|value| value.users().any(|user| !inside.contains(&user))).collect();
        let coefficients =
            distinct(steps.iter().filter_map(|(_, operation)| operation.run_time_coefficient()));
        sort_as_listed(&mut inputs, source);
        sort_as_listed(&mut outputs, destination);
        Self { domain, inputs, outputs, coefficients, steps }
    }

    /// The instructions in order.
    pub fn instructions(&self) -> impl DoubleEndedIterator<Item = Value> + ExactSizeIterator {
        self.steps.iter().map(|&(value, _)| value)
    }

    /// The first instruction.
    pub fn first_instruction(&self) -> Value {
        self.instructions().next().expect("a block is not empty")
    }

    /// The type of the values.
    pub fn value_type(&self) -> Type {
        self.first_instruction().ty()
    }

    /// The number of instructions that combine two values.
    pub fn additions(&self) -> usize {
        self.steps.iter().filter(|(_, operation)| operation.combines()).count()
    }

    /// The fast-math flags that every instruction has.
    pub fn fast_math(&self) -> FastMath {
        self.instructions().map(Value::fast_math).reduce(FastMath::intersection).unwrap_or_default()
    }

    /// The block as a circuit.
    pub fn circuit(&self) -> Circuit {
        let mut lifter = Lifter::new(self.domain, &self.inputs, &self.coefficients);
        for &(value, operation) in &self.steps {
            lifter.define(value, operation).expect("a block reads only its inputs and itself");
        }
        lifter.finish(&self.outputs).expect("the outputs are instructions of the block")
    }

    /// The block as the report holds it. An affine block's matrix has one more column, the constant term. The
    /// matrix is empty if its entries are too long to write down.
    pub fn report(&self) -> BlockReport {
        let circuit = self.circuit();
        let matrix = Expansion::of(&circuit).map_or_else(Vec::new, |matrix| {
            let columns = matrix.inputs + usize::from(matrix.is_affine());
            let row = |row| (0..columns).map(|column| matrix.text(row, column)).collect();
            (0..matrix.rows.len()).map(row).collect()
        });
        BlockReport {
            ring: self.domain.to_string(),
            value_type: self.value_type().to_string(),
            inputs: self.inputs.len(),
            outputs: self.outputs.len(),
            operations: self.steps.len(),
            location: self.instructions().find_map(Value::location),
            matrix,
            strategy: None,
            program: circuit.listing(),
        }
    }
}

fn distinct(values: impl Iterator<Item = Value>) -> Vec<Value> {
    let mut seen = FxHashSet::default();
    values.filter(|&value| seen.insert(value)).collect()
}

/// Where a value stands among its like: in an array, among the arguments, or among the phis of a basic block.
struct Element {
    /// The array or the basic block; none for arguments.
    list: Option<Value>,
    index: i64,
}

fn in_memory(footprint: Footprint) -> Element {
    Element { list: Some(footprint.base), index: footprint.offset }
}

/// The place of an argument or a phi. Long lists of phis are counted only in part, to bound the work.
fn in_list(value: Value, reader: Value) -> Option<Element> {
    if value.is_argument() {
        let arguments = reader.block()?.function().arguments();
        let index = arguments.iter().position(|&argument| argument == value)? as i64;
        return Some(Element { list: None, index });
    }
    let is_phi = |value: &Value| value.opcode() == Some(Opcode::Phi);
    let following = std::iter::successors(Some(value), |phi| phi.next()).take_while(is_phi).take(256).count();
    (following > 0)
        .then(|| Element { list: value.block().map(|block| block.as_value()), index: -(following as i64) })
}

/// Where an input comes from, looking through a few conversions and scalings.
fn source(input: Value) -> Option<Element> {
    let before = |value: &Value| {
        let passes = matches!(
            value.opcode()?,
            Opcode::SExt | Opcode::ZExt | Opcode::Trunc | Opcode::Freeze | Opcode::Mul
        );
        passes.then(|| value.operand(0))
    };
    let origin = std::iter::successors(Some(input), before).take(4).last()?;
    origin.footprint().map(in_memory).or_else(|| in_list(origin, origin.users().next()?))
}

/// Where an output goes, looking through a few instructions with one reader, such as a rounding shift.
fn destination(output: Value) -> Option<Element> {
    let is_sink = |user: &Value| matches!(user.opcode(), Some(Opcode::Store | Opcode::Phi));
    let only = |users: &mut dyn Iterator<Item = Value>| users.next().filter(|_| users.next().is_none());
    let mut value = output;
    for _ in 0..4 {
        let local = |user: &Value| user.block() == output.block();
        if let Some(sink) = only(&mut value.users().filter(is_sink).filter(local)) {
            return sink.footprint().map(in_memory).or_else(|| in_list(sink, sink));
        }
        value = only(&mut value.users())?;
    }
    None
}

/// Groups values by their list, in order of first appearance, and sorts each group.
fn sort_as_listed(values: &mut [Value], element: fn(Value) -> Option<Element>) {
    let mut ranks = FxHashMap::default();
    values.sort_by_cached_key(|&value| {
        let Element { list, index } = element(value).unwrap_or(Element { list: Some(value), index: 0 });
        let next = ranks.len();
        (*ranks.entry(list).or_insert(next), index)
    });
}

/// Builds a circuit from instructions, one at a time.
pub(crate) struct Lifter {
    pub circuit: Circuit,
    wires: FxHashMap<Value, usize>,
    factors: FxHashMap<Value, usize>,
}

impl Lifter {
    pub(crate) fn new(domain: Domain, inputs: &[Value], coefficients: &[Value]) -> Self {
        let numbered = |values: &[Value]| values.iter().copied().zip(0..).collect();
        Self {
            circuit: Circuit::new(domain, inputs.len()),
            wires: numbered(inputs),
            factors: numbered(coefficients),
        }
    }

    /// The wire of an input, a constant or a value that has been defined.
    fn wire(&mut self, value: Value) -> Option<usize> {
        self.wires.get(&value).copied().or_else(|| Some(self.circuit.push(Gate::Constant(number(value)?))))
    }

    fn apply(&mut self, operator: Operator, value: Value) -> Option<usize> {
        let wire = self.wire(value)?;
        Some(self.circuit.push(Gate::Apply(operator, wire)))
    }

    /// Adds the gates of one instruction. Fails if that reads a value which the circuit does not know.
    pub(crate) fn define(&mut self, value: Value, operation: Operation) -> Option<()> {
        let domain = self.circuit.domain;
        let gate = match operation {
            Operation::Sum(a, b) => Gate::Add(self.wire(a)?, self.wire(b)?),
            Operation::Difference(a, b) => Gate::Subtract(self.wire(a)?, self.wire(b)?),
            Operation::Apply(operator, a) => Gate::Apply(operator, self.wire(a)?),
            Operation::Not(a) if matches!(domain, Domain::Binary(_)) => {
                Gate::Add(self.wire(a)?, self.circuit.push(Gate::Constant(domain.ones())))
            }
            Operation::Not(a) => {
                Gate::Subtract(self.circuit.push(Gate::Constant(domain.ones())), self.wire(a)?)
            }
            Operation::SetBits(a, bits) => {
                let kept = self.apply(Operator::Scale(domain.ones() & !bits), a)?;
                Gate::Add(kept, self.circuit.push(Gate::Constant(bits)))
            }
            Operation::Funnel { high, low, amount } => Gate::Add(
                self.apply(Operator::ShiftLeft(amount), high)?,
                self.apply(Operator::ShiftRight(domain.bits() - amount), low)?,
            ),
            Operation::Product { value, coefficient, addend } => {
                let factor = || self.factors.get(&coefficient).copied().map(Operator::Factor);
                let operator = number(coefficient).map(Operator::Scale).or_else(factor)?;
                match addend {
                    None => Gate::Apply(operator, self.wire(value)?),
                    Some(addend) => Gate::Add(self.apply(operator, value)?, self.wire(addend)?),
                }
            }
        };
        let wire = self.circuit.push(gate);
        self.wires.insert(value, wire);
        Some(())
    }

    pub(crate) fn finish(mut self, outputs: &[Value]) -> Option<Circuit> {
        self.circuit.outputs = outputs.iter().map(|&output| self.wire(output)).collect::<Option<_>>()?;
        Some(self.circuit)
    }
}
