//! Linear programs over machine words.
