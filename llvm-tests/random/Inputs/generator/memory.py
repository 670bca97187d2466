"""The memory that a generated function sees, and accesses to it.

A function takes three pointers to areas of a memory image: `%a` and `%b`, which overlap in some
runs, and `%c`, which is `noalias`. Each area has a zone for integers, one for floats and one for
doubles, so that the comparison knows where a NaN may stand. `%small` points at read-only 64-bit
cells with small numbers, on which poison flags can be true without the compiler knowing why.

For the trace test the three areas are secret, and all else is public.

In a *mirrored* function `%c` stands for a device: it is accessed only as volatile, and also through
`%mirror`, which the compiler takes for other memory. So a volatile access that moves, repeats or
vanishes changes values.
"""

import functools
import math
import random
import struct
from array import array
from typing import NamedTuple

from suite.images import IMAGE_BYTES

from .builder import Builder, Type, Value

ZONE = 768
AREA = 3 * ZONE
OVERLAPS = (0, 16, 48)
REACH = ZONE - 64 - max(OVERLAPS)
"""Accesses stay so far inside a zone, which leaves room for overlap and a run-time index."""
SMALL_CELLS, SMALL = 128, 100
SMALL_AT = 3 * AREA
CONTROL = struct.Struct("<4i")
"""The function's index, the offset of `%b`, `%n` (from 1 to 4) and `%flags`."""
CONTROL_AT = IMAGE_BYTES - CONTROL.size
POINTERS = ("%a", "%b", "%c")


class Parameter(NamedTuple):
    """A parameter of every generated function."""

    name: str
    type: str
    attributes: str = ""


PARAMETERS = (
    Parameter("a", "ptr"),
    Parameter("b", "ptr"),
    Parameter("c", "ptr", "noalias"),
    Parameter("mirror", "ptr", "noalias"),
    Parameter("small", "ptr", "noalias readonly"),
    Parameter("n", "i32", "noundef"),
    Parameter("flags", "i32", "noundef"),
)


def any_pointer(builder: Builder) -> str:
    """One of the pointers through which the function may load and store."""
    return builder.random.choice(("%a", "%c", "%mirror") if builder.mirrored else POINTERS)


def _volatility(builder: Builder, pointer: str, quirks: float) -> str:
    return "volatile " if builder.chance(quirks) or (builder.mirrored and pointer != "%a") else ""


def stored_type(kind: Type) -> Type:
    """Odd widths are widened in memory, where their padding bits would be unspecified."""
    return kind if kind.is_float else kind.with_bits(max(8, 1 << (kind.bits - 1).bit_length()))


def _size(kind: Type) -> int:
    return stored_type(kind).bits // 8 * max(kind.lanes, 1)


def _address(builder: Builder, pointer: str, kind: Type, slot: int, indexed: bool) -> str:
    size = _size(kind)
    zone = kind.bits // 32 if kind.is_float else 0
    offset = zone * ZONE + slot % (REACH // size) * size
    if indexed:
        pointer = builder.assign(f"getelementptr inbounds [16 x i8], ptr {pointer}, i32 %n")
    address = builder.assign(f"getelementptr inbounds i8, ptr {pointer}, i32 {offset}")
    return f"ptr {address}, align {min(size & -size, 16)}"


def load(builder: Builder, pointer: str, kind: Type, slot: int, quirks: float = 0) -> Value:
    """Load a slot. With probability `quirks` each, it is volatile or has a run-time index."""
    held = stored_type(kind)
    address = _address(builder, pointer, kind, slot, builder.chance(quirks))
    volatile = _volatility(builder, pointer, quirks)
    return builder.convert(builder.value(held, f"load {volatile}{held}, {address}"), kind)


def store(builder: Builder, pointer: str, value: Value, slot: int, quirks: float = 0) -> None:
    """Store to a slot, with quirks as in `load`."""
    address = _address(builder, pointer, value.type, slot, builder.chance(quirks))
    volatile = _volatility(builder, pointer, quirks)
    held = builder.convert(value, stored_type(value.type))
    builder.statement(f"store {volatile}{held}, {address}")


def load_small(builder: Builder, kind: Type, slot: int) -> Value:
    """Load a small number as a scalar of 8, 16, 32 or 64 bits."""
    address = builder.assign(f"getelementptr inbounds i64, ptr %small, i32 {slot % SMALL_CELLS}")
    return builder.value(kind, f"load {kind}, ptr {address}, align 8", bounds=(-SMALL, SMALL))


@functools.cache
def image(seed: int, corners: float) -> bytes:
    """An image without its control words; `corners` is the share of extreme values."""
    generator = random.Random(seed)

    def reals(count: int, tiny: float, huge: float) -> list[float]:
        special = (0.0, -0.0, 0.0, -0.0, tiny, -tiny * 3, tiny * 5, huge, -huge, math.inf, -math.inf, 1.0)
        return [
            generator.choice(special) if generator.random() < corners else generator.uniform(-2, 2)
            for _ in range(count)
        ]

    def words() -> bytes:
        special = (bytes(8), b"\xff" * 8, b"\0\0\0\x80" * 2, b"\xff\xff\xff\x7f" * 2)
        return b"".join(
            generator.choice(special) if generator.random() < corners else generator.randbytes(8)
            for _ in range(ZONE // 8)
        )

    areas = b"".join(
        words()
        + struct.pack(f"<{ZONE // 4}f", *reals(ZONE // 4, 1e-42, 3e38))
        + struct.pack(f"<{ZONE // 8}d", *reals(ZONE // 8, 1e-320, 1.5e308))
        for _ in POINTERS
    )
    small = struct.pack(f"<{SMALL_CELLS}q", *(generator.randint(-SMALL, SMALL) for _ in range(SMALL_CELLS)))
    return (areas + small).ljust(CONTROL_AT, b"\0")


def control(generator: random.Random, index: int) -> bytes:
    """Random control words that call the function of this index."""
    offset = generator.choice((AREA, *OVERLAPS))
    return CONTROL.pack(index, offset, generator.randint(1, 4), generator.getrandbits(16))


def difference(expected: bytes, actual: bytes, tolerance: float) -> str | None:
    """Where two images differ. All NaNs are equal; `tolerance` is relative to a zone's largest value."""
    if expected == actual:
        return None
    for start in range(0, IMAGE_BYTES, ZONE):
        letter = "Qfd"[start % AREA // ZONE] if start < SMALL_AT else "Q"
        old, new = (array(letter, data[start : start + ZONE]) for data in (expected, actual))
        slack = tolerance * max(map(abs, old)) if tolerance and letter != "Q" else 0
        for index, (x, y) in enumerate(zip(old, new, strict=True)):
            if repr(x) != repr(y) and not abs(x - y) < slack:
                return f"byte {start + index * struct.calcsize(letter)} holds {y!r}, not {x!r}"
    return None
