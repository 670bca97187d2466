"""Draws the README's chart as SVG: cycles on small cores on the left, textbook speed-ups on the right."""

import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape

from .cycles import Summary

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


def _cycles(summaries: Sequence[Summary]) -> Iterator[str]:
    left, width = 170, 190
    shown = [each for each in summaries if each.gcc and not each.configuration.options]
    yield from _heading(
        20, "Real kernels: cycles, as a share of LLVM's", {"arm-none-eabi-gcc": GREY, "insitu": BLUE}
    )
    for tick in (0, 0.5):
        yield from _rule(left + tick * width, f"{tick:.0%}", GRID)
    yield from _rule(left + width, "stock LLVM", FAINT)
    for index, each in enumerate(shown):
        y = TOP + index * (BOTTOM - TOP) / len(shown)
        yield _text(left - 8, y + 11, each.configuration.title.replace("`", ""), "end")
        yield _text(left - 8, y + 24, each.group, "end", f'fill="{FAINT}" font-size="11"')
        for offset, shares, colour in ((0, each.gcc, GREY), (13, each.insitu, BLUE)):
            part = shares.cost if shares else 0
            # A bar that would reach the other panel is cut; its label stays true.
            length = min(part, 1.35) * width
            yield _box(left, y + offset, length, 12, colour)
            yield _text(left + length + 4, y + offset + 10, f"{part:.0%}", style='font-size="10"')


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


def draw(summaries: Sequence[Summary], speed_ups: Mapping[str, float]) -> str:
    """The chart, on its own white ground so that it reads on a dark page too."""
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" '
        f'font-family="Helvetica, Arial, sans-serif" font-size="12" fill="{INK}">'
    )
    return "\n".join(
        [head, _box(0, 0, WIDTH, HEIGHT, "white"), *_cycles(summaries), *_speed_ups(speed_ups), "</svg>\n"]
    )
