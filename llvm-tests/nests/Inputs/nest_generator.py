"""Writes random transforms as loop nests in C, and near misses of them.

A case is a function of three arrays, a number and the extras of nest.h. It is defined for all contents and
overlaps of the arrays if signed arithmetic wraps, and its floats stay finite if they begin small.
"""

import random
from dataclasses import dataclass

from generator.processors import has_x87
from nest_functions import Parts, Recipe, wrap

PAGE = 4096
ARRAY_BYTES = 2560
"""No case reaches further into one of its arrays, except into a second plane."""
FACTORS = 256
LARGEST_UNROLLED = 32
"""LLVM may unroll a nest over so many elements completely, which leaves no layers to merge."""
LAYOUTS = ("line", "records", "square", "batch", "repeated", "either", "planes")
"""`planes` transforms one member of the records in two arrays, between which lies a guard page."""

WIDTHS = {"uint8_t": 1, "int8_t": 1, "int16_t": 2, "uint16_t": 2, "int32_t": 4, "uint32_t": 4}
WIDTHS |= {"uint64_t": 8, "float": 4, "double": 8}
NEAR_MISSES = ("size", "volatile", "branch", "index", "call", "chain", "ragged", "writes-factors", "sum")


@dataclass(frozen=True)
class Nest:
    """The source of the function `nest_SEED`, and the type of its elements."""

    seed: int
    text: str
    element: str
    reaches: tuple[int, int, int]
    """How many elements of each array it may access; of planes, those of one."""
    has_planes: bool
    may_overlap: bool
    keeps_call: bool
    """Whether an attribute forbids inlining its helper."""
    is_mergeable: bool
    """Whether it meets all the conditions for merging that the manual states."""


def _product(generator: random.Random, element: str) -> str:
    """The body of a function that multiplies `x` by `w`."""
    plain = ["return x * w;"]
    if element in ("float", "double"):
        return generator.choice([*plain, "return x * w + x * (T)0.25;"])
    plain += ["return (x & w) ^ (x >> 1);", "return (uint32_t)x * (uint16_t)w % 251;"]
    bits = 8 * WIDTHS[element]
    if bits == 64:
        wide = "uint64_t low = (x & 0xffffffff) * (w & 0xffffffff), sum = low + x;"
        return generator.choice([*plain, f"{wide} return sum + (sum < x);"])
    wide, modulus = f"int{2 * bits}_t", generator.randrange(3, 1 << bits - 2, 2)
    inverse = pow(modulus, -1, 1 << bits)
    montgomery = f"{wide} p = ({wide})x * w; int{bits}_t m = (uint{bits}_t)p * {inverse}u;"
    return generator.choice(
        [
            generator.choice(plain),
            f"{montgomery} return (p - ({wide})m * {modulus}) >> {bits};",
            f"{montgomery} return (p - ({wide})m * {modulus}) >> {bits};",
            f"return (({wide})x * w + {generator.choice([0, 64])}) >> {bits - 1};",
            f"T t = x * w; return t >= {modulus} ? t - {modulus} : t;",
        ]
    )


def _butterfly(generator: random.Random, element: str) -> str:
    """Statements that turn `x` and `y` into their successors, with the factor `w`."""
    kinds = [
        "T t = x + y; y = x - y; x = t;",
        "T t = MUL(y, w); y = x - t; x = x + t;",
        "T t = MUL(y, w); y = x - t; x = x + t;",
        "T t = x - y; x = x + y; y = MUL(t, w);",
        "y += MUL(x, w);",
    ]
    if element not in ("float", "double"):
        kinds += [
            "y ^= x;",
            "y -= x; x += y >> 1;",
            "T t = ((x >> 3) ^ y) & w; x ^= t << 3; y ^= t;",
            "T t = (x + y) >> 1; y = (x - y) >> 1; x = t;",
            "T t = x < y ? x : y; y = x < y ? y : x; x = t;",
        ]
    return generator.choice(kinds)


