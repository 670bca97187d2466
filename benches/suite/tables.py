"""Results as Markdown: tables, goals, and their places in the documentation."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from .tools import ToolError


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table whose columns line up in a terminal too. Columns of figures are set right."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    columns = list(zip(*cells, strict=True))
    widths = [max(3, *map(len, column)) for column in columns]
    textual = [any(cell.strip("*`")[:1].isalpha() for cell in column[1:]) for column in columns]

    def line(row: Sequence[str]) -> str:
        padded = (c.ljust(w) if t else c.rjust(w) for c, w, t in zip(row, widths, textual, strict=True))
        return f"| {' | '.join(padded)} |"

    rule = ["-" * (w - 1) + ("-" if t else ":") for w, t in zip(widths, textual, strict=True)]
    return "\n".join(map(line, [cells[0], rule, *cells[1:]]))


def share(part: float, whole: float) -> float:
    """A quotient in which nothing out of nothing is no change."""
    return part / whole if whole else 1.0 if not part else float("inf")


@dataclass(frozen=True)
class Goal:
    """A measured figure and the bound that the project sets for it."""

    name: str
    value: float
    relation: Literal["≤", "≥"]
    bound: float

    def row(self) -> list[str]:
        """The goal as a table row."""
        met = self.value <= self.bound if self.relation == "≤" else self.value >= self.bound
        value = str(self.value) if isinstance(self.value, int) else f"{self.value:.3f}"
        return [self.name, value, f"{self.relation} {self.bound:g}", "met" if met else "**missed**"]


def goal_table(goals: Iterable[Goal]) -> str:
    """Goals with their verdicts."""
    return table(["goal", "measured", "bound", "verdict"], (goal.row() for goal in goals))


@dataclass
class Results:
    """What a run has found: named pieces of Markdown, goals, and outputs that differ."""

    pieces: dict[str, str] = field(default_factory=dict)
    goals: list[Goal] = field(default_factory=list)
    mismatches: list[str] = field(default_factory=list)

    def add(self, name: str, text: str, goals: Sequence[Goal] = ()) -> None:
        """Record a piece, with its goals below it, and show it at once."""
        self.pieces[name] = f"{text}\n\n{goal_table(goals)}" if goals else text
        self.goals += goals
        print(f"\n## {name}\n\n{text}", flush=True)

    def write_into(self, page: Path) -> None:
        """Put each piece between `<!-- name -->` and the next `<!-- end -->`."""
        text = page.read_text()
        for name, piece in self.pieces.items():
            place = re.search(rf"<!-- {re.escape(name)} -->\n(.*?)<!-- end -->", text, re.DOTALL)
            if place is None:
                raise ToolError(f"{page} has no place marked <!-- {name} -->")
            text = f"{text[: place.start(1)]}\n{piece}\n\n{text[place.end(1) :]}"
        page.write_text(text)
