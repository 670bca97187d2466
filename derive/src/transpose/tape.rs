//! The tape: stacks on the heap that grow as needed, and the other memory that a transpose allocates.
//!
//! Each type of float, other numbers and each kind of pointer have a stack of their own, so that a derived function
//! can be derived again without active and const values being confused.

use insitu_codegen::ir::{Builder, Function, IntPredicate, Module, Opcode, Type, Value};

use crate::error::Outcome;
use crate::library::{Allocation, RESIZES_TAPE};
use crate::normalise::{WorkingFunctions, aligned_allocation, counted_loop, entry_slot, inline_calls_of};

/// The least number of bytes that a stack grows to.
const FIRST_SIZE: u128 = 4096;

/// One of the stacks.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum StackKind {
    Doubles,
    Floats,
    OtherNumbers,
    ConstPointers,
    LinearPointers,
    Allocations,
    /// The addresses and the values of the stores that the reverse sweep has undone.
    RedoAddresses,
    RedoValues,
    /// The temporaries that last as long as the tape, each with the number of bytes that hold duals.
    Blocks,
}

impl StackKind {
    /// All stacks.
    pub const ALL: [StackKind; 9] = {
        use StackKind::*;
        [
            Doubles,
            Floats,
            OtherNumbers,
            ConstPointers,
            LinearPointers,
            Allocations,
            RedoAddresses,
            RedoValues,
            Blocks,
        ]
    };
}

/// The kinds of memory of a transpose, which do not overlap.
#[derive(Clone, Copy)]
pub enum AliasScope {
    Const,
    Dual,
    Tape,
    TapeState,
}

/// The accesses of one function, each with its region.
#[derive(Default)]
pub struct AliasScopes {
    accesses: Vec<(Value, u32)>,
}

impl AliasScopes {
    /// Notes an access, and gives it back.
    pub fn note(&mut self, scope: AliasScope, access: Value) -> Value {
        self.accesses.push((access, scope as u32));
        access
    }

    /// Tells LLVM.
    pub fn declare(self, function: Function) {
        function.add_alias_scopes(&self.accesses);
    }
}

/// Functions with branches, which can be called from the middle of a block and inlined later.
#[derive(Clone, Copy)]
pub struct Helpers {
    /// Makes room for some more bytes on a stack.
    pub reserve: Function,
    /// The same for bytes that may not be needed, so that it does nothing if memory runs out.
    pub foresee: Function,
    /// Stops the program unless a condition holds.
    pub trap_unless: Function,
    /// Tells whether some bytes are all zero.
    pub is_zeroed: Function,
}

impl Helpers {
    /// Defines the helpers. `is_shared` tells whether several functions use one tape.
    pub fn new(working: &mut WorkingFunctions, model: Function, is_shared: bool) -> Self {
        let module = working.module;
        let trap_unless = working.trap_unless(model);
        let is_zeroed =
            working.declare(model, module.int_type(1), &[module.pointer_type(), module.size_type()]);
        define_is_zeroed(is_zeroed);
        let [reserve, foresee] = [(); 2].map(|()| {
            working.declare(model, module.void_type(), &[module.pointer_type(), module.size_type()])
        });
        let helpers = Helpers { reserve, foresee, trap_unless, is_zeroed };
        let resize = is_shared.then(|| define_resize(working, model));
        helpers.define_growth(reserve, resize);
        helpers.define_growth(foresee, resize);
        helpers
    }

    fn define_growth(self, function: Function, resize: Option<Function>) {
        let (module, builder) = (function.module(), Builder::at_end(function.add_block()));
        let (stack, more) = (Stack { address: function.arguments()[0] }, function.arguments()[1]);
        let (size, pointer) = (module.size_type(), module.pointer_type());
        let used = builder.load(size, stack.used(&builder));
        let wanted = builder.binary(Opcode::Add, used, more);
        let capacity = builder.load(size, stack.capacity(&builder));
        let [grow, keep, done] = [(); 3].map(|()| builder.new_block());
        let is_full = builder.icmp(IntPredicate::UGT, wanted, capacity);
        builder.cond_br(
            builder.intrinsic("llvm.expect", &[is_full.ty()], &[is_full, is_full.ty().zero()]),
            grow,
            done,
        );

        builder.position_at_end(grow);
        let larger = |a, b| builder.intrinsic("llvm.umax", &[size], &[a, b]);
        let capacity = larger(
            larger(wanted, builder.binary(Opcode::Add, capacity, capacity)),
            size.const_int(FIRST_SIZE),
        );
        let old = builder.load(pointer, stack.address);
        let new = match resize {
            Some(resize) => builder.call_function(resize, &[old, used, capacity]),
            None => builder.call_library("realloc", pointer, &[old, capacity]),
        };
        let exists = builder.icmp(IntPredicate::NE, new, pointer.zero());
        if function == self.reserve {
            builder.call_function(self.trap_unless, &[exists]);
        }
        builder.cond_br(exists, keep, done);

        builder.position_at_end(keep);

        builder.store(new, stack.address);
        builder.store(capacity, stack.capacity(&builder));
        builder.br(done);
        Builder::at_end(done).ret(None);
    }

