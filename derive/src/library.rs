//! The intrinsics and the functions of the C, C++ and Rust runtimes whose meaning is known.

use insitu_codegen::ir::{Builder, Function, Opcode, Type, Value};

/// The functions of libm whose results depend on their arguments alone, without their suffix.
const MATHEMATICS: [&str; 51] = [
    "acos",
    "acosh",
    "asin",
    "asinh",
    "atan",
    "atan2",
    "atanh",
    "cbrt",
    "ceil",
    "copysign",
    "cos",
    "cosh",
    "erf",
    "erfc",
    "exp",
    "exp10",
    "exp2",
    "expm1",
    "fabs",
    "fdim",
    "floor",
    "fma",
    "fmax",
    "fmin",
    "fmod",
    "hypot",
    "ilogb",
    "ldexp",
    "lgamma",
    "llrint",
    "llround",
    "log",
    "log10",
    "log1p",
    "log2",
    "logb",
    "lrint",
    "lround",
    "nearbyint",
    "pow",
    "remainder",
    "rint",
    "round",
    "scalbn",
    "sin",
    "sinh",
    "sqrt",
    "tan",
    "tanh",
    "tgamma",
    "trunc",
];

/// The same for the functions of complex numbers.
const COMPLEX: [&str; 19] = [
    "cabs", "cacos", "cacosh", "carg", "casin", "casinh", "catan", "catanh", "ccos", "ccosh", "cexp", "clog",
    "cpow", "cproj", "csin", "csinh", "csqrt", "ctan", "ctanh",
];

/// How the names start that stand for the checks of a shadow.
pub const SHAPE_CHECK: &str = "insitu.shape.";

/// The attribute of a derived function's own `realloc`, which takes a block, its old size and its new size.
pub const RESIZES_TAPE: &str = "insitu-resizes-tape";

/// A request for memory.
#[derive(Clone, Copy)]
pub struct Allocation {
    pub size: Value,
    /// A second factor of the size.
    pub count: Option<Value>,
    pub alignment: Option<Value>,
    pub zeroed: bool,
    /// Whether the caller expects a null pointer if there is no memory.
    pub may_fail: bool,
}

impl Allocation {
    /// What an `alloca` or a call of an allocator asks for.
    pub fn of(site: Value) -> Option<Self> {
        if let Some(KnownCall::Allocate(allocation)) = KnownCall::of(site) {
            return Some(allocation);
        }
        let module = site.is(Opcode::Alloca).then(|| site.block())??.function().module();
        let number = |value: u64| module.size_type().const_int(value.into());
        Some(Allocation {
            size: number(module.bytes_of(site.pointee_type()?)),
            count: Some(site.operand(0)),
            alignment: Some(number(site.access_alignment().into())),
            zeroed: false,
            may_fail: false,
        })
    }

    /// The same request with other values.
    pub fn map(self, mut map: impl FnMut(Value) -> Value) -> Self {
        Allocation {
            size: map(self.size),
            count: self.count.map(&mut map),
            alignment: self.alignment.map(map),
            ..self
        }
    }

    /// Computes the size in bytes.
    pub fn bytes(self, builder: &Builder) -> Value {
        let widen = |value| builder.int_cast(value, builder.target_module().size_type(), false);
        self.count
            .map_or(widen(self.size), |count| builder.binary(Opcode::Mul, widen(self.size), widen(count)))
    }
}

/// What a call does.
#[derive(Clone, Copy)]
pub enum KnownCall {
    /// `malloc`, `new` and the like.
    Allocate(Allocation),
    /// `realloc`
    Reallocate,
    /// `free`, `delete` and the like.
    Free,
    /// `llvm.memcpy` or `llvm.memmove`.
    Copy {
        /// Whether the two sides may overlap.
        overlapping: bool,
    },
    /// `llvm.memset`
    Fill,
    /// Saving or restoring the stack pointer.
    Stack,
    /// A note to the optimiser.
    Hint,
}

impl KnownCall {
    /// The meaning of a call, if it is one of these.
    pub fn of(call: Value) -> Option<Self> {
        let callee = call.callee()?;
        if let Some(name) = call.intrinsic() {
            return match name.strip_prefix("llvm.")? {
                "memcpy" | "memcpy.inline" => Some(KnownCall::Copy { overlapping: false }),
                "memmove" => Some(KnownCall::Copy { overlapping: true }),
                "memset" | "memset.inline" => Some(KnownCall::Fill),
                "stacksave" | "stackrestore" => Some(KnownCall::Stack),
                "assume"
                | "prefetch"
                | "lifetime.start"
                | "lifetime.end"
                | "experimental.noalias.scope.decl"
                | "sideeffect"
                | "fake.use"
                | "donothing"
                | "var.annotation" => Some(KnownCall::Hint),
                _ => None,
            };
        }
        Self::of_runtime(&callee.name(), &call.call_arguments(), call.ty().is_pointer())
    }

