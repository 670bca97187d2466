"""What firmware has around its linear code: atomic updates, reserved registers, assembly and handlers."""

from dataclasses import dataclass

from . import memory
from .builder import Builder, Type, Value, integers
from .effects import I32

UPDATES = ("add", "sub", "xchg", "and", "or", "xor", "nand", "max", "umin")
ORDERINGS = ("monotonic", "monotonic", "acquire", "release", "seq_cst")


@dataclass(frozen=True)
class Register:
    """A register that the compiler may not allocate, and in which the program keeps a variable."""

    name: str
    type: Type
    has_intrinsics: bool
    """Whether `llvm.read_register` can name it. On 32-bit Arm only assembly can."""

    def read(self) -> str:
        """The instruction that gives its value."""
        if self.has_intrinsics:
            return f'call {self.type} @llvm.read_register.{self.type}(metadata !{{!"{self.name}"}})'
        return f'call {self.type} asm sideeffect "mov $0, {self.name}", "=r"()'

    def write(self, value: Value) -> str:
        """The instruction that sets it."""
        if self.has_intrinsics:
            return f'call void @llvm.write_register.{self.type}(metadata !{{!"{self.name}"}}, {value})'
        return f'call void asm sideeffect "mov {self.name}, $0", "r"({value})'


def _public_word(builder: Builder) -> Value:
    return builder.binary("xor", Value("%flags", I32), integers(I32, [builder.random.getrandbits(32)]))


def _atomic_update(builder: Builder) -> Value:
    """A read-modify-write, which most processors make a loop between exclusive accesses."""
    choose, kind = builder.random.choice, builder.random.choice((I32, I32, I32, Type(8), Type(16)))
    place = builder.element(I32, "%a", builder.random.randrange(64))
    word, ordering = builder.convert(_public_word(builder), kind), choose(ORDERINGS)
    if builder.chance(0.75):
        return builder.value(kind, f"atomicrmw {choose(UPDATES)} {place}, {word} {ordering}, align 4")
    expected = builder.value(kind, f"load atomic {kind}, {place} monotonic, align 4")
    guess = expected if builder.chance(0.7) else word
    pair = builder.assign(f"cmpxchg {place}, {guess}, {word} {ordering} monotonic, align 4")
    return builder.value(kind, f"extractvalue {{{kind}, i1}} {pair}, 0")


def _register_variable(builder: Builder, register: Register) -> Value:
    """What a reserved register held before a write or a call changed it."""
    # The words are negative, as LLVM's verifier rejects a write to the lower half of AArch64's x18.
    kind = register.type
    change = register.write(integers(kind, [-222]))
    builder.declarations.add(
        f"define void @change_register() noinline nounwind #0 {{\n  {change}\n  ret void\n}}"
    )
    word = builder.convert(_public_word(builder), kind)
    builder.statement(register.write(builder.binary("or", word, integers(kind, [1 << kind.bits - 1]))))
    before = builder.value(kind, register.read())
    builder.statement("call void @change_register()" if builder.chance(0.7) else change)
    return before


def _assembly(builder: Builder) -> Value:
    """A word from an assembly statement that is also a barrier for memory or the flags."""
    clobber = builder.random.choice(("memory", "memory", "cc"))
    return builder.value(I32, f'call i32 asm sideeffect "", "=r,0,~{{{clobber}}}"({_public_word(builder)})')


def operation(builder: Builder, atomics: bool, register: Register | None) -> Value:
    """A value that must not be computed a second time, nor anywhere else."""
    if register and builder.chance(0.6):
        return _register_variable(builder, register)
    return _atomic_update(builder) if atomics and builder.chance(0.7) else _assembly(builder)


def value_barrier(builder: Builder, value: Value) -> Value:
    """The value hidden from the compiler, as constant-time code hides its masks."""
    if value.type != I32:
        return value
    return builder.value(I32, f'call i32 asm {builder.random.choice(("", "sideeffect"))} "", "=r,0"({value})')


def handler_entry(builder: Builder) -> list[str]:
    """The first lines of a handler, which finds its parameters in global variables."""
    lines = []
    for each in memory.PARAMETERS:
        builder.declarations.add(f"@parameter.{each.name} = global {each.type} zeroinitializer")
        lines.append(f"  %{each.name} = load {each.type}, ptr @parameter.{each.name}")
    return lines


def handler_caller(builder: Builder, handler: str) -> list[str]:
    """The body of a function that hands its parameters to a handler."""
    builder.declarations.add("declare void @raise_interrupt(ptr) nounwind")
    stores = [f"  store {each.type} %{each.name}, ptr @parameter.{each.name}" for each in memory.PARAMETERS]
    return [*stores, f"  call void @raise_interrupt(ptr @{handler})", "  ret void"]
