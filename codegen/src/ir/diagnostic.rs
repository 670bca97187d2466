//! Source locations, remarks, warnings and errors, shown by the host in its own style.

use std::ffi::{c_char, c_int};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::sys::core::{LLVMGetDebugLocColumn, LLVMGetDebugLocFilename, LLVMGetDebugLocLine};
use super::sys::prelude::{LLVMModuleRef, LLVMValueRef};
use super::{Function, Module, Value, c_string, copy_text, take_message};

unsafe extern "C" {
    fn insitu_remarks_wanted(function: LLVMValueRef) -> bool;
    fn insitu_diagnose(
        kind: c_int,
        function: LLVMValueRef,
        at: LLVMValueRef,
        name: *const c_char,
        text: *const c_char,
    );
    fn insitu_demangle(name: *const c_char) -> *mut c_char;
    fn insitu_module_error(module: LLVMModuleRef, message: *const c_char);
}

/// A C++ or Rust symbol as its source spells it; any other name as it is.
pub fn demangle(name: &str) -> String {
    // SAFETY: a C string goes in, and the result is ours to free.
    unsafe { take_message(insitu_demangle(c_string(name).as_ptr())) }.unwrap_or_default()
}

/// A place in the source.
#[derive(Clone, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub struct Location {
    /// The file, as the compiler was given it.
    pub file: String,
    /// The line, from 1.
    pub line: u32,
    /// The column, from 1; 0 if unknown.
    pub column: u32,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// What a diagnostic is.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Severity {
    /// A remark for `-Rpass=insitu`.
    Done = 0,
    /// A remark for `-Rpass-missed=insitu`.
    Missed = 1,
    /// A warning.
    Warning = 2,
    /// An error, which fails the build. A host without a diagnostic handler exits at once.
    Error = 3,
}

impl Value {
    /// The source location of an instruction.
    pub fn location(self) -> Option<Location> {
        self.opcode()?;
        let mut length = 0;
        // SAFETY: an instruction; LLVM returns a string of `length` bytes.
        unsafe {
            let line = LLVMGetDebugLocLine(self.0);
            let file = copy_text(LLVMGetDebugLocFilename(self.0, &mut length), length as usize);
            (line != 0).then(|| Location { file, line, column: LLVMGetDebugLocColumn(self.0) })
        }
    }
}

impl Function {
    /// The name for messages.
    pub fn readable_name(self) -> String {
        demangle(&self.name())
    }

    /// Whether the host shows or records insitu's remarks.
    pub fn remarks_wanted(self) -> bool {
        // SAFETY: a live handle.
        unsafe { insitu_remarks_wanted(self.0) }
    }

    /// Reports on this function, at the line of the instruction `at`, which may belong to a clone.
    /// `name` identifies the kind of a remark in optimisation records.
    pub fn diagnose(self, severity: Severity, at: Option<Value>, name: &str, message: &str) {
        let at = at.filter(|value| value.opcode().is_some()).map_or(std::ptr::null_mut(), |value| value.0);
        let (name, message) = (c_string(name), c_string(message));
        // SAFETY: a function, an instruction or null, and C strings.
        unsafe { insitu_diagnose(severity as c_int, self.0, at, name.as_ptr(), message.as_ptr()) }
    }
}

impl Module {
    /// Reports an error that belongs to no function.
    pub fn error(self, message: &str) {
        // SAFETY: a live handle and a C string.
        unsafe { insitu_module_error(self.0, c_string(message).as_ptr()) }
    }
}
