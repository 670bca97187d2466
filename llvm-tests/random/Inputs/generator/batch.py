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
    """How a batch is compiled. `flags` are clang's, beyond the target's own."""

    target: Target
    flags: tuple[str, ...]
    host: str
    options: tuple[str, ...]

    def __str__(self) -> str:
        return " ".join((self.target.name, *self.flags, self.host, *self.options))


@functools.cache
def _preamble(target: Target, flags: tuple[str, ...]) -> str:
    """The triple, layout and processor attributes that clang gives a function."""
    clang = [str(llvm("clang")), *target.flags, *flags, "-O2", "-S", "-emit-llvm", "-xc", "-", "-o", "-"]
    module = run(clang, feed=b"void f(void) {}").stdout.decode()
    attributes = " ".join(re.findall(r'"target-(?:cpu|features)"="[^"]*"', module))
    return "\n".join([*re.findall(r"(?m)^target .*", module), f"attributes #0 = {{ {attributes} }}"])


def module_text(cases: Sequence[Case], setup: Setup) -> str:
    """The cases, and the table through which the caller finds them."""
    declarations = sorted({line for case in cases for line in case.declarations})
    table = (
        f"@cases = constant [{len(cases)} x ptr] [{', '.join(f'ptr @case_{case.seed}' for case in cases)}]"
    )
    return "\n".join(
        [_preamble(setup.target, setup.flags), table, *declarations, *(c.text for c in cases), DEBUG_INFO]
    )


@functools.cache
def _caller(target: Target) -> bytes:
    layout = {"ZONE": memory.ZONE, "SMALL_AT": memory.SMALL_AT, "CONTROL_AT": memory.CONTROL_AT}
    defines = [f"-D{name}={value}" for name, value in layout.items()]
    source = Path(__file__).with_name("caller.c")
    return run(
        [llvm("clang"), *target.flags, *defines, "-O1", "-ffreestanding", "-c", source, "-o", "-"]
    ).stdout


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
    back_end = ["-O2", "-verify-machineinstrs", "-filetype=obj", "-o", str(product)]
    if setup.host == "opt":
        # The stock pipeline after the pass exploits any flag or poison that the pass got wrong.
        rewritten, plugin = module.with_suffix(".bc"), f"-load-pass-plugin={insitu.plugin}"
        passes = "-passes=insitu,verify,function(instcombine<no-verify-fixpoint>,gvn,simplifycfg)"
        return [
            [llvm("opt"), plugin, passes, *setup.options, module, "-o", rewritten],
            [llvm("llc"), rewritten, *back_end],
        ]
    if setup.host == "clang":
        options = [
            word for option in (*setup.options, "-verify-machineinstrs") for word in ("-mllvm", option)
        ]
        plugin = f"-fpass-plugin={insitu.plugin}"
        return [
            [
                llvm("clang"),
                *setup.target.flags,
                *setup.flags,
                "-O2",
                "-c",
                plugin,
                *options,
                module,
                "-o",
                product,
            ]
        ]
    if setup.host == "llc":
        return [[llvm("llc"), f"-load-pass-plugin={insitu.plugin}", *setup.options, module, *back_end]]
    return [[insitu.llc, *setup.options, module, *back_end]]


def _outputs(product: Path, target: Target, inputs: bytes) -> bytes:
    caller = product.with_name("caller.o")
    caller.write_bytes(_caller(target))
    program = link([product, caller], target, product.with_suffix(".elf"))
    return run(command_for(program, target), feed=inputs, timeout=60).stdout


def _sizes(product: Path) -> dict[str, int]:
    listing = run([llvm("llvm-nm"), "-SUP", product]).stdout.decode()
    return {name: int(size, 16) for name, size in re.findall(r"(?m)^(case_\d+) T \w+ (\w+)", listing)}


class StockFailure(Exception):
    """Stock LLVM cannot compile or run the batch, so it says nothing about insitu."""


@dataclass(frozen=True)
class Verdict:
    """What went wrong, by seed, and how many functions came out with another size than stock's."""

    faults: dict[int, str]
    changed: int


def check(insitu: Insitu, setup: Setup, cases: Sequence[Case], folder: Path) -> Verdict:
    """Compare the two builds. A warning is a fault too; a crash or a hang raises `ToolError`."""
    module = write_text(folder / "cases.ll", module_text(cases, setup))
    stock, optimised, inputs = folder / "stock.o", folder / "insitu.o", _inputs(cases)
    try:
        run([llvm("llc"), "-O2", "-filetype=obj", module, "-o", stock])
        expected = _outputs(stock, setup.target, inputs)
    except ToolError as error:
        raise StockFailure(str(error)) from error
    faults: dict[int, str] = {}
    for command in _commands(insitu, setup, module, optimised):
        messages = run(command, timeout=COMPILE_SECONDS).stderr.decode()
        warnings = re.findall(r"in function case_(\d+) .*?\): (.*)", messages)
        if messages and not warnings:
            raise ToolError(messages)
        faults |= {int(seed): warning for seed, warning in warnings}
    actual = _outputs(optimised, setup.target, inputs)
    if not len(inputs) == len(expected) == len(actual):
        raise ToolError("a program stopped early")
    for index, start in enumerate(range(0, len(inputs), IMAGE_BYTES)):
        case, end = cases[index // len(CORNERS)], start + IMAGE_BYTES
        if found := memory.difference(expected[start:end], actual[start:end], 0 if case.exact else TOLERANCE):
            faults[case.seed] = f"run {index % len(CORNERS)}: {found}"
    sizes = _sizes(stock)
    return Verdict(faults, sum(size != sizes[name] for name, size in _sizes(optimised).items()))
