//! The shim's view of one machine function: queries and edits by instruction and register number.
//!
//! Numbers come from the latest [`Session::snapshot`] or from an edit. That, and the session being live for
//! as long as the hook that made it runs, is what every call below relies on.

use std::ffi::{c_char, c_int};

use super::snapshot::{Class, Code};
use crate::ir::{c_string, view};

/// The shim's `Session`.
#[repr(C)]
pub struct Session {
    _opaque: [u8; 0],
}

/// A stack slot for spilled values.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(transparent)]
pub struct Slot(c_int);

/// A virtual or physical register, numbered as LLVM does.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(transparent)]
pub struct Register(pub u32);

impl Register {
    pub fn of_virtual(index: u32) -> Self {
        Register(index | 1 << 31)
    }
}

/// Declares a shim function that takes the session and plain numbers, and its method.
macro_rules! calls {
    ($($(#[$doc:meta])* $name:ident = $symbol:ident($($argument:ident: $ty:ty),*) $(-> $result:ty)?;)*) => {
        unsafe extern "C" {
            $(fn $symbol(session: *mut Session $(, $argument: $ty)*) $(-> $result)?;)*
        }
        impl Session {
            $($(#[$doc])* pub fn $name(&mut self $(, $argument: $ty)*) $(-> $result)? {
                // SAFETY: see the module's documentation.
                unsafe { $symbol(self $(, $argument)*) }
            })*
        }
    };
}

calls! {
    /// Whether two instructions may access the same memory, one of them writing.
    may_alias = insitu_machine_may_alias(first: u32, second: u32) -> bool;
    /// Whether LLVM's machine verifier accepts the function.
    is_valid = insitu_machine_is_valid() -> bool;
    /// The size of finished code, or `u32::MAX` if the target cannot tell.
    code_bytes = insitu_code_bytes() -> u32;
    /// Whether any instruction reads the register.
    is_read = insitu_is_read(register: u32) -> bool;
    new_register = insitu_new_register(class: u32) -> u32;
    /// Narrows a register's class to lie within `class`, if the two overlap.
    constrain = insitu_constrain(register: u32, class: u32) -> bool;
    /// Inserts a copy of an instruction and gives the copy's number.
    duplicate = insitu_duplicate(original: u32, before: u32) -> u32;
    /// Replaces one register by another in one instruction.
    rename = insitu_rename(instruction: u32, from: u32, to: u32);
    erase = insitu_erase(instruction: u32);
    /// Merges the load that defines `register` into its only user, which leaves the load unread.
    fold_load = insitu_fold_load(user: u32, register: u32) -> bool;
    /// Asks the allocator to try this physical register first and, if `early`, to assign it before others.
    suggest = insitu_suggest(register: u32, physical: u32, early: bool);
    new_slot = insitu_new_slot(class: u32) -> Slot;
    store = insitu_store(register: u32, slot: Slot, after: u32);
    load = insitu_load(register: u32, slot: Slot, before: u32);
    /// Inserts a move before or after an instruction.
    copy = insitu_copy(to: Register, from: Register, instruction: u32, after: bool);
    /// Makes an instruction access the slot in place of the register, if the target can.
    fold_slot = insitu_fold_slot(instruction: u32, register: u32, slot: Slot) -> bool;
}

unsafe extern "C" {
    fn insitu_snapshot(session: *mut Session, length: &mut usize) -> *const u32;
    fn insitu_register_class(session: *mut Session, class: u32, length: &mut usize) -> *const u32;
    fn insitu_class_named(session: *mut Session, name: *const c_char) -> u32;
    fn insitu_reorder(session: *mut Session, order: *const u32, count: usize);
    fn insitu_skip_pass(session: *mut Session, pass: *const c_char);
}

impl Session {
    /// Describes the function as it is now, and numbers its instructions anew.
    pub fn snapshot(&mut self) -> Code {
        let mut length = 0;
        // SAFETY: the words stay until the next query.
        Code::read(unsafe { view(insitu_snapshot(self, &mut length), length) })
    }

    pub fn class(&mut self, id: u32) -> Class {
        let mut length = 0;
        // SAFETY: the words stay until the next query.
        Class::read(id, unsafe { view(insitu_register_class(self, id, &mut length), length) })
    }

    pub fn class_named(&mut self, name: &str) -> Option<Class> {
        // SAFETY: a C string.
        let id = unsafe { insitu_class_named(self, c_string(name).as_ptr()) };
        (id != u32::MAX).then(|| self.class(id))
    }

    /// Puts consecutive instructions into the given order.
    pub fn reorder(&mut self, order: &[u32]) {
        if !order.is_sorted() {
            // SAFETY: an array that is not empty, and its length.
            unsafe { insitu_reorder(self, order.as_ptr(), order.len()) }
        }
    }

    /// Keeps one of LLVM's passes from running on this function before registers are allocated.
    pub fn skip_pass(&mut self, pass: &str) {
        // SAFETY: a C string, which the shim copies.
        unsafe { insitu_skip_pass(self, c_string(pass).as_ptr()) }
    }
}
