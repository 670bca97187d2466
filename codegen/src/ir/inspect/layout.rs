//! Types by their shape and size, and the signatures of functions.

use crate::ir::sys::LLVMTypeKind as Kind;
use crate::ir::sys::core::*;
use crate::ir::sys::prelude::{LLVMAttributeRef, LLVMContextRef, LLVMValueRef};
use crate::ir::sys::target::*;
use crate::ir::{Function, Module, Type, Value, c_string};

unsafe extern "C" {
    fn insitu_is_interposable(global: LLVMValueRef) -> bool;
}

impl Type {
    /// Whether this is a scalar floating-point type of any width.
    pub fn is_floating(self) -> bool {
        use Kind::*;
        self.float_width().is_some()
            || matches!(
                self.kind(),
                LLVMHalfTypeKind
                    | LLVMBFloatTypeKind
                    | LLVMX86_FP80TypeKind
                    | LLVMFP128TypeKind
                    | LLVMPPC_FP128TypeKind
            )
    }

    /// Whether this is an integer, a float or a pointer.
    pub fn is_scalar(self) -> bool {
        self.is_floating() || self.is_pointer() || self.int_width().is_some()
    }

    /// The types of the members of a structure or an array.
    pub fn members(self) -> Option<Vec<Type>> {
        // SAFETY: the kind is checked, and indices stay below the count.
        unsafe {
            match self.kind() {
                Kind::LLVMStructTypeKind => Some(
                    (0..LLVMCountStructElementTypes(self.0))
                        .map(|at| Type(LLVMStructGetTypeAtIndex(self.0, at)))
                        .collect(),
                ),
                Kind::LLVMArrayTypeKind => {
                    Some(vec![Type(LLVMGetElementType(self.0)); LLVMGetArrayLength2(self.0) as usize])
                }
                _ => None,
            }
        }
    }

    /// The element of an array, through all its dimensions; any other type itself.
    pub fn array_element(self) -> Type {
        if self.kind() != Kind::LLVMArrayTypeKind {
            return self;
        }
        // SAFETY: the kind is checked.
        Type(unsafe { LLVMGetElementType(self.0) }).array_element()
    }

    /// The vector of `lanes` elements of this scalar type.
    pub fn vector_of(self, lanes: u32) -> Type {
        assert!(self.is_scalar() && lanes > 0, "no vector of {lanes} {self}");
        // SAFETY: a valid element type.
        Type(unsafe { LLVMVectorType(self.0, lanes) })
    }

    /// The array of `length` elements of this type.
    pub fn array_of(self, length: u64) -> Type {
        // SAFETY: a live handle.
        Type(unsafe { LLVMArrayType2(self.0, length) })
    }
}

impl Module {
    pub(crate) fn raw_context(self) -> LLVMContextRef {
        // SAFETY: a live handle.
        unsafe { LLVMGetModuleContext(self.0) }
    }

    fn raw_layout(self) -> LLVMTargetDataRef {
        // SAFETY: a live handle.
        unsafe { LLVMGetModuleDataLayout(self.0) }
    }

    /// The global variable of this name.
    pub fn global(self, name: &str) -> Option<Value> {
        // SAFETY: a live handle and a C string.
        let found = unsafe { LLVMGetNamedGlobal(self.0, c_string(name).as_ptr()) };
        (!found.is_null()).then_some(Value(found))
    }

    /// The integer type of this width.
    pub fn int_type(self, width: u32) -> Type {
        // SAFETY: a live context.
        Type(unsafe { LLVMIntTypeInContext(self.raw_context(), width) })
    }

    /// `float` for 32, `double` for 64.
    pub fn float_type(self, width: u32) -> Option<Type> {
        let make = match width {
            32 => LLVMFloatTypeInContext,
            64 => LLVMDoubleTypeInContext,
            _ => return None,
        };
        // SAFETY: a live context.
        Some(Type(unsafe { make(self.raw_context()) }))
    }

    /// `ptr`
    pub fn pointer_type(self) -> Type {
        // SAFETY: a live context.
        Type(unsafe { LLVMPointerTypeInContext(self.raw_context(), 0) })
    }

    /// `void`
    pub fn void_type(self) -> Type {
        // SAFETY: a live context.
        Type(unsafe { LLVMVoidTypeInContext(self.raw_context()) })
    }

    /// The integer type as wide as a pointer.
    pub fn size_type(self) -> Type {
        // SAFETY: a live context and layout.
        Type(unsafe { LLVMIntPtrTypeInContext(self.raw_context(), self.raw_layout()) })
    }

