//! Searches for orders, and remembers them: trials and the real compilation meet the same graphs.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, PoisonError};

use insitu_algebra::order::{self, Graph, Pipeline};

/// The orders found so far, by a hash of the problem.
static FOUND: Mutex<BTreeMap<u64, Arc<[u32]>>> = Mutex::new(BTreeMap::new());

fn remembered(problem: impl Hash, search: impl FnOnce() -> Vec<u32>) -> Arc<[u32]> {
    let mut hasher = DefaultHasher::new();
    problem.hash(&mut hasher);
    let found = || FOUND.lock().unwrap_or_else(PoisonError::into_inner);
    let known = found().get(&hasher.finish()).cloned();
    let order = known.unwrap_or_else(|| search().into());
    found().insert(hasher.finish(), order.clone());
    order
}

/// An order of the graph's nodes that needs few evictions. The caller checks it with [`Graph::admits`].
pub fn best_order(graph: &Graph, effort: u8) -> Arc<[u32]> {
    let moves = [72, 216, 4000][usize::from(effort.clamp(1, 3)) - 1];
    remembered((graph, moves), || order::search(graph, moves).order)
}

/// A valid order, rearranged to stall less. The caller checks it likewise.
pub fn filled(graph: &Graph, pipeline: &Pipeline, given: &[u32], effort: u8) -> Arc<[u32]> {
    let moves = [0, 16, 300][usize::from(effort.clamp(1, 3)) - 1];
    remembered((graph, pipeline, given, moves), || order::fill_stalls(graph, pipeline, given, moves))
}
