//! Types, and the constants made from them.

use std::fmt;

use super::sys::LLVMTypeKind as Kind;
use super::sys::core::*;
use super::sys::prelude::LLVMTypeRef;
use super::{Value, take_message};

/// An LLVM type.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Type(pub(crate) LLVMTypeRef);

impl Type {
    pub(crate) fn kind(self) -> Kind {
        // SAFETY: a live handle.
        unsafe { LLVMGetTypeKind(self.0) }
    }

    /// Whether this is `void`.
    pub fn is_void(self) -> bool {
        self.kind() == Kind::LLVMVoidTypeKind
    }

    /// Whether this is a pointer.
    pub fn is_pointer(self) -> bool {
        self.kind() == Kind::LLVMPointerTypeKind
    }

    /// The width of a scalar integer type.
    pub fn int_width(self) -> Option<u32> {
        // SAFETY: the kind is checked.
        (self.kind() == Kind::LLVMIntegerTypeKind).then(|| unsafe { LLVMGetIntTypeWidth(self.0) })
    }

    /// 32 for `float`, 64 for `double`.
    pub fn float_width(self) -> Option<u32> {
        match self.kind() {
            Kind::LLVMFloatTypeKind => Some(32),
            Kind::LLVMDoubleTypeKind => Some(64),
            _ => None,
        }
    }

    /// The length of a fixed-size vector type.
    pub fn lanes(self) -> Option<u32> {
        // SAFETY: the kind is checked.
        (self.kind() == Kind::LLVMVectorTypeKind).then(|| unsafe { LLVMGetVectorSize(self.0) })
    }

    /// The least length and the element of a scalable vector type.
    pub fn scalable_lanes(self) -> Option<(u32, Type)> {
        // SAFETY: the kind is checked.
        (self.kind() == Kind::LLVMScalableVectorTypeKind)
            .then(|| unsafe { (LLVMGetVectorSize(self.0), Type(LLVMGetElementType(self.0))) })
    }

    /// The element of a fixed-size vector type; any other type itself.
    pub fn scalar(self) -> Type {
        // SAFETY: the kind is checked.
        if self.lanes().is_some() { Type(unsafe { LLVMGetElementType(self.0) }) } else { self }
    }

    /// The integer type of this width, in the same context.
    pub fn sibling_integer(self, bits: u32) -> Type {
        // SAFETY: a live handle.
        Type(unsafe { LLVMIntTypeInContext(LLVMGetTypeContext(self.0), bits) })
    }

    /// The all-zero constant.
    pub fn zero(self) -> Value {
        // SAFETY: a live handle.
        Value(unsafe { LLVMConstNull(self.0) })
    }

    /// The poison constant.
    pub fn poison(self) -> Value {
        // SAFETY: a live handle.
        Value(unsafe { LLVMGetPoison(self.0) })
    }

    /// An integer constant truncated to this type, in every lane of a vector.
    ///
    /// # Panics
    /// If this is no integer type or vector of them.
    pub fn const_int(self, value: u128) -> Value {
        assert!(self.scalar().int_width().is_some(), "{self} is no integer type");
        let words = [value as u64, (value >> 64) as u64];
        // SAFETY: an integer type, and two words.
        self.splat(Value(unsafe { LLVMConstIntOfArbitraryPrecision(self.scalar().0, 2, words.as_ptr()) }))
    }

    /// A float constant rounded to this type, in every lane of a vector.
    ///
    /// # Panics
    /// If this is not `float`, `double` or a vector of them.
    pub fn const_float(self, value: f64) -> Value {
        assert!(self.scalar().float_width().is_some(), "{self} is no float type");
        // SAFETY: a float type.
        self.splat(Value(unsafe { LLVMConstReal(self.scalar().0, value) }))
    }

    fn splat(self, element: Value) -> Value {
        let Some(lanes) = self.lanes() else { return element };
        let mut elements = vec![element.0; lanes as usize];
        // SAFETY: `lanes` constants of one type.
        Value(unsafe { LLVMConstVector(elements.as_mut_ptr(), lanes) })
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // SAFETY: a live handle; the string is ours to free.
        f.write_str(&unsafe { take_message(LLVMPrintTypeToString(self.0)) }.unwrap_or_default())
    }
}
