"""Demands that rewritten IR keeps its debug locations: `lines.py ORIGINAL.ll REWRITTEN.ll`.

Every store keeps its own line, and every other load or computation has a line that the original has.
"""

import re
import sys
from pathlib import Path

INSTRUCTION = r"^  (?:%\S+ = )?(load|store|xor|add|sub|mul|shl|fadd|fsub|fmul) .*?(?:!dbg (!\d+).*)?$"


def located(name: str) -> list[tuple[str, int | None]]:
    """The opcode and source line of each instruction."""
    text = Path(name).read_text()
    lines = dict(re.findall(r"^(!\d+) = (?:distinct )?!DILocation\(line: (\d+)", text, re.MULTILINE))
    found = re.findall(INSTRUCTION, text, re.MULTILINE)
    return [(opcode, int(lines[place]) if place else None) for opcode, place in found]


original, rewritten = located(sys.argv[1]), located(sys.argv[2])
if original == rewritten:
    sys.exit("nothing was rewritten")
if lost := {item for item in original if item[0] == "store"} - set(rewritten):
    sys.exit(f"stores lost their lines: {lost}")
known = {line for _, line in original}
if strays := [(opcode, line) for opcode, line in rewritten if line not in known]:
    sys.exit(f"instructions without a line of the original: {strays}")
