"""A matrix product written as two loops over a constant table, which insitu may unroll."""

from collections.abc import Iterator
from contextlib import contextmanager

from .builder import Builder, Value, integers
from .effects import I32
from .rings import Ring


@contextmanager
def _counting(builder: Builder, trips: int, carried: list[Value]) -> Iterator[Value]:
    """A loop that yields its counter. `carried` holds the values on entry, in the body, and after it."""
    before, head, after = builder.block, builder.fresh("count"), builder.fresh("counted")
    builder.statement(f"br label %{head}")
    builder.label(head)
    place, first = len(builder.lines), [integers(I32, [0]), *carried]
    phis = [Value(builder.fresh("%phi"), value.type) for value in first]
    carried[:] = phis[1:]
    yield phis[0]
    count = builder.binary("add nuw nsw", phis[0], integers(I32, [1]))
    builder.statement(f"br i1 {builder.assign(f'icmp eq {count}, {trips}')}, label %{after}, label %{head}")
    builder.lines[place:place] = [
        f"  {phi.text} = phi {phi.type} [{start.text}, %{before}], [{last.text}, %{builder.block}]"
        for phi, start, last in zip(phis, first, [count, *carried], strict=True)
    ]
    builder.label(after)


def product(ring: Ring, values: list[Value], squares: bool, choice: Value | None = None) -> list[Value]:
    """The values times a random table. With `squares`, each row also adds the squares of its entries.

    With a `choice`, the rows go to one of two local arrays through a selected pointer, and the result
    combines both arrays.
    """
    builder, kind, size = ring.builder, ring.type, len(values)
    table = builder.fresh(f"@{builder.name}.table")
    entries = ", ".join(str(ring.entry()) for _ in range(size * size))
    builder.declarations.add(f"{table} = private constant [{size * size} x {kind}] [{entries}]")
    inputs, outputs = (builder.local_array(kind, size) for _ in range(2))
    arrays = [outputs, builder.local_array(kind, size)] if choice else []
    for index, value in enumerate(values):
        for array in (inputs, *arrays):
            builder.statement(f"store {value}, {builder.element(kind, array, index)}")
    if choice:
        outputs = builder.assign(f"select {choice}, ptr {arrays[0]}, ptr {arrays[1]}")
    with _counting(builder, size, []) as row:
        sums = [ring.constant() for _ in range(1 + squares)]
        start = builder.binary("mul nuw nsw", row, integers(I32, [size]))
        with _counting(builder, size, sums) as column:
            place = builder.element(kind, table, builder.binary("add nuw nsw", start, column))
            entry = builder.value(kind, f"load {kind}, {place}")
            value = builder.value(kind, f"load {kind}, {builder.element(kind, inputs, column)}")
            sums[:] = [ring.add_product(*pair, entry) for pair in zip(sums, (value, entry), strict=False)]
        total = ring.add(sums[0], sums[1], False) if sums[1:] else sums[0]
        builder.statement(f"store {total}, {builder.element(kind, outputs, row)}")

    def read(array: str, index: int) -> Value:
        return builder.value(kind, f"load {kind}, {builder.element(kind, array, index)}")

    if not choice:
        return [read(outputs, i) for i in range(size)]
    return [ring.accumulate(read(arrays[0], i), read(arrays[1], i), ring.coefficient()) for i in range(size)]
