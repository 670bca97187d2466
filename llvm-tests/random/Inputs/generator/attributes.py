"""Attributes of helper functions, spelled in C, and what clang makes of them in IR."""

import functools
import random
import re
from dataclasses import dataclass

from suite.targets import Target
from suite.tools import llvm, run

from .processors import family

CLEARING = ('__attribute__((zero_call_used_regs("all")))', '__attribute__((zero_call_used_regs("used-gpr")))')
HARDENING = "__attribute__((speculative_load_hardening))"
STREAMING = "__arm_locally_streaming"
FEATURES = {"x86": "sha", "aarch64": "+memtag", "riscv": "arch=+zbc"}
"""For each family, a feature that none of its processors has and that generated code does not need."""
TUNINGS = ("", "", "", "__attribute__((minsize))", "__attribute__((cold))")
"""These do not forbid inlining, but change how selections and divisions are compiled."""
IN_IR = re.compile(
    r'"(?:target-cpu|target-features|zero-call-used-regs)"="[^"]*"|"aarch64_pstate_\w+"'
    r"|\b(?:speculative_load_hardening|minsize|optsize|cold)\b"
)


@dataclass(frozen=True)
class Attributes:
    """What a helper, its caller and the call between them ask for."""

    helper: str = ""
    caller: str = ""
    is_noinline_call: bool = False
    keeps_call: bool = False
    """Whether inlining would lose something that the source asks for."""


def _bans(target: Target) -> list[str]:
    """What a helper may ask for on this processor that its caller does not provide."""
    kind, bans = family(target), []
    if kind in FEATURES:
        bans.append(f'__attribute__((target("{FEATURES[kind]}")))')
    if kind in ("x86", "aarch64"):
        bans += CLEARING
    if target.emulator in ("qemu-x86_64", "qemu-aarch64"):
        bans.append(HARDENING)
    if target.name == "sme":
        bans += [STREAMING] * len(bans)
    return bans


def choose(generator: random.Random, target: Target) -> Attributes:
    """Random attributes, of which about a third forbid inlining."""
    if generator.random() < 1 / 3:
        if ban := generator.choice([None, *_bans(target)]):
            return Attributes(helper=ban, keeps_call=True)
        return Attributes(is_noinline_call=True, keeps_call=True)
    return Attributes(caller=generator.choice(TUNINGS))


@functools.cache
def empty_module(target: Target, attribute: str = "") -> str:
    """clang's IR for an empty function with this attribute."""
    clang = [str(llvm("clang")), *target.flags, "-O2", "-S", "-emit-llvm", "-xc", "-", "-o", "-"]
    return run(clang, feed=f"{attribute} void f(void) {{}}".encode()).stdout.decode()


def in_ir(target: Target, attribute: str = "") -> str:
    """The attributes that name the processor, and those that stand for this attribute of C."""
    return " ".join(IN_IR.findall(empty_module(target, attribute)))
