//! What the const part of a call tree reads and writes, and what follows for the order of the two sweeps.
//!
//! A const load can be repeated in the reverse sweep if nothing overwrites its memory in between. In the same
//! way a call without const outputs can be left out of the forward sweep: the callee then runs both its sweeps
//! when the caller's reverse sweep reaches it, and frees its temporaries at once. That keeps the memory of a
//! divide-and-conquer algorithm what it was. Any other call is split into its two sweeps, joined by the tape.
//!
//! These are the joint and the split reversal of Griewank and Walther's "Evaluating Derivatives".

use insitu_codegen::ir::{Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::activity::{
    Activity, FIRST_PRIVATE_GROUP, Object, Offsets, Origin, Role, Span, accesses, is_observable,
};
use crate::error::{Outcome, Reason};
use crate::library;
use crate::library::{Allocation, KnownCall};
use crate::linearity::{Explanation, Proof};
use crate::site::Site;

/// How the sweeps of a function are called.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Mode {
    /// One function runs the forward and then the reverse sweep.
    Joint,
    /// Each sweep is a function.
    Split,
}

/// Which activation of a function has allocated an object.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Owner {
    This,
    Caller,
    Either,
}

/// Const memory that is read or written.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum MemoryRange {
    Bytes(usize, Span, Owner),
    /// Whatever unseen code can reach.
    Outside,
    /// Scratch memory behind a const argument. The forward sweep clears it, which no const read can notice.
    Scratch,
}

#[derive(Clone, Default, PartialEq)]
struct ModRef {
    reads: Vec<MemoryRange>,
    writes: Vec<MemoryRange>,
}

fn owner(pointer: Value) -> Owner {
    let (mut pending, mut seen, mut found) = (vec![pointer], FxHashSet::default(), None);
    while let Some(next) = pending.pop() {
        let own = match next.opcode() {
            _ if !seen.insert(next) || next.is_null() || !next.ty().is_pointer() => continue,
            Some(Opcode::GetElementPtr | Opcode::Phi | Opcode::Select | Opcode::Freeze) => {
                pending.extend(next.operands());
                continue;
            }
            _ if next.is_argument() => Owner::Caller,
            _ if Allocation::of(next).is_some() => Owner::This,
            _ => Owner::Either,
        };
        found = Some(if found.is_none_or(|other| other == own) { own } else { Owner::Either });
    }
    found.unwrap_or(Owner::Either)
}

fn is_visible_outside(object: &Object) -> bool {
    match object.origin {
        Origin::Global(global) => !global.is_read_only_global(),
        Origin::Local { .. } => object.escaped,
        _ => true,
    }
}

/// Whether two different objects may be the same memory.
fn may_coincide(first: &Object, second: &Object) -> bool {
    let groups = |object: &Object| match object.origin {
        Origin::Argument { role: Role::Const(group), depth, .. }
            if group < FIRST_PRIVATE_GROUP || depth == 0 =>
        {
            group..=group
        }
        Origin::Argument { role: Role::Const(_), .. } => 0..=FIRST_PRIVATE_GROUP - 1,
        Origin::Argument { role: Role::Active, .. } if !object.constants.is_empty() => 0..=usize::MAX,
        Origin::Argument { role: Role::Active, .. } => usize::MAX..=usize::MAX,
        Origin::Argument { role: Role::Result, .. } => usize::MAX - 1..=usize::MAX - 1,
        _ => 0..=0,
    };
    let is_named = |object: &Object| matches!(object.origin, Origin::Global(_) | Origin::Local { .. });
    let (these, those) = (groups(first), groups(second));
    is_visible_outside(first)
        && is_visible_outside(second)
        && !(is_named(first) && is_named(second))
        && these.start() <= those.end()
        && those.start() <= these.end()
}

/// The const effects of all instances.
pub struct Effects<'a> {
    activity: &'a Activity<'a>,
    proof: &'a Proof,
    /// The temporaries whose release waits for the reverse sweep.
    deferred: FxHashSet<usize>,
    /// The writes of zeros that cover const bytes as well as linear ones.
    mixed: FxHashSet<Site>,
    /// What each instance does that its caller can notice.
    summaries: Vec<ModRef>,
    touches: FxHashMap<Site, ModRef>,
    /// The instructions of each instance that write.
    writers: Vec<Vec<Value>>,
    /// Whether each instance has anything to do in the reverse sweep.
    reversed: Vec<bool>,
}

