"""The trace test: what two secrets have in common under stock's code, they must have under insitu's.

A run is watched in three channels: the blocks that it executes, the operands of its divisions, and the
addresses that it accesses. Divisions in library routines count, since the routines of `support.c` are
one dividing instruction each. The test reads nothing but the linked programs.
"""

import random
import re
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import unicorn
from suite.emulator import DATA, Emulator
from suite.images import IMAGE_BYTES
from suite.listing import Instruction

from . import memory

DIVISION = re.compile(r"[usifv]?div|remu?$")
NAME = re.compile(r"[a-z]\w*")
X86_SUFFIX_BYTES = {"b": 1, "w": 2, "l": 4, "q": 8, "ss": 4, "sd": 8, "ps": 16, "pd": 16}
FRESH_SECRETS = (0, 0, 0.3, 0.9)
"""The share of extreme values in each secret that has nothing in common with the first."""
NEAR_SECRETS = 3
"""So many secrets differ from the first in one small part. They test the code that stock keeps secret
in a function of which it leaks another part."""


class Trace(NamedTuple):
    """What an observer of timing and caches learns from one run."""

    branches: list[int]
    divisions: list[int]
    addresses: list[int]


class Operand(NamedTuple):
    """A register that a division reads, and how many of its low bytes count."""

    name: str
    bytes: int = 16


def _x86_operands(division: Instruction) -> list[Operand]:
    suffix = division.mnemonic.partition("div")[2]
    size = X86_SUFFIX_BYTES[suffix]
    # An operand in memory is recorded when it is read.
    named = re.findall(r"%(\w+)", re.sub(r"\(.*\)", "", division.operands))
    implicit = [] if len(suffix) == 2 else ["al", "ah"] if suffix == "b" else ["rax", "rdx"]
    return [Operand(name, size) for name in (*named, *implicit)]


def _operands(division: Instruction, machine: str) -> list[Operand]:
    if machine == "EM_X86_64":
        return _x86_operands(division)
    sources = division.operands.split(", ")[1:3]
    return [Operand(NAME.findall(each)[0], 8 if each.endswith(".2s") else 16) for each in sources]


class Tracer:
    """Runs the cases of one program and records their traces."""

    def __init__(self, program: Path, code: Iterable[Instruction]) -> None:
        self.emulator = Emulator(program)
        self._trace = Trace([], [], [])
        self._reads_divisor = False
        cpu = self.emulator.cpu
        cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block)
        cpu.hook_add(unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE, self._on_access)
        for each in code:
            if DIVISION.match(each.mnemonic):
                cpu.hook_add(unicorn.UC_HOOK_CODE, self._on_division, each, each.address, each.address)

    def _on_block(self, _cpu: unicorn.Uc, address: int, _size: int, _data: None) -> None:
        self._trace.branches.append(address)

    def _on_access(
        self, cpu: unicorn.Uc, _kind: int, address: int, size: int, _value: int, _data: None
    ) -> None:
        self._trace.addresses.append(address)
        if self._reads_divisor:
            self._reads_divisor = False
            self._trace.divisions.append(int.from_bytes(cpu.mem_read(address, size), "little"))

    def _on_division(self, cpu: unicorn.Uc, _address: int, _size: int, division: Instruction) -> None:
        self._reads_divisor = "(" in division.operands
        for operand in _operands(division, self.emulator.machine):
            value = cpu.reg_read(self.emulator.register(operand.name))
            self._trace.divisions.append(value % (1 << 8 * operand.bytes))

    def run(self, image: bytes) -> Trace:
        """The trace of the call that an image's control words describe."""
        self._trace = Trace([], [], [])
        self.emulator.cpu.mem_write(DATA, image)
        self.emulator.call("call", [DATA])
        return self._trace

    def result(self) -> bytes:
        """The image as the last run left it."""
        return bytes(self.emulator.cpu.mem_read(DATA, IMAGE_BYTES))


def images(first: bytes, seed: int) -> list[bytes]:
    """The image, and others with the same public part and other secrets."""
    generator, public = random.Random(f"secrets {seed}"), first[memory.SMALL_AT :]
    others = [memory.image(16 + generator.randrange(32), corners) for corners in FRESH_SECRETS]
    found = [first, *(other[: memory.SMALL_AT] + public for other in others)]
    for _ in range(NEAR_SECRETS):
        near, other = bytearray(first), generator.choice(others)
        size = generator.choice((4, 4, 8, 16))
        offset = generator.randrange(8) * size
        for zone in range(0, memory.SMALL_AT, memory.ZONE):
            part = slice(zone + offset, zone + offset + size)
            near[part] = other[part]
        found.append(bytes(near))
    return found


class Finding(NamedTuple):
    """What the test found in one case."""

    leak: str | None
    is_constant: bool
    """Whether insitu's trace was the same for all secrets."""


def _leak(stock: Sequence[Trace], new: Sequence[Trace]) -> str | None:
    """Each channel is held to stock's own: an address that depends on a secret excuses no branch on it.

    A branch does excuse the other two, since it decides which divisions and accesses run.
    """
    for index, channel in enumerate(Trace._fields):
        views = [(trace.branches, trace[index]) for trace in stock]
        for left, right in combinations(range(len(stock)), 2):
            if views[left] == views[right] and new[left][index] != new[right][index]:
                scope = "any" if all(view == views[0] for view in views) else "these"
                return f"its {channel} tell secrets {left} and {right} apart; stock's do not tell {scope} two"
    return None


def examine(stock: Tracer, new: Tracer, secrets: Sequence[bytes]) -> Finding:
    """Look for two secrets that only insitu's code tells apart."""
    traces = [new.run(image) for image in secrets]
    if all(trace == traces[0] for trace in traces):
        return Finding(None, True)
    return Finding(_leak([stock.run(image) for image in secrets], traces), False)
