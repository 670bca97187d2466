//! Straight-line programs that share subexpressions.
