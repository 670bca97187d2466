//! Cuts a trace into passes of tiles.
//!
//! `elements` divides memory into elements, `flow` finds which stored value depends on which, `layers` gives each store
//! a layer, and `partition` splits a range of layers into tiles. Every value that outlives a pass is stored where
//! the source stores it, so between two passes memory is in a state that the source's order could have left.

mod elements;
mod flow;
mod layers;
mod partition;

pub use elements::Extent;
pub use flow::{Flow, VersionId};
pub use layers::Layers;
pub use partition::{Class, Tile, partition, skew};
