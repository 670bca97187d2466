"""The trace test against the unoptimised build: insitu's code must compute the same, and must not tell two
secrets apart by its branches or divisions. Prints which cases stock LLVM's code fails."""

import random
import struct
import subprocess
import sys
from itertools import chain
from pathlib import Path

from generator.trace import Tracer
from suite.images import IMAGE_BYTES
from suite.listing import disassemble
from suite.machine import link
from suite.targets import BY_NAME, Target

SOURCE = Path(__file__).with_name("secrets.c")
CASES = 8
CORNERS = (0, 1, 2, 0x7F, 0x80, 0xFFFF, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFE, 0xFFFFFFFF)


def secrets() -> list[bytes]:
    """Images whose first two 64-bit words are often extreme, equal or nearly equal."""
    generator, images = random.Random(0), []
    for _ in range(60):
        words = [generator.choice([generator.getrandbits(32), generator.choice(CORNERS)]) for _ in range(4)]
        if generator.random() < 0.4:
            words[2:] = [(words[0] + generator.randint(-2, 1)) % 2**32, words[1]]
        images.append(struct.pack("<4I", *words) + generator.randbytes(IMAGE_BYTES - 16))
    return images


def run(target: Target, case: int, flags: list[str]) -> tuple[list[bytes], bool]:
    """The results of one build, and whether its traces differ."""
    command = ["clang", *target.flags, *flags, f"-DCASE={case}", "-fno-strict-aliasing", "-Werror", "-c"]
    subprocess.run([*command, SOURCE, "-o", "case.o"], check=True)
    program = link([Path("case.o")], target, Path("case"))
    tracer, results, views = Tracer(program, chain(*disassemble(program).values())), [], set()
    for image in secrets():
        trace = tracer.run(image)
        results.append(tracer.result())
        views.add((tuple(trace.branches), tuple(trace.divisions)))
    return results, len(views) > 1


def main() -> None:
    """The arguments are the plugin, and then pairs such as cortex-m0:-O2."""
    checked = [f"-fpass-plugin={sys.argv[1]}", "-mllvm", "-insitu-timing=error"]
    for name, level in (each.split(":") for each in sys.argv[2:]):
        target, leaking = BY_NAME[name], []
        for case in range(CASES):
            expected, _ = run(target, case, ["-O0"])
            results, leaks = run(target, case, [level, *checked])
            assert results == expected, f"case {case} gives other results on {name}"
            assert not leaks, f"case {case} leaks on {name}"
            if run(target, case, [level])[1]:
                leaking.append(case)
        print(name, level, "stock leaks:", *leaking)


main()
