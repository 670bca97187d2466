"""Checks the JVPs and VJPs of random nonlinear functions against the same source run on dual numbers.

The functions overwrite their arrays, which may overlap, branch on active values, and compute values that are
infinite or NaN and never reach a result. A program that is refused or wrong is kept, and the exit status is
then 1.
"""

import argparse
import random
import subprocess
import sys
from pathlib import Path

from levels import LEVELS, build

HERE = Path(__file__).resolve().parent
UNARY = (
    "sin({})",
    "tanh({})",
    "atan({})",
    "-({})",
    "sqrt(fmax({}, 0.25) - 0.25 + 0 * c[0])",
    "1 / (1 + exp(900 * ({})))",
    "log(2 + cos({}))",
    "asinh({})",
    "pow(1.5 + sin({}), c[1])",
)
BINARY = (
    "({} + {})",
    "({} - c[2] * {})",
    "({} * {})",
    "({} * {})",
    "({} / (2 + sin({})))",
    "fmin({}, {})",
    "atan2({}, 2 + cos({}))",
)


class Writer:
    """Writes the body of one function of `T *x, T *y, const double *c, int n`."""

    def __init__(self, rng: random.Random, callees: list[str]) -> None:
        """Starts a function that may call these others."""
        self.rng, self.callees = rng, callees
        self.counters: list[str] = []
        self.arrays = ["x", "y", "t"]
        self.names = 0

    def name(self) -> str:
        """A new name."""
        self.names += 1
        return f"k{self.names}"

    def place(self) -> str:
        """A variable or an element."""
        if self.rng.random() < 0.3:
            return self.rng.choice("uv")
        index = self.rng.choice([str(self.rng.randrange(8)), "n", *self.counters * 3])
        return f"{self.rng.choice(self.arrays)}[{index}]"

    def value(self, depth: int = 2) -> str:
        """An active expression."""
        kind = self.rng.randrange(4) if depth else 0
        if kind == 0:
            return self.place()
        pattern = self.rng.choice(UNARY if kind == 1 else BINARY)
        return pattern.format(self.value(depth - 1), self.value(depth - 1))

    def loop(self, body: str | None, depth: int) -> str:
        """A loop around a body in which {i} is the counter, or else around random statements."""
        i = self.name()
        head = self.rng.choice([f"int {i} = 0; {i} < n; {i}++", f"int {i} = n; {i} > 0; {i} -= 2"])
        self.counters.append(i)
        text = self.block(depth) if body is None else body.format(self.value(1), self.value(1), i=i)
        self.counters.pop()
        return f"for ({head}) {text}"

    def temporary(self, depth: int) -> str:
        """A block with an array that grows on the heap."""
        a, i = self.name(), self.name()
        grow = f"{a} = (T *)realloc({a}, ({i} + 1) * sizeof(T)), {a}[{i}] = x[{i}] * {self.place()};"
        self.arrays.append(a)
        body = self.block(depth)
        self.arrays.pop()
        return f"{{ T *{a} = 0; for (int {i} = 0; {i} < 8; {i}++) {grow} {body} free({a}); }}"

    def statement(self, depth: int) -> str:
        """Any statement. Stored values stay small, so that rounding errors do."""
        kind = self.rng.randrange(12 if depth else 5)
        if kind < 2:
            return f"{self.place()} = sin({self.value()});"
        if kind == 2:
            return f"{self.place()} += 0.25 * tanh({self.value()});"
        if kind == 3:
            spoil = f"spoilt[n] = {self.place()} * log({self.place()}) / ({self.place()} * 0);"
            return f"{spoil} spoilt[n + 1] = {self.place()}; v = sin(v + spoilt[n + (c[0] > 0)]);"
        if kind == 4:
            callee = self.rng.choice(self.callees)
            return f"if (n > 4) v = sin({callee}(y, {self.rng.choice(self.arrays)}, c, n - 3));"
        if kind == 5:
            return f"if ({self.place()} > 0.3141) {self.block(depth - 1)} else {self.block(depth - 1)}"
        if kind == 6:
            return self.temporary(depth - 1)
        if kind == 7:
            # A sum of terms that each need a tape of their own.
            inner = "for (int j = 0; j < n; j++) p *= 0.5 * y[j], s += p * sin({0});"
            return self.loop("{{ T p = x[{i}], s = 0; " + inner + " total += s * s; }}", 0)
        if kind == 8:
            # A store that runs less often than the loads that it may overwrite.
            inner = "for (int j = 0; j < n; j++) s += x[j] * t[j] / 8;"
            target = self.rng.choice(self.arrays)
            return self.loop(
                "{{ T s = 0, b = {0}; " + inner + target + "[{i}] = s; u = sin(s * b + {1}); }}", 0
            )
        return self.loop(None, depth - 1)

    def block(self, depth: int) -> str:
        """Some statements."""
        return "{\n" + "\n".join(self.statement(depth) for _ in range(self.rng.randint(1, 3))) + "\n}"

    def function(self, name: str) -> str:
        """The whole definition, as a template."""
        start = "T u = x[0], v = y[1], total = 0, t[8], spoilt[9];"
        start += " for (int i = 0; i < 8; i++) t[i] = x[i] * c[i];"
        head = f"template <class T> T {name}(T *x, T *y, const double *c, int n)"
        return f"{head} {{\n{start}\n{self.block(2)}\nreturn total + u * v + t[n];\n}}\nCASE({name})"


def program(seed: int, count: int) -> str:
    """A self-checking program."""
    rng = random.Random(seed)
    names = [f"f{number}" for number in range(count)]
    functions = (Writer(rng, names[max(0, at - 1) : at + 1]).function(name) for at, name in enumerate(names))
    return "\n".join(['#include "dual.h"', *functions, "int main() { return failures; }\n"])


def main() -> None:
    """Builds and runs a program for each seed."""
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("--first", type=int, default=0, help="the first seed")
    option("--programs", type=int, default=100)
    option("--functions", type=int, default=4, help="in each program")
    option("--plugin", type=Path, required=True)
    option("--keep", type=Path, required=True, metavar="FOLDER", help="for the programs")
    options = parser.parse_args()
    options.keep.mkdir(parents=True, exist_ok=True)
    levels = [level for level in ("O0", "plugin", *LEVELS) if level != "fast"]
    failed = 0
    for seed in range(options.first, options.first + options.programs):
        source, level = options.keep / f"{seed}.cpp", levels[seed % len(levels)]
        source.write_text(program(seed, options.functions))
        executable = str(options.keep / "program")
        try:
            build(str(options.plugin), str(HERE.parents[2] / "include"), str(source), executable, level)
            subprocess.run([executable], check=True)
            source.unlink()
        except (SystemExit, subprocess.CalledProcessError):
            print(f"FAULT at {level}: see {source}", flush=True)
            failed += 1
    print(f"{options.programs - failed} passed, {failed} failed")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
