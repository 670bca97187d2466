"""The section on moved values: spills + reloads under each stage of insitu, and what takes their place."""

from collections.abc import Sequence
from dataclasses import dataclass

from .compilers import Build, best_stock_spills, stock
from .corpus import Kernel, kernel_module
from .selection import Selection
from .tables import Results, share, table
from .targets import Target
from .tools import in_parallel

REPORTED = {
    "bank_moves": "moves to other banks",
    "input_reloads": "inputs loaded again",
    "cell_accesses": "accesses to cells",
    "saved_registers": "saved registers",
    "slot_bytes": "bytes of spill slots",
    "code_bytes": "code bytes",
}
"""The fields of insitu's report that stand beside the spills, with their headings."""


@dataclass(frozen=True)
class Cell:
    """One kernel on one target."""

    kernel: Kernel
    target: Target
    stock: Build
    best_setting: int
    stages: list[Build]
    """Each stage that was asked for; the last is the default."""
    after_opt: Build

    def counts(self) -> list[int]:
        """Spills + reloads of llc, of its best setting, and of each stage."""
        return [self.stock.spills(), self.best_setting, *(stage.spills() for stage in self.stages)]

    def reported(self, name: str, side: str) -> int:
        """A field of the report, `before` or `after`, summed over the module's functions."""
        return sum(function[side][name] for function in self.stages[-1].functions())

    def row(self) -> list[object]:
        """The counts, then what the report says of the function that spilled most."""
        function, live = self.stages[-1].busiest_function(), ""
        if kinds := function["after"]["pressure"]:
            kind = max(kinds, key=lambda kind: kind["peak"] - kind["limit"])
            bound = function["lower_bound"].get(kind["class"], "?")
            live = f"{bound}/{kind['peak']}/{kind['limit']} {kind['class']}"
        name = self.kernel.name + ("" if self.kernel.counts_on(self.target) else " (soft float)")
        return [name, *self.counts(), *_changes([self]), live, function["winner"]]


def _changes(cells: Sequence[Cell]) -> list[str]:
    return [
        " → ".join(str(sum(cell.reported(name, side) for cell in cells)) for side in ("before", "after"))
        for name in REPORTED
    ]


def _totals(cells: Sequence[Cell]) -> list[int]:
    return [sum(column) for column in zip(*(cell.counts() for cell in cells), strict=True)]


def _stage_row(label: str, cells: Sequence[Cell]) -> list[object]:
    first, *others = _totals(cells)
    others.append(sum(cell.after_opt.spills() for cell in cells))
    before = sum(cell.stock.comments() for cell in cells)
    after = sum(cell.stages[-1].comments() for cell in cells)
    shares = (f"{total} ({share(total, first):.2f})" for total in others)
    return [label, first, *shares, f"{before} → {after} ({share(after, before):.2f})"]


@dataclass(frozen=True)
class Shares:
    """insitu's share of `llc -O2`'s spills + reloads, and the same with all that can take their place."""

    spills: float
    moved: float

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "Shares":
        """The shares of the cells' sums. A saved register is stored once and loaded once."""
        before, *_, after = _totals(cells)
        weights = {"bank_moves": 1, "input_reloads": 1, "cell_accesses": 1, "saved_registers": 2}
        old, new = (
            sum(weight * cell.reported(name, side) for cell in cells for name, weight in weights.items())
            for side in ("before", "after")
        )
        return cls(share(after, before), share(after + new, before + old))


def _moved_row(label: str, cells: Sequence[Cell]) -> list[object]:
    before, *_, after = _totals(cells)
    *moves, code = _changes(cells)
    return [label, f"{before} → {after}", *moves, f"**{Shares.of(cells).moved:.2f}**", code]


def _finding(shares: Sequence[Shares]) -> str:
    spills, moved = sorted(each.spills for each in shares), sorted(each.moved for each in shares)
    return (
        f"Depending on the target, {spills[0]:.2f} to {spills[-1]:.2f} of `llc -O2`'s spills and "
        "reloads remain.\nWith the moves, loads and saved registers that take their place, "
        f"the share is {moved[0]:.2f} to {moved[-1]:.2f}."
    )


def measure(selection: Selection, results: Results) -> None:
    """Add the tables of spills and other moved values to the results."""
    insitu, earlier = selection.insitu, ["settings", "order"] if selection.stages else []
    columns = [
        "`llc -O2`",
        "best setting",
        *(["insitu: settings", "+ reordering", "+ resynthesis"] if earlier else ["insitu"]),
    ]

    def compile_cell(cell: tuple[Kernel, Target]) -> Cell:
        module = kernel_module(*cell)
        stages = [
            *(insitu.compile(module, f"-insitu-stages={stage}") for stage in earlier),
            insitu.compile(module),
        ]
        return Cell(*cell, stock(module), best_stock_spills(module), stages, stock(insitu.optimise(module)))

    cells = in_parallel(compile_cell, selection.cells(), selection.jobs)
    counted: dict[str, list[Cell]] = {}
    for target in selection.targets:
        own = [cell for cell in cells if cell.target is target]
        header = ["kernel", *columns, *REPORTED.values(), "bound/peak/limit", "winner"]
        results.add(f"spills on {target.title}", table(header, (cell.row() for cell in own)))
        if hard := [cell for cell in own if cell.kernel.counts_on(target)]:
            counted[target.title] = hard
    if not counted:
        return
    *moves, code = REPORTED.values()
    header = ["target", "spills + reloads", *moves, "share of all moves", code]
    results.add("moved values", table(header, (_moved_row(*each) for each in counted.items())))
    header = ["target", *columns, "`opt`, then plain `llc`", "by assembly comments"]
    results.add("spills", table(header, (_stage_row(*each) for each in counted.items())))
    results.add("finding on spills", _finding([Shares.of(own) for own in counted.values()]))
