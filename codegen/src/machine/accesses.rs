//! The memory that each machine instruction accesses, read from the words that `shim/accesses.cpp` writes.

use std::ops::Range;

use super::snapshot::Words;

/// Offsets beyond this stand for "any".
pub const FAR: i32 = 1 << 30;

/// What kind of memory an access reaches. This is the shim's `Storage`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Storage {
    /// Constants that the compiler knows: a literal pool, a jump table, a table of the module's own.
    Literal,
    SpillSlot,
    /// An argument that the caller passed on the stack.
    StackArgument,
    /// An argument for a callee.
    Outgoing,
    /// A stack slot that instruction selection made.
    Temporary,
    /// A local variable.
    Local,
    /// What a pointer argument points to.
    Pointee,
    /// A global, or what a loaded pointer points to.
    Other,
    Unknown,
}

impl Storage {
    const ALL: [Storage; 9] = {
        use Storage::*;
        [Literal, SpillSlot, StackArgument, Outgoing, Temporary, Local, Pointee, Other, Unknown]
    };
}

/// An object in memory.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Object {
    pub storage: Storage,
    /// The number of its path, which is the way to it from the arguments and globals.
    /// For a spill slot, its size.
    pub name: u32,
    /// Tells spill slots apart, and local variables of one name.
    pub instance: u32,
}

/// One access to memory.
#[derive(Clone, Debug)]
pub struct MemoryAccess {
    pub object: Object,
    /// The bytes that it may reach: within the object or, for a slot on the stack, within the frame.
    pub bytes: Range<i32>,
    pub loads: bool,
    pub stores: bool,
    /// For a call, this is no access but the first byte that the argument of this number points to.
    pub argument: Option<u32>,
}

impl MemoryAccess {
    /// An access of which nothing is known but its kind of storage.
    pub fn anywhere(storage: Storage, loads: bool, stores: bool) -> Self {
        let object = Object { storage, name: 0, instance: 0 };
        MemoryAccess { object, bytes: -FAR..FAR, loads, stores, argument: None }
    }

    pub fn load(object: Object, bytes: Range<i32>) -> Self {
        MemoryAccess { object, bytes, loads: true, stores: false, argument: None }
    }

    /// Whether both may reach one byte of one object.
    pub fn overlaps(&self, other: &MemoryAccess) -> bool {
        self.object == other.object
            && self.bytes.start < other.bytes.end
            && other.bytes.start < self.bytes.end
    }
}

/// The accesses of each instruction.
pub fn read(words: &[u32]) -> Vec<Vec<MemoryAccess>> {
    let mut words = Words::new(words);
    let access = |words: &mut Words| MemoryAccess {
        object: Object {
            storage: Storage::ALL[words.word() as usize],
            name: words.word(),
            instance: words.word(),
        },
        bytes: words.word().cast_signed()..words.word().cast_signed(),
        loads: words.word() != 0,
        stores: words.word() != 0,
        argument: words.optional(),
    };
    std::iter::from_fn(|| (!words.is_empty()).then(|| words.list(access))).collect()
}
