//! Making instructions for memory, control flow, comparisons and calls.

use crate::ir::builder::UNNAMED;
use crate::ir::sys::core::*;
use crate::ir::{BasicBlock, Builder, FloatPredicate, Function, IntPredicate, Module, Opcode, Type, Value};

impl Builder {
    /// The module that receives the instructions.
    pub fn target_module(&self) -> Module {
        self.module
    }

    /// The block that receives the instructions.
    pub fn current_block(&self) -> BasicBlock {
        // SAFETY: a builder always has a position.
        BasicBlock(unsafe { LLVMGetInsertBlock(self.raw) })
    }

    /// Goes on at the end of `block`.
    pub fn position_at_end(&self, block: BasicBlock) {
        // SAFETY: a live handle.
        unsafe { LLVMPositionBuilderAtEnd(self.raw, block.0) }
    }

    /// Adds an empty block to the function that receives the instructions.
    pub fn new_block(&self) -> BasicBlock {
        self.current_block().function().add_block()
    }

    /// A copy of an instruction whose operands, blocks apart, have gone through `map`.
    pub fn clone_instruction(&self, instruction: Value, mut map: impl FnMut(Value) -> Value) -> Value {
        assert!(instruction.opcode().is_some(), "only instructions are copied");
        let operands: Vec<_> = instruction.operands().map(&mut map).collect();
        // SAFETY: an instruction, whose copy is inserted at once.
        let copy = unsafe {
            let copy = LLVMInstructionClone(instruction.0);
            LLVMInsertIntoBuilder(self.raw, copy);
            Value(copy)
        };
        for (index, operand) in operands.into_iter().enumerate() {
            copy.set_operand(index, operand);
        }
        copy
    }

    /// `alloca` of one value, aligned to at least `alignment` bytes.
    pub fn alloca(&self, ty: Type, alignment: u32) -> Value {
        // SAFETY: live handles; the result is an `alloca`.
        unsafe {
            let slot = LLVMBuildAlloca(self.raw, ty.0, UNNAMED);
            LLVMSetAlignment(slot, alignment.max(LLVMGetAlignment(slot)));
            Value(slot)
        }
    }

    /// `load` with the type's own alignment.
    pub fn load(&self, ty: Type, address: Value) -> Value {
        self.load_aligned(ty, address, self.module.alignment_of(ty))
    }

    /// `load`
    pub fn load_aligned(&self, ty: Type, address: Value, alignment: u32) -> Value {
        assert!(address.ty().is_pointer(), "{address} is no address");
        // SAFETY: a pointer; the result is a load.
        unsafe {
            let load = LLVMBuildLoad2(self.raw, ty.0, address.0, UNNAMED);
            LLVMSetAlignment(load, alignment);
            Value(load)
        }
    }

    /// `store` with the type's own alignment.
    pub fn store(&self, value: Value, address: Value) -> Value {
        self.store_aligned(value, address, self.module.alignment_of(value.ty()))
    }

    /// `store`
    pub fn store_aligned(&self, value: Value, address: Value, alignment: u32) -> Value {
        assert!(address.ty().is_pointer(), "{address} is no address");
        // SAFETY: a pointer; the result is a store.
        unsafe {
            let store = LLVMBuildStore(self.raw, value.0, address.0);
            LLVMSetAlignment(store, alignment);
            Value(store)
        }
    }

    /// The address of element `index` of an array of `ty`.
    pub fn gep(&self, ty: Type, base: Value, mut index: Value) -> Value {
        assert!(
            base.ty().is_pointer() && index.ty().int_width().is_some(),
            "no address from {base} and {index}"
        );
        // SAFETY: a pointer and one integer index.
        Value(unsafe { LLVMBuildGEP2(self.raw, ty.0, base.0, &mut index.0, 1, UNNAMED) })
    }

    /// The address `bytes` after `base`.
    pub fn ptr_add(&self, base: Value, bytes: u64) -> Value {
        let offset = self.module.size_type().const_int(bytes.into());
        if bytes == 0 { base } else { self.gep(self.module.int_type(8), base, offset) }
    }

    /// Sets `length` bytes to zero.
    pub fn memset_zero(&self, address: Value, length: Value) -> Value {
        // SAFETY: live handles.
        Value(unsafe { LLVMBuildMemSet(self.raw, address.0, self.module.int_type(8).zero().0, length.0, 1) })
    }

    /// Copies `length` bytes between places that do not overlap.
    pub fn memcpy(&self, to: Value, from: Value, length: Value) -> Value {
        // SAFETY: live handles.
        Value(unsafe { LLVMBuildMemCpy(self.raw, to.0, 1, from.0, 1, length.0) })
    }

    /// `icmp`
    pub fn icmp(&self, predicate: IntPredicate, left: Value, right: Value) -> Value {
        assert!(left.ty() == right.ty(), "comparison of {left} and {right}");
        // SAFETY: live values of one type.
        Value(unsafe { LLVMBuildICmp(self.raw, predicate.into(), left.0, right.0, UNNAMED) })
    }

    /// `fcmp`
    pub fn fcmp(&self, predicate: FloatPredicate, left: Value, right: Value) -> Value {
        assert!(left.ty() == right.ty(), "comparison of {left} and {right}");
        // SAFETY: live values of one type.
        Value(unsafe { LLVMBuildFCmp(self.raw, predicate.into(), left.0, right.0, UNNAMED) })
    }

