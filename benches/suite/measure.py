"""A quick comparison of one build of insitu with `llc`, on kernels of the corpus or on files.

What stock LLVM gives is cached, so a second run pays only for insitu's side.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import geometric_mean

from .compilers import PIC, Build, Insitu, stock
from .corpus import GROUPS, KERNELS
from .footprint import Footprint, footprint, prices
from .machine import object_file
from .stopwatch import Entry, nanoseconds
from .tables import share, table
from .targets import BY_NAME, X86_64_V3, Target
from .tools import BUILD, ToolError, in_parallel
from .workloads import CorpusKernel, Workload, find

TARGETS = BY_NAME | {"m4": BY_NAME["cortex-m4"], "m0": BY_NAME["cortex-m0"], X86_64_V3.name: X86_64_V3}
del TARGETS["i686"]
SIZES = ("code", "tables", "stack")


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
class Pair:
    """A workload as `llc` and as insitu compile it. Each list has them in that order."""

    workload: Workload
    builds: list[Build]
    footprints: list[Footprint]
    """Empty where the code is timed instead."""
    costs: list[float]

    @property
    def share(self) -> float:
        """insitu's cost over that of `llc`."""
        return self.costs[1] / self.costs[0]

    def is_wrong(self) -> bool:
        """Whether the two compute different things."""
        return len({each.outputs for each in self.footprints}) > 1


def _entries(pair: Pair, target: Target) -> list[Entry]:
    workload = pair.workload
    numbers = workload.kernel.numbers if isinstance(workload, CorpusKernel) else "bits"
    caller = workload.caller(target, own_memory=True)
    return [Entry((object_file(build.assembly, target), caller), numbers) for build in pair.builds]


def compare(
    insitu: Insitu,
    workloads: Sequence[Workload],
    target: Target,
    options: Sequence[str],
    *,
    timed: bool,
    jobs: int,
    in_opt: bool = False,
) -> list[Pair]:
    """Compile each workload both ways, and emulate or time the builds."""
    flags = [PIC] * timed

    def pair(workload: Workload) -> Pair:
        module = workload.module(target)
        if in_opt:
            new = stock(insitu.optimise(module, *options), *flags)
        else:
            new = insitu.compile(module, *flags, *options)
        builds = [stock(module, *flags), new]
        if timed:
            return Pair(workload, builds, [], [])
        footprints = [footprint(workload, target, object_file(build.assembly, target)) for build in builds]
        return Pair(workload, builds, footprints, [each.cost for each in footprints])

    pairs = in_parallel(pair, workloads, jobs)
    if not timed:
        return pairs
    times = nanoseconds([_entries(each, target) for each in pairs])
    return [replace(each, costs=own) for each, own in zip(pairs, times, strict=True)]


def _row(pair: Pair, has_report: bool) -> list[str]:
    sizes = (" → ".join(str(getattr(each, name)) for each in pair.footprints) for name in SIZES)
    spills = " → ".join(str(build.spills()) for build in pair.builds)
    winner = pair.builds[1].busiest_function()["winner"] if has_report else ""
    name = pair.workload.name + " (WRONG RESULT)" * pair.is_wrong()
    return [name, f"{pair.costs[0]:.0f} → {pair.costs[1]:.0f}", f"{pair.share:.3f}", *sizes, spills, winner]


def _total(label: str, pairs: Sequence[Pair]) -> list[str]:
    def summed(name: str) -> str:
        emulated = [pair.footprints for pair in pairs if pair.footprints]
        old, new = (sum(getattr(each[side], name) for each in emulated) for side in (0, 1))
        return f"{share(new, old):.3f}" if old else ""

    old, new = (sum(pair.builds[side].spills() for pair in pairs) for side in (0, 1))
    ratios = [pair.share for pair in pairs]
    figures = (f"{geometric_mean(ratios):.3f}", *map(summed, SIZES), f"{share(new, old):.3f}")
    return [f"**{label} ({len(pairs)})**", f"worst {max(ratios):.3f}", *figures, ""]


def _group(workload: Workload) -> str:
    return workload.kernel.group if isinstance(workload, CorpusKernel) else "files"


def _measure(given: argparse.Namespace, target: Target) -> bool:
    """Print the target's table, and tell whether all results are right."""
    timed = target.emulator == X86_64_V3.emulator and (given.time or X86_64_V3.name in target.name)
    usual = [kernel.name for kernel in KERNELS if kernel.runs_on(target) and kernel.counts_on(target)]
    workloads = [find(name, given.cflags.split()) for name in given.what or usual]
    insitu, options = Insitu(given.insitu.resolve()), [f"-insitu-{setting}" for setting in given.set]
    pairs = compare(insitu, workloads, target, options, timed=timed, jobs=given.jobs, in_opt=given.opt)
    rows = [_row(pair, not given.opt) for pair in pairs]
    for group in (*GROUPS, "files"):
        if members := [pair for pair in pairs if _group(pair.workload) == group]:
            rows.append(_total(group, members))
    unit = "ns" if timed else prices(target).unit
    header = [f"{target.title} {target.level}", unit, "share", *SIZES, "spills + reloads", "winner"]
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
