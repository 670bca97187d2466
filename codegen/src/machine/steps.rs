//! The steps that a plan can have.
//!
//! They were released as a set of 16 bits, which are all taken. So the set has 32, and its methods are written out:
//! those that take or give bits still speak of the first 16.

/// The steps of a plan.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Steps(u32);

/// Declares each step with the number of its bit.
macro_rules! steps {
    ($($(#[$doc:meta])* $name:ident = $bit:literal;)*) => {
        impl Steps {
            $($(#[$doc])* pub const $name: Steps = Steps(1 << $bit);)*
            const ALL: Steps = Steps(0 $(| 1 << $bit)*);
        }

        const NAMED: &[(&str, Steps)] = &[$((stringify!($name), Steps::$name)),*];
    };
}

steps! {
    /// Reorder the machine code for few live values.
    ORDER = 0;
    /// Then use the registers to spare to fill the pipeline's stalls.
    FILL = 1;
    /// Do so even where it takes a few registers more than there are.
    LOOSE = 2;
    /// Compute constants and addresses again, and load inputs again, rather than spill them.
    REMAT = 3;
    /// Do so even where it takes more instructions than a reload.
    EAGER = 4;
    /// Place spills and reloads by next use.
    EVICT = 5;
    /// Keep evicted values in spare registers of another bank.
    PARK = 6;
    /// Suggest a register for every live range.
    COLOUR = 7;
    /// Skip LLVM's machine scheduler.
    NO_MISCHED = 8;
    /// Skip LLVM's hoisting of machine instructions out of loops.
    NO_LICM = 9;
    /// Let `PARK` keep integers in floating-point registers.
    PARK_FP = 10;
    /// Skip LLVM's hoisting of constants, which hides their values from instruction selection.
    NO_CONSTHOIST = 11;
    /// Put loads next to each other, and skip LLVM's late schedulers, which would part them.
    CLUSTER = 12;
    /// Skip Arm's merging of loads and stores into `ldrd`, `strd` and the like.
    NO_PAIRS = 13;
    /// Skip LLVM's loop strength reduction, which saves a loop's counters at the cost of its addresses.
    NO_LSR = 14;
    /// Let `EVICT` keep values in the words of an array that the function overwrites later.
    IN_ARRAY = 15;
}

pub(super) fn spelling(name: &str) -> String {
    name.to_lowercase().replace('_', "-")
}

#[allow(missing_docs, reason = "these are the methods of every set of bit flags")]
#[rustfmt::skip]
impl Steps {
    /// The steps' names, as reports show them.
    pub fn names(self) -> impl Iterator<Item = String> { self.iter_names().map(|(name, _)| spelling(name)) }
    pub const fn empty() -> Self { Steps(0) }
    pub const fn all() -> Self { Steps::ALL }
    pub const fn bits(&self) -> u16 { self.0 as u16 }
    pub const fn from_bits(bits: u16) -> Option<Self> { Some(Steps(bits as u32)) }
    pub const fn from_bits_truncate(bits: u16) -> Self { Steps(bits as u32) }
    pub const fn from_bits_retain(bits: u16) -> Self { Steps(bits as u32) }
    pub fn from_name(name: &str) -> Option<Self> { Steps::ALL.iter_names().find(|it| it.0 == name).map(|it| it.1) }
    pub const fn is_empty(&self) -> bool { self.0 == 0 }
    pub const fn is_all(&self) -> bool { self.0 == Steps::ALL.0 }
    pub const fn intersects(&self, other: Self) -> bool { self.0 & other.0 != 0 }
    pub const fn contains(&self, other: Self) -> bool { self.0 & other.0 == other.0 }
    pub fn insert(&mut self, other: Self) { *self |= other }
    pub fn remove(&mut self, other: Self) { *self -= other }
    pub fn toggle(&mut self, other: Self) { *self ^= other }
    pub fn set(&mut self, other: Self, is_set: bool) { if is_set { *self |= other } else { *self -= other } }
    pub const fn intersection(self, other: Self) -> Self { Steps(self.0 & other.0) }
    pub const fn union(self, other: Self) -> Self { Steps(self.0 | other.0) }
    pub const fn difference(self, other: Self) -> Self { Steps(self.0 & !other.0) }
    pub const fn symmetric_difference(self, other: Self) -> Self { Steps(self.0 ^ other.0) }
    pub const fn complement(self) -> Self { Steps::ALL.difference(self) }
    pub const fn iter(&self) -> Members<Steps> { Members { left: *self, item: |(_, step)| step } }
    pub const fn iter_names(&self) -> Members<(&'static str, Steps)> { Members { left: *self, item: |named| named } }
}

/// The steps of a set, one by one.
pub struct Members<T> {
    left: Steps,
    item: fn((&'static str, Steps)) -> T,
}

impl<T> Iterator for Members<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        let &named = NAMED.iter().find(|(_, step)| self.left.contains(*step))?;
        self.left -= named.1;
        Some((self.item)(named))
    }
}

#[rustfmt::skip]
mod traits {
    use std::{fmt, ops};

    use super::{Members, Steps};

    macro_rules! operators {
        ($($name:ident $method:ident, $assigning:ident $assign:ident: $by:ident;)*) => {$(
            impl ops::$name for Steps { type Output = Steps; fn $method(self, other: Steps) -> Steps { self.$by(other) } }
            impl ops::$assigning for Steps { fn $assign(&mut self, other: Steps) { *self = self.$by(other) } }
        )*};
    }
    operators! {
        BitOr bitor, BitOrAssign bitor_assign: union;
        BitAnd bitand, BitAndAssign bitand_assign: intersection;
        BitXor bitxor, BitXorAssign bitxor_assign: symmetric_difference;
        Sub sub, SubAssign sub_assign: difference;
    }

    macro_rules! formats {
        ($($name:ident)*) => {$(impl fmt::$name for Steps { fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result { fmt::$name::fmt(&self.0, f) } })*};
    }
    formats!(Binary Octal LowerHex UpperHex);

    impl fmt::Debug for Steps { fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result { f.debug_set().entries(self.names()).finish() } }
    impl ops::Not for Steps { type Output = Steps; fn not(self) -> Steps { self.complement() } }
    impl IntoIterator for Steps { type Item = Steps; type IntoIter = Members<Steps>; fn into_iter(self) -> Members<Steps> { self.iter() } }
    impl FromIterator<Steps> for Steps { fn from_iter<I: IntoIterator<Item = Steps>>(all: I) -> Steps { all.into_iter().fold(Steps::empty(), Steps::union) } }
    impl Extend<Steps> for Steps { fn extend<I: IntoIterator<Item = Steps>>(&mut self, more: I) { *self |= Steps::from_iter(more) } }
}
