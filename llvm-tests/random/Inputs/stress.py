"""Feeds llvm-stress modules to insitu-llc, which must not crash, hang or warn where llc does not."""

import argparse
import sys
from collections import Counter
from pathlib import Path

from suite.tools import BUILD, ToolError, llvm, run

TRIPLES = (
    "x86_64-linux-gnu",
    "i686-linux-gnu",
    "thumbv7em-none-eabihf",
    "thumbv6m-none-eabi",
    "riscv32",
    "aarch64",
)
SECONDS = 120


def outcome(seed: int, insitu: Path) -> str:
    """Whether one seed passed, failed, or was skipped because stock llc cannot compile it."""
    module = run([llvm("llvm-stress"), f"-seed={seed}", f"-size={(40, 100, 100, 300, 100)[seed % 5]}"]).stdout
    flags = [f"-mtriple={TRIPLES[seed % len(TRIPLES)]}", "-O2", "-verify-machineinstrs", "-o", "-", "-"]
    try:
        usual = run([llvm("llc"), "-disable-symbolication", *flags], feed=module, timeout=SECONDS).stderr
    except ToolError:
        return "skipped"
    for mode in ("auto", "force"):
        try:
            said = run(
                [insitu / "insitu-llc", f"-insitu-mode={mode}", *flags], feed=module, timeout=SECONDS
            ).stderr
            if said and not usual:
                raise ToolError(said.decode())
        except ToolError as error:
            print(f"seed {seed}, {mode}: {error}", flush=True)
            return "failed"
    return "passed"


def main() -> int:
    """Exit with 1 if a module fails."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--modules", type=int, default=100)
    parser.add_argument("--insitu", type=Path, default=BUILD / "release", metavar="FOLDER")
    given = parser.parse_args()
    counts = Counter(outcome(seed, given.insitu) for seed in range(given.first, given.first + given.modules))
    print(f"{counts['passed']} passed, {counts['failed']} failed, {counts['skipped']} skipped")
    return 1 if counts["failed"] or not counts["passed"] else 0


if __name__ == "__main__":
    sys.exit(main())
