//! The tape: stacks on the heap that grow as needed, and the other memory that a transpose allocates.
//!
//! Numbers and the three kinds of pointer have a stack each, so that a transpose can be analysed and transposed
//! again without its pointers being confused.

use insitu_codegen::ir::{Builder, Function, IntPredicate, Module, Opcode, Type, Value};

use crate::library::Allocation;
use crate::prepare::{Workshop, aligned_allocation, entry_slot};

/// The least number of bytes that a stack grows to.
const FIRST_SIZE: u128 = 4096;

/// One of the stacks.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Lane {
    Numbers,
    ConstPointers,
    LinearPointers,
    Allocations,
}

impl Lane {
    /// All stacks.
    pub const ALL: [Lane; 4] = [Lane::Numbers, Lane::ConstPointers, Lane::LinearPointers, Lane::Allocations];
}

/// The kinds of memory of a transpose, which do not overlap.
#[derive(Clone, Copy)]
pub enum Region {
    Const,
    Dual,
    Tape,
    TapeState,
}

/// The accesses of one function, each with its region.
#[derive(Default)]
pub struct Regions(Vec<(Value, u32)>);

impl Regions {
    /// Notes an access, and gives it back.
    pub fn note(&mut self, region: Region, access: Value) -> Value {
        self.0.push((access, region as u32));
        access
    }

    /// Tells LLVM.
    pub fn declare(self, function: Function) {
        function.add_alias_scopes(&self.0);
    }
}

/// Functions with branches, which can be called from the middle of a block and inlined later.
#[derive(Clone, Copy)]
pub struct Helpers {
    /// Makes room for some more bytes on a stack.
    pub reserve: Function,
    /// Stops the program unless a condition holds.
    pub insist: Function,
}

impl Helpers {
    /// Defines the helpers.
    pub fn new(workshop: &mut Workshop, model: Function) -> Self {
        let module = workshop.module;
        let insist = workshop.declare(model, module.void_type(), &[module.int_type(1)]);
        let builder = Builder::at_end(insist.add_block());
        let (good, bad) = (insist.add_block(), insist.add_block());
        builder.cond_br(insist.arguments()[0], good, bad);
        Builder::at_end(good).ret(None);
        Builder::at_end(bad).trap();
        let reserve =
            workshop.declare(model, module.void_type(), &[module.pointer_type(), module.size_type()]);
        let helpers = Helpers { reserve, insist };
        helpers.define_reserve(module);
        helpers
    }

    fn define_reserve(self, module: Module) {
        let builder = Builder::at_end(self.reserve.add_block());
        let (stack, more) = (Stack(self.reserve.arguments()[0]), self.reserve.arguments()[1]);
        let size = module.size_type();
        let wanted = builder.binary(Opcode::Add, builder.load(size, stack.used(&builder)), more);
        let capacity = builder.load(size, stack.capacity(&builder));
        let (grow, done) = (builder.new_block(), builder.new_block());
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
        let old = builder.load(module.pointer_type(), stack.0);
        let new = builder.call_library("realloc", module.pointer_type(), &[old, capacity]);
        builder.call_function(self.insist, &[builder.icmp(IntPredicate::NE, new, new.ty().zero())]);
        builder.store(new, stack.0);
        builder.store(capacity, stack.capacity(&builder));
        builder.br(done);
        Builder::at_end(done).ret(None);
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
            builder.call_function(self.insist, &[exists]);
        }
        if alignment.is_some() && request.zeroed {
            builder.memset_zero(memory, builder.select(exists, bytes, size.zero()));
        }
        memory
    }
}

/// Gives memory back to the C heap.
pub fn release(builder: &Builder, memory: Value) {
    builder.call_library("free", builder.target_module().void_type(), &[memory]);
}

/// The address of a stack's three words: its memory, the bytes in use and the bytes there are.
#[derive(Clone, Copy)]
struct Stack(Value);

impl Stack {
    const WORDS: u64 = 3;

