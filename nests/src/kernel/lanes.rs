//! Runs consecutive tiles of a kernel side by side in lanes.
//!
//! If the lanes of a load lie next to each other in memory, it is a vector load. Where a tile's own elements are the
//! neighbours, whole vectors are loaded and transposed by Eklundh's method: each step exchanges one bit of the
//! lane's number with one bit of the register's. Stores go the other way. What fits neither pattern is picked from
//! a few vectors that cover it, or is moved element by element.

use super::{Action, Kernel, Packing, ValueId};
use crate::schedule::{Addresses, Listing, Port};
use crate::tile::Extent;

/// The kernel that runs `lanes` tiles of `tile` at a time, and its addresses. `lanes` is a power of two and divides
/// their number.
pub fn spread(
    tile: &Kernel,
    tiles: &Listing,
    extents: &[Extent],
    packing: Packing,
    lanes: u32,
) -> (Kernel, Listing) {
    let mut spreader = Spreader {
        tile,
        tiles,
        extents,
        order: (0..lanes as usize).collect(),
        kernel: Kernel::new(packing, lanes),
        listing: Listing::new(tiles.iterations / lanes as usize),
        values: vec![None; tile.len()],
        loads: Vec::new(),
    };
    spreader.choose_order();
    spreader.run();
    (spreader.kernel, spreader.listing)
}

/// A load or store of the tile, seen by lanes.
#[derive(Clone)]
struct Access {
    /// What is loaded or stored.
    term: ValueId,
    width: u32,
    /// The addresses of each lane.
    lanes: Vec<Addresses>,
    /// How far each lane lies from the first, in elements, if that is the same in every iteration.
    pattern: Option<Vec<i64>>,
}

impl Access {
    fn bytes(&self) -> i64 {
        (self.width / 8).into()
    }

    /// The addresses some elements after the first lane's.
    fn moved(&self, elements: i64) -> Addresses {
        let offsets = self.lanes[0].offsets.iter().map(|offset| offset + elements * self.bytes()).collect();
        Addresses { base: self.lanes[0].base, offsets }
    }
}

/// How to get from consecutive elements to the lanes of a pattern.
struct Transposition {
    /// For each bit of a position in a vector of memory, the bit of the lane's number that ends up there.
    lane_bits: Vec<u32>,
    /// The positions' bits that tell a tile's own elements apart, each with the distance between the vectors that
    /// its step combines.
    steps: Vec<(u32, i64)>,
}

impl Transposition {
    fn new(pattern: &[i64]) -> Option<Self> {
        let bits = pattern.len().ilog2();
        let stride = |bit: u32| pattern[1 << bit];
        let sum = |lane: usize| (0..bits).filter(|bit| lane >> bit & 1 != 0).map(stride).sum::<i64>();
        if (0..pattern.len()).any(|lane| pattern[lane] != sum(lane)) {
            return None;
        }
        let native: Vec<_> =
            (0..bits).map(|position| (0..bits).find(|&bit| stride(bit) == 1 << position)).collect();
        let mut foreign = (0..bits).filter(|&bit| !native.contains(&Some(bit)));
        let lane_bits: Vec<u32> =
            native.iter().map(|bit| bit.or_else(|| foreign.next())).collect::<Option<_>>()?;
        let exchanged = (0..bits).filter(|&position| native[position as usize].is_none());
        let steps = exchanged.map(|position| (position, stride(lane_bits[position as usize]))).collect();
        Some(Transposition { lane_bits, steps })
    }

    /// The lane that is at a position once all steps are done.
    fn lane_at(&self, position: usize) -> usize {
        self.lane_bits.iter().enumerate().map(|(at, bit)| (position >> at & 1) << bit).sum()
    }

