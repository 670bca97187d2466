"""The kinds of case that a batch may hold, and where each is worth compiling."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from suite.targets import BY_NAME

from . import case, helpers
from .processors import PROCESSORS, has_x87


@dataclass(frozen=True)
class Shape:
    """A generator, with the processors and modes to draw from unless options name others."""

    generate: Callable[[int, case.Recipe], case.Case]
    targets: tuple[str, ...]
    modes: tuple[str, ...]


# On the x87 insitu leaves every function with floats alone, so few general cases would test anything there.
_GENERAL_TARGETS = (
    *BY_NAME,
    "x86-64",
    "x86-64",
    *(name for name, target in PROCESSORS.items() if not has_x87(target)),
)

SHAPES = {
    "general": Shape(case.generate, _GENERAL_TARGETS, ("auto", "force", "plan")),
    "helpers": Shape(
        helpers.generate, (*BY_NAME, "atom", "i686-x87", "avx512", "cortex-a53", "sme"), ("auto",)
    ),
    "permutations": Shape(
        partial(case.generate, is_permutation=True),
        ("cortex-m4", "cortex-m0", "cortex-a7", "rv32-float", "sha3", "avx512"),
        ("auto",),
    ),
}
