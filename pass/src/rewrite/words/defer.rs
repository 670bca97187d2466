//! Defers rotations into the operands of later instructions, where Arm does them for free.
//!
//! This is the lazy rotation of Schwabe, Yang and Yang (*SHA-3 on ARM11 processors*). It also factors sums:
//! `(x ⋙ 6) ^ (x ⋙ 11)` is held as `x ^ (x ⋙ 5)`, and its user rotates that by 6.

use insitu_codegen::ir::{Builder, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::edit::{Carried, Edit, Replacement};
use super::freeze::make_definite;
use super::offsets::{Operand, Problem, Use};
use super::web::{Flow, Gate, invert, is_absorbed_not, is_not, rotate, shift_amount};

/// A value as another one, rotated left and perhaps inverted.
#[derive(Clone, Copy)]
struct View {
    source: Value,
    left: u32,
    is_inverted: bool,
}

/// The webs of a function. A gate is either a node, which has a register, or a view of one.
struct Graph {
    width: u32,
    nodes: Vec<Value>,
    numbers: FxHashMap<Value, usize>,
    views: FxHashMap<Value, View>,
    /// The instructions outside the webs that use a gate.
    users: Vec<Value>,
}

impl Graph {
    fn new(flow: &Flow, width: u32) -> Self {
        let (nodes, numbers, views, users) = Default::default();
        let mut graph = Graph { width, nodes, numbers, views, users };
        for gate in flow.webs(width).concat() {
            if let Some(Gate::Rotate { source, left }) = Gate::of(gate) {
                let inner = graph.view(source);
                graph.views.insert(gate, View { left: (inner.left + left) % width, ..inner });
            } else if is_absorbed_not(gate) {
                graph.views.insert(gate, View { is_inverted: true, ..graph.view(gate.operand(0)) });
            } else {
                graph.numbers.insert(gate, graph.nodes.len());
                graph.nodes.push(gate);
            }
        }
        let is_user = |&each: &Value| !graph.has(each) && each.operands().any(|operand| graph.has(operand));
        graph.users = flow.instructions().into_iter().filter(is_user).collect();
        graph
    }

    fn has(&self, value: Value) -> bool {
        self.numbers.contains_key(&value) || self.views.contains_key(&value)
    }

    fn view(&self, value: Value) -> View {
        self.views.get(&value).copied().unwrap_or(View { source: value, left: 0, is_inverted: false })
    }

    /// A constant is rotated at compile time, so it is no operand.
    fn operand(&self, value: Value) -> Option<Operand> {
        let View { source, left, is_inverted } = self.view(value);
        let (node, is_shift) = (self.numbers.get(&source).copied(), shift_amount(source).is_some());
        (!source.is_constant()).then_some(Operand { node, left, is_flexible: is_inverted, is_shift })
    }

    fn problem(&self, flow: &Flow, sums_rotate: bool) -> Problem {
        let mut uses = Vec::new();
        let mut add = |node, values: &[Value], folds: bool, weight| {
            let operands: Vec<_> = values.iter().filter_map(|&value| self.operand(value)).collect();
            // An immediate takes the place of the flexible operand.
            uses.push(Use { node, folds: folds && operands.len() == values.len(), operands, weight });
        };
        for (node, &gate) in self.nodes.iter().enumerate() {
            if let Some(Gate::Bitwise { operands, .. }) = Gate::of(gate) {
                add(Some(node), &operands[..if is_not(gate) { 1 } else { 2 }], true, flow.weight(gate));
            }
            for (value, from) in gate.incoming() {
                add(Some(node), &[value], false, flow.block_weight(from));
            }
        }
        let mut rotated = FxHashSet::default();
        for &user in &self.users {
            if sums_rotate && matches!(user.opcode(), Some(Opcode::Add | Opcode::Sub)) {
                add(None, &[user.operand(0), user.operand(1)], true, flow.weight(user));
            } else {
                for value in user.operands().filter(|&it| self.has(it) && rotated.insert((it, user.block())))
                {
                    add(None, &[value], false, flow.weight(user));
                }
            }
        }
        Problem { width: self.width, nodes: self.nodes.len(), uses }
    }
}

/// The new instructions of the nodes so far.
struct Registers<'a> {
    graph: &'a Graph,
    offsets: &'a [u32],
    values: Vec<Value>,
}

impl Registers<'_> {
    /// `value` at an offset. Every use gets a rotation of its own, since only one in its basic block is folded.
    fn read(&self, builder: &Builder, value: Value, offset: u32) -> Value {
        let View { source, left, is_inverted } = self.graph.view(value);
        let (register, held) = self
            .graph
            .numbers
            .get(&source)
            .map_or((source, 0), |&node| (self.values[node], self.offsets[node]));
        let rotated = rotate(builder, register, held + left + self.graph.width - offset);
        if is_inverted { invert(builder, rotated) } else { rotated }
    }
}

/// The executed instructions that [`rewrite`] is estimated to save. `sums_rotate` says that additions rotate an
/// operand for free, as bitwise operations do.
pub(super) fn gain(flow: &Flow, width: u32, sums_rotate: bool) -> f64 {
    let problem = Graph::new(flow, width).problem(flow, sums_rotate);
    problem.cost(&vec![0; problem.nodes]) - problem.cost(&problem.solve())
}

pub(super) fn rewrite(flow: &Flow, width: u32, sums_rotate: bool) -> Edit {
    make_definite(flow.function, &flow.webs(width).concat());
    let graph = Graph::new(flow, width);
    let offsets = graph.problem(flow, sums_rotate).solve();
    let (mut edit, mut registers) =
        (Edit::default(), Registers { graph: &graph, offsets: &offsets, values: Vec::new() });
    for (&old, &offset) in graph.nodes.iter().zip(&offsets) {
        let builder = Builder::before(old);
        let new = if let Some(Gate::Bitwise { opcode, operands }) = Gate::of(old) {
            let [first, second] = operands.map(|operand| registers.read(&builder, operand, offset));
            builder.binary(opcode, first, second)
        } else {
            let new = builder.phi(old.ty());
            edit.carried.push(Carried {
                old,
                new,
                bits: (0..width).map(|bit| (bit + offset) % width).collect(),
            });
            new
        };
        registers.values.push(new);
    }
    for &Carried { old, new, .. } in &edit.carried {
        // A switch may have several edges to one block, and they must all bring the same value.
        let mut brought = FxHashMap::default();
        for (value, from) in old.incoming() {
            let builder = Builder::before(from.terminator().expect("a whole block"));
            let read = || registers.read(&builder, value, offsets[graph.numbers[&old]]);
            new.add_incoming(*brought.entry(from).or_insert_with(read), from);
        }
    }
    for &user in &graph.users {
        for (index, old) in user.operands().enumerate().filter(|&(_, old)| graph.has(old)) {
            edit.replacements.push(Replacement {
                user,
                index,
                value: registers.read(&Builder::before(user), old, 0),
            });
        }
    }
    edit
}