    /// Replaces the calls of the helpers by their bodies.
    pub fn inline_into(self, function: Function) -> Outcome<()> {
        [self.reserve, self.foresee, self.trap_unless]
            .into_iter()
            .try_for_each(|helper| inline_calls_of(helper, function))
    }

    /// Allocates on the C heap what a request asks for.
    pub fn allocate(self, builder: &Builder, request: Allocation) -> Value {
        let module = builder.target_module();
        let (size, pointer) = (module.size_type(), module.pointer_type());
        let bytes = builder.intrinsic("llvm.umax", &[size], &[request.bytes(builder), size.const_int(1)]);
        let natural = 2 * module.bytes_of(pointer);
        let alignment =
            request.alignment.filter(|alignment| alignment.as_u64().is_none_or(|bytes| bytes > natural));
        let memory = match alignment {
            Some(alignment) => aligned_allocation(builder, builder.int_cast(alignment, size, false), bytes),
            None if request.zeroed => builder.call_library("calloc", pointer, &[size.const_int(1), bytes]),
            None => builder.call_library("malloc", pointer, &[bytes]),
        };
        let exists = builder.icmp(IntPredicate::NE, memory, pointer.zero());
        if !request.may_fail {
            builder.call_function(self.trap_unless, &[exists]);
        }
        if alignment.is_some() && request.zeroed {
            builder.memset_zero(memory, builder.select(exists, bytes, size.zero()));
        }
        memory
    }
}

/// Defines a `realloc` that is also told the old size. The stacks of a tape that functions share stay in memory, where
/// that size could not be traced if the result were derived again.
fn define_resize(working: &mut WorkingFunctions, model: Function) -> Function {
    let (pointer, size) = (working.module.pointer_type(), working.module.size_type());
    let function = working.declare(model, pointer, &[pointer, size, size]);
    function.add_attribute("noinline");
    function.set_string_attribute(RESIZES_TAPE, "");
    let (builder, arguments) = (Builder::at_end(function.add_block()), function.arguments());
    // LLVM would remove a parameter that is not used.
    let capacity = builder.intrinsic("llvm.umax", &[size], &arguments[1..]);
    builder.ret(Some(builder.call_library("realloc", pointer, &[arguments[0], capacity])));
    function
}

fn define_is_zeroed(function: Function) {
    let (builder, byte) = (Builder::at_end(function.add_block()), function.module().int_type(8));
    let bits = entry_slot(&builder, byte);
    builder.store(byte.zero(), bits);
    counted_loop(&builder, function.arguments()[1], |index| {
        let next = builder.load(byte, builder.gep(byte, function.arguments()[0], index));
        builder.store(builder.binary(Opcode::Or, builder.load(byte, bits), next), bits);
    });
    builder.ret(Some(builder.icmp(IntPredicate::EQ, builder.load(byte, bits), byte.zero())));
}

/// Gives memory back to the C heap.
pub fn release(builder: &Builder, memory: Value) {
    builder.call_library("free", builder.target_module().void_type(), &[memory]);
}

/// The address of a stack's three words: its memory, the bytes in use and the bytes there are.
#[derive(Clone, Copy)]
struct Stack {
    address: Value,
}

impl Stack {
    const WORDS: u64 = 3;

    fn word(address: Value, builder: &Builder, index: u64) -> Value {
        let module = builder.target_module();
        builder.ptr_add(address, index * module.bytes_of(module.pointer_type()))
    }

    fn used(self, builder: &Builder) -> Value {
        Self::word(self.address, builder, 1)
    }

    fn capacity(self, builder: &Builder) -> Value {
        Self::word(self.address, builder, 2)
    }
}

/// A range of addresses that the tape keeps track of.
#[derive(Clone, Copy)]
pub enum Extent {
    Scratch,
    Tables,
}

