"""Puts random linear functions through the dot-product test, and transposes their transposes again.

Each seed is one program, and decides its ring, its target and the level at which it is derived. A program
with a refusal or a fault is kept, with a log of what happened. The exit status is 1 if there was a fault.
"""

import argparse
import random
import re
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from generate import program
from levels import LEVELS
from rings import RINGS
from suite import machine
from suite.targets import BY_NAME, X86_64, Target
from suite.tools import BENCHES, BUILD, ToolError, digest, llvm, run, write_text

HERE = Path(__file__).resolve().parent
TARGETS = {
    target.name: target
    for target in (
        X86_64,
        BY_NAME["i686"],
        BY_NAME["aarch64"],
        Target("armv7", "ARMv7", ("--target=armv7-none-eabihf", "-mcpu=cortex-a15"), "", "qemu-arm"),
        Target("rv32g", "RV32G", ("--target=riscv32-unknown-elf", "-march=rv32gc"), "", "qemu-riscv32"),
        Target(
            "aarch64-be", "AArch64, big-endian", ("--target=aarch64_be-linux-gnu",), "", "qemu-aarch64_be"
        ),
    )
}
IN_CLANG = {"plugin": ["-mllvm", "-insitu-mode=off"], "optimiser": []}
"""The levels at which `clang -O2` runs the plugin. At the others, opt derives from finished IR."""

IMAGE_SIZE = 8192
FAULTS = ("", "the dot products differ", "the results differ", "the const state differs", "memory leaks")
PASSED, ONCE, REFUSED, WRONG = VERDICTS = ("passed", "passed but refused a second time", "refused", "wrong")


