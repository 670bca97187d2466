"""Types, values and a text builder for one function of LLVM IR."""

import random
import struct
from dataclasses import dataclass, field

Range = tuple[int, int]


@dataclass(frozen=True)
class Type:
    """An integer or float type; `lanes` is 0 for a scalar."""

    bits: int
    is_float: bool = False
    lanes: int = 0

    def __str__(self) -> str:
        return f"<{self.lanes} x {self.element}>" if self.lanes else self.element

    @property
    def element(self) -> str:
        """The name of one lane's type."""
        return {32: "float", 64: "double"}[self.bits] if self.is_float else f"i{self.bits}"

    @property
    def suffix(self) -> str:
        """The type as intrinsics' names spell it."""
        return (f"v{self.lanes}" if self.lanes else "") + f"{'f' if self.is_float else 'i'}{self.bits}"

    def with_bits(self, bits: int) -> "Type":
        """An integer type with as many lanes."""
        return Type(bits, False, self.lanes)

    def signed(self, number: int) -> int:
        """The number as this type holds it."""
        half = 1 << (self.bits - 1)
        return (number + half) % (2 * half) - half


@dataclass(frozen=True)
class Value:
    """An SSA value or a constant."""

    text: str
    type: Type
    range: Range | None = None
    """Signed bounds that hold on every input, though the compiler may not see them."""
    guard: str | None = None
    """A condition without which the value is poison."""

    def __str__(self) -> str:
        return f"{self.type} {self.text}"


def integers(kind: Type, numbers: list[int]) -> Value:
    """A constant whose lanes repeat the numbers."""
    signed = [kind.signed(number) for number in numbers]
    texts = [("true" if number else "false") if kind.bits == 1 else str(number) for number in signed]
    return Value(_lanes(kind, texts), kind, (min(signed), max(signed)))


def real(kind: Type, number: float) -> Value:
    """A float constant, rounded to the type."""
    rounded = struct.unpack("f", struct.pack("f", number))[0] if kind.bits == 32 else number
    return Value(_lanes(kind, ["0x" + struct.pack(">d", rounded).hex().upper()]), kind)


def _lanes(kind: Type, texts: list[str]) -> str:
    if not kind.lanes:
        return texts[0]
    return f"<{', '.join(f'{kind.element} {texts[i % len(texts)]}' for i in range(kind.lanes))}>"


@dataclass
class Builder:
    """Collects the lines of a function. `scope` is its debug scope's number, or 0 for none."""

    name: str
    random: random.Random
    scope: int = 0
    mirrored: bool = False
    """Whether `%c` stands for a device, as `memory` explains."""
    doubles: bool = True
    """Whether the processor or its support routines can compute in double precision."""
    lines: list[str] = field(default_factory=list)
    declarations: set[str] = field(default_factory=set)
    block: str = "entry"
    names: int = 0

    def chance(self, probability: float) -> bool:
        """True so often."""
        return self.random.random() < probability

    def fresh(self, stem: str) -> str:
        """A name that the function does not have yet."""
        self.names += 1
        return f"{stem}{self.names}"

    def location(self) -> str:
        """A source location of the next line's own."""
        return f"!DILocation(line: {len(self.lines) + 1}, scope: !{self.scope})"

    def statement(self, text: str) -> None:
        """Append an instruction."""
        self.lines.append(f"  {text}, !dbg {self.location()}" if self.scope else f"  {text}")

    def assign(self, text: str) -> str:
        """Append an instruction and name its result."""
        name = self.fresh("%v")
        self.statement(f"{name} = {text}")
        return name

    def value(self, kind: Type, text: str, *operands: Value, bounds: Range | None = None) -> Value:
        """Append an instruction whose result is poison whenever an operand is."""
        guard = next((operand.guard for operand in operands if operand.guard), None)
        result = Value(self.assign(text), kind, bounds, guard)
        if self.scope and self.chance(0.2):
            self.lines.append(
                f"    #dbg_value({result}, !{self.scope + 1}, !DIExpression(), {self.location()})"
            )
        return result

    def label(self, name: str) -> None:
        """Begin a basic block."""
        self.lines.append(f"{name}:")
        self.block = name

    def local_array(self, kind: Type, length: int) -> str:
        """An array on the stack, allocated on entry."""
        array = self.fresh("%array")
        self.lines[0] += f"\n  {array} = alloca [{length} x {kind}]"
        return array

    def element(self, kind: Type, array: str, index: Value | int) -> str:
        """The address of an array's element, with its type."""
        position = f"i32 {index}" if isinstance(index, int) else index
        return f"ptr {self.assign(f'getelementptr inbounds {kind}, ptr {array}, {position}')}"

    def compare(self, predicate: str, left: Value, right: Value) -> Value:
        """A comparison of integers, lane by lane."""
        return self.value(left.type.with_bits(1), f"icmp {predicate} {left}, {right.text}", left, right)

    def flag(self) -> Value:
        """One bit of `%flags`, which are public."""
        bit = self.assign(f"and i32 %flags, {1 << self.random.randrange(16)}")
        return self.value(Type(1), f"icmp ne i32 {bit}, 0")

    def shuffle(self, left: Value, right: Value) -> Value:
        """Random lanes of two vectors."""
        lanes = left.type.lanes
        mask = ", ".join(f"i32 {self.random.randrange(2 * lanes)}" for _ in range(lanes))
        return self.value(left.type, f"shufflevector {left}, {right}, <{lanes} x i32> <{mask}>", left, right)

    def binary(self, opcode: str, left: Value, right: Value, bounds: Range | None = None) -> Value:
        """An instruction with two operands; the opcode may carry flags."""
        return self.value(left.type, f"{opcode} {left}, {right.text}", left, right, bounds=bounds)

    def intrinsic(self, name: str, *operands: Value, flags: str = "") -> Value:
        """A call of an intrinsic whose operands and result have one type."""
        kind = operands[0].type
        head = f"{kind} @llvm.{name}.{kind.suffix}"
        self.declarations.add(f"declare {head}({', '.join(str(kind) for _ in operands)})")
        return self.value(kind, f"call {flags} {head}({', '.join(map(str, operands))})", *operands)

    def convert(self, value: Value, kind: Type, signed: bool = False) -> Value:
        """The value extended or truncated to a type of the same family."""
        if kind == value.type:
            return value
        wider = kind.bits > value.type.bits
        if kind.is_float:
            return self.value(kind, f"{'fpext' if wider else 'fptrunc'} {value} to {kind}", value)
        if not wider:
            fits = all(kind.signed(end) == end for end in value.range or ())
            return self.value(kind, f"trunc {value} to {kind}", value, bounds=value.range if fits else None)
        half = 1 << (value.type.bits - 1)
        bounds = value.range or (-half, half - 1) if signed else (0, 2 * half - 1)
        return self.value(kind, f"{'sext' if signed else 'zext'} {value} to {kind}", value, bounds=bounds)

    def select(self, condition: Value, yes: Value, no: Value) -> Value:
        """A choice between two values."""
        return self.value(yes.type, f"select {condition}, {yes}, {no}", condition, yes, no)
