//! What a program needs to stand in for `llc`: its options, its target machine, and writing code.
