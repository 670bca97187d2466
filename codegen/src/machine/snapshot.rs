//! A machine function as plain data, read from the words that `shim/snapshot.cpp` writes.

use std::ops::Range;

bitflags::bitflags! {
    /// What an instruction is or does.
    #[derive(Clone, Copy, PartialEq, Eq, Debug)]
    pub struct Kind: u32 {
        const PHI = 1;
        const CALL = 1 << 1;
        const TERMINATOR = 1 << 2;
        /// Anything that its operands and memory accesses do not describe, volatile and atomic ones included.
        const EFFECTS = 1 << 3;
        const LOAD = 1 << 4;
        const STORE = 1 << 5;
        /// It loads from memory that never changes.
        const INVARIANT = 1 << 6;
        const COPY = 1 << 7;
        /// It emits no code.
        const META = 1 << 8;
        /// It is likely to vanish in register allocation.
        const TRANSIENT = 1 << 9;
        const COMMUTABLE = 1 << 10;
        /// It follows a call that may throw, and the edge to the handler leaves the block without running it.
        const SKIPPABLE = 1 << 11;
        /// It loads the stack protector's value.
        const GUARD = 1 << 12;
        const BRANCH = 1 << 13;
        const RETURN = 1 << 14;
        /// It is an inline assembly statement.
        const ASSEMBLY = 1 << 15;
        /// It belongs to the prologue or to an epilogue.
        const FRAME = 1 << 16;
        /// It lies in an exclusive section, or at an end of one.
        const EXCLUSIVE = 1 << 17;
        /// No value may be brought back in front of it.
        const NO_RESTORE =
            Self::PHI.bits() | Self::TERMINATOR.bits() | Self::SKIPPABLE.bits() | Self::EXCLUSIVE.bits();
        /// No value may be saved behind it.
        const NO_SAVE = Self::TERMINATOR.bits() | Self::EXCLUSIVE.bits();
        /// It keeps its place, and nothing moves across it.
        const FIXED = Self::PHI.bits() | Self::CALL.bits() | Self::TERMINATOR.bits() | Self::EFFECTS.bits();
    }

    /// How an instruction accesses a register.
    #[derive(Clone, Copy, PartialEq, Eq, Debug)]
    pub struct Access: u32 {
        const VIRTUAL = 1;
        const READ = 1 << 1;
        const WRITE = 1 << 2;
        const RESERVED = 1 << 3;
        const TIED = 1 << 4;
        const EARLY = 1 << 5;
        const PARTIAL = 1 << 6;
        const IMPLICIT = 1 << 7;
        /// The target declares the operand to be a part of an address.
        const ADDRESS = 1 << 8;
        /// It decides whether the instruction runs.
        const PREDICATE = 1 << 9;
        const STACK_POINTER = 1 << 10;
    }
}

/// An access to a virtual register, or to one unit of a physical register.
#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub register: u32,
    pub access: Access,
    /// The cycles from the issue of its producer, if that is in the same block.
    pub latency: Option<u32>,
    /// For a phi's input, the block that it comes from.
    pub from: Option<u32>,
    /// Its number among the instruction's operands, which the units of one register share.
    pub position: u32,
    /// The register class that the instruction demands.
    pub class: Option<u32>,
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub block: u32,
    pub kind: Kind,
    pub opcode: u32,
    pub latency: u32,
    pub micro_ops: u32,
    /// The registers that a load or store multiple transfers; otherwise zero.
    pub transfers: u32,
    /// The spill slot that it accesses.
    pub slot: Option<u32>,
    pub operands: Vec<Operand>,
    /// The processor's resources that it occupies, and for how many cycles.
    pub resources: Vec<(u32, u32)>,
}

impl Instruction {
    pub fn is(&self, kind: Kind) -> bool {
        self.kind.intersects(kind)
    }

    fn registers(&self, wanted: Access, among: Access) -> impl Iterator<Item = u32> {
        let matching = self.operands.iter().filter(move |operand| operand.access & among == wanted);
        matching.map(|operand| operand.register)
    }

    /// The virtual registers that it reads.
    pub fn reads(&self) -> impl Iterator<Item = u32> {
        self.registers(Access::VIRTUAL | Access::READ, Access::VIRTUAL | Access::READ)
    }

