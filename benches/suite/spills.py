"""The section on spills + reloads: stock LLVM against each stage of insitu."""

from collections.abc import Sequence
from dataclasses import dataclass

from .compilers import Build, best_stock_spills, stock
from .corpus import Kernel, kernel_module
from .selection import Selection
from .tables import Goal, Results, share, table
from .targets import Target
from .tools import in_parallel

SHARE_OF_STOCK = {
    "x86-64": 0.55,
    "i686": 0.75,
    "cortex-m4": 0.55,
    "cortex-m0": 0.75,
    "rv32": 0.42,
    "aarch64": 0.20,
}
SHARE_OF_BEST_SETTING = 0.85
CORE_SHARE_OF_STOCK = {"x86-64": 0.75, "cortex-m4": 0.80}


@dataclass(frozen=True)
class Cell:
    """One kernel on one target."""

    kernel: Kernel
    target: Target
    stock: Build
    best_setting: int
    stages: list[Build]
    """Each stage that was asked for; the last is the default."""

    def counts(self) -> list[int]:
        """Spills + reloads of llc, of its best setting, and of each stage."""
        return [self.stock.spills(), self.best_setting, *(stage.spills() for stage in self.stages)]

    def row(self) -> list[object]:
        """The counts, then what the report says of the function that spilled most."""
        function = max(
            self.stages[-1].functions(),
            key=lambda f: (f["before"]["spills"] + f["before"]["reloads"], f["before"]["instructions"]),
        )
        live = ""
        if kinds := function["after"]["pressure"]:
            kind = max(kinds, key=lambda kind: kind["peak"] - kind["limit"])
            bound = function["lower_bound"].get(kind["class"], "?")
            live = f"{bound}/{kind['peak']}/{kind['limit']} {kind['class']}"
        marks = "" if self.kernel.listed else " +"
        marks += "" if self.kernel.counts_on(self.target) else " (soft float)"
        return [self.kernel.name + marks, *self.counts(), live, function["winner"]]


def totals(cells: Sequence[Cell]) -> list[int]:
    """The sums of the counts, soft float left out."""
    rows = [cell.counts() for cell in cells if cell.kernel.counts_on(cell.target)]
    return [sum(column) for column in zip(*rows, strict=True)] or [0] * len(cells[0].counts())


def _summary_row(label: str, cells: Sequence[Cell]) -> list[object]:
    first, *others = totals(cells)
    counted = [cell for cell in cells if cell.kernel.counts_on(cell.target)]
    before = sum(cell.stock.comments() for cell in counted)
    after = sum(cell.stages[-1].comments() for cell in counted)
    shares = (f"{total} ({share(total, first):.2f})" for total in others)
    return [label, first, *shares, f"{before} → {after} ({share(after, before):.2f})"]


def _goals(target: Target, cells: Sequence[Cell]) -> list[Goal]:
    before, best, *_, after = totals(cells)
    goals = [
        Goal(f"{target.title}: share of `llc -O2`", share(after, before), "≤", SHARE_OF_STOCK[target.name]),
        Goal(f"{target.title}: share of the best setting", share(after, best), "≤", SHARE_OF_BEST_SETTING),
    ]
    core = [cell for cell in cells if cell.kernel.listed]
    if core and target.name in CORE_SHARE_OF_STOCK:
        before, *_, after = totals(core)
        name = f"{target.title}, core kernels: share of `llc -O2`"
        goals.append(Goal(name, share(after, before), "≤", CORE_SHARE_OF_STOCK[target.name]))
    return goals


def measure(selection: Selection, results: Results) -> dict[Target, list[int]]:
    """Add the tables of spills to the results, and return each target's totals."""
    earlier = ["settings", "order"] if selection.stages else []
    columns = [
        "`llc -O2`",
        "best setting",
        *(["insitu: settings", "+ reordering", "+ resynthesis"] if earlier else ["insitu"]),
    ]

    def compile_cell(cell: tuple[Kernel, Target]) -> Cell:
        module = kernel_module(*cell)
        stages = [selection.insitu.compile(module, f"-insitu-stages={stage}") for stage in earlier]
        return Cell(
            *cell, stock(module), best_stock_spills(module), [*stages, selection.insitu.compile(module)]
        )

    cells = in_parallel(compile_cell, selection.cells(), selection.jobs)
    by_target = {cell.target: [other for other in cells if other.target is cell.target] for cell in cells}
    summary, goals = [], []
    for target, own in by_target.items():
        rows = [*(cell.row() for cell in own), ["**total**", *totals(own), "", ""]]
        results.add(
            f"spills on {target.title}", table(["kernel", *columns, "bound/peak/limit", "winner"], rows)
        )
        summary.append(_summary_row(target.title, own))
        if core := [cell for cell in own if cell.kernel.listed]:
            summary.append(_summary_row(f"{target.title}, core kernels", core))
        goals += _goals(target, own)
    worse = sum(cell.counts()[-1] > cell.counts()[0] for cell in cells)
    goals.append(Goal("kernels that spill more than with `llc -O2`", worse, "≤", 0))
    results.add("spills", table(["target", *columns, "by assembly comments"], summary), goals)
    return {target: totals(own) for target, own in by_target.items()}
