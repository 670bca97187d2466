"""Linear operations of each ring, in the many spellings that IR has for them."""

from abc import ABC, abstractmethod
from dataclasses import replace

from .builder import Builder, Type, Value, integers, real


class Ring(ABC):
    """Emits random linear operations on values of one type."""

    def __init__(self, builder: Builder, kind: Type) -> None:
        self.builder = builder
        self.type = kind
        self.variety = builder.random.choice((0, 0.1, 0.3, 0.8))
        """How often a term has a coefficient other than one."""
        self.crossing = builder.random.choice((0, 0.5)) if kind.lanes else 0
        """How often a term has its lanes shuffled."""

    @abstractmethod
    def add(self, left: Value, right: Value, subtract: bool) -> Value:
        """The sum or the difference."""

    @abstractmethod
    def scale(self, value: Value, choice: int) -> Value:
        """The value under a linear operator; equal choices give equal operators."""

    @abstractmethod
    def constant(self) -> Value:
        """A constant term."""

    @abstractmethod
    def entry(self) -> Value:
        """An entry of a table of coefficients."""

    @abstractmethod
    def add_product(self, total: Value, value: Value, entry: Value) -> Value:
        """The total plus the value under such a coefficient."""

    def accumulate(self, total: Value, value: Value, choice: int) -> Value:
        """The total plus or minus a multiple of the value."""
        if self.builder.chance(self.crossing):
            value = self.builder.shuffle(value, value)
        return self.add(total, self.scale(value, choice), bool(choice & 1))

    def coefficient(self) -> int:
        """A choice for `scale` and `accumulate`; 0 and 1 leave the value as it is."""
        return self.builder.random.getrandbits(128 if self.builder.chance(self.variety) else 1)


class Modular(Ring):
    """Integers modulo a power of two. An instruction has a poison flag only where it is true."""

    def _apply(self, opcode: str, left: Value, right: Value) -> Value:
        if not (left.range and right.range):
            return self.builder.binary(opcode, left, right)
        ends = [
            x + y if opcode == "add" else x - y if opcode == "sub" else x * y if opcode == "mul" else x << y
            for x in left.range
            for y in right.range
        ]
        if any(self.type.signed(end) != end for end in ends):
            return self.builder.binary(opcode, left, right)
        flags = " nuw nsw" if min(*ends, *left.range, *right.range) >= 0 else " nsw"
        return self.builder.binary(opcode + flags, left, right, (min(ends), max(ends)))

    def add(self, left: Value, right: Value, subtract: bool) -> Value:
        return self._apply("sub" if subtract else "add", left, right)

    def scale(self, value: Value, choice: int) -> Value:
        kind, spelling, number = self.type, (choice >> 1) % 16, choice >> 5
        if choice < 2:
            return value
        if spelling < 4 and kind.bits > 2:
            amount = 1 + number % (min(kind.bits - 1, 4) if spelling else kind.bits - 1)
            shifted = self._apply("shl", value, integers(kind, [amount]))
            return (
                self.builder.binary("or disjoint", shifted, integers(kind, [1])) if spelling == 3 else shifted
            )
        if spelling == 4:
            return self._apply("sub", integers(kind, [0]), value)
        if spelling == 5:
            return self.builder.binary("xor", value, integers(kind, [-1]))
        factors = {6: [number], 7: [number % 7, number % 5 + 2]}.get(spelling, [number % 61 - 20])
        return self._apply("mul", value, integers(kind, factors))

    def constant(self) -> Value:
        return integers(self.type, [self.builder.random.getrandbits(self.builder.random.choice((4, 128)))])

    def entry(self) -> Value:
        return integers(self.type, [self.builder.random.randint(-3, 5)])

    def add_product(self, total: Value, value: Value, entry: Value) -> Value:
        return self.add(total, self._apply("mul", value, entry), False)


