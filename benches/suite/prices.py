"""What instructions cost on Cortex-M4 and Cortex-M0, after the timing tables of Arm's reference manuals.

Memory has no wait states, and a pipeline refill takes two cycles. Cortex-M0 has the fast multiplier. An
instruction that its IT block skips costs as much as one that runs.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from .listing import Instruction

CONDITION = "(?:eq|ne|hs|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?"
MULTIPLE = re.compile(r"v?(push|pop|ldm|stm)")
SINGLE_LOAD = re.compile(rf"ldr(s?[bh])?{CONDITION}(\.w)?$")
M4_SLOW = (
    (re.compile(r"(ldr|str)d"), 3),
    (re.compile(r"ldr|tb[bh]"), 2),
    (re.compile(r"[su]div"), 7),  # From 2 to 12, by the operands.
    (re.compile(r"vn?ml[as]|vfn?m[as]"), 3),
    (re.compile(r"vdiv|vsqrt"), 14),
)


def _listed_words(instruction: Instruction) -> int:
    registers = instruction.operands.partition("{")[2].rstrip("}").split(", ")
    return sum(2 if name.startswith("d") else 1 for name in registers)


def _pipelines(previous: Instruction | None, load: Instruction) -> bool:
    """A load's address phase overlaps the data phase of a load before it, unless it needs that data."""
    if not (previous and SINGLE_LOAD.match(previous.mnemonic)):
        return False
    return previous.operands.partition(",")[0] not in re.findall(r"\w+", load.operands.partition("[")[2])


def _cortex_m4(previous: Instruction | None, instruction: Instruction) -> int:
    name = instruction.mnemonic
    if MULTIPLE.match(name):
        return 1 + _listed_words(instruction)
    if SINGLE_LOAD.match(name):
        return 1 if _pipelines(previous, instruction) else 2
    if name.startswith(("vldr", "vstr")):
        return 3 if instruction.operands.startswith("d") else 2
    if name.startswith("vmov"):
        return 2 if instruction.operands.count(",") >= 2 else 1
    return next((cycles for pattern, cycles in M4_SLOW if pattern.match(name)), 1)


def _cortex_m0(_previous: Instruction | None, instruction: Instruction) -> int:
    name = instruction.mnemonic
    if MULTIPLE.match(name):
        return 1 + _listed_words(instruction)
    return 2 if name.startswith(("ldr", "str")) or name == "bl" else 1


@dataclass(frozen=True)
class Prices:
    """A processor's costs."""

    unit: str
    instruction: Callable[[Instruction | None, Instruction], int]
    """The cost of an instruction, given the one that ran directly before it."""
    taken_branch: int
    """What is added whenever the next instruction is not the following one."""


MODELS = {"cortex-m4": Prices("cycles", _cortex_m4, 2), "cortex-m0": Prices("cycles", _cortex_m0, 2)}
INSTRUCTIONS = Prices("instructions", lambda _previous, _instruction: 1, 0)
"""For the processors that have no model."""
