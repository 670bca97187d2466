"""The memory images on which a random nest runs.

An image holds three arrays, the `struct extras` of nest.h and the control words of nest_caller.c. For a
*guarded* run the caller copies the data to pages that have a guard page on either side, and leaves a hash of
them in the image. The first two of those pages belong to the first array, and one to each of the others.
"""

import random
import struct

from nest_generator import ARRAY_BYTES, PAGE, WIDTHS, Nest
from suite.images import IMAGE_BYTES

OPEN_PAGES = 4
EXTRAS_AT = 3 * ARRAY_BYTES
CONTROL = struct.Struct("<6i8x")
CONTROL_AT = IMAGE_BYTES - CONTROL.size
KEY_BYTES = 32
DEFINES = {"PAGE": PAGE, "OPEN_PAGES": OPEN_PAGES, "EXTRAS_AT": EXTRAS_AT, "CONTROL_AT": CONTROL_AT}

APART = ((0, ARRAY_BYTES, 2 * ARRAY_BYTES), (2 * ARRAY_BYTES, 0, ARRAY_BYTES))
"""Where the three arrays begin."""
OVERLAPS = ((0, 0, 2560), (0, 8, 2560), (120, 0, 2560), (0, 2560, 24), (0, 128, 256), (504, 2560, 0))
AFTER_GUARDS = (PAGE, 5 * PAGE, 7 * PAGE)


def _arrays(generator: random.Random, nest: Nest) -> bytes:
    code, count = {"float": "f", "double": "d"}.get(nest.element), EXTRAS_AT // WIDTHS[nest.element]
    if code:
        return struct.pack(f"<{count}{code}", *(generator.uniform(-1e-3, 1e-3) for _ in range(count)))
    return generator.randbytes(EXTRAS_AT)


def _image(generator: random.Random, nest: Nest, control: bytes, throws: bool = False) -> bytes:
    key, reals = generator.randbytes(KEY_BYTES), [generator.uniform(-2, 2) for _ in range(12)]
    return (_arrays(generator, nest) + key + struct.pack("<12fi", *reals, throws)).ljust(
        CONTROL_AT, b"\0"
    ) + control


def runs(nest: Nest, index: int) -> list[bytes]:
    """Images whose arrays begin at guard pages, end at them, lie apart and, if they may, overlap."""
    generator, width = random.Random(nest.seed), WIDTHS[nest.element]
    before_guards = [
        start + PAGE - reach * width for start, reach in zip(AFTER_GUARDS, nest.reaches, strict=True)
    ]
    # Under one `n` or the other, a nest comes to the end of its first array.
    controls = [
        CONTROL.pack(index, *starts, n, True) for starts in (AFTER_GUARDS, before_guards) for n in (2, 3)
    ]
    if not nest.has_planes:
        for number, starts in enumerate((*APART, *OVERLAPS) if nest.may_overlap else APART):
            controls.append(CONTROL.pack(index, *starts, 1 + number % 3, False))
    return [_image(generator, nest, control, number % 3 == 2) for number, control in enumerate(controls)]


def secrets(nest: Nest, index: int) -> list[bytes]:
    """Images of one call: three that differ only in their keys, and one with other data too."""
    generator, control = random.Random(f"secrets {nest.seed}"), CONTROL.pack(index, *APART[0], 1, False)
    first, other = (_image(generator, nest, control) for _ in range(2))
    head, tail = first[:EXTRAS_AT], first[EXTRAS_AT + KEY_BYTES :]
    return [first, head + b"\x11" * KEY_BYTES + tail, head + b"\xee" * KEY_BYTES + tail, other]
