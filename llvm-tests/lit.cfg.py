"""Configuration of the lit tests, which run the release build through LLVM 22's own tools.

lit executes this file with `config` and `lit_config` already defined.
"""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import lit.formats

suite: Any = globals()["config"]
runner: Any = globals()["lit_config"]


def llvm_tools() -> str:
    """The folder of LLVM 22's programs, found as the build finds it."""
    prefix = os.environ.get("LLVM_SYS_221_PREFIX")
    program = f"{prefix}/bin/llvm-config" if prefix else "llvm-config-22"
    if not shutil.which(program):
        runner.fatal(f"{program} is missing; run scripts/setup")
    return subprocess.check_output([program, "--bindir"], text=True).strip()


root = Path(__file__).resolve().parent.parent
target = root / os.environ.get("CARGO_TARGET_DIR", "target")
release = target / "release"

suite.name = "insitu"
suite.test_format = lit.formats.ShTest()
suite.suffixes = [".ll", ".c", ".cpp", ".test"]
suite.excludes = ["Inputs"]
suite.test_source_root = str(root / "llvm-tests")
suite.test_exec_root = str(target / "llvm-tests")

suite.environment["PATH"] = os.pathsep.join([llvm_tools(), str(release), os.environ["PATH"]])
suite.environment["PYTHONPATH"] = str(root / "llvm-tests" / "Inputs")
for name in ("HOME", "CARGO_HOME", "RUSTUP_HOME", "RUSTUP_TOOLCHAIN", "LLVM_SYS_221_PREFIX"):
    if name in os.environ:
        suite.environment[name] = os.environ[name]

# A name that begins with another name comes first.
suite.substitutions += [
    ("%insitu-llc", str(release / "insitu-llc")),
    ("%insitu", str(release / "insitu")),
    ("%plugin", str(release / "libinsitu.so")),
    ("%include", str(root / "include")),
    ("%release", str(release)),
    ("%root", str(root)),
    ("%python", sys.executable),
]

suite.available_features.add(f"host-{platform.machine()}")
EMULATORS = ("qemu-arm", "qemu-aarch64", "qemu-riscv32", "qemu-i386", "qemu-system-arm")
for program in (*EMULATORS, "arm-none-eabi-gcc", "riscv64-unknown-elf-gcc", "clang-19", "ccache"):
    if shutil.which(program):
        suite.available_features.add(program)