impl<'a> Effects<'a> {
    /// Works out the effects.
    pub fn new(activity: &'a Activity<'a>, proof: &'a Proof) -> Outcome<Self> {
        let count = activity.instances.len();
        let mut effects = Effects {
            activity,
            proof,
            deferred: deferred_objects(activity)?,
            mixed: mixed_writes(activity),
            summaries: vec![ModRef::default(); count],
            touches: FxHashMap::default(),
            writers: vec![Vec::new(); count],
            reversed: vec![false; count],
        };
        while effects.summarize() {}
        for site @ Site { id, value: instruction } in activity.instructions() {
            let touches = effects.touched(site);
            effects.writers[id].extend((!touches.writes.is_empty()).then_some(instruction));
            effects.touches.insert(site, touches);
        }
        Ok(effects)
    }

    /// One round towards the fixed point over the call graph; tells whether it has learnt anything.
    fn summarize(&mut self) -> bool {
        let mut changed = false;
        for site @ Site { id, value: instruction } in self.activity.instructions() {
            let mut touches = self.touched(site);
            // The reads of a table beside scratch memory are checked by a forward sweep that shares the root's tape.
            let mut objects = accesses(instruction, self.activity.module)
                .into_iter()
                .flat_map(|access| self.activity.objects(id, access.address));
            let reads_table = objects.any(Object::is_table);
            touches.writes.extend(reads_table.then_some(MemoryRange::Scratch));
            let summary = &mut self.summaries[id];
            for (known, found) in [(&mut summary.reads, touches.reads), (&mut summary.writes, touches.writes)]
            {
                for place in found {
                    let is_private = matches!(place, MemoryRange::Bytes(object, _, Owner::This) if !self.activity.memory.objects[object].escaped);
                    if !is_private && !known.contains(&place) {
                        known.push(place);
                        changed = true;
                    }
                }
            }
            let manages_memory =
                matches!(KnownCall::of(instruction), Some(KnownCall::Allocate(_) | KnownCall::Free));
            let has_active_variable = instruction.is(Opcode::Alloca)
                && self.activity.objects(id, instruction).any(Object::holds_active);
            if !self.reversed[id]
                && (manages_memory || reads_table || has_active_variable || self.is_reversed(site))
            {
                (self.reversed[id], changed) = (true, true);
            }
        }
        changed
    }

    fn touched(&self, site @ Site { id, value: instruction }: Site) -> ModRef {
        let mut touches = ModRef::default();
        let activity = self.activity;
        if let Some(&callee) = activity.instances[id].callees.get(&instruction) {
            let seen = |places: &[MemoryRange]| self.through_call(site, places);
            return ModRef {
                reads: seen(&self.summaries[callee].reads),
                writes: seen(&self.summaries[callee].writes),
            };
        }
        if let Some(Explanation::Custom(_, linear)) = self.proof.steps.get(&site) {
            let constants = instruction.operands().zip(linear).filter(|&(_, &is_linear)| !is_linear);
            touches.reads = constants.flat_map(|(argument, _)| self.behind(id, argument)).collect();
        }
        if activity.is_active(id, instruction) && !self.is_mixed(site) {
            let mut objects = accesses(instruction, activity.module)
                .into_iter()
                .flat_map(|access| activity.objects(id, access.address));
            touches.writes.extend(objects.any(|object| object.is_scratch).then_some(MemoryRange::Scratch));
            return touches;
        }
        for access in accesses(instruction, activity.module) {
            let owner = owner(access.address);
            let places = activity
                .spans(id, access)
                .into_iter()
                .map(|(object, span)| MemoryRange::Bytes(object, span, owner));
            if access.writes { touches.writes.extend(places) } else { touches.reads.extend(places) }
        }
        match (instruction.opcode(), KnownCall::of(instruction)) {
            (_, Some(KnownCall::Free)) if self.defers(site) => {}
            (_, Some(KnownCall::Free | KnownCall::Reallocate)) => {
                touches.writes.extend(self.whole(id, instruction.operand(0)))
            }
            (Some(Opcode::Call), None) if !self.is_pure_call(instruction) => {
                self.add_unseen(site, &mut touches)
            }
            _ if is_observable(instruction) => touches.writes.push(MemoryRange::Outside),
            _ => {}
        }
        touches
    }

