"""The six targets: how clang compiles for each and which emulator runs its code."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Target:
    """A processor and its ABI."""

    name: str
    title: str
    flags: tuple[str, ...]
    headers: str
    emulator: str
    hard_float: bool = True
    runtime_flags: tuple[str, ...] = ()
    """Lets the support routines use instructions that only the emulated processor has."""
    emulator_flags: tuple[str, ...] = ()
    board: str | None = None
    """The machine of qemu-system-arm that runs the code on bare metal, in place of a Linux emulator."""
    core: str | None = None
    """The Cortex-M core, if there is a cycle model of it."""
    level: str = "-O2"
    """clang's optimisation level. The back end's is always 2, as it is for clang -Os and -Oz."""

    def at_level(self, level: str) -> "Target":
        """The same processor, under a name of its own if the level is another."""
        return self if level == self.level else replace(self, name=self.name + level, level=level)


NEWLIB = "/usr/include/newlib"

X86_64 = Target("x86-64", "x86-64", ("--target=x86_64-linux-gnu",), "/usr/include", "qemu-x86_64")
X86_64_V3 = replace(X86_64, name="x86-64-v3", title="x86-64-v3", flags=(*X86_64.flags, "-march=x86-64-v3"))

TARGETS = (
    X86_64,
    Target(
        "i686",
        "i686",
        ("--target=i686-linux-gnu", "-march=pentium4", "-mfpmath=sse"),
        "/usr/i686-linux-gnu/include",
        "qemu-i386",
    ),
    Target(
        "cortex-m4",
        "Cortex-M4F",
        ("--target=thumbv7em-none-eabihf", "-mcpu=cortex-m4", "-mfloat-abi=hard"),
        NEWLIB,
        "qemu-arm",
        runtime_flags=("-mcpu=cortex-m7", "-mfpu=fpv5-d16"),
        core="cortex-m4",
    ),
    Target(
        "cortex-m0",
        "Cortex-M0",
        ("--target=thumbv6m-none-eabi", "-mcpu=cortex-m0"),
        NEWLIB,
        "qemu-arm",
        hard_float=False,
        runtime_flags=("-mcpu=cortex-m7", "-mfpu=fpv5-d16", "-mfloat-abi=softfp"),
        core="cortex-m0",
    ),
    Target(
        "rv32",
        "RV32IMAC",
        ("--target=riscv32-unknown-elf", "-march=rv32imac", "-mabi=ilp32"),
        NEWLIB,
        "qemu-riscv32",
        hard_float=False,
        runtime_flags=("-march=rv32imafdc",),
    ),
    Target(
        "aarch64",
        "AArch64",
        ("--target=aarch64-linux-gnu",),
        "/usr/aarch64-linux-gnu/include",
        "qemu-aarch64",
    ),
)

BY_NAME = {target.name: target for target in TARGETS}
