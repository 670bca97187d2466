//! The operations of a trace, and their values on constants.
//!
//! Values are strings of up to 128 bits and have no type: an operation says whether it reads them as floats.

pub use insitu_algebra::integers::low_mask as mask;
use insitu_codegen::ir::{FloatPredicate, IntPredicate, Opcode};

/// A pure operation on scalars.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Op {
    /// Integer arithmetic without flags, by LLVM's opcode.
    Integer(Opcode),
    Compare(IntPredicate),
    Select,
    Freeze,
    /// The bits from this position up; `trunc` is `Extract(0)`.
    Extract(u8),
    /// The first operand below the second.
    Concat,
    SExt,
    ZExt,
    /// Float arithmetic or a conversion, by LLVM's opcode. Of the fast-math flags only `contract` is kept.
    Float {
        opcode: Opcode,
        contract: bool,
    },
    FloatCompare(FloatPredicate),
    /// The intrinsic at this index of [`INTRINSICS`].
    Intrinsic(u8),
}

pub const ADD: Op = Op::Integer(Opcode::Add);
pub const SUB: Op = Op::Integer(Opcode::Sub);
pub const MUL: Op = Op::Integer(Opcode::Mul);
pub const SHL: Op = Op::Integer(Opcode::Shl);
pub const LSHR: Op = Op::Integer(Opcode::LShr);
pub const ASHR: Op = Op::Integer(Opcode::AShr);
pub const AND: Op = Op::Integer(Opcode::And);
pub const OR: Op = Op::Integer(Opcode::Or);
pub const XOR: Op = Op::Integer(Opcode::Xor);

/// An intrinsic that works lane by lane and is overloaded on its result alone, if at all.
pub struct Intrinsic {
    pub name: &'static str,
    pub operands: usize,
    pub is_float: bool,
    /// Whether a last operand says that some inputs give poison. It is dropped, and emitted as false.
    pub has_flag: bool,
    /// Whether it has this one type, as a target's own intrinsics have.
    pub is_scalar: bool,
}

const fn integer(name: &'static str, operands: usize) -> Intrinsic {
    Intrinsic { name, operands, is_float: false, has_flag: false, is_scalar: false }
}

const fn float(name: &'static str, operands: usize) -> Intrinsic {
    Intrinsic { is_float: true, ..integer(name, operands) }
}

const fn flagged(name: &'static str) -> Intrinsic {
    Intrinsic { has_flag: true, ..integer(name, 1) }
}

const fn word(name: &'static str, operands: usize) -> Intrinsic {
    Intrinsic { is_scalar: true, ..integer(name, operands) }
}