    /// Whether a call is one of libm or of a declared ring.
    pub fn is_pure_call(&self, call: Value) -> bool {
        call.callee().is_some_and(|callee| self.activity.rules.operation(callee).is_some())
            || (call.intrinsic().is_none() && library::operation(call).is_some())
    }

    fn add_unseen(&self, Site { id, value: call }: Site, touches: &mut ModRef) {
        let reach = call.memory_effects();
        touches.reads.extend(reach.reads_elsewhere.then_some(MemoryRange::Outside));
        touches.writes.extend(reach.writes_elsewhere.then_some(MemoryRange::Outside));
        for (index, argument) in call.call_arguments().into_iter().enumerate() {
            touches.reads.extend(self.whole(id, argument).filter(|_| reach.reads_arguments));
            touches.writes.extend(
                self.whole(id, argument)
                    .filter(|_| reach.writes_arguments && !call.only_reads_argument(index)),
            );
        }
    }

    /// All of each object that a pointer may point into.
    fn whole(&self, id: usize, pointer: Value) -> impl Iterator<Item = MemoryRange> {
        let owner = owner(pointer);
        self.activity
            .targets(id, pointer)
            .keys()
            .map(move |&object| MemoryRange::Bytes(object, Offsets::ANY.span(None), owner))
    }

    /// All that a pointer leads to.
    fn behind(&self, id: usize, pointer: Value) -> Vec<MemoryRange> {
        let deeper = self.activity.memory.behind(self.activity.targets(id, pointer)).into_iter();
        self.whole(id, pointer)
            .chain(deeper.map(|object| MemoryRange::Bytes(object, Offsets::ANY.span(None), Owner::Either)))
            .collect()
    }

    /// Those of a callee's places that one call can get at, as the caller sees them.
    fn through_call(&self, Site { id, value: call }: Site, places: &[MemoryRange]) -> Vec<MemoryRange> {
        let passed: Vec<_> =
            call.call_arguments().into_iter().flat_map(|argument| self.behind(id, argument)).collect();
        let mut seen = Vec::new();
        for &place in places {
            match place {
                MemoryRange::Bytes(object, span, _)
                    if !is_visible_outside(&self.activity.memory.objects[object]) =>
                {
                    seen.extend(passed.iter().filter_map(|&way| match way {
                        MemoryRange::Bytes(other, _, owner) if other == object => {
                            Some(MemoryRange::Bytes(object, span, owner))
                        }
                        _ => None,
                    }));
                }
                MemoryRange::Bytes(object, span, _) => {
                    seen.push(MemoryRange::Bytes(object, span, Owner::Either))
                }
                MemoryRange::Outside | MemoryRange::Scratch => seen.push(place),
            }
        }
        seen
    }

    fn conflict(&self, read: MemoryRange, write: MemoryRange, across_calls: bool) -> bool {
        let object = |number: usize| &self.activity.memory.objects[number];
        match (read, write) {
            (MemoryRange::Scratch, _) | (_, MemoryRange::Scratch) => false,
            (MemoryRange::Outside, MemoryRange::Outside) => true,
            (MemoryRange::Outside, MemoryRange::Bytes(number, ..))
            | (MemoryRange::Bytes(number, ..), MemoryRange::Outside) => is_visible_outside(object(number)),
            (MemoryRange::Bytes(first, ..), MemoryRange::Bytes(second, ..)) if first != second => {
                may_coincide(object(first), object(second))
            }
            (MemoryRange::Bytes(number, read, reader), MemoryRange::Bytes(_, written, writer)) => {
                // In a recursion one object stands for the temporaries of all activations. Within one activation, its
                // own temporary is not that of its caller.
                let are_distinct =
                    matches!((reader, writer), (Owner::This, Owner::Caller) | (Owner::Caller, Owner::This));
                // What lies behind a stored pointer may be several objects, so their offsets cannot be compared.
                let is_several = matches!(object(number).origin, Origin::Argument { depth: 1.., .. });
                (across_calls || !are_distinct) && (is_several || read.overlaps(written))
            }
        }
    }

    /// Whether `writer` may overwrite what `reader` reads.
    fn overwrites(&self, writer: Site, reader: Site, across_calls: bool) -> bool {
        let Some(touches) = self.touches.get(&reader) else { return false };
        let writes = &self.touches[&writer].writes;
        touches.reads.iter().any(|&read| writes.iter().any(|&write| self.conflict(read, write, across_calls)))
    }