/// The address of all stacks, which the two extents follow.
#[derive(Clone, Copy)]
pub struct Tape {
    pub address: Value,
}

impl Tape {
    /// The type of a tape. All zeros are an empty one.
    pub fn ty(module: Module) -> Type {
        module.size_type().array_of(Stack::WORDS * StackKind::ALL.len() as u64 + 4)
    }

    /// An empty tape in the frame of the function that `builder` writes.
    pub fn new(builder: &Builder) -> Self {
        let module = builder.target_module();
        let tape = Tape { address: entry_slot(builder, Tape::ty(module)) };
        for stack in StackKind::ALL.map(|kind| tape.stack(builder, kind)) {
            builder.store(module.pointer_type().zero(), stack.address);
            builder.store(module.size_type().zero(), stack.used(builder));
            builder.store(module.size_type().zero(), stack.capacity(builder));
        }
        for word in
            [Extent::Scratch, Extent::Tables].into_iter().flat_map(|extent| tape.ends(builder, extent))
        {
            builder.store(module.size_type().zero(), word);
        }
        tape
    }

    /// The places of the complement of an extent's start, and of its end. Both only grow, and zeros are an empty extent.
    fn ends(self, builder: &Builder, extent: Extent) -> [Value; 2] {
        [0, 1].map(|end| {
            Stack::word(
                self.address,
                builder,
                Stack::WORDS * StackKind::ALL.len() as u64 + 2 * extent as u64 + end,
            )
        })
    }

    /// Makes an extent cover some bytes, of which there may be none.
    pub fn extend(self, builder: &Builder, extent: Extent, address: Value, bytes: Value) {
        let (size, start) = (bytes.ty(), builder.cast(Opcode::PtrToInt, address, bytes.ty()));
        let ends = [
            builder.binary(Opcode::Xor, start, size.const_int(u128::MAX)),
            builder.binary(Opcode::Add, start, bytes),
        ];
        for (end, place) in ends.into_iter().zip(self.ends(builder, extent)) {
            let end = builder.select(builder.icmp(IntPredicate::EQ, bytes, size.zero()), size.zero(), end);
            builder.store(builder.intrinsic("llvm.umax", &[size], &[builder.load(size, place), end]), place);
        }
    }

    /// Whether the two extents share no byte.
    pub fn are_extents_apart(self, builder: &Builder) -> Value {
        let size = builder.target_module().size_type();
        let [first, second] = [Extent::Scratch, Extent::Tables]
            .map(|extent| self.ends(builder, extent).map(|place| builder.load(size, place)));
        let precedes = |[_, end]: [Value; 2], [start, _]: [Value; 2]| {
            builder.icmp(
                IntPredicate::ULE,
                end,
                builder.binary(Opcode::Xor, start, size.const_int(u128::MAX)),
            )
        };
        builder.or(precedes(first, second), precedes(second, first))
    }

    fn stack(self, builder: &Builder, kind: StackKind) -> Stack {
        Stack { address: Stack::word(self.address, builder, kind as u64 * Stack::WORDS) }
    }

    /// Takes over a temporary, which may be null, whose first bytes hold duals.
    pub fn adopt(self, builder: &Builder, helpers: Helpers, block: Value, duals: Value) {
        let exists = builder.icmp(IntPredicate::NE, block, block.ty().zero());
        self.reserve(
            builder,
            helpers,
            StackKind::Blocks,
            2 * builder.target_module().bytes_of(block.ty()),
            None,
        );
        for word in [block, builder.select(exists, duals, duals.ty().zero())] {
            self.push(builder, &mut AliasScopes::default(), StackKind::Blocks, word);
        }
    }

    /// Runs `visit` on each temporary that the tape has taken over, and on the size of its duals.
    fn each_block(self, builder: &Builder, visit: impl FnOnce(Value, Value)) {
        let module = builder.target_module();
        let (pointer, size) = (module.pointer_type(), module.size_type());
        let entry = size.const_int((2 * module.bytes_of(pointer)).into());
        let first = builder.load(pointer, self.stack(builder, StackKind::Blocks).address);
        counted_loop(
            builder,
            builder.binary(Opcode::UDiv, self.used(builder, StackKind::Blocks), entry),
            |index| {
                let address = builder.gep(pointer.array_of(2), first, index);
                visit(builder.load(pointer, address), builder.load(size, Stack::word(address, builder, 1)));
            },
        );
    }

