"""The section on what insitu costs: compile time and memory against `llc -O2`."""

import resource
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from .corpus import KERNELS_FOLDER, MOZJPEG, kernel_module, unpack
from .selection import Selection
from .tables import Results, table
from .targets import X86_64
from .textbook import Map, random_matrix
from .tools import WORK, digest, llvm, llvm_version, refresh, run

ORDINARY_SOURCES = (
    "jdmarker",
    "jcmarker",
    "jmemmgr",
    "jdapimin",
    "jcapimin",
    "jdmaster",
    "jcparam",
    "jdhuff",
)


@dataclass(frozen=True)
class Cost:
    """The CPU seconds and peak resident kilobytes of a process."""

    seconds: float
    kilobytes: int


def _once(compiler: Path, module: Path) -> Cost:
    def children() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    start = children()
    # A direct child would inherit this process's peak memory; a child of time(1) starts afresh.
    done = run(["time", "-f", "%M", compiler, "-O2", module, "-o", WORK / "discarded.s"])
    return Cost(children() - start, int(done.stderr.split()[-1]))


def _compare(selection: Selection, module: Path, repeats: int = 1) -> tuple[Cost, Cost]:
    """The fastest of several runs of llc and of insitu-llc, taking turns."""
    runs = [(_once(llvm("llc"), module), _once(selection.insitu.llc, module)) for _ in range(repeats)]
    before, after = (min(own, key=lambda cost: cost.seconds) for own in zip(*runs, strict=True))
    return before, after


def _ordinary_module() -> Path:
    """Files of mozjpeg that parse, allocate and configure, linked into one module."""
    module = WORK / "ir" / "ordinary" / "whole.bc"

    def build() -> None:
        parts = [module.with_stem(name) for name in ORDINARY_SOURCES]
        for part in parts:
            source = unpack(MOZJPEG) / "vendor" / f"{part.stem}.c"
            flags = ["-O2", "-w", "-c", "-emit-llvm", f"-I{KERNELS_FOLDER / 'include'}"]
            run([llvm("clang"), *X86_64.flags, *flags, source, "-o", part])
        run([llvm("llvm-link"), *parts, "-o", module])

    return refresh(module, digest(llvm_version(), ORDINARY_SOURCES), build)


def _without_blocks(selection: Selection, module: Path) -> Path:
    """The module less the functions in which insitu reports a linear block."""
    names = [f"--func={f['name']}" for f in selection.insitu.compile(module).functions() if f["blocks"]]
    if not names:
        return module
    rest = module.with_stem("rest")
    run([llvm("llvm-extract"), "--delete", *names, module, "-o", rest])
    return rest


def _row(label: str, costs: Sequence[tuple[Cost, Cost]]) -> list[str]:
    times = [after.seconds / before.seconds for before, after in costs]
    memory = max(after.kilobytes / before.kilobytes for before, after in costs)
    seconds = (f"{sum(cost.seconds for cost in side):.2f}" for side in zip(*costs, strict=True))
    return [label, *seconds, f"{median(times):.2f}", f"{max(times):.2f}", f"{memory:.2f}"]


def _growth(selection: Selection, results: Results) -> None:
    """Dense matrices whose sides differ by a factor of √10."""
    rows = []
    for ring, element, entries, sizes in (
        ("GF(2)", "uint64_t", (0, 1), (25, 79)),
        ("Z/2^64", "uint64_t", range(2, 100), (12, 38)),
        ("float", "float", range(2, 100), (12, 38)),
    ):
        maps = [
            Map(f"dense{n}_{element}", random_matrix(n, entries, n), element, xor=ring == "GF(2)")
            for n in sizes
        ]
        modules = [linear_map.module(X86_64, "-fno-slp-vectorize") for linear_map in maps]
        small, large = (_compare(selection, module) for module in modules)
        ratio = large[1].seconds / small[1].seconds
        winner = selection.insitu.compile(modules[1]).functions()[0]["winner"]
        figures = (small[1].seconds, large[1].seconds, ratio, large[0].seconds / small[0].seconds)
        rows.append(
            [f"{ring}, {sizes[0]}² and {sizes[1]}²", *(f"{figure:.2f}" for figure in figures), winner]
        )
    header = ["dense matrices", "small, s", "large, s", "ratio", "llc's ratio", "winner of the large"]
    results.add("growth of compile time", table(header, rows))


def measure(selection: Selection, results: Results) -> None:
    """Add the tables of compile time and memory to the results. Nothing here runs in parallel."""
    ordinary = _ordinary_module()
    plain = _row(
        "ordinary C, functions with no linear block",
        [_compare(selection, _without_blocks(selection, ordinary), 7)],
    )
    whole = _row("ordinary C, all functions", [_compare(selection, ordinary, 3)])
    kernels = {
        f"kernels on {target.title}": [_compare(selection, kernel_module(kernel, target)) for kernel in own]
        for target in selection.targets
        if (own := [kernel for kernel in selection.kernels if kernel.runs_on(target)])
    }
    rows = [plain, whole, *(_row(*each) for each in kernels.items())]
    header = ["modules", "`llc -O2`, s", "insitu, s", "median ratio", "largest ratio", "largest memory ratio"]
    results.add("compile time", table(header, rows))
    if ratios := [after.seconds / before.seconds for own in kernels.values() for before, after in own]:
        results.add(
            "finding on compile time",
            f"The median kernel takes {median(ratios):.1f} times as long to compile as with `llc -O2`, "
            f"and none more than {max(ratios):.1f} times as long.",
        )
    _growth(selection, results)
