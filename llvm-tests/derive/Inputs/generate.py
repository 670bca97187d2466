"""Writes a C program of random linear functions that checks their transposes by the dot-product test.

The functions mix loops of several shapes, early exits, branches, aliasing pointers, temporaries, copies,
calls and recursion with const state that is overwritten as they run. The same seed gives the same program.

usage: generate.py SEED COUNT OUTPUT
"""

import random
import sys
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Ring:
    """How a ring is written in C. In the patterns, a and b are linear and c is a const unsigned."""

    setup: str
    sums: tuple[str, ...]
    maps: tuple[str, ...]


WORDS = (("(T)({a} + {b})", "(T)({a} - {b})"), ("(T)({a} * ({c} | 1))", "(T)({a} << {c} % 7)", "(T)-{a}"))
RINGS = [
    Ring("#define RING_WORDS\ntypedef unsigned long long T;", *WORDS),
    Ring("#define RING_WORDS\ntypedef unsigned short T;", *WORDS),
    Ring(
        "#define RING_REALS\ntypedef double T;",
        ("({a} + {b}) / 2", "({a} - {b}) * 0.6"),
        ("({a} * ({c} % 9 / 8.0))", "({a} / (1 + {c} % 3))", "(-{a})"),
    ),
    Ring(
        "#define RING_BITS\ntypedef unsigned T;",
        ("({a} ^ {b})",),
        ("({a} & {c} * 2654435761u)", "({a} >> {c} % 9)", "({a} << 3)", "__builtin_bswap32({a})"),
    ),
    Ring(
        "#define RING_MODULUS 65537\ntypedef unsigned T;",
        ("(({a} + {b}) % 65537)", "(({a} + 65537 - {b}) % 65537)"),
        ("(T)((uint64_t){a} * {c} % 65537)",),
    ),
]
SIZE = 16
PARAMETERS = "T *x, T *y, unsigned *c, unsigned n"


class Writer:
    """Writes one function."""

    def __init__(self, rng: random.Random, ring: Ring, callees: list[str]) -> None:
        """Starts a function that may call these others."""
        self.rng, self.ring, self.callees = rng, ring, callees
        self.counters: list[str] = []
        self.arrays = ["x", "y", "t"]
        self.names = 0

    def const(self, depth: int = 2) -> str:
        """A const expression."""
        kind = self.rng.randrange(6 if depth else 3)
        if kind == 0:
            return f"{self.rng.randrange(1, 20)}u"
        if kind < 3:
            return self.rng.choice(["n", "k", *self.counters, *self.counters])
        if kind == 3:
            return f"c[{self.index(depth - 1)}]"
        return f"({self.const(depth - 1)} {self.rng.choice('+*^')} {self.const(depth - 1)})"

    def index(self, depth: int = 1) -> str:
        """An index into any array."""
        if self.counters and self.rng.random() < 0.5:
            return self.rng.choice(self.counters)
        return f"{self.const(depth)} % {SIZE}"

    def condition(self) -> str:
        """A const condition."""
        return f"{self.const()} % {self.rng.randrange(2, 5)} == 1"

    def place(self) -> str:
        """A linear variable or array element."""
        return self.rng.choice(["u", "v", *(f"{array}[{self.index()}]" for array in self.arrays)])

    def linear(self, depth: int = 2) -> str:
        """A linear expression."""
        kind = self.rng.randrange(6) if depth else 0
        if kind == 0:
            return self.place()
        a, b = self.linear(depth - 1), self.linear(depth - 1)
        if kind == 1:
            return f"({self.condition()} ? {a} : {self.rng.choice([b, '0'])})"
        return self.rng.choice(self.ring.sums if kind < 4 else self.ring.maps).format(
            a=a, b=b, c=self.const()
        )

    def loop(self, depth: int) -> str:
        """A loop whose counter is a valid index."""
        self.names += 1
        i, bound = f"i{self.names}", f"{self.const(1)} % 7"
        head = self.rng.choice(
            [
                f"for (unsigned {i} = 0; {i} < {bound}; {i}++)",
                f"for (unsigned {i} = {bound}; {i}-- > 0;)",
                f"for (unsigned {i} = 1; {i} <= {bound}; {i} *= 2)",
                f"for (unsigned {i} = {bound}; {i}; {i} /= 2)",
                f"for (unsigned {i} = {self.index()}; {i} < {SIZE}; {i} += 3 + {self.const(1)} % 4)",
                f"for (unsigned {i} = 0; {i} < 5; {i}++)",
            ]
        )
        self.counters.append(i)
        body = self.block(depth - 1)
        self.counters.pop()
        return f"{head} {body}"

    def temporary(self, depth: int) -> str:
        """A block with an array of its own."""
        self.names += 1
        name, source = f"w{self.names}", self.rng.choice(self.arrays)
        self.arrays.append(name)
        body = self.block(depth - 1)
        self.arrays.pop()
        if self.rng.random() < 0.5:
            return f"{{ T {name}[{SIZE} + n]; memcpy({name}, {source}, {SIZE} * sizeof(T)); {body} }}"
        return f"{{ T *{name} = calloc({SIZE}, sizeof(T)); {body} free({name}); }}"

    def statement(self, depth: int) -> str:
        """Any statement."""
        first, second = self.rng.choice(self.arrays), self.rng.choice(self.arrays)
        kind = self.rng.randrange(18 if depth else 11)
        if kind == 4:
            return self.rng.choice([f"k = {self.const()};", f"c[{self.index()}] = {self.const()};"])
        if kind == 5:
            start, length = f"{self.const()} % 8", f"{self.const()} % 8 * sizeof(T)"
            source = self.rng.choice(
                [f"memmove({first} + {start}, {second} + 3", f"memset({first} + {start}, 0"]
            )
            return f"{source}, {length});"
        if kind == 6 and self.counters:
            return f"if ({self.condition()}) {self.rng.choice(['break', 'continue', 'break', 'return u'])};"
        if kind == 7 and self.callees and len(self.counters) < 2:
            return (
                f"if (n) v = {self.rng.choice(self.callees)}({first}, {second}, c, n / 4, {self.linear(1)});"
            )
        if kind < 11:
            return f"{self.place()} = {self.linear()};"
        if kind < 13:
            return f"if ({self.condition()}) {self.block(depth - 1)} else {self.block(depth - 1)}"
        return self.temporary(depth) if kind == 13 else self.loop(depth)

    def block(self, depth: int) -> str:
        """Some statements."""
        return "{\n" + "\n".join(self.statement(depth) for _ in range(self.rng.randrange(1, 4))) + "\n}"

    def function(self, name: str) -> str:
        """The whole definition."""
        start = f"T v = x[0], t[{SIZE}] = {{0}}; unsigned k = n;"
        end = self.ring.sums[0].format(a="u", b=self.ring.sums[0].format(a="v", b=f"t[{self.index()}]"))
        return f"T {name}({PARAMETERS}, T u) {{\n{start}\n{self.block(3)}\n{self.block(2)}\nreturn {end};\n}}"


