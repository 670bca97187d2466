//! Questions about IR that deriving functions asks.

use super::sys::core::*;
use super::{Module, Value, c_string, copy_text};

impl Module {
    /// The global variable of this name.
    pub fn global(self, name: &str) -> Option<Value> {
        // SAFETY: a live handle and a C string.
        let found = unsafe { LLVMGetNamedGlobal(self.0, c_string(name).as_ptr()) };
        (!found.is_null()).then_some(Value(found))
    }
}

impl Value {
    /// The initial value of a global variable.
    pub fn initializer(self) -> Option<Value> {
        // SAFETY: the kind is checked.
        let value = self.is_a(LLVMIsAGlobalVariable).then(|| unsafe { LLVMGetInitializer(self.0) })?;
        (!value.is_null()).then_some(Value(value))
    }

    /// A constant array of bytes as text, without its final NUL characters.
    pub fn text(self) -> Option<String> {
        let mut length = 0;
        // SAFETY: the kind is checked; LLVM returns a string of `length` bytes.
        unsafe {
            (self.is_a(LLVMIsAConstantDataSequential) && LLVMIsConstantString(self.0) != 0)
                .then(|| copy_text(LLVMGetAsString(self.0, &mut length), length))
                .map(|text| text.trim_end_matches('\0').to_owned())
        }
    }
}
