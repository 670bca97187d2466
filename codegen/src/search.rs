//! Searches for orders, and remembers them: trials and the real compilation meet the same graphs.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, PoisonError};

use insitu_algebra::order::{self, Graph, Search};

/// The orders found so far, by a hash of the problem. Each is checked against its graph before use.
static FOUND: Mutex<BTreeMap<u64, Arc<[u32]>>> = Mutex::new(BTreeMap::new());

/// The search budget of an effort from 1 to 3.
pub fn moves_per_node(effort: u8) -> u32 {
    match effort {
        0 | 1 => 60,
        2 => 600,
        _ => 8000,
    }
}

/// A good order of the graph's nodes, or nothing if the search's result fails the check.
pub fn checked_order(graph: &Graph, budget: Search) -> Option<Arc<[u32]>> {
    let mut hasher = DefaultHasher::new();
    (graph, budget).hash(&mut hasher);
    let found = || FOUND.lock().unwrap_or_else(PoisonError::into_inner);
    let known = found().get(&hasher.finish()).cloned();
    let order = known.unwrap_or_else(|| order::search(graph, budget).order.into());
    found().insert(hasher.finish(), order.clone());
    graph.admits(&order).then_some(order)
}
