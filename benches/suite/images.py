"""Seeded random memory images, laid out as `struct image` in kernels/include/kernel.h."""

import functools
import random
import struct
from typing import Literal

IMAGE_BYTES = 8192
HALF = IMAGE_BYTES // 2
BABYBEAR_MODULUS = 2**31 - 2**27 + 1
ORDINARY_IMAGES = 4
"""So many images come first and are free of corner cases; they are the ones counted and timed."""

Numbers = Literal["floats", "coefficients", "samples", "residues", "bits"]


def _numbers(kind: Numbers, generator: random.Random, corners: bool) -> bytes:
    def mostly(usual: float, *rare: float) -> float:
        return generator.choice(rare) if generator.random() < share else usual

    share = generator.choice((0, 0.3, 0.9)) if corners else 0
    match kind:
        case "floats":
            rare = (0.0, -0.0, 1e-40, -3e-42, 1e9)
            return struct.pack("<1024f", *(mostly(generator.uniform(-1, 1), *rare) for _ in range(1024)))
        case "coefficients":
            return struct.pack("<2048h", *(mostly(generator.randint(-64, 63), 0) for _ in range(2048)))
        case "samples":
            return struct.pack(
                "<1024i", *(mostly(generator.randint(-128, 127), -128, 127) for _ in range(1024))
            )
        case "residues":
            top = BABYBEAR_MODULUS - 1
            return struct.pack("<1024I", *(mostly(generator.randint(0, top), 0, top) for _ in range(1024)))
        case "bits":
            return struct.pack(
                "<512Q", *(mostly(generator.getrandbits(64), 0, 2**64 - 1) for _ in range(512))
            )


@functools.cache
def images(kind: Numbers, count: int) -> bytes:
    """Images whose numbers lie in the range that kernels of this kind are defined on."""
    generator = random.Random(kind)
    return b"".join(
        _numbers(kind, generator, index >= ORDINARY_IMAGES) + generator.randbytes(HALF)
        for index in range(count)
    )
