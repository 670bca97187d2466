//! Other names for handles and methods, kept for the programs that use them.

use super::{Aliases, Builder, IntPredicate, Type, Value};

/// Alias analysis of one function.
#[deprecated = "use `Aliases`"]
pub type Overlaps = Aliases;

impl Aliases {
    /// Whether two instructions may touch the same memory.
    #[deprecated = "use `may_alias`"]
    pub fn may_overlap(&self, first: Value, second: Value) -> bool {
        self.may_alias(first, second)
    }
}

impl Value {
    /// Whether this is an `icmp ult`.
    #[deprecated = "use `int_predicate`"]
    pub fn is_unsigned_less(self) -> bool {
        self.int_predicate() == Some(IntPredicate::ULT)
    }
}

impl Type {
    /// The vector of `lanes` values of this type's element.
    #[deprecated = "use `vector_of`"]
    pub fn packed(self, lanes: u32) -> Type {
        self.scalar().vector_of(lanes)
    }
}

impl Builder {
    /// `vector` with `element` in one lane.
    #[deprecated = "use `with_member`"]
    pub fn put_lane(&self, vector: Value, element: Value, lane: u32) -> Value {
        self.with_member(vector, lane, element)
    }

    /// One lane of a vector.
    #[deprecated = "use `member`"]
    pub fn take_lane(&self, vector: Value, lane: u32) -> Value {
        self.member(vector, lane)
    }
}