    /// The width of an address.
    pub fn address_bits(self) -> u32 {
        self.bits_of(self.size_type())
    }

    /// Whether the most significant byte of a number comes first in memory.
    pub fn is_big_endian(self) -> bool {
        // SAFETY: a live layout.
        unsafe { LLVMByteOrder(self.raw_layout()) == LLVMByteOrdering::LLVMBigEndian }
    }

    /// Applies a question about sizes to a type that has a fixed size.
    fn measure(self, ty: Type, ask: impl Fn(LLVMTargetDataRef) -> u64) -> u64 {
        // SAFETY: a live handle.
        let sized = unsafe { LLVMTypeIsSized(ty.0) } != 0 && ty.kind() != Kind::LLVMScalableVectorTypeKind;
        if sized { ask(self.raw_layout()) } else { 0 }
    }

    /// The number of bits of a value of this type; 0 if that is not fixed.
    pub fn bits_of(self, ty: Type) -> u32 {
        // SAFETY: a sized type.
        self.measure(ty, |layout| unsafe { LLVMSizeOfTypeInBits(layout, ty.0) }) as u32
    }

    /// The distance in bytes between the elements of an array of this type; 0 if that is not fixed.
    pub fn bytes_of(self, ty: Type) -> u64 {
        // SAFETY: a sized type.
        self.measure(ty, |layout| unsafe { LLVMABISizeOfType(layout, ty.0) })
    }

    /// The alignment in bytes that the ABI gives a type.
    pub fn alignment_of(self, ty: Type) -> u32 {
        // SAFETY: a sized type.
        self.measure(ty, |layout| unsafe { LLVMABIAlignmentOfType(layout, ty.0) }.into()).max(1) as u32
    }

    /// The offset in bytes of a member of a structure or an array, or of a lane of a vector.
    pub fn member_offset(self, ty: Type, index: u32) -> u64 {
        match ty.members() {
            Some(members) if ty.kind() == Kind::LLVMStructTypeKind && (index as usize) < members.len() => {
                // SAFETY: a structure with that member.
                unsafe { LLVMOffsetOfElement(self.raw_layout(), ty.0, index) }
            }
            Some(members) => members.first().map_or(0, |&member| self.bytes_of(member)) * u64::from(index),
            None => self.bytes_of(ty.scalar()) * u64::from(index),
        }
    }
}

/// The number of a keyword attribute.
pub(crate) fn attribute_kind(name: &str) -> u32 {
    // SAFETY: LLVM reads `len` bytes.
    unsafe { LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len()) }
}

impl Function {
    /// The types of the parameters.
    pub fn parameter_types(self) -> Vec<Type> {
        self.arguments().into_iter().map(Value::ty).collect()
    }

    /// The entries of the `"target-features"` attribute, each with its sign, such as `+avx2`.
    pub fn target_features(self) -> Vec<String> {
        let features = self.string_attribute("target-features").unwrap_or_default();
        features.split(',').filter(|feature| !feature.is_empty()).map(str::to_owned).collect()
    }

    /// Whether the function takes further arguments after its parameters.
    pub fn is_variadic(self) -> bool {
        // SAFETY: a function's value type is a function type.
        unsafe { LLVMIsFunctionVarArg(LLVMGlobalGetValueType(self.0)) != 0 }
    }

    /// Whether the linker may replace the body by one that does something else.
    pub fn is_interposable(self) -> bool {
        // SAFETY: a function is a global.
        unsafe { insitu_is_interposable(self.0) }
    }

    /// The attribute at an index of LLVM's: 0 is the result, and the parameters follow.
    pub(crate) fn attribute_at(self, index: u32, name: &str) -> Option<LLVMAttributeRef> {
        // SAFETY: LLVM gives null for an index or kind that is not there.
        let found = unsafe { LLVMGetEnumAttributeAtIndex(self.0, index, attribute_kind(name)) };
        (!found.is_null()).then_some(found)
    }

    /// Whether a parameter has an attribute such as `noalias`.
    pub fn parameter_has(self, index: usize, name: &str) -> bool {
        self.attribute_at(index as u32 + 1, name).is_some()
    }

    /// The type in a parameter's attribute such as `byval` or `sret`.
    pub fn parameter_pointee(self, index: usize, name: &str) -> Option<Type> {
        let attribute = self.attribute_at(index as u32 + 1, name)?;
        // SAFETY: the kind is checked.
        unsafe { (LLVMIsTypeAttribute(attribute) != 0).then(|| Type(LLVMGetTypeAttributeValue(attribute))) }
    }
}
