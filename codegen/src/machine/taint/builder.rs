//! Adds the instructions of finished machine code to the graph, one after the other.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::calls::Call;
use super::graph::{Graph, Holder, Node, Observation, Transfer};
use crate::leakage::{Channel, Leakage, Sighting};
use crate::machine::accesses::{MemoryAccess, Storage};
use crate::machine::family::Family;
use crate::machine::session::{Session, Symbol};
use crate::machine::snapshot::{Access, Block, Code, Instruction, Kind, Operand};

/// An instruction with what the session knows of it.
pub struct Facts<'a> {
    pub at: u32,
    pub instruction: &'a Instruction,
    pub symbol: Option<Symbol>,
    /// What the function that it calls tells, if that is known.
    pub callee: Option<&'a Leakage>,
    pub opcode: &'a Arc<str>,
    pub divides: bool,
    pub block: &'a Block,
}

impl Facts<'_> {
    pub fn sighting(&self) -> Sighting {
        let by = match &self.symbol {
            Some(symbol) if self.instruction.is(Kind::CALL) => symbol.name.as_str().into(),
            _ => self.opcode.clone(),
        };
        Sighting { count: self.block.frequency, is_in_loop: self.block.loop_depth > 0, by }
    }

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

pub struct Builder {
    pub graph: Graph,
    /// What [`super::copies_by_index`] says of the function.
    pub copies_by_index: bool,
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
    /// Call this after [`Session::accesses`], which names the objects.
    pub fn new(session: &mut Session, code: &Code, triple: &str) -> Self {
        let leaving = vec![FxHashMap::default(); code.blocks.len()];
        let data_last = ["hexagon", "sparc", "msp430", "avr", "m68k"];
        Builder {
            graph: Graph { leaving, names: session.object_paths(), ..Graph::default() },
            copies_by_index: false,
            family: Family::of(triple),
            base_class: session.class_named("GPR64sp").map(|class| class.id),
            stores_data_last: data_last.iter().any(|name| triple.starts_with(name)),
            conditions: FxHashSet::default(),
            block: 0,
        }
    }

    pub fn held(&self, holder: Holder) -> Node {
        let written = self.graph.leaving[self.block as usize].get(&holder).copied();
        written.unwrap_or(Node::Entering { block: self.block, holder })
    }

    fn set(&mut self, holder: Holder, node: Node) {
        self.graph.leaving[self.block as usize].insert(holder, node);
    }

    pub fn join(&mut self, nodes: Vec<Node>) -> Node {
        if let [only] = nodes[..] {
            return only;
        }
        self.graph.computed.push(nodes);
        Node::Computed(self.graph.computed.len() as u32 - 1)
    }

    /// What the chosen operands hold. The stack pointer is public. A reserved register that is written counts
    /// as read: status registers accumulate, and the x87's stands for its whole stack.
    pub fn operands(&self, instruction: &Instruction, chosen: impl Fn(&Operand) -> bool) -> Vec<Node> {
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

    pub fn observe(&mut self, channel: Channel, nodes: Vec<Node>, facts: &Facts) {
        if !nodes.is_empty() {
            let node = self.join(nodes);
            // The instructions of one IT block tell no more than a single branch does.
            if channel != Channel::Branch || self.conditions.insert((self.block, node)) {
                self.graph.observations.push(Observation { channel, node, sighting: facts.sighting() });
            }
        }
    }

    pub fn add(&mut self, facts: &Facts, mut accesses: Vec<MemoryAccess>) {
        let instruction = facts.instruction;
        self.block = instruction.block;
        let call = Call { facts, pointees: accesses.extract_if(.., |it| it.argument.is_some()).collect() };
        let positions = self.address(instruction);
        let is_address = |operand: &Operand| positions.contains(&operand.position);
        let (address, mut inputs) =
            (self.operands(instruction, is_address), self.operands(instruction, |_| true));
        self.observe(Channel::Address, address.clone(), facts);
        if accesses.iter().any(|access| access.object.storage == Storage::Pointee) {
            let node = self.join(address.clone());
            self.graph.followed.push(node);
        }
        if instruction.is(Kind::LOAD | Kind::STORE | Kind::CALL | Kind::RETURN) {
            let condition = self.operands(instruction, |operand| operand.access.contains(Access::PREDICATE));
            self.observe(Channel::Branch, condition, facts);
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
        let name = facts.symbol.as_ref().map(|symbol| symbol.name.as_str());
        if instruction.is(Kind::CALL) {
            match facts.callee {
                Some(callee) => inputs = self.enter(&call, callee),
                None => {
                    self.enter_bulk_routine(&call, name.unwrap_or_default());
                    inputs.push(self.held(Holder::Outgoing));
                }
            }
            let nothing = self.join(Vec::new());
            self.set(Holder::Outgoing, nothing);
        }
        if let Some(channel) = facts.channel() {
            self.observe(channel, inputs.clone(), facts);
        }
        // An empty assembly statement passes its operands on. Any other may bring in something new.
        let is_opaque = instruction.is(Kind::CALL) || name.is_some_and(|text| !text.is_empty());
        if is_opaque && facts.channel().is_none() && facts.callee.is_none() {
            inputs.push(Node::Returned(self.graph.number(name.unwrap_or_default())));
        }
        if instruction.is(Kind::RETURN) {
            self.graph.results.extend(&inputs);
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

    pub fn load(&mut self, at: u32, access: &MemoryAccess) -> Node {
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
        if holder == Holder::Outgoing {
            let own = self.join(data.clone());
            for word in Holder::arguments(access.bytes.clone()) {
                self.set(word, own);
            }
            data.push(self.held(holder));
        }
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
