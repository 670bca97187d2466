"""Code that is written to run in constant time, in shapes that a rewrite could turn into a leak.

The values of a group are secret. Each shape mixes them with comparisons, selections or remainders that
stock LLVM usually compiles without a branch or a division on a secret.
"""

from . import effects, memory, tables
from .builder import Builder, Type, Value, integers
from .effects import I32
from .layers import LAYERS
from .rings import Bits, Modular, Ring

TYPES = (
    *[I32] * 8,
    Type(8),
    Type(16),
    Type(64),
    Type(64),
    Type(32, lanes=4),
    Type(32, lanes=2),
    Type(16, lanes=8),
)
MODULI = (251, 3329, 3329, 12289, 8380417)
LARGEST_TABLE = 8


def _ring(builder: Builder, kind: Type) -> Ring:
    return (Modular if builder.chance(0.7) else Bits)(builder, kind)


def _layer(builder: Builder, group: list[Value]) -> list[Value]:
    return builder.random.choice(LAYERS)(_ring(builder, group[0].type), group, lambda value: value)


def _public(builder: Builder) -> Value:
    """A public number of 16 bits."""
    if builder.chance(0.5):
        return builder.convert(memory.load_small(builder, Type(16), builder.random.randrange(16)), I32)
    return builder.binary("and", Value("%flags", I32), integers(I32, [builder.random.getrandbits(16)]))


def _conditional_subtractions(builder: Builder, group: list[Value]) -> list[Value]:
    """Sums of secret residues, reduced by subtraction, that start from the remainders of public numbers."""
    generator, kind = builder.random, group[0].type
    if kind != I32:
        return _selections(builder, group)
    number = generator.choice(MODULI)
    modulus, mask = integers(kind, [number]), integers(kind, [(1 << number.bit_length() - 1) - 1])
    products = [builder.binary("mul", _public(builder), integers(kind, [factor])) for factor in (3, 5)]
    starts = [builder.binary("urem", product, modulus) for product in products]
    residues = [builder.binary("and", value, mask) for value in group]
    results = []
    for _ in group:
        total = generator.choice(starts)
        for _ in range(generator.randint(2, 5)):
            fresh = memory.load(builder, "%b", kind, generator.randrange(32))
            term = builder.binary("and", fresh, mask) if builder.chance(0.7) else generator.choice(residues)
            total = builder.binary("add nuw nsw", term, total)
            lowered = builder.binary("add nsw", total, integers(kind, [-number]))
            total = builder.select(builder.compare("ult", total, modulus), total, lowered)
        results.append(total)
    return results


def _carries(builder: Builder, group: list[Value]) -> list[Value]:
    """A linear layer on sums, to whose results the carries of those sums are added."""
    kind, following = group[0].type, [*group[1:], group[0]]
    sums = [builder.binary("add", *pair) for pair in zip(group, following, strict=True)]
    carries = [builder.compare("ult", *pair) for pair in zip(sums, group, strict=True)]
    ring = Modular(builder, kind)
    ring.variety = min(ring.variety, 0.1)
    results = builder.random.choice(LAYERS)(ring, sums, lambda value: value)
    return [
        ring.add(value, builder.convert(carry, kind), builder.chance(0.3))
        for value, carry in zip(results, carries, strict=True)
    ]


def _selected_pointer(builder: Builder, group: list[Value]) -> list[Value]:
    """A loop over a table that writes to one of two local arrays.

    If a secret chooses the array, stock's addresses depend on it. Its branches do not.
    """
    word = memory.load(builder, "%b", I32, builder.random.randrange(32))
    choice = builder.compare("eq", builder.binary("and", word, integers(I32, [1])), integers(I32, [0]))
    head, rest = group[:LARGEST_TABLE], group[LARGEST_TABLE:]
    return [*tables.product(_ring(builder, group[0].type), head, False, choice), *rest]


def _selection(builder: Builder, left: Value, right: Value) -> Value:
    kind, generator = left.type, builder.random
    holds = builder.compare(generator.choice(("ult", "slt", "eq", "ugt")), left, right)
    match generator.randrange(8):
        case 0 | 1:
            return builder.select(holds, builder.binary("sub", left, right), right)
        case 2:
            return builder.binary("and", builder.convert(holds, kind, signed=True), right)
        case 3:
            return builder.binary("mul", builder.convert(holds, kind), right)
        case 4:
            return builder.intrinsic(generator.choice(("smin", "umax", "uadd.sat", "ssub.sat")), left, right)
        case 5:
            return effects.carry(builder, left, right)
        case 6:
            bit = builder.binary("and", left, integers(kind, [1]))
            return builder.binary("and", builder.binary("sub", integers(kind, [0]), bit), right)
    sign = builder.binary("ashr", left, integers(kind, [kind.bits - 1]))
    return builder.binary("add", left, builder.binary("and", sign, integers(kind, [113])))


def _selections(builder: Builder, group: list[Value]) -> list[Value]:
    """Selections and masks between two linear layers. On vectors they work lane by lane."""
    share = builder.random.choice((0.2, 0.5, 1))
    group = _layer(builder, group) if builder.chance(0.6) else group
    chosen = [
        _selection(builder, value, group[index - 1]) if builder.chance(share) else value
        for index, value in enumerate(group)
    ]
    return _layer(builder, chosen)


def _with_public_choice(builder: Builder, group: list[Value]) -> list[Value]:
    """A minimum of public numbers, of which processors without a conditional move make a branch."""
    if group[0].type.lanes:
        return group
    least = builder.convert(builder.intrinsic("umin", _public(builder), _public(builder)), group[0].type)
    return [builder.binary("xor", group[0], least), *group[1:]]


SHAPES = (_conditional_subtractions, _carries, _carries, _selected_pointer, _selections, _selections)


def stage(builder: Builder, group: list[Value]) -> list[Value]:
    """The values after one of the shapes."""
    if builder.chance(0.3):
        group = _with_public_choice(builder, group)
    return builder.random.choice(SHAPES)(builder, group)
