"""How far insitu's cycle estimate lies from measured time and from llvm-mca.

Cycles are compared outright only for kernels of one basic block: elsewhere the estimate guesses
trip counts and llvm-mca follows no branch. The ratio of after to before, which is what the
optimiser acts on, is compared for every kernel that changed.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean, median

from .compilers import Build
from .tables import table
from .tools import llvm, run

ITERATIONS = 20


@dataclass(frozen=True)
class Sample:
    """A kernel's stock and insitu builds, with the measured cycles of each."""

    builds: tuple[Build, Build]
    measured: tuple[float, float]
    changed: bool

    def estimated(self) -> list[float]:
        """The report's cycles before and after, over all the module's functions."""
        functions = self.builds[1].functions()
        return [sum(function[side]["cycles"] for function in functions) for side in ("before", "after")]

    def straight(self) -> bool:
        """Whether neither build has a branch or a call."""
        return not any(
            re.search(r"^\t(j|call)\w*\t", b.assembly.read_text(), re.MULTILINE) for b in self.builds
        )


def mca_cycles(build: Build, processor: str) -> float:
    """llvm-mca's cycles for one pass through straight-line code, when passes follow each other."""
    code = re.sub(r"(?m)^\t(ret|push|pop)q.*$", "", build.assembly.read_text())
    command = [str(llvm("llvm-mca")), "-mtriple=x86_64", f"-mcpu={processor}", f"-iterations={ITERATIONS}"]
    summary = run([*command, "-all-views=false", "-summary-view"], feed=code.encode()).stdout.decode()
    return int(re.findall(r"Total Cycles: +(\d+)", summary)[0]) / ITERATIONS


def _row(label: str, pairs: Sequence[tuple[float, float]]) -> list[object]:
    quotients = [guess / truth for guess, truth in pairs if guess and truth]
    if not quotients:
        return [label, 0, "", "", ""]
    errors = [abs(quotient - 1) for quotient in quotients]
    return [
        label,
        len(errors),
        f"{geometric_mean(quotients):.2f}",
        f"{median(errors):.0%}",
        f"{max(errors):.0%}",
    ]


def error_table(samples: Sequence[Sample]) -> str:
    """One row for each comparison of a prediction with a reference."""
    straight = [sample for sample in samples if sample.straight()]
    estimated = [cycles for sample in straight for cycles in sample.estimated()]
    measured = [cycles for sample in straight for cycles in sample.measured]
    generic, native = (
        [mca_cycles(build, processor) for sample in straight for build in sample.builds]
        for processor in ("x86-64", "native")
    )
    changes = [
        (sample.estimated()[1] / sample.estimated()[0], sample.measured[1] / sample.measured[0])
        for sample in samples
        if sample.changed
    ]
    rows = [
        _row("cycles: estimate against measured", list(zip(estimated, measured, strict=True))),
        _row("cycles: estimate against `llvm-mca -mcpu=x86-64`", list(zip(estimated, generic, strict=True))),
        _row("cycles: `llvm-mca -mcpu=x86-64` against measured", list(zip(generic, measured, strict=True))),
        _row("cycles: `llvm-mca -mcpu=native` against measured", list(zip(native, measured, strict=True))),
        _row("after over before: estimate against measured", changes),
    ]
    return table(["comparison", "samples", "mean quotient", "median error", "largest error"], rows)