#[rustfmt::skip]
pub static INTRINSICS: &[Intrinsic] = &[
    integer("llvm.smin", 2),
    integer("llvm.smax", 2),
    integer("llvm.umin", 2),
    integer("llvm.umax", 2),
    integer("llvm.fshl", 3),
    integer("llvm.fshr", 3),
    integer("llvm.bswap", 1),
    integer("llvm.bitreverse", 1),
    integer("llvm.ctpop", 1),
    integer("llvm.sadd.sat", 2),
    integer("llvm.ssub.sat", 2),
    integer("llvm.uadd.sat", 2),
    integer("llvm.usub.sat", 2),
    flagged("llvm.abs"),
    flagged("llvm.ctlz"),
    flagged("llvm.cttz"),
    float("llvm.fabs", 1),
    float("llvm.sqrt", 1),
    float("llvm.fma", 3),
    float("llvm.fmuladd", 3),
    // Those of Arm's DSP instructions that leave the GE flags alone.
    word("llvm.arm.qadd", 2), word("llvm.arm.qsub", 2), word("llvm.arm.qadd8", 2),
    word("llvm.arm.qsub8", 2), word("llvm.arm.qadd16", 2), word("llvm.arm.qsub16", 2),
    word("llvm.arm.qasx", 2), word("llvm.arm.qsax", 2), word("llvm.arm.shadd8", 2),
    word("llvm.arm.shsub8", 2), word("llvm.arm.shadd16", 2), word("llvm.arm.shsub16", 2),
    word("llvm.arm.shasx", 2), word("llvm.arm.shsax", 2), word("llvm.arm.uqadd8", 2),
    word("llvm.arm.uqsub8", 2), word("llvm.arm.uqadd16", 2), word("llvm.arm.uqsub16", 2),
    word("llvm.arm.uqasx", 2), word("llvm.arm.uqsax", 2), word("llvm.arm.uhadd8", 2),
    word("llvm.arm.uhsub8", 2), word("llvm.arm.uhadd16", 2), word("llvm.arm.uhsub16", 2),
    word("llvm.arm.uhasx", 2), word("llvm.arm.uhsax", 2), word("llvm.arm.smuad", 2),
    word("llvm.arm.smuadx", 2), word("llvm.arm.smusd", 2), word("llvm.arm.smusdx", 2),
    word("llvm.arm.smulbb", 2), word("llvm.arm.smulbt", 2), word("llvm.arm.smultb", 2),
    word("llvm.arm.smultt", 2), word("llvm.arm.smulwb", 2), word("llvm.arm.smulwt", 2),
    word("llvm.arm.usad8", 2), word("llvm.arm.sxtab16", 2), word("llvm.arm.uxtab16", 2),
    word("llvm.arm.smlad", 3), word("llvm.arm.smladx", 3), word("llvm.arm.smlsd", 3),
    word("llvm.arm.smlsdx", 3), word("llvm.arm.smlabb", 3), word("llvm.arm.smlabt", 3),
    word("llvm.arm.smlatb", 3), word("llvm.arm.smlatt", 3), word("llvm.arm.smlawb", 3),
    word("llvm.arm.smlawt", 3), word("llvm.arm.usada8", 3),
    word("llvm.arm.sxtb16", 1), word("llvm.arm.uxtb16", 1),
];

/// A constant operand.
#[derive(Clone, Copy, Default)]
pub struct Bits {
    pub value: u128,
    pub width: u32,
}

/// The low `width` bits of `value`, read as a signed number.
pub fn signed(value: u128, width: u32) -> i128 {
    (value << (128 - width)).cast_signed() >> (128 - width)
}

impl Op {
    pub fn intrinsic_named(name: &str) -> Option<Op> {
        INTRINSICS.iter().position(|known| known.name == name).map(|index| Op::Intrinsic(index as u8))
    }

