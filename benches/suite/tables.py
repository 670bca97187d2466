"""Results as Markdown: tables, and their places in the documentation."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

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


@dataclass
class Results:
    """What a run has found: named pieces of Markdown, and outputs that differ."""

    pieces: dict[str, str] = field(default_factory=dict)
    mismatches: list[str] = field(default_factory=list)

    def add(self, name: str, text: str) -> None:
        """Record a piece, and show it at once."""
        self.pieces[name] = text
        print(f"\n## {name}\n\n{text}", flush=True)

    def write_into(self, *pages: Path) -> None:
        """Put each piece between `<!-- name -->` and the next `<!-- end -->`, on each page that has them."""
        texts = {page: page.read_text() for page in pages}
        for name, piece in self.pieces.items():
            pattern = re.compile(rf"<!-- {re.escape(name)} -->\n(.*?)<!-- end -->", re.DOTALL)
            places = {page: found for page, text in texts.items() if (found := pattern.search(text))}
            if not places:
                raise ToolError(f"no page has a place marked <!-- {name} -->")
            for page, place in places.items():
                texts[page] = f"{place.string[: place.start(1)]}\n{piece}\n\n{place.string[place.end(1) :]}"
        for page, text in texts.items():
            page.write_text(text)
