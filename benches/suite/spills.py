"""Counts spills and reloads, in one way for both compilers.

The main count sums the register allocator's closing remark on each function, folded accesses
included. The second counts the assembly's comments, which on some targets also mark
callee-saved registers. Neither reads insitu's own report.
"""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from .corpus import llvm_version
from .tools import Command, ToolError, cached, digest, llvm, run

NO_SCHEDULER = "-enable-misched=false"
SCHEDULER = "-enable-misched=true"
SELECTION_ORDERS = ("source", "list-burr", "list-hybrid", "list-ilp")

STOCK_SETTINGS: tuple[tuple[str, ...], ...] = (
    (NO_SCHEDULER,),
    *((f"-pre-RA-sched={order}",) for order in SELECTION_ORDERS),
    *((f"-pre-RA-sched={order}", NO_SCHEDULER) for order in SELECTION_ORDERS),
    *((SCHEDULER, f"-misched={name}") for name in ("ilpmin", "ilpmax")),
    *((SCHEDULER, f"-misched-prera-direction={d}") for d in ("topdown", "bottomup", "bidirectional")),
    ("-greedy-reverse-local-assignment",),
)

REMARK = re.compile(r"^remark: .*?:\d+:\d+: (.*) generated in function$", re.MULTILINE)
ACCESSES = re.compile(r"(\d+) (?:folded )?(?:spills|reloads)\b")
COMMENT = re.compile(r"\d+-byte (?:Folded )?(?:Spill|Reload)")
