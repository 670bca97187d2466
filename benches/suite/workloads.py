"""What can be measured: a kernel of the corpus, or a function in a file of the user's."""

import random
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from .corpus import CORPUS, KERNELS_FOLDER, PUBLISHED_NESTS, Kernel, caller_module, kernel_module, unpack
from .images import IMAGE_BYTES, ORDINARY_IMAGES, images
from .machine import object_file
from .targets import NEWLIB, Target
from .tools import ROOT, WORK, Command, ToolError, digest, llvm, llvm_version, refresh, run, write_text

BUFFER_BYTES = 65536 + 320
"""Buffers are staggered, or all would compete for the same cache sets."""
USUAL_INTEGER = "16"
C_TYPES = {"i1": "_Bool", "i8": "char", "i16": "short", "i32": "int", "i64": "long long", "ptr": "void *"}
C_TYPES |= {"float": "float", "double": "double"}
NESTS, WORDS = KERNELS_FOLDER / "nests", ROOT / "llvm-tests" / "words" / "Inputs"


class Workload(Protocol):
    """A module to compile, and a way to run it."""

    @property
    def name(self) -> str:
        """Its row's label."""

    def module(self, target: Target) -> Path:
        """The IR that both compilers start from."""

    def caller(self, target: Target, own_memory: bool = False) -> Path:
        """An object that defines `call`. With `own_memory` it needs no more than an image of the caller."""

    def inputs(self) -> list[bytes]:
        """The memory of each call."""


@dataclass(frozen=True)
class CorpusKernel:
    """A kernel of the corpus."""

    kernel: Kernel

    @property
    def name(self) -> str:
        return self.kernel.name

    def module(self, target: Target) -> Path:
        return kernel_module(self.kernel, target)

    def caller(self, target: Target, own_memory: bool = False) -> Path:
        return object_file(caller_module(self.kernel, target), target)

    def inputs(self) -> list[bytes]:
        count = 1 if self.kernel.group == "whole programs" else ORDINARY_IMAGES
        data = images(self.kernel.numbers, count)
        return [data[start : start + IMAGE_BYTES] for start in range(0, len(data), IMAGE_BYTES)]


@dataclass(frozen=True)
class SourceFile:
    """A function in a free-standing file of C or IR. Each pointer gets a buffer of its own."""

    path: Path
    function: str
    """Empty for the last one that the file exports."""
    numbers: Sequence[str]
    """The arguments that are not pointers, in order."""
    flags: Sequence[str]

    @property
    def name(self) -> str:
        return self.path.stem + (f":{self.function}" if self.function else "")

    def module(self, target: Target) -> Path:
        command: Command = [
            llvm("clang"),
            *target.flags,
            target.level,
            "-w",
            "-ffreestanding",
            *self.flags,
            "-S",
            "-emit-llvm",
        ]
        product = WORK / "files" / target.name / f"{self.path.stem}-{digest(repr(self))[:8]}.ll"
        return refresh(
            product,
            digest(llvm_version(), [str(word) for word in command], self.path),
            lambda: run([*command, self.path, "-o", product]),
        )

    def _signature(self, module: Path) -> tuple[str, list[str]]:
        exported = dict(
            re.findall(r"(?m)^define (?!internal|private)[^@]*@(\w+)\((.*)\)", module.read_text())
        )
        name = self.function or next(reversed(exported), "")
        if name not in exported:
            raise ToolError(f"{self.path} exports no function {name}".strip())
        parameters = re.sub(r"\((?:[^()]|\([^()]*\))*\)", "", exported[name])
        kinds = [each.split()[0] for each in parameters.split(",") if each]
        if unknown := set(kinds) - set(C_TYPES):
            raise ToolError(f"{self.path}: cannot pass {name} an argument of type {unknown.pop()}")
        return name, [C_TYPES[kind] for kind in kinds]

    def caller(self, target: Target, own_memory: bool = False) -> Path:
        module = self.module(target)
        (name, kinds), numbers = self._signature(module), iter(self.numbers)
        arguments = [
            f"memory + {index * BUFFER_BYTES}" if kind == "void *" else next(numbers, USUAL_INTEGER)
            for index, kind in enumerate(kinds)
        ]
        words = len(kinds) * BUFFER_BYTES // 4
        text = f"""void {name}({", ".join(kinds) or "void"});
static _Alignas(64) unsigned own[{words + 1}] = {{[0 ... {words}] = 0x3C123456}};
void call(char *image) {{
  char *memory = {"(char *)own" if own_memory else "image"};
  {name}({", ".join(arguments)});
}}
"""
        source = write_text(module.with_name(f"{module.stem}-caller{int(own_memory)}.c"), text)
        return object_file(source, target, "-ffreestanding", *["-fPIC"] * own_memory)

    def inputs(self) -> list[bytes]:
        """Random words, whose exponents make them small numbers when read as floats."""
        generator, count = random.Random(0), 12 * BUFFER_BYTES // 4
        return [
            struct.pack(
                f"<{count}I", *(generator.getrandbits(32) & 0x81FFFFFF | 0x3C000000 for _ in range(count))
            )
        ]


FILES = {path.stem: SourceFile(path, "", [], []) for path in NESTS.glob("*.c")}
del FILES["published"], FILES["sized"]
SIZED = {
    "sized_walsh": "Walsh, moving pointers",
    "sized_subsets": "sums over subsets, a test of the layer's bit",
    "sized_frequency": "FFT in frequency, factors by position",
    "sized_strided": "FFT in time, factors by a stride",
    "sized_split": "FFT on separate parts, factors by group",
    "sized_running": "16-bit NTT, a running index",
    "sized_inverse": "32-bit inverse NTT, with scaling",
    "sized_halving": "halving butterflies, a counter of layers",
}
for number, stem in enumerate(SIZED, 1):
    FILES[stem] = SourceFile(NESTS / "sized.c", stem, ["1024"], [f"-DONLY={number}"])
FILES["ascon"] = SourceFile(WORDS / "ascon.c", "", ["12"], [])
FILES["helpers"] = SourceFile(WORDS / "helpers.c", "", [], [])


def find(text: str, flags: Sequence[str] = ()) -> Workload:
    """The kernel of that name, or else `FILE[:FUNCTION[:NUMBER,...]]`, compiled with the flags."""
    if text in CORPUS:
        return CorpusKernel(CORPUS[text])
    if text in PUBLISHED_NESTS:
        package, source, call = PUBLISHED_NESTS[text]
        folder = unpack(package) / "pqclean"
        defines = (f'-DSOURCE="{folder / source}"', f"-DFUNCTION={text}", f"-DCALL={call}")
        return SourceFile(
            NESTS / "published.c", text, [], [*defines, f"-I{folder}/common", f"-isystem{NEWLIB}"]
        )
    if text in FILES:
        return FILES[text]
    path, function, numbers, *_ = [*text.split(":"), "", ""]
    if not Path(path).is_file():
        raise ToolError(f"`{path}` is neither a kernel of the corpus nor a file")
    return SourceFile(Path(path), function, numbers.split(",") if numbers else [], flags)
