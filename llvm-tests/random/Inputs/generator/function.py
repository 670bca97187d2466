"""Generates the body of one random function.

The function loads one or two groups of values, sends them through stages and stores them. A stage
is a linear layer, a non-linear layer, a trip through memory, a call that may throw, or a loop
or branch around more stages. Every execution is defined, so any difference between two builds is a fault.
"""

from dataclasses import dataclass, replace

from . import effects, firmware, leaks, memory, tables, words
from .builder import Builder, Type, Value, integers, real
from .layers import LAYERS
from .rings import Bits, Modular, Narrowing, Reals, Residues, Ring

WIDTHS = (1, 8, 16, 32, 32, 32, 32, 64, 64, 64, 128)
STRICT_FLAGS = ("", "", "", "afn")
RELAXED_FLAGS = ("fast", "reassoc nsz", "reassoc nsz nnan ninf contract")
LARGEST_TABLE = 8

Group = list[Value]


@dataclass(frozen=True)
class Abilities:
    """What the processor, its run-time library and the host allow."""

    atomics: bool
    exceptions: bool
    constant_products: bool
    """Not where stock passes run, which would fuse such products on any processor."""
    doubles: bool
    fused_products: bool
    """Whether the emulator can run `llvm.fma`."""
    reserved_register: firmware.Register | None


