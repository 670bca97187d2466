"""Functions that call a small linear helper several times, so that insitu may inline it.

The helper transforms a few values in place. It also does what is easily changed by inlining: it computes with
arguments that are constant at the call, it selects or divides secrets, or it holds a scope guard.
"""

import random

from . import attributes, memory
from .builder import Builder, Type, Value, integers, real
from .case import PARAMETERS, PERSONALITY, Case, Recipe
from .effects import I32
from .layers import butterflies, program
from .leaks import MODULI
from .rings import Bits, Modular, Reals, Ring

NEUTRAL = {"mul": 1, "add": 0, "xor": 0, "and": -1, "lshr": 0}
"""For each operation, the operand with which it vanishes once the helper is inlined."""
SPARE_SLOT = 32
"""The first 32-bit slot behind the helper's values."""
WIDE_OPERATIONS = ("pmul.hr.sw", "pmulh.w", "pmulhu.w")


def cancelling_factors(generator: random.Random) -> list[float]:
    """Numbers p, q and r for which p * q + r is so small that each way to round it gives another result."""
    first, second = (generator.randint(101, 999) / 500 for _ in range(2))
    return [first, second, round(-first * second, 2)]


def _transform(builder: Builder, kind: Type, largest: int) -> None:
    generator = builder.random
    group = [memory.load(builder, "%c", kind, slot) for slot in range(generator.randint(4, max(4, largest)))]
    ring: Ring
    if kind.is_float:
        ring = Reals(builder, kind, "")
        ring.fusion = generator.choice(("", "fmuladd"))
        gain = builder.intrinsic("fmuladd", *(Value(name, kind) for name in ("%p", "%q", "%r")))
        memory.store(builder, "%c", gain, SPARE_SLOT)
    else:
        ring = generator.choice((Modular, Bits))(builder, kind)
        group[0] = ring.add(group[0], Value("%p", kind), False)
    ring.variety = min(ring.variety, 0.1)
    for _ in range(generator.randint(1, 2)):
        group = generator.choice((butterflies, butterflies, program))(ring, group, lambda value: value)
    for slot, value in enumerate(group):
        memory.store(builder, "%c", value, slot)


def _secret_tail(builder: Builder, operation: str) -> None:
    """A selection or a division by a constant, which the helper alone does in constant time."""
    generator = builder.random
    first, second = (memory.load(builder, "%b", I32, slot) for slot in generator.sample(range(8), 2))
    if builder.chance(0.5):
        holds = builder.compare(generator.choice(("sgt", "slt")), first, integers(I32, [7]))
        result = builder.select(holds, first, builder.binary(operation, second, Value("%neutral", I32)))
    else:
        modulus = integers(I32, [generator.choice(MODULI)])
        result = builder.binary(generator.choice(("urem", "urem", "udiv")), first, modulus)
    memory.store(builder, "%c", result, SPARE_SLOT)


def _wide_tail(builder: Builder) -> None:
    """An operation that can be compiled only in a function that asks for 512-bit registers."""
    kind = Type(16, lanes=32)
    head = f"{kind} @llvm.x86.avx512.{builder.random.choice(WIDE_OPERATIONS)}.512"
    builder.declarations.add(f"declare {head}({kind}, {kind})")
    left, right = (memory.load(builder, "%b", kind, slot) for slot in range(2))
    memory.store(builder, "%c", builder.value(kind, f"call {head}({left}, {right})"), 4)


def _guarded_tail(builder: Builder) -> None:
    """A call that may throw. A guard counts one up if it returns, and two if it throws."""
    builder.declarations |= {"declare void @throw_if(i1 zeroext)", "declare i32 @__gxx_personality_v0(...)"}

    def count(step: int) -> None:
        before = memory.load(builder, "%c", I32, SPARE_SLOT + 1)
        memory.store(builder, "%c", builder.binary("add", before, integers(I32, [step])), SPARE_SLOT + 1)

    builder.statement(f"invoke void @throw_if({builder.flag()}) to label %done unwind label %pad")
    builder.label("pad")
    thrown = builder.assign("landingpad { ptr, i32 } cleanup")
    count(2)
    builder.statement(f"resume {{ ptr, i32 }} {thrown}")
    builder.label("done")
    count(1)


def _factors(builder: Builder, kind: Type, may_be_constant: bool) -> list[Value]:
    if not may_be_constant or builder.chance(0.2):
        return [memory.load(builder, "%a", kind, builder.random.randrange(8)) for _ in range(3)]
    if kind.is_float:
        return [real(kind, number) for number in cancelling_factors(builder.random)]
    return [integers(kind, [builder.random.getrandbits(8)]) for _ in range(3)]


def generate(seed: int, recipe: Recipe) -> Case:
    """The case of a seed."""
    generator, target, name = random.Random(f"helpers {seed}"), recipe.target, f"helper_{seed}"
    choose, asked = generator.choice, attributes.choose(generator, target)
    kind = choose((I32, I32, Type(32, True), Type(64 if recipe.abilities.doubles else 32, True)))
    operation = choose(list(NEUTRAL))
    helper_attributes = attributes.in_ir(target, asked.helper)
    caller_attributes = attributes.in_ir(target, asked.caller)

    helper = Builder(name, generator)
    helper.label("entry")
    _transform(helper, kind, recipe.largest)
    if helper.chance(0.8 if recipe.traced else 0.3):
        _secret_tail(helper, operation)
    if target.name == "avx512" and helper.chance(0.5):
        _wide_tail(helper)
        helper_attributes += ' "min-legal-vector-width"="512"'
        caller_attributes += ' "min-legal-vector-width"="0"'
    if recipe.abilities.exceptions and helper.chance(0.5):
        _guarded_tail(helper)
        helper_attributes += f" {PERSONALITY}"
    else:
        helper_attributes += " nounwind"

    caller = Builder(f"case_{seed}", generator)
    caller.label("entry")
    if caller.chance(0.8):
        # Otherwise only the helper shows that these pointers are no secrets.
        memory.store(caller, "%c", memory.load(caller, "%b", I32, 0), SPARE_SLOT + 2)
    # The factors may be constant only where no later pass of LLVM would fold them.
    for _ in range(generator.randint(2, 4)):
        factors = ", ".join(map(str, _factors(caller, kind, recipe.abilities.constant_products)))
        passed = f"ptr %c, ptr %b, {factors}, i32 {NEUTRAL[operation]}, i32 %flags"
        caller.statement(f"call void @{name}({passed}) {'noinline' * asked.is_noinline_call}")

    parameters = f"ptr %c, ptr %b, {kind} %p, {kind} %q, {kind} %r, i32 %neutral, i32 %flags"
    lines = [f"define void @{name}({parameters}) {helper_attributes} {{", *helper.lines, "  ret void\n}"]
    if not recipe.abilities.exceptions:
        caller_attributes += " nounwind"
    lines += [
        f"define void @case_{seed}({PARAMETERS}) {caller_attributes} {{",
        *caller.lines,
        "  ret void\n}",
    ]
    declarations = frozenset(helper.declarations)
    return Case(seed, "\n".join(lines), declarations, helper=name, keeps_call=asked.keeps_call)
