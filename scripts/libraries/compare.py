"""Builds whole third-party libraries with stock LLVM and with the plugin, and compares what they compute.

Each library is linked with a program from this folder that exercises it and prints every byte of its results.
The table gives the ratio of the two builds' processor times and the spills and reloads in each.
"""

import argparse
import os
import re
import resource
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from suite import corpus
from suite.tools import ROOT, ToolError, llvm, run

HERE = Path(__file__).resolve().parent
WORK = ROOT / "target/libraries"
PLUGIN = ROOT / "target/release/libinsitu.so"
MACHINES = {
    "arm": ["--target=armv7-linux-gnueabihf", "-mthumb", "-mcpu=cortex-a7", "-mfpu=vfpv4-d16"],
    "aarch64": ["--target=aarch64-linux-gnu"],
    "riscv64": ["--target=riscv64-linux-gnu", "-march=rv64gc"],
}


@dataclass(frozen=True)
class Library:
    """A C library: the paths of its sources, as a regular expression, and what its own build would define."""

    package: corpus.Package
    sources: str
    includes: tuple[str, ...]
    defines: tuple[str, ...] = ()


LIBRARIES = {
    "mozjpeg": Library(
        corpus.MOZJPEG,
        r"vendor/j(?!.*(colext|col565|mrg|-tj|stest|stdhuff|peg|ari))\w+\.c",
        ("vendor",),
        (
            "MEM_SRCDST_SUPPORTED",
            "THREAD_LOCAL=",
            "HIDDEN=",
            "FALLTHROUGH=",
            'VERSION=""',
            'BUILD=""',
            'PACKAGE_NAME=""',
        ),
    ),
    "libwebp": Library(corpus.WEBP, r"vendor/(src/(dec|dsp|enc|utils)|sharpyuv)/\w+\.c", ("vendor",)),
    "fftw": Library(
        corpus.FFTW,
        r"fftw-3.3.8/(api|kernel|dft|rdft|reodft)/(scalar/(\w+/)?)?[-\w]+\.c",
        ("fftw-3.3.8", "fftw-3.3.8/api"),
        (
            "DISABLE_FORTRAN",
            "HAVE_STRING_H",
            "HAVE_SNPRINTF",
            "HAVE_VSNPRINTF",
            "HAVE_ABORT",
            'FFTW_CC=""',
            'PACKAGE="fftw"',
            'PACKAGE_VERSION=""',
            'VERSION=""',
        ),
    ),
}

# No manifest is committed, since `cargo install --git` demands that only one package has programs.
RUST_MANIFEST = f"""
[package]
name = "program"
edition = "2024"
[[bin]]
name = "program"
path = "{HERE / "program.rs"}"
[dependencies]
aes = "=0.8.4"
rustfft = {{ version = "=6.4.1", default-features = false }}
[workspace]
"""


@dataclass(frozen=True)
class Variant:
    """Which machine the C libraries are built for, and the back-end steps to impose on every function."""

    machine: str | None
    plan: str | None

    def target_flags(self) -> list[str]:
        """What clang needs to compile and to link."""
        return MACHINES[self.machine] if self.machine else []

    def plugin_flags(self) -> list[str]:
        """What loads insitu."""
        flags = [f"-fpass-plugin={PLUGIN}"]
        if self.plan:
            flags += ["-mllvm", "-insitu-mode=off", "-mllvm", "-verify-machineinstrs"]
            flags += ["-Xclang", "-default-function-attr", "-Xclang", f"insitu-plan={self.plan},effort=1"]
        return flags

    def output(self, program: Path) -> bytes:
        """What a program prints, under an emulator if need be."""
        emulator = [f"qemu-{self.machine}"] if self.machine else []
        return run([*emulator, program]).stdout


@dataclass
class Build:
    """One build of a program, and what it cost."""

    program: Path
    seconds: float = 0
    spills: int = 0

    def code_bytes(self) -> int:
        """The size of the program's code."""
        sections = run([llvm("llvm-size"), "-A", self.program]).stdout.decode()
        return int(re.findall(r"^\.text +(\d+)", sections, re.MULTILINE)[0])

    def step(self, command: list[str | Path]) -> None:
        """Runs a compiler, adding up its processor time and the register allocator's remarks."""
        start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        messages = run(command, timeout=3600).stderr.decode()
        self.seconds += sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - start
        for line in messages.splitlines():
            if "generated in function" in line:
                self.spills += sum(map(int, re.findall(r"(\d+) (?:folded )?(?:spills|reloads)", line)))
            elif re.search("warning:.*insitu", line):
                print(line, file=sys.stderr)


