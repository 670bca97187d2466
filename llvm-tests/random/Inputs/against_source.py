"""The trace test against the unoptimised build: insitu's code must compute the same, and must not tell two
secrets apart by its branches or divisions. Prints which cases stock LLVM's code fails."""

import functools
import random
import struct
import subprocess
import sys
from itertools import chain
from pathlib import Path

from generator.trace import Trace, Tracer
from suite.images import IMAGE_BYTES
from suite.listing import disassemble
from suite.machine import link, object_file
from suite.targets import BY_NAME, X86_64, Target

SOURCE = Path(__file__).with_name("secrets.c")
ROUTINES = Path(__file__).with_name("routines.c")
CASES = 8
CORNERS = (0, 1, 2, 0x7F, 0x80, 0xFFFF, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFE, 0xFFFFFFFF)


@functools.cache
def secrets() -> list[bytes]:
    """Images whose first two 64-bit words are often extreme, equal or nearly equal."""
    generator, images = random.Random(0), []
    for _ in range(40):
        words = [generator.choice([generator.getrandbits(32), generator.choice(CORNERS)]) for _ in range(4)]
        if generator.random() < 0.4:
            words[2:] = [(words[0] + generator.randint(-2, 1)) % 2**32, words[1]]
        images.append(struct.pack("<4I", *words) + generator.randbytes(IMAGE_BYTES - 16))
    return images


def build(target: Target, case: int, flags: list[str]) -> Path:
    """The object of one case."""
    command = ["clang", *target.flags, *flags, f"-DCASE={case}", "-fno-strict-aliasing", "-Werror", "-c"]
    subprocess.run([*command, SOURCE, "-o", "case.o"], check=True)
    return Path("case.o")


def run(target: Target, product: Path) -> tuple[list[bytes], list[Trace]]:
    """The result and the trace for each secret."""
    program = link([product, object_file(ROUTINES, target, product=Path("routines.o"))], target, Path("case"))
    tracer = Tracer(program, chain(*disassemble(program).values()))
    runs = [(tracer.run(image), tracer.result()) for image in secrets()]
    return [result for _, result in runs], [trace for trace, _ in runs]


def varies(traces: list[Trace]) -> bool:
    """Whether the branches or the divisions tell two secrets apart."""
    return any(
        (each.branches, each.divisions) != (traces[0].branches, traces[0].divisions) for each in traces
    )


def main() -> None:
    """The arguments are the plugin, and then pairs such as cortex-m0:-O2."""
    checked = [f"-fpass-plugin={sys.argv[1]}", "-mllvm", "-insitu-timing=error"]
    # Only x86-64 has an instruction for all that the source does, and so adds no branch when unoptimised.
    sources = [run(X86_64, build(X86_64, case, ["-O0"])) for case in range(CASES)]
    assert all(trace.branches == traces[0].branches for _, traces in sources for trace in traces)
    for name, level in (each.split(":") for each in sys.argv[2:]):
        target, leaking = BY_NAME[name], []
        for case, (expected, _) in enumerate(sources):
            results, traces = run(target, build(target, case, [level, *checked]))
            assert results == expected, f"case {case} gives other results on {name}"
            assert not varies(traces), f"case {case} leaks on {name}"
            if varies(run(target, build(target, case, [level]))[1]):
                leaking.append(case)
        print(name, level, "stock leaks:", *leaking)


main()