def _constant(generator: random.Random, element: str) -> str:
    if element in ("float", "double"):
        return repr(generator.choice([1.0, 0.0, -1.0, *(generator.uniform(-1, 1) for _ in range(9))]))
    bits = 8 * WIDTHS[element]
    return f"(T){generator.choice([1, 0, 4, *(generator.getrandbits(bits) for _ in range(12))])}ull"


def _layers(generator: random.Random, step: str, factor: str) -> str:
    """The layers over `v[0..N)`. `step` pairs `P(i)` with `P(i + h)`, and `factor` sets `w`."""
    outer = generator.choice(["for (I h = 1; h < N; h *= 2)", "for (I h = N / 2; h >= LAST; h >>= 1)"])
    pair = f"{{ T x = P(i), y = P(i + h); {step} P(i) = x; P(i + h) = y; }}"
    return generator.choice(
        [
            f"{outer} for (I s = 0; s < N; s += 2 * h) {{ {factor} for (I i = s; i < s + h; i++) {pair} }}",
            f"{outer} for (I s = 0; s < N; s += 2 * h) {{ {factor} for (I i = s; i < s + h; i++) {pair} }}",
            f"{outer} for (I s = 0; s < h; s++) {{ {factor} for (I i = s; i < N; i += 2 * h) {pair} }}",
            f"{outer} {{ I s = h; {factor} for (I i = 0; i < N; i++) if (!(i & h)) {pair} }}",
            f"{outer} {{ I i = 0, s = 0; while (i < N) {{ {factor} {pair} i = (i + h + 1) & ~h; }} }}",
            f"{outer} for (I s = 0; s < N; s += 2 * h) {{ {factor} I i = s; {pair} }}",
            f"{outer} for (I s = 0; s < N; s += 2 * h) {{ {factor} for (__auto_type p = &P(s);"
            f" p != &P(s + h); p += STRIDE) {{ I i = s; T x = *p, y = p[h * STRIDE]; {step}"
            " *p = x; p[h * STRIDE] = y; } }",
            f"{outer} for (I s = 0; s < 2; s++) {{ {factor} for (I i = h + s * h; i + h < N; i += 2 * h) {{"
            f" T x = P(i), y = P(i - h) + P(i + h); {step} P(i) = x + y; }} }}",
            f"{{ T spare[256]; {outer} {{ for (I i = 0; i < N / 2; i++) {{ I s = i / h; {factor}"
            f" T x = P(2 * i), y = P(2 * i + 1); {step} spare[i] = x; spare[i + N / 2] = y; }}"
            " for (I i = 0; i < N; i++) P(i) = spare[i]; } }",
            f"{{ __auto_type from = v; __typeof__(from) to = b; {outer} {{ for (I i = 0; i < N / 2; i++) {{"
            f" I s = i % h; {factor} T x = from[i], y = from[i + N / 2]; {step}"
            " to[2 * i] = x; to[2 * i + 1] = y; } __auto_type t = from; from = to; to = t; } }",
        ]
    )


def _spoiled(step: str, miss: str | None) -> str:
    """A butterfly with what makes it a near miss."""
    additions = {
        "branch": "if (x > y) c[i] = x;",
        "index": "x += c[*(unsigned char *)&a[0] & 15];",
        "call": "x = opaque(x);",
        "chain": "carry = x = x - carry;",
        "ragged": "if (i == 5 && h == 2) x = y;",
        "writes-factors": "if (i == 3) c[k % 64] = y;",
        "sum": "carry += y;",
    }
    return f"{step} {additions.get(miss or '', '')}"