    /// The virtual registers that it writes.
    pub fn writes(&self) -> impl Iterator<Item = u32> {
        self.registers(Access::VIRTUAL | Access::WRITE, Access::VIRTUAL | Access::WRITE)
    }

    /// The units of reserved, or of other, physical registers that it accesses in the given way.
    pub fn units(&self, access: Access, reserved: bool) -> impl Iterator<Item = u32> {
        let wanted = if reserved { access | Access::RESERVED } else { access };
        self.registers(wanted, access | Access::VIRTUAL | Access::RESERVED)
    }

    /// Turns the physical register units live after it into those live before it.
    pub fn step_units_back(&self, live: &mut Vec<u32>) {
        live.retain(|&unit| !self.units(Access::WRITE, false).any(|written| written == unit));
        live.extend(self.units(Access::READ, false));
    }

    /// Whether it accesses a virtual register in any of the given ways.
    pub fn accesses(&self, register: u32, access: Access) -> bool {
        self.operands.iter().any(|operand| {
            operand.register == register
                && operand.access.contains(Access::VIRTUAL)
                && operand.access.intersects(access)
        })
    }

    /// Whether it may do more to memory than its accesses tell, or let other code run.
    pub fn has_hidden_effects(&self) -> bool {
        // A plain branch counts as an effect only because nothing may move across it.
        self.is(Kind::CALL | Kind::ASSEMBLY) || self.is(Kind::EFFECTS) && !self.is(Kind::BRANCH)
    }

    /// Whether its place among the other accesses to memory matters.
    pub fn touches_memory(&self) -> bool {
        self.is(Kind::STORE) || self.is(Kind::LOAD) && !self.is(Kind::INVARIANT)
    }
}

#[derive(Clone, Debug)]
pub struct Block {
    /// How often it runs per call.
    pub frequency: f64,
    pub loop_depth: u32,
    pub successors: Vec<u32>,
    /// The physical register units that are live on entry.
    pub live_units: Vec<u32>,
    pub instructions: Range<u32>,
}

/// The target's scheduling model.
#[derive(Clone, Debug)]
pub struct Model {
    pub issue_width: u32,
    /// The micro-operations that can be in flight; at most one on a core that issues in order.
    pub window: u32,
    pub load_latency: u32,
    /// How many there are of each resource.
    pub units: Vec<u32>,
}

impl Model {
    pub fn in_order(&self) -> bool {
        self.window <= 1
    }
}

/// A machine function, without its debug instructions.
#[derive(Clone, Debug)]
pub struct Code {
    /// It has bundles, `setjmp`, funclets or the like, and is not to be edited.
    pub unusual: bool,
    pub frame_bytes: u32,
    /// The register classes of addresses and of `float`.
    pub integer_class: Option<u32>,
    pub float_class: Option<u32>,
    pub model: Model,
    /// The class of each virtual register.
    pub classes: Vec<Option<u32>>,
    pub blocks: Vec<Block>,
    pub instructions: Vec<Instruction>,
}

/// A register class.
#[derive(Clone, Debug)]
pub struct Class {
    pub id: u32,
    /// The size of its spill slots; zero if that is not a fixed number.
    pub bytes: u32,
    /// How many of its registers a function must save before it uses them.
    pub callee_saved: u32,
    pub name: String,
    /// The units of each register that the allocator may use, those that need no saving first.
    pub registers: Vec<Vec<u32>>,
    /// LLVM's numbers for the same registers.
    pub numbers: Vec<u32>,
}

/// A cursor on the shim's words.
pub struct Words<'a>(std::slice::Iter<'a, u32>);

impl<'a> Words<'a> {
    pub fn new(words: &'a [u32]) -> Self {
        Words(words.iter())
    }

    pub fn is_empty(&self) -> bool {
        self.0.len() == 0
    }

    pub fn word(&mut self) -> u32 {
        *self.0.next().expect("the shim writes whole records")
    }

    pub fn optional(&mut self) -> Option<u32> {
        Some(self.word()).filter(|&word| word != u32::MAX)
    }

    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.word()).map(|_| item(self)).collect()
    }

    fn instruction(&mut self, block: u32) -> Instruction {
        Instruction {
            block,
            kind: Kind::from_bits_retain(self.word()),
            opcode: self.word(),
            latency: self.word(),
            micro_ops: self.word(),
            transfers: self.word(),
            slot: self.optional(),
            operands: self.list(|words| Operand {
                register: words.word(),
                access: Access::from_bits_retain(words.word()),
                latency: words.optional(),
                from: words.optional(),
                position: words.word(),
                class: words.optional(),
            }),
            resources: self.list(|words| (words.word(), words.word())),
        }
    }
}

