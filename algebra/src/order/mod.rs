//! Orders of a dependence graph that keep few values live.
//!
//! An order is judged by what it costs to run with a fixed number of registers: the stores and reloads that
//! [`evict`] cannot avoid. [`search`] starts from a few constructed orders, anneals each briefly, and spends
//! the rest of its budget on the best. [`Graph::admits`] checks a result without trusting the search.
//!
//! ```
//! use insitu_algebra::order::{Bank, Graph, Node, Value, search};
//!
//! // Four loads, then two sums: in this order four values are live at once.
//! let mut graph = Graph::new(vec![Bank::of(3)]);
//! let inputs: Vec<u32> = (0..4).map(|_| graph.add_value(Value::default())).collect();
//! for &input in &inputs {
//!     graph.nodes.push(Node { defs: vec![input], ..Node::default() });
//! }
//! for pair in inputs.chunks(2) {
//!     let sum = graph.add_value(Value { live_out: true, ..Value::default() });
//!     graph.nodes.push(Node { uses: pair.to_vec(), defs: vec![sum], ..Node::default() });
//! }
//! let found = search(&graph, 100);
//! assert!(graph.admits(&found.order));
//! assert_eq!(found.cost, 0);
//! ```

mod anneal;
mod bound;
pub mod evict;
mod graph;
mod layout;
mod moves;
mod seeds;
mod stalls;

pub use anneal::{Found, search};
pub use bound::lower_bound;
pub use graph::{Bank, Graph, MAX_BANKS, Node, Value};
pub use stalls::{MAX_RESOURCES, Pipeline, Timing, fill_stalls};