def _type(builder: Builder, is_float: bool) -> Type:
    generator = builder.random
    if is_float:
        bits = generator.choice((32, 32, 64 if builder.doubles else 32))
    else:
        bits = generator.randint(2, 127) if generator.random() < 0.1 else generator.choice(WIDTHS)
    lanes = (
        generator.choice((2, 4, 128 // bits)) if bits in (8, 16, 32, 64) and generator.random() < 0.2 else 0
    )
    return Type(bits, is_float, lanes)


@dataclass(frozen=True)
class Style:
    """Which of the rarer shapes a function has."""

    leaky: bool
    """Its stages are those of `leaks`, and nothing else in it divides secrets or branches on them."""
    firmware: bool
    """It holds the results of `firmware`'s operations, and has such operations inside its blocks."""
    rounds: bool
    """Its stages are those of `words`, and they stand in a loop of many rounds."""
    permutation: bool = False
    """Its rounds are only bitwise, and its words stay out of memory from the first round to the last."""


class Body:
    """Emits the instructions of a function. An inexact one has fast-math flags."""

    def __init__(self, builder: Builder, abilities: Abilities, style: Style) -> None:
        self.builder, self.random, self.abilities, self.style = builder, builder.random, abilities, style
        self.detours = [self._loop, self._branch, *[self._invoke] * abilities.exceptions]
        self.exact = builder.chance(0.93) or style.leaky or style.rounds
        self.quirks = self.random.choice((0, 0, 0.03, 0.2))
        self.noise = self.random.choice((0, 0, 0.01, 0.06)) if self.exact and not style.leaky else 0

    def _pointer(self) -> str:
        return memory.any_pointer(self.builder)

    def _load(self, kind: Type, count: int) -> Group:
        builder, pointer = self.builder, self._pointer()
        if not kind.is_float and kind.bits > 8 and builder.chance(0.35):
            if not kind.lanes and kind.bits in (16, 32, 64) and builder.chance(0.5):
                return [memory.load_small(builder, kind, slot) for slot in range(count)]
            narrow, signed = kind.with_bits(kind.bits // 2), builder.chance(0.5)
            return [
                builder.convert(memory.load(builder, pointer, narrow, slot), kind, signed)
                for slot in range(count)
            ]
        return [memory.load(builder, pointer, kind, slot, self.quirks) for slot in range(count)]

    def _store(self, group: Group, first: int = 0) -> None:
        pointer = self._pointer()
        for slot, value in enumerate(group, first):
            memory.store(self.builder, pointer, value, slot, self.quirks)

    def _ring(self, kind: Type) -> Ring:
        if not kind.is_float:
            rings: list[type[Modular | Bits]] = [Modular, Bits, Modular, Bits, Modular, Bits, Narrowing]
            rings += [Residues] * (kind.bits in (16, 32))
            return self.random.choice(rings)(self.builder, kind)
        ring = Reals(self.builder, kind, self.random.choice(STRICT_FLAGS if self.exact else RELAXED_FLAGS))
        if ring.fusion == "fma" and not self.abilities.fused_products:
            ring.fusion = "fmuladd"
        if self.builder.chance(0.3):
            ring.run_time_factors = self._load(kind, 4)
        return ring

    def _firmware_word(self) -> Value:
        return firmware.operation(self.builder, self.abilities.atomics, self.abilities.reserved_register)

    def _interrupt(self, value: Value) -> Value:
        builder = self.builder
        if self.style.firmware and not value.guard and builder.chance(0.02):
            memory.store(builder, self._pointer(), self._firmware_word(), self.random.randrange(8))
            return firmware.value_barrier(builder, value)
        if value.guard or not builder.chance(self.noise):
            return value
        slot = self.random.randrange(8)
        match self.random.randrange(4):
            case 0:
                memory.store(builder, self._pointer(), value, slot, self.quirks)
            case 1:
                effects.barrier(builder, self.abilities.atomics)
            case _:
                return effects.mix(
                    builder, value, memory.load(builder, self._pointer(), value.type, slot, self.quirks)
                )
        return value

    def _maybe_poison(self, value: Value) -> Value:
        """The value on one path, and poison or undef on the other."""
        builder, condition = self.builder, self.builder.flag()
        before, defined, join = builder.block, builder.fresh("defined"), builder.fresh("join")
        builder.statement(f"br {condition}, label %{defined}, label %{join}")
        builder.label(defined)
        effects.barrier(builder, self.abilities.atomics)
        builder.statement(f"br label %{join}")
        builder.label(join)
        nothing = self.random.choice(("poison", "undef"))
        name = builder.assign(f"phi {value.type} [{value.text}, %{defined}], [{nothing}, %{before}]")
        return Value(name, value.type, guard=condition.text)

    def _unguard(self, value: Value) -> Value:
        if not value.guard:
            return value
        zero = real(value.type, 0) if value.type.is_float else integers(value.type, [0])
        return self.builder.select(Value(value.guard, Type(1)), replace(value, guard=None), zero)

    def _linear(self, group: Group) -> Group:
        if len(group) <= LARGEST_TABLE and self.builder.chance(0.06):
            squares = self.abilities.constant_products and self.builder.chance(0.3)
            return tables.product(self._ring(group[0].type), group, squares)
        if self.exact and self.builder.chance(0.08):
            group = [*group[:-1], self._maybe_poison(group[-1])]
        results = self.random.choice(LAYERS)(self._ring(group[0].type), group, self._interrupt)
        return [self._unguard(value) for value in results]

    def _phis(self, groups: list[Group]) -> list[Group]:
        return [[Value(self.builder.fresh("%phi"), value.type) for value in group] for group in groups]

    def _join(self, phis: list[Group], sources: dict[str, list[Group]]) -> list[str]:
        return [
            f"  {phi.text} = phi {phi.type} "
            + ", ".join(f"[{groups[g][i].text}, %{block}]" for block, groups in sources.items())
            for g, group in enumerate(phis)
            for i, phi in enumerate(group)
        ]

    def _loop(self, groups: list[Group], depth: int) -> list[Group]:
        builder = self.builder
        before, head, after = builder.block, builder.fresh("loop"), builder.fresh("after")
        builder.statement(f"br label %{head}")
        builder.label(head)
        place, start = len(builder.lines), [[integers(effects.I32, [0])], *groups]
        phis = self._phis(start)
        results = self._stages(phis[1:], depth + 1)
        count = builder.binary("add nuw nsw", phis[0][0], integers(effects.I32, [1]))
        rounds = words.PERMUTATION_ROUNDS if self.style.permutation else 20
        trips = rounds if self.style.rounds and depth == 0 else self.random.choice(("%n", "%n", "3"))
        again = builder.assign(f"icmp ult {count}, {trips}")
        builder.statement(f"br i1 {again}, label %{head}, label %{after}")
        builder.lines[place:place] = self._join(phis, {before: start, builder.block: [[count], *results]})
        builder.label(after)
        return results

    def _branch(self, groups: list[Group], depth: int) -> list[Group]:
        builder = self.builder
        sides, join = [builder.fresh("then"), builder.fresh("else")], builder.fresh("join")
        if builder.chance(0.15):
            sides += [builder.fresh("case") for _ in range(3)]
            cases = " ".join(f"i32 {number}, label %{side}" for number, side in enumerate(sides[:-1], 1))
            builder.statement(f"switch i32 %n, label %{sides[-1]} [{cases}]")
        else:
            builder.statement(f"br {builder.flag()}, label %{sides[0]}, label %{sides[1]}")
        sources = {}
        for side in sides:
            builder.label(side)
            has_stages = side == sides[0] or builder.chance(0.6 / len(sides))
            results = self._stages(groups, depth + 1) if has_stages else self._permuted(groups)
            builder.statement(f"br label %{join}")
            sources[builder.block] = results
        return self._meet(join, sources)

    def _permuted(self, groups: list[Group]) -> list[Group]:
        return [
            self.random.sample(group, len(group)) if self.builder.chance(0.5) else group for group in groups
        ]

    def _meet(self, join: str, sources: dict[str, list[Group]]) -> list[Group]:
        self.builder.label(join)
        phis = self._phis(next(iter(sources.values())))
        self.builder.lines += self._join(phis, sources)
        return phis

    def _invoke(self, groups: list[Group], depth: int) -> list[Group]:
        """A call that may be skipped and may throw. The values are read on all three paths and after them."""
        builder = self.builder
        skip, call, pad, join = map(builder.fresh, ("skip", "call", "pad", "join"))
        builder.statement(f"br {builder.flag()}, label %{call}, label %{skip}")
        builder.label(skip)
        mixed = [[effects.mix(builder, value, group[0]) for value in group] for group in groups]
        builder.statement(f"br label %{join}")
        sources = {skip: mixed, call: self._permuted(groups)}
        builder.label(call)
        builder.declarations |= {"declare void @throw_if(i1 zeroext)", "declare void @caught(ptr) nounwind"}
        builder.statement(f"invoke void @throw_if({builder.flag()}) to label %{join} unwind label %{pad}")
        builder.label(pad)
        thrown = builder.assign("landingpad { ptr, i32 } catch ptr null")
        results = self._stages(groups, depth + 1) if builder.chance(0.3) else groups
        if returns := builder.chance(0.6):
            for group in results:
                self._store(group)
        exception = builder.assign(f"extractvalue {{ ptr, i32 }} {thrown}, 0")
        builder.statement(f"call void @caught(ptr {exception})")
        builder.statement("ret void" if returns else f"br label %{join}")
        if not returns:
            sources[builder.block] = results
        return [
            [effects.mix(builder, new, old) for new, old in zip(*pair, strict=True)]
            for pair in zip(self._meet(join, sources), groups, strict=True)
        ]

    def _through_stack(self, group: Group) -> Group:
        """Store the values to a local array, overwrite one at a run-time index, and load them again."""
        builder, kind = self.builder, group[0].type
        if builder.chance(0.2):
            array = builder.assign(f"alloca [{len(group) + 4} x {kind}], i32 %n")
        else:
            array = builder.local_array(kind, len(group) + 4)
        places = [
            builder.assign(f"getelementptr {kind}, ptr {array}, i32 {i}") for i in (*range(len(group)), "%n")
        ]
        for value, place in zip([*group, group[0]], places, strict=True):
            builder.statement(f"store {value}, ptr {place}")
        return [builder.value(kind, f"load {kind}, ptr {place}") for place in places[:-1]]

    def _other(self, group: Group) -> Group:
        builder = self.builder
        match self.random.randrange(5):
            case 0:
                effects.barrier(builder, self.abilities.atomics)
                return group
            case 1:
                self._store(group[::2], self.random.randrange(4))
                return [*self._load(group[0].type, len(group[::2])), *group[1::2]]
            case 2:
                return self._through_stack(group)
        return [
            effects.mix(builder, value, self.random.choice(group)) if builder.chance(0.6) else value
            for value in group
        ]

    def _stages(self, groups: list[Group], depth: int) -> list[Group]:
        if self.style.permutation:
            return [words.permutation_round(self.builder, group) for group in groups]
        if self.exact and depth < 2 and self.builder.chance(0.15 * len(self.detours)):
            groups = self.random.choice(self.detours)(groups, depth)
            if self.builder.chance(0.7):
                return groups
        if self.style.leaky:
            return [leaks.stage(self.builder, group) for group in groups]
        if self.style.rounds:
            groups = [self._other(group) if self.builder.chance(0.1) else group for group in groups]
            return [words.stage(self.builder, group) for group in groups]
        groups = list(groups)
        for index in range(len(groups)):
            for stage, probability in (
                (self._other, 0.25),
                (self._linear, 1),
                (self._other, 0.3),
                (self._linear, 0.15),
            ):
                if probability == 1 or (self.exact and self.builder.chance(probability)):
                    groups[index] = stage(groups[index])
        return groups

    def emit(self, largest: int) -> None:
        """Emit the whole function, with groups of at most `largest` values."""
        builder = self.builder
        builder.label("entry")
        held = (
            [self._firmware_word() for _ in range(self.random.randint(1, 3))] if self.style.firmware else []
        )
        if self.style.leaky:
            kinds = [self.random.choice(leaks.TYPES)]
        elif self.style.permutation:
            kinds = [words.PERMUTED]
        elif self.style.rounds:
            kinds = [self.random.choice(words.TYPES)]
        else:
            kinds = [_type(builder, builder.chance(0.3) or not self.exact)]
            if self.exact and builder.chance(0.15):
                kinds.append(_type(builder, builder.chance(0.5)))
        sizes = [self.random.randint(2, max(3, largest * 64 // max(64, kind.bits))) for kind in kinds]
        loops = self.style.permutation or (self.style.rounds and builder.chance(0.7))
        stages = self._loop if loops else self._stages
        for group in stages([self._load(*shape) for shape in zip(kinds, sizes, strict=True)], 0):
            self._store(group[: self.random.randint(1, len(group))] if builder.chance(0.2) else group)
        if held:
            self._store([*held, self._firmware_word()], first=100)
        builder.statement("ret void")
