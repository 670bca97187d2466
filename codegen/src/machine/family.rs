//! The architectures whose machine code insitu edits.

/// The architectures whose machine code insitu edits. Others get its IR and LLVM's own settings.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Family {
    /// x86-64 and 32-bit x86.
    X86,
    /// Arm and Thumb.
    Arm,
    /// AArch64.
    AArch64,
    /// RV32 and RV64.
    RiscV,
}

/// How the triples of each family begin. `arm64` must be tried before `arm`.
const FAMILIES: [(Family, &[&str]); 4] = [
    (Family::X86, &["x86_64", "amd64", "i386", "i486", "i586", "i686"]),
    (Family::AArch64, &["aarch64", "arm64"]),
    (Family::Arm, &["arm", "thumb"]),
    (Family::RiscV, &["riscv"]),
];

impl Family {
    /// The family of a target triple.
    pub fn of(triple: &str) -> Option<Self> {
        let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| triple.starts_with(prefix));
        FAMILIES.into_iter().find(|(_, prefixes)| starts(prefixes)).map(|(family, _)| family)
    }

    pub(super) fn has_memory_operands(self) -> bool {
        self == Family::X86
    }

    /// LLVM's register classes that together cover the floating-point and vector registers.
    pub(super) fn fp_classes(self) -> &'static [&'static str] {
        match self {
            Family::X86 => &["VR128X", "VR64", "VK16"],
            Family::Arm => &["DPR", "SPR", "VCCR"],
            Family::AArch64 => &["FPR128", "PPR"],
            Family::RiscV => &["FPR32", "VR"],
        }
    }

    /// LLVM's names of the loads and stores that move one whole register at a constant offset from another.
    pub(super) fn plain_transfers(self) -> &'static [[&'static str; 2]] {
        match self {
            Family::X86 => &[["MOV32rm", "MOV32mr"], ["MOV64rm", "MOV64mr"]],
            Family::Arm => {
                &[["t2LDRi12", "t2STRi12"], ["tLDRi", "tSTRi"], ["LDRi12", "STRi12"], ["VLDRS", "VSTRS"]]
            }
            Family::AArch64 => &[["LDRWui", "STRWui"], ["LDRXui", "STRXui"]],
            Family::RiscV => &[["LW", "SW"], ["LD", "SD"]],
        }
    }

    /// Whether parking a value in another bank's register is usually no slower than spilling it.
    pub fn parks_cheaply(self) -> bool {
        matches!(self, Family::Arm | Family::AArch64)
    }
}
