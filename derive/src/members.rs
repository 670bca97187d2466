//! Infers the kind of each member of the records that a linear function takes.
//!
//! At first every member has the kind of its argument. Each refusal then shows which members must have the other
//! kind: those that a factor, a divisor, an index or a condition is made of are const, and memory behind a const
//! record that linear values are written to is scratch. The proof is made anew each time, so nothing rests on a guess.

use insitu_codegen::ir::Opcode;
use rustc_hash::FxHashSet;

use crate::activity::{Activity, MemberKinds, Object, Origin, Role, accesses};
use crate::dependence::{Dependences, refused_site};
use crate::error::{Reason, Refusal};
use crate::linearity::{Explanation, Proof};
use crate::site::Site;

/// How sure it is that some members are meant to be const.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Confidence {
    /// They are only read, and the other factor of their product is linear.
    Sure,
    Doubtful,
}

/// Changes `kinds` so that a refusal may go away, if there is a way.
pub fn learn(kinds: &mut MemberKinds, activity: &Activity, refusal: &Refusal) -> Option<Confidence> {
    let (before, site) = (kinds.clone(), refused_site(activity, refusal)?);
    let confidence = match refusal.reason {
        Reason::ConstMemory(argument) => {
            find_scratch(kinds, activity, site, argument);
            Confidence::Sure
        }
        Reason::Product | Reason::Address if find_table(kinds, activity, site) => Confidence::Sure,
        Reason::Affine if site.value.is(Opcode::Store) => {
            find_overwritten(kinds, activity, site)?;
            Confidence::Doubtful
        }
        Reason::Affine
        | Reason::Product
        | Reason::Operation(_)
        | Reason::Branch
        | Reason::Address
        | Reason::Modulus
        | Reason::UnknownTranspose(_) => {
            find_constants(kinds, activity, site, refusal.reason == Reason::Product)?
        }
        _ => return None,
    };
    (*kinds != before).then_some(confidence)
}

fn find_scratch(kinds: &mut MemberKinds, activity: &Activity, write: Site, argument: usize) {
    if !kinds.opened.contains(&argument) {
        return kinds.opened.push(argument);
    }
    let written = accesses(write.value, activity.module).into_iter().filter(|access| access.writes);
    for object in written.flat_map(|access| activity.objects(write.id, access.address)) {
        let is_behind = matches!(object.origin, Origin::Argument { role: Role::Const(_), depth: 1.., .. });
        kinds.scratch.extend(object.path.clone().filter(|path| is_behind && !kinds.scratch.contains(path)));
    }
}

/// Takes a part of scratch memory that is only read for a table, if a factor or an index comes from there.
fn find_table(kinds: &mut MemberKinds, activity: &Activity, site: Site) -> bool {
    let (body, slice) = (&activity.instances[0].body, Dependences::new(activity).slice(site));
    let is_scratch =
        |&index: &usize| activity.objects(0, body.views[index].address).any(|object| object.is_scratch);
    let is_in_loop = |&index: &usize| {
        body.cfg.block_of(body.views[index].address).is_some_and(|home| body.cfg.innermost[home].is_some())
    };
    let views: Vec<_> = (0..body.views.len()).filter(is_scratch).collect();
    let near = slice.loads_before_memory();
    let feeds = |&&index: &&usize| body.views[index].loads.iter().any(|load| near.contains(load));
    // An address outside all loops starts an array of its own. Failing that, the table starts the allocation.
    let found = match views.iter().filter(feeds).min_by_key(|index| is_in_loop(index)) {
        Some(index) if is_in_loop(index) => views.iter().copied().filter(is_in_loop).collect(),
        found => Vec::from_iter(found.copied()),
    };
    kinds.tables.extend(&found);
    !found.is_empty()
}

/// Makes a member const that only const values are stored to.
fn find_overwritten(kinds: &mut MemberKinds, activity: &Activity, store: Site) -> Option<()> {
    let (dependences, records) = (Dependences::new(activity), record_objects(activity));
    let [(object, span)] = activity.spans(store.id, accesses(store.value, activity.module)[0])[..] else {
        return None;
    };
    let writes_const =
        |Site { id, value }| value.is(Opcode::Store) && !activity.is_active(id, value.operand(0));
    if !records.contains(&object) || !dependences.writers(object, span).all(writes_const) {
        return None;
    }
    kinds.constants.push((activity.memory.objects[object].path.clone()?, span));
    Some(())
}

