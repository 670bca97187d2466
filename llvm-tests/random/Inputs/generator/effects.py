"""What stands between and inside linear blocks: non-linear operations, memory effects and calls."""

from . import memory
from .builder import Builder, Type, Value, integers

I32 = Type(32)


def carry(builder: Builder, left: Value, right: Value) -> Value:
    """A sum with its carry added back, which keeps the processor's flags live."""
    kind = left.type
    if kind.lanes or builder.chance(0.5):
        total = builder.binary("add", left, right)
        overflow = builder.value(kind.with_bits(1), f"icmp ult {total}, {left.text}", total)
    else:
        pair = f"{{{kind}, i1}}"
        head = f"{pair} @llvm.{builder.random.choice(('uadd', 'usub', 'sadd'))}.with.overflow.{kind}"
        builder.declarations.add(f"declare {head}({kind}, {kind})")
        both = builder.assign(f"call {head}({left}, {right})")
        total, overflow = (
            builder.value(part, f"extractvalue {pair} {both}, {index}", left, right)
            for index, part in enumerate((kind, Type(1)))
        )
    return builder.binary("add", total, builder.convert(overflow, kind))


def _in_fixed_registers(builder: Builder, left: Value, right: Value) -> Value:
    """Operations that tie up particular registers on x86, or call a routine on small processors."""
    kind = left.type
    match builder.random.randrange(4):
        case 0 if kind.bits <= 32:
            return builder.binary("udiv", left, builder.binary("or", right, integers(kind, [1])))
        case 1 if kind.bits <= 64 and not kind.lanes:
            wide = kind.with_bits(2 * kind.bits)
            product = builder.binary("mul", builder.convert(left, wide), builder.convert(right, wide))
            return builder.convert(builder.binary("lshr", product, integers(wide, [kind.bits])), kind)
        case 2 if kind == I32:
            return builder.value(kind, f'call i32 asm "", "=r,0"({left})', left)
    amount = builder.binary("and", right, integers(kind, [kind.bits - 1]))
    return builder.binary(builder.random.choice(("shl", "lshr", "ashr")), left, amount)


def _reduce(builder: Builder, left: Value, right: Value) -> Value:
    """One vector with the sum of another's lanes in its first."""
    kind = left.type
    operation = "fadd" if kind.is_float else builder.random.choice(("add", "xor"))
    head = f"{kind.element} @llvm.vector.reduce.{operation}.{kind.suffix}"
    builder.declarations.add(f"declare {head}({f'{kind.element}, ' * kind.is_float}{kind})")
    total = builder.assign(f"call {head}({f'{kind.element} -0.0, ' * kind.is_float}{left})")
    return builder.value(kind, f"insertelement {right}, {kind.element} {total}, i32 0", left, right)


def _mix_floats(builder: Builder, left: Value, right: Value) -> Value:
    match builder.random.randrange(4):
        case 0:
            return builder.binary("fmul", left, right)
        case 1:
            return builder.intrinsic("fabs", left)
        case 2 if builder.doubles:
            other = Type(96 - left.type.bits, True, left.type.lanes)
            return builder.convert(builder.convert(left, other), left.type)
    less = builder.value(left.type.with_bits(1), f"fcmp olt {left}, {right.text}", left, right)
    return builder.select(less, left, right)


def _mix_integers(builder: Builder, left: Value, right: Value) -> Value:
    kind, generator = left.type, builder.random
    match generator.randrange(12):
        case 0 | 1:
            return carry(builder, left, right)
        case 2 | 3:
            predicate = generator.choice(("slt", "ult", "eq", "sge"))
            holds = builder.value(kind.with_bits(1), f"icmp {predicate} {left}, {right.text}", left, right)
            return builder.select(holds, right, builder.binary("xor", left, integers(kind, [5])))
        case 4:
            return builder.intrinsic(generator.choice(("smin", "umax", "uadd.sat")), left, right)
        case 5 if kind.bits > 4:
            rounded = builder.binary("add", left, integers(kind, [4]))
            return builder.binary("ashr", rounded, integers(kind, [3]))
        case 6 if kind.bits > 1:
            narrow = builder.convert(left, kind.with_bits(kind.bits // 2))
            return builder.convert(narrow, kind, signed=builder.chance(0.5))
        case 7 if 4 < kind.bits <= 32:
            return builder.binary("udiv", left, integers(kind, [7]))
        case 9 | 10 if kind.bits <= 64:
            return _in_fixed_registers(builder, left, right)
        case 8 if kind == I32:
            builder.declarations.add("declare i32 @scramble(i32) nounwind willreturn memory(none)")
            return builder.value(kind, f"call i32 @scramble({left})", left)
    return builder.binary(generator.choice(("mul", "and", "or", "add", "xor")), left, right)


def mix(builder: Builder, left: Value, right: Value) -> Value:
    """A function of two values that is not linear, or is so only in another ring."""
    if left.type.lanes and builder.chance(0.3):
        return _reduce(builder, left, right) if builder.chance(0.3) else builder.shuffle(left, right)
    return (_mix_floats if left.type.is_float else _mix_integers)(builder, left, right)


def barrier(builder: Builder, atomics: bool) -> None:
    """Something that reads or writes memory behind the function's back, or might."""
    pointer = builder.random.choice(memory.POINTERS[: 2 if builder.mirrored else 3])
    match builder.random.randrange(7):
        case 0:
            builder.statement('call void asm sideeffect "", "~{memory}"()')
        case 1:
            builder.statement("fence seq_cst")
        case 2:
            head = "void @llvm.memmove.p0.p0.i32"
            builder.declarations.add(f"declare {head}(ptr, ptr, i32, i1)")
            zone = builder.random.randrange(3) * memory.ZONE
            target, source = (
                builder.assign(f"getelementptr i8, ptr {p}, i32 {zone}") for p in (pointer, "%b")
            )
            builder.statement(f"call {head}(ptr align 16 {target}, ptr align 16 {source}, i32 32, i1 false)")
        case 3 if atomics:
            word = builder.assign(f"load atomic i32, ptr {pointer} acquire, align 4")
            builder.statement(
                f"store atomic i32 {builder.assign(f'add i32 {word}, 1')}, ptr %b release, align 4"
            )
        case 4 if atomics:
            builder.assign(f"atomicrmw add ptr {pointer}, i32 %flags monotonic, align 4")
        case _:
            builder.declarations.add("declare void @disturb(ptr) nounwind")
            builder.statement(f"call void @disturb(ptr {pointer})")
