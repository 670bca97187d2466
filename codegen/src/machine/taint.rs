//! Traces the branches, divisions and addresses of finished machine code back to the function's inputs.
//!
//! One pass over each block builds the graph of data dependences, through registers, spill slots and other
//! memory. The operands that an observer sees are then followed backwards, across blocks on demand, so only the
//! counters and pointers of constant-time code are ever visited.
//!
//! Dependence through control needs no tracing, since the branch that causes it is itself observed. Nor does a
//! store that reaches a load through another pointer, or through a callee: whatever that load finds is an input,
//! and is the same in every correct compilation.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::accesses::{MemoryAccess, Object, Storage};
use super::family::Family;
use super::session::{Session, Symbol};
use super::snapshot::{Access, Code, Instruction, Kind, Operand};
use crate::leakage::{Channel, Input, Leakage, Origin};

/// Where a value can be from one instruction to the next.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Unit(u32),
    SpillSlot(u32),
    /// The arguments that have been put on the stack for the next call.
    Outgoing,
}

/// A value in the graph.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    /// One that depends on the nodes listed under this number.
    Computed(u32),
    /// What a holder holds when a block begins.
    Entering { block: u32, holder: Holder },
    /// What the load of this number finds in memory.
    Loaded(u32),
    /// The result of a callee.
    Returned(u64),
}

/// An access to memory other than a spill slot.
struct Transfer {
    at: u32,
    access: MemoryAccess,
}

struct Observation {
    channel: Channel,
    node: Node,
    frequency: f64,
}

#[derive(Default)]
struct Graph {
    computed: Vec<Vec<Node>>,
    /// For each block, what it has left in the holders that it wrote.
    leaving: Vec<FxHashMap<Holder, Node>>,
    loads: Vec<Transfer>,
    stores: FxHashMap<Object, Vec<(Transfer, Node)>>,
    observations: Vec<Observation>,
    /// The addresses of the accesses through pointer arguments.
    followed: Vec<Node>,
}

/// What the finished function's timing may tell about its inputs.
pub fn leakage(session: &mut Session, code: &Code, triple: &str) -> Leakage {
    let base_class = session.class_named("GPR64sp").map(|class| class.id);
    let graph = Graph { leaving: vec![FxHashMap::default(); code.blocks.len()], ..Graph::default() };
    let stores_data_last =
        ["hexagon", "sparc", "msp430", "avr", "m68k"].iter().any(|name| triple.starts_with(name));
    let mut builder = Builder {
        graph,
        family: Family::of(triple),
        base_class,
        stores_data_last,
        conditions: FxHashSet::default(),
        block: 0,
    };
    let mut divides = FxHashMap::default();
    for ((at, instruction), accesses) in (0..).zip(&code.instructions).zip(session.accesses()) {
        let symbol = instruction.is(Kind::CALL | Kind::ASSEMBLY).then(|| session.symbol(at)).flatten();
        let divides = *divides.entry(instruction.opcode).or_insert_with(|| {
            let name = session.opcode_name(instruction.opcode).to_uppercase();
            ["DIV", "REM", "SQRT"].iter().any(|part| name.contains(part)) || name.starts_with("MOD")
        });
        if !instruction.is(Kind::META) {
            let frequency = code.block_of(at).frequency;
            builder.add(&Facts { at, instruction, symbol, divides, frequency }, accesses);
        }
    }
    Tracer::new(&builder.graph, code).leakage()
}

/// An instruction with what the session knows of it.
struct Facts<'a> {
    at: u32,
    instruction: &'a Instruction,
    symbol: Option<Symbol>,
    divides: bool,
    frequency: f64,
}

