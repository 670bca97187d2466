//! Modules.

use super::sys::core::*;
use super::sys::prelude::LLVMModuleRef;
use super::{Function, c_string, copy_text, walk};

/// A module that someone else owns: the host, or an inkwell module.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(transparent)]
pub struct Module(pub(crate) LLVMModuleRef);

impl From<&inkwell::module::Module<'_>> for Module {
    fn from(module: &inkwell::module::Module<'_>) -> Self {
        Module(module.as_mut_ptr())
    }
}

impl Module {
    /// All functions in order, as they are now.
    pub fn functions(self) -> Vec<Function> {
        // SAFETY: a live handle, and functions taken from its list.
        unsafe { walk(LLVMGetFirstFunction(self.0), |at| LLVMGetNextFunction(at)).map(Function).collect() }
    }

    /// The function of this name.
    pub fn function(self, name: &str) -> Option<Function> {
        // SAFETY: a live handle and a C string.
        let found = unsafe { LLVMGetNamedFunction(self.0, c_string(name).as_ptr()) };
        (!found.is_null()).then_some(Function(found))
    }

    /// The name of the source file, as the front end was given it.
    pub fn source_name(self) -> String {
        let mut length = 0;
        // SAFETY: a live handle; LLVM returns a string of `length` bytes.
        unsafe { copy_text(LLVMGetSourceFileName(self.0, &mut length), length) }
    }

    /// The target triple, which may be empty.
    pub fn triple(self) -> String {
        // SAFETY: LLVM returns a C string that the module owns.
        unsafe { std::ffi::CStr::from_ptr(LLVMGetTarget(self.0)) }.to_string_lossy().into_owned()
    }

    /// Leaves a mark on the module that makes no code, and says whether it is new.
    pub(crate) fn mark(self, name: &str) -> bool {
        // SAFETY: a live handle; LLVM reads `len` bytes.
        unsafe {
            let is_new = LLVMGetNamedMetadata(self.0, name.as_ptr().cast(), name.len()).is_null();
            LLVMGetOrInsertNamedMetadata(self.0, name.as_ptr().cast(), name.len());
            is_new
        }
    }

    /// Deletes the unused declarations that follow the first `kept` functions, such as intrinsics that only a
    /// dropped clone called.
    pub fn drop_unused_declarations(self, kept: usize) {
        for function in self.functions().into_iter().skip(kept) {
            if function.is_declaration() && function.as_value().users().next().is_none() {
                // SAFETY: nothing refers to the function.
                unsafe { LLVMDeleteFunction(function.0) }
            }
        }
    }
}
