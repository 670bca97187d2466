"""Runs random functions compiled with and without insitu, and compares what they compute.

Seeds are cut into batches of one module each. A batch's first seed decides its shape, target, host,
mode and size, unless options do. A batch that fails as a whole is halved until single cases remain, and
each faulty case is kept as a module of its own. With --trace, the builds must also keep the same
secrets: see generator/trace.py.
"""

import argparse
import random
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from generator.batch import HOSTS, Setup, StockFailure, check, module_text
from generator.case import Case, Recipe
from generator.function import Abilities
from generator.processors import HANDLERS, PROCESSORS, TRACED, can_run, family, has_x87, reserved_register
from generator.shapes import SHAPES, Shape
from suite.compilers import Insitu
from suite.machine import is_native
from suite.targets import Target
from suite.tools import BUILD, ToolError, write_text

MODES = ("auto", "force", "plan")
FP_REGISTERS = ("auto", "always", "never")
LARGEST = (4, 5, 6, 6, 8, 8, 10, 18)


def arguments() -> argparse.Namespace:
    """The command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("--first", type=int, default=0, help="the first seed")
    option("--cases", type=int, default=1000)
    option("--batch", type=int, default=50, help="cases in a module")
    option("--trace", action="store_true", help="run the trace test too, on code in constant-time style")
    option("--shapes", nargs="+", choices=SHAPES, default=[*SHAPES, *["general"] * 5])
    option("--targets", nargs="+", choices=PROCESSORS)
    option("--hosts", nargs="+", choices=HOSTS, default=[*HOSTS, *["insitu-llc"] * 4])
    option("--modes", nargs="+", choices=MODES, help="`plan` imposes random back-end steps")
    option("--efforts", nargs="+", choices="123", default=["1"])
    option("--fp-registers", nargs="*", choices=FP_REGISTERS, default=FP_REGISTERS, help="none omits it")
    option(
        "--largest", nargs="+", type=int, default=LARGEST, help="most values in a block; a batch takes one"
    )
    option("--throwing", type=float, default=0.4, help="the share of native batches with exceptions")
    option("--insitu", type=Path, default=BUILD / "release", metavar="FOLDER")
    option("--keep", type=Path, default=BUILD / "random", metavar="FOLDER", help="where faulty cases go")
    option("--jobs", type=int, default=1)
    given = parser.parse_args()
    if given.trace and not set(given.targets or ()) <= set(TRACED):
        parser.error(f"the trace test runs on {', '.join(TRACED)}")
    return given


def report(case: Case, setup: Setup, message: str, keep: Path, kind: str) -> Counter[str]:
    """Print a fault and keep its module."""
    module = write_text(keep / f"{kind}-{case.seed}.ll", f"; {setup}\n{module_text([case], setup)}")
    print(f"{module}: {setup}: {message.strip()}", flush=True)
    return Counter([kind])


def examine(cases: Sequence[Case], setup: Setup, given: argparse.Namespace) -> Counter[str]:
    """Check the cases and count the outcomes."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            verdict = check(Insitu(given.insitu.resolve()), setup, cases, Path(folder))
    except (ToolError, StockFailure) as error:
        if len(cases) == 1:
            return report(
                cases[0],
                setup,
                str(error),
                given.keep,
                "failed" if isinstance(error, ToolError) else "skipped",
            )
        half = len(cases) // 2
        return examine(cases[:half], setup, given) + examine(cases[half:], setup, given)
    counts = verdict.counts + Counter(passed=len(cases) - len(verdict.faults))
    counts.update({f"on {setup.target.name}": len(cases), f"in {setup.host}": len(cases)})
    counts.update(f"by {step}" for step in verdict.steps)
    for case in cases:
        if case.seed in verdict.faults:
            counts += report(case, setup, verdict.faults[case.seed], given.keep, "failed")
    return counts


def _targets(given: argparse.Namespace, shape: Shape) -> list[str]:
    if given.trace:
        return given.targets or [name for name in TRACED if name in shape.targets]
    return given.targets or [name for name in shape.targets if can_run(PROCESSORS[name])]


def _modes(given: argparse.Namespace, shape: Shape, target: Target) -> list[str]:
    """An imposed plan has had no trial, and so no check of its branches or of its rounding."""
    allows_plans = not given.trace and not has_x87(target)
    return given.modes or [mode for mode in shape.modes if mode != "plan" or allows_plans]


def run_batch(given: argparse.Namespace, first: int) -> Counter[str]:
    """Check the batch that begins with this seed."""
    generator = random.Random(f"batch {first}")
    choose = generator.choice
    shape = SHAPES[random.Random(f"shape {first}").choice(given.shapes)]
    target = PROCESSORS[choose(_targets(given, shape))]
    mode, host, largest = choose(_modes(given, shape, target)), choose(given.hosts), choose(given.largest)
    if planned := mode == "plan":
        # Plans run in the back end alone, and do little unless the function spills.
        mode, host, largest = "off", "insitu-llc", 2 * largest
    throws = is_native(target) and generator.random() < given.throwing and not given.trace
    effort = choose(given.efforts)
    fp_registers = choose(given.fp_registers) if given.fp_registers and not planned else None
    abilities = Abilities(
        atomics=target.name != "cortex-m0",
        exceptions=throws,
        constant_products=host.endswith("llc"),
        doubles=target.name != "cortex-m4-board",
        fused_products=not (given.trace and family(target) == "x86"),
        reserved_register=reserved_register(target),
    )
    handler = None if given.trace or throws else HANDLERS.get(family(target))
    recipe = Recipe(target, largest, abilities, planned, given.trace, handler)
    seeds = range(first, min(first + given.batch, given.first + given.cases))
    setup = Setup(target, host, mode, effort, fp_registers, throws, given.trace)
    return examine([shape.generate(seed, recipe) for seed in seeds], setup, given)


def main() -> int:
    """Exit with 1 if a case fails."""
    given = arguments()
    firsts = range(given.first, given.first + given.cases, given.batch)
    with ProcessPoolExecutor(given.jobs) as pool:
        counts = sum(pool.map(partial(run_batch, given), firsts), Counter[str]())
    for title, prefix in (("processors", "on "), ("hosts", "in "), ("winning steps", "by ")):
        listed = (f"{key[3:]} {count}" for key, count in counts.most_common() if key.startswith(prefix))
        print(f"{title}: {', '.join(listed)}")
    print(f"{counts['changed']} functions changed")
    if given.trace:
        print(f"{counts['traced']} were traced, {counts['constant']} with one trace for all secrets")
    print(f"{counts['passed']} passed, {counts['failed']} failed, {counts['skipped']} skipped")
    return 1 if counts["failed"] or not counts["passed"] else 0


if __name__ == "__main__":
    sys.exit(main())