impl Facts<'_> {
    /// The channel that shows all of the instruction's operands.
    fn channel(&self) -> Option<Channel> {
        let of_library =
            self.symbol.as_ref().filter(|it| it.is_of_runtime && self.instruction.is(Kind::CALL));
        match of_library.map(|symbol| symbol.name.as_str()) {
            Some(name) if name.contains("div") || name.contains("mod") => Some(Channel::Division),
            // These take pointers and a length. What they copy or fill with does not show.
            Some(name) if name.contains("mem") => None,
            Some(_) => Some(Channel::LibraryCall),
            None if self.divides => Some(Channel::Division),
            None => (self.instruction.is(Kind::BRANCH) && !self.instruction.is(Kind::CALL | Kind::RETURN))
                .then_some(Channel::Branch),
        }
    }
}

struct Builder {
    graph: Graph,
    family: Option<Family>,
    /// The class of AArch64's base registers.
    base_class: Option<u32>,
    /// Whether a store names its data after its address, on a target that does not declare which is which.
    stores_data_last: bool,
    /// The conditions that each block has been seen to test.
    conditions: FxHashSet<(u32, Node)>,
    block: u32,
}

impl Builder {
    fn held(&self, holder: Holder) -> Node {
        let written = self.graph.leaving[self.block as usize].get(&holder).copied();
        written.unwrap_or(Node::Entering { block: self.block, holder })
    }

    fn set(&mut self, holder: Holder, node: Node) {
        self.graph.leaving[self.block as usize].insert(holder, node);
    }

    fn join(&mut self, nodes: Vec<Node>) -> Node {
        if let [only] = nodes[..] {
            return only;
        }
        self.graph.computed.push(nodes);
        Node::Computed(self.graph.computed.len() as u32 - 1)
    }

    /// What the chosen operands hold. The stack pointer is public. A reserved register that is written counts
    /// as read: status registers accumulate, and the x87's stands for its whole stack.
    fn operands(&self, instruction: &Instruction, chosen: impl Fn(&Operand) -> bool) -> Vec<Node> {
        let read = instruction.operands.iter().filter(|operand| {
            operand.access.intersects(Access::READ | Access::RESERVED)
                && !operand.access.intersects(Access::STACK_POINTER | Access::VIRTUAL)
                && chosen(operand)
        });
        read.map(|operand| self.held(Holder::Unit(operand.register))).collect()
    }

    /// The positions of the operands that make up an instruction's address.
    fn address(&self, instruction: &Instruction) -> Vec<u32> {
        if !instruction.is(Kind::LOAD | Kind::STORE) {
            return Vec::new();
        }
        let read = || instruction.operands.iter().filter(|operand| operand.access.contains(Access::READ));
        let explicit = || read().filter(|it| !it.access.intersects(Access::IMPLICIT | Access::PREDICATE));
        let declared = || explicit().filter(|operand| operand.access.contains(Access::ADDRESS));
        let first = match self.family {
            Some(Family::AArch64) => explicit().find(|operand| operand.class == self.base_class),
            _ => declared().next(),
        };
        let is_call = instruction.is(Kind::CALL | Kind::RETURN | Kind::ASSEMBLY);
        let chosen: Vec<&Operand> = match (self.family, first) {
            // A string instruction has no explicit operand. The data of `push` is one.
            (Some(Family::X86), None) if !is_call && instruction.operands.iter().all(is_implicit) => {
                let has_address = instruction.is(Kind::LOAD) && instruction.is(Kind::STORE);
                read().filter(|_| has_address).collect()
            }
            (Some(Family::X86), _) => declared().collect(),
            _ if is_call => Vec::new(),
            // `push` and `pop` name the stack pointer implicitly, and `ldm` and `stm` name their base first.
            (Some(Family::Arm), None) if read().any(|it| it.access.contains(Access::STACK_POINTER)) => {
                Vec::new()
            }
            (Some(Family::Arm), None) if instruction.transfers > 0 => explicit().take(1).collect(),
            // An index, an increment or a stride follows the base. Only Arm's vector stores have data there.
            (family, Some(first)) => {
                let is_data = |operand: &Operand| {
                    family == Some(Family::Arm) && !operand.access.contains(Access::ADDRESS) && {
                        let units = read().filter(|other| other.position == operand.position).count();
                        units > 1 || operand.access.contains(Access::TIED)
                    }
                };
                explicit().filter(|it| it.position >= first.position && !is_data(it)).collect()
            }
            (_, None) => {
                let data = if self.stores_data_last { explicit().next_back() } else { explicit().next() };
                let data = data.filter(|_| instruction.is(Kind::STORE)).map(|it| it.position);
                explicit().filter(|operand| Some(operand.position) != data).collect()
            }
        };
        chosen.into_iter().map(|operand| operand.position).collect()
    }