    /// For each register, the sum of `distance` over the steps whose bit its number has.
    fn distances(&self, distance: fn(&(u32, i64)) -> i64) -> Vec<i64> {
        let chosen =
            |register: usize| self.steps.iter().enumerate().filter(move |(at, _)| register >> at & 1 != 0);
        (0..1 << self.steps.len())
            .map(|register| chosen(register).map(|(_, step)| distance(step)).sum())
            .collect()
    }
}

/// Accesses that together cover whole vectors.
struct Bundle {
    transposition: Transposition,
    members: Vec<Access>,
}

impl Bundle {
    /// Takes the bundle that begins with `first` out of `others`.
    fn take(first: &Access, others: &mut Vec<Access>) -> Option<Self> {
        let transposition = Transposition::new(first.pattern.as_ref()?)?;
        let mut members = vec![first.clone()];
        for distance in transposition.distances(|&(position, _)| 1 << position).into_iter().skip(1) {
            let wanted = first.moved(distance);
            let fits = |other: &&Access| {
                other.width == first.width && other.pattern == first.pattern && other.lanes[0] == wanted
            };
            members.push(others.iter().find(fits)?.clone());
        }
        others.retain(|other| members.iter().all(|member| member.lanes != other.lanes));
        Some(Bundle { transposition, members })
    }

    fn vectors(&self) -> Vec<Addresses> {
        let distances = self.transposition.distances(|&(_, distance)| distance);
        distances.into_iter().map(|distance| self.members[0].moved(distance)).collect()
    }
}

enum Group {
    Bundle(Bundle),
    Single(Access),
}

impl Group {
    fn all(mut accesses: Vec<Access>) -> Vec<Group> {
        accesses.sort_by_key(|access| std::cmp::Reverse((access.lanes[0].base, access.lanes[0].offsets[0])));
        let mut groups = Vec::new();
        while let Some(first) = accesses.pop() {
            groups.push(Bundle::take(&first, &mut accesses).map_or(Group::Single(first), Group::Bundle));
        }
        groups
    }

    fn members(&self) -> &[Access] {
        match self {
            Group::Bundle(bundle) => &bundle.members,
            Group::Single(access) => std::slice::from_ref(access),
        }
    }
}

struct Spreader<'a> {
    tile: &'a Kernel,
    tiles: &'a Listing,
    extents: &'a [Extent],
    /// Which of an iteration's tiles each lane holds.
    order: Vec<usize>,
    kernel: Kernel,
    listing: Listing,
    /// The new value for each of the tile's.
    values: Vec<Option<ValueId>>,
    /// The loads that are still to be emitted.
    loads: Vec<Group>,
}

