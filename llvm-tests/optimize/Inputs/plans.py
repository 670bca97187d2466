"""Runs kernels.h under each plan of the back end, on one target, against the stock build.

Usage: plans.py SCRATCH EMULATOR CLANG_FLAG...
Prints the spills and reloads of each plan, the last being the one that insitu chooses itself.
"""

import re
import sys
from pathlib import Path

from commands import run

HERE = Path(__file__).parent
PLANS = (
    "order,no-misched",
    "remat,eager",
    "evict,colour",
    "order,fill,remat,evict,park,park-fp,colour,no-misched",
    "order,remat,eager,evict,park,no-licm",
)


def main(scratch: Path, emulator: str, flags: list[str]) -> None:
    scratch.mkdir(exist_ok=True)
    clang = ["clang", "-O2", "-fno-vectorize", "-fno-slp-vectorize", "-fno-pic", "-ffreestanding", *flags]
    kernels = ["-xc", HERE / "kernels.h"]
    run(*clang, "-c", HERE / "compare.c", "-o", scratch / "main.o")
    run(*clang, "-c", *kernels, "-DNAME(x)=stock_##x", "-DMARK=", "-o", scratch / "stock.o")
    run(*clang, "-g", "-S", "-emit-llvm", *kernels, "-o", scratch / "kernels.ll")
    original = (scratch / "kernels.ll").read_text()

    def traffic(plan: str, mode: str) -> int:
        attribute = f'"insitu-plan"="{plan},effort=1" ' if plan else ""
        (scratch / "planned.ll").write_text(original.replace('"target-cpu"', attribute + '"target-cpu"'))
        options = [f"-insitu-mode={mode}", "-insitu-effort=1", "-verify-machineinstrs", "-filetype=obj"]
        options.append("-pass-remarks-missed=regalloc")
        remarks = run("insitu-llc", scratch / "planned.ll", *options, "-o", scratch / "planned.o").stderr
        objects = [scratch / name for name in ("main.o", "stock.o", "planned.o")]
        run("ld.lld", *objects, "-o", scratch / "program")
        run(emulator, scratch / "program")
        totals = "".join(line for line in remarks.splitlines() if "in function" in line)
        return sum(map(int, re.findall(r"(\d+) (?:folded )?(?:spills|reloads)", totals)))

    stock = traffic("", "off")
    for plan, mode in [*((plan, "off") for plan in PLANS), ("", "auto")]:
        count = traffic(plan, mode)
        print(f"{plan or mode}: {'fewer' if count < stock else 'no fewer'} spills, {count} against {stock}")


main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
