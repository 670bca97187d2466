"""The rings of random linear functions, and the ways in which C code computes in each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Ring:
    """In the patterns, a and b are linear, c is a const unsigned and p is the modulus as an argument."""

    kind: str
    """The macro for ring.h."""
    element: str
    sums: tuple[str, ...]
    """The first adds b, or a part of it, to an unscaled a."""
    maps: tuple[str, ...]
    lanes: str = ""
    """A sum of two vectors, if the ring has one."""
    helpers: str = ""


def words(element: str, signed: str) -> Ring:
    """Wrapping integers, with wider and signed values in between."""
    sums = ("(T)({a} + {b})", "(T)({a} - {b})", "(T)((uint64_t){a} * {c} + {b})")
    maps = ("(T)({a} * ({c} | 1))", "(T)({a} << {c} % 7)", "(T)-{a}", f"(T)((uint64_t)({signed}){{a}} * 5)")
    return Ring("RING_WORDS", element, sums, (*maps, "(T)({a} & -(T)({c} & 1))"), "{a} - 3 * {b}")


def reals(element: str) -> Ring:
    """Floats. The factors keep the numbers small, and some are doubles."""
    sums = ("(T)({a} + {b} / 16)", "(({a} + {b}) / 2)", "(T)(({a} - {b}) * 0.6)", "({a} * 0.5f - {b} * 0.4f)")
    maps = ("(T)({a} * ({c} % 9 / 8.0))", "({a} / (1 + {c} % 3))", "(-{a})")
    return Ring("RING_REALS", element, sums, maps, "({a} - {b}) / 2")


def bits(element: str, width: int) -> Ring:
    """GF(2), with narrower values in between."""
    maps = (
        "(T)({a} & {c} * 2654435761u)",
        "(T)({a} >> {c} % 8)",
        "(T)({a} << 3)",
        "(T)(uint8_t){a}",
        "(T)((int8_t){a} >> {c} % 3)",
        "(T)__builtin_bswap16({a})",
        f"__builtin_rotateleft{width}({{a}}, {{c}})",
        "(T)__builtin_parity({a})",
        "twice({a})",
    )
    twice = f"static T twice(T a) {{ return a << 1 ^ (a >> {width - 1} ? 0x1b : 0); }}"
    sums = ("(T)({a} ^ {b})", "(T)((uint8_t){a} ^ {b})", "(T)(({a} & 0x0f) | ({b} & 0xf0))")
    return Ring("RING_BITS", element, sums, maps, "{a} ^ {b} >> 1", twice)


def residues(element: str, wide: str, modulus: int, p: str = "") -> Ring:
    """Z/p by remainders, with the modulus as a literal unless `p` spells it."""
    p = p or str(modulus)
    sums = (f"(T)((({wide}){{a}} + {{b}}) % {p})", f"(T)((({wide}){{a}} + {p} - {{b}}) % {p})")
    return Ring(f"RING_MODULUS={modulus}", element, sums, (f"(T)(({wide}){{a}} * ({{c}} >> 1) % {p})",))


def corrected(modulus: int) -> Ring:
    """Z/p with conditional corrections in its sums."""
    helpers = f"""static T add(T a, T b) {{ return a + b >= {modulus} ? a + b - {modulus} : a + b; }}
static T subtract(T a, T b) {{ return a < b ? a + {modulus} - b : a - b; }}"""
    maps = residues("uint32_t", "uint64_t", modulus).maps
    sums = ("add({a}, {b})", "subtract({a}, {b})")
    return Ring(f"RING_MODULUS={modulus}", "uint32_t", sums, maps, helpers=helpers)


RINGS = {
    "u64": words("uint64_t", "int64_t"),
    "f64": reals("double"),
    "gf2-32": bits("uint32_t", 32),
    "z65537": residues("uint32_t", "uint64_t", 65537),
    "u16": words("uint16_t", "int16_t"),
    "f32": reals("float"),
    "gf2-8": bits("uint8_t", 8),
    "z-corrected": corrected(998244353),
    "u32": words("uint32_t", "int32_t"),
    "gf2-64": bits("uint64_t", 64),
    "z-argument": residues("uint32_t", "uint64_t", 4294967291, "p"),
    "u8": words("uint8_t", "int8_t"),
    "z-signed": residues("int32_t", "int64_t", 12289),
}
