"""Runs random loop nests compiled with and without insitu, and compares what they compute.

Each batch is one C file for one processor. Every case runs on arrays that are apart, that touch,
and, unless they are `restrict`, that overlap in several ways. Any warning is a failure too.
"""

import argparse
import random
import re
import struct
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from nest_generator import ARRAY_BYTES, WIDTHS, Nest, generate
from suite.images import IMAGE_BYTES
from suite.machine import execute, link, object_file
from suite.targets import BY_NAME, Target
from suite.tools import BUILD, Command, ToolError, llvm, run, write_text


def _relative(base: str, name: str, flags: str) -> Target:
    return replace(BY_NAME[base], name=name, flags=(*BY_NAME[base].flags, *flags.split()))


_RELATIVES = (
    _relative("x86-64", "haswell", "-march=haswell"),
    _relative("cortex-m4", "cortex-m7", "-mcpu=cortex-m7 -mfpu=fpv5-d16"),
    _relative("cortex-m0", "cortex-m3", "--target=thumbv7m-none-eabi -mcpu=cortex-m3"),
    _relative("rv32", "rv32-float", "-march=rv32imafdc_zba_zbb"),
)
PROCESSORS = BY_NAME | {target.name: target for target in _RELATIVES}
TARGETS = (*PROCESSORS, "haswell", "haswell", "cortex-m4", "cortex-m4", "aarch64")
HOSTS = ("insitu-llc", "clang", "opt")
LAYOUTS = ((0, ARRAY_BYTES, 2 * ARRAY_BYTES), (2 * ARRAY_BYTES, 0, ARRAY_BYTES))
"""Where the three arrays begin."""
OVERLAPS = ((0, 0, 2560), (0, 8, 2560), (120, 0, 2560), (0, 2560, 24), (0, 128, 256), (504, 2560, 0))


def _caller(nests: Sequence[Nest]) -> str:
    """The function that runs the case that the image's last words name."""
    cases = "".join(
        f"case {nest.seed}: if (may_overlap_{nest.seed} || !control[5])"
        f" control[6] = nest_{nest.seed}(AT(1), AT(2), AT(3), control[4]); break;\n"
        for nest in nests
    )
    return (
        "#define AT(index) (void *)(image + control[index])\n"
        '__attribute__((annotate("insitu.off"))) void call(char *image) {\n'
        f"int *control = (int *)(image + {IMAGE_BYTES - 32});\nswitch (control[0]) {{\n{cases}}} }}\n"
    )


def _images(nest: Nest) -> bytes:
    generator, images = random.Random(nest.seed), list[bytes]()
    count = (IMAGE_BYTES - 32) // WIDTHS[nest.element]
    code = {"float": "f", "double": "d"}.get(nest.element)
    for starts in (*LAYOUTS, *OVERLAPS):
        if code:
            data = struct.pack(f"<{count}{code}", *(generator.uniform(-1e-3, 1e-3) for _ in range(count)))
        else:
            data = generator.randbytes(IMAGE_BYTES - 32)
        images.append(
            data + struct.pack("<8i", nest.seed, *starts, 1 + len(images) % 3, starts in OVERLAPS, 0, 0)
        )
    return b"".join(images)


def _commands(given: argparse.Namespace, host: str, clang: Command, source: Path) -> list[Command]:
    module, product = source.with_suffix(".bc"), source.with_name("insitu.o")
    options = [f"-insitu-mode={given.mode}", f"-insitu-effort={given.effort}", "-pass-remarks=insitu"]
    plugin, back_end = given.insitu / "libinsitu.so", ["-O2", "-filetype=obj", "-o", str(product)]
    if host == "clang":
        passed = [word for option in options[:2] for word in ("-mllvm", option)]
        return [[*clang, f"-fpass-plugin={plugin}", "-Rpass=insitu", *passed, source, "-o", product]]
    front_end: Command = [*clang, "-emit-llvm", source, "-o", module]
    if host == "opt":
        passes = [f"-load-pass-plugin={plugin}", "-passes=insitu,verify", *options]
        return [front_end, [llvm("opt"), *passes, module, "-o", module], [llvm("llc"), module, *back_end]]
    return [front_end, [given.insitu / "insitu-llc", *options, module, *back_end]]


def _check(given: argparse.Namespace, first: int, folder: Path) -> Counter[str]:
    """Compare the two builds of the batch that begins with this seed."""
    choose = random.Random(f"batch {first}").choice
    target: Target = PROCESSORS[choose(given.targets)]
    host, level = choose(given.hosts), choose(["-O2", "-O2", "-O3", "-O1 -funroll-loops", "-O2 -g"])
    nests = [generate(seed) for seed in range(first, min(first + given.batch, given.first + given.cases))]
    text = "\n".join(["#include <stddef.h>", "#include <stdint.h>", *(nest.text for nest in nests)])
    source = write_text(folder / "nests.c", f"{text}\n{_caller(nests)}")
    flags = [*level.split(), "-fwrapv", "-ffreestanding", "-fbuiltin", "-fno-pic"]
    clang: Command = [llvm("clang"), *target.flags, *flags, "-fno-caret-diagnostics", "-c"]
    stock = object_file(source, target, *flags, product=folder / "stock.o")
    messages = "".join(run(command).stderr.decode() for command in _commands(given, host, clang, source))
    inputs = b"".join(_images(nest) for nest in nests)
    products = (stock, folder / "insitu.o")
    before, after = (execute(link([each], target, each.with_suffix("")), target, inputs) for each in products)

    counts = Counter(merged=len(re.findall(r"rewrote \w+ by merged", messages)))
    share = len(inputs) // len(nests)
    for index, nest in enumerate(nests):
        faults = re.findall(rf"insitu: .* of nest_{nest.seed} was dropped.*", messages)
        part = slice(index * share, (index + 1) * share)
        if len(after) != len(inputs) or before[part] != after[part]:
            faults.append("the results differ")
        if faults:
            kept = write_text(given.keep / f"nests-{first}.c", source.read_text())
            print(f"{kept}: nest_{nest.seed}, {target.name} {host} {level}: {faults[0]}", flush=True)
        counts["failed" if faults else "passed"] += 1
    return counts


def main() -> int:
    """Exit with 1 if a case fails."""
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("--first", type=int, default=0, help="the first seed")
    option("--cases", type=int, default=200)
    option("--batch", type=int, default=8, help="cases in a file")
    option("--targets", nargs="+", choices=PROCESSORS, default=TARGETS)
    option("--hosts", nargs="+", choices=HOSTS, default=HOSTS)
    option("--mode", choices=("auto", "force"), default="force", help="`force` keeps every merged nest")
    option("--effort", choices="123", default="1")
    option("--insitu", type=Path, default=BUILD / "release", metavar="FOLDER")
    option("--keep", type=Path, default=BUILD / "random", metavar="FOLDER", help="where faulty cases go")
    given = parser.parse_args()
    counts = Counter[str]()
    for first in range(given.first, given.first + given.cases, given.batch):
        with tempfile.TemporaryDirectory() as folder:
            try:
                counts += _check(given, first, Path(folder))
            except ToolError as error:
                print(f"the batch from {first}: {error}", flush=True)
                counts["failed"] += 1
    print(f"{counts['merged']} functions merged\n{counts['passed']} passed, {counts['failed']} failed")
    return 1 if counts["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