    /// Those of the instance's instructions that `matter` and that may overwrite what `reader` reads.
    pub fn overwriters(&self, reader: Site, matter: impl Fn(Value) -> bool) -> impl Iterator<Item = Value> {
        let writers = self.writers[reader.id].iter().copied();
        writers
            .filter(move |&value| matter(value) && self.overwrites(Site { value, ..reader }, reader, false))
    }

    /// Whether any instruction of the call tree may overwrite what `reader` reads.
    pub fn is_ever_overwritten(&self, reader: Site) -> bool {
        let mut writers = self
            .writers
            .iter()
            .enumerate()
            .flat_map(|(id, writers)| writers.iter().map(move |&writer| Site { id, value: writer }));
        writers.any(|writer| self.overwrites(writer, reader, true))
    }

    /// Whether a write of zeros belongs to both sweeps.
    pub fn is_mixed(&self, site: Site) -> bool {
        self.mixed.contains(&site)
    }

    /// Whether an instruction writes const memory.
    pub fn writes(&self, site: Site) -> bool {
        self.touches.get(&site).is_some_and(|touches| !touches.writes.is_empty())
    }

    /// Whether an instruction reads const memory that could ever change.
    pub fn reads(&self, site: Site) -> bool {
        self.touches.get(&site).is_some_and(|touches| !touches.reads.is_empty())
    }

    /// Whether a release is left to the reverse sweep.
    pub fn defers(&self, release: Site) -> bool {
        self.activity.released(release).all(|object| self.deferred.contains(&object))
    }

    /// Whether the release of what a pointer points to waits for the reverse sweep.
    pub fn is_deferred(&self, id: usize, pointer: Value) -> bool {
        self.activity.targets(id, pointer).keys().all(|object| self.deferred.contains(object))
    }

    /// Whether an instruction is a step of the proof that the reverse sweep has to transpose.
    pub fn is_reversed(&self, site: Site) -> bool {
        match self.proof.steps.get(&site) {
            Some(&Explanation::Call(callee)) => self.reversed[callee],
            step => step.is_some(),
        }
    }
}

fn mixed_writes(activity: &Activity) -> FxHashSet<Site> {
    let spans = |Site { id, value: instruction }: Site| {
        accesses(instruction, activity.module).into_iter().flat_map(move |access| activity.spans(id, access))
    };
    let (active, constant): (Vec<_>, Vec<_>) = activity
        .instructions()
        .partition(|&Site { id, value: instruction }| activity.is_active(id, instruction));
    let mut shared: Vec<_> = constant.into_iter().flat_map(spans).collect();
    shared.retain(|&(object, _)| {
        activity.memory.objects[object].is_local() && activity.memory.objects[object].holds_active()
    });
    let is_shared = |(object, span): (usize, Span)| {
        shared.iter().any(|&(other, bytes)| other == object && bytes.overlaps(span))
    };
    active.into_iter().filter(|&site| spans(site).any(is_shared)).collect()
}

/// The allocations that only this call tree knows and releases.
fn deferred_objects(activity: &Activity) -> Outcome<FxHashSet<usize>> {
    let site_of = |object: &Object| match object.origin {
        Origin::Local { site, .. } if site.is(Opcode::Call) => Some(site),
        _ => None,
    };
    let is_private = |object: &Object| !object.escaped && site_of(object).and_then(Allocation::of).is_some();
    let objects = &activity.memory.objects;
    let mut deferred: FxHashSet<_> =
        (0..objects.len()).filter(|&object| is_private(&objects[object])).collect();
    loop {
        let count = deferred.len();
        for Site { id, value: call } in activity.instructions() {
            let released = || activity.released(Site { id, value: call });
            // A call that may release something else as well has to stay in the forward sweep, and so do all
            // other releases of its objects.
            let happens_now = match KnownCall::of(call) {
                Some(KnownCall::Free) => !released().all(|object| deferred.contains(&object)),
                known => matches!(known, Some(KnownCall::Reallocate)),
            };
            if happens_now && released().any(|object| objects[object].holds_active()) {
                return Err(Reason::Lifetime.at(call));
            }
            deferred.retain(|object| !happens_now || !released().any(|other| other == *object));
        }
        if deferred.len() == count {
            return Ok(deferred);
        }
    }
}