    fn word(address: Value, builder: &Builder, index: u64) -> Value {
        let module = builder.target_module();
        builder.ptr_add(address, index * module.bytes_of(module.pointer_type()))
    }

    fn used(self, builder: &Builder) -> Value {
        Self::word(self.0, builder, 1)
    }

    fn capacity(self, builder: &Builder) -> Value {
        Self::word(self.0, builder, 2)
    }
}

/// The address of all stacks.
#[derive(Clone, Copy)]
pub struct Tape(pub Value);

impl Tape {
    /// An empty tape in the frame of the function that `builder` writes.
    pub fn new(builder: &Builder) -> Self {
        let module = builder.target_module();
        let tape =
            Tape(entry_slot(builder, module.size_type().array_of(Stack::WORDS * Lane::ALL.len() as u64)));
        for stack in Lane::ALL.map(|lane| tape.stack(builder, lane)) {
            builder.store(module.pointer_type().zero(), stack.0);
            builder.store(module.size_type().zero(), stack.used(builder));
            builder.store(module.size_type().zero(), stack.capacity(builder));
        }
        tape
    }

    fn stack(self, builder: &Builder, lane: Lane) -> Stack {
        Stack(Stack::word(self.0, builder, lane as u64 * Stack::WORDS))
    }

    /// Frees the stacks.
    pub fn release(self, builder: &Builder) {
        for lane in Lane::ALL {
            release(
                builder,
                builder.load(builder.target_module().pointer_type(), self.stack(builder, lane).0),
            );
        }
    }

    /// Makes room for `bytes` more, and for as many again in each of a loop's `repeats`. No object takes half of
    /// all addresses, so a total that is checked against that cannot wrap when it is added to what is in use.
    pub fn reserve(
        self,
        builder: &Builder,
        helpers: Helpers,
        lane: Lane,
        bytes: u64,
        repeats: Option<Value>,
    ) {
        let (module, size) = (builder.target_module(), builder.target_module().size_type());
        let mut total = size.const_int(bytes.into());
        if let Some(repeats) = repeats {
            let most = repeats.ty().const_int((1 << (module.bits_of(size) - 1)) / u128::from(bytes));
            builder.call_function(helpers.insist, &[builder.icmp(IntPredicate::ULT, repeats, most)]);
            let times =
                builder.binary(Opcode::Add, builder.int_cast(repeats, size, false), size.const_int(1));
            total = builder.binary(Opcode::Mul, times, total);
        }
        builder.call_function(helpers.reserve, &[self.stack(builder, lane).0, total]);
    }

    /// Moves the top of a stack over one value, and gives the address of that value.
    fn advance(
        self,
        builder: &Builder,
        regions: &mut Regions,
        lane: Lane,
        ty: Type,
        direction: Opcode,
    ) -> Value {
        let (module, stack) = (builder.target_module(), self.stack(builder, lane));
        let before = regions.note(Region::TapeState, builder.load(module.size_type(), stack.used(builder)));
        let after =
            builder.binary(direction, before, module.size_type().const_int(module.bytes_of(ty).into()));
        regions.note(Region::TapeState, builder.store(after, stack.used(builder)));
        let memory = regions.note(Region::TapeState, builder.load(module.pointer_type(), stack.0));
        builder.gep(module.int_type(8), memory, if direction == Opcode::Add { before } else { after })
    }

    /// Pushes a value, for which there must be room.
    pub fn push(self, builder: &Builder, regions: &mut Regions, lane: Lane, value: Value) {
        let address = self.advance(builder, regions, lane, value.ty(), Opcode::Add);
        regions.note(Region::Tape, builder.store_aligned(value, address, 1));
    }

    /// Pops a value.
    pub fn pop(self, builder: &Builder, regions: &mut Regions, lane: Lane, ty: Type) -> Value {
        let address = self.advance(builder, regions, lane, ty, Opcode::Sub);
        regions.note(Region::Tape, builder.load_aligned(ty, address, 1))
    }
}
