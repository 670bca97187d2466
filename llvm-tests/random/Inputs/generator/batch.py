"""Compiles a batch of cases as one module, with and without insitu, and compares their runs."""

import functools
import random
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from suite.compilers import Insitu
from suite.images import IMAGE_BYTES
from suite.machine import command_for, link
from suite.targets import Target
from suite.tools import Command, ToolError, llvm, run, write_text

from . import memory
from .function import Case

HOSTS = ("insitu-llc", "llc", "opt", "clang")
CORNERS = (0, 0.03, 0.3, 0.9)
"""The share of extreme values in each run of a case."""
TOLERANCE = 1e-3
COMPILE_SECONDS = 600
VERIFIER = "-verify-machineinstrs"
FALSE_ALARM = "# After ARM constant island placement"
"""That pass leaves dead code that reads an undefined register, if the address of a jump table was spilled."""

DEBUG_INFO = """
!llvm.dbg.cu = !{!0}
!llvm.module.flags = !{!2}
!0 = distinct !DICompileUnit(language: DW_LANG_C11, file: !1, isOptimized: true, emissionKind: FullDebug)
!1 = !DIFile(filename: "random.c", directory: "")
!2 = !{i32 2, !"Debug Info Version", i32 3}
!3 = !DISubroutineType(types: !{null})
!4 = !DIBasicType(name: "word", size: 32, encoding: DW_ATE_unsigned)
"""


@dataclass(frozen=True)
class Setup:
    """How a batch is compiled. With `exceptions` it is linked against the host's libraries."""

    target: Target
    host: str
    options: tuple[str, ...]
    exceptions: bool

    def __str__(self) -> str:
        return " ".join((self.target.name, self.host, *self.options))


@functools.cache
def _preamble(target: Target) -> str:
    """The triple, layout and processor attributes that clang gives a function."""
    clang = [str(llvm("clang")), *target.flags, "-O2", "-S", "-emit-llvm", "-xc", "-", "-o", "-"]
    module = run(clang, feed=b"void f(void) {}").stdout.decode()
    attributes = " ".join(re.findall(r'"target-(?:cpu|features)"="[^"]*"', module))
    return "\n".join([*re.findall(r"(?m)^target .*", module), f"attributes #0 = {{ {attributes} }}"])


def module_text(cases: Sequence[Case], setup: Setup) -> str:
    """The cases, and the table through which the caller finds them."""
    declarations = sorted({line for case in cases for line in case.declarations})
    table = (
        f"@cases = constant [{len(cases)} x ptr] [{', '.join(f'ptr @case_{case.seed}' for case in cases)}]"
    )
    return "\n".join([_preamble(setup.target), table, *declarations, *(c.text for c in cases), DEBUG_INFO])


@functools.cache
def _object(name: str, target: Target) -> bytes:
    layout = {"ZONE": memory.ZONE, "SMALL_AT": memory.SMALL_AT, "CONTROL_AT": memory.CONTROL_AT}
    defines = [f"-D{name}={value}" for name, value in layout.items()]
    flags = [*target.flags, *defines, "-O1", *["-ffreestanding"] * name.endswith(".c")]
    return run([llvm("clang"), *flags, "-c", Path(__file__).with_name(name), "-o", "-"]).stdout


@functools.cache
def _image(index: int, corners: float) -> bytes:
    return memory.image(random.Random(index), corners)


def _inputs(cases: Sequence[Case]) -> bytes:
    parts = []
    for index, case in enumerate(cases):
        generator = random.Random(case.seed)
        for corners in CORNERS:
            offset = generator.choice((memory.AREA, *memory.OVERLAPS))
            parts.append(_image(generator.randrange(16), corners if case.exact else 0))
            parts.append(
                memory.CONTROL.pack(index, offset, generator.randint(1, 4), generator.getrandbits(16))
            )
    return b"".join(parts)


