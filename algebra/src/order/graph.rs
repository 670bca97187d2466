//! The dependence graph that is to be ordered.

use super::evict::ACCESS;

/// The most register banks that a graph may have.
pub const MAX_BANKS: usize = 4;

/// A set of interchangeable registers.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Bank {
    /// How many there are.
    pub limit: u16,
    /// How many of them can be used without being saved first.
    pub free: u16,
}

impl Bank {
    /// A bank whose registers are all free to use.
    pub fn of(limit: u16) -> Self {
        Bank { limit, free: limit }
    }
}

/// A value, which at most one node defines. One that no node defines is live on entry.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Value {
    /// The index of its bank.
    pub bank: u8,
    /// How many registers it takes.
    pub weight: u8,
    /// Whether it is needed after the last node.
    pub live_out: bool,
    /// What it costs to save it once, where a memory access costs [`ACCESS`].
    pub store: u16,
    /// What it costs to bring it back into a register.
    pub restore: u16,
}

impl Default for Value {
    fn default() -> Self {
        Value { bank: 0, weight: 1, live_out: false, store: ACCESS, restore: ACCESS }
    }
}

/// An operation.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Default)]
pub struct Node {
    /// The values that it reads, each once.
    pub uses: Vec<u32>,
    /// The values that it defines.
    pub defs: Vec<u32>,
    /// Other nodes that it must follow.
    pub after: Vec<u32>,
}

/// Operations in a valid order: each follows those that it depends on.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Graph {
    /// At most [`MAX_BANKS`] register banks.
    pub banks: Vec<Bank>,
    /// The values.
    pub values: Vec<Value>,
    /// The operations.
    pub nodes: Vec<Node>,
}

impl Graph {
    /// An empty graph.
    pub fn new(banks: Vec<Bank>) -> Self {
        Graph { banks, values: Vec::new(), nodes: Vec::new() }
    }

    /// Adds a value and gives its number.
    pub fn add_value(&mut self, value: Value) -> u32 {
        self.values.push(value);
        self.values.len() as u32 - 1
    }

    /// Whether `order` names every node once, after all that it depends on.
    pub fn admits(&self, order: &[u32]) -> bool {
        let mut done = vec![false; self.nodes.len()];
        let mut pending = vec![false; self.values.len()];
        self.nodes.iter().flat_map(|node| &node.defs).for_each(|&value| pending[value as usize] = true);
        order.len() == self.nodes.len()
            && order.iter().all(|&index| {
                let Some(node) = self.nodes.get(index as usize) else { return false };
                let ready = node.uses.iter().all(|&value| !pending[value as usize])
                    && node.after.iter().all(|&earlier| done[earlier as usize]);
                node.defs.iter().for_each(|&value| pending[value as usize] = false);
                ready && !std::mem::replace(&mut done[index as usize], true)
            })
    }
}

/// Lists of numbers, packed one after another.
pub(super) struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    fn new<'a>(lists: impl IntoIterator<Item = &'a Vec<u32>>) -> Self {
        let (mut starts, mut items) = (vec![0], Vec::new());
        for list in lists {
            items.extend(list);
            starts.push(items.len() as u32);
        }
        Lists { starts, items }
    }

    /// Where one list lies among the items of all.
    #[inline]
    pub fn range(&self, list: u32) -> std::ops::Range<usize> {
        self.starts[list as usize] as usize..self.starts[list as usize + 1] as usize
    }

    #[inline]
    pub fn of(&self, list: u32) -> &[u32] {
        &self.items[self.range(list)]
    }

    pub fn total(&self) -> usize {
        self.items.len()
    }
}

/// A graph with its edges looked up in both directions.
pub(super) struct Edges<'a> {
    pub graph: &'a Graph,
    pub uses: Lists,
    pub defs: Lists,
    pub predecessors: Lists,
    pub successors: Lists,
    /// The nodes that read each value.
    pub readers: Lists,
    /// The node that defines each value.
    pub definer: Vec<Option<u32>>,
}

impl<'a> Edges<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let mut definer = vec![None; graph.values.len()];
        let mut readers = vec![Vec::new(); graph.values.len()];
        let mut predecessors = Vec::new();
        let mut successors = vec![Vec::new(); graph.nodes.len()];
        for (index, node) in (0..).zip(&graph.nodes) {
            let mut earlier: Vec<u32> =
                node.uses.iter().filter_map(|&value| definer[value as usize]).collect();
            earlier.extend(&node.after);
            earlier.sort_unstable();
            earlier.dedup();
            earlier.iter().for_each(|&other| successors[other as usize].push(index));
            predecessors.push(earlier);
            node.uses.iter().for_each(|&value| readers[value as usize].push(index));
            node.defs.iter().for_each(|&value| definer[value as usize] = Some(index));
        }
        Edges {
            graph,
            uses: Lists::new(graph.nodes.iter().map(|node| &node.uses)),
            defs: Lists::new(graph.nodes.iter().map(|node| &node.defs)),
            predecessors: Lists::new(&predecessors),
            successors: Lists::new(&successors),
            readers: Lists::new(&readers),
            definer,
        }
    }

    pub fn node_count(&self) -> u32 {
        self.graph.nodes.len() as u32
    }
}
