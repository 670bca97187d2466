"""Links code for any target into a Linux program, runs it, and counts its instructions."""

import functools
import platform
import threading
from collections.abc import Sequence
from pathlib import Path

from .targets import X86_64, Target
from .tools import BENCHES, WORK, digest, llvm, llvm_version, output, refresh, run

_runtime_lock = threading.Lock()


def object_file(source: Path, target: Target, *flags: str, product: Path | None = None) -> Path:
    """Compile or assemble one file with stock clang, unless that is done already."""
    destination = product or source.with_suffix(".o")
    command = [*target.flags, "-O2", "-w", "-c", *flags]
    return refresh(
        destination,
        digest(llvm_version(), source, command),
        lambda: run([llvm("clang"), *command, source, "-o", destination]),
    )


@functools.cache
def _runtime(target: Target) -> list[Path]:
    flags = ("-ffreestanding", "-fno-math-errno", "-fomit-frame-pointer", *target.runtime_flags)
    folder = WORK / "runtime" / target.name
    with _runtime_lock:
        return [
            object_file(BENCHES / "runtime" / f"{name}.c", target, *flags, product=folder / f"{name}.o")
            for name in ("start", "support")
        ]


def stub_rust_library(objects: Sequence[Path]) -> list[str]:
    """Linker flags that resolve Rust's panic routines, which no kernel reaches."""
    undefined = set(output([llvm("llvm-nm"), "-uj", *objects]).split())
    defined = set(output([llvm("llvm-nm"), "-Uj", *objects]).split())
    names = sorted(name for name in undefined - defined if name.startswith(("_R", "_ZN", "rust_", "_Unwind")))
    return [f"--defsym={name}=0" for name in names]


def link(objects: Sequence[Path], target: Target, program: Path, flags: Sequence[str] = ()) -> Path:
    """Link objects that define `call` into a program that maps it over images."""
    run([llvm("ld.lld"), "-static", *flags, *objects, *_runtime(target), "-o", program])
    return program


def is_native(target: Target) -> bool:
    """Whether this machine runs the target's code itself."""
    return target.emulator == X86_64.emulator and platform.machine() == "x86_64"


def command_for(program: Path, target: Target) -> list[str | Path]:
    """The command that runs a program: as it is on its own processor, else under qemu."""
    return [program] if is_native(target) else [target.emulator, *target.emulator_flags, program]


def execute(program: Path, target: Target, inputs: bytes) -> bytes:
    """The images as the program leaves them."""
    return run(command_for(program, target), feed=inputs, timeout=60).stdout


def count_instructions(program: Path, target: Target, inputs: bytes) -> int:
    """The instructions executed outside the program's loop and `call`, from qemu's trace."""
    version = output([target.emulator, "--version"]).split()[2]
    single = "-singlestep" if version < "8.1" and version[1] == "." else "-one-insn-per-tb"
    trace = run([target.emulator, single, "-d", "exec,nochain", program], feed=inputs).stderr
    steps = [line for line in trace.splitlines() if line.startswith(b"Trace")]
    return sum(not step.endswith((b" _start", b" call")) for step in steps)
