"""Compiles a batch of cases as one module, with and without insitu, and compares the two builds."""

import random
import re
import subprocess
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from suite.compilers import Insitu
from suite.images import IMAGE_BYTES
from suite.listing import Instruction, disassemble
from suite.machine import execute
from suite.targets import Target
from suite.tools import Command, ToolError, llvm, run, write_text

from . import attributes, inspection, memory, programs, trace
from .case import Case
from .processors import family, has_x87

HOSTS = ("insitu-llc", "llc", "opt", "clang")
CORNERS = (0, 0.03, 0.3, 0.9)
"""The share of extreme values in each run of a case."""
TOLERANCE = 1e-3
COMPILE_SECONDS = 600
VERIFIER = "-verify-machineinstrs"
FALSE_ALARMS = (
    # That pass leaves dead code that reads an undefined register, if the address of a jump table was spilled.
    "# After ARM constant island placement",
    # LLVM's allocator spills Helium registers of a class that has q8 to q15 too, though they are reserved.
    "Expected a MQPR register, but got a QPR register",
    # The outliner may end a function with a jump through any register.
    r"instruction: tTAILJMPr .*\n.*\n.* is not a tcGPR register",
    # For an Atom, LLVM turns a move into a `lea` with a 32-bit address.
    r"instruction: .* = LEA32r .*\n.*\n.* is not a GR64 register",
)
"""Complaints of the machine verifier that stock LLVM earns too, for code that is right."""

METADATA = """
!llvm.dbg.cu = !{!0}
!llvm.module.flags = !{!2, !5}
!0 = distinct !DICompileUnit(language: DW_LANG_C11, file: !1, isOptimized: true, emissionKind: FullDebug)
!1 = !DIFile(filename: "random.c", directory: "")
!2 = !{i32 2, !"Debug Info Version", i32 3}
!3 = !DISubroutineType(types: !{null})
!4 = !DIBasicType(name: "word", size: 32, encoding: DW_ATE_unsigned)
!5 = !{i32 1, !"stack-protector-guard", !"global"}
"""


@dataclass(frozen=True)
class Setup:
    """How a batch is compiled. With `exceptions` it is linked against the host's libraries."""

    target: Target
    host: str
    mode: str
    effort: str
    fp_registers: str | None
    exceptions: bool
    traced: bool

    @property
    def options(self) -> list[str]:
        """insitu's options."""
        values = {"mode": self.mode, "effort": self.effort, "fp-registers": self.fp_registers}
        return [f"-insitu-{name}={value}" for name, value in values.items() if value]

    def may_add_fp(self, case: Case) -> bool:
        """Whether insitu may give floating-point registers to a function that has none in stock's code."""
        if case.is_handler:
            return False
        return self.fp_registers != "never" and (self.fp_registers != "auto" or family(self.target) != "arm")

    def __str__(self) -> str:
        return " ".join((self.target.name, self.host, *self.options, *["(traced)"] * self.traced))


def _preamble(target: Target) -> str:
    """The triple, layout and processor attributes that clang gives a function."""
    layout = re.findall(r"(?m)^target .*", attributes.empty_module(target))
    return "\n".join([*layout, f"attributes #0 = {{ {attributes.in_ir(target)} }}"])


def module_text(cases: Sequence[Case], setup: Setup) -> str:
    """The cases, and the table through which the caller finds them."""
    declarations = sorted({line for case in cases for line in case.declarations})
    table = (
        f"@cases = constant [{len(cases)} x ptr] [{', '.join(f'ptr @case_{case.seed}' for case in cases)}]"
    )
    return "\n".join([_preamble(setup.target), table, *declarations, *(c.text for c in cases), METADATA])


def _caller(setup: Setup, folder: Path) -> Path:
    layout = {"ZONE": memory.ZONE, "SMALL_AT": memory.SMALL_AT, "CONTROL_AT": memory.CONTROL_AT}
    flags = [f"-D{name}={value}" for name, value in layout.items()] + ["-fexceptions"] * setup.exceptions
    return programs.support(
        Path(__file__).with_name("caller.c"), setup.target, folder, "-ffreestanding", *flags
    )


