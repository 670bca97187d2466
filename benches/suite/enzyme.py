"""Enzyme's gradients of the objectives in models.h.

PyPI's enzyme-ad has an extension module that contains clang with Enzyme. JAX is not needed.
"""

import importlib
import re
import sys
from pathlib import Path

from .machine import object_file
from .targets import X86_64
from .tools import WORK, ToolError, llvm, run, write_text

PACKAGE = "enzyme-ad==0.0.16"
OBJECTIVES = ("mixture", "fit", "solver")
GRADIENT = """
__attribute__((used)) void {0}_enzyme(int a, int b, int c, const double *data, const double *x, double *dx,
                                      double *value, double *seed) {{
  __enzyme_autodiff((void *){0}, enzyme_const, a, enzyme_const, b, enzyme_const, c, enzyme_const, data,
                    enzyme_dup, x, dx, enzyme_dup, value, seed);
}}"""


def _system_folders() -> list[str]:
    """The flags that lead to the headers that clang++ finds by itself."""
    log = run([llvm("clang++"), "-E", "-v", "-x", "c++", "-"]).stderr.decode()
    folders = log.split("<...> search starts here:")[1].split("End of search list")[0].split()
    return [word for folder in folders for word in ("-isystem", folder)]


def gradients(models: Path) -> list[Path]:
    """The object that defines them, or none where the package, a download of 120 MB, cannot be installed."""
    folder, module = WORK / "sources" / PACKAGE, WORK / "enzyme.ll"
    if not (folder / "enzyme_ad").exists():
        try:
            run([sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, PACKAGE])
        except ToolError as error:
            print(f"Enzyme is left out: {error}", file=sys.stderr)
            return []
    sys.path.insert(0, str(folder / "enzyme_ad" / "jax"))
    enzyme = importlib.import_module("enzyme_call")
    source = models.read_text() + "void __enzyme_autodiff(...); extern int enzyme_const, enzyme_dup;"
    source += "".join(GRADIENT.format(name) for name in OBJECTIVES)
    # The module wants a function on tensors to compile, which is given one that does nothing.
    source = f'extern "C" {{\n{source}}}\ntemplate <class... T> void idle(T &...) {{}}\n'
    tensors, flags, language = [("double", [1])], ("-O2", *_system_folders()), enzyme.Language.CPP
    enzyme.compile_to_llvm(str(module), source, "idle", tensors, tensors, flags, language, False, "")
    text = re.sub(r"define internal (void @\w+_enzyme\()", r"define \1", module.read_text())
    # That clang is newer, and spells some constants and attributes in a way that LLVM 22 does not read.
    for spelling, bits in {"-inf": "0xFFF0", r"\+inf": "0x7FF0", r"\+qnan": "0x7FF8"}.items():
        text = re.sub(rf"(?<= ){spelling}\b", bits.ljust(18, "0"), text)
    text = re.sub(r", target_mem\d*: \w+", "", text)
    text = re.sub(r"(distinct !{!\d+), i1 false", r"\1", text)
    text = re.sub(r"\bf(0x[0-9A-F]{16})\b", r"\1", text)
    return [object_file(write_text(module, text), X86_64)]
