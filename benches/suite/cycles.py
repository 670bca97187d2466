"""The section on small cores: cycles, code bytes and stack bytes against `llc` and GCC."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean

from .compilers import stock
from .corpus import GROUPS, Kernel, gcc_object, kernel_module
from .footprint import Footprint, footprint, prices
from .machine import object_file
from .selection import Selection
from .tables import Results, share, table
from .targets import BY_NAME, Target
from .tools import in_parallel
from .workloads import CorpusKernel


@dataclass(frozen=True)
class Configuration:
    """A target with options for insitu."""

    title: str
    target: Target
    options: tuple[str, ...] = ()


CONFIGURATIONS = (
    Configuration("Cortex-M4F", BY_NAME["cortex-m4"]),
    Configuration(
        "Cortex-M4F, `fp-registers=always`", BY_NAME["cortex-m4"], ("-insitu-fp-registers=always",)
    ),
    Configuration("Cortex-M4F, `-Os`", BY_NAME["cortex-m4"].at_level("-Os")),
    Configuration("Cortex-M0", BY_NAME["cortex-m0"]),
    Configuration("RV32IMAC", BY_NAME["rv32"]),
)


@dataclass(frozen=True)
class Comparison:
    """One kernel in one configuration."""

    kernel: Kernel
    stock: Footprint
    gcc: Footprint | None
    insitu: Footprint


def _gcc(kernel: Kernel, target: Target) -> Footprint | None:
    """GCC's better result of -O2 and -O3, or its result at -Os."""
    if not target.core:
        return None
    levels = ("-O2", "-O3") if target.level == "-O2" else (target.level,)
    builds = (footprint(CorpusKernel(kernel), target, gcc_object(kernel, target, level)) for level in levels)
    return min(builds, key=lambda build: build.cost)


def _compare(selection: Selection, configuration: Configuration, kernel: Kernel) -> Comparison:
    target = configuration.target
    module = kernel_module(kernel, target)
    before, after = (
        footprint(CorpusKernel(kernel), target, object_file(build.assembly, target))
        for build in (stock(module), selection.insitu.compile(module, *configuration.options))
    )
    return Comparison(kernel, before, _gcc(kernel, target), after)


def _differs(each: Comparison) -> bool:
    """GCC fuses other products of floats than clang does, so it is compared on integers only."""
    peers = [each.insitu, *([each.gcc] if each.gcc and each.kernel.numbers != "floats" else [])]
    return any(build.outputs != each.stock.outputs for build in peers)


@dataclass(frozen=True)
class Shares:
    """A compiler's figures over `llc`'s: the geometric mean of cycles, and the quotients of summed bytes."""

    cost: float
    code: float
    stack: float

    @classmethod
    def of(cls, pairs: Sequence[tuple[Footprint, Footprint]]) -> "Shares":
        """The shares of each pair's second build."""

        def summed(figure: Callable[[Footprint], int]) -> float:
            return share(sum(figure(new) for _, new in pairs), sum(figure(old) for old, _ in pairs))

        cost = geometric_mean(new.cost / old.cost for old, new in pairs)
        return cls(cost, summed(lambda build: build.code + build.tables), summed(lambda build: build.stack))


@dataclass(frozen=True)
class Summary:
    """A group of kernels in one configuration."""

    configuration: Configuration
    group: str
    count: int
    insitu: Shares
    gcc: Shares | None
    worst: float

    def row(self) -> list[str]:
        """Its line of the table."""
        ours, theirs = self.insitu, self.gcc
        peer = (
            [f"{figure:.2f}" for figure in (theirs.cost, theirs.code, theirs.stack)] if theirs else [""] * 3
        )
        own = [f"**{ours.cost:.2f}**", *(f"{figure:.2f}" for figure in (self.worst, ours.code, ours.stack))]
        return [self.configuration.title, f"{self.group} ({self.count})", *own, *peer]


def _summary(configuration: Configuration, group: str, own: Sequence[Comparison]) -> Summary:
    peers = [(each.stock, each.gcc) for each in own if each.gcc]
    ours = Shares.of([(each.stock, each.insitu) for each in own])
    worst = max(each.insitu.cost / each.stock.cost for each in own)
    return Summary(configuration, group, len(own), ours, Shares.of(peers) if peers else None, worst)


def _kernel_table(target: Target, own: Sequence[Comparison]) -> str:
    def row(each: Comparison) -> list[str]:
        builds = [build for build in (each.stock, each.gcc, each.insitu) if build]
        sizes = (
            " / ".join(str(getattr(build, name)) for build in builds) for name in ("code", "tables", "stack")
        )
        costs = (f"{build.cost:.0f}" for build in builds)
        return [each.kernel.name, *costs, f"{each.insitu.cost / each.stock.cost:.3f}", *sizes]

    compilers = ["`llc`", *["GCC"] * bool(target.core), "insitu"]
    header = ["kernel", *(f"{name}, {prices(target).unit}" for name in compilers), "insitu's share"]
    return table([*header, "code bytes", "table bytes", "stack bytes"], map(row, own))


def _finding(summaries: Sequence[Summary]) -> str:
    def sentence(each: Summary) -> str:
        peer = f" GCC takes {each.gcc.cost:.2f} of those cycles." if each.gcc else ""
        return (
            f"On {each.configuration.title}, the {each.count} {each.group} take {each.insitu.cost:.2f} of "
            f"`llc -O2`'s cycles and {each.insitu.code:.2f} of its bytes.{peer}"
        )

    chosen = [each for each in summaries if each.configuration is CONFIGURATIONS[0]]
    chosen += [each for each in summaries if each.configuration.title == "Cortex-M0"][:1]
    return "\n".join(map(sentence, chosen))


def measure(selection: Selection, results: Results) -> list[Summary]:
    """Add the tables to the results, and return the rows of the summary."""
    summaries = []
    for configuration in CONFIGURATIONS:
        target = configuration.target
        kernels = [each for each in selection.all_kernels if each.runs_on(target) and each.counts_on(target)]
        if not kernels or not selection.covers(target):
            continue
        own = in_parallel(partial(_compare, selection, configuration), kernels, selection.jobs)
        results.mismatches += [
            f"{each.kernel.name} on {configuration.title}" for each in own if _differs(each)
        ]
        results.add(f"cycles on {configuration.title}", _kernel_table(target, own))
        for group in GROUPS:
            if members := [each for each in own if each.kernel.group == group]:
                summaries.append(_summary(configuration, group, members))
    if summaries:
        header = ["target", "kernels", "insitu: cycles", "worst kernel", "bytes", "stack"]
        results.add(
            "cycles", table([*header, "GCC: cycles", "bytes", "stack"], (each.row() for each in summaries))
        )
        results.add("finding on cycles", _finding(summaries))
    return summaries
