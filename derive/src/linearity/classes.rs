//! Finds the type of the numbers in packed values and copies, over every ring but GF(2) and wrapping integers.
//!
//! Values and objects that moves connect form a class, and the arithmetic on any member gives the type for all.

use insitu_codegen::ir::inspect::SourceElement;
use insitu_codegen::ir::{Opcode, Type};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::hints::{across_calls, computes, hint, may_hold, objects, refuse};
use super::packing;
use super::proof::Proof;
use super::ring::Ring;
use super::step::{Explanation, inputs};
use crate::activity::Activity;
use crate::error::{Outcome, Reason};
use crate::request::RingName;
use crate::site::Site;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Member {
    Value(Site),
    Object(usize),
}

/// The classes of members that moves connect.
#[derive(Default)]
struct Classes {
    numbers: FxHashMap<Member, usize>,
    sets: UnionFind<usize>,
}

impl Classes {
    /// The number of a member's class. A member that is new gets a class of its own.
    fn find(&mut self, member: Member) -> usize {
        let number = *self.numbers.entry(member).or_insert_with(|| self.sets.new_set());
        self.sets.find_mut(number)
    }

    fn unite(&mut self, first: Member, second: Member) {
        let (first, second) = (self.find(first), self.find(second));
        self.sets.union(first, second);
    }
}

/// Finds the packed values.
pub fn assign_by_class(activity: &Activity, proof: &mut Proof, name: Option<RingName>) -> Outcome<()> {
    let mut classes = Classes::default();
    let (mut members, mut computed) = (Vec::new(), Vec::new());
    let moves = match &proof.ring {
        Ring::Residues(modulus) => packing::moves(activity, proof, modulus),
        _ => FxHashSet::default(),
    };
    for (site, step) in proof.iter() {
        let operands: Vec<_> =
            inputs(activity, site, step).into_iter().map(|value| Site { id: site.id, value }).collect();
        members.extend(operands.iter().copied().chain([site]));
        match step {
            Explanation::Sum(_) if computes(&proof.ring, site.value) && !moves.contains(&site) => {
                computed.extend(operands.iter().copied().chain([site]))
            }
            Explanation::Custom(..) => computed
                .extend(operands.iter().copied().chain([site]).filter(|site| !site.value.ty().is_void())),
            Explanation::Call(_) | Explanation::Clear => {}
            _ => {
                let linked = operands
                    .into_iter()
                    .map(Member::Value)
                    .chain(objects(activity, site).into_iter().map(Member::Object));
                linked.for_each(|member| classes.unite(Member::Value(site), member));
            }
        }
    }
    for &site in &members {
        across_calls(activity, site)
            .into_iter()
            .for_each(|other| classes.unite(Member::Value(site), Member::Value(other)));
    }
    let mut evidence: FxHashMap<usize, Vec<Type>> = FxHashMap::default();
    let mut note = |site: Site, ty: Type, only_if_new: bool| {
        let types = evidence.entry(classes.find(Member::Value(site))).or_default();
        if types.is_empty() || !(only_if_new || types.contains(&ty)) {
            types.push(ty);
        }
    };
    computed.iter().for_each(|&site| note(site, site.value.ty(), false));
    let mut guesses: Vec<_> =
        members.iter().filter_map(|&site| Some((guess(activity, proof, site, name)?, site))).collect();
    guesses.sort_by_key(|&((rank, ty), _)| (rank, activity.module.bits_of(ty)));
    guesses.into_iter().for_each(|((_, ty), site)| note(site, ty, true));

    let stored = proof.iter().filter(|(_, step)| matches!(step, Explanation::Load | Explanation::Store));
    let in_memory: FxHashSet<_> = stored
        .filter_map(|(site, _)| evidence.get(&classes.find(Member::Value(site))))
        .flatten()
        .copied()
        .collect();
    let usual = if in_memory.len() == 1 { Vec::from_iter(in_memory) } else { Vec::new() };
    for site in members {
        let is_copy = matches!(proof.steps.get(&site), Some(Explanation::Copy(_)));
        if !is_copy && (!activity.is_active(site.id, site.value) || site.value.ty().is_void()) {
            continue;
        }
        let assumed = if usual.iter().all(|&ty| may_hold(activity, site, ty)) { &usual[..] } else { &[] };
        let types = evidence.get(&classes.find(Member::Value(site))).map_or(assumed, Vec::as_slice);
        if let Some(element) = packed_element(activity, proof, site, types, name)? {
            proof.packed.insert(site, element);
        }
    }
    Ok(())
}

/// A type for the numbers of a class without arithmetic, with a rank: the lowest is believed.
fn guess(activity: &Activity, proof: &Proof, site: Site, name: Option<RingName>) -> Option<(u32, Type)> {
    let (ty, module) = (site.value.ty(), activity.module);
    let is_aligned = site.value.is(Opcode::Load) && site.value.access_alignment() >= module.alignment_of(ty);
    match (&proof.ring, name, hint(activity, site)) {
        (Ring::Declared(ring), ..) => Some((0, ring.add.return_type())),
        (_, Some(RingName::Floats(Some(width))), _) => Some((0, module.float_type(width)?)),
        (_, _, Some(SourceElement::Float(width))) => Some((1, module.float_type(width)?)),
        (_, _, Some(SourceElement::Integer(width))) => Some((1, module.int_type(width))),
        (Ring::Reals, ..) => ty.is_floating().then_some((2, ty)),
        _ => is_aligned.then_some((2, ty)),
    }
}

/// The type of the numbers in a value or a copy, unless the value is one such number.
fn packed_element(
    activity: &Activity,
    proof: &Proof,
    site: Site,
    types: &[Type],
    name: Option<RingName>,
) -> Outcome<Option<Type>> {
    let (ty, is_real) = (site.value.ty(), matches!(proof.ring, Ring::Reals));
    let fits_ring =
        |element: Type| matches!(proof.ring, Ring::Declared(_)) || element.is_floating() == is_real;
    match *types {
        _ if types.contains(&ty) && fits_ring(ty) && (is_real || types.len() == 1) => Ok(None),
        [element]
            if fits_ring(element)
                && activity.module.bits_of(ty).is_multiple_of(activity.module.bits_of(element)) =>
        {
            Ok(Some(element))
        }
        [_] => Err(refuse(proof, site)),
        // Naming the ring would not help.
        [_, _, ..] if name.is_some() => Err(refuse(proof, site)),
        _ => Err(Reason::UnknownElement.at(site.value)),
    }
}