    /// Runs a reverse sweep and then makes the tape ready for another. Popping destroys nothing, but the duals of a
    /// temporary's first contents are left behind.
    pub fn rewinding(self, builder: &Builder, sweep: impl FnOnce() -> Value) -> Value {
        let tops = StackKind::ALL.map(|kind| self.used(builder, kind));
        let call = sweep();
        for (kind, top) in StackKind::ALL.into_iter().zip(tops) {
            builder.store(top, self.stack(builder, kind).used(builder));
        }
        self.each_block(builder, |block, duals| _ = builder.memset_zero(block, duals));
        call
    }

    /// Frees the stacks, and the temporaries if it may have any.
    pub fn release(self, builder: &Builder, has_blocks: bool) {
        if has_blocks {
            self.each_block(builder, |block, _| release(builder, block));
        }
        for kind in StackKind::ALL {
            release(
                builder,
                builder.load(builder.target_module().pointer_type(), self.stack(builder, kind).address),
            );
        }
    }

    /// Makes room for `bytes` more, and for as many again in each of a loop's `repeats`. No object takes half of
    /// all addresses, so a total that is checked against that cannot wrap when it is added to what is in use.
    pub fn reserve(
        self,
        builder: &Builder,
        helpers: Helpers,
        kind: StackKind,
        bytes: u64,
        repeats: Option<Value>,
    ) {
        let (module, size) = (builder.target_module(), builder.target_module().size_type());
        let mut total = size.const_int(bytes.into());
        if let Some(repeats) = repeats {
            let most = repeats.ty().const_int((1 << (module.bits_of(size) - 1)) / u128::from(bytes));
            builder.call_function(helpers.trap_unless, &[builder.icmp(IntPredicate::ULT, repeats, most)]);
            let times =
                builder.binary(Opcode::Add, builder.int_cast(repeats, size, false), size.const_int(1));
            total = builder.binary(Opcode::Mul, times, total);
        }
        builder.call_function(helpers.reserve, &[self.stack(builder, kind).address, total]);
    }

    /// The bytes of a stack that are in use.
    pub fn used(self, builder: &Builder, kind: StackKind) -> Value {
        builder.load(builder.target_module().size_type(), self.stack(builder, kind).used(builder))
    }

    /// Tries to make room for `bytes` more, and for as many again in each of a loop's `repeats`.
    pub fn foresee(self, builder: &Builder, helpers: Helpers, kind: StackKind, bytes: Value, repeats: Value) {
        let (module, size) = (builder.target_module(), bytes.ty());
        let wide = |value| builder.int_cast(value, module.int_type(2 * module.bits_of(repeats.ty())), false);
        let total =
            builder.binary(Opcode::Add, builder.binary(Opcode::Mul, wide(bytes), wide(repeats)), wide(bytes));
        let fits =
            builder.icmp(IntPredicate::ULT, total, total.ty().const_int(1 << (module.bits_of(size) - 1)));
        let total = builder.select(fits, builder.int_cast(total, size, false), size.zero());
        builder.call_function(helpers.foresee, &[self.stack(builder, kind).address, total]);
    }

    /// Moves the top of a stack over one value, and gives the address of that value.
    fn advance(
        self,
        builder: &Builder,
        scopes: &mut AliasScopes,
        kind: StackKind,
        ty: Type,
        direction: Opcode,
    ) -> Value {
        let (module, stack) = (builder.target_module(), self.stack(builder, kind));
        let before =
            scopes.note(AliasScope::TapeState, builder.load(module.size_type(), stack.used(builder)));
        let after =
            builder.binary(direction, before, module.size_type().const_int(module.bytes_of(ty).into()));
        scopes.note(AliasScope::TapeState, builder.store(after, stack.used(builder)));
        let memory = scopes.note(AliasScope::TapeState, builder.load(module.pointer_type(), stack.address));
        builder.gep(module.int_type(8), memory, if direction == Opcode::Add { before } else { after })
    }

    /// Pushes a value, for which there must be room.
    pub fn push(self, builder: &Builder, scopes: &mut AliasScopes, kind: StackKind, value: Value) {
        let address = self.advance(builder, scopes, kind, value.ty(), Opcode::Add);
        scopes.note(AliasScope::Tape, builder.store_aligned(value, address, 1));
    }

    /// Pops a value.
    pub fn pop(self, builder: &Builder, scopes: &mut AliasScopes, kind: StackKind, ty: Type) -> Value {
        let address = self.advance(builder, scopes, kind, ty, Opcode::Sub);
        scopes.note(AliasScope::Tape, builder.load_aligned(ty, address, 1))
    }
}
