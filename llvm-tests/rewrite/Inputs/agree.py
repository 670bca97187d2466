"""Compiles the function `kernel` of a C file with and without insitu, and runs one against the other.

Usage: agree.py PLUGIN STEM SOURCE [FLAG...]. Flags that begin with `-insitu` go to the plugin and
the others to clang. The remarks go to standard output, and the files made begin with STEM.
"""

import subprocess
import sys
from pathlib import Path


def main(plugin: str, stem: str, source: str, *flags: str) -> None:
    """Exit with an error unless both builds give the same results."""
    inputs = Path(__file__).parent
    ours = [word for flag in flags if flag.startswith("-insitu") for word in ("-mllvm", flag)]
    clang = ["clang", "-O2", f"-I{inputs}", *(flag for flag in flags if not flag.startswith("-insitu"))]
    insitu = [f"-fpass-plugin={plugin}", "-Rpass=insitu", "-Rpass-missed=insitu", *ours]
    rewritten = f"{stem}.o"
    for command in (
        [*clang, *insitu, "-fno-caret-diagnostics", "-Dkernel=rewritten", "-c", source, "-o", rewritten],
        [*clang, "-Dkernel=original", source, str(inputs / "compare.c"), rewritten, "-o", f"{stem}.exe"],
        [f"{stem}.exe"],
    ):
        subprocess.run(command, check=True, stderr=subprocess.STDOUT)


if __name__ == "__main__":
    main(*sys.argv[1:])
