"""Times x86-64 builds with criterion, all in one run, and compares what they compute.

Each build becomes a shared library that the crate in timing/ loads. The builds take turns over
several rounds, and a build's time is the lowest of its rounds' medians, since whatever else the
machine does can only add time.
"""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .images import ORDINARY_IMAGES, Numbers, images
from .machine import execute, link, object_file, stub_rust_library
from .targets import X86_64
from .tools import BENCHES, WORK, llvm, run, write_text

ROUNDS = 5
COMPARED_IMAGES = 100
CHAIN_CYCLES = 2000


@dataclass(frozen=True)
class Entry:
    """Position-independent objects that together define `call`, and the kind of input it takes."""

    objects: tuple[Path, ...]
    numbers: Numbers

    def outputs(self) -> bytes:
        """What the build makes of random images."""
        program = link(
            self.objects, X86_64, self.objects[0].with_suffix(".elf"), stub_rust_library(self.objects)
        )
        return execute(program, X86_64, images(self.numbers, COMPARED_IMAGES))

    def library(self) -> Path:
        """The build as a shared library. Code starts on a page, so all builds are aligned alike."""
        library = self.objects[0].with_suffix(".so")
        flags = ["-shared", "-Bsymbolic", "-zseparate-code", *stub_rust_library(self.objects)]
        run([llvm("ld.lld"), *flags, *self.objects, "-o", library])
        return library


def clock() -> Entry:
    """A chain of dependent additions that takes `CHAIN_CYCLES` cycles, whatever the clock rate."""
    text = f".globl call\ncall:\n.rept {CHAIN_CYCLES}\nadd %rax, %rax\n.endr\nret\n"
    stack = '.section .note.GNU-stack,"",@progbits\n'
    return Entry((object_file(write_text(WORK / "clock.s", text + stack), X86_64),), "bits")


def nanoseconds(entries: Sequence[Entry]) -> dict[Entry, float]:
    """The CPU time of one call of each build."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for numbers in {entry.numbers for entry in entries}:
            (folder / numbers).write_bytes(images(numbers, ORDINARY_IMAGES))
        lines = [
            f"{index}\t{entry.library()}\t{folder / entry.numbers}\n" for index, entry in enumerate(entries)
        ]
        plan = write_text(
            folder / "plan", "".join(f"{turn}-{line}" for turn in range(ROUNDS) for line in lines)
        )
        variables = [f"INSITU_TIMING_PLAN={plan}", f"CRITERION_HOME={folder}"]
        bench = ["cargo", "bench", "--locked", "--target-dir", str(WORK / "timing")]
        run(["env", *variables, *bench], cwd=BENCHES / "timing")

        def median(turn: int, index: int) -> float:
            estimates = folder / "kernels" / f"{turn}-{index}" / "new" / "estimates.json"
            return float(json.loads(estimates.read_text())["median"]["point_estimate"])

        return {
            entry: min(median(turn, index) for turn in range(ROUNDS)) / ORDINARY_IMAGES
            for index, entry in enumerate(entries)
        }