def _inputs(cases: Sequence[Case]) -> bytes:
    parts = []
    for index, case in enumerate(cases):
        generator = random.Random(case.seed)
        for corners in CORNERS:
            parts.append(memory.image(generator.randrange(16), corners if case.exact else 0))
            parts.append(memory.control(generator, index))
    return b"".join(parts)


def _stock_command(setup: Setup, module: Path, product: Path) -> Command:
    """clang's optimiser changes branches and registers, so it is its own reference."""
    if setup.host == "clang":
        return [llvm("clang"), *setup.target.flags, "-O2", "-c", module, "-o", product]
    return [llvm("llc"), "-O2", "-filetype=obj", module, "-o", product]


def _commands(insitu: Insitu, setup: Setup, module: Path, product: Path) -> list[Command]:
    back_end = ["-O2", VERIFIER, "-filetype=obj", "-o", str(product)]
    options, plugin = [*setup.options, "-pass-remarks=insitu"], f"-load-pass-plugin={insitu.plugin}"
    if setup.host == "opt":
        # The stock pipeline after the pass exploits any flag or poison that the pass got wrong. It also
        # makes and removes branches, which the trace test would hold against insitu, and on the x87 it
        # changes roundings.
        rewritten = module.with_suffix(".bc")
        passes = "-passes=insitu,verify"
        if not setup.traced and not has_x87(setup.target):
            passes += ",function(instcombine<no-verify-fixpoint>,gvn,simplifycfg)"
        return [
            [llvm("opt"), plugin, passes, *options, module, "-o", rewritten],
            [llvm("llc"), rewritten, *back_end],
        ]
    if setup.host == "clang":
        flags = [*setup.target.flags, "-O2", "-c", f"-fpass-plugin={insitu.plugin}"]
        flags += ["-Rpass=insitu", "-fno-caret-diagnostics", "-fno-crash-diagnostics"]
        flags += [word for option in (*setup.options, VERIFIER) for word in ("-mllvm", option)]
        return [[llvm("clang"), *flags, module, "-o", product]]
    if setup.host == "llc":
        return [[llvm("llc"), plugin, *options, module, *back_end]]
    return [[insitu.llc, *options, module, *back_end]]


def _raises_false_alarm(command: Command) -> bool:
    """Run a failed command again, since its `ToolError` holds only the two ends of what it said."""
    said = subprocess.run([str(word) for word in command], capture_output=True, check=False).stderr
    return any(re.search(alarm, said.decode(errors="replace")) for alarm in FALSE_ALARMS)


def _compile(command: Command) -> str:
    """What the compiler says."""
    try:
        return run(command, timeout=COMPILE_SECONDS).stderr.decode()
    except ToolError as error:
        # An error has a cause if the compiler is missing or hangs.
        if error.__cause__ or not _raises_false_alarm(command):
            raise
    unverified = [f"{VERIFIER}=0" if word == VERIFIER else word for word in command]
    return run(unverified, timeout=COMPILE_SECONDS).stderr.decode()


class _Build:
    """A linked program of cases, with its code and what it makes of the inputs."""

    def __init__(self, product: Path, setup: Setup, inputs: bytes) -> None:
        objects = [product, _caller(setup, product.parent)]
        self.program = programs.program(objects, setup.target, setup.exceptions)
        self.outputs = execute(self.program, setup.target, inputs)
        if len(self.outputs) != len(inputs):
            raise ToolError(f"{self.program} stopped early")
        # An object that llc writes does not name the NEON that only its functions ask for.
        neon = ["--mattr=+neon"] if "-mcpu=cortex-a7" in setup.target.flags else []
        self.code = disassemble(self.program, *neon)

    def code_of(self, case: Case) -> list[Instruction]:
        """The instructions of the case's function and of its helper."""
        return self.code[case.function] + self.code.get(case.helper, [])

    def tracer(self) -> trace.Tracer:
        return trace.Tracer(self.program, chain(*self.code.values()))


