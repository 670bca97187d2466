//! Finding linear blocks.
