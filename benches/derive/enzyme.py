"""Writes the LLVM IR of Enzyme's gradients of the objectives in models.h.

usage: enzyme.py FOLDER OUTPUT.ll

FOLDER holds PyPI's enzyme-ad, whose extension module contains clang with Enzyme. JAX is not needed.
"""

import importlib
import re
import subprocess
import sys
from pathlib import Path

OBJECTIVES = ("mixture", "fit", "solver")
GRADIENT = """
__attribute__((used)) void {0}_enzyme(int a, int b, int c, const double *data, const double *x, double *dx,
                                      double *value, double *seed) {{
  __enzyme_autodiff((void *){0}, enzyme_const, a, enzyme_const, b, enzyme_const, c, enzyme_const, data,
                    enzyme_dup, x, dx, enzyme_dup, value, seed);
}}"""


def system_folders() -> list[str]:
    """The flags that lead to the headers that clang++ finds by itself."""
    command = ["clang++-22", "-E", "-v", "-x", "c++", "-"]
    log = subprocess.run(command, input="", capture_output=True, text=True, check=True).stderr
    folders = log.split("<...> search starts here:")[1].split("End of search list")[0].split()
    return [word for folder in folders for word in ("-isystem", folder)]


def main() -> None:
    """Compiles the gradients, and keeps them visible."""
    folder, output = sys.argv[1:]
    sys.path.insert(0, str(Path(folder) / "enzyme_ad" / "jax"))
    enzyme = importlib.import_module("enzyme_call")
    models = (Path(__file__).parent / "models.h").read_text()
    gradients = "".join(GRADIENT.format(name) for name in OBJECTIVES)
    declarations = "void __enzyme_autodiff(...); extern int enzyme_const, enzyme_dup;"
    # The module wants a function on tensors to compile, which is given one that does nothing.
    source = (
        f'extern "C" {{\n{models}{declarations}{gradients}}}\ntemplate <class... T> void idle(T &...) {{}}\n'
    )
    tensors = [("double", [1])]
    flags = ("-O2", *system_folders())
    enzyme.compile_to_llvm(output, source, "idle", tensors, tensors, flags, enzyme.Language.CPP, False, "")
    text = re.sub(r"define internal (void @\w+_enzyme\()", r"define \1", Path(output).read_text())
    # That clang is newer, and spells some constants and attributes in a way that LLVM 22 does not read.
    for spelling, bits in {"-inf": "0xFFF0", r"\+inf": "0x7FF0", r"\+qnan": "0x7FF8"}.items():
        text = re.sub(rf"(?<= ){spelling}\b", bits.ljust(18, "0"), text)
    text = re.sub(r", target_mem\d*: \w+", "", text)
    text = re.sub(r"(distinct !{!\d+), i1 false", r"\1", text)
    Path(output).write_text(re.sub(r"\bf(0x[0-9A-F]{16})\b", r"\1", text))


if __name__ == "__main__":
    main()
