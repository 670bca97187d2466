"""The cycles, stack and bytes of one build of a workload."""

import functools
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from .corpus import ARM_GCC, gcc_flags
from .machine import link, stub_rust_library
from .prices import INSTRUCTIONS, MODELS, Prices
from .profiler import profile
from .targets import Target
from .tools import cached, digest, llvm, output, run
from .workloads import Workload

MODEL_SOURCES = [Path(__file__).with_name(f"{name}.py") for name in ("prices", "profiler", "footprint")]


@dataclass(frozen=True)
class Footprint:
    """What a build costs."""

    cost: float
    """Cycles a call, or instructions where the processor has no model."""
    stack: int
    outputs: str
    code: int
    """Bytes of instructions and the constants among them, without library routines."""
    tables: int
    """Bytes of read-only data."""


def prices(target: Target) -> Prices:
    """The model of the target's processor."""
    return MODELS.get(target.core or "", INSTRUCTIONS)


@functools.cache
def _arm_libraries(target: Target) -> list[str]:
    questions = ("-print-file-name=libc.a", "-print-libgcc-file-name")
    return [output([ARM_GCC, *gcc_flags(target), question]).strip() for question in questions]


def _link(objects: list[Path], target: Target) -> Path:
    """On Cortex-M the library routines are the real ones, since their cycles count."""
    program = objects[0].with_suffix(".profiled")
    if not target.core:
        return link(objects, target, program, stub_rust_library(objects))
    run([llvm("ld.lld"), "-static", "--entry=call", *objects, *_arm_libraries(target), "-o", program])
    return program


def _bytes(product: Path) -> dict[str, int]:
    with product.open("rb") as stream:
        sections = list(ELFFile(stream).iter_sections())
    code = sum(each["sh_size"] for each in sections if each["sh_flags"] & SH_FLAGS.SHF_EXECINSTR)
    tables = sum(each["sh_size"] for each in sections if each.name.startswith((".rodata", ".srodata")))
    return {"code": code, "tables": tables}


def footprint(workload: Workload, target: Target, product: Path) -> Footprint:
    """Measure an object file that one of the compilers made of the workload."""
    objects, inputs = [product, workload.caller(target)], workload.inputs()

    def compute() -> dict[str, Any]:
        return asdict(profile(_link(objects, target), prices(target), inputs)) | _bytes(product)

    return Footprint(**cached(digest("footprint", target.core, *MODEL_SOURCES, *objects, inputs), compute))
