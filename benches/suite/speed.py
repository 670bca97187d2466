"""The sections on run time on x86-64: real kernels, and textbook kernels against other compilers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from . import estimates
from .compilers import Build, stock
from .corpus import Kernel, caller_module, kernel_module
from .machine import object_file
from .selection import Selection
from .stopwatch import CHAIN_CYCLES, Entry, clock, nanoseconds
from .tables import Goal, Results, table
from .targets import X86_64
from .textbook import FORMS, Form, Map
from .tools import WORK, Command, digest, in_parallel, llvm, llvm_version, refresh, run

PIC = "-relocation-model=pic"
SLOWEST = 1.03
TEXTBOOK_SPEED_UP = 1.8


@dataclass(frozen=True)
class _Pair:
    """A real kernel as llc and as insitu-llc compile it."""

    name: str
    builds: tuple[Build, Build]
    entries: list[Entry]


def _differ(entries: Sequence[Entry]) -> bool:
    return len({entry.outputs() for entry in entries}) > 1


def measure_real(selection: Selection, results: Results) -> None:
    """Add the real kernels' times, and the error of the cycle estimate, to the results."""

    def prepare(kernel: Kernel) -> _Pair:
        module = kernel_module(kernel, X86_64)
        caller = object_file(caller_module(kernel, X86_64), X86_64)
        builds = stock(module, PIC), selection.insitu.compile(module, PIC)
        entries = [Entry((object_file(build.assembly, X86_64), caller), kernel.numbers) for build in builds]
        return _Pair(kernel.name, builds, entries)

    pairs = in_parallel(prepare, selection.kernels, selection.jobs)
    results.mismatches += [f"{pair.name}, position-independent" for pair in pairs if _differ(pair.entries)]
    # The stock build runs twice, and its ratio to itself shows the noise.
    groups = [[*pair.entries, pair.entries[0]] for pair in pairs]
    [chain], *times = nanoseconds([[clock()], *groups])
    per_cycle = chain / CHAIN_CYCLES
    rows, samples = [], []
    for pair, (before, after, again) in zip(pairs, times, strict=True):
        same = len({entry.objects[0].read_bytes() for entry in pair.entries}) == 1
        name = pair.name + (" (same code)" if same else "")
        rows.append([name, f"{before:.1f}", f"{after:.1f}", f"{after / before:.3f}", f"{again / before:.3f}"])
        samples.append(
            estimates.Sample(pair.builds, (before / per_cycle, after / per_cycle), changed=not same)
        )
    ratios = [after / before for before, after, _ in times]
    rows.append(["**geometric mean**", "", "", f"{geometric_mean(ratios):.3f}", ""])
    goal = Goal("x86-64: time of the kernel that loses most, over stock's", max(ratios), "≤", SLOWEST)
    header = ["kernel", "`llc -O2`, ns", "insitu, ns", "ratio", "noise: stock over itself"]
    results.add("time of real kernels", table(header, rows), [goal])
    results.add("cycle estimate", estimates.error_table(samples))


def measure_textbook(selection: Selection, results: Results) -> dict[str, float]:
    """Add the textbook kernels' times to the results, and return insitu's speed-up on each."""
    clang = str(llvm("clang"))
    compilers = {
        "`clang -O2`": [clang, "-O2"],
        "`clang -O3`": [clang, "-O3"],
        "`gcc -O3`": ["gcc", "-O3"],
        "insitu": [clang, "-O2", f"-fpass-plugin={selection.insitu.plugin}"],
    }

    def build(source: Path, index: int, command: Sequence[str]) -> Path:
        product = WORK / "builds" / "textbook" / f"{source.stem}-{index}.o"
        version = selection.insitu.version if command is compilers["insitu"] else llvm_version()
        words: Command = [*command, "-fPIC", f"-D{source.stem}=call", "-c", source, "-o", product]
        return refresh(product, digest(source, command, version), lambda: run(words))

    def prepare(case: tuple[Map, Form]) -> list[Entry]:
        linear_map, form = case
        source = linear_map.file(form)
        return [
            Entry((build(source, *compiler),), linear_map.numbers)
            for compiler in enumerate(compilers.values())
        ]

    cases = [(linear_map, form) for form in FORMS for linear_map in selection.maps]
    names = [linear_map.function(form) for linear_map, form in cases]
    entries = dict(zip(names, in_parallel(prepare, cases, selection.jobs), strict=True))
    results.mismatches += [name for name, own in entries.items() if _differ(own)]
    times = dict(zip(names, nanoseconds(list(entries.values())), strict=True))

    def means(chosen: Sequence[str]) -> list[float]:
        return [
            geometric_mean(times[name][0] / times[name][column] for name in chosen)
            for column in range(len(compilers))
        ]

    rows = [
        [name, *(f"{time:.1f}" for time in own), f"{own[0] / own[-1]:.2f}"] for name, own in times.items()
    ]
    half = len(selection.maps)
    for label, chosen in (("written out", names[:half]), ("as loops", names[half:]), ("all", names)):
        rows.append([f"**speed-up, {label}**", *(f"{mean:.2f}" for mean in means(chosen)), ""])
    goal = Goal("textbook kernels: speed-up over `clang -O2`", means(names)[-1], "≥", TEXTBOOK_SPEED_UP)
    header = ["kernel", *(f"{name}, ns" for name in compilers), "insitu's speed-up"]
    results.add("time of textbook kernels", table(header, rows), [goal])
    return {name: own[0] / own[-1] for name, own in times.items()}
