//! Searches for orders, and remembers them: trials and the real compilation meet the same graphs.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, PoisonError};

use insitu_algebra::order::{self, Graph, Pipeline};

/// The instructions from which a function is large.
const LARGE: usize = 4000;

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

/// The effort for a function of so many instructions. A search takes about three times as long as the rest of the back
/// end, which is too long for a large function unless the most effort is asked for.
pub fn affordable(effort: u8, instructions: usize) -> u8 {
    if effort == 2 && instructions > LARGE { 1 } else { effort }
}

/// An order of the graph's nodes that needs few evictions. The caller checks it with [`Graph::admits`].
pub fn best_order(graph: &Graph, effort: u8) -> Arc<[u32]> {
    let moves = [72, 162, 4000][usize::from(effort.clamp(1, 3)) - 1];
    remembered((graph, moves), || order::search(graph, moves).order)
}

/// A valid order, rearranged to stall less. The caller checks it likewise.
pub fn filled(graph: &Graph, pipeline: &Pipeline, given: &[u32], effort: u8) -> Arc<[u32]> {
    let moves = [0, 12, 300][usize::from(effort.clamp(1, 3)) - 1];
    remembered((graph, pipeline, given, moves), || order::fill_stalls(graph, pipeline, given, moves))
}
