"""Draws the README's chart as SVG: spills by target on the left, textbook speed-ups on the right."""

import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape

from .tables import share
from .targets import Target

WIDTH, HEIGHT = 900, 420
TOP, BOTTOM = 84, 384
INK, FAINT, GRID = "#1f2328", "#59636e", "#d8dee4"
GREY, BLUE, PALE = "#aab3bd", "#0b62c4", "#7db7f0"


def _text(x: float, y: float, words: str, anchor: str = "start", style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" {style}>{escape(words)}</text>'


def _box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{colour}"/>'


def _heading(x: float, title: str, legend: Mapping[str, str]) -> Iterator[str]:
    yield _text(x, 30, title, style='font-size="15" font-weight="bold"')
    for index, (label, colour) in enumerate(legend.items()):
        yield _box(x + 200 * index, 47, 11, 11, colour)
        yield _text(x + 200 * index + 17, 57, label)


def _rule(x: float, label: str, colour: str) -> Iterator[str]:
    yield _box(x - 0.5, TOP - 8, 1, BOTTOM - TOP + 8, colour)
    yield _text(x, BOTTOM + 17, label, "middle", f'fill="{FAINT}"')


def _spills(totals: Mapping[Target, Sequence[int]]) -> Iterator[str]:
    left, width = 104, 300
    yield from _heading(
        20, "Real kernels: spills + reloads left", {"best of 15 stock settings": GREY, "insitu": BLUE}
    )
    for tick in (0, 0.25, 0.5, 0.75):
        yield from _rule(left + tick * width, f"{tick:.0%}", GRID)
    yield from _rule(left + width, "llc -O2", FAINT)
    for index, (target, (before, best, *_, after)) in enumerate(totals.items()):
        y = TOP + index * (BOTTOM - TOP) / len(totals)
        yield _text(left - 8, y + 22, target.title, "end")
        for offset, count, colour in ((0, best, GREY), (18, after, BLUE)):
            part = share(count, before)
            yield _box(left, y + offset, part * width, 17, colour)
            yield _text(left + part * width + 5, y + offset + 13, f"{part:.0%}")


def _speed_ups(speed_ups: Mapping[str, float]) -> Iterator[str]:
    left, width = 630, 220
    yield from _heading(
        460, "Textbook kernels: speed-up over clang -O2", {"written out": BLUE, "loops over a table": PALE}
    )
    lowest = min(0, math.floor(math.log2(min(speed_ups.values()) * 1.05)))
    highest = max(1, math.ceil(math.log2(max(speed_ups.values()))))

    def place(ratio: float) -> float:
        return left + width * (math.log2(ratio) - lowest) / (highest - lowest)

    for power in range(lowest, highest + 1):
        yield from _rule(place(2**power), f"{2**power:g}x", GRID if power else FAINT)
    names = [name for name in speed_ups if not name.endswith("_loops")]
    for index, name in enumerate(names):
        y = TOP + index * (BOTTOM - TOP) / len(names)
        yield _text(left - 8, y + 15, name, "end")
        for offset, ratio, colour in ((0, speed_ups[name], BLUE), (12, speed_ups[f"{name}_loops"], PALE)):
            start, end = sorted((place(1), place(ratio)))
            yield _box(start, y + offset, end - start, 11, colour)
            yield _text(end + 4, y + offset + 9, f"{ratio:.1f}", style='font-size="10"')


def draw(totals: Mapping[Target, Sequence[int]], speed_ups: Mapping[str, float]) -> str:
    """The chart, on its own white ground so that it reads on a dark page too."""
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" '
        f'font-family="Helvetica, Arial, sans-serif" font-size="12" fill="{INK}">'
    )
    return "\n".join(
        [head, _box(0, 0, WIDTH, HEIGHT, "white"), *_spills(totals), *_speed_ups(speed_ups), "</svg>\n"]
    )
