"""Compiles a module with stock LLVM or with insitu and counts spills, in one way for both.

The main count sums the register allocator's closing remark on each function, folded accesses
included. The second counts the assembly's comments, which on some targets also mark
callee-saved registers. Neither reads insitu's own report.
"""

import functools
import json
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .tools import WORK, Command, Crash, cached, digest, llvm, llvm_version, refresh, run

PIC = "-relocation-model=pic"
NO_SCHEDULER = "-enable-misched=false"
SCHEDULER = "-enable-misched=true"
SELECTION_ORDERS = ("source", "list-burr", "list-hybrid", "list-ilp")
DIRECTIONS = ("topdown", "bottomup", "bidirectional")
STOCK_SETTINGS: tuple[tuple[str, ...], ...] = (
    (NO_SCHEDULER,),
    *((f"-pre-RA-sched={order}",) for order in SELECTION_ORDERS),
    *((f"-pre-RA-sched={order}", NO_SCHEDULER) for order in SELECTION_ORDERS),
    *((SCHEDULER, f"-misched={name}") for name in ("ilpmin", "ilpmax")),
    *((SCHEDULER, f"-misched-prera-direction={direction}") for direction in DIRECTIONS),
    ("-greedy-reverse-local-assignment",),
)

REMARKS = "-pass-remarks-missed=regalloc"
ACCESSES = re.compile(r"(\d+) (?:folded )?(?:spills|reloads)\b")
COMMENT = re.compile(r"\d+-byte (?:Folded )?(?:Spill|Reload)")


def count_remarked(remarks: str, scope: str = "function") -> int:
    """Spills + reloads in the remarks that close each `function` or each `loop`."""
    lines = [line for line in remarks.splitlines() if f"generated in {scope}" in line]
    return sum(int(count) for line in lines for count in ACCESSES.findall(line))


@dataclass(frozen=True)
class Build:
    """One compilation's assembly, with its remarks and report in files beside it."""

    assembly: Path

    def spills(self, scope: str = "function") -> int:
        """Spills + reloads by the allocator's remarks."""
        return count_remarked(self.assembly.with_suffix(".remarks").read_text(), scope)

    def comments(self) -> int:
        """Spills + reloads by the assembly's comments."""
        return len(COMMENT.findall(self.assembly.read_text()))

    def functions(self) -> list[dict[str, Any]]:
        """The functions of insitu's report."""
        return list(json.loads(self.assembly.with_suffix(".json").read_text())["functions"])

    def busiest_function(self) -> dict[str, Any]:
        """The function of the report that stock LLVM spills most in, or else the longest."""
        return max(
            self.functions(),
            key=lambda f: (f["before"]["spills"] + f["before"]["reloads"], f["before"]["instructions"]),
        )


def _build(module: Path, command: Sequence[str | Path], version: str, report: bool) -> Build:
    name = f"{module.stem}-{digest([str(word) for word in command[1:]], report)[:8]}.s"
    assembly = WORK / "builds" / module.parent.name / name

    def build() -> None:
        extra = ["--report", str(assembly.with_suffix(".json"))] if report else []
        done = run([*command, "-O2", REMARKS, *extra, module, "-o", assembly])
        assembly.with_suffix(".remarks").write_bytes(done.stderr)

    return Build(refresh(assembly, digest(version, module), build))


def stock(module: Path, *flags: str) -> Build:
    """The module as `llc -O2` compiles it."""
    return _build(module, [llvm("llc"), *flags], llvm_version(), report=False)


@dataclass(frozen=True)
class Insitu:
    """A folder that holds insitu's programs."""

    folder: Path

    @property
    def llc(self) -> Path:
        """The path of insitu-llc."""
        return self.folder / "insitu-llc"

    @property
    def plugin(self) -> Path:
        """The path of the plugin."""
        return self.folder / "libinsitu.so"

    @functools.cached_property
    def version(self) -> str:
        """A hash that changes whenever insitu is rebuilt differently."""
        return digest(self.llc, self.plugin)

    def compile(self, module: Path, *flags: str) -> Build:
        """The module as `insitu-llc -O2` compiles it."""
        return _build(module, [self.llc, *flags], self.version, report=True)

    def optimise(self, module: Path, *options: str) -> Path:
        """The module after the pass has run in `opt`, for a plain `llc` to compile."""
        product = WORK / "opt" / module.parent.name / f"{module.stem}-opt{digest(options)[:4]}.ll"
        command: Command = [
            llvm("opt"),
            f"-load-pass-plugin={self.plugin}",
            "-passes=insitu",
            *options,
            "-S",
            module,
        ]
        return refresh(product, digest(self.version, module), lambda: run([*command, "-o", product]))


def _spills_by_function(module: Path, setting: Sequence[str]) -> dict[str, int] | None:
    """Nothing where the setting crashes the back end, as two of them can on AArch64."""
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder) / "remarks.yaml"
        keep = [f"-pass-remarks-output={record}", "-pass-remarks-filter=regalloc"]
        try:
            run([llvm("llc"), "-O2", "-disable-symbolication", *setting, *keep, module, "-filetype=null"])
        except Crash:
            return None
        remarks = record.read_text().split("--- !")
    return {
        re.findall(r"Function: +(.*)", remark)[0]: sum(
            map(int, re.findall(r"Num(?:Folded)?(?:Spills|Reloads): +'(\d+)'", remark))
        )
        for remark in remarks
        if "generated in function" in remark
    }


def best_stock_spills(module: Path) -> int:
    """The sum over functions of the fewest spills + reloads that any stock setting gives each."""

    def compute() -> int:
        trials = (_spills_by_function(module, setting) for setting in ((), *STOCK_SETTINGS))
        counts = [trial for trial in trials if trial is not None]
        return sum(min(count.get(function, 0) for count in counts) for function in counts[0])

    return cached(digest("best", llvm_version(), STOCK_SETTINGS, module), compute)
