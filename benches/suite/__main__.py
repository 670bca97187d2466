"""The command line of the benchmark."""

import argparse
import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from . import chart, cost, cycles, derived, execution, launcher, others, speed, spills, synthetic, transforms
from .compilers import Insitu
from .corpus import ARM_GCC, CORPUS, PUBLISHED_NESTS, rust_module
from .selection import Selection
from .tables import Results
from .targets import BY_NAME
from .textbook import MAPS
from .tools import BUILD, ROOT, ToolError, llvm_version, output
from .workloads import FILES

SECTIONS = ("cycles", "launcher", "spills", "execution", "time", "textbook", "synthetic", "cost")
PAGES = ("nests", "words", "derived")
"""The tables of these sections are on the pages of their topics."""
OTHERS = ("sboxes", "constructions", "libraries", "sweep")
"""These run other programs of the project, some for a long time, and so only when they are named."""


def _some_of(known: Iterable[str]) -> Callable[[str], list[str]]:
    names = list(dict.fromkeys(known))

    def parse(text: str) -> list[str]:
        for name in text.split(","):
            if name not in names:
                raise argparse.ArgumentTypeError(f"no `{name}`; choose from {', '.join(names)}")
        return text.split(",")

    return parse


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/run", description="Measures insitu against stock LLVM.")
    names = [*CORPUS, *PUBLISHED_NESTS, *FILES, *derived.CHECKS, *derived.TABLES, *others.LIBRARIES]
    names += [linear_map.name for linear_map in MAPS]
    option = parser.add_argument
    known = (*SECTIONS, *PAGES, *OTHERS)
    option("--sections", type=_some_of(known), default=SECTIONS + PAGES, help=f"some of {','.join(known)}")
    option("--targets", type=_some_of(BY_NAME), help=f"some of {','.join(BY_NAME)}")
    option("--kernels", type=_some_of(names), help="kernels of any section, separated by commas")
    option("--no-stages", action="store_true", help="leave out the columns of insitu's earlier stages")
    option(
        "--insitu", type=Path, metavar="FOLDER", help="measure the programs there instead of building them"
    )
    option("--jobs", type=int, default=os.cpu_count() or 1, help="compilers to run at once")
    option("--write", action="store_true", help="put the tables and the chart into docs/")
    arguments = parser.parse_args()
    if arguments.write and (arguments.targets or arguments.kernels or arguments.no_stages):
        parser.error("--write needs all kernels, targets and stages")
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    return arguments


def _select(arguments: argparse.Namespace) -> Selection:
    insitu = Insitu((arguments.insitu or BUILD / "release").resolve())
    for program in (insitu.llc, insitu.plugin):
        if not program.exists():
            raise ToolError(f"{program} is missing")
    targets = [BY_NAME[name] for name in dict.fromkeys(arguments.targets or BY_NAME)]
    return Selection(insitu, arguments.kernels or [], targets, not arguments.no_stages, arguments.jobs)


def _machine() -> str:
    processor = dict(
        re.findall(r"(?m)^(model name|cpu family|model)\s*: (.*)", Path("/proc/cpuinfo").read_text())
    )
    return (
        f"Measured on {processor.get('model name', platform.machine())} "
        f"(family {processor.get('cpu family')}, "
        f"model {processor.get('model')}, {os.cpu_count()} cores) with LLVM {llvm_version()}, "
        f"gcc {output(['gcc', '-dumpfullversion']).strip()}, "
        f"{ARM_GCC} {output([ARM_GCC, '-dumpfullversion']).strip()} "
        f"and rustc {output(['rustc', '-V']).split()[1]}."
    )


def _measure(selection: Selection, sections: Iterable[str], results: Results) -> str | None:
    """Run the sections, and return the chart if they gave all that it shows."""
    needs_rust = any(not kernel.package.wrapper for kernel in selection.kernels)
    if needs_rust and set(sections) & {"spills", "execution", "time", "cost"}:
        rust_module()
    summaries, speed_ups = None, None
    for section in sections:
        start = time.monotonic()
        match section:
            case "cycles":
                summaries = cycles.measure(selection, results)
            case "launcher":
                launcher.measure(selection, results)
            case "spills" if selection.cells():
                spills.measure(selection, results)
            case "execution" if selection.cells():
                execution.measure(selection, results)
            case "time" if selection.kernels:
                speed.measure_real(selection, results)
            case "textbook" if selection.maps:
                speed_ups = speed.measure_textbook(selection, results)
            case "synthetic":
                synthetic.measure(selection, results)
            case "cost":
                cost.measure(selection, results)
            case "nests":
                transforms.measure_nests(selection, results)
            case "words" if selection.covers(transforms.CORTEX_M4):
                transforms.measure_words(selection, results)
            case "derived":
                derived.measure(selection, results)
            case "sboxes":
                others.measure_sboxes(selection, results)
            case "constructions":
                others.measure_constructions(results)
            case "libraries":
                others.measure_libraries(selection, results)
            case "sweep":
                others.measure_sweep(selection, results)
        print(f"\n({section}: {time.monotonic() - start:.0f} s)", file=sys.stderr)
    return chart.draw(summaries, speed_ups) if summaries and speed_ups else None


def main() -> int:
    """Exit with 1 if a tool fails or outputs differ."""
    arguments = _arguments()
    results = Results()
    try:
        if platform.machine() != "x86_64":
            raise ToolError("the benchmark needs an x86-64 host")
        results.add("machine", _machine())
        drawing = _measure(_select(arguments), arguments.sections, results)
        if results.mismatches:
            raise ToolError(f"outputs differ from stock's: {', '.join(results.mismatches)}")
        if arguments.write:
            results.write_into(*(ROOT / "docs").glob("*.md"))
            if drawing:
                (ROOT / "docs" / "benchmarks.svg").write_text(drawing)
    except ToolError as error:
        print(f"benches/run: error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
