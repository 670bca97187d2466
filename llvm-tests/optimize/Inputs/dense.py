"""Prints C for three loops that each apply a random dense 8x8 map to a state, over GF(2), u32 and floats."""

import random
import sys
from collections.abc import Callable

SIZE = 8
draw = random.Random(int(sys.argv[1]))


def loop(name: str, kind: str, row: Callable[[], str]) -> str:
    each = range(SIZE)
    lines = [f"void {name}({kind} *state, int count) {{"]
    lines += [f"  {kind} x{i} = state[{i}];" for i in each]
    lines += ["#pragma clang loop unroll(disable)", "  do {"]
    lines += [f"    {kind} y{i} = {row()};" for i in each]
    lines += [f"    x{i} = y{i};" for i in each]
    lines += ["  } while (--count);"]
    lines += [f"  state[{i}] = x{i};" for i in each]
    return "\n".join([*lines, "}"])


def terms(coefficient: Callable[[], str]) -> Callable[[], str]:
    return lambda: " + ".join(f"{coefficient()} * x{i}" for i in range(SIZE))


print(loop("bits", "unsigned", lambda: " ^ ".join(f"x{i}" for i in draw.sample(range(SIZE), 5))))
print(loop("words", "unsigned", terms(lambda: f"{draw.getrandbits(32)}u")))
print(loop("floats", "float", terms(lambda: f"{draw.uniform(-1, 1):.6f}f")))