def _commands(insitu: Insitu, setup: Setup, module: Path, product: Path) -> list[Command]:
    back_end = ["-O2", VERIFIER, "-filetype=obj", "-o", str(product)]
    options, plugin = [*setup.options, "-pass-remarks=insitu"], f"-load-pass-plugin={insitu.plugin}"
    if setup.host == "opt":
        # The stock pipeline after the pass exploits any flag or poison that the pass got wrong.
        rewritten = module.with_suffix(".bc")
        passes = "-passes=insitu,verify,function(instcombine<no-verify-fixpoint>,gvn,simplifycfg)"
        return [
            [llvm("opt"), plugin, passes, *options, module, "-o", rewritten],
            [llvm("llc"), rewritten, *back_end],
        ]
    if setup.host == "clang":
        flags = [*setup.target.flags, "-O2", "-c", f"-fpass-plugin={insitu.plugin}"]
        flags += ["-Rpass=insitu", "-fno-caret-diagnostics"]
        flags += [word for option in (*setup.options, VERIFIER) for word in ("-mllvm", option)]
        return [[llvm("clang"), *flags, module, "-o", product]]
    if setup.host == "llc":
        return [[llvm("llc"), plugin, *options, module, *back_end]]
    return [[insitu.llc, *options, module, *back_end]]


def _compile(command: Command) -> str:
    """What the compiler says."""
    try:
        return run(command, timeout=COMPILE_SECONDS).stderr.decode()
    except ToolError as error:
        if FALSE_ALARM not in str(error):
            raise
    unverified = [f"{VERIFIER}=0" if word == VERIFIER else word for word in command]
    return run(unverified, timeout=COMPILE_SECONDS).stderr.decode()


def _outputs(product: Path, setup: Setup, inputs: bytes) -> bytes:
    objects, program = [product], product.with_suffix(".elf")
    for name in ("caller.c", *["throwing.cpp"] * setup.exceptions):
        objects.append(product.with_name(f"{name}.o"))
        objects[-1].write_bytes(_object(name, setup.target))
    if setup.exceptions:
        run([llvm("clang++"), "-fuse-ld=lld", "-no-pie", *objects, "-o", program])
    else:
        link(objects, setup.target, program)
    return run(command_for(program, setup.target), feed=inputs, timeout=60).stdout


def _sizes(product: Path) -> dict[str, int]:
    listing = run([llvm("llvm-nm"), "-SUP", product]).stdout.decode()
    return {name: int(size, 16) for name, size in re.findall(r"(?m)^(case_\d+) T \w+ (\w+)", listing)}


class StockFailure(Exception):
    """Stock LLVM cannot compile or run the batch, so it says nothing about insitu."""


@dataclass(frozen=True)
class Verdict:
    """What went wrong, by seed, how many functions differ from stock's in size, and the steps that won."""

    faults: dict[int, str]
    changed: int
    steps: list[str]


def check(insitu: Insitu, setup: Setup, cases: Sequence[Case], folder: Path) -> Verdict:
    """Compare the two builds. A warning is a fault too; a crash or a hang raises `ToolError`."""
    module = write_text(folder / "cases.ll", module_text(cases, setup))
    stock, optimised, inputs = folder / "stock.o", folder / "insitu.o", _inputs(cases)
    try:
        run([llvm("llc"), "-O2", "-filetype=obj", module, "-o", stock])
        expected = _outputs(stock, setup, inputs)
    except ToolError as error:
        raise StockFailure(str(error)) from error
    faults: dict[int, str] = {}
    steps = []
    for command in _commands(insitu, setup, module, optimised):
        messages = _compile(command)
        steps += [
            step for winner in re.findall(r"rewrote \w+ by (\S+):", messages) for step in winner.split("+")
        ]
        messages = re.sub(r"(?m)^.*(remark:|note: could not determine).*\n", "", messages)
        warnings = re.findall(r"in function case_(\d+) .*?\): (.*)", messages)
        if messages and not warnings:
            raise ToolError(messages)
        faults |= {int(seed): warning for seed, warning in warnings}
    actual = _outputs(optimised, setup, inputs)
    if not len(inputs) == len(expected) == len(actual):
        raise ToolError("a program stopped early")
    for index, start in enumerate(range(0, len(inputs), IMAGE_BYTES)):
        case, end = cases[index // len(CORNERS)], start + IMAGE_BYTES
        if found := memory.difference(expected[start:end], actual[start:end], 0 if case.exact else TOLERANCE):
            faults[case.seed] = f"run {index % len(CORNERS)}: {found}"
    sizes = _sizes(stock)
    return Verdict(faults, sum(size != sizes[name] for name, size in _sizes(optimised).items()), steps)