/// The objects that are records, or that one points to. The elements of a plain array all have one kind.
fn record_objects(activity: &Activity) -> FxHashSet<usize> {
    let mut found: FxHashSet<_> = activity.records().into_keys().collect();
    for Site { id, value } in activity.instructions().filter(|site| site.value.is_member_access()) {
        found.extend(
            accesses(value, activity.module)
                .into_iter()
                .flat_map(|access| activity.targets(id, access.address).keys()),
        );
    }
    let has_members = |object: &Object| {
        !object.structure.is_empty() || matches!(object.origin, Origin::Argument { depth: 1.., .. })
    };
    found.extend(
        (0..activity.memory.objects.len()).filter(|&object| has_members(&activity.memory.objects[object])),
    );
    found
}

fn find_constants(
    kinds: &mut MemberKinds,
    activity: &Activity,
    Site { id, value }: Site,
    is_product: bool,
) -> Option<Confidence> {
    use Opcode::*;
    let (dependences, records) = (Dependences::new(activity), record_objects(activity));
    let has_const_second = matches!(value.opcode(), Some(FDiv | URem | SRem | Shl | LShr | AShr))
        && activity.is_active(id, value.operand(1));
    let suspects = if is_product {
        0..2
    } else if has_const_second {
        1..2
    } else {
        0..value.operand_count()
    };
    let mut candidates = Vec::new();
    for operand in
        suspects.map(|index| value.operand(index)).filter(|&operand| activity.is_active(id, operand))
    {
        let inputs = dependences.slice(Site { id, value: operand }).inputs;
        if !inputs.is_empty() && inputs.iter().all(|input| records.contains(&input.object)) {
            let is_written =
                inputs.iter().any(|input| dependences.writers(input.object, input.span).next().is_some());
            candidates.push((is_written, inputs));
        }
    }
    // What is only read is more likely a coefficient than what is written too.
    let is_written = candidates.iter().all(|&(is_written, _)| is_written);
    candidates.retain(|&(own, _)| own == is_written);
    let is_sure = (is_product || has_const_second) && !is_written && candidates.len() == 1;
    for input in candidates.into_iter().flat_map(|(_, inputs)| inputs) {
        let member = (activity.memory.objects[input.object].path.clone()?, input.span);
        kinds.constants.extend((!kinds.constants.contains(&member)).then_some(member));
    }
    Some(if is_sure { Confidence::Sure } else { Confidence::Doubtful })
}

/// Whether the inferred kinds describe a function that a user can have meant: it still has a linear output, and its
/// scratch memory is neither an output that was not listed nor state that is read first.
pub fn is_plausible(activity: &Activity, proof: &Proof) -> bool {
    let objects = &activity.memory.objects;
    let touched = |site: Site, writes: bool| {
        let chosen =
            accesses(site.value, activity.module).into_iter().filter(move |access| access.writes == writes);
        chosen.flat_map(move |access| activity.targets(site.id, access.address).keys().copied())
    };
    let is_output = |object: usize| !objects[object].is_local() && !objects[object].is_scratch;
    let has_output = proof
        .iter()
        .any(|(site, step)| matches!(step, Explanation::Custom(..)) || touched(site, true).any(is_output));
    let is_scratch = |object: usize| {
        let root = &activity.instances[0];
        let sites = || root.body.instructions.iter().map(|&value| Site { id: 0, value });
        let first_write = sites().find(|&site| {
            root.callees.contains_key(&site.value) || touched(site, true).any(|other| other == object)
        });
        let is_read_first = first_write.is_some_and(|write| {
            let cfg = &root.body.cfg;
            let precedes = |read: Site| {
                cfg.block_of(read.value)
                    .zip(cfg.block_of(write.value))
                    .is_some_and(|(read, write)| cfg.dominates(read, write))
            };
            sites()
                .take(root.body.positions[&write.value] + 1)
                .any(|read| precedes(read) && touched(read, false).eq([object]))
        });
        !is_read_first && proof.order.iter().any(|&site| touched(site, false).any(|other| other == object))
    };
    has_output && (0..objects.len()).filter(|&object| objects[object].is_scratch).all(is_scratch)
}