    pub fn intrinsic(self) -> Option<&'static Intrinsic> {
        if let Op::Intrinsic(index) = self { INTRINSICS.get(usize::from(index)) } else { None }
    }

    pub fn arity(self) -> usize {
        match self {
            Op::Select => 3,
            Op::Integer(_) | Op::Compare(_) | Op::Concat | Op::FloatCompare(_) => 2,
            Op::Float { opcode: Opcode::FAdd | Opcode::FSub | Opcode::FMul | Opcode::FDiv, .. } => 2,
            Op::Intrinsic(index) => INTRINSICS[usize::from(index)].operands,
            Op::Freeze | Op::Extract(_) | Op::SExt | Op::ZExt | Op::Float { .. } => 1,
        }
    }

    pub fn reads_floats(self) -> bool {
        match self {
            Op::Float { opcode, .. } => !matches!(opcode, Opcode::SIToFP | Opcode::UIToFP),
            Op::FloatCompare(_) => true,
            _ => self.intrinsic().is_some_and(|intrinsic| intrinsic.is_float),
        }
    }

    pub fn gives_float(self) -> bool {
        match self {
            Op::Float { opcode, .. } => !matches!(opcode, Opcode::FPToSI | Opcode::FPToUI),
            _ => self.intrinsic().is_some_and(|intrinsic| intrinsic.is_float),
        }
    }

    /// Whether the first two operands may change places.
    pub fn commutes(self) -> bool {
        matches!(self, ADD | MUL | AND | OR | XOR | Op::Float { opcode: Opcode::FAdd | Opcode::FMul, .. })
            || self.intrinsic().is_some_and(|known| matches!(known.name, "llvm.fma" | "llvm.fmuladd"))
    }

    /// Whether a constant at this position must stay a constant, and may not come from a table. A division by a
    /// variable would take a time that depends on the data, and a shift by one is slow or branches.
    pub fn needs_literal(self, position: usize) -> bool {
        use Opcode::{AShr, LShr, SDiv, SRem, Shl, UDiv, URem};
        match self {
            Op::Integer(UDiv | SDiv | URem | SRem | Shl | LShr | AShr) => position == 1,
            _ => position == 2 && self.intrinsic().is_some_and(|known| known.name.starts_with("llvm.fsh")),
        }
    }

    /// The result on constants, unless it is undefined or the processor might give another. `fuses` says whether
    /// `llvm.fmuladd` rounds once.
    pub fn evaluate(self, width: u32, operands: &[Bits; 3], fuses: bool) -> Option<u128> {
        let [a, b, c] = operands;
        let result = match self {
            Op::Integer(opcode) => arithmetic(opcode, a.value, b.value, width)?,
            Op::Compare(predicate) => compare(predicate, a.value, b.value, a.width).into(),
            Op::Select => (if a.value != 0 { b } else { c }).value,
            Op::Freeze | Op::ZExt => a.value,
            Op::Extract(low) => a.value >> low,
            Op::Concat => a.value | b.value << a.width,
            Op::SExt => signed(a.value, a.width).cast_unsigned(),
            Op::Float { opcode, .. } => float_arithmetic(opcode, *a, *b, width)?,
            Op::FloatCompare(predicate) => compare_floats(predicate, to_float(*a)?, to_float(*b)?).into(),
            Op::Intrinsic(_) if self.reads_floats() => {
                float_intrinsic(self.intrinsic()?.name, operands, fuses)?
            }
            Op::Intrinsic(_) => {
                integer_intrinsic(self.intrinsic()?.name, [a.value, b.value, c.value], width)?
            }
        };
        Some(result & mask(width))
    }
}

/// Compares two floats, neither of which is a NaN.
fn compare_floats(predicate: FloatPredicate, a: f64, b: f64) -> bool {
    use FloatPredicate::*;
    match predicate {
        OEQ | UEQ => a == b,
        ONE | UNE => a != b,
        OLT | ULT => a < b,
        OLE | ULE => a <= b,
        OGT | UGT => a > b,
        OGE | UGE => a >= b,
        ORD | PredicateTrue => true,
        UNO | PredicateFalse => false,
    }
}

fn arithmetic(opcode: Opcode, a: u128, b: u128, width: u32) -> Option<u128> {
    let amount = || u32::try_from(b).ok().filter(|&amount| amount < width);
    Some(match opcode {
        Opcode::Add => a.wrapping_add(b),
        Opcode::Sub => a.wrapping_sub(b),
        Opcode::Mul => a.wrapping_mul(b),
        Opcode::And => a & b,
        Opcode::Or => a | b,
        Opcode::Xor => a ^ b,
        Opcode::Shl => a << amount()?,
        Opcode::LShr => a >> amount()?,
        Opcode::AShr => (signed(a, width) >> amount()?).cast_unsigned(),
        Opcode::UDiv => a.checked_div(b)?,
        Opcode::URem => a.checked_rem(b)?,
        Opcode::SDiv => signed(a, width).checked_div(signed(b, width))?.cast_unsigned(),
        Opcode::SRem => signed(a, width).checked_rem(signed(b, width))?.cast_unsigned(),
        _ => return None,
    })
}

pub fn compare(predicate: IntPredicate, a: u128, b: u128, width: u32) -> bool {
    use IntPredicate::*;
    let order = match predicate {
        SLT | SLE | SGT | SGE => signed(a, width).cmp(&signed(b, width)),
        _ => a.cmp(&b),
    };
    match predicate {
        EQ => order.is_eq(),
        NE => order.is_ne(),
        SLT | ULT => order.is_lt(),
        SLE | ULE => order.is_le(),
        SGT | UGT => order.is_gt(),
        SGE | UGE => order.is_ge(),
    }
}