def program(seed: int, count: int) -> str:
    """The program for a seed."""
    rng, ring = random.Random(seed), RINGS[seed % len(RINGS)]
    lines = [ring.setup, '#pragma clang diagnostic ignored "-Weverything"', '#include "check.h"']
    lines.append(f"static unsigned start[{SIZE}], state[{SIZE}], end[{SIZE}];")
    lines.append("static unsigned *fresh(void) { return memcpy(state, start, sizeof state); }")
    checks = []
    for number in range(count):
        f = f"f{number}"
        callees = rng.choice([[], [f], [f"f{rng.randrange(number + 1)}"]])
        lines.append(Writer(rng, ring, callees).function(f))
        kinds = "(linear, linear, const, const, linear"
        lines.append(f"INSITU_TRANSPOSE({f}_t, {f}, {kinds}), {PARAMETERS}, T *u, T result);")
        lines.append(f"INSITU_TRANSPOSE({f}_tt, {f}_t, {kinds}, linear), {PARAMETERS}, T *u, T *result);")
        arguments = "m, m + n % 3 * 9, fresh(), n"
        added = ring.sums[0].format(a="m[101]", b=f"{f}({arguments}, m[100])").removesuffix(" / 2")
        forward = f"(m[101] = {added}, memcpy(end, state, sizeof end))"
        backward = f"{f}_t({arguments}, m + 100, m[101])"
        checks.append(f"CHECK({forward}, {backward}, {f}_tt({arguments}, m + 100, m + 101));")
        checks.append(f'expect(!memcmp(end, state, sizeof end), "the const state of {f} differs", __LINE__);')
    lines.append("int main(void) {\nfor (unsigned n = 0; n < 20; n++) {")
    lines.append(f"for (int i = 0; i < {SIZE}; i++) start[i] = draw() % 50;")
    return "\n".join([*lines, *checks, "}\nreturn failures;\n}\n"])


if __name__ == "__main__":
    Path(sys.argv[3]).write_text(program(int(sys.argv[1]), int(sys.argv[2])))