@dataclass(frozen=True)
class Batch:
    """One program and how it is built."""

    seed: int
    ring: str
    target: Target
    level: str
    plugin: Path
    folder: Path

    def definitions(self) -> list[str]:
        """The flags that choose the ring."""
        return [f"-D{RINGS[self.ring].kind}", f"-DT={RINGS[self.ring].element}", f"-I{HERE}"]

    def derive(self, source: Path, names: list[str]) -> Path:
        """Compiles the program with these transposes into an object."""
        kinds = "linear,linear,const,const,const,linear"
        origins = {"g": f"f{{}}({kinds})", "h": f"g{{}}({kinds},linear)"}
        requests = [f"-insitu-transpose={name}={origins[name[0]].format(name[1:])}" for name in names]
        clang = [
            str(llvm("clang")),
            *self.target.flags,
            "-w",
            "-nostdlibinc",
            "-fno-pic",
            *self.definitions(),
        ]
        before, after, result = (self.folder / name for name in ("before.ll", "after.bc", "program.o"))
        if self.level in IN_CLANG:
            load = [f"-fpass-plugin={self.plugin}", "-Xclang", "-load", "-Xclang", str(self.plugin)]
            options = [word for request in requests for word in ("-mllvm", request)] + IN_CLANG[self.level]
            run([*clang, "-O2", "-ferror-limit=0", *load, *options, "-c", source, "-o", result])
            return result
        if not before.exists():
            flags = [flag for flag in LEVELS[self.level] if self.target is X86_64 or "-march" not in flag]
            run([*clang, *flags, "-S", "-emit-llvm", source, "-o", before])
        load = [f"-load-pass-plugin={self.plugin}", "-passes=insitu", "-insitu-mode=off"]
        run([llvm("opt"), *load, *requests, before, "-o", after])
        run([llvm("llc"), "-O0", "-filetype=obj", after, "-o", result])
        return result

    def build(self, source: Path, count: int, log: list[str]) -> tuple[Path, list[str]]:
        """Links the program with the transposes that are not refused, and gives their names."""
        names = [f"{letter}{number}" for number in range(count) for letter in "gh"]
        while True:
            try:
                derived = self.derive(source, names)
                break
            except ToolError as error:
                refused = re.findall(r"insitu cannot define (\w+) as", str(error))
                if not refused or "internal fault" in str(error):
                    raise
                log.append(str(error))
                names = [name for name in names if name not in refused and f"g{name[1:]}" not in refused]
        flags = [*self.definitions(), "-ffreestanding", f"-I{BENCHES / 'kernels' / 'include'}"]
        flags.append(f"-DHEADERS={digest(HERE / 'case.h', HERE / 'ring.h')}")
        product = BUILD / "transposes" / self.target.name / f"{self.ring}.o"
        harness = machine.object_file(HERE / "harness.c", self.target, *flags, product=product)
        return machine.link([derived, harness], self.target, self.folder / "program"), names

    def faults(self, executable: Path, images: list[bytes]) -> list[str]:
        """What is wrong with the function of each image. After a crash they are run one by one."""
        try:
            results = machine.execute(executable, self.target, b"".join(images))
        except ToolError as error:
            if len(images) == 1:
                return [str(error)]
            return [fault for image in images for fault in self.faults(executable, [image])]
        return [FAULTS[verdict] for verdict in results[IMAGE_SIZE // 2 + 2 :: IMAGE_SIZE]]

    def check(self, count: int, keep: Path) -> list[str]:
        """The verdict on each function."""
        generated = program(self.seed, RINGS[self.ring], count)
        log: list[str] = []
        try:
            executable, names = self.build(write_text(self.folder / "program.c", generated.text), count, log)
            headers = (bytes([number, flag]) for number, flag in enumerate(generated.restricted))
            images = [(bytes(IMAGE_SIZE // 2) + header).ljust(IMAGE_SIZE, b"\0") for header in headers]
            faults = self.faults(executable, images)
        except ToolError as error:
            names, faults = [], [str(error)] * count
        log += [f"f{number}: {fault}" for number, fault in enumerate(faults) if fault]
        if log:
            stem = f"{self.seed}-{self.ring}-{self.target.name}-{self.level}"
            write_text(keep / f"{stem}.c", generated.text)
            write_text(keep / f"{stem}.log", "\n".join(log) + "\n")
            print(f"{'FAULT' if any(faults) else 'refusal'}: see {keep / stem}.log", flush=True)
        return [
            WRONG
            if fault
            else PASSED
            if f"h{number}" in names
            else ONCE
            if f"g{number}" in names
            else REFUSED
            for number, fault in enumerate(faults)
        ]


def arguments() -> argparse.Namespace:
    """The command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("--first", type=int, default=0, help="the first seed")
    option("--programs", type=int, default=100)
    option("--functions", type=int, default=8, choices=range(1, 257), metavar="N", help="in each program")
    option("--rings", nargs="+", choices=RINGS, default=[*RINGS])
    option("--targets", nargs="+", choices=TARGETS, default=[*TARGETS, *[X86_64.name] * 4])
    option("--levels", nargs="+", choices=[*LEVELS, *IN_CLANG], default=[*LEVELS, *IN_CLANG, *["O0"] * 4])
    option("--plugin", type=Path, default=BUILD / "release" / "libinsitu.so")
    option("--keep", type=Path, default=BUILD / "transposes", metavar="FOLDER", help="for what did not pass")
    return parser.parse_args()


def main() -> None:
    """Runs all seeds, and prints the verdicts by ring, by target, by level and in all."""
    options = arguments()
    tallies: dict[tuple[int, str], Counter[str]] = {}
    for seed in range(options.first, options.first + options.programs):
        rng, ring = random.Random(f"setup {seed}"), options.rings[seed % len(options.rings)]
        target, level = rng.choice(options.targets), rng.choice(options.levels)
        with tempfile.TemporaryDirectory() as folder:
            batch = Batch(seed, ring, TARGETS[target], level, options.plugin.resolve(), Path(folder))
            verdicts = batch.check(options.functions, options.keep)
        for key in enumerate((ring, target, level, "all")):
            tallies.setdefault(key, Counter()).update(verdicts)
    for (_, name), tally in sorted(tallies.items()):
        print(f"{name}: " + ", ".join(f"{tally[verdict]} {verdict}" for verdict in VERDICTS))
    sys.exit(any(tally[WRONG] for tally in tallies.values()))


if __name__ == "__main__":
    main()
