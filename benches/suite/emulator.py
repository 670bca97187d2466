"""Calls functions of a linked program inside Unicorn, where hooks can watch every step.

Unicorn knows neither AVX nor the vector extensions of RISC-V and Cortex-M; qemu runs those.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm64_const, arm_const, riscv_const, x86_const

from .tools import ToolError, llvm, output

PAGE = 4096
DATA, STACK, RETURN = 0x3000_0000, 0x4000_0000, 0x5000_0000
"""The caller's buffers, the stack, and the address that a called function returns to."""
AREA_BYTES = 1 << 20
STACK_TOP = STACK + AREA_BYTES - 256


@dataclass(frozen=True)
class Architecture:
    """How Unicorn is set up for an instruction set, and its calling convention for integers."""

    arch: int
    mode: int
    model: int | None
    constants: ModuleType
    prefix: str
    arguments: tuple[str, ...]
    link: str | None
    """The register of the return address, which x86 keeps on the stack instead."""
    stack_pointer: str = "sp"
    settings: tuple[tuple[str, int], ...] = ()
    """Values of control registers that switch the floating-point unit on."""


ARCHITECTURES = {
    "EM_ARM": Architecture(
        unicorn.UC_ARCH_ARM,
        unicorn.UC_MODE_THUMB,
        arm_const.UC_CPU_ARM_MAX,
        arm_const,
        "UC_ARM_REG_",
        ("r0", "r1", "r2", "r3"),
        "lr",
        settings=(("c1_c0_2", 0xF << 20), ("fpexc", 1 << 30)),
    ),
    "EM_AARCH64": Architecture(
        unicorn.UC_ARCH_ARM64,
        unicorn.UC_MODE_ARM,
        arm64_const.UC_CPU_ARM64_MAX,
        arm64_const,
        "UC_ARM64_REG_",
        tuple(f"x{number}" for number in range(8)),
        "lr",
        settings=(("cpacr_el1", 3 << 20),),
    ),
    "EM_RISCV": Architecture(
        unicorn.UC_ARCH_RISCV,
        unicorn.UC_MODE_RISCV32,
        None,
        riscv_const,
        "UC_RISCV_REG_",
        tuple(f"a{number}" for number in range(8)),
        "ra",
        settings=(("mstatus", 3 << 13),),
    ),
    "EM_X86_64": Architecture(
        unicorn.UC_ARCH_X86,
        unicorn.UC_MODE_64,
        None,
        x86_const,
        "UC_X86_REG_",
        ("rdi", "rsi", "rdx", "rcx", "r8", "r9"),
        None,
        stack_pointer="rsp",
    ),
}


class Emulator:
    """A processor with one program in its memory."""

    def __init__(self, program: Path) -> None:
        with program.open("rb") as stream:
            elf = ELFFile(stream)
            self.machine: str = elf["e_machine"]
            segments = [
                (each["p_vaddr"], each["p_memsz"], each.data()) for each in elf.iter_segments("PT_LOAD")
            ]
        listed = (line.split() for line in output([llvm("llvm-nm"), "-UP", program]).splitlines())
        self.symbols = {words[0]: int(words[2], 16) for words in listed if len(words) > 2}
        self.architecture = architecture = ARCHITECTURES[self.machine]
        self.cpu = cpu = unicorn.Uc(architecture.arch, architecture.mode)
        if architecture.model is not None:
            cpu.ctl_set_cpu_model(architecture.model)
        first = min(address for address, _, _ in segments) // PAGE
        last = max(address + size for address, size, _ in segments) // PAGE
        cpu.mem_map(first * PAGE, (last + 1 - first) * PAGE)
        for address, _, data in segments:
            cpu.mem_write(address, data)
        for address in (DATA, STACK, RETURN):
            cpu.mem_map(address, AREA_BYTES)
        for name, value in architecture.settings:
            cpu.reg_write(self.register(name), value)
        self._fresh = cpu.context_save()

    def register(self, name: str) -> int:
        """Unicorn's number for a register."""
        return int(getattr(self.architecture.constants, self.architecture.prefix + name.upper()))

    def call(self, function: str, arguments: Sequence[int]) -> None:
        """Run a function to its end, from registers that hold nothing of earlier calls."""
        cpu, architecture, top = self.cpu, self.architecture, STACK_TOP
        thumb = self.machine == "EM_ARM"
        cpu.context_restore(self._fresh)
        for name, value in zip(architecture.arguments, arguments, strict=False):
            cpu.reg_write(self.register(name), value)
        for slot, value in enumerate(arguments[len(architecture.arguments) :]):
            cpu.mem_write(top + 4 * slot, value.to_bytes(4, "little"))
        if architecture.link:
            cpu.reg_write(self.register(architecture.link), RETURN | thumb)
        else:
            top -= 8
            cpu.mem_write(top, RETURN.to_bytes(8, "little"))
        cpu.reg_write(self.register(architecture.stack_pointer), top)
        try:
            cpu.emu_start(self.symbols[function] | thumb, RETURN)
        except unicorn.UcError as error:
            raise ToolError(f"{function} stopped in the emulator: {error}") from error
