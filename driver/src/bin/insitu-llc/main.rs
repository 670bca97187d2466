//! The `insitu-llc` program.
fn main() {}