def build_c(name: str, folder: Path, with_plugin: bool, variant: Variant) -> Build:
    """Compiles every file of a C library at -O2 -g and links its program."""
    library, build = LIBRARIES[name], Build(folder / "program")
    root = corpus.unpack(library.package)
    sources = [
        path
        for path in sorted(root.rglob("*.c"))
        if re.fullmatch(library.sources, str(path.relative_to(root)))
    ]
    flags = ["-O2", "-g", "-Rpass-missed=regalloc", f"-I{HERE}", f"-I{corpus.KERNELS_FOLDER / 'include'}"]
    flags += [f"-I{root / include}" for include in library.includes]
    flags += [f"-D{define}" for define in library.defines]
    flags += [*variant.target_flags(), *(variant.plugin_flags() if with_plugin else [])]
    objects = []
    for index, source in enumerate([HERE / f"{name}.c", *sources]):
        objects.append(folder / f"{index}-{source.stem}.o")
        build.step([llvm("clang"), *flags, "-c", source, "-o", objects[-1]])
    cross = [*variant.target_flags(), "-static", "-fuse-ld=lld"] if variant.machine else []
    build.step([llvm("clang"), *cross, *objects, "-lm", "-o", build.program])
    return build


def build_rust(folder: Path, with_plugin: bool) -> Build:
    """Builds the Rust program and its crates, leaving code generation to the linker."""
    build = Build(folder / "target/release/program")
    link = [
        "-fuse-ld=lld",
        f"--ld-path={llvm('ld.lld')}",
        "-Wl,-mllvm,-pass-remarks-missed=regalloc,--threads=1",
    ]
    link += [f"-Wl,--load-pass-plugin={PLUGIN}"] if with_plugin else []
    flags = ["--cfg=aes_force_soft", "-Clinker-plugin-lto", f"-Clinker={llvm('clang')}", "-Wlinker-messages"]
    flags += [f"-Clink-arg={flag}" for flag in link]
    (folder / "Cargo.toml").write_text(RUST_MANIFEST)
    cargo: list[str | Path] = [
        "cargo",
        "build",
        "--release",
        "--jobs=1",
        "--manifest-path",
        folder / "Cargo.toml",
    ]
    build.step([*cargo, "--target-dir", folder / "target", "--config", f"build.rustflags={flags}"])
    return build


def compare(name: str, variant: Variant) -> bool:
    """Prints a library's row of the table, and tells whether both builds compute the same."""
    builds = []
    for with_plugin in (False, True):
        folder = WORK / name / ("insitu" if with_plugin else "stock")
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        builds.append(
            build_c(name, folder, with_plugin, variant)
            if name in LIBRARIES
            else build_rust(folder, with_plugin)
        )
    stock, ours = builds
    expected = variant.output(stock.program)
    equal = bool(expected) and variant.output(ours.program) == expected
    print(
        f"| {name} | {len(expected):,} bytes, {'equal' if equal else 'DIFFERENT'} "
        f"| {stock.spills} -> {ours.spills} | {ours.code_bytes() / stock.code_bytes():.3f} "
        f"| {ours.seconds / stock.seconds:.2f} |",
        flush=True,
    )
    return equal


def main() -> None:
    """Compares the libraries named on the command line, or all."""
    parser = argparse.ArgumentParser(prog="scripts/test-libraries", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="|".join([*LIBRARIES, "rust"]))
    parser.add_argument(
        "--machine", choices=MACHINES, help="cross-compile the C libraries, and run them under qemu"
    )
    parser.add_argument("--plan", metavar="STEP,...", help="impose these back-end steps on every C function")
    given = parser.parse_args()
    variant = Variant(given.machine, given.plan)
    known = [*LIBRARIES, *([] if given.machine or given.plan else ["rust"])]
    names = given.names or known
    if unknown := set(names) - set(known):
        parser.error(f"no such library: {', '.join(sorted(unknown))}")
    os.environ.pop("RUSTFLAGS", None)
    print("| library | output | spills + reloads | code, share | build time, share |\n|---|---|---|---|---|")
    try:
        results = [compare(name, variant) for name in names]
    except ToolError as error:
        sys.exit(f"error: {error}")
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
