"""The sections on run time on x86-64: real kernels, and textbook kernels against other compilers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from . import estimates
from .compilers import PIC, Build, stock
from .corpus import Kernel, caller_module, kernel_module
from .machine import object_file
from .selection import Selection
from .stopwatch import CHAIN_CYCLES, Entry, clock, nanoseconds
from .tables import Results, table
from .targets import X86_64, X86_64_V3, Target
from .textbook import FORMS, Form, Map
from .tools import WORK, Command, digest, in_parallel, llvm, llvm_version, refresh, run


@dataclass(frozen=True)
class _Pair:
    """A real kernel as llc and as insitu-llc compile it."""

    name: str
    builds: tuple[Build, Build]
    entries: list[Entry]


def _differ(entries: Sequence[Entry]) -> bool:
    return len({entry.outputs() for entry in entries}) > 1


def _pair(selection: Selection, target: Target, kernel: Kernel) -> _Pair:
    module = kernel_module(kernel, target)
    caller = object_file(caller_module(kernel, target), target)
    builds = stock(module, PIC), selection.insitu.compile(module, PIC)
    entries = [Entry((object_file(build.assembly, target), caller), kernel.numbers) for build in builds]
    return _Pair(kernel.name, builds, entries)


def _time_real(selection: Selection, target: Target, results: Results) -> dict[str, float]:
    """Add the target's table to the results, and return each kernel's share of stock's time."""
    kernels = [kernel for kernel in selection.kernels if kernel.runs_on(target)]
    pairs = in_parallel(partial(_pair, selection, target), kernels, selection.jobs)
    results.mismatches += [f"{pair.name} on {target.title}, timed" for pair in pairs if _differ(pair.entries)]
    # The stock build runs twice, and its ratio to itself shows the noise.
    groups = [[*pair.entries, pair.entries[0]] for pair in pairs]
    [chain], *times = nanoseconds([[clock()], *groups])
    per_cycle = chain / CHAIN_CYCLES
    rows, samples, ratios = [], [], {}
    for pair, (before, after, again) in zip(pairs, times, strict=True):
        same = len({entry.objects[0].read_bytes() for entry in pair.entries}) == 1
        name = pair.name + (" (same code)" if same else "")
        rows.append([name, f"{before:.1f}", f"{after:.1f}", f"{after / before:.3f}", f"{again / before:.3f}"])
        samples.append(
            estimates.Sample(pair.builds, (before / per_cycle, after / per_cycle), changed=not same)
        )
        ratios[pair.name] = after / before
    header = ["kernel", "`llc -O2`, ns", "insitu, ns", "ratio", "noise: stock over itself"]
    results.add(f"time on {target.title}", table(header, rows))
    if target is X86_64:
        results.add("cycle estimate", estimates.error_table(samples))
    return ratios


def measure_real(selection: Selection, results: Results) -> None:
    """Add the real kernels' times, and the error of the cycle estimate, to the results."""
    has_avx2 = "avx2" in Path("/proc/cpuinfo").read_text()
    targets = [X86_64, *[X86_64_V3] * has_avx2]
    rows, means = [], []
    for target in targets:
        if ratios := _time_real(selection, target, results):
            means.append(f"{geometric_mean(ratios.values()):.2f} on {target.title}")
            best, worst = (
                f"{ratios[name]:.2f}, `{name}`"
                for name in (f(ratios, key=ratios.__getitem__) for f in (min, max))
            )
            rows.append(
                [target.title, len(ratios), f"**{geometric_mean(ratios.values()):.2f}**", best, worst]
            )
    results.add("time of real kernels", table(["target", "kernels", "insitu's share", "best", "worst"], rows))
    results.add("finding on time", f"The real kernels' share of `llc -O2`'s time is {' and '.join(means)}.")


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
    forms = {
        "written out": means(names[:half]),
        "as loops over a table": means(names[half:]),
        "all": means(names),
    }
    header = ["kernel", *(f"{name}, ns" for name in compilers), "insitu's speed-up"]
    results.add("time of textbook kernels", table(header, rows))
    summary = ([label, *(f"{mean:.2f}" for mean in own)] for label, own in forms.items())
    results.add("speed-up of textbook kernels", table(["form", *compilers], summary))
    written, looped, _ = (own[-1] for own in forms.values())
    results.add(
        "finding on textbook kernels",
        f"Matrices written the textbook way run {written:.1f} times as fast as with `clang -O2` on x86-64, "
        f"and {looped:.1f} times as fast\nif they are written as loops over a table.",
    )
    return {name: own[0] / own[-1] for name, own in times.items()}