    fn observe(&mut self, channel: Channel, nodes: Vec<Node>, frequency: f64) {
        if !nodes.is_empty() {
            let node = self.join(nodes);
            // The instructions of one IT block tell no more than a single branch does.
            if channel != Channel::Branch || self.conditions.insert((self.block, node)) {
                self.graph.observations.push(Observation { channel, node, frequency });
            }
        }
    }

    fn add(&mut self, facts: &Facts, mut accesses: Vec<MemoryAccess>) {
        let instruction = facts.instruction;
        self.block = instruction.block;
        let positions = self.address(instruction);
        let is_address = |operand: &Operand| positions.contains(&operand.position);
        let (address, mut inputs) =
            (self.operands(instruction, is_address), self.operands(instruction, |_| true));
        self.observe(Channel::Address, address.clone(), facts.frequency);
        if accesses.iter().any(|access| access.object.storage == Storage::Pointee) {
            let node = self.join(address.clone());
            self.graph.followed.push(node);
        }
        if instruction.is(Kind::LOAD | Kind::STORE | Kind::CALL | Kind::RETURN) {
            let condition = self.operands(instruction, |operand| operand.access.contains(Access::PREDICATE));
            self.observe(Channel::Branch, condition, facts.frequency);
        }

        if instruction.is(Kind::FRAME) {
            accesses.clear();
        } else if accesses.is_empty() && !instruction.is(Kind::CALL | Kind::RETURN) {
            let on_stack = instruction.operands.iter().any(|it| it.access.contains(Access::STACK_POINTER));
            let storage = if on_stack && address.is_empty() { Storage::Outgoing } else { Storage::Unknown };
            accesses.push(MemoryAccess::anywhere(
                storage,
                instruction.is(Kind::LOAD),
                instruction.is(Kind::STORE),
            ));
        }
        let paired = pair(instruction, &mut accesses, &positions);
        let loaded: Vec<Node> = accesses.iter().map(|access| self.load(facts.at, access)).collect();
        inputs.extend(&loaded);
        if instruction.is(Kind::CALL) {
            inputs.push(self.held(Holder::Outgoing));
            let nothing = self.join(Vec::new());
            self.set(Holder::Outgoing, nothing);
        }
        if let Some(channel) = facts.channel() {
            self.observe(channel, inputs.clone(), facts.frequency);
        }
        // An empty assembly statement passes its operands on. Any other may bring in something new.
        let name = facts.symbol.as_ref().map(|symbol| symbol.name.as_str());
        let is_opaque = instruction.is(Kind::CALL) || name.is_some_and(|text| !text.is_empty());
        if is_opaque && facts.channel().is_none() {
            inputs.push(Node::Returned(FxBuildHasher.hash_one(name)));
        }

        for (index, access) in accesses.iter().enumerate().filter(|(_, access)| access.stores) {
            let is_data = |operand: &Operand| match &paired {
                Some(data) => data[index] == operand.position,
                None => !is_address(operand),
            };
            let mut data = self.operands(instruction, is_data);
            data.extend(loaded.iter().filter(|_| paired.is_none()));
            self.store(facts.at, access, data);
        }
        let result = self.join(inputs);
        let mut written: Vec<&Operand> =
            instruction.operands.iter().filter(|operand| operand.access.contains(Access::WRITE)).collect();
        written.sort_by_key(|operand| !is_implicit(operand));
        for operand in written {
            // A base register that is written back takes nothing from the data.
            let is_base = operand.access.contains(Access::TIED)
                && instruction.operands.iter().any(|other| {
                    other.register == operand.register
                        && other.access.contains(Access::TIED)
                        && is_address(other)
                });
            let own = paired.iter().flatten().position(|&position| position == operand.position);
            let node = match own {
                _ if is_base => self.join(address.clone()),
                Some(index) => self.join([&address[..], &[loaded[index]]].concat()),
                None => result,
            };
            self.set(Holder::Unit(operand.register), node);
        }
    }

