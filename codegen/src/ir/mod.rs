//! Untyped, copyable handles on LLVM IR.
//!
//! The host owns the context and the module; in tests, inkwell does. A pass walks IR that belongs to its host and treats
//! instructions of all types alike, which inkwell's typed values do not allow; these handles do.
//!
//! # The handle contract
//!
//! A handle is a plain pointer. It must not be used after its module or its [`FunctionClone`] has been dropped, or
//! after a method that says so has ended it. [`Value::erase`] ends none. Every `SAFETY` comment in this module relies on that. Accessors check the kind of a value before
//! they ask LLVM, so a question that does not apply gives `None` or `false`.

mod attributes;
mod builder;
mod construct;
mod control;
mod diagnostic;
mod effects;
mod function;
pub mod inspect;
mod integers;
mod loops;
mod module;
mod sections;
mod types;
mod value;

use std::ffi::{CStr, CString, c_char};

#[allow(deprecated, reason = "this keeps the name")]
pub use crate::deprecated::{Draft, Overlaps};
pub use builder::Builder;
pub use diagnostic::{Location, Severity, demangle};
pub use effects::{Aliases, Effect, Footprint};
pub use function::{BasicBlock, Function, FunctionClone};
pub use inkwell::values::InstructionOpcode as Opcode;
pub use inkwell::{FloatPredicate, IntPredicate};
#[doc(hidden)]
pub use integers::AnyLane;
pub use loops::{NaturalLoop, NoUnroll};
pub use module::Module;
pub use types::Type;
pub use value::{FastMath, Value};

pub(crate) use inkwell::llvm_sys as sys;

/// `text` as a C string, without any NUL characters it had.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "")).unwrap_or_default()
}

/// Copies and frees a message that LLVM allocated.
///
/// # Safety
/// `message` is null or a string that `LLVMDisposeMessage` may free.
pub(crate) unsafe fn take_message(message: *mut c_char) -> Option<String> {
    // SAFETY: the caller hands over the string.
    (!message.is_null()).then(|| unsafe {
        let text = CStr::from_ptr(message).to_string_lossy().into_owned();
        sys::core::LLVMDisposeMessage(message);
        text
    })
}

/// Views an array that LLVM owns, which may be null when it is empty.
///
/// # Safety
/// `start` is null or points to `length` items that outlive `'a`.
pub(crate) unsafe fn view<'a, T>(start: *const T, length: usize) -> &'a [T] {
    // SAFETY: as the caller promises.
    if start.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(start, length) } }
}

/// Copies a string that LLVM owns.
///
/// # Safety
/// As for [`view`].
pub(crate) unsafe fn copy_text(start: *const c_char, length: usize) -> String {
    // SAFETY: as the caller promises.
    String::from_utf8_lossy(unsafe { view(start.cast(), length) }).into_owned()
}

/// Follows one of LLVM's intrusive lists from `first` until `next` gives null.
pub(crate) fn walk<T>(first: *mut T, next: impl Fn(*mut T) -> *mut T) -> impl Iterator<Item = *mut T> {
    let some = |pointer: *mut T| (!pointer.is_null()).then_some(pointer);
    std::iter::successors(some(first), move |&item| some(next(item)))
}
