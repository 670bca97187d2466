//! Adding, filling, changing and deleting functions, blocks and globals.

use std::ffi::c_char;

use crate::ir::builder::UNNAMED;
use crate::ir::inspect::layout::attribute_kind;
use crate::ir::sys::core::*;
use crate::ir::sys::prelude::{LLVMBasicBlockRef, LLVMValueRef};
use crate::ir::sys::{
    LLVMAttributeFunctionIndex as ON_FUNCTION, LLVMLinkage, LLVMUnnamedAddr, LLVMVisibility,
};
use crate::ir::{BasicBlock, Function, Module, Opcode, Type, Value, c_string};

unsafe extern "C" {
    fn insitu_inline(call: LLVMValueRef) -> bool;
    fn insitu_declare_pure(call: LLVMValueRef);
    fn insitu_copy_environment(to: LLVMValueRef, from: LLVMValueRef);
    fn insitu_move_body(to: LLVMValueRef, from: LLVMValueRef);
    fn insitu_drop_body(function: LLVMValueRef);
    fn insitu_strip_debug_info(function: LLVMValueRef);
    fn insitu_attach_line_table(function: LLVMValueRef, source: LLVMValueRef, name: *const c_char);
    fn insitu_drop_hints(instruction: LLVMValueRef);
    fn insitu_keep_apart(
        function: LLVMValueRef,
        accesses: *const LLVMValueRef,
        groups: *const u32,
        count: usize,
        group_count: u32,
    );
    fn insitu_erase_used_global(global: LLVMValueRef);
    fn insitu_is_unused(constant: LLVMValueRef) -> bool;
    fn insitu_forget_predecessor(block: LLVMBasicBlockRef, old: LLVMBasicBlockRef);
}

impl Module {
    /// Declares a new function. LLVM makes the name unique.
    pub fn add_function(self, name: &str, result: Type, parameters: &[Type]) -> Function {
        let mut parameters: Vec<_> = parameters.iter().map(|ty| ty.0).collect();
        // SAFETY: live types, an array with its length, and a C string.
        unsafe {
            let ty = LLVMFunctionType(result.0, parameters.as_mut_ptr(), parameters.len() as u32, 0);
            Function(LLVMAddFunction(self.0, c_string(name).as_ptr(), ty))
        }
    }

    /// Adds a private, read-only array of constants of type `element`.
    pub fn add_table(self, name: &str, element: Type, entries: &[Value]) -> Value {
        assert!(
            entries.iter().all(|entry| entry.is_constant() && entry.ty() == element),
            "a table of {element}"
        );
        let mut entries: Vec<_> = entries.iter().map(|entry| entry.0).collect();
        // SAFETY: constants of one type, and a C string.
        unsafe {
            let array = LLVMConstArray2(element.0, entries.as_mut_ptr(), entries.len() as u64);
            let global = LLVMAddGlobal(self.0, LLVMTypeOf(array), c_string(name).as_ptr());
            LLVMSetInitializer(global, array);
            LLVMSetGlobalConstant(global, 1);
            LLVMSetLinkage(global, LLVMLinkage::LLVMPrivateLinkage);
            LLVMSetUnnamedAddress(global, LLVMUnnamedAddr::LLVMGlobalUnnamedAddr);
            Value(global)
        }
    }
}

impl Function {
    /// Appends an empty block.
    pub fn add_block(self) -> BasicBlock {
        // SAFETY: live handles.
        BasicBlock(unsafe { LLVMAppendBasicBlockInContext(self.module().raw_context(), self.0, UNNAMED) })
    }

    /// Hides a definition from other modules.
    pub fn make_internal(self) {
        // SAFETY: a live handle.
        unsafe { LLVMSetLinkage(self.0, LLVMLinkage::LLVMInternalLinkage) }
    }

    /// Demands a definition in the same program or library.
    pub fn make_hidden(self) {
        // SAFETY: a live handle.
        unsafe { LLVMSetVisibility(self.0, LLVMVisibility::LLVMHiddenVisibility) }
    }

    /// Makes a definition an ordinary one that other modules can call.
    pub fn make_external(self) {
        // SAFETY: a live handle.
        unsafe { LLVMSetLinkage(self.0, LLVMLinkage::LLVMExternalLinkage) }
    }

    /// Takes over the target features and frame settings of `other`.
    pub fn copy_environment(self, other: Function) {
        // SAFETY: live handles.
        unsafe { insitu_copy_environment(self.0, other.0) }
    }

    /// Adds a keyword attribute such as `mustprogress`.
    pub fn add_attribute(self, name: &str) {
        let kind = attribute_kind(name);
        assert!(kind != 0, "no attribute {name}");
        // SAFETY: a valid kind.
        unsafe {
            LLVMAddAttributeAtIndex(
                self.0,
                ON_FUNCTION,
                LLVMCreateEnumAttribute(self.module().raw_context(), kind, 0),
            )
        }
    }

    /// Gives the result (index 0) or a parameter (from 1) the attributes of `other` at `from` that say how small
    /// integers are passed.
    pub fn copy_extension(self, index: u32, other: Function, from: u32) {
        for attribute in ["signext", "zeroext"].iter().filter_map(|name| other.attribute_at(from, name)) {
            // SAFETY: an attribute of the same context.
            unsafe { LLVMAddAttributeAtIndex(self.0, index, attribute) }
        }
    }