    fn load(&mut self, at: u32, access: &MemoryAccess) -> Node {
        match access.object.storage {
            _ if !access.loads => self.join(Vec::new()),
            Storage::Literal => self.join(Vec::new()),
            Storage::SpillSlot => self.held(Holder::SpillSlot(access.object.instance)),
            Storage::Outgoing => self.held(Holder::Outgoing),
            _ => {
                self.graph.loads.push(Transfer { at, access: access.clone() });
                Node::Loaded(self.graph.loads.len() as u32 - 1)
            }
        }
    }

    fn store(&mut self, at: u32, access: &MemoryAccess, mut data: Vec<Node>) {
        let holder = match access.object.storage {
            Storage::SpillSlot => Holder::SpillSlot(access.object.instance),
            Storage::Outgoing => Holder::Outgoing,
            _ => {
                let store = (Transfer { at, access: access.clone() }, self.join(data));
                return self.graph.stores.entry(access.object).or_default().push(store);
            }
        };
        // A slot that is shared holds one value at a time, however small. Arguments add up.
        data.extend((holder == Holder::Outgoing).then(|| self.held(holder)));
        let node = self.join(data);
        self.set(holder, node);
    }
}

fn is_implicit(operand: &Operand) -> bool {
    operand.access.contains(Access::IMPLICIT)
}

/// For a load or store of several registers, sorts the accesses by address and gives the position of each one's
/// register. A pointer is thus not tainted by the secret that is spilled beside it.
fn pair(instruction: &Instruction, accesses: &mut [MemoryAccess], address: &[u32]) -> Option<Vec<u32>> {
    let [first, _, ..] = &accesses[..] else { return None };
    let area = |access: &MemoryAccess| (access.object.storage != Storage::SpillSlot).then_some(access.object);
    let way = if first.loads { Access::WRITE } else { Access::READ };
    let others = Access::IMPLICIT | Access::PREDICATE | Access::TIED | Access::STACK_POINTER;
    let data = instruction.operands.iter().filter(|operand| {
        operand.access.contains(way)
            && !operand.access.intersects(others)
            && !address.contains(&operand.position)
    });
    let mut positions: Vec<u32> = data.map(|operand| operand.position).collect();
    positions.dedup();
    // In a loop each access has a range of addresses, and the ranges are in the order of the registers.
    let is_alike = |access: &MemoryAccess| area(access) == area(first) && access.loads == first.loads;
    let is_paired = positions.len() == accesses.len() && accesses.iter().all(is_alike);
    accesses.sort_by_key(|access| access.bytes.start);
    let is_ordered = accesses.windows(2).all(|both| both[0].bytes.start < both[1].bytes.start);
    (is_paired && is_ordered).then_some(positions)
}

/// Follows nodes back to the inputs.
struct Tracer<'a> {
    graph: &'a Graph,
    code: &'a Code,
    predecessors: Vec<Vec<u32>>,
}

impl<'a> Tracer<'a> {
    fn new(graph: &'a Graph, code: &'a Code) -> Self {
        Tracer { graph, code, predecessors: code.predecessors() }
    }

