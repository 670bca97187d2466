"""Wraps the statements of a nest in functions: its own, or a helper that LLVM leaves as a call."""

import random
from dataclasses import dataclass

import nest_tails
from generator import attributes
from generator.attributes import Attributes
from generator.helpers import cancelling_factors
from generator.processors import has_x87
from suite.targets import Target

HELPERS = ("none", "transform", "product")
"""What stays a call: nothing, the transform with its size as an argument, or the butterflies' product."""
KEEP_CALLS = ("-mllvm", "-inline-threshold=0", "-mllvm", "-inline-call-penalty=0")
"""With these flags clang inlines little that is not declared `inline`."""


@dataclass(frozen=True)
class Recipe:
    """What the cases of a batch have in common."""

    target: Target
    exceptions: bool
    helpers: tuple[str, ...]
    layouts: tuple[str, ...]


@dataclass(frozen=True)
class Parts:
    """The C text of a nest, in which `T` is the element, `size` their number, and `MUL` their product."""

    pointers: str
    statements: str
    product: str
    size: int


@dataclass(frozen=True)
class Functions:
    """The C text of `nest_SEED` and of its helper `helper_SEED`."""

    text: str
    keeps_call: bool
    """Whether an attribute forbids inlining the helper."""
    allows_merging: bool
    """Whether nothing around the nest stands in the way of merging it."""


def _call(asked: Attributes, call: str) -> str:
    return f"{'[[clang::noinline]]' * asked.is_noinline_call} {call}"


def _helper_tails(generator: random.Random, target: Target) -> list[str]:
    tails = [nest_tails.division(generator)]
    if target.name == "avx512":
        tails.append(nest_tails.wide_product(generator))
    return [tail for tail in tails if generator.random() < 0.6]


def wrap(seed: int, parts: Parts, helper: str, recipe: Recipe) -> Functions:
    """The functions of a case, with random attributes and tails."""
    generator, target = random.Random(f"functions {seed}"), recipe.target
    asked = Attributes() if helper == "none" else attributes.choose(generator, target)
    parameters, name = f"{parts.pointers}, int n, struct extras *restrict e", f"helper_{seed}"
    head = f"__attribute__((noinline)) {asked.caller} int nest_{seed}({parameters})"
    has_floats = generator.random() < (0.6 if has_x87(target) else 0.2)
    throws = helper == "transform" and recipe.exceptions and generator.random() < 0.5
    selects = helper == "transform" and generator.random() < 0.4

    if helper == "product":
        lines = [
            f"{asked.helper} T {name}(T x, T w) {{ {parts.product} }}",
            f"#define MUL(x, w) ({{ T product; {_call(asked, f'product = {name}(x, w);')} product; }})",
        ]
    else:
        lines = [f"static inline T times_{seed}(T x, T w) {{ {parts.product} }}", f"#define MUL times_{seed}"]
    result = "return count + (carry > 0);"
    if helper == "transform":
        operator, real = generator.choice(list(nest_tails.NEUTRAL)), generator.choice(("float", "double"))
        statements = [
            nest_tails.SCOPE_GUARD * throws,
            parts.statements,
            nest_tails.selection(generator, operator) * selects,
            *_helper_tails(generator, target),
        ]
        statements += [nest_tails.product(generator) * has_floats, nest_tails.THROW * throws, result]
        # Every integer argument is constant, as insitu looks no further otherwise.
        constants = ", ".join(
            map(str, (parts.size, nest_tails.NEUTRAL[operator], *cancelling_factors(generator)))
        )
        lines += [
            f"{asked.helper} int {name}({parameters}, I size, int neutral, {real} p, {real} q, {real} r) {{",
            *statements,
            f"}}\n{head} {{ {_call(asked, f'return {name}(a, b, c, 3, e, {constants});')} }}",
        ]
    else:
        floats = nest_tails.rotations(generator) * has_floats
        lines += [f"{head} {{ enum {{ size = {parts.size} }};", floats, parts.statements, result, "}"]
    # Once it is inlined, a selection may become a branch, and merging is then rightly given up.
    is_hindered = asked.keeps_call or bool(asked.caller) or throws or selects
    is_hindered |= has_floats and has_x87(target)
    return Functions("\n".join([*lines, "#undef MUL"]), asked.keeps_call, not is_hindered)
