"""Generates random in-situ programs and near misses, and checks each inverse that is not refused.

usage: steps.py PLUGIN INCLUDE OUTPUT COUNT SEED LEVEL
"""

import random
import re
import subprocess
import sys
from pathlib import Path

HEAD = """
#include <insitu.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
typedef unsigned short T;
static sigjmp_buf stopped;
static int restored, wrong;
static void stop(int signal) { siglongjmp(stopped, 1); }
static void check(int number, void f(T *, const T *, int), void g(T *, const T *, int)) {
  static unsigned state = 1;
  signal(SIGILL, stop), signal(SIGTRAP, stop);
  for (volatile int n = 0; n < 7; n++) {
    T x[32], kept[32], c[32];
    for (int i = 0; i < 32; i++) x[i] = kept[i] = (state = state * 1664525 + 1) >> 16, c[i] = state >> 9;
    f(x, c, n);
    if (sigsetjmp(stopped, 1)) continue;
    g(x, c, n);
    if (memcmp(x, kept, sizeof x)) wrong++, printf("case %d is wrong for n = %d\\n", number, n);
    else restored++;
  }
}
"""


def element(draw: random.Random) -> str:
    """An element, which for some i and n may be any other."""
    return f"x[{draw.choice(['i', 'i + 1', 'i + 8', 'n + 9', '2 * i + 16', '30', 'c[i] % 8 + 20'])}]"


def term(draw: random.Random, depth: int) -> str:
    """A function of elements, variables and coefficients."""
    if depth == 0:
        return draw.choice([element(draw), element(draw), element(draw), "t", "c[i]", "i", "5"])
    a, b, c = (term(draw, draw.randrange(depth)) for _ in range(3))
    forms = [f"({a} + {b})", f"((unsigned){a} * {b})", f"({a} >> 3)", f"({a} & 8 ? {b} : {c})"]
    return draw.choice([*forms, f"(i & 1 ? {a} : {b})", f"c[{a} & 31]"])


def statement(draw: random.Random) -> str:
    """A step, or a part of one."""
    a, b, value = element(draw), element(draw), term(draw, draw.randrange(3))
    steps = [f"{a} += {value};", f"{a} ^= {value};", f"{a} = {value} - {a};", f"{a} *= c[i] | 1u;"]
    others = [
        f"t = {value};",
        f"t = {a}, {a} = {b}, {b} = t;",
        f"t = {a} + {b}, {b} -= t >> 1, {a} = t;",
        f"t = {a}; for (int j = 0; j < i; j++) t += x[j + 24] >> 1; {a} = t;",
        f"if (c[i] & 4) {a} -= {value};",
        f"for (int j = 0; j < n; j++) x[j + 10] += {value};",
    ]
    return draw.choice(steps + others)


def main() -> None:
    """Compiles all programs, and then runs those that are accepted."""
    plugin, include, output, count, seed, level = sys.argv[1:]
    draw = random.Random(int(seed))
    bodies = {k: " ".join(statement(draw) for _ in range(draw.randint(1, 3))) for k in range(int(count))}
    while True:
        text = HEAD
        for k, body in bodies.items():
            text += f"void f{k}(T *x, const T *c, int n) {{ T t = 0;"
            text += f" for (int i = 0; i < n; i++) {{ {body} }} }}\nINSITU_INVERSE(g{k}, f{k});\n"
        calls = "".join(f"check({k}, f{k}, g{k});" for k in bodies)
        text += f"int main(void) {{ {calls} return wrong || restored < {count}; }}\n"
        Path(f"{output}.c").write_text(text)
        compile_ = ["clang", "-w", level, "-I", include, "-S", "-emit-llvm", f"{output}.c"]
        subprocess.run([*compile_, "-o", f"{output}.ll"], check=True)
        derive = [f"-load-pass-plugin={plugin}", "-passes=insitu", "-insitu-mode=off"]
        command = ["opt", *derive, f"{output}.ll", "-o", f"{output}.bc"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode == 0:
            break
        refused = re.findall(r"define g(\d+) as .*: it cannot be run backwards", done.stderr)
        if not refused:
            sys.exit(done.stderr)
        for name in refused:
            del bodies[int(name)]
    subprocess.run(["clang", "-w", f"{output}.bc", "-o", output], check=True)
    done = subprocess.run([output], capture_output=True, text=True, check=False)
    print(f"{len(bodies)} of {count} accepted\n{done.stdout}")
    sys.exit(done.returncode)


if __name__ == "__main__":
    main()
