"""Links code into a program for Linux or a bare board, runs it, and counts its instructions."""

import fcntl
import functools
import platform
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .targets import X86_64, Target
from .tools import BENCHES, WORK, digest, llvm, llvm_version, output, refresh, run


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
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return [
            object_file(BENCHES / "runtime" / f"{name}.c", target, *flags, product=folder / f"{name}.o")
            for name in ("board" if target.board else "start", "support")
        ]


def stub_rust_library(objects: Sequence[Path]) -> list[str]:
    """Linker flags that resolve Rust's panic routines, which no kernel reaches."""
    undefined = set(output([llvm("llvm-nm"), "-uj", *objects]).split())
    defined = set(output([llvm("llvm-nm"), "-Uj", *objects]).split())
    names = sorted(name for name in undefined - defined if name.startswith(("_R", "_ZN", "rust_", "_Unwind")))
    return [f"--defsym={name}=0" for name in names]


def link(objects: Sequence[Path], target: Target, program: Path, flags: Sequence[str] = ()) -> Path:
    """Link objects that define `call` into a program that maps it over images."""
    layout = [f"--script={BENCHES / 'runtime' / 'board.ld'}"] if target.board else []
    run([llvm("ld.lld"), "-static", *layout, *flags, *objects, *_runtime(target), "-o", program])
    return program


def is_native(target: Target) -> bool:
    """Whether this machine runs the target's code itself."""
    return target.emulator == X86_64.emulator and platform.machine() == "x86_64"


def _execute_on_board(program: Path, board: str, inputs: bytes) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "input").write_bytes(inputs)
        machine = ["-machine", board, "-nodefaults", "-display", "none", "-semihosting"]
        run(["qemu-system-arm", *machine, "-kernel", program.resolve()], cwd=Path(folder), timeout=60)
        return (Path(folder) / "output").read_bytes()


def execute(program: Path, target: Target, inputs: bytes) -> bytes:
    """The images as the program leaves them. It runs as it is on its own processor, else under qemu."""
    if target.board:
        return _execute_on_board(program, target.board, inputs)
    emulator = [] if is_native(target) else [target.emulator, *target.emulator_flags]
    return run([*emulator, program], feed=inputs, timeout=60).stdout


def count_instructions(program: Path, target: Target, inputs: bytes) -> int:
    """The instructions executed outside the program's loop and `call`, from qemu's trace."""
    version = output([target.emulator, "--version"]).split()[2]
    single = "-singlestep" if version < "8.1" and version[1] == "." else "-one-insn-per-tb"
    trace = run([target.emulator, single, "-d", "exec,nochain", program], feed=inputs).stderr
    steps = [line for line in trace.splitlines() if line.startswith(b"Trace")]
    return sum(not step.endswith((b" _start", b" call")) for step in steps)