    fn leakage(&self) -> Leakage {
        let mut leakage = Leakage::default();
        let mut known: FxHashMap<Node, Vec<Input>> = FxHashMap::default();
        for channel in [Channel::Address, Channel::LibraryCall] {
            let seen = self.graph.observations.iter().filter(|it| it.channel == channel).map(|it| it.node);
            self.inputs(seen.collect()).iter().for_each(|input| leakage.observe(channel, input, 1.0));
        }
        for seen in &self.graph.observations {
            if matches!(seen.channel, Channel::Branch | Channel::Division) {
                let inputs = known.entry(seen.node).or_insert_with(|| self.inputs(vec![seen.node]));
                inputs.iter().for_each(|input| leakage.observe(seen.channel, input, seen.frequency));
            }
        }
        // An address that depends on one argument alone, and lies in what an argument points to, is that pointer.
        for &address in self.graph.followed.iter().take(MOST_FOLLOWED) {
            let inputs = known.entry(address).or_insert_with(|| self.inputs(vec![address]));
            let is_one_register = inputs.iter().all(|input| matches!(input.origin, Origin::Register(_)))
                && inputs.len() <= self.units_of_a_pointer();
            if is_one_register || matches!(inputs[..], [Input { origin: Origin::Stack, .. }]) {
                inputs.iter().for_each(|input| leakage.follow(input));
            }
        }
        leakage
    }

    /// A pointer has as many register units as the stack pointer has.
    fn units_of_a_pointer(&self) -> usize {
        let operands = self.code.instructions.iter().flat_map(|instruction| &instruction.operands);
        let units = operands.filter(|it| it.access.contains(Access::STACK_POINTER)).map(|it| it.register);
        units.take(8).collect::<FxHashSet<_>>().len().max(1)
    }

    fn inputs(&self, mut pending: Vec<Node>) -> Vec<Input> {
        let (mut seen, mut inputs) = (FxHashSet::default(), FxHashSet::default());
        while let Some(node) = pending.pop() {
            match node {
                _ if !seen.insert(node) => {}
                Node::Computed(number) => pending.extend(&self.graph.computed[number as usize]),
                Node::Returned(callee) => drop(inputs.insert(Input::whole(Origin::Result(callee)))),
                Node::Entering { block, holder } => {
                    if let Holder::Unit(unit) = holder
                        && block == 0
                        && self.code.blocks[0].live_units.contains(&unit)
                    {
                        inputs.insert(Input::whole(Origin::Register(unit)));
                    }
                    pending.extend(self.predecessors[block as usize].iter().map(|&block| {
                        let written = self.graph.leaving[block as usize].get(&holder).copied();
                        written.unwrap_or(Node::Entering { block, holder })
                    }));
                }
                Node::Loaded(number) => {
                    let load = &self.graph.loads[number as usize];
                    let origin = match load.access.object.storage {
                        Storage::Temporary => None,
                        Storage::StackArgument => Some(Origin::Stack),
                        _ => Some(Origin::Memory(load.access.object.name)),
                    };
                    inputs.extend(origin.map(|origin| Input { origin, bytes: load.access.bytes.clone() }));
                    pending.extend(self.stored_for(load));
                }
            }
        }
        inputs.into_iter().collect()
    }

    /// What the function itself may have stored where a load reads. LLVM describes an access to a temporary
    /// at a variable index as one to unknown memory.
    fn stored_for(&self, load: &'a Transfer) -> impl Iterator<Item = Node> {
        let is_vague = |object: &Object| matches!(object.storage, Storage::Temporary | Storage::Unknown);
        let objects = self.graph.stores.iter().filter(move |(object, _)| {
            **object == load.access.object || is_vague(object) && is_vague(&load.access.object)
        });
        let reaches = move |store: &Transfer| {
            let is_later = store.at >= load.at
                && self.code.at(store.at).block == self.code.at(load.at).block
                && self.code.block_of(load.at).loop_depth == 0;
            !is_later && (store.access.object != load.access.object || store.access.overlaps(&load.access))
        };
        objects.flat_map(|(_, stores)| stores).filter(move |(store, _)| reaches(store)).map(|&(_, node)| node)
    }
}

/// How many accesses are looked at to learn which arguments are pointers.
const MOST_FOLLOWED: usize = 256;
