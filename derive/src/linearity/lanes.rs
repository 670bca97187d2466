//! Which numbers the bits of a value or of a copy are.
//!
//! Compilers move numbers about in integers and with `memcpy`, several at a time. A transposed move adds, so it
//! has to know the type of the numbers. Values and objects that moves connect form a class, and the arithmetic
//! on any member gives the type for all. Such a value is *packed*, and only whole numbers may move inside it.
//!
//! Over wrapping integers the narrowest width k is the ring's. A wider value is packed if all its bits are
//! looked at; otherwise only its low k bits count, as when C promotes a `short`.

use insitu_algebra::integers::{extension_in_place, low_mask_width};
use insitu_codegen::ir::inspect::SourceElement;
use insitu_codegen::ir::{Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::classes::assign_by_class;
use super::hints::{across_calls, computes, hint, may_hold, objects, refuse, suggests_floats};
use super::packing;
use super::proof::Proof;
use super::ring::Ring;
use super::step::{Explanation, Map, inputs};
use crate::activity::Activity;
use crate::error::{Outcome, Reason};
use crate::request::RingName;
use crate::site::Site;

/// The type of the linear value that a step makes or stores.
fn carried(Site { value: instruction, .. }: Site, step: &Explanation) -> Option<Type> {
    match step {
        Explanation::Store | Explanation::Return => Some(instruction.operand(0).ty()),
        Explanation::Sum(_) | Explanation::Phi | Explanation::Load => Some(instruction.ty()),
        _ => None,
    }
}

/// Finds the packed values, and for wrapping integers the ring's width.
pub fn assign(activity: &Activity, proof: &mut Proof, name: Option<RingName>) -> Outcome<()> {
    match proof.ring {
        Ring::Bits => {
            let copies = proof.iter().filter(|(_, step)| matches!(step, Explanation::Copy(_)));
            proof.packed = copies.map(|(site, _)| (site, activity.module.int_type(8))).collect();
            match proof
                .iter()
                .find(|&(site, step)| carried(site, step).is_some_and(|ty| ty.int_width().is_none()))
            {
                Some((site, _)) => Err(Reason::Operation(proof.ring.to_string()).at(site.value)),
                None => Ok(()),
            }
        }
        Ring::Words(named) => assign_words(activity, proof, named),
        _ => assign_by_class(activity, proof, name),
    }?;
    proof.iter().try_for_each(|(site, step)| check_moves(activity, proof, site, step))
}

/// The width of the ring of wrapping integers.
fn word_width(activity: &Activity, proof: &Proof) -> Outcome<u32> {
    let widths = proof.iter().filter_map(|(site, step)| carried(site, step)?.int_width());
    let hinted = proof.order.iter().filter_map(|&site| match hint(activity, site)? {
        SourceElement::Integer(width) => Some(width),
        SourceElement::Float(_) => None,
    });
    let computes = proof
        .iter()
        .any(|(site, step)| matches!(step, Explanation::Sum(_)) && computes(&proof.ring, site.value));
    // An access that is only copied, and less aligned than its width, may well hold several numbers.
    let is_doubtful = |(site, step): (Site, &Explanation)| {
        matches!(step, Explanation::Load)
            && site.value.access_alignment() < activity.module.alignment_of(site.value.ty())
    };
    let found = match widths.min() {
        Some(width) if computes => Some(width),
        Some(width) if !proof.iter().any(is_doubtful) => hinted.chain([width]).min(),
        _ => hinted.min(),
    };
    match proof.iter().find(|(_, step)| matches!(step, Explanation::Load | Explanation::Copy(_))) {
        Some((site, _)) => found.ok_or(Reason::UnknownElement.at(site.value)),
        None => Ok(found.unwrap_or(8)),
    }
}

fn assign_words(activity: &Activity, proof: &mut Proof, named: u32) -> Outcome<()> {
    let width = if named == 0 { word_width(activity, proof)? } else { named };
    let misfit = |(site, step): &(Site, &Explanation)| {
        (named == 0 && suggests_floats(activity, *site))
            || carried(*site, step)
                .is_some_and(|ty| ty.int_width().is_none_or(|own| width < 8 || own % width != 0))
    };
    if let Some((site, _)) = proof.iter().find(misfit) {
        return Err(refuse(proof, site));
    }
    let holds_others = |(site, step): &(Site, &Explanation)| {
        named == 0
            && matches!(step, Explanation::Copy(_))
            && !may_hold(activity, *site, activity.module.int_type(width))
    };
    if let Some((site, _)) = proof.iter().find(holds_others) {
        return Err(Reason::UnknownElement.at(site.value));
    }
    proof.ring = Ring::Words(width);
    let is_wide = |value: Value| value.ty().int_width() > Some(width);

    // A temporary that is always accessed at one width may hold values of which only the low bits count.
    let mut types = FxHashMap::default();
    let mut exposed = FxHashSet::default();
    for (site, step) in proof.iter() {
        for object in objects(activity, site) {
            let ty = carried(site, step);
            let is_odd = !matches!(step, Explanation::Clear)
                && (ty.is_none() || *types.entry(object).or_insert(ty) != ty);
            exposed.extend((is_odd || !activity.memory.objects[object].is_local()).then_some(object));
        }
    }
    // A wide value is packed if all its bits are looked at. That spreads backwards to what it is made of, and
    // through temporaries, whose other stores are then looked at in full too.
    let mut packed = FxHashSet::default();
    loop {
        let seeds = proof.iter().flat_map(|(site, step)| {
            match step {
                Explanation::Store
                    if objects(activity, site).iter().any(|object| exposed.contains(object)) =>
                {
                    inputs(activity, site, step)
                }
                Explanation::Custom(..) => inputs(activity, site, step),
                Explanation::Sum(terms) if terms.iter().flat_map(|term| &term.maps).any(Map::moves_down) => {
                    vec![site.value]
                }
                _ => Vec::new(),
            }
            .into_iter()
            .map(move |value| Site { id: site.id, value })
        });
        let (mut pending, known): (Vec<_>, _) = (seeds.collect(), exposed.len());
        while let Some(site) = pending.pop() {
            if is_wide(site.value) && packed.insert(site) {
                exposed.extend(objects(activity, site));
                pending.extend(across_calls(activity, site));
                let step = proof
                    .steps
                    .get(&site)
                    .filter(|step| matches!(step, Explanation::Sum(_) | Explanation::Phi));
                pending.extend(
                    step.into_iter()
                        .flat_map(|step| inputs(activity, site, step))
                        .map(|value| Site { id: site.id, value }),
                );
            }
        }
        if exposed.len() == known {
            break;
        }
    }
    packed
        .extend(proof.iter().filter(|(_, step)| matches!(step, Explanation::Copy(_))).map(|(site, _)| site));
    proof.packed = packed.into_iter().map(|site| (site, activity.module.int_type(width))).collect();
    Ok(())
}

/// Checks that a packed value or a copy is made of whole numbers, and that a wide one loses none of the bits that count.
fn check_moves(activity: &Activity, proof: &Proof, site: Site, step: &Explanation) -> Outcome<()> {
    let (terms, value) = match step {
        Explanation::Sum(terms) => (terms, site.value),
        Explanation::Copy(_) => {
            let size = activity.module.bytes_of(proof.packed[&site]);
            let is_whole = site.value.operand(2).as_u64().is_none_or(|length| length.is_multiple_of(size));
            return if is_whole { Ok(()) } else { Err(refuse(proof, site)) };
        }
        _ => return Ok(()),
    };
    let mut maps = terms.iter().flat_map(|term| &term.maps);
    let is_sound = match (proof.packed.get(&site), &proof.ring) {
        (Some(&element), _) => {
            let width = activity.module.bits_of(element);
            moves_whole_numbers(activity, value, width) && maps.all(|map| keeps_numbers_whole(map, width))
        }
        (None, &Ring::Words(width)) => {
            let kept =
                |mask: Value| mask.unsigned_constant().is_some_and(|mask| mask.trailing_ones() >= width);
            let is_long_enough = !value.is(Opcode::AShr)
                || extension_in_place(value).is_some_and(|found| found.width >= width);
            is_long_enough
                && maps.all(|map| match *map {
                    Map::Mask(mask) => kept(mask) || mask.is_sign_splat(),
                    _ => !map.moves_down(),
                })
        }
        (None, Ring::Residues(modulus)) if packing::needs_lanes(modulus, value, step) => false,
        (None, Ring::Residues(modulus)) => {
            let mask = value.is(Opcode::And).then(|| value.operands().find_map(low_mask_width)).flatten();
            let kept = mask.or_else(|| {
                value.is(Opcode::AShr).then(|| extension_in_place(value))?.map(|found| found.width)
            });
            !modulus.literal().is_some_and(u128::is_power_of_two)
                || kept.or(value.ty().int_width()) >= Some(modulus.bits())
        }
        _ => true,
    };
    if is_sound { Ok(()) } else { Err(refuse(proof, site)) }
}

/// The numbers of `width` bits in a word that have any of these bits.
fn touched_numbers(bits: u128, width: u32) -> u128 {
    let number = u128::MAX >> (128 - width.min(128));
    (0..128)
        .step_by(width as usize)
        .map(|at| number << at)
        .filter(|lane| lane & bits != 0)
        .fold(0, |all, lane| all | lane)
}

/// Whether an operation on packed numbers of this width is no arithmetic.
pub fn moves_whole_numbers(activity: &Activity, value: Value, width: u32) -> bool {
    use Opcode::*;
    let numbers =
        |index| value.operand(index).possible_bits(activity.module).map(|bits| touched_numbers(bits, width));
    match value.opcode() {
        Some(Or | Add) => numbers(0).zip(numbers(1)).is_some_and(|(left, right)| left & right == 0),
        opcode => !matches!(opcode, Some(Sub | Mul | SExt | AShr)),
    }
}

/// Whether a map only moves, clears or negates packed numbers of this width.
pub fn keeps_numbers_whole(map: &Map, width: u32) -> bool {
    let signs = (0..128).filter(|bit| (bit + 1) % width == 0).fold(0u128, |signs, bit| signs | 1 << bit);
    match *map {
        Map::ShiftLeft(amount)
        | Map::ShiftRight(amount)
        | Map::FunnelLeft(amount, _)
        | Map::FunnelRight(amount, _) => {
            amount.as_u64().is_some_and(|amount| amount.is_multiple_of(width.into()))
        }
        Map::Mask(mask) => {
            mask.is_sign_splat()
                || mask.unsigned_constant().is_some_and(|mask| touched_numbers(mask, width) == mask)
        }
        Map::Flip(mask) => mask.unsigned_constant().is_some_and(|mask| mask & !signs == 0),
        Map::Reverse(name) => name == "llvm.bswap" && width == 8,
        _ => matches!(map, Map::When(..)),
    }
}
