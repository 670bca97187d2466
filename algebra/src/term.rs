//! The summand that programs are made of, and that pivot rules return.

/// A coefficient times a register of a [`crate::Program`], or times a value of an [`crate::Slp`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Term<E> {
    /// The constant factor.
    pub coefficient: E,
    /// The register or value that is read.
    pub source: usize,
}

impl<E> Term<E> {
    /// `coefficient * source`.
    pub fn new(coefficient: E, source: usize) -> Self {
        Self { coefficient, source }
    }
}