def generate(seed: int, recipe: Recipe) -> Nest:
    """The case of a seed."""
    generator = random.Random(seed)
    choose = generator.choice
    element = choose([*WIDTHS, "int16_t"])
    miss = choose(NEAR_MISSES) if generator.random() < 0.25 else None
    layout, helper = choose(recipe.layouts), choose(recipe.helpers)
    size, members = choose([16, 32, 64, 128, 256]), choose([2, 2, 4])
    rows = {"line": 1, "records": 2, "either": 2, "planes": members}.get(layout, 3)
    while size * (size if layout == "square" else rows) * WIDTHS[element] > ARRAY_BYTES - 512:
        size //= 2
    factor = choose(
        [
            "w = table[k++ % 256];",
            "w = table[k++ % 256];",
            "w = table[s * (N / 2 / h) % 256];",
            "w = c[k++ % 256];",
            "w = c[(N / 2 / h + s / (2 * h)) % 256];",
            "w = MUL(w, table[3]);",
            "",
            "w = c[n];",
        ]
    )
    layers = _layers(generator, _spoiled(_butterfly(generator, element), miss), factor)
    plane, member = 2 * PAGE // WIDTHS[element], generator.randrange(members)
    calls = {
        "line": "LINE(a, 1)",
        "records": "LINE(a, 2) LINE(a + 1, 2)",
        "square": "for (I r = 0; r < size; r++) LINE(a + r * size, 1)"
        " for (I r = 0; r < size; r++) LINE(a + r, size)",
        "batch": "for (I r = 0; r < 3; r++) LINE(a + r * size, 1)",
        "either": "if (n & 1) LINE(a, 1) else LINE(a + 1, 2)",
        "repeated": "for (I r = 0; r < n; r++) LINE(a + r * size, 1)",
        "planes": f"for (I r = 0; r < 2; r++) LINE(a + r * {plane} + {member}, {members})",
    }[layout]
    every = f"for (I i = 0; i < {size}; i++)"
    reversal = f"I j = __builtin_bitreverse32(i) >> {33 - size.bit_length()};"
    before = choose(
        [
            "",
            "",
            "",
            f"{every} a[i] = b[i];",
            f"__builtin_memmove(a, b, {size} * sizeof(T));",
            f"__builtin_memset(a + {size // 2}, 0, {size // 2} * sizeof(T));",
            "if (n == 7) return 0;",
            f"{every} {{ {reversal} if (i < j) {{ T t = a[i]; a[i] = a[j]; a[j] = t; }} }}",
        ]
    )
    after = choose(
        ["", "", "", f"{every} a[i] = MUL(a[i], table[9]);", f"{every} b[i] = a[i];", "carry += a[1];"]
    )
    restrict, qualifier = choose(["", "", "restrict"]), "volatile" * (miss == "volatile")
    pointers = f"T *{restrict} a, T *{restrict} b, T *{restrict} c"
    macros = {
        "T": element,
        "I": choose(["int", "unsigned", "size_t"]),
        "N": f"({size // 2} << (n & 1))" if miss == "size" else "(int)size",
        "LAST": choose(["1", "1", "2"]),
        "P(i)": "v[(i) * STRIDE]",
        "LINE(at, by)": f"{{ {qualifier} T *v = at; const I STRIDE = by; I k = 1; T w = table[0]; {layers}"
        " count += k; }",
        **{name: f"{name.lower()}_{seed}" for name in ("table", "opaque")},
    }
    statements = f"T carry = 0; int count = 0; {before} {calls} {after}"
    functions = wrap(seed, Parts(pointers, statements, _product(generator, element), size), helper, recipe)
    lines = [
        *(f"#define {name} {value}" for name, value in macros.items()),
        f"static const T table[] = {{{', '.join(_constant(generator, element) for _ in range(FACTORS))}}};",
        "__attribute__((noinline, unused)) static T opaque(T x) { return x + 1; }",
        functions.text,
        *(f"#undef {name.partition('(')[0]}" for name in macros),
    ]
    rounds_in_spills = element in ("float", "double") and has_x87(recipe.target)
    return Nest(
        seed,
        "\n".join(lines),
        element,
        reaches=(size * (size if layout == "square" else rows), size, FACTORS),
        has_planes=layout == "planes",
        may_overlap=not restrict,
        keeps_call=functions.keeps_call,
        is_mergeable=functions.allows_merging
        and not miss
        and not rounds_in_spills
        and size > LARGEST_UNROLLED,
    )
