//! The shim's view of one machine function: queries and edits by instruction and register number.
//!
//! Numbers come from the latest [`Session::snapshot`] or from an edit. Each is checked before the shim uses it,
//! and one that names nothing causes a panic. A session is live for as long as the hook that made it runs.

use std::ffi::{CStr, c_char, c_int};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::accesses::{self, MemoryAccess};
use super::exclusive::{self, Role};
use super::snapshot::{Class, Code, Kind};
use crate::ir::{c_string, copy_text, view};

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

/// The bit that marks a virtual register.
const VIRTUAL: u32 = 1 << 31;

impl Register {
    pub fn of_virtual(index: u32) -> Self {
        Register(index | VIRTUAL)
    }
}

/// The symbol that a call names, or the text of an assembly statement.
pub struct Symbol {
    pub name: String,
    /// Whether the back end chose it, and not the IR.
    pub is_of_runtime: bool,
}

/// What a number stands for.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
enum Numbered {
    Instruction,
    Virtual,
    Physical,
    Class,
    Opcode,
}

/// Declares a shim function that takes the session and plain numbers, and its method. An argument's `as`
/// clause says what it must name.
macro_rules! calls {
    ($(
        $(#[$doc:meta])*
        $name:ident = $symbol:ident($($argument:ident: $ty:ty $(as $kind:ident)?),*) $(-> $result:ty)?;
    )*) => {
        unsafe extern "C" {
            $(fn $symbol(session: *mut Session $(, $argument: $ty)*) $(-> $result)?;)*
        }
        impl Session {
            $($(#[$doc])* pub fn $name(&mut self $(, $argument: $ty)*) $(-> $result)? {
                $($(self.check(Numbered::$kind, $argument);)?)*
                // SAFETY: a live session, and numbers that have been checked.
                unsafe { $symbol(self $(, $argument)*) }
            })*
        }
    };
}

calls! {
    /// Whether two instructions may access the same memory, one of them writing.
    may_alias = insitu_machine_may_alias(first: u32 as Instruction, second: u32 as Instruction) -> bool;
    /// Whether LLVM's machine verifier accepts the function.
    is_valid = insitu_machine_is_valid() -> bool;
    /// The size of finished code, or `u32::MAX` if the target cannot tell.
    code_bytes = insitu_code_bytes() -> u32;
    /// The size of the spill slots of finished code, without those of saved registers.
    slot_bytes = insitu_slot_bytes() -> u32;
    /// The size of finished code's frame, as `-Wframe-larger-than` counts it.
    stack_bytes = insitu_stack_bytes() -> u64;
    /// Whether finished code reads a pool of constants that the back end made.
    has_constant_pool = insitu_has_constant_pool() -> bool;
    /// How many registers the prologue of finished code saves.
    saved_registers = insitu_saved_registers() -> u32;
    /// Whether any instruction reads the register.
    is_read = insitu_is_read(register: u32 as Virtual) -> bool;
    new_register = insitu_new_register(class: u32 as Class) -> u32;
    /// Narrows a register's class to lie within `class`, if the two overlap.
    constrain = insitu_constrain(register: u32 as Virtual, class: u32 as Class) -> bool;
    /// Inserts a copy of an instruction and gives the copy's number.
    duplicate = insitu_duplicate(original: u32 as Instruction, before: u32 as Instruction) -> u32;
    /// Replaces one register by another in one instruction.
    rename = insitu_rename(instruction: u32 as Instruction, from: u32 as Virtual, to: u32 as Virtual);
    erase = insitu_erase(instruction: u32 as Instruction);
    /// Merges the load that defines `register` into its only user, which leaves the load unread.
    fold_load = insitu_fold_load(user: u32 as Instruction, register: u32 as Virtual) -> bool;
    /// Asks the allocator to try this physical register first and, if `early`, to assign it before others.
    suggest = insitu_suggest(register: u32 as Virtual, physical: u32 as Physical, early: bool);
    /// Lists a physical register as live into the blocks where it is.
    mark_live_ins = insitu_mark_live_ins(physical: u32 as Physical);
    new_slot = insitu_new_slot(class: u32 as Class) -> Slot;
    store = insitu_store(register: u32 as Virtual, slot: Slot, after: u32 as Instruction);
    load = insitu_load(register: u32 as Virtual, slot: Slot, before: u32 as Instruction);
    /// Stores a register where the store `model` does, whose operand `data` it replaces.
    store_like = insitu_store_like(model: u32 as Instruction, data: u32, register: u32 as Virtual, after: u32 as Instruction);
    /// Loads a register from there.
    load_like = insitu_load_like(
        model: u32 as Instruction, data: u32, opcode: u32 as Opcode, register: u32 as Virtual, before: u32 as Instruction
    );
    /// Whether an instruction may access what a store writes, whatever their types in the source.
    may_reach = insitu_may_reach(instruction: u32 as Instruction, store: u32 as Instruction) -> bool;
    /// The size of an instruction's one access to memory, or zero.
    access_bytes = insitu_access_bytes(instruction: u32 as Instruction) -> u32;
    /// Whether every loop is known to end, or may be assumed to.
    loops_end = insitu_loops_end() -> bool;
    /// Makes an instruction access the slot in place of the register, if the target can.
    fold_slot = insitu_fold_slot(instruction: u32 as Instruction, register: u32 as Virtual, slot: Slot) -> bool;
}

unsafe extern "C" {
    fn insitu_exists(session: *mut Session, kind: Numbered, number: u32) -> bool;
    fn insitu_copy(session: *mut Session, to: Register, from: Register, instruction: u32, after: bool);
    fn insitu_accesses(session: *mut Session, with_arguments: bool, length: &mut usize) -> *const u32;
    fn insitu_object_path(session: *mut Session, number: usize) -> *const c_char;
    fn insitu_unit_name(session: *mut Session, unit: u32) -> *const c_char;
    fn insitu_opcode_name(session: *mut Session, opcode: u32) -> *const c_char;
    fn insitu_symbol(
        session: *mut Session,
        at: u32,
        length: &mut usize,
        of_runtime: &mut bool,
    ) -> *const c_char;
    fn insitu_snapshot(session: *mut Session, length: &mut usize) -> *const u32;
    fn insitu_register_class(session: *mut Session, class: u32, length: &mut usize) -> *const u32;
    fn insitu_opcode_named(session: *mut Session, name: *const c_char) -> u32;
    fn insitu_has_feature(session: *mut Session, name: *const c_char) -> bool;
    fn insitu_class_named(session: *mut Session, name: *const c_char) -> u32;
    fn insitu_reorder(session: *mut Session, order: *const u32, count: usize);
    fn insitu_skip_pass(session: *mut Session, pass: *const c_char);
}

impl Session {
    fn check(&mut self, kind: Numbered, number: u32) {
        // SAFETY: a live session; the shim takes any number here.
        assert!(unsafe { insitu_exists(self, kind, number) }, "there is no {kind:?} {number}");
    }

    /// Describes the function as it is now, and numbers its instructions anew.
    pub fn snapshot(&mut self) -> Code {
        let mut length = 0;
        // SAFETY: the words stay until the next query.
        let mut code = Code::read(unsafe { view(insitu_snapshot(self, &mut length), length) });
        let mut by_opcode = FxHashMap::default();
        let roles = (0..).zip(&code.instructions).map(|(at, instruction)| match instruction.opcode {
            _ if instruction.is(Kind::ASSEMBLY) => {
                self.symbol(at).map_or(Role::default(), |it| Role::of(&it.name))
            }
            _ if !instruction.is(Kind::EFFECTS) => Role::default(),
            opcode => *by_opcode.entry(opcode).or_insert_with(|| Role::of(&self.opcode_name(opcode))),
        });
        let roles: Vec<Role> = roles.collect();
        exclusive::mark(&mut code, &roles);
        code
    }

    /// The memory that each instruction of finished code accesses and, if asked, that each call is given.
    pub fn accesses(&mut self, with_arguments: bool) -> Vec<Vec<MemoryAccess>> {
        let mut length = 0;
        // SAFETY: the words stay until the next query.
        accesses::read(unsafe { view(insitu_accesses(self, with_arguments, &mut length), length) })
    }

    /// The paths of the objects that [`Self::accesses`] has numbered. The first is empty.
    pub fn object_paths(&mut self) -> Vec<Arc<str>> {
        // SAFETY: the shim gives a C string, or null after the last.
        let path =
            |number| unsafe { insitu_object_path(self, number).as_ref().map(|text| CStr::from_ptr(text)) };
        (0..).map_while(path).map(|text| text.to_string_lossy().into()).collect()
    }

    /// The name of the argument register that has this unit.
    pub fn unit_name(&mut self, unit: u32) -> String {
        // SAFETY: the shim takes any number, and gives a static C string.
        unsafe { CStr::from_ptr(insitu_unit_name(self, unit)) }.to_string_lossy().into_owned()
    }

    /// LLVM's name of an opcode, such as `t2LDRi12`.
    pub fn opcode_name(&mut self, opcode: u32) -> String {
        self.check(Numbered::Opcode, opcode);
        // SAFETY: an opcode, whose name is a static C string.
        unsafe { CStr::from_ptr(insitu_opcode_name(self, opcode)) }.to_string_lossy().into_owned()
    }

    pub fn opcode_named(&mut self, name: &str) -> Option<u32> {
        // SAFETY: a C string.
        Some(unsafe { insitu_opcode_named(self, c_string(name).as_ptr()) })
            .filter(|&opcode| opcode != u32::MAX)
    }

    pub fn symbol(&mut self, instruction: u32) -> Option<Symbol> {
        self.check(Numbered::Instruction, instruction);
        let (mut length, mut is_of_runtime) = (0, false);
        // SAFETY: an instruction; the text, if any, has `length` bytes.
        unsafe {
            let text = insitu_symbol(self, instruction, &mut length, &mut is_of_runtime);
            (!text.is_null()).then(|| Symbol { name: copy_text(text, length), is_of_runtime })
        }
    }

    /// Inserts a move before or after an instruction.
    pub fn copy(&mut self, to: Register, from: Register, instruction: u32, after: bool) {
        for Register(number) in [to, from] {
            self.check(
                if number & VIRTUAL == 0 { Numbered::Physical } else { Numbered::Virtual },
                number & !VIRTUAL,
            );
        }
        self.check(Numbered::Instruction, instruction);
        // SAFETY: numbers that have been checked.
        unsafe { insitu_copy(self, to, from, instruction, after) }
    }

    pub fn class(&mut self, id: u32) -> Class {
        self.check(Numbered::Class, id);
        let mut length = 0;
        // SAFETY: the words stay until the next query.
        Class::read(id, unsafe { view(insitu_register_class(self, id, &mut length), length) })
    }

    /// Whether the function is compiled with a feature of its target.
    pub fn has_feature(&mut self, name: &str) -> bool {
        // SAFETY: a C string.
        unsafe { insitu_has_feature(self, c_string(&format!("+{name}")).as_ptr()) }
    }

    pub fn class_named(&mut self, name: &str) -> Option<Class> {
        // SAFETY: a C string.
        let id = unsafe { insitu_class_named(self, c_string(name).as_ptr()) };
        (id != u32::MAX).then(|| self.class(id))
    }

    /// Puts consecutive instructions of one block, as the latest snapshot had them, into the given order.
    pub fn reorder(&mut self, order: &[u32]) {
        if !order.is_sorted() {
            let mut sorted = order.to_vec();
            sorted.sort_unstable();
            assert!(
                sorted.windows(2).all(|both| both[0] + 1 == both[1]),
                "an order names each of a run once"
            );
            order.iter().for_each(|&instruction| self.check(Numbered::Instruction, instruction));
            // SAFETY: a permutation of a run of instructions, and its length.
            unsafe { insitu_reorder(self, order.as_ptr(), order.len()) }
        }
    }

    /// Keeps one of LLVM's passes from running on this function.
    pub fn skip_pass(&mut self, pass: &str) {
        // SAFETY: a C string, which the shim copies.
        unsafe { insitu_skip_pass(self, c_string(pass).as_ptr()) }
    }
}
