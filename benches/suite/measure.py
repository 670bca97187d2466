"""A quick comparison of one build of insitu with `llc`, on kernels of the corpus or on files.

What stock LLVM gives is cached, so a second run pays only for insitu's side.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from .compilers import PIC, Build, Insitu, stock
from .corpus import GROUPS, KERNELS, WHOLE_PROGRAMS
from .footprint import Footprint, footprint, prices
from .machine import object_file
from .stopwatch import Entry, nanoseconds
from .tables import share, table
from .targets import BY_NAME, X86_64_V3, Target
from .tools import BUILD, ToolError, in_parallel
from .workloads import CorpusKernel, SourceFile, Workload

TARGETS = BY_NAME | {"m4": BY_NAME["cortex-m4"], "m0": BY_NAME["cortex-m0"], X86_64_V3.name: X86_64_V3}
del TARGETS["i686"]
CORPUS = {kernel.name: kernel for kernel in (*KERNELS, *WHOLE_PROGRAMS)}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/measure", description=__doc__)
    option = parser.add_argument
    option(
        "what",
        nargs="*",
        metavar="KERNEL|FILE[:FUNCTION[:N,...]]",
        help="by default the corpus but its whole programs. A file's function is by default its last; "
        "each pointer gets 64 KB, and each number is 16 unless listed",
    )
    option("-t", "--target", choices=TARGETS, action="append", help="by default m4; may repeat")
    option("-O", dest="level", choices="23sz", default="2", help="clang's optimisation level")
    option("-s", "--set", action="append", default=[], metavar="NAME=VALUE", help="adds -insitu-NAME=VALUE")
    option("--cflags", default="", help="more flags for clang on files, as in --cflags='-maes -DROWS=8'")
    option("--opt", action="store_true", help="run the pass in opt, and then a plain llc")
    option("--time", action="store_true", help="time x86-64 code on this machine instead of emulating it")
    option("--insitu", type=Path, default=BUILD / "release", metavar="FOLDER", help="where the programs are")
    option("--jobs", type=int, default=1)
    return parser.parse_intermixed_args()


@dataclass(frozen=True)
class Side:
    """One compiler's work on one workload."""

    build: Build
    product: Path
    footprint: Footprint | None
    """None where the code is timed instead."""


@dataclass(frozen=True)
class Pair:
    """A workload as `llc` and as insitu compile it."""

    workload: Workload
    before: Side
    after: Side

    def is_wrong(self) -> bool:
        """Whether the two compute different things."""
        return len({side.footprint.outputs for side in (self.before, self.after) if side.footprint}) > 1


def _pair(given: argparse.Namespace, target: Target, timed: bool, workload: Workload) -> Pair:
    insitu, module, flags = Insitu(given.insitu.resolve()), workload.module(target), [PIC] * timed
    options = [f"-insitu-{setting}" for setting in given.set]
    new = (
        stock(insitu.optimise(module, *options), *flags)
        if given.opt
        else insitu.compile(module, *flags, *options)
    )

    def side(build: Build) -> Side:
        product = object_file(build.assembly, target)
        return Side(build, product, None if timed else footprint(workload, target, product))

    return Pair(workload, side(stock(module, *flags)), side(new))


def _costs(pairs: Sequence[Pair], target: Target, timed: bool) -> list[list[float]]:
    if not timed:
        return [
            [side.footprint.cost for side in (pair.before, pair.after) if side.footprint] for pair in pairs
        ]

    def entries(pair: Pair) -> list[Entry]:
        workload = pair.workload
        numbers = workload.kernel.numbers if isinstance(workload, CorpusKernel) else "bits"
        caller = workload.caller(target, own_memory=True)
        return [Entry((side.product, caller), numbers) for side in (pair.before, pair.after)]

    return nanoseconds([entries(pair) for pair in pairs])


def _row(pair: Pair, costs: Sequence[float], has_report: bool) -> list[str]:
    sides = (pair.before, pair.after)
    footprints = [side.footprint for side in sides if side.footprint]
    sizes = (
        " → ".join(str(getattr(each, name)) for each in footprints) for name in ("code", "tables", "stack")
    )
    spills = " → ".join(str(side.build.spills()) for side in sides)
    winner = pair.after.build.busiest_function()["winner"] if has_report else ""
    name = pair.workload.name + " (WRONG RESULT)" * pair.is_wrong()
    return [name, f"{costs[0]:.0f} → {costs[1]:.0f}", f"{costs[1] / costs[0]:.3f}", *sizes, spills, winner]


def _total(label: str, pairs: Sequence[Pair], ratios: Sequence[float]) -> list[str]:
    def summed(name: str) -> str:
        old, new = (sum(getattr(side.footprint, name, 0) for side in sides) for sides in (befores, afters))
        return f"{share(new, old):.3f}" if old else ""

    befores, afters = [pair.before for pair in pairs], [pair.after for pair in pairs]
    spills = share(*(sum(side.build.spills() for side in sides) for sides in (afters, befores)))
    figures = (f"{geometric_mean(ratios):.3f}", *map(summed, ("code", "tables", "stack")), f"{spills:.3f}")
    return [f"**{label} ({len(pairs)})**", f"worst {max(ratios):.3f}", *figures, ""]


def _group(workload: Workload) -> str:
    return workload.kernel.group if isinstance(workload, CorpusKernel) else "files"


def _measure(given: argparse.Namespace, target: Target) -> bool:
    """Print the target's table, and tell whether all results are right."""
    timed = target.emulator == X86_64_V3.emulator and (given.time or X86_64_V3.name in target.name)
    usual = [kernel.name for kernel in KERNELS if kernel.runs_on(target) and kernel.counts_on(target)]
    workloads: list[Workload] = [
        CorpusKernel(CORPUS[name]) if name in CORPUS else SourceFile.parse(name, given.cflags.split())
        for name in given.what or usual
    ]
    pairs = in_parallel(partial(_pair, given, target, timed), workloads, given.jobs)
    costs = _costs(pairs, target, timed)
    rows = [_row(pair, own, not given.opt) for pair, own in zip(pairs, costs, strict=True)]
    for group in (*GROUPS, "files"):
        if members := [at for at, pair in enumerate(pairs) if _group(pair.workload) == group]:
            rows.append(
                _total(group, [pairs[at] for at in members], [costs[at][1] / costs[at][0] for at in members])
            )
    unit = "ns" if timed else prices(target).unit
    header = [
        f"{target.title} {target.level}",
        unit,
        "share",
        "code",
        "tables",
        "stack",
        "spills + reloads",
        "winner",
    ]
    print(table(header, rows), end="\n\n", flush=True)
    return not any(pair.is_wrong() for pair in pairs)


def main() -> int:
    """Exit with 1 if a tool fails or a result differs from stock's."""
    given = _arguments()
    try:
        right = [
            _measure(given, TARGETS[name].at_level(f"-O{given.level}")) for name in given.target or ["m4"]
        ]
    except ToolError as error:
        print(f"benches/measure: error: {error}", file=sys.stderr)
        return 1
    return 0 if all(right) else 1


if __name__ == "__main__":
    sys.exit(main())
