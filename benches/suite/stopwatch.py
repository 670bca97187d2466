"""Times x86-64 builds with criterion, all in one run, and compares what they compute.

Each build becomes a shared library that the crate in timing/ loads. A shared machine's speed
drifts by far more than builds differ, so they take turns over many short rounds. The baseline gets
its median time, and each other build that time scaled by its median ratio to the baseline in a round.
"""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from .images import ORDINARY_IMAGES, Numbers, images
from .machine import execute, link, object_file, stub_rust_library
from .targets import X86_64
from .tools import BENCHES, WORK, llvm, run, write_text

ROUNDS = 35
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


def _rounds(entries: Sequence[Entry]) -> list[list[float]]:
    """For each build, criterion's median nanoseconds a call in each round."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for numbers in {entry.numbers for entry in entries}:
            (folder / numbers).write_bytes(images(numbers, ORDINARY_IMAGES))
        lines = [
            f"{index}\t{entry.library()}\t{folder / entry.numbers}\n" for index, entry in enumerate(entries)
        ]
        turns = (f"{turn}-{line}" for turn in range(ROUNDS) for line in lines[:: -1 if turn % 2 else 1])
        plan = write_text(folder / "plan", "".join(turns))
        variables = [f"INSITU_TIMING_PLAN={plan}", f"CRITERION_HOME={folder}"]
        bench = ["cargo", "bench", "--locked", "--target-dir", str(WORK / "timing")]
        run(["env", *variables, *bench], cwd=BENCHES / "timing")

        def read(turn: int, index: int) -> float:
            estimates = folder / "kernels" / f"{turn}-{index}" / "new" / "estimates.json"
            return float(json.loads(estimates.read_text())["median"]["point_estimate"]) / ORDINARY_IMAGES

        return [[read(turn, index) for turn in range(ROUNDS)] for index in range(len(entries))]


def nanoseconds(groups: Sequence[Sequence[Entry]]) -> list[list[float]]:
    """The CPU time of one call of each build, in groups whose first build is the baseline."""
    rounds = iter(_rounds([entry for group in groups for entry in group]))
    times = []
    for group in groups:
        own = [next(rounds) for _ in group]
        ratios = (median(time / base for time, base in zip(build, own[0], strict=True)) for build in own)
        times.append([median(own[0]) * ratio for ratio in ratios])
    return times
