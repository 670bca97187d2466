//! The same operations in an order that needs few registers, on IR: for a back end without insitu.
//!
//! Pure instructions and plain loads and stores move, as alias analysis allows. Everything else keeps its
//! place, and nothing moves across it. No result changes, so this is bit-exact for floats.

use insitu_algebra::order::{self, Bank, Graph, Node, Pipeline, Timing};
use insitu_codegen::ir::{Aliases, Function, Opcode, Value};
use insitu_codegen::measure::CoreKind;
use insitu_codegen::memory::{self, MOST_NODES};
use insitu_codegen::processor::{Costs, Processor};
use insitu_codegen::search;
use rustc_hash::FxHashMap;

/// The shortest run of instructions that is worth ordering.
const SHORTEST: usize = 8;

/// One register in so many is left to the back end for constants and copies.
const SCRATCH_SHARE: u32 = 8;

fn may_move(instruction: Value) -> bool {
    let stays = matches!(instruction.opcode(), Some(Opcode::Phi | Opcode::Alloca));
    !stays && instruction.next().is_some() && (instruction.is_pure() || instruction.is_simple_access())
}

/// The runs of instructions that may be reordered among themselves.
fn runs(function: Function) -> Vec<Vec<Value>> {
    let mut runs = Vec::new();
    for block in function.blocks() {
        let instructions = block.instructions();
        let pieces = instructions.split(|&each| !may_move(each)).flat_map(|run| run.chunks(MOST_NODES));
        runs.extend(pieces.filter(|run| run.len() >= SHORTEST).map(<[Value]>::to_vec));
    }
    runs
}

/// Reorders a function, and says whether anything moved.
///
/// # Panics
/// If the search's result fails its check.
pub fn reorder(function: Function, processor: &Processor, effort: u8) -> bool {
    let (aliases, effort) =
        (Aliases::new(function), search::affordable(effort, function.instructions().count()));
    let mut moved = false;
    for run in runs(function) {
        let graph = Model::new(processor).graph(&run, &aliases);
        let mut order = search::best_order(&graph, effort);
        if matches!(processor.core, CoreKind::InOrder | CoreKind::OutOfOrder) && graph.admits(&order) {
            order = search::filled(&graph, &pipeline(&run, processor.costs), &order, effort);
        }
        assert!(graph.admits(&order), "an order broke a dependence");
        let end = run[run.len() - 1].next().expect("a terminator follows");
        if !order.is_sorted() {
            end.reorder_preceding(&order.iter().map(|&node| run[node as usize]).collect::<Vec<_>>());
            moved = true;
        }
    }
    moved
}

/// A guess at what a run asks of a core that issues several instructions a cycle.
fn pipeline(run: &[Value], costs: &Costs) -> Pipeline {
    let nodes: FxHashMap<Value, u32> = run.iter().copied().zip(0..).collect();
    let latency = |instruction: Value| match instruction.opcode() {
        _ if base(instruction) != instruction => 0,
        Some(Opcode::Load | Opcode::Mul) => costs.load_distance,
        _ if instruction.ty().scalar().is_floating() => costs.float_distance,
        _ if instruction.ty().lanes().is_some() => costs.load_distance,
        _ => 1,
    };
    let timing = |&instruction: &Value| Timing {
        slots: u16::from(base(instruction) == instruction),
        waits: instruction
            .operands()
            .filter_map(|operand| Some((*nodes.get(&operand)?, latency(operand))))
            .collect(),
        resources: Vec::new(),
    };
    Pipeline { width: 2, nodes: run.iter().map(timing).collect(), ..Pipeline::default() }
}

/// Builds the graph of a run, guessing how the back end will hold its values.
struct Model<'a> {
    graph: Graph,
    processor: &'a Processor,
    values: FxHashMap<Value, u32>,
}

impl<'a> Model<'a> {
    fn new(processor: &'a Processor) -> Self {
        let bank = |count: u32| Bank::of(count.saturating_sub((count / SCRATCH_SHARE).max(1)).max(3) as u16);
        let graph = Graph::new(vec![bank(processor.integer_registers), bank(processor.float_registers)]);
        Model { graph, processor, values: FxHashMap::default() }
    }

    fn value(&mut self, value: Value) -> u32 {
        let (bank, weight) = match self.processor.registers_for(value.ty()) {
            [integers, 0] => (0, integers.max(1)),
            [_, floats] => (1, floats),
        };
        let facts = order::Value { bank, weight: weight.min(16) as u8, ..order::Value::default() };
        *self.values.entry(value).or_insert_with(|| self.graph.add_value(facts))
    }

    fn graph(mut self, run: &[Value], aliases: &Aliases) -> Graph {
        let nodes: FxHashMap<Value, u32> = run.iter().copied().zip(0..).collect();
        for &instruction in run {
            let mut node = Node {
                after: instruction.operands().filter_map(|operand| nodes.get(&operand).copied()).collect(),
                ..Node::default()
            };
            for operand in instruction
                .operands()
                .map(base)
                .filter(|&operand| operand.opcode().is_some() || operand.is_argument())
            {
                let value = self.value(operand);
                node.uses.extend((!node.uses.contains(&value)).then_some(value));
            }
            if !instruction.ty().is_void() && base(instruction) == instruction {
                node.defs.push(self.value(instruction));
            }
            self.graph.nodes.push(node);
        }
        for (&value, &number) in &self.values {
            let invariant = value.block() != run[0].block()
                && run[0].block().is_some_and(|block| block.successors().contains(&block));
            let is_earlier = |user: Value| {
                !nodes.contains_key(&value)
                    && user.opcode() != Some(Opcode::Phi)
                    && user.block() != run[0].block()
            };
            self.graph.values[number as usize].live_out =
                invariant || value.users().any(|user| !nodes.contains_key(&user) && !is_earlier(user));
        }
        let accesses = (0..).zip(run).filter(|(_, each)| each.is_simple_access());
        let accesses: Vec<_> = accesses
            .map(|(node, &item)| memory::Access { node, writes: item.opcode() == Some(Opcode::Store), item })
            .collect();
        memory::order(&mut self.graph, &accesses, |first, second| aliases.may_alias(first, second));
        self.graph
    }
}

/// The value whose register stands for `value`: constant offsets fold into an access.
fn base(mut value: Value) -> Value {
    let is_offset = |value: Value| {
        value.opcode() == Some(Opcode::GetElementPtr) && value.operands().skip(1).all(Value::is_constant)
    };
    // Unreachable code may be its own base.
    for _ in 0..8 {
        value = if is_offset(value) { value.operand(0) } else { value };
    }
    value
}