impl Class {
    pub fn read(id: u32, words: &[u32]) -> Self {
        let mut words = Words::new(words);
        Class {
            id,
            bytes: words.word(),
            callee_saved: words.word(),
            name: words.list(|words| char::from(words.word() as u8)).into_iter().collect(),
            registers: words.list(|words| words.list(Words::word)),
            numbers: words.list(Words::word),
        }
    }

    /// How many of its registers have one of `units`.
    pub fn overlap(&self, units: &[u32]) -> usize {
        if units.is_empty() {
            return 0;
        }
        self.registers.iter().filter(|register| register.iter().any(|unit| units.contains(unit))).count()
    }

    /// Whether the two classes share any part of a register.
    pub fn meets(&self, other: &Class) -> bool {
        other.registers.iter().any(|register| self.overlap(register) > 0)
    }
}

impl Code {
    pub fn read(words: &[u32]) -> Self {
        let mut words = Words::new(words);
        let mut code = Code {
            unusual: words.word() != 0,
            frame_bytes: words.word(),
            integer_class: words.optional(),
            float_class: words.optional(),
            model: Model {
                issue_width: words.word().max(1),
                window: words.word(),
                load_latency: words.word(),
                units: words.list(Words::word),
            },
            classes: words.list(Words::optional),
            blocks: Vec::new(),
            instructions: Vec::new(),
        };
        for block in 0..words.word() {
            let (frequency, loop_depth) = (f32::from_bits(words.word()).into(), words.word());
            let (successors, live_units) = (words.list(Words::word), words.list(Words::word));
            let start = code.instructions.len() as u32;
            code.instructions.extend(words.list(|words| words.instruction(block)));
            let instructions = start..code.instructions.len() as u32;
            code.blocks.push(Block { frequency, loop_depth, successors, live_units, instructions });
        }
        code
    }

    pub fn at(&self, instruction: u32) -> &Instruction {
        &self.instructions[instruction as usize]
    }

    /// The block that holds an instruction.
    pub fn block_of(&self, instruction: u32) -> &Block {
        &self.blocks[self.at(instruction).block as usize]
    }

    /// The instructions of a block with their numbers.
    pub fn numbered(&self, range: Range<u32>) -> impl DoubleEndedIterator<Item = (u32, &Instruction)> {
        range.map(|index| (index, self.at(index)))
    }

    /// The blocks that lead to each block.
    pub fn predecessors(&self) -> Vec<Vec<u32>> {
        let mut predecessors = vec![Vec::new(); self.blocks.len()];
        for (index, block) in (0..).zip(&self.blocks) {
            block.successors.iter().for_each(|&next| predecessors[next as usize].push(index));
        }
        predecessors
    }

    /// The instructions that may run right after one.
    pub fn following(&self, instruction: u32) -> Vec<u32> {
        let block = self.block_of(instruction);
        if instruction + 1 < block.instructions.end {
            return vec![instruction + 1];
        }
        let mut blocks = block.successors.clone();
        let mut done = 0;
        while let Some(block) = blocks.get(done).map(|&block| &self.blocks[block as usize]) {
            let beyond = block.successors.iter().filter(|_| block.instructions.is_empty());
            blocks.extend(beyond.filter(|next| !blocks.contains(next)).collect::<Vec<_>>());
            done += 1;
        }
        blocks
            .into_iter()
            .filter_map(|block| self.blocks[block as usize].instructions.clone().next())
            .collect()
    }

    /// The physical register units that are live when a block ends.
    pub fn units_leaving(&self, block: &Block) -> Vec<u32> {
        block.successors.iter().flat_map(|&next| &self.blocks[next as usize].live_units).copied().collect()
    }

    /// Whether a physical register unit is live just before an instruction.
    pub fn unit_is_live(&self, unit: u32, before: u32) -> bool {
        let block = self.block_of(before);
        for (_, instruction) in self.numbered(before..block.instructions.end) {
            if instruction.units(Access::READ, false).any(|read| read == unit) {
                return true;
            }
            if instruction.units(Access::WRITE, false).any(|written| written == unit) {
                return false;
            }
        }
        self.units_leaving(block).contains(&unit)
    }
}
