"""The section that runs every kernel on every target, compares outputs and counts instructions."""

from dataclasses import dataclass
from statistics import geometric_mean

from .compilers import Build, stock
from .corpus import Kernel, caller_module, kernel_module
from .images import ORDINARY_IMAGES, images
from .machine import count_instructions, execute, link, object_file, stub_rust_library
from .selection import Selection
from .tables import Results, table
from .targets import Target
from .tools import ToolError, cached, digest, in_parallel

COMPARED_IMAGES = 100


@dataclass(frozen=True)
class Run:
    """A hash of a build's outputs, and its mean instructions a call."""

    outputs: str
    instructions: float


def _run(kernel: Kernel, target: Target, build: Build) -> Run:
    objects = [object_file(build.assembly, target), object_file(caller_module(kernel, target), target)]
    stubs = [] if kernel.package.wrapper else stub_rust_library(objects)
    program = link(objects, target, build.assembly.with_suffix(".elf"), stubs)
    inputs = images(kernel.numbers, COMPARED_IMAGES)

    def compute() -> tuple[str, float]:
        outputs = execute(program, target, inputs)
        if len(outputs) != len(inputs) or outputs == inputs:
            raise ToolError(f"{program} did not transform its input")
        ordinary = images(kernel.numbers, ORDINARY_IMAGES)
        count = count_instructions(program, target, ordinary)
        if not kernel.package.wrapper:
            # A Rust caller makes its plan on the first call; two passes less one leave that out.
            count = count_instructions(program, target, ordinary * 2) - count
        return digest(outputs), count / ORDINARY_IMAGES

    return Run(*cached(digest("run", program, inputs), compute))


def measure(selection: Selection, results: Results) -> None:
    """Add the table of executed instructions to the results, and note any output that differs."""

    def run_both(cell: tuple[Kernel, Target]) -> tuple[Run, Run]:
        module = kernel_module(*cell)
        return _run(*cell, stock(module)), _run(*cell, selection.insitu.compile(module))

    cells = selection.cells()
    runs = dict(zip(cells, in_parallel(run_both, cells, selection.jobs), strict=True))
    wrong = [
        f"{k.name} on {t.title}"
        for (k, t), (before, after) in runs.items()
        if before.outputs != after.outputs
    ]
    results.mismatches += wrong

    def text(kernel: Kernel, target: Target) -> str:
        if (kernel, target) not in runs:
            return ""
        before, after = runs[kernel, target]
        counts = f"{before.instructions:.0f} → {after.instructions:.0f}"
        return counts if kernel.counts_on(target) else f"({counts})"

    def mean(target: Target) -> float:
        own = [pair for (kernel, t), pair in runs.items() if t is target and kernel.counts_on(t)]
        return geometric_mean([after.instructions / before.instructions for before, after in own] or [1])

    targets = selection.targets
    rows = [[kernel.name, *(text(kernel, target) for target in targets)] for kernel in selection.kernels]
    titles = [target.title for target in targets]
    results.add("executed instructions by kernel", table(["kernel", *titles], rows))
    means = table(["", *titles], [["insitu's share", *(f"{mean(target):.3f}" for target in targets)]])
    results.add(
        "executed instructions",
        f"{means}\n\nOf the {len(runs)} builds, {len(wrong)} differ from stock's in their output.",
    )
