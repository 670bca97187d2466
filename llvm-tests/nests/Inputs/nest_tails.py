"""Statements that follow a nest in its function, and that merging or inlining must leave as they behave.

They work on `e`, the `struct extras` of nest.h. In a helper, `neutral`, `p`, `q` and `r` are arguments that
are constant at the call.
"""

import random

from generator.leaks import MODULI

NEUTRAL = {"*": 1, "+": 0, "^": 0, "&": -1, ">>": 0}
"""For each operator, the operand with which it vanishes once the helper is inlined."""

SCOPE_GUARD = "struct extras *scope __attribute__((cleanup(leave))) = e; e->depth += 2;"
"""Begins a helper, as a C++ object with a destructor would."""
LEAVE = (
    "static inline __attribute__((always_inline, unused)) void leave(struct extras **e) { --(*e)->depth; }"
)
THROW = "throw_if(e->throws);"


def selection(generator: random.Random, operator: str) -> str:
    """A choice by a secret, which the helper alone makes without a branch."""
    first, second = generator.sample(range(8), 2)
    test = f"first {generator.choice('<>')} {generator.randrange(2, 100)}"
    return (
        f"int other = e->key[{second}] {operator} neutral, first = e->key[{first}];"
        f" e->secret = {test} ? first : other;"
    )


def division(generator: random.Random) -> str:
    """A secret divided by a constant, which the helper alone does by multiplying."""
    kind, operator = generator.choice(("uint32_t", "uint16_t")), generator.choice("%%/")
    return f"e->secret ^= ({kind})e->key[{generator.randrange(8)}] {operator} {generator.choice(MODULI)};"


def product(generator: random.Random) -> str:
    """A sum of a product, whose bits show how often it was rounded."""
    return f"e->gain = {generator.choice(('p * q + r', '-r - q * p', 'r + p * q'))};"


def rotations(generator: random.Random) -> str:
    """Arithmetic on more floats than the x87 has registers, so that other spills there give other bits."""
    count = generator.randint(10, 12)
    statements = [f"float v{index} = e->reals[{index}];" for index in range(count)]
    for _ in range(2 * count):
        left, right = (f"v{index}" for index in generator.sample(range(count), 2))
        up, down = (generator.randint(1, 19) / 10 for _ in range(2))
        statements.append(
            f"{{ float t = {left} * {up}f + {right}; {right} = {left} - {right} * {down}f; {left} = t; }}"
        )
    return " ".join([*statements, *(f"e->reals[{index}] = v{index};" for index in range(count))])


def wide_product(generator: random.Random) -> str:
    """An operation that can be compiled only in a function that asks for 512-bit registers."""
    builtin = f"__builtin_ia32_{generator.choice(('pmulhrsw512', 'packsswb512', 'pmaddwd512'))}"
    return (
        "typedef short wide __attribute__((vector_size(64), aligned(4), may_alias));"
        f" *(wide *)e = (wide){builtin}(*(wide *)e, *(wide *)(e->key + 1));"
    )
