//! What the program that runs the pass offers and wants.

/// How far the pass's decisions travel.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Reach {
    /// Only in the IR: a back end without insitu will compile it.
    Ir,
    /// Into the back end of this process, whose machine passes carry out each function's plan.
    BackEnd,
}

/// What the host offers and wants.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Host {
    /// How far decisions travel.
    pub reach: Reach,
    /// Whether to measure and describe every function. Otherwise the report has no entries.
    pub report: bool,
}