    fn of_runtime(name: &str, arguments: &[Value], gives_pointer: bool) -> Option<Self> {
        let zeroed = name == "calloc" || name.ends_with("_zeroed");
        let may_fail = !name.starts_with("_Zn") || name.ends_with("nothrow_t");
        let allocate =
            |size: Value, count, alignment| {
                (gives_pointer && size.ty().int_width().is_some())
                    .then_some(KnownCall::Allocate(Allocation { size, count, alignment, zeroed, may_fail }))
            };
        let is_new = ["_Znwm", "_Znam", "_Znwj", "_Znaj"].iter().find_map(|prefix| name.strip_prefix(prefix));
        let is_delete =
            ["_ZdlPv", "_ZdaPv"].iter().any(|prefix| name.starts_with(prefix)) && !name.ends_with("S_");
        match (name, arguments) {
            ("malloc", &[size]) => allocate(size, None, None),
            ("calloc", &[count, size]) => allocate(size, Some(count), None),
            ("aligned_alloc" | "memalign", &[alignment, size]) => allocate(size, None, Some(alignment)),
            ("realloc", [_, _]) => Some(KnownCall::Reallocate),
            ("free", [_]) => Some(KnownCall::Free),
            (_, &[size, ..]) if matches!(is_new, Some("" | "RKSt9nothrow_t")) => allocate(size, None, None),
            (_, &[size, alignment, ..]) if is_new.is_some_and(|rest| rest.starts_with("St11align_val_t")) => {
                allocate(size, None, Some(alignment))
            }
            (_, &[size, alignment])
                if name.ends_with("__rust_alloc") || name.ends_with("__rust_alloc_zeroed") =>
            {
                allocate(size, None, Some(alignment))
            }
            (_, [_, ..]) if is_delete || name.ends_with("__rust_dealloc") => Some(KnownCall::Free),
            (_, [_, ..]) if name.ends_with("__rust_realloc") => Some(KnownCall::Reallocate),
            _ if name.starts_with(SHAPE_CHECK) => Some(KnownCall::Hint),
            (_, []) if name.contains("__rust_no_alloc_shim_is_unstable") => Some(KnownCall::Hint),
            _ => None,
        }
    }
}

/// The name that libm gives the function that a call computes, such as `sin` for `sinf` or `llvm.sin.f64`.
/// An intrinsic that libm lacks keeps its own name, without `llvm.`.
pub fn operation(call: Value) -> Option<String> {
    if let Some(name) = call.intrinsic() {
        let name = match name.strip_prefix("llvm.")? {
            "fmuladd" => "fma",
            "minnum" | "minimum" | "minimumnum" => "fmin",
            "maxnum" | "maximum" | "maximumnum" => "fmax",
            other => other,
        };
        return Some(name.to_owned());
    }
    let name = call.callee().filter(|callee| callee.is_declaration())?.name();
    let argument = call.call_arguments().first()?.ty();
    let stem = name.strip_suffix('f').unwrap_or(&name);
    if is_complex(stem) {
        // Where the ABI passes complex numbers in memory or in integers, the call is not understood.
        return [argument, call.ty()].into_iter().all(holds_only_floats).then(|| stem.to_owned());
    }
    let stem = match argument.float_width() {
        Some(32) => name.strip_suffix('f')?,
        Some(_) => &name,
        None => name.strip_suffix('l').filter(|_| argument.is_floating())?,
    };
    MATHEMATICS.contains(&stem).then(|| stem.to_owned())
}

/// Whether an operation is one on complex numbers.
pub fn is_complex(operation: &str) -> bool {
    COMPLEX.contains(&operation)
}

/// Whether a type is libstdc++'s `std::string`, which starts with the address and the number of its characters.
pub fn is_string_type(ty: Type) -> bool {
    ty.to_string().starts_with("%\"class.std::__cxx11::basic_string")
        && ty.members().is_some_and(|members| members.len() == 3)
}

/// Whether a type is a float, or a record or a vector of floats.
pub fn holds_only_floats(ty: Type) -> bool {
    ty.members().map_or(ty.scalar().is_floating(), |members| members.into_iter().all(holds_only_floats))
}

/// Whether the result of a call is piecewise constant. Of `frexp` only the exponent is used after normalising.
pub fn is_step_function(call: Value) -> bool {
    operation(call).is_some_and(|name| match name.as_str() {
        "frexp" => call.operand(0).ty().float_width().is_some(),
        "ilogb" | "is.fpclass" => true,
        _ => {
            call.ty().int_width().is_some()
                && (name.starts_with("fpto") || name.ends_with("rint") || name.ends_with("round"))
        }
    })
}

/// Whether a call turns its arguments into text, and keeps none of their addresses. Text has no derivative.
pub fn is_printing(call: Value) -> bool {
    let Some(name) = call.callee().map(Function::name) else { return false };
    let plain = name.strip_prefix("__").and_then(|name| name.strip_suffix("_chk")).unwrap_or(&name);
    // `std::ostream` takes floats by these members, in libstdc++ and in libc++.
    let is_insertion = matches!(plain, "_ZNSolsEd" | "_ZNSolsEf" | "_ZNSo9_M_insertIdEERSoT_")
        || (plain.starts_with("_ZNSt3__113basic_ostreamIc")
            && (plain.ends_with("lsEd") || plain.ends_with("lsEf")));
    let is_rust = name.contains("3std2io5stdio6_print")
        || name.contains("3std2io5stdio7_eprint")
        || name.contains("3std2io5stdio6__print")
        || name.contains("3std2io5stdio7__eprint");
    is_insertion || is_rust || matches!(plain, "printf" | "fprintf" | "dprintf" | "sprintf" | "snprintf")
}

/// Whether a call only compares or measures text. Like a comparison of numbers, that has no derivative.
pub fn is_reading_text(call: Value) -> bool {
    let callee = call.callee().filter(|callee| callee.is_declaration() && !call.ty().is_pointer());
    callee.is_some_and(|callee| {
        matches!(callee.name().as_str(), "strcmp" | "strncmp" | "strlen" | "memcmp" | "bcmp")
    })
}

/// Whether this is a call of the intrinsic or libm function `name`.
pub fn is_operation(call: Value, name: &str) -> bool {
    operation(call).is_some_and(|found| found == name)
}

/// What messages say for a callee without a name.
pub const UNNAMED_CALLEE: &str = "an indirect call or inline assembly";

/// The callee of a call, for messages.
pub fn callee_name(call: Value) -> String {
    call.callee().map_or_else(|| UNNAMED_CALLEE.to_owned(), |callee| callee.name())
}
