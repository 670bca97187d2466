"""Textbook kernels: linear maps in C as people first write them.

Each loads all its inputs, computes one row per output and stores in place. It comes in two
forms: written out, and as loops over a constant table. Matrices are built from their definitions.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .images import Numbers
from .targets import Target
from .tools import WORK, llvm, run, write_text

Matrix = Sequence[Sequence[float]]
Form = Literal["written", "loops"]
FORMS: tuple[Form, ...] = ("written", "loops")
RECURRENCE_STEPS = 16


@dataclass(frozen=True)
class Map:
    """A square matrix and the C type it acts on. A `repeated` map is applied in a loop."""

    name: str
    matrix: Matrix
    element: str
    xor: bool = False
    repeated: bool = False

    def function(self, form: Form) -> str:
        """The name of the C function."""
        return self.name if form == "written" else f"{self.name}_loops"

    def source(self, form: Form) -> str:
        """A C file that defines `void function(element *state)`."""
        body = self._written() if form == "written" else self._loops()
        lines = "".join(f"  {line}\n" for line in body)
        return f"#include <stdint.h>\n\nvoid {self.function(form)}({self.element} *state) {{\n{lines}}}\n"

    def file(self, form: Form = "written") -> Path:
        """The source, written to the work folder."""
        return write_text(WORK / "textbook" / f"{self.function(form)}.c", self.source(form))

    def module(self, target: Target, *flags: str) -> Path:
        """The written-out form as `clang -O2` IR."""
        module = WORK / "ir" / target.name / f"{self.name}.ll"
        emit = ["-O2", "-ffreestanding", "-S", "-emit-llvm", "-o", "-"]
        return write_text(
            module, run([llvm("clang"), *target.flags, *emit, *flags, self.file()]).stdout.decode()
        )

    @property
    def numbers(self) -> Numbers:
        """The kind of input to run it on."""
        return "floats" if self.element == "float" else "bits"

    def _literal(self, value: float) -> str:
        return f"{value:.6f}f" if self.element == "float" else str(value)

    def _row(self, row: Sequence[float]) -> str:
        factors: dict[float, str] = {1: "", -1: "-"}
        terms = [f"{factors.get(c, f'{self._literal(c)} * ')}x{j}" for j, c in enumerate(row) if c]
        return (" ^ " if self.xor else " + ").join(terms).replace("+ -", "- ") or "0"

    def _repeat(self, step: list[str]) -> list[str]:
        if not self.repeated:
            return step
        head = f"for (int step = 0; step < {RECURRENCE_STEPS}; step++) {{"
        return [head, *(f"  {line}" for line in step), "}"]

    def _written(self) -> list[str]:
        indices = range(len(self.matrix))
        step = [f"{self.element} y{i} = {self._row(row)};" for i, row in enumerate(self.matrix)]
        return [
            *(f"{self.element} x{i} = state[{i}];" for i in indices),
            *self._repeat(step + [f"x{i} = y{i};" for i in indices]),
            *(f"state[{i}] = x{i};" for i in indices),
        ]

    def _loops(self) -> list[str]:
        size = len(self.matrix)
        each = f"for (int i = 0; i < {size}; i++)"
        add = "if (table[i][j]) sum ^= x[j];" if self.xor else "sum += table[i][j] * x[j];"
        return [
            f"static const {'uint8_t' if self.xor else self.element} table[{size}][{size}] = {{",
            *(f"  {{{', '.join(map(self._literal, row))}}}," for row in self.matrix),
            "};",
            f"{self.element} x[{size}];",
            *self._repeat(
                [
                    f"{each} x[i] = state[i];",
                    f"{each} {{",
                    f"  {self.element} sum = 0;",
                    f"  for (int j = 0; j < {size}; j++) {add}",
                    "  state[i] = sum;",
                    "}",
                ]
            ),
        ]


def circulant(first_row: Sequence[int]) -> list[list[int]]:
    """Each row is the one above, rotated right."""
    size = len(first_row)
    return [[first_row[(j - i) % size] for j in range(size)] for i in range(size)]


def bitsliced(matrix: Sequence[Sequence[int]], modulus: int) -> Matrix:
    """The binary matrix of a matrix over GF(2^8) with the given reduction polynomial."""

    def times_power_of_x(value: int, power: int) -> int:
        for _ in range(power):
            value = value << 1 ^ (modulus if value & 0x80 else 0)
        return value

    return [
        [times_power_of_x(entry, power) >> bit & 1 for entry in row for power in range(8)]
        for row in matrix
        for bit in range(8)
    ]


def hadamard(size: int) -> Matrix:
    """Sylvester's matrix of signs."""
    return [[(-1) ** (i & j).bit_count() for j in range(size)] for i in range(size)]


def hevc_dct(size: int) -> Matrix:
    """HEVC's integer DCT of 8 or 16 points, from its rounded cosines of multiples of pi/32."""
    cosines = (64, 90, 89, 87, 83, 80, 75, 70, 64, 57, 50, 43, 36, 25, 18, 9, 0)

    def cosine(angle: int) -> int:
        angle = min(angle % 64, -angle % 64)
        return cosines[angle] if angle <= 16 else -cosines[32 - angle]

    return [[cosine(i * (2 * j + 1) * 16 // size) for j in range(size)] for i in range(size)]


def rotation(size: int, seed: int) -> Matrix:
    """A dense orthogonal matrix, so that a recurrence neither overflows nor fades away."""
    generator = random.Random(seed)
    rows: list[list[float]] = []
    for _ in range(size):
        row = [generator.uniform(-1, 1) for _ in range(size)]
        for earlier in rows:
            overlap = sum(a * b for a, b in zip(row, earlier, strict=True))
            row = [a - overlap * b for a, b in zip(row, earlier, strict=True)]
        length = math.hypot(*row)
        rows.append([a / length for a in row])
    return rows


def random_matrix(size: int, entries: Sequence[int], seed: int) -> Matrix:
    """A matrix of entries drawn uniformly from a list."""
    generator = random.Random(seed)
    return [[generator.choice(entries) for _ in range(size)] for _ in range(size)]


TWOFISH = ((1, 0xEF, 0x5B, 0x5B), (0x5B, 0xEF, 0xEF, 1), (0xEF, 0x5B, 1, 0xEF), (0xEF, 1, 0xEF, 0x5B))
KHAZAD = [[(1, 3, 4, 5, 6, 8, 11, 7)[i ^ j] for j in range(8)] for i in range(8)]

MAPS = (
    Map("aes_mix_columns", bitsliced(circulant((2, 3, 1, 1)), 0x11B), "uint64_t", xor=True),
    Map("aes_inverse_mix_columns", bitsliced(circulant((14, 11, 13, 9)), 0x11B), "uint64_t", xor=True),
    Map("twofish_mds", bitsliced(TWOFISH, 0x169), "uint64_t", xor=True),
    Map("khazad", bitsliced(KHAZAD, 0x11D), "uint64_t", xor=True),
    Map("hadamard16", hadamard(16), "uint32_t"),
    Map("hadamard32", hadamard(32), "uint32_t"),
    Map("hevc_dct8", hevc_dct(8), "uint32_t"),
    Map("hevc_dct16", hevc_dct(16), "uint32_t"),
    Map("circulant_mds12", circulant((7, 23, 8, 26, 13, 10, 9, 7, 6, 22, 21, 8)), "uint64_t"),
    Map("recurrence12", rotation(12, seed=1), "float", repeated=True),
)
