"""Rounds of a cipher on whole words: rotations, bitwise gates and additions."""

from .builder import Builder, Type, Value, integers

TYPES = (Type(32), Type(64), Type(64))
PERMUTED = Type(64)
"""The words of a permutation. Every processor that can change their basis does so at this width."""
PERMUTATION_ROUNDS = 80
"""So many rounds repay the conversion of the words, even on RV32."""


def _rotated(builder: Builder, word: Value) -> Value:
    bits = word.type.bits
    amount = builder.random.choice((0, 1, 16, 32, bits - 1)) if builder.chance(0.15) else None
    amount = builder.random.randrange(2 * bits) if amount is None else amount
    return builder.intrinsic(
        builder.random.choice(("fshl", "fshr")), word, word, integers(word.type, [amount])
    )


def _inverted(builder: Builder, word: Value) -> Value:
    return builder.binary("xor", word, integers(word.type, [-1]))


def _step(builder: Builder, word: Value, others: list[Value], shifts_and_adds: bool) -> Value:
    generator, kind = builder.random, word.type
    first, second = generator.choice(others), generator.choice(others)
    match generator.randrange(10 if shifts_and_adds else 8):
        case 0 | 1:
            return _rotated(builder, builder.binary("xor", word, first))
        case 2:
            total = word if builder.chance(0.5) else _rotated(builder, word)
            for _ in range(2):
                total = builder.binary("xor", total, _rotated(builder, word))
            return total
        case 3 | 4:
            gate = builder.binary(generator.choice(("and", "or")), _inverted(builder, first), second)
            total = builder.binary("xor", word, gate)
            return _inverted(builder, total) if builder.chance(0.3) else total
        case 5:
            gate = builder.binary(generator.choice(("and", "or")), first, _rotated(builder, second))
            return builder.binary("xor", gate, word)
        case 6:
            return builder.binary("xor", word, integers(kind, [generator.getrandbits(kind.bits)]))
        case 7:
            return _rotated(builder, word)
        case 8:
            amount = integers(kind, [generator.randrange(kind.bits)])
            return builder.binary(
                "xor", word, builder.binary(generator.choice(("shl", "lshr", "ashr")), first, amount)
            )
    return builder.binary(generator.choice(("add", "sub")), word, _rotated(builder, first))


def stage(builder: Builder, group: list[Value]) -> list[Value]:
    """A round, in which each word changes a few times. Most rounds are only bitwise."""
    group, shifts_and_adds = list(group), builder.chance(0.4)
    for index in list(range(len(group))) * builder.random.randint(1, 3):
        group[index] = _step(builder, group[index], group[:index] + group[index + 1 :], shifts_and_adds)
    return group


def permutation_round(builder: Builder, group: list[Value]) -> list[Value]:
    """A round in the manner of Keccak: parities, rotated sums, and a gate on each word's neighbours.

    Its many rotations repay bit interleaving, and its gates of three inputs repay vector lanes.
    """
    generator = builder.random

    def parity() -> Value:
        first, second, third = (
            _rotated(builder, word) if builder.chance(0.1) else word
            for word in generator.sample(group * 2, 3)
        )
        return builder.binary("xor", builder.binary("xor", first, second), third)

    parities = [parity() for _ in range(generator.randint(1, 3))]
    mixed = [_rotated(builder, builder.binary("xor", word, generator.choice(parities))) for word in group]
    generator.shuffle(mixed)
    results = []
    for index, word in enumerate(mixed):
        gate = builder.binary("and", _inverted(builder, mixed[index - 1]), mixed[index - 2])
        word = builder.binary("xor", word, gate)
        results.append(_step(builder, word, mixed, shifts_and_adds=False) if builder.chance(0.15) else word)
    return results
