"""The instructions of a linked program, as llvm-objdump prints them."""

import re
from pathlib import Path
from typing import NamedTuple

from .tools import llvm, output

HEADING = re.compile(r"[0-9a-f]+ <(.*)>:")
COMMENT = re.compile(r"\s+(?:@|//|# ).*")


class Instruction(NamedTuple):
    """One machine instruction. A branch's operands end with its target, as in `0x20f0 <f+0x10>`."""

    address: int
    size: int
    mnemonic: str
    operands: str

    @property
    def target(self) -> int | None:
        """Where a direct branch or call goes."""
        found = re.search(r"0x([0-9a-f]+) <", self.operands)
        return int(found[1], 16) if found else None


def disassemble(program: Path, *flags: str) -> dict[str, list[Instruction]]:
    """The instructions of each function. Constants that lie among them are left out."""
    functions: dict[str, list[Instruction]] = {}
    current: list[Instruction] | None = None
    for line in output([llvm("llvm-objdump"), "-d", *flags, program]).splitlines():
        place, _, text = line.partition("\t")
        if not text:
            if (heading := HEADING.match(line)) and not heading[1].startswith((".L", "$")):
                current = functions.setdefault(heading[1], [])
            continue
        address, colon, encoding = place.partition(":")
        mnemonic, _, operands = text.partition("\t")
        if colon and current is not None and not mnemonic.startswith("."):
            size = len(encoding.replace(" ", "")) // 2
            current.append(Instruction(int(address, 16), size, mnemonic, COMMENT.sub("", operands)))
    return functions
