//! The `insitu` program.
fn main() {}
