"""Runs random loop nests compiled with and without insitu, and compares what they compute.

Each batch is one C file for one processor. A case fails if its results differ, if it crashes or earns a
warning, if it loses a call that must stay, or if its trace tells secrets apart that stock's does not. The
whole run fails too if fewer than half of the cases that could be merged are.
"""

import argparse
import random
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path

import nest_images
from generator import inspection, programs, trace
from generator.processors import PROCESSORS, TRACED, can_run
from nest_functions import HELPERS, KEEP_CALLS, Recipe
from nest_generator import LAYOUTS, Nest, generate
from nest_tails import LEAVE
from suite.listing import disassemble
from suite.machine import execute, is_native
from suite.targets import BY_NAME, Target
from suite.tools import BUILD, Command, ToolError, llvm, run, write_text

HERE = Path(__file__).parent
RELATIVES = ("haswell", "avx512", "i686-x87", "cortex-m7", "cortex-m3", "rv32-float", "sme")
TARGETS = (*BY_NAME, *RELATIVES, "haswell", "haswell", "cortex-m4", "cortex-m4", "aarch64")
HOSTS = ("insitu-llc", "clang", "opt")
LEVELS = ("-O2", "-O2", "-O3", "-O1 -funroll-loops", "-O2 -g")
LEAST_MERGED = 0.5
"""The share of the mergeable cases that must be merged. Below it, equal results say little about merging."""


def _source(nests: Sequence[Nest]) -> str:
    table = f"nest *const nests[] = {{{', '.join(f'(nest *)nest_{nest.seed}' for nest in nests)}}};"
    return "\n".join([(HERE / "nest.h").read_text(), LEAVE, *(nest.text for nest in nests), table, ""])


def _compile(given: argparse.Namespace, host: str, clang: Command, source: Path) -> str:
    """Write stock.o and insitu.o beside the source, and give what insitu says."""
    module, stock, product = (source.with_name(name) for name in ("nests.bc", "stock.o", "insitu.o"))
    options, plugin = (
        [f"-insitu-mode={given.mode}", f"-insitu-effort={given.effort}"],
        given.insitu / "libinsitu.so",
    )
    if host == "clang":
        run([*clang, source, "-o", stock])
        passed = [
            f"-fpass-plugin={plugin}",
            "-Rpass=insitu",
            *chain(*(("-mllvm", option) for option in options)),
        ]
        return run([*clang, *passed, source, "-o", product]).stderr.decode()
    back_end: Command = ["-O2", "-filetype=obj", module, "-o"]
    options.append("-pass-remarks=insitu")
    run([*clang, "-emit-llvm", source, "-o", module])
    run([llvm("llc"), *back_end, stock])
    if host == "insitu-llc":
        return run([given.insitu / "insitu-llc", *options, *back_end, product]).stderr.decode()
    said = run(
        [llvm("opt"), f"-load-pass-plugin={plugin}", "-passes=insitu,verify", *options, module, "-o", module]
    )
    run([llvm("llc"), *back_end, product])
    return said.stderr.decode()


class _Build:
    """A linked program of nests."""

    def __init__(self, product: Path, recipe: Recipe) -> None:
        flags = [f"-D{name}={value}" for name, value in nest_images.DEFINES.items()]
        flags += ["-ffreestanding", "-fomit-frame-pointer", *["-fexceptions"] * recipe.exceptions]
        caller = programs.support(HERE / "nest_caller.c", recipe.target, product.parent, *flags)
        self.program = programs.program([product, caller], recipe.target, recipe.exceptions)
        self.code = disassemble(self.program)

    @cached_property
    def tracer(self) -> trace.Tracer:
        return trace.Tracer(self.program, chain(*self.code.values()))


def _difference(nest: Nest, index: int, target: Target, stock: _Build, new: _Build) -> str | None:
    inputs = b"".join(nest_images.runs(nest, index))
    expected = execute(stock.program, target, inputs)
    try:
        return None if execute(new.program, target, inputs) == expected else "the results differ"
    except ToolError as error:
        return f"it crashes: {' '.join(str(error).split())}"


