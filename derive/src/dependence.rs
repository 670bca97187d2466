//! Follows active values back to the arguments that they come from.

use std::collections::VecDeque;

use insitu_codegen::ir::{Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::activity::{Activity, Role, Span, accesses};
use crate::error::{Reason, Refusal};
use crate::linearity::origins;
use crate::site::Site;

/// The active writes of a call tree, by the objects that they may write.
pub struct Dependences<'a> {
    activity: &'a Activity<'a>,
    writes: FxHashMap<usize, Vec<(Span, Site)>>,
}

/// A read of some bytes of an active argument.
pub struct Input {
    pub site: Site,
    pub object: usize,
    pub span: Span,
}

/// What an active value depends on.
pub struct Slice {
    /// The nearest come first.
    pub inputs: Vec<Input>,
    /// For each instruction of the slice, the next one on a shortest way to the value.
    toward: FxHashMap<Site, Site>,
}

impl Slice {
    /// The loads whose values get to the slice's without being stored on the way.
    pub fn loads_before_memory(&self) -> FxHashSet<Value> {
        let is_direct = |&load: &Site| {
            let mut way = std::iter::successors(Some(load), |site| self.toward.get(site).copied());
            load.value.is(Opcode::Load) && !way.any(|site| site.value.is(Opcode::Store))
        };
        self.toward.keys().copied().filter(is_direct).map(|load| load.value).collect()
    }
}

impl<'a> Dependences<'a> {
    /// Indexes the writes.
    pub fn new(activity: &'a Activity<'a>) -> Self {
        let mut writes: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for site in activity.instructions().filter(|site| activity.is_active(site.id, site.value)) {
            let written = accesses(site.value, activity.module).into_iter().filter(|access| access.writes);
            for (object, span) in written.flat_map(|access| activity.spans(site.id, access)) {
                writes.entry(object).or_default().push((span, site));
            }
        }
        Dependences { activity, writes }
    }

    /// The active instructions that may write some bytes.
    pub fn writers(&self, object: usize, span: Span) -> impl Iterator<Item = Site> {
        self.writes
            .get(&object)
            .into_iter()
            .flatten()
            .filter(move |(bytes, _)| bytes.overlaps(span))
            .map(|&(_, site)| site)
    }

    /// The backward slice of a value, searched breadth first.
    pub fn slice(&self, start: Site) -> Slice {
        let activity = self.activity;
        let mut slice = Slice { inputs: Vec::new(), toward: FxHashMap::default() };
        let (mut queue, mut followed) = (VecDeque::from([start]), FxHashSet::default());
        while let Some(site @ Site { id, value }) = queue.pop_front() {
            let own = || value.operands().map(|value| Site { id, value }).collect();
            let mut earlier: Vec<_> = origins(activity, site).unwrap_or_else(own);
            let reads = accesses(value, activity.module).into_iter().filter(|access| !access.writes);
            for (object, span) in
                reads.flat_map(|access| activity.spans(id, access)).filter(|&read| followed.insert(read))
            {
                let memory = &activity.memory.objects[object];
                if memory.role() == Some(Role::Active) && !memory.is_scratch {
                    slice.inputs.push(Input { site, object, span });
                }
                earlier.extend(self.writers(object, span));
            }
            for other in earlier.into_iter().filter(|other| activity.is_active(other.id, other.value)) {
                if other != start && !slice.toward.contains_key(&other) {
                    slice.toward.insert(other, site);
                    queue.push_back(other);
                }
            }
        }
        slice
    }
}

/// The instance in which a refused instruction meets active values.
pub fn refused_site(activity: &Activity, refusal: &Refusal) -> Option<Site> {
    let value = refusal.at?;
    let meets =
        |id| activity.is_active(id, value) || value.operands().any(|operand| activity.is_active(id, operand));
    activity.live().find(|&(id, _)| meets(id)).map(|(id, _)| Site { id, value })
}

/// Adds to a refusal the way by which active data gets to its instruction.
pub fn trace(activity: &Activity, mut refusal: Refusal) -> Refusal {
    let Some(site) = refused_site(activity, &refusal) else { return refusal.with_path(None, &[]) };
    let slice = Dependences::new(activity).slice(site);
    let Some(input) = slice.inputs.first() else { return refusal.with_path(None, &[]) };
    let mut path: Vec<_> = std::iter::successors(Some(input.site), |site| slice.toward.get(site).copied())
        .map(|site| site.value)
        .collect();
    // An integer that seems active because floats are written where it may lie is not to blame; that write is.
    let spoils = |pair: &[Value]| {
        pair[0].is(Opcode::Store) && pair[0].operand(0).ty().is_floating() && pair[1].is(Opcode::Load) && {
            let [written, read] = [pair[0], pair[1]].map(|access| accesses(access, activity.module)[0]);
            pair[1].ty().int_width().is_some()
                && (written.size != read.size
                    || pair[1].tbaa_type().is_some_and(|name| name != "omnipotent char"))
        }
    };
    if let Some(at) = path.windows(2).position(spoils) {
        refusal = Reason::MixedMemory.at(path[at]);
        path.truncate(at + 1);
    }
    let argument = activity.memory.objects[input.object].path.as_ref().map(|path| path.argument);
    refusal.with_path(argument, &path)
}
