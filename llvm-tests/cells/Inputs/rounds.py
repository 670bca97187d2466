"""Runs random round loops whose values may wait in their array, against their stock builds.

Usage: rounds.py SCRATCH COUNT EMULATOR CLANG_FLAG...
Each function loads a state, mixes it in a loop and stores it. Most have a hazard in the loop, which would
see or destroy a value that waits in the wrong word. The step `in-array` is imposed on every function.
"""

import random
import re
import sys
from pathlib import Path

from commands import run

HERE = Path(__file__).parent
SIZE = 40
PLAN = "order,remat,evict,park,colour,no-misched,no-pairs,effort=1"

# `other` points into the state, and `{i}` and `{j}` are words of it.
HAZARDS = (
    "",
    "x{i} ^= *other;",
    "*other = x{i};",
    "x{i} += ((unsigned char *)s)[4 * {j} + 1];",
    "((unsigned char *)s)[4 * {j} + 2] = x{i};",
    "x{i} ^= s[r + {j} / 2];",
    "s[r + {j} / 2] = x{i};",
    "x{i} ^= *(volatile word *)&s[{j}];",
    "x{i} ^= peek(s);",
    "if ((x{i} & 3) == 1) return;",
    "if (x{i} & 1) s[{j}] = x{j};",
    "s[{j}] = x{i}; x{j} ^= s[r];",
    "if ((x{i} & 3) == 1) {{ s[{j}] = x{j}; return; }}",
)

MAIN = f"""
word a[{SIZE} + 2], b[{SIZE} + 2];
word peek(word *s) {{ word sum = 0; for (int i = 0; i < {SIZE}; i++) sum += s[i]; return sum; }}
static int compare(void) {{
  word seed = 2463534242;
  for (int run = 0; run < 8; run++)
    for (unsigned f = 0; f < sizeof pairs / sizeof *pairs; f++) {{
      for (int i = 0; i < {SIZE} + 2; i++)
        seed ^= seed << 13, seed ^= seed >> 17, a[i] = b[i] = seed ^= seed << 5;
      pairs[f][0](a + 1, a + 1 + 2 * run, run), pairs[f][1](b + 1, b + 1 + 2 * run, run);
      for (int i = 0; i < {SIZE} + 2; i++)
        if (a[i] != b[i]) return 1 + f % 255;
    }}
  return 0;
}}
#include "{HERE}/../../optimize/Inputs/start.h"
"""


def function(seed: int) -> str:
    rng = random.Random(seed)
    words = range(rng.choice((20, 32, SIZE)))
    body = []
    for i in words:
        j, k = rng.sample([word for word in words if word != i], 2)
        body.append(f"x{i} += x{j} ^ (x{k} << {rng.randrange(1, 31)});")
    i, j = rng.sample(words, 2)
    body.insert(rng.randrange(len(body)), HAZARDS[seed % len(HAZARDS)].format(i=i, j=j))
    loads = " ".join(f"word x{i} = s[{i}];" for i in words)
    # Some words are only read.
    stores = " ".join(f"s[{i}] = x{i};" for i in words if rng.random() < 0.9)
    loop = f"for (int r = 0; r <= n; r++) {{\n{chr(10).join(body)}\n}}"
    return f"void NAME({seed})(word *s, word *other, int n) {{\n{loads}\n{loop}\n{stores}\n}}\n"


def main(scratch: Path, count: int, emulator: str, flags: list[str]) -> None:
    scratch.mkdir(exist_ok=True)
    source, module, program = (scratch / name for name in ("rounds.c", "rounds.ll", "program"))
    source.write_text("typedef unsigned word;\nword peek(word *);\n" + "".join(map(function, range(count))))
    declared = "".join(f"void new{seed}(word *, word *, int);\n" for seed in range(count))
    pairs = ", ".join(f"{{old{seed}, new{seed}}}" for seed in range(count))
    table = f"void (*volatile pairs[][2])(word *, word *, int) = {{{pairs}}};"
    (scratch / "main.c").write_text(f'#define NAME(x) old##x\n#include "{source}"\n{declared}{table}{MAIN}')
    clang = ["clang", "-O2", "-fno-vectorize", "-fno-slp-vectorize", "-fno-pic", "-ffreestanding", *flags]
    run(*clang, "-c", scratch / "main.c", "-o", scratch / "main.o")
    original = run(*clang, "-DNAME(x)=new##x", "-S", "-emit-llvm", source, "-o", "-").stdout

    def spills(plan: str) -> int:
        module.write_text(original.replace('"target-cpu"', f'"insitu-plan"="{plan}" "target-cpu"'))
        options = ["-insitu-mode=off", "-verify-machineinstrs", "-pass-remarks-missed=regalloc"]
        remarks = run("insitu-llc", module, *options, "-filetype=obj", "-o", scratch / "rounds.o").stderr
        return sum(map(int, re.findall(r"(\d+) spills .* in function", remarks)))

    on_stack, with_cells = spills(PLAN), spills(f"{PLAN},in-array")
    run("ld.lld", scratch / "main.o", scratch / "rounds.o", "-o", program)
    run(emulator, program)
    if with_cells > 0.9 * on_stack:
        sys.exit(f"the cells were hardly used: {with_cells} spills against {on_stack}")


main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3], sys.argv[4:])
