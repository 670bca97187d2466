//! The reads and writes of memory that an instruction makes.

use insitu_codegen::ir::{Module, Opcode, Value};

use crate::library::KnownCall;

/// A read or a write of memory.
#[derive(Clone, Copy)]
pub struct Access {
    pub address: Value,
    /// In bytes, if that is fixed.
    pub size: Option<u64>,
    pub writes: bool,
}

/// The accesses of a load, a store, a copy or a fill. A write comes first.
pub fn accesses(instruction: Value, module: Module) -> Vec<Access> {
    let size = |value: Value| Some(module.bits_of(value.ty()).div_ceil(8).into()).filter(|&size| size > 0);
    let access = |operand, size, writes| Access { address: instruction.operand(operand), size, writes };
    let length = || instruction.operand(2).as_u64();
    match (instruction.opcode(), KnownCall::of(instruction)) {
        (Some(Opcode::Load), _) => vec![access(0, size(instruction), false)],
        (Some(Opcode::Store), _) => vec![access(1, size(instruction.operand(0)), true)],
        (Some(Opcode::AtomicRMW | Opcode::AtomicCmpXchg), _) => {
            vec![access(0, size(instruction.operand(1)), true)]
        }
        (Some(Opcode::VAArg), _) => vec![access(0, None, true)],
        (_, Some(KnownCall::Copy { .. })) => vec![access(0, length(), true), access(1, length(), false)],
        (_, Some(KnownCall::Fill)) => vec![access(0, length(), true)],
        _ => Vec::new(),
    }
}

/// Whether an instruction is a volatile or atomic access, or a fence.
pub fn is_observable(instruction: Value) -> bool {
    match (instruction.opcode(), KnownCall::of(instruction)) {
        (Some(Opcode::Load | Opcode::Store), _) => !instruction.is_simple_access(),
        (_, Some(KnownCall::Copy { .. } | KnownCall::Fill)) => !instruction.operand(3).is_null(),
        (opcode, _) => matches!(opcode, Some(Opcode::Fence | Opcode::AtomicRMW | Opcode::AtomicCmpXchg)),
    }
}
