"""Shapes of linear blocks: dense and structured matrices, butterflies and arbitrary programs.

A layer maps a list of values to as many. Between its steps it calls `interrupt` on a partial
result, which may store it, call something, or replace it by a non-linear function of it.
"""

from collections.abc import Callable

from .builder import Value
from .rings import Ring

Interrupt = Callable[[Value], Value]
Entry = int | None


def _product(ring: Ring, values: list[Value], matrix: list[list[Entry]], interrupt: Interrupt) -> list[Value]:
    results = []
    for row in matrix:
        terms = [(value, entry) for value, entry in zip(values, row, strict=True) if entry is not None]
        total = ring.scale(*terms[0]) if terms else ring.builder.random.choice(values)
        for value, entry in terms[1:]:
            total = interrupt(ring.accumulate(total, value, entry))
        results.append(ring.add(total, ring.constant(), False) if ring.builder.chance(0.05) else total)
    return results


def _row(ring: Ring, size: int, density: float) -> list[Entry]:
    return [ring.coefficient() if ring.builder.chance(density) else None for _ in range(size)]


def dense(ring: Ring, values: list[Value], interrupt: Interrupt) -> list[Value]:
    """A random matrix, sometimes with a repeated row, which makes it singular."""
    density = ring.builder.random.choice((0.3, 0.5, 0.5, 1))
    matrix = [_row(ring, len(values), density) for _ in values]
    if ring.builder.chance(0.2):
        matrix[-1] = matrix[0]
    return _product(ring, values, matrix, interrupt)


def structured(ring: Ring, values: list[Value], interrupt: Interrupt) -> list[Value]:
    """A circulant matrix, or one whose rows are alternately even and odd, as in a DCT."""
    size = len(values)
    if ring.builder.chance(0.5):
        first = _row(ring, size, 0.7)
        return _product(ring, values, [first[i:] + first[:i] for i in range(size)], interrupt)
    halves = [[ring.coefficient() for _ in range(size)] for _ in range(size)]
    matrix: list[list[Entry]] = [
        [half[j] if 2 * j < size else half[size - 1 - j] ^ i & 1 for j in range(size)]
        for i, half in enumerate(halves)
    ]
    return _product(ring, values, matrix, interrupt)


def butterflies(ring: Ring, values: list[Value], interrupt: Interrupt) -> list[Value]:
    """Stages of sums and differences, as in an FFT."""
    values = list(values)
    for stage in range((len(values) - 1).bit_length()):
        for low in range(len(values)):
            if low < (high := low ^ 1 << stage) < len(values):
                left, right = values[low], ring.scale(values[high], ring.coefficient())
                values[low] = interrupt(ring.add(left, right, False))
                values[high] = ring.add(ring.scale(left, ring.coefficient()), right, True)
    return values


def program(ring: Ring, values: list[Value], interrupt: Interrupt) -> list[Value]:
    """Random steps on earlier results, so that terms repeat and cancel."""
    generator, pool = ring.builder.random, list(values)
    for _ in range(len(values) * generator.randint(2, 5)):
        recent = generator.choice(pool[-2 * len(values) :])
        pool.append(interrupt(ring.accumulate(recent, generator.choice(pool), ring.coefficient())))
    return pool[-len(values) :]


LAYERS = (dense, dense, structured, butterflies, program)
