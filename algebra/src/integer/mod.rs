//! In-situ programs over Z.