    /// Gives the parameter `index` the attribute `name` of `other`'s parameter `from`, if it has that.
    pub fn copy_parameter_attribute(self, index: usize, other: Function, from: usize, name: &str) {
        if let Some(attribute) = other.attribute_at(from as u32 + 1, name) {
            // SAFETY: an attribute of the same context.
            unsafe { LLVMAddAttributeAtIndex(self.0, index as u32 + 1, attribute) }
        }
    }

    /// Fills this declaration with a copy of the body of `source`, whose arguments become `arguments`.
    /// The copy has the same instructions in the same order.
    pub fn copy_body(self, source: Function, arguments: &[Value]) {
        assert!(self.is_declaration() && arguments.len() == source.arguments().len(), "no room for the body");
        let clone = source.clone_function();
        // SAFETY: two live functions of one module.
        unsafe { insitu_move_body(self.0, clone.as_value().0) };
        for (old, &new) in clone.arguments().into_iter().zip(arguments) {
            old.replace_with(new);
        }
    }

    /// Turns a definition into a declaration, which ends the handles on its body.
    pub fn drop_body(self) {
        // SAFETY: a live handle.
        unsafe { insitu_drop_body(self.0) }
    }

    /// Removes all source locations.
    pub fn strip_debug_info(self) {
        // SAFETY: a live handle.
        unsafe { insitu_strip_debug_info(self.0) }
    }

    /// Keeps the source lines of the instructions, wherever they were copied from, as those of a function `name` in
    /// the compilation unit of `source`. If `source` has no debug information, they are removed.
    pub fn attach_line_table(self, source: Function, name: &str) {
        // SAFETY: live handles and a C string.
        unsafe { insitu_attach_line_table(self.0, source.0, c_string(name).as_ptr()) }
    }

    /// Tells alias analysis that accesses with different group numbers never overlap within one call.
    pub fn add_alias_scopes(self, accesses: &[(Value, u32)]) {
        let Some(last) = accesses.iter().map(|access| access.1).max() else { return };
        assert!(accesses.iter().all(|access| access.0.block().is_some()), "only instructions access memory");
        let (instructions, groups): (Vec<_>, Vec<_>) =
            accesses.iter().map(|&(access, group)| (access.0, group)).unzip();
        // SAFETY: two arrays of one length, of instructions and of groups below the count.
        unsafe { insitu_keep_apart(self.0, instructions.as_ptr(), groups.as_ptr(), groups.len(), last + 1) }
    }
}

impl BasicBlock {
    /// Takes `old` out of this block's phis.
    pub fn remove_predecessor(self, old: BasicBlock) {
        // SAFETY: live handles.
        unsafe { insitu_forget_predecessor(self.0, old.0) }
    }
}

impl Value {
    /// Replaces a direct call by the callee's body, which ends this handle if it succeeds.
    pub fn inline_call(self) -> bool {
        // SAFETY: a direct call.
        self.callee().is_some() && unsafe { insitu_inline(self.0) }
    }

    /// Whether this is a call that is itself marked `noinline`.
    pub fn forbids_inlining(self) -> bool {
        // SAFETY: the opcode is checked.
        self.is(Opcode::Call)
            && !unsafe { LLVMGetCallSiteEnumAttribute(self.0, ON_FUNCTION, attribute_kind("noinline")) }
                .is_null()
    }

    /// The function that a call names, if the call is made with that function's type.
    pub fn matching_callee(self) -> Option<Function> {
        let callee = self
            .is(Opcode::Call)
            .then(|| self.operand(self.operand_count() - 1))?
            .without_alias()
            .as_function()?;
        // SAFETY: a call and a function.
        unsafe { LLVMGetCalledFunctionType(self.0) == LLVMGlobalGetValueType(callee.0) }.then_some(callee)
    }

    /// Declares that a call returns and touches no memory.
    pub fn declare_pure(self) {
        if self.is(Opcode::Call) {
            // SAFETY: the opcode is checked.
            unsafe { insitu_declare_pure(self.0) }
        }
    }

    /// Drops what would be wrong in a rearranged function: alias scopes, loop hints, tail marks, variables.
    pub fn drop_hints(self) {
        if self.opcode().is_some() {
            // SAFETY: the kind is checked.
            unsafe { insitu_drop_hints(self.0) }
        }
    }

    /// Adds an incoming value to a phi.
    pub fn add_incoming(self, mut value: Value, mut from: BasicBlock) {
        assert!(self.is(Opcode::Phi) && self.ty() == value.ty(), "{value} does not fit {self}");
        // SAFETY: a phi, and one value of its type with its block.
        unsafe { LLVMAddIncoming(self.0, &mut value.0, &mut from.0, 1) }
    }

    /// Whether nothing refers to this constant or global any more.
    fn is_unreferenced(self) -> bool {
        // SAFETY: the kind is checked.
        self.is_symbol() && unsafe { insitu_is_unused(self.0) }
    }

    /// Deletes a function or variable that nothing but the lists of used globals refers to. Otherwise it stays.
    pub fn erase_symbol(self) {
        // SAFETY: the kinds are checked, and so is that nothing refers to what is deleted.
        unsafe {
            if self.is_global_variable() {
                insitu_erase_used_global(self.0);
            } else if self.as_function().is_some() && self.is_unreferenced() {
                LLVMDeleteFunction(self.0);
            }
        }
    }
}