    /// `select`
    pub fn select(&self, condition: Value, then: Value, otherwise: Value) -> Value {
        assert!(then.ty() == otherwise.ty(), "choice of {then} or {otherwise}");
        // SAFETY: live values of one type.
        Value(unsafe { LLVMBuildSelect(self.raw, condition.0, then.0, otherwise.0, UNNAMED) })
    }

    /// Truncates or extends an integer, if its width is another.
    pub fn int_cast(&self, value: Value, to: Type, signed: bool) -> Value {
        assert!(value.ty().int_width().is_some() && to.int_width().is_some(), "{value} cannot become {to}");
        // SAFETY: two integer types.
        Value(unsafe { LLVMBuildIntCast2(self.raw, value.0, to.0, signed.into(), UNNAMED) })
    }

    /// A member of a structure or an array, or a lane of a vector.
    pub fn member(&self, whole: Value, index: u32) -> Value {
        let lane = self.module.int_type(32).const_int(index.into());
        // SAFETY: the instruction fits the kind of the value.
        Value(unsafe {
            if whole.ty().lanes().is_some() {
                LLVMBuildExtractElement(self.raw, whole.0, lane.0, UNNAMED)
            } else {
                LLVMBuildExtractValue(self.raw, whole.0, index, UNNAMED)
            }
        })
    }

    /// A structure, array or vector with one member replaced.
    pub fn with_member(&self, whole: Value, index: u32, member: Value) -> Value {
        let lane = self.module.int_type(32).const_int(index.into());
        // SAFETY: the instruction fits the kind of the value.
        Value(unsafe {
            if whole.ty().lanes().is_some() {
                LLVMBuildInsertElement(self.raw, whole.0, member.0, lane.0, UNNAMED)
            } else {
                LLVMBuildInsertValue(self.raw, whole.0, member.0, index, UNNAMED)
            }
        })
    }

    /// A phi without incoming values.
    pub fn phi(&self, ty: Type) -> Value {
        // SAFETY: live handles.
        Value(unsafe { LLVMBuildPhi(self.raw, ty.0, UNNAMED) })
    }

    /// Calls a function by its own calling convention.
    pub fn call_function(&self, callee: Function, arguments: &[Value]) -> Value {
        let types: Vec<_> = arguments.iter().map(|argument| argument.ty()).collect();
        assert!(types == callee.parameter_types(), "wrong arguments for {}", callee.name());
        let mut raw: Vec<_> = arguments.iter().map(|argument| argument.0).collect();
        // SAFETY: arguments of the parameters' types, and attributes of the same context.
        unsafe {
            let ty = LLVMGlobalGetValueType(callee.0);
            let call = LLVMBuildCall2(self.raw, ty, callee.0, raw.as_mut_ptr(), raw.len() as u32, UNNAMED);
            LLVMSetInstructionCallConv(call, LLVMGetFunctionCallConv(callee.0));
            for index in 0..=raw.len() as u32 {
                let passing = ["signext", "zeroext", "inreg", "byval", "sret"];
                for attribute in passing.iter().filter_map(|name| callee.attribute_at(index, name)) {
                    LLVMAddCallSiteAttribute(call, index, attribute);
                }
            }
            Value(call)
        }
    }

    /// Calls a function of the C library, declaring it if the module does not.
    pub fn call_library(&self, name: &str, result: Type, arguments: &[Value]) -> Value {
        let types: Vec<_> = arguments.iter().map(|argument| argument.ty()).collect();
        let callee =
            self.module.function(name).unwrap_or_else(|| self.module.add_function(name, result, &types));
        assert!(callee.return_type() == result, "{name} is declared with another type than the C library's");
        self.call_function(callee, arguments)
    }

    /// An unconditional branch.
    pub fn br(&self, to: BasicBlock) -> Value {
        // SAFETY: live handles.
        Value(unsafe { LLVMBuildBr(self.raw, to.0) })
    }

    /// A conditional branch.
    pub fn cond_br(&self, condition: Value, then: BasicBlock, otherwise: BasicBlock) -> Value {
        assert!(condition.ty().int_width() == Some(1), "{condition} is no condition");
        // SAFETY: live handles.
        Value(unsafe { LLVMBuildCondBr(self.raw, condition.0, then.0, otherwise.0) })
    }

    /// `ret`
    pub fn ret(&self, result: Option<Value>) -> Value {
        // SAFETY: live handles.
        Value(unsafe {
            result.map_or_else(|| LLVMBuildRetVoid(self.raw), |value| LLVMBuildRet(self.raw, value.0))
        })
    }

    /// Ends the block by stopping the program.
    pub fn trap(&self) {
        self.intrinsic("llvm.trap", &[], &[]);
        // SAFETY: a live handle.
        unsafe { LLVMBuildUnreachable(self.raw) };
    }

    /// The logical or of two conditions. It is a `select`, so poison in `second` does not matter if `first` holds.
    pub fn or(&self, first: Value, second: Value) -> Value {
        self.select(first, first.ty().const_int(1), second)
    }

    /// The bits of a value as another type of the same size.
    pub fn bitcast(&self, value: Value, to: Type) -> Value {
        assert!(
            self.module.bits_of(value.ty()) == self.module.bits_of(to),
            "{value} is not the size of {to}"
        );
        self.cast(Opcode::BitCast, value, to)
    }
}
