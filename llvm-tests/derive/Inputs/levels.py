"""Builds and runs one self-checking program with its functions derived from IR of several levels.

usage: levels.py PLUGIN INCLUDE SOURCE OUTPUT [LEVEL...]
"""

import platform
import subprocess
import sys
from pathlib import Path

LEVELS = {
    "O0": ["-O0", "-g"],
    "O1": ["-O1"],
    "O2": ["-O2", "-g"],
    "O3": ["-O3", *(["-march=x86-64-v3"] if platform.machine() == "x86_64" else [])],
    "fast": ["-O3", "-ffast-math"],
    "Os": ["-Os"],
}


def run(*command: str) -> None:
    """Runs a command, and ends the test with it if it fails."""
    if subprocess.run(command, check=False).returncode != 0:
        sys.exit("failed: " + " ".join(command))


def build(plugin: str, include: str, source: str, output: str, level: str) -> None:
    """Derives inside clang for the level `plugin`, and else with opt from finished IR."""
    driver = ["clang++", "-std=c++20"] if source.endswith(".cpp") else ["clang"]
    compile_ = [*driver, "-Wall", "-Werror", "-I", include, "-I", str(Path(__file__).parent), source]
    if level == "plugin":
        off = ["-Xclang", "-load", "-Xclang", plugin, "-mllvm", "-insitu-mode=off"]
        run(*compile_, "-O2", f"-fpass-plugin={plugin}", *off, "-lm", "-o", output)
        return
    if source.endswith(".rs"):
        flags = [f"-Copt-level={level[1]}", "--edition=2024", "--crate-type=lib", "-Cpanic=abort"]
        run("rustc", *flags, "--emit=llvm-ir", source, "-o", f"{output}.ll")
    else:
        run(*compile_, *LEVELS[level], "-S", "-emit-llvm", "-o", f"{output}.ll")
    derive = [f"-load-pass-plugin={plugin}", "-passes=insitu", "-insitu-mode=off"]
    run("opt", *derive, f"{output}.ll", "-S", "-o", f"{output}.derived.ll")
    if source.endswith(".rs"):
        run("clang", "-w", "-c", f"{output}.derived.ll", "-o", f"{output}.o")
        main = str(Path(__file__).parent / "main.rs")
        run("rustc", "--edition=2024", main, f"-Clink-arg={output}.o", "-o", output)
    else:
        run(*driver, "-w", f"{output}.derived.ll", "-lm", "-o", output)


def main() -> None:
    """Builds and runs at each level."""
    plugin, include, source, output, *levels = sys.argv[1:]
    for level in levels or ["O0", "O3", "plugin"]:
        build(plugin, include, source, f"{output}.{level}", level)
        run(f"{output}.{level}")


if __name__ == "__main__":
    main()
