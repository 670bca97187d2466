"""The section on transposes and gradients. Each program in kernels/derived checks and times its functions."""

from pathlib import Path

from . import enzyme
from .corpus import FFTW, KERNELS_FOLDER, MLDSA, MLKEM, include_flags
from .selection import Selection
from .tables import Results, table
from .tools import ROOT, WORK, llvm, output, run

FOLDER = KERNELS_FOLDER / "derived"
CHECKS = {"fftw": (FFTW,), "lattices": (MLKEM, MLDSA)}
"""These programs only check transposes, once for each package."""
TABLES = ("transposes", "stencil", "gradients", "models")
STOPWATCH = (str(FOLDER / "measure.c"), "-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free")


def _output(selection: Selection, name: str, *flags: str | Path) -> str:
    program = WORK / "derived" / name
    program.parent.mkdir(parents=True, exist_ok=True)
    plugin = (f"-fpass-plugin={selection.insitu.plugin}", f"-I{ROOT / 'include'}")
    run([llvm("clang"), "-O2", *plugin, FOLDER / f"{name}.c", *flags, "-lm", "-o", program])
    return output([program])


def measure(selection: Selection, results: Results) -> None:
    """Run the checks, and add the tables to the results."""
    for name in filter(selection.wants, CHECKS):
        for package in CHECKS[name]:
            print(_output(selection, name, *include_flags(package)), end="")
    for name in filter(selection.wants, TABLES):
        peer = enzyme.gradients(FOLDER / "models.h") if name == "models" else []
        lines = _output(selection, name, *STOPWATCH, *peer).splitlines()
        header, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
        results.add(f"cost of {name}", table(header, rows))
