"""Writes C programs of random linear functions for harness.c.

The functions mix loops of several shapes, early exits, branches, switches, jumps into loops, aliasing and
walking pointers, records, vectors, temporaries, copies, calls and recursion with const state that is
overwritten as they run. The same seed gives the same program.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rings import Ring

PARAMETERS = "T *x, T *y, unsigned *c, unsigned n, T p"
PRELUDE = """#include "case.h"
struct pair { T first, second; };
typedef T Vector __attribute__((vector_size(4 * sizeof(T)), aligned(sizeof(T))));
static const unsigned char table[8] = {3, 1, 4, 1, 5, 9, 2, 6};
static struct pair swap(struct pair a) { return (struct pair){a.second, a.first}; }"""


@contextmanager
def having(items: list[str], item: str) -> Iterator[None]:
    """Adds to a list for a while."""
    items.append(item)
    yield
    items.pop()


class Writer:
    """Writes one function."""

    def __init__(self, rng: random.Random, ring: Ring, callees: list[str]) -> None:
        """Starts a function that may call these others."""
        self.rng, self.ring, self.callees = rng, ring, callees
        self.counters: list[str] = []
        self.exits: list[str] = ["return u"]
        self.variables = ["u", "v", "s.number"]
        self.arrays = ["x", "y", "t"]
        self.names = 0

    def name(self, letter: str) -> str:
        """A new name."""
        self.names += 1
        return f"{letter}{self.names}"

    def const(self, depth: int = 2) -> str:
        """A const expression."""
        kind = self.rng.randrange(7 if depth else 3)
        if kind == 0:
            return f"{self.rng.randrange(1, 20)}u"
        if kind < 3:
            return self.rng.choice(["n", "k", "n", "k", "s.count", "global", *self.counters * 3])
        if kind == 3:
            return f"c[{self.index(depth - 1)}]"
        if kind == 4:
            return f"(unsigned)table[{self.const(depth - 1)} % 8]"
        return f"({self.const(depth - 1)} {self.rng.choice('+*^')} {self.const(depth - 1)})"

    def index(self, depth: int = 1) -> str:
        """An index into any array. Few are large, so that accesses meet."""
        if self.counters and self.rng.random() < 0.5:
            return self.rng.choice(self.counters)
        return f"{self.const(depth)} % {self.rng.choice(['3', '16', 'SIZE'])}"

    def condition(self) -> str:
        """A const condition."""
        return f"{self.const()} % {self.rng.randrange(2, 5)} == 1"

    def array(self) -> str:
        """A linear array."""
        return self.rng.choice(self.arrays)

    def place(self) -> str:
        """A linear variable or array element."""
        if self.rng.random() < 0.4:
            return self.rng.choice([*self.variables, f"s.numbers[{self.const(0)} % 2]"])
        return f"{self.array()}[{self.index()}]"

    def linear(self, depth: int = 2) -> str:
        """A linear expression."""
        kind = self.rng.randrange(6) if depth else 0
        if kind == 0:
            return self.place()
        a, b = self.linear(depth - 1), self.linear(depth - 1)
        if kind == 1:
            return f"({self.condition()} ? {a} : {self.rng.choice([b, '0'])})"
        pattern = self.rng.choice(self.ring.sums if kind < 4 else self.ring.maps)
        return pattern.format(a=a, b=b, c=self.const())

    def assignment(self) -> str:
        """Overwrites a place."""
        return f"{self.place()} = {self.linear()};"

    def update(self, place: str = "", term: str = "") -> str:
        """Adds to a place."""
        place, pattern = place or self.place(), self.rng.choice([self.ring.sums[0], *self.ring.sums])
        return f"{place} = {pattern.format(a=place, b=term or self.linear(1), c=self.const(0))};"

    def const_write(self) -> str:
        """Changes the const state."""
        place = self.rng.choice(["k", "s.count", "global", f"c[{self.index()}]", f"c[{self.index()}]"])
        return self.rng.choice([f"{place} = {self.const()};"] * 3 + [f"k = note({self.const()});"])

    def transfer(self) -> str:
        """Copies or clears a part of an array."""
        to, length = f"{self.array()} + {self.const()} % 8", f"{self.const()} % 8 * sizeof(T)"
        return self.rng.choice(
            [f"memmove({to}, {self.array()} + 3, {length});", f"memset({to}, 0, {length});"]
        )

    def exit(self) -> str:
        """Leaves a loop or the function early."""
        return f"if ({self.condition()}) {self.rng.choice(self.exits)};"

    def call(self) -> str:
        """Calls a function with a smaller n."""
        if not self.callees or len(self.exits) > 3:
            return self.assignment()
        arrays = f"{self.array()}, {self.array()}"
        return f"if (n) v = {self.rng.choice(self.callees)}({arrays}, c, n / 4, p, {self.linear(1)});"

    def record(self) -> str:
        """Moves two numbers as a record, by value."""
        source, target = (f"((struct pair *){self.array()})[{self.const(1)} % 8]" for _ in range(2))
        return f"{target} = swap({source});"

    def vectors(self) -> str:
        """Computes on four numbers at once."""
        a, b, target = (f"*(Vector *)({self.array()} + {self.const(1)} % 16)" for _ in range(3))
        order = ", ".join(str(self.rng.randrange(8)) for _ in range(4))
        shuffled = f"__builtin_shufflevector({a}, {b}, {order})"
        return f"{target} = {(self.ring.lanes or '{a}').format(a=shuffled, b=b)};"

    def stream(self) -> str:
        """A plain loop that LLVM may vectorise, and whose transpose may keep its order."""
        i = self.name("i")
        term = self.rng.choice(("{a}", *self.ring.maps)).format(a=f"{self.array()}[{i}]", c=f"c[{i}]")
        target = f"{self.array()}[{i}]"
        body = self.rng.choice([f"{target} = {term};", self.update(target, term), self.update("v", term)])
        return f"for (int {i} = 0, end = {self.const(1)} * 5 % SIZE; {i} < end; {i}++) {body}"

    def branch(self, depth: int) -> str:
        """Two ways."""
        return f"if ({self.condition()}) {self.block(depth)} else {self.block(depth)}"

    def switch(self, depth: int) -> str:
        """Three ways, of which some fall through."""
        labels = ["case 0", f"case {self.rng.randrange(1, 4)}", "default"]
        ways = (f"{label}: {self.block(depth, 1)} {self.rng.choice(['break;', ''])}" for label in labels)
        return f"switch ({self.const()} % 4) {{ {' '.join(ways)} }}"

    def body(self, depth: int) -> str:
        """The body of a loop."""
        with having(self.exits, "break"), having(self.exits, "continue"):
            return self.block(depth)

    def loop(self, depth: int) -> str:
        """A loop whose counter is a valid index."""
        i, bound = self.name("i"), f"{self.const(1)} % 7"
        head = self.rng.choice(
            [
                f"unsigned {i} = 0; {i} < {bound}; {i}++",
                f"unsigned {i} = {bound}; {i}-- > 0;",
                f"unsigned {i} = 1; {i} <= {bound}; {i} *= 2",
                f"unsigned {i} = {bound}; {i}; {i} /= 2",
                f"unsigned {i} = {self.index()}; {i} < SIZE; {i} += 6 + {self.const(1)} % 4",
                f"unsigned {i} = 0; {i} < 5; {i}++",
                f"int {i} = {bound}; {i} >= 0; {i} -= 2",
                f"uint64_t {i} = 0; {i} < {bound}; {i}++",
                f"uint8_t {i} = 0; {i} < {bound}; {i}++",
            ]
        )
        with having(self.counters, f"(unsigned){i}"):
            return f"for ({head}) {self.body(depth)}"

    def walk(self, depth: int) -> str:
        """A loop that moves a pointer."""
        w, array, length = self.name("w"), self.array(), f"{self.const(1)} % 5"
        either = f"{self.condition()} ? {array} : {self.array()}"
        head = self.rng.choice(
            [
                f"T *{w} = {array}, *end = {w} + {length}; {w} != end; {w}++",
                f"T *{w} = {array} + 2 * ({length}); {w} > {array}; {w} -= 2",
                f"T *{w} = {either}, *end = {w} + 9; {w} < end; {w} += 3",
            ]
        )
        with having(self.variables, f"{w}[0]"), having(self.variables, f"{w}[1]"):
            return f"for ({head}) {self.body(depth)}"

    def tangle(self, depth: int) -> str:
        """A loop with two entries."""
        i, top, middle = self.name("i"), self.name("top"), self.name("middle")
        start = f"unsigned {i} = 0; if ({self.condition()}) goto {middle};"
        with having(self.counters, i):
            halves = f"{top}: {self.block(depth, 1)} {middle}: {self.block(depth, 1)}"
        return f"{{ {start} {halves} if (++{i} < {self.const(1)} % 4) goto {top}; }}"

    def temporary(self, depth: int) -> str:
        """A block with an array of its own."""
        name = self.name("a")
        copy = f"memcpy({name}, {self.array()}, SIZE * sizeof(T));"
        with having(self.arrays, name):
            body = self.block(depth)
        return self.rng.choice(
            [
                f"{{ T {name}[SIZE + n]; {copy} {body} }}",
                f"{{ T *{name} = calloc(SIZE, sizeof(T)); {body} free({name}); }}",
                f"{{ T *{name} = malloc(SIZE * sizeof(T)); {copy} {body} free({name}); }}",
            ]
        )

    def statement(self, depth: int) -> str:
        """Any statement."""
        nested = [self.branch, self.branch, self.switch, self.walk, self.tangle, self.temporary]
        if depth and self.rng.random() < 0.42:
            return self.rng.choice([*nested, *[self.loop] * 5])(depth - 1)
        plain: list[Callable[[], str]] = [self.transfer, self.exit, self.record, self.vectors, self.stream]
        common: list[Callable[[], str]] = [self.assignment, self.update, self.const_write, self.call]
        return self.rng.choice([*plain, *common * 2, self.assignment])()

    def block(self, depth: int, most: int = 3) -> str:
        """Some statements."""
        return "{\n" + "\n".join(self.statement(depth) for _ in range(self.rng.randint(1, most))) + "\n}"

    def function(self, name: str, restricted: bool) -> str:
        """The whole definition."""
        start = "T v = x[0], t[SIZE] = {0}; unsigned k = n;"
        record = "struct { T number; unsigned count; T numbers[2]; } s = {0}; s.count = n + 2;"
        # One sum is certain to stay, so that the ring follows from the code.
        first = self.update("y[SIZE - 1]", "u")
        first += self.rng.choice(["", *[" t[n % SIZE] = v; s.numbers[n % 2] = s.number = y[1];"] * 3])
        body = f"{first}\n{self.block(self.rng.randint(1, 3))}\n{self.block(1)}"
        end = [self.update("u", place) for place in ("v", "s.number", f"t[{self.index()}]")]
        parameters = PARAMETERS.replace("T *", "T *restrict ") if restricted else PARAMETERS
        return "\n".join([f"T {name}({parameters}, T u) {{", start, record, body, *end, "return u;", "}"])


@dataclass(frozen=True)
class Program:
    """A source file, and for each of its functions whether the pointers are `restrict`."""

    text: str
    restricted: list[bool]


def program(seed: int, ring: Ring, count: int) -> Program:
    """The functions f0, f1 and so on, with weak declarations of their transposes g0 and h0 and so on."""
    rng = random.Random(seed)
    restricted = [rng.random() < 0.25 for _ in range(count)]
    lines = [PRELUDE, ring.helpers]
    for number in range(count):
        callable_ = [f"f{other}" for other in range(number + 1) if not restricted[other]]
        callees = rng.choice([[], callable_[-1:], rng.sample(callable_, min(1, len(callable_)))])
        lines.append(Writer(rng, ring, callees).function(f"f{number}", restricted[number]))
        weak = "__attribute__((weak)) void"
        lines.append(f"{weak} g{number}({PARAMETERS}, T *u, T r), h{number}({PARAMETERS}, T *u, T *r);")
    cases = ", ".join(f"{{f{number}, g{number}, h{number}}}" for number in range(count))
    return Program("\n".join([*lines, f"const struct functions cases[] = {{{cases}}};\n"]), restricted)
