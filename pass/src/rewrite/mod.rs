//! Rewriting linear blocks.
