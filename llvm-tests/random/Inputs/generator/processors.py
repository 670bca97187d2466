"""The processors that cases are compiled for: each of the benchmark's targets, and its relatives."""

from dataclasses import replace
from pathlib import Path

from suite.targets import BY_NAME, Target

from .builder import Type
from .firmware import Register


def _relative(base: str, name: str, flags: str, cpu: str = "", emulator: str = "") -> Target:
    """A target with more flags for clang, of which the last counts, and another emulated processor."""
    target = BY_NAME[base]
    return replace(
        target,
        name=name,
        flags=(*target.flags, *flags.split()),
        emulator=emulator or target.emulator,
        emulator_flags=("-cpu", cpu) if cpu else (),
    )


_RELATIVES = (
    _relative("x86-64", "haswell", "-march=haswell"),
    _relative("x86-64", "avx512", "-march=x86-64-v4"),
    _relative("x86-64", "atom", "-march=atom"),
    _relative("i686", "i686-x87", "-march=atom -mno-sse -mno-mmx -mfpmath=387"),
    _relative("cortex-m4", "cortex-m7", "-mcpu=cortex-m7 -mfpu=fpv5-d16"),
    replace(
        _relative("cortex-m4", "cortex-a7", "--target=armv7a-none-eabihf -mcpu=cortex-a7 -marm"),
        runtime_flags=(),
    ),
    _relative("cortex-m0", "cortex-m3", "--target=thumbv7m-none-eabi -mcpu=cortex-m3"),
    _relative("rv32", "rv32-float", "-march=rv32imafdc_zba_zbb"),
    replace(
        _relative(
            "rv32", "rv64", "--target=riscv64-unknown-elf -march=rv64gc -mabi=lp64", emulator="qemu-riscv64"
        ),
        runtime_flags=(),
    ),
    _relative("rv32", "rv32-vector", "-march=rv32gcv", "rv32,v=true,vext_spec=v1.0"),
    # Where it finds a cross libgcc, clang would otherwise call that for atomics.
    _relative("aarch64", "aarch64", "-mno-outline-atomics"),
    _relative("aarch64", "cortex-a53", "-mno-outline-atomics -mcpu=cortex-a53"),
    _relative("aarch64", "sve", "-march=armv9-a"),
    _relative("aarch64", "sha3", "-mcpu=apple-m1"),
    # Streaming code has longer vectors than other code. Its unwind tables would need a library routine.
    _relative(
        "aarch64",
        "sme",
        "-march=armv9-a+sme -fno-unwind-tables -fno-asynchronous-unwind-tables",
        "max,sve-default-vector-length=16,sme-default-vector-length=64",
    ),
    _relative("cortex-m4", "cortex-m4-reserved", "-ffixed-r9"),
    _relative("rv32", "rv32-reserved", "-ffixed-x31"),
    _relative("aarch64", "aarch64-reserved", "-mno-outline-atomics -ffixed-x18"),
    replace(BY_NAME["cortex-m4"], name="cortex-m4-board", runtime_flags=(), board="mps2-an386"),
    replace(
        _relative("cortex-m4", "cortex-m55-board", "--target=thumbv8.1m.main-none-eabihf -mcpu=cortex-m55"),
        runtime_flags=(),
        board="mps3-an547",
    ),
)

PROCESSORS = BY_NAME | {target.name: target for target in _RELATIVES}
TRACED = ("x86-64", "atom", "cortex-m0", "cortex-m4", "rv32", "aarch64")
"""The processors of the trace test."""
FAMILIES = {
    "qemu-x86_64": "x86",
    "qemu-i386": "x86",
    "qemu-arm": "arm",
    "qemu-aarch64": "aarch64",
    "qemu-riscv32": "riscv",
    "qemu-riscv64": "riscv",
}
HANDLERS = {
    "x86": "define x86_intrcc void @{}(ptr byval(i64) %frame)",
    "arm": 'define void @{}() "interrupt"="IRQ"',
    "riscv": 'define void @{}() "interrupt"="machine"',
}


def can_run(target: Target) -> bool:
    """Whether this machine can run the target's code. No emulator has AVX-512."""
    return target.name != "avx512" or "avx512vl" in Path("/proc/cpuinfo").read_text()


def has_x87(target: Target) -> bool:
    """Whether floats are computed on the x87, where a spill changes their rounding."""
    return "-mfpmath=387" in target.flags


def family(target: Target) -> str:
    """`x86`, `arm`, `aarch64` or `riscv`."""
    return FAMILIES[target.emulator]


def reserved_register(target: Target) -> Register | None:
    """The register that the target's flags keep from the compiler."""
    names = [flag.removeprefix("-ffixed-") for flag in target.flags if flag.startswith("-ffixed-")]
    kind = Type(64 if family(target) == "aarch64" else 32)
    return Register(names[0], kind, has_intrinsics=family(target) != "arm") if names else None
