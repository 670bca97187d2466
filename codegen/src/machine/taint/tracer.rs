//! Follows the nodes that an observer sees back to the inputs.

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Graph, Holder, Node, Observation, Transfer};
use crate::leakage::{Channel, Input, Leakage, Origin, holder_of};
use crate::machine::accesses::{Object, Storage};
use crate::machine::probe::Probe;
use crate::machine::session::Session;
use crate::machine::snapshot::{Access, Code};

/// How many accesses are looked at to learn which arguments are pointers.
const MOST_FOLLOWED: usize = 256;

pub struct Tracer<'a> {
    graph: &'a Graph,
    code: &'a Code,
    predecessors: Vec<Vec<u32>>,
    /// The register units that are live on entry.
    arguments: FxHashMap<u32, Origin>,
    stops_at_loads: bool,
    pointer_bytes: usize,
}

impl<'a> Tracer<'a> {
    pub fn new(graph: &'a Graph, code: &'a Code, session: &mut Session, probe: &Probe) -> Self {
        let origin = |&unit: &u32| (unit, Origin::Register { unit, name: session.unit_name(unit).into() });
        let arguments = code.blocks[0].live_units.iter().map(origin).collect();
        let Probe { stops_at_loads, pointer_bytes, .. } = *probe;
        Tracer { graph, code, predecessors: code.predecessors(), arguments, stops_at_loads, pointer_bytes }
    }

    pub fn leakage(&self) -> Leakage {
        let mut leakage = Leakage::default();
        let mut known: FxHashMap<Node, Vec<Input>> = FxHashMap::default();
        let mut visited: FxHashMap<Channel, FxHashSet<Node>> = FxHashMap::default();
        for &Observation { channel, node, ref sighting } in &self.graph.observations {
            if channel.is_counted() {
                for input in known.entry(node).or_insert_with(|| self.inputs(&[node])) {
                    leakage.observe(channel, input, sighting);
                }
            } else {
                // The first sighting tells all, so no node needs a second visit.
                for input in self.new_inputs(&[node], visited.entry(channel).or_default()) {
                    leakage.observe(channel, &input, sighting);
                }
            }
        }
        leakage.set_results(self.inputs(&self.graph.results));
        // An address that depends on one argument alone, and lies in what an argument points to, is that pointer.
        for &address in self.graph.followed.iter().take(MOST_FOLLOWED) {
            let inputs = known.entry(address).or_insert_with(|| self.inputs(&[address]));
            let is_one_register = inputs.iter().all(|input| matches!(input.origin, Origin::Register { .. }))
                && inputs.len() <= self.units_of_a_pointer();
            if is_one_register || matches!(inputs[..], [Input { origin: Origin::Stack, .. }]) {
                inputs.iter().for_each(|input| leakage.follow(input));
            }
        }
        self.follow_loaded_pointers(&mut leakage);
        leakage
    }

    /// An access to `[p+8]` goes through the pointer at offset 8 of `p`.
    fn follow_loaded_pointers(&self, leakage: &mut Leakage) {
        let loaded = self.graph.loads.iter().map(|load| &load.access.object);
        let objects =
            loaded.chain(self.graph.stores.keys()).filter(|object| object.storage == Storage::Other);
        let places: FxHashSet<(&str, i64)> =
            objects.filter_map(|object| holder_of(&self.graph.names[object.name as usize])).collect();
        let mut pointers = Vec::new();
        for (channel, input, _) in leakage.sightings() {
            if let Origin::Memory(path) = &input.origin
                && channel == Channel::Address
                && input.bytes.len() <= self.pointer_bytes
                && places.contains(&(path, input.bytes.start.into()))
            {
                pointers.push(input.clone());
            }
        }
        pointers.iter().for_each(|pointer| leakage.follow(pointer));
    }

    /// A pointer has as many register units as the stack pointer has.
    fn units_of_a_pointer(&self) -> usize {
        let operands = self.code.instructions.iter().flat_map(|instruction| &instruction.operands);
        let units = operands.filter(|it| it.access.contains(Access::STACK_POINTER)).map(|it| it.register);
        units.take(8).collect::<FxHashSet<_>>().len().max(1)
    }

    fn inputs(&self, nodes: &[Node]) -> Vec<Input> {
        self.new_inputs(nodes, &mut FxHashSet::default())
    }

    /// The inputs that `nodes` depend on by a way that has not been `seen` before.
    fn new_inputs(&self, nodes: &[Node], seen: &mut FxHashSet<Node>) -> Vec<Input> {
        let (mut pending, mut inputs) = (nodes.to_vec(), FxHashSet::default());
        let name = |number: u32| self.graph.names[number as usize].clone();
        while let Some(node) = pending.pop() {
            match node {
                _ if !seen.insert(node) => {}
                Node::Computed(number) => pending.extend(&self.graph.computed[number as usize]),
                Node::Returned(callee) => drop(inputs.insert(Input::whole(Origin::Result(name(callee))))),
                Node::Entering { block, holder } => {
                    if let Holder::Unit(unit) = holder
                        && block == 0
                        && let Some(origin) = self.arguments.get(&unit)
                    {
                        inputs.insert(Input::whole(origin.clone()));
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
                        _ => Some(Origin::Memory(name(load.access.object.name))),
                    };
                    inputs.extend(origin.map(|origin| Input { origin, bytes: load.access.bytes.clone() }));
                    // Only the objects of the IR have a name.
                    if !self.stops_at_loads
                        || !matches!(
                            load.access.object.storage,
                            Storage::Local | Storage::Pointee | Storage::Other
                        )
                    {
                        pending.extend(self.stored_for(load));
                    }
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
