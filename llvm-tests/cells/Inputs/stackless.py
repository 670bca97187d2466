"""Compiles in-place maps under the no-spill demand for one target, and runs them against their stock builds.

Usage: stackless.py SCRATCH EMULATOR CLANG_FLAG...
"""

import sys
from pathlib import Path

from commands import run

HERE = Path(__file__).parent
MAPS = (("xor", 40, 32), ("walsh", 64, 32), ("sum", 9, 64), ("sparse", 70, 8))
BEYOND_THUMB1_OFFSETS = (("sparse", 200, 32),)
DEMAND = '-DMARK=__attribute__((annotate("insitu.no_spill")))'


def main(scratch: Path, emulator: str, flags: list[str]) -> None:
    scratch.mkdir(exist_ok=True)
    source, module, program = (scratch / name for name in ("map.c", "map.ll", "program"))
    clang = ["clang", "-O2", "-fno-pic", "-ffreestanding", *flags]
    for shape in MAPS + BEYOND_THUMB1_OFFSETS * any("v6m" in flag for flag in flags):
        source.write_text(run(sys.executable, HERE / "maps.py", *shape).stdout)
        run(*clang, DEMAND, "-S", "-emit-llvm", source, "-o", module)
        run(
            "insitu-llc",
            module,
            "-insitu-effort=1",
            "-verify-machineinstrs",
            "-filetype=obj",
            "-o",
            scratch / "map.o",
        )
        run(
            *clang,
            "-DMARK=",
            "-Dmap=stock",
            "-include",
            source,
            "-c",
            HERE / "compare.c",
            "-o",
            scratch / "main.o",
        )
        run("ld.lld", scratch / "main.o", scratch / "map.o", "-o", program)
        run(emulator, program)


main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