def _check(
    nests: Sequence[Nest], recipe: Recipe, folder: Path, messages: str
) -> tuple[Counter[str], list[str]]:
    """Compare the two builds. Gives counts of what was checked, and a complaint for each case that fails."""
    stock, new = (_Build(folder / name, recipe) for name in ("stock.o", "insitu.o"))
    counts, complaints = Counter[str](), []
    for index, nest in enumerate(nests):
        name, helper = f"nest_{nest.seed}", f"helper_{nest.seed}"
        faults: list[str | None] = re.findall(rf"insitu: .* of (?:{name}|{helper}) was dropped.*", messages)
        is_merged = f"rewrote {name} by merged" in messages
        lost = inspection.lost_call(stock.code[name], new.code[name], helper)
        counts.update(merged=is_merged, inlined=bool(lost), mergeable=nest.is_mergeable)
        counts.update(merged_as_expected=is_merged and nest.is_mergeable)
        if nest.keeps_call:
            faults.append(lost)
        if can_run(recipe.target):
            faults.append(_difference(nest, index, recipe.target, stock, new))
        if is_merged and recipe.target.name in TRACED and not recipe.exceptions and not nest.has_planes:
            finding = trace.examine(stock.tracer, new.tracer, nest_images.secrets(nest, index))
            counts.update(traced=1, constant=finding.is_constant)
            faults.append(finding.leak)
        if any(faults):
            complaints.append(f"{name}: {'; '.join(filter(None, faults))}")
    counts["passed"] = len(nests) - len(complaints)
    return counts, complaints


def _run_batch(given: argparse.Namespace, first: int, folder: Path) -> Counter[str]:
    """Check the batch that begins with this seed, and keep its source if it fails."""
    generator = random.Random(f"batch {first}")
    target, host, level = (
        PROCESSORS[generator.choice(given.targets)],
        generator.choice(given.hosts),
        generator.choice(LEVELS),
    )
    recipe = Recipe(
        target, is_native(target) and generator.random() < given.throwing, given.helpers, given.layouts
    )
    nests = [
        generate(seed, recipe) for seed in range(first, min(first + given.batch, given.first + given.cases))
    ]
    source = write_text(folder / "nests.c", _source(nests))
    flags = [*target.flags, *level.split(), "-fwrapv", "-ffreestanding", "-fbuiltin", "-fno-pic", *KEEP_CALLS]
    flags += ["-fexceptions"] * recipe.exceptions
    try:
        clang: Command = [llvm("clang"), *flags, "-fno-caret-diagnostics", "-fno-crash-diagnostics", "-c"]
        messages = _compile(given, host, clang, source)
        counts, complaints = _check(nests, recipe, folder, messages)
    except ToolError as error:
        counts, complaints = Counter(), [str(error)]
    for complaint in complaints:
        kept = write_text(
            given.keep / f"nests-{first}.c",
            f"// {host}, {given.mode}: {' '.join(flags)}\n{source.read_text()}",
        )
        print(f"{kept}: {target.name} {host}: {complaint}", flush=True)
    counts["failed"] = len(complaints)
    return counts


def main() -> int:
    """Exit with 1 if a case fails or too few are merged."""
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("--first", type=int, default=0, help="the first seed")
    option("--cases", type=int, default=200)
    option("--batch", type=int, default=8, help="cases in a file")
    option("--targets", nargs="+", choices=(*BY_NAME, *RELATIVES), default=TARGETS)
    option("--hosts", nargs="+", choices=HOSTS, default=HOSTS)
    option(
        "--helpers",
        nargs="+",
        choices=HELPERS,
        default=[*HELPERS, "transform", *["none"] * 4],
        help="what stays a call",
    )
    option(
        "--layouts",
        nargs="+",
        choices=LAYOUTS,
        default=[*LAYOUTS, "line", "line"],
        help="how the elements lie",
    )
    option("--throwing", type=float, default=0.3, help="the share of native batches with exceptions")
    option(
        "--mode", choices=("auto", "force", "off"), default="force", help="`force` keeps every merged nest"
    )
    option("--effort", choices="123", default="1")
    option("--insitu", type=Path, default=BUILD / "release", metavar="FOLDER")
    option("--keep", type=Path, default=BUILD / "random", metavar="FOLDER", help="where faulty cases go")
    given = parser.parse_args()
    counts = Counter[str]()
    for first in range(given.first, given.first + given.cases, given.batch):
        with tempfile.TemporaryDirectory() as folder:
            counts += _run_batch(given, first, Path(folder))
    is_enough = counts["merged_as_expected"] >= LEAST_MERGED * counts["mergeable"]
    verdict = "" if is_enough else ", which is too few"
    print(f"{counts['merged_as_expected']} of {counts['mergeable']} mergeable cases merged{verdict}")
    print(f"{counts['merged']} functions merged, {counts['inlined']} with a helper inlined")
    print(f"{counts['traced']} were traced, {counts['constant']} with one trace for all secrets")
    print(f"{counts['passed']} passed, {counts['failed']} failed")
    return 0 if is_enough and not counts["failed"] else 1


if __name__ == "__main__":
    sys.exit(main())
