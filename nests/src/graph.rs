//! Graphs of pure operations on the contents of memory.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHashMap;

use crate::op::{ASHR, LSHR, Op, SHL};

/// The most layers of a transform. A recurrence has about as many as it has elements.
pub const MOST_LAYERS: u32 = 96;

/// The index of a node. Operands have lower indices than their users.
pub type NodeId = u32;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Kind {
    Constant,
    /// A value that the function computes before the nest, by its index in the trace.
    Outer(u32),
    /// What memory holds. The graph's owner gives the index its meaning.
    Read(u32),
    Apply(Op),
}

#[derive(Clone, Copy, Hash, Debug)]
pub struct Node {
    pub kind: Kind,
    pub width: u8,
    /// Whether it depends on memory whose contents are unknown.
    pub varies: bool,
    /// The most stores on a way from the nest's inputs to it, its own included if it `is_stored`.
    pub depth: u8,
    pub is_stored: bool,
    operands: [NodeId; 3],
    /// One more than the index of its value among the graph's numbers, or 0 if that is unknown.
    number: u32,
}

impl Node {
    pub fn operands(&self) -> &[NodeId] {
        &self.operands[..if let Kind::Apply(op) = self.kind { op.arity() } else { 0 }]
    }

    pub fn is_known(&self) -> bool {
        self.number != 0
    }
}

/// Operations are not shared: each execution of an instruction is a node of its own. What is computed from a
/// constant table has both a known value and its operands, so that the new code may use either.
#[derive(Default)]
pub struct Graph {
    nodes: Vec<Node>,
    numbers: Vec<u128>,
    constants: FxHashMap<(u128, u32), NodeId>,
}

impl Hash for Graph {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.nodes, &self.numbers).hash(state);
    }
}

impl std::ops::Index<NodeId> for Graph {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }
}

impl std::ops::IndexMut<NodeId> for Graph {
    fn index_mut(&mut self, id: NodeId) -> &mut Node {
        &mut self.nodes[id as usize]
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn width(&self, id: NodeId) -> u32 {
        self[id].width.into()
    }

    pub fn known(&self, id: NodeId) -> Option<u128> {
        self[id].number.checked_sub(1).map(|index| self.numbers[index as usize])
    }

    /// Adds a node as it is.
    pub fn push(&mut self, kind: Kind, width: u32, operands: &[NodeId], known: Option<u128>) -> NodeId {
        let is_read = matches!(kind, Kind::Read(_));
        let varies = known.is_none() && (is_read || operands.iter().any(|&operand| self[operand].varies));
        self.numbers.extend(known);
        let number = if known.is_some() { self.numbers.len() as u32 } else { 0 };
        let depth = operands.iter().map(|&operand| self[operand].depth).max().unwrap_or(0);
        let mut node =
            Node { kind, width: width as u8, varies, depth, is_stored: false, operands: [0; 3], number };
        node.operands[..operands.len()].copy_from_slice(operands);
        self.nodes.push(node);
        self.nodes.len() as NodeId - 1
    }

    pub fn constant(&mut self, value: u128, width: u32) -> NodeId {
        if let Some(&id) = self.constants.get(&(value, width)) {
            return id;
        }
        let id = self.push(Kind::Constant, width, &[], Some(value));
        self.constants.insert((value, width), id);
        id
    }

    /// Adds an operation whose value is unknown. Moves of bits are brought into one form, so that a value that
    /// is packed into a wider one and taken out again is itself.
    pub fn apply(&mut self, op: Op, width: u32, operands: &[NodeId]) -> NodeId {
        match (op, operands) {
            (Op::Extract(low), &[whole]) => return self.extract(whole, low.into(), width),
            (ASHR, &[shifted, amount]) => {
                if let Some((value, by)) = self.shift(shifted, SHL)
                    && self.known(amount) == Some(by.into())
                    && matches!(width - by, 8 | 16 | 32)
                {
                    let low = self.extract(value, 0, width - by);
                    return self.apply(Op::SExt, width, &[low]);
                }
            }
            _ => {}
        }
        self.push(Kind::Apply(op), width, operands, None)
    }

    /// The operand and the amount of a shift by a constant.
    fn shift(&self, id: NodeId, op: Op) -> Option<(NodeId, u32)> {
        let &[value, amount] = self[id].operands() else { return None };
        let amount = self.known(amount).filter(|&amount| amount < self.width(id).into())?;
        (self[id].kind == Kind::Apply(op)).then_some((value, amount as u32))
    }

    /// The `width` bits of `whole` from `low` up.
    pub fn extract(&mut self, whole: NodeId, low: u32, width: u32) -> NodeId {
        if width == self.width(whole) {
            return whole;
        }
        if let Some(value) = self.known(whole) {
            return self.constant(value >> low & crate::op::mask(width), width);
        }
        let node = self[whole];
        let first = node.operands().first().map(|&first| (first, self.width(first)));
        match (node.kind, first, self.shift(whole, LSHR)) {
            (Kind::Apply(Op::Extract(below)), Some((inner, _)), _) => {
                self.extract(inner, low + u32::from(below), width)
            }
            (Kind::Apply(Op::Concat | Op::SExt | Op::ZExt), Some((inner, size)), _)
                if low + width <= size =>
            {
                self.extract(inner, low, width)
            }
            (Kind::Apply(Op::Concat), Some((_, size)), _) if low >= size => {
                self.extract(node.operands[1], low - size, width)
            }
            (_, _, Some((inner, by))) if by + low + width <= node.width.into() => {
                self.extract(inner, by + low, width)
            }
            _ => self.push(Kind::Apply(Op::Extract(low as u8)), width, &[whole], None),
        }
    }

    /// `low` with `high` above it.
    pub fn concat(&mut self, low: NodeId, high: NodeId) -> NodeId {
        let width = self.width(low) + self.width(high);
        match self.known(low).zip(self.known(high)) {
            Some((below, above)) => self.constant(below | above << self.width(low), width),
            None => self.push(Kind::Apply(Op::Concat), width, &[low, high], None),
        }
    }
}
