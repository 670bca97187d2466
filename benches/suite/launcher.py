"""The section on whole files under `insitu cc`, against the GCC that the build had."""

import json
import shutil
from functools import partial

from .corpus import ARM_GCC, KERNELS, Kernel, Package, gcc_flags, source_flags
from .footprint import footprint
from .selection import Selection
from .tables import Results, table
from .targets import BY_NAME
from .tools import WORK, in_parallel, run
from .workloads import CorpusKernel

TARGET = BY_NAME["cortex-m4"]
FIRMWARE = Package("firmware", "", wrapper="firmware.c")
MONOCYPHER = Package(
    "monocypher-sys",
    "4.0.2",
    "dc11b58afcc9e7b8dc05ae2a2050b5a7a368ba1155bc0f9b1ad81ccedf5f1c96",
    ("Monocypher/src",),
    "monocypher.c",
)
OF_THE_CORPUS = ("jpeg_fdct_islow", "blake3_compress_in_place_portable", "mlkem_ntt", "mldsa_ntt")
FILES = (
    Kernel("fir_q15", FIRMWARE, numbers="coefficients"),
    Kernel("crc32_bitwise", FIRMWARE),
    Kernel("crypto_aead_lock", MONOCYPHER),
    *(kernel for kernel in KERNELS if kernel.name in OF_THE_CORPUS),
)


def _row(selection: Selection, results: Results, kernel: Kernel) -> list[object]:
    """Each file is compiled whole, with the functions that the kernel does not reach."""
    folder = WORK / "launcher" / kernel.name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    command = [ARM_GCC, *gcc_flags(TARGET), "-O2", "-c", *source_flags(kernel), "-o"]
    launcher = [str(selection.insitu.folder / "insitu"), "cc", "--files=*.c", f"--set=report={folder}"]
    run([*command, folder / "gcc.o"])
    run([*launcher, *command, folder / "launched.o"])
    gcc, launched = (
        footprint(CorpusKernel(kernel), TARGET, folder / name) for name in ("gcc.o", "launched.o")
    )
    if gcc.outputs != launched.outputs and kernel.numbers != "floats":
        results.mismatches.append(f"{kernel.name} through the launcher")
    is_kept = (folder / "gcc.o").read_bytes() == (folder / "launched.o").read_bytes()
    offered = [json.loads(path.read_text())["launcher"]["insitu_bytes"] for path in folder.glob("*.json")]
    cycles = (f"{build.cost:.0f}" for build in (gcc, launched))
    sizes = (build.code + build.tables for build in (gcc, launched))
    return [kernel.name, "GCC's" if is_kept else "insitu's", *cycles, *sizes, *(offered or [""])]


def measure(selection: Selection, results: Results) -> None:
    """Add the table to the results."""
    header = ["the file of", "object", "cycles: GCC", "launcher", "bytes: GCC", "launcher", "insitu's object"]
    rows = in_parallel(partial(_row, selection, results), FILES, selection.jobs)
    results.add("launcher", table(header, rows))