class Narrowing(Modular):
    """Integers of which some sums are formed at half the width and extended again."""

    def add(self, left: Value, right: Value, subtract: bool) -> Value:
        builder, half = self.builder, self.type.with_bits(self.type.bits // 2)
        if half.bits < 4 or builder.chance(0.6):
            return super().add(left, right, subtract)
        total = Modular(builder, half).add(
            builder.convert(left, half), builder.convert(right, half), subtract
        )
        return builder.convert(total, self.type, signed=builder.chance(0.7))


class Residues(Modular):
    """Integers modulo a constant, reduced after most steps. Some steps wrap before they are reduced."""

    def __init__(self, builder: Builder, kind: Type) -> None:
        super().__init__(builder, kind)
        self.modulus = builder.random.choice((3, 251, 3329, 12289, 65537, 2**31 - 1)) % (1 << kind.bits - 1)
        self.reduced: set[str] = set()

    def _reduce(self, value: Value, is_sum: bool = False) -> Value:
        builder, modulus = self.builder, integers(self.type, [self.modulus])
        if value.text in self.reduced or builder.chance(0.05):
            return value
        if is_sum and builder.chance(0.4):
            less = builder.value(self.type.with_bits(1), f"icmp ult {value}, {modulus.text}", value)
            value = builder.select(
                less, value, builder.binary("add", value, integers(self.type, [-self.modulus]))
            )
        else:
            value = builder.binary("urem", value, modulus)
        if builder.chance(0.1) and not value.guard:
            value = builder.value(self.type, f"freeze {value}")
        self.reduced.add(value.text)
        return value

    def add(self, left: Value, right: Value, subtract: bool) -> Value:
        return self._reduce(self.builder.binary("add", self._reduce(left), self._reduce(right)), is_sum=True)

    def scale(self, value: Value, choice: int) -> Value:
        if choice < 2:
            return value
        opcode, number = ("shl", (choice >> 3) % 7) if choice % 4 == 0 else ("mul", choice % self.modulus)
        return self._reduce(self.builder.binary(opcode, self._reduce(value), integers(self.type, [number])))


class Bits(Ring):
    """GF(2), with rotations, shifts, masks and byte swaps as operators on a word."""

    def add(self, left: Value, right: Value, subtract: bool) -> Value:
        return self.builder.binary("xor", left, right)

    def scale(self, value: Value, choice: int) -> Value:
        builder, kind, spelling, number = self.builder, self.type, (choice >> 1) % 12, choice >> 8
        if choice < 2:
            return value
        if spelling == 0 or kind.bits == 1:
            return builder.binary("xor", value, integers(kind, [-1]))
        count = 1 + number % (kind.bits - 1)
        amount, rest = integers(kind, [count]), integers(kind, [kind.bits - count])
        match spelling:
            case 1 | 2 | 3:
                return builder.binary(("shl", "lshr", "ashr")[spelling - 1], value, amount)
            case 4:
                return builder.binary(
                    builder.random.choice(("and", "or")), value, integers(kind, [number, ~number])
                )
            case 5 if kind.bits % 16 == 0:
                return builder.intrinsic("bswap", value)
            case 6:
                high, low = builder.binary("shl", value, amount), builder.binary("lshr", value, rest)
                return builder.binary(builder.random.choice(("or", "or disjoint")), high, low)
            case 7:
                masked = builder.binary("and", value, integers(kind, [-1 << count]))
                return builder.binary("lshr exact", masked, amount)
            case 8:
                return builder.intrinsic("fshr", value, value, integers(kind, [number % 256]))
        return builder.intrinsic("fshl", value, value, amount)

    def accumulate(self, total: Value, value: Value, choice: int) -> Value:
        if choice % 37 == 2:
            return self.builder.intrinsic("fshl", total, value, integers(self.type, [choice >> 8]))
        return super().accumulate(total, value, choice)

    def constant(self) -> Value:
        return replace(integers(self.type, [self.builder.random.getrandbits(128)]), range=None)

    def entry(self) -> Value:
        return integers(self.type, [self.builder.random.choice((0, -1, -1, 0x0F0F))])

    def add_product(self, total: Value, value: Value, entry: Value) -> Value:
        return self.add(total, self.builder.binary("and", value, entry), False)


class Reals(Ring):
    """Floats, with the given fast-math flags on every operation."""

    def __init__(self, builder: Builder, kind: Type, flags: str) -> None:
        super().__init__(builder, kind)
        self.flags = flags
        self.fusion = builder.random.choice(("", "", "fmuladd", "fmuladd", "fma"))
        self.run_time_factors: list[Value] = []

    def add(self, left: Value, right: Value, subtract: bool) -> Value:
        return self.builder.binary(f"{'fsub' if subtract else 'fadd'} {self.flags}", left, right)

    def _factor(self, choice: int) -> Value:
        if self.run_time_factors and choice % 3 == 0:
            return self.run_time_factors[(choice >> 4) % len(self.run_time_factors)]
        exact = (2.0, 0.5, -1.0, 1.0, 0.0, -0.0, 3.0, -0.25)
        return real(
            self.type, exact[(choice >> 4) % 8] if choice % 5 == 0 else (choice >> 4) % 4001 / 1000 - 2
        )

    def scale(self, value: Value, choice: int) -> Value:
        if choice < 2:
            return value
        if choice % 11 == 0:
            return self.builder.value(self.type, f"fneg {self.flags} {value}", value)
        return self.builder.binary(
            f"{'fdiv' if choice % 23 == 0 else 'fmul'} {self.flags}",
            value,
            real(self.type, 3) if choice % 23 == 0 else self._factor(choice),
        )

    def accumulate(self, total: Value, value: Value, choice: int) -> Value:
        if choice < 2 or not self.fusion:
            return super().accumulate(total, value, choice)
        return self.builder.intrinsic(self.fusion, value, self._factor(choice), total, flags=self.flags)

    def constant(self) -> Value:
        return real(self.type, self.builder.random.choice((0.0, -0.0, 1.0, 0.3)))

    def entry(self) -> Value:
        return real(
            self.type, self.builder.random.choice((0, 1, -1, self.builder.random.uniform(-2, 2), 0.7))
        )

    def add_product(self, total: Value, value: Value, entry: Value) -> Value:
        if self.fusion:
            return self.builder.intrinsic(self.fusion, value, entry, total, flags=self.flags)
        return self.add(total, self.builder.binary(f"fmul {self.flags}", value, entry), False)