fn integer_intrinsic(name: &str, [a, b, c]: [u128; 3], width: u32) -> Option<u128> {
    let (x, y, spare) = (signed(a, width), signed(b, width), 128 - width);
    let limit = (mask(width) >> 1).cast_signed();
    let turn = (c % u128::from(width)) as u32;
    Some(match name {
        "llvm.smin" => x.min(y).cast_unsigned(),
        "llvm.smax" => x.max(y).cast_unsigned(),
        "llvm.umin" => a.min(b),
        "llvm.umax" => a.max(b),
        "llvm.fshl" if turn == 0 => a,
        "llvm.fshl" => a << turn | b >> (width - turn),
        "llvm.fshr" if turn == 0 => b,
        "llvm.fshr" => a << (width - turn) | b >> turn,
        "llvm.bswap" => a.swap_bytes() >> spare,
        "llvm.bitreverse" => a.reverse_bits() >> spare,
        "llvm.ctpop" => a.count_ones().into(),
        "llvm.sadd.sat" => x.saturating_add(y).clamp(!limit, limit).cast_unsigned(),
        "llvm.ssub.sat" => x.saturating_sub(y).clamp(!limit, limit).cast_unsigned(),
        "llvm.uadd.sat" => a.saturating_add(b).min(mask(width)),
        "llvm.usub.sat" => a.saturating_sub(b),
        "llvm.abs" => x.unsigned_abs(),
        "llvm.ctlz" => (a.leading_zeros() - spare).into(),
        "llvm.cttz" => a.trailing_zeros().min(width).into(),
        _ => return None,
    })
}

/// The float with these bits. Processors differ on NaNs and may flush subnormals, so those give `None`.
fn to_float(bits: Bits) -> Option<f64> {
    let (single, double) = (f32::from_bits(bits.value as u32), f64::from_bits(bits.value as u64));
    let (number, is_subnormal) = if bits.width == 32 {
        (single.into(), single.is_subnormal())
    } else {
        (double, double.is_subnormal())
    };
    (!is_subnormal && !number.is_nan()).then_some(number)
}

fn from_float(number: f64, width: u32) -> Option<u128> {
    let value = if width == 32 { (number as f32).to_bits().into() } else { number.to_bits().into() };
    to_float(Bits { value, width }).map(|_| value)
}

/// A `double` has more than twice the digits of a `float`, so rounding these operations twice is harmless.
fn float_arithmetic(opcode: Opcode, a: Bits, b: Bits, width: u32) -> Option<u128> {
    let number = match opcode {
        Opcode::SIToFP if width == 32 => (signed(a.value, a.width) as f32).into(),
        Opcode::UIToFP if width == 32 => (a.value as f32).into(),
        Opcode::SIToFP => signed(a.value, a.width) as f64,
        Opcode::UIToFP => a.value as f64,
        Opcode::FPToSI | Opcode::FPToUI => {
            let whole = to_float(a)? as i128;
            let kept = whole.cast_unsigned() & mask(width);
            let back = if opcode == Opcode::FPToSI { signed(kept, width) } else { kept.cast_signed() };
            return (width <= 64 && back == whole).then_some(kept);
        }
        Opcode::FPExt | Opcode::FPTrunc => to_float(a)?,
        Opcode::FNeg => -to_float(a)?,
        Opcode::FAdd => to_float(a)? + to_float(b)?,
        Opcode::FSub => to_float(a)? - to_float(b)?,
        Opcode::FMul => to_float(a)? * to_float(b)?,
        Opcode::FDiv => to_float(a)? / to_float(b)?,
        _ => return None,
    };
    from_float(number, width)
}

fn float_intrinsic(name: &str, &[a, b, c]: &[Bits; 3], fuses: bool) -> Option<u128> {
    let (x, width) = (to_float(a)?, a.width);
    let number = match name {
        "llvm.fabs" => x.abs(),
        "llvm.sqrt" => x.sqrt(),
        "llvm.fmuladd" if !fuses => {
            to_float(Bits { value: from_float(x * to_float(b)?, width)?, width })? + to_float(c)?
        }
        _ if width == 32 => (x as f32).mul_add(to_float(b)? as f32, to_float(c)? as f32).into(),
        _ => x.mul_add(to_float(b)?, to_float(c)?),
    };
    from_float(number, width)
}