class StockFailure(Exception):
    """Stock LLVM cannot compile or run the batch, so it says nothing about insitu."""


@dataclass
class Verdict:
    """What went wrong, by seed, the steps that won, and counts of what was checked."""

    faults: dict[int, str] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def read(self, messages: str) -> None:
        """Take the winners and warnings from what a compiler said."""
        winners = re.findall(r"rewrote \w+ by (\S+):", messages)
        self.steps += [step for winner in winners for step in winner.split("+")]
        messages = re.sub(r"(?m)^.*(remark:|note: could not determine).*\n", "", messages)
        warnings = re.findall(r"in function (?:case|handler|helper)_(\d+) .*?\): (.*)", messages)
        if messages and not warnings:
            raise ToolError(messages)
        self.faults |= {int(seed): warning for seed, warning in warnings}


def _image(images: bytes, case_index: int, run_index: int) -> bytes:
    start = (case_index * len(CORNERS) + run_index) * IMAGE_BYTES
    return images[start : start + IMAGE_BYTES]


def _difference(case: Case, index: int, stock: _Build, new: _Build) -> str | None:
    for run_index in range(len(CORNERS)):
        expected, actual = (_image(build.outputs, index, run_index) for build in (stock, new))
        if found := memory.difference(expected, actual, 0 if case.exact else TOLERANCE):
            return f"run {run_index}: {found}"
    return None


def _shape(code: Sequence[Instruction]) -> list[str]:
    """A function's instructions without the numbers that depend on where it lies."""
    return [f"{each.mnemonic} {re.sub(r'-?0x[0-9a-f]+', '', each.operands)}" for each in code]


def _trace(changed: dict[int, Case], stock: _Build, new: _Build, inputs: bytes, verdict: Verdict) -> None:
    before, after = stock.tracer(), new.tracer()
    for index, case in changed.items():
        secrets = trace.images(_image(inputs, index, 0), case.seed)
        # The emulator that watches must compute what the one that compares did.
        after.run(secrets[0])
        if found := memory.difference(_image(new.outputs, index, 0), after.result(), 0):
            verdict.faults.setdefault(case.seed, f"the two emulators disagree: {found}")
        finding = trace.examine(before, after, secrets)
        verdict.counts.update(traced=1, constant=finding.is_constant)
        if finding.leak:
            verdict.faults.setdefault(case.seed, finding.leak)


def check(insitu: Insitu, setup: Setup, cases: Sequence[Case], folder: Path) -> Verdict:
    """Compare the two builds. A warning is a fault too; a crash or a hang raises `ToolError`."""
    module = write_text(folder / "cases.ll", module_text(cases, setup))
    inputs, verdict = _inputs(cases), Verdict()
    try:
        run(_stock_command(setup, module, folder / "stock.o"))
        stock = _Build(folder / "stock.o", setup, inputs)
    except ToolError as error:
        raise StockFailure(str(error)) from error
    for command in _commands(insitu, setup, module, folder / "insitu.o"):
        verdict.read(_compile(command))
    new, changed = _Build(folder / "insitu.o", setup, inputs), {}
    for index, case in enumerate(cases):
        before, after = stock.code_of(case), new.code_of(case)
        if len(before) != len(after) or _shape(before) != _shape(after):
            changed[index] = case
        found = _difference(case, index, stock, new)
        if not found and case.keeps_call:
            found = inspection.lost_call(before, after, case.helper)
        # The passes that follow insitu in `opt` are not its responsibility.
        if not found and (setup.traced or setup.host != "opt"):
            found = inspection.fault(
                before, after, family(setup.target), setup.may_add_fp(case), setup.mode != "off"
            )
        if found:
            verdict.faults[case.seed] = found
    verdict.counts["changed"] = len(changed)
    if setup.traced:
        _trace(changed, stock, new, inputs, verdict)
    return verdict
