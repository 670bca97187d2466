//! Where the source has put its functions and tables.

use super::Value;
use super::sys::core::{LLVMGetSection, LLVMIsAGlobalObject};
use super::sys::prelude::LLVMValueRef;

unsafe extern "C" {
    fn insitu_place_like(new: LLVMValueRef, old: LLVMValueRef);
    fn insitu_is_placed(object: LLVMValueRef) -> bool;
}

#[doc(hidden)]
impl Value {
    /// Internal: the section that a function or variable names.
    pub fn section(self) -> Option<String> {
        // SAFETY: the kind is checked; LLVM gives null or a C string.
        unsafe {
            let name = if self.is_a(LLVMIsAGlobalObject) { LLVMGetSection(self.0).as_ref() } else { None };
            Some(std::ffi::CStr::from_ptr(name?).to_string_lossy().into_owned())
                .filter(|name| !name.is_empty())
        }
    }

    /// Internal: whether an attribute or a pragma chooses the section of a function or variable.
    pub fn is_placed(self) -> bool {
        // SAFETY: the kind is checked.
        self.is_a(LLVMIsAGlobalObject) && unsafe { insitu_is_placed(self.0) }
    }

    /// Internal: puts this global variable into the section of another.
    pub fn place_like(self, old: Value) {
        assert!(self.is_global_variable() && old.is_global_variable(), "only variables are placed");
        // SAFETY: the kinds are checked.
        unsafe { insitu_place_like(self.0, old.0) }
    }
}