impl Spreader<'_> {
    fn lanes(&self) -> usize {
        self.order.len()
    }

    fn access(&self, term: ValueId, port: Port) -> Access {
        let addresses = &self.tiles[port];
        let column = |&tile: &usize| {
            let offsets = addresses.offsets.iter().skip(tile).step_by(self.lanes()).copied().collect();
            Addresses { base: addresses.base, offsets }
        };
        let lanes: Vec<_> = self.order.iter().map(column).collect();
        let mut access = Access { term, width: self.tile[term].width, lanes, pattern: None };
        let distance = |lane: &Addresses| {
            let elements = (lane.offsets[0] - access.lanes[0].offsets[0]) / access.bytes();
            (access.moved(elements) == *lane).then_some(elements)
        };
        access.pattern = access.lanes.iter().map(distance).collect();
        access
    }

    fn stores(&self) -> impl Iterator<Item = Access> {
        let stores = self.tile.instructions.iter().filter(|each| each.is_store());
        stores.filter_map(|store| Some(self.access(store.operands[0], store.port()?)))
    }

    /// Numbers the lanes so that the first store needs nothing but the steps of its transposition.
    fn choose_order(&mut self) {
        let first = self.stores().next();
        if let Some(transposition) = first.and_then(|first| Transposition::new(&first.pattern?)) {
            self.order = (0..self.lanes()).map(|position| transposition.lane_at(position)).collect();
        }
    }

    /// Emits the loads of what the nest writes, which must precede every store, and then the operations in their
    /// order. Anything else is loaded when it is first needed, and each store follows its value.
    fn run(&mut self) {
        let (tile, live) = (self.tile, self.tile.live());
        let terms =
            || tile.instructions.iter().enumerate().filter(|&(id, term)| live[id] && !term.is_store());
        let loads = terms().filter_map(|(id, term)| Some(self.access(id, term.port()?)));
        let is_written = |group: &Group| self.extents[group.members()[0].lanes[0].base as usize].is_written;
        let (first, later): (Vec<_>, _) = Group::all(loads.collect()).into_iter().partition(is_written);
        self.loads = later;
        first.iter().for_each(|group| self.load(group));
        let mut stores = Group::all(self.stores().collect());
        stores.sort_by_key(|group| group.members().iter().map(|member| member.term).max());
        let mut stores = stores.into_iter().peekable();
        for (id, term) in terms() {
            if matches!(term.action, Action::Apply(_)) {
                self.value(id);
            }
            while let Some(group) =
                stores.next_if(|group| group.members().iter().all(|member| member.term <= id))
            {
                self.store(&group);
            }
        }
    }

    fn value(&mut self, id: ValueId) -> ValueId {
        if let Some(value) = self.values[id] {
            return value;
        }
        let term = &self.tile[id];
        let value = match &term.action {
            Action::Constants { values, .. } => self.kernel.add(self.constants(values), &[], term.width),
            Action::Load { .. } => {
                let holds = |group: &Group| group.members().iter().any(|member| member.term == id);
                let group = self
                    .loads
                    .swap_remove(self.loads.iter().position(holds).expect("a live load has a group"));
                self.load(&group);
                return self.value(id);
            }
            action => {
                let operands: Vec<_> = term.operands.iter().map(|&operand| self.value(operand)).collect();
                self.kernel.add(action.clone(), &operands, term.width)
            }
        };
        *self.values[id].insert(value)
    }

    fn constants(&self, column: &[u128]) -> Action {
        let iterations = || column.chunks(self.lanes());
        let is_broadcast = iterations().all(|tiles| tiles.iter().all(|&value| value == tiles[0]));
        let kept = if is_broadcast { &self.order[..1] } else { &self.order };
        let values = iterations().flat_map(|tiles| kept.iter().map(|&tile| tiles[tile])).collect();
        Action::Constants { values, is_broadcast }
    }

    fn shuffle(&mut self, first: ValueId, second: ValueId, source: impl Fn(usize) -> usize) -> ValueId {
        let mask: Vec<u32> = (0..self.lanes()).map(|lane| source(lane) as u32).collect();
        if mask.iter().copied().eq(0..self.lanes() as u32) {
            return first;
        }
        self.kernel.add(Action::Shuffle(mask), &[first, second], self.kernel[first].width)
    }

    /// Does every step of a transposition. The steps commute, and each undoes itself.
    fn transpose(&mut self, transposition: &Transposition, registers: &mut [ValueId]) {
        let lanes = self.lanes();
        for (step, &(position, _)) in transposition.steps.iter().enumerate().rev() {
            let bit = 1 << position;
            for low in (0..registers.len()).filter(|low| low >> step & 1 == 0) {
                let (first, second) = (registers[low], registers[low | 1 << step]);
                let side = move |lane: usize| if lane & bit == 0 { 0 } else { lanes };
                registers[low] = self.shuffle(first, second, |lane| side(lane) + (lane & !bit));
                registers[low | 1 << step] = self.shuffle(first, second, |lane| side(lane) + (lane | bit));
            }
        }
    }

    fn load_from(&mut self, addresses: Addresses, is_broadcast: bool, width: u32) -> ValueId {
        let port = self.listing.port(addresses);
        self.kernel.add(Action::Load { port, is_broadcast: is_broadcast || self.lanes() == 1 }, &[], width)
    }

    fn load(&mut self, group: &Group) {
        match group {
            Group::Bundle(bundle @ Bundle { transposition, members }) => {
                let vectors = bundle.vectors().into_iter();
                let mut registers: Vec<_> =
                    vectors.map(|at| self.load_from(at, false, members[0].width)).collect();
                self.transpose(transposition, &mut registers);
                let lanes = self.lanes();
                let position =
                    |lane| (0..lanes).find(|&position| transposition.lane_at(position) == lane).unwrap_or(0);
                for (member, register) in members.iter().zip(registers) {
                    self.values[member.term] = Some(self.shuffle(register, register, position));
                }
            }
            Group::Single(access) => {
                self.values[access.term] = Some(self.pick(access).unwrap_or_else(|| self.gather(access)));
            }
        }
    }

    /// Picks the lanes of a load out of a few vectors. These may hold bytes that the source skips, but only where
    /// reading them cannot fault.
    fn pick(&mut self, access: &Access) -> Option<ValueId> {
        let pattern =
            access.pattern.as_ref().filter(|pattern| pattern.iter().any(|&distance| distance != 0))?;
        let (lanes, starts) = (self.lanes(), &access.lanes[0].offsets);
        let extent = &self.extents[access.lanes[0].base as usize];
        let is_readable = |window: i64| {
            let (first, end) = (window * access.bytes(), (window + lanes as i64) * access.bytes());
            starts.iter().all(|start| extent.is_readable(start + first..start + end))
        };
        let covers = |window: i64, lane: usize| (window..window + lanes as i64).contains(&pattern[lane]);
        let mut windows: Vec<i64> = Vec::new();
        while let Some(next) = (0..lanes)
            .filter(|&lane| !windows.iter().any(|&window| covers(window, lane)))
            .map(|lane| pattern[lane])
            .min()
        {
            windows.push((next + 1 - lanes as i64..=next).rev().find(|&window| is_readable(window))?);
        }
        if 2 * windows.len() > lanes {
            return None;
        }
        let mut picked = None;
        for window in windows {
            let vector = self.load_from(access.moved(window), false, access.width);
            let within = |lane| covers(window, lane).then(|| (pattern[lane] - window) as usize);
            picked = Some(match picked {
                None => self.shuffle(vector, vector, |lane| within(lane).unwrap_or(lane)),
                Some(so_far) => {
                    self.shuffle(so_far, vector, |lane| within(lane).map_or(lane, |at| lanes + at))
                }
            });
        }
        picked
    }

    fn gather(&mut self, access: &Access) -> ValueId {
        let mut gathered = self.load_from(access.lanes[0].clone(), true, access.width);
        for (index, addresses) in access.lanes.iter().enumerate() {
            if !access.lanes[..index].contains(addresses) && index > 0 {
                let (element, lanes) = (self.load_from(addresses.clone(), true, access.width), self.lanes());
                let source = |lane: usize| if access.lanes[lane] == *addresses { lanes + lane } else { lane };
                gathered = self.shuffle(gathered, element, source);
            }
        }
        gathered
    }

    fn store(&mut self, group: &Group) {
        let mut registers: Vec<_> = group.members().iter().map(|member| self.value(member.term)).collect();
        let width = group.members()[0].width;
        match group {
            Group::Bundle(bundle @ Bundle { transposition, .. }) => {
                for register in &mut registers {
                    *register =
                        self.shuffle(*register, *register, |position| transposition.lane_at(position));
                }
                self.transpose(transposition, &mut registers);
                for (addresses, register) in bundle.vectors().into_iter().zip(registers) {
                    let port = self.listing.port(addresses);
                    self.kernel.add(Action::Store { port, lane: None }, &[register], width);
                }
            }
            Group::Single(access) => {
                for (addresses, lane) in access.lanes.iter().cloned().zip(0..) {
                    let port = self.listing.port(addresses);
                    self.kernel.add(Action::Store { port, lane: Some(lane) }, &registers, width);
                }
            }
        }
    }
}
