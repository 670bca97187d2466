//! Which numbers the bits of a value or of a copy are.
//!
//! Compilers move numbers about in integers and with `memcpy`, several at a time. A transposed move adds, so it
//! has to know the type of the numbers. Values and objects that moves connect form a class, and the arithmetic
//! on any member gives the type for all. Such a value is *packed*, and only whole numbers may move inside it.
//!
//! Over wrapping integers the narrowest width k is the ring's. A wider value is packed if all its bits are
//! looked at; otherwise only its low k bits count, as when C promotes a `short`.

use insitu_codegen::ir::inspect::SourceElement;
use insitu_codegen::ir::{Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::arithmetic::{extension_in_place, low_mask_width};
use super::{Map, Proof, Ring, Site, Step, inputs, origins, packing};
use crate::error::{Outcome, Reason, Refusal};
use crate::flow::{Flow, Object, Origin, accesses};
use crate::request::RingName;

/// What the source's types say of the numbers that an access touches.
fn hint(flow: &Flow, (id, access): Site) -> Option<SourceElement> {
    // Compilers step over bytes whatever the type is.
    let of_type = |ty: Type| {
        ty.float_width()
            .map(SourceElement::Float)
            .or(ty.int_width().filter(|&width| width > 8).map(SourceElement::Integer))
    };
    let tagged = match access.tbaa_type().as_deref() {
        Some("float") => Some(SourceElement::Float(32)),
        Some("double") => Some(SourceElement::Float(64)),
        Some("short") => Some(SourceElement::Integer(16)),
        Some("int") => Some(SourceElement::Integer(32)),
        Some("long long") => Some(SourceElement::Integer(64)),
        Some("long") if flow.module.size_type().int_width() == Some(64) => Some(SourceElement::Integer(64)),
        _ => None,
    };
    let addresses = || accesses(access, flow.module).into_iter().map(|access| access.address);
    let declared = || {
        addresses().flat_map(|address| flow.objects(id, address)).find_map(|object| match object.origin {
            Origin::Argument { index, depth: 0, .. } => flow.declared_elements.get(index).copied()?,
            _ => None,
        })
    };
    let stepped = || addresses().find_map(|address| of_type(address.pointee_type()?.array_element()));
    tagged.or_else(declared).or_else(stepped)
}

/// Whether the source's types say that an access touches floats.
pub fn suggests_floats(flow: &Flow, site: Site) -> bool {
    matches!(hint(flow, site), Some(SourceElement::Float(_)))
}

/// The type of the linear value that a step makes or stores.
fn carried((_, instruction): Site, step: &Step) -> Option<Type> {
    match step {
        Step::Store | Step::Return => Some(instruction.operand(0).ty()),
        Step::Sum(_) | Step::Phi | Step::Load => Some(instruction.ty()),
        _ => None,
    }
}

/// Finds the packed values, and for wrapping integers the ring's width.
pub fn assign(flow: &Flow, proof: &mut Proof, name: Option<RingName>) -> Outcome<()> {
    match proof.ring {
        Ring::Bits => {
            let copies = proof.iter().filter(|entry| matches!(entry.1, Step::Copy(_)));
            proof.packed = copies.map(|(site, _)| (site, flow.module.int_type(8))).collect();
            match proof
                .iter()
                .find(|&(site, step)| carried(site, step).is_some_and(|ty| ty.int_width().is_none()))
            {
                Some((site, _)) => Err(Reason::Operation(proof.ring.to_string()).at(site.1)),
                None => Ok(()),
            }
        }
        Ring::Words(named) => assign_words(flow, proof, named),
        _ => assign_by_class(flow, proof, name),
    }?;
    proof.iter().try_for_each(|(site, step)| check_moves(flow, proof, site, step))
}

fn refuse(proof: &Proof, (_, instruction): Site) -> Refusal {
    Reason::Operation(proof.ring.to_string()).at(instruction)
}

/// The sites in other instances that a call or a parameter exchanges a value with.
fn across_calls(flow: &Flow, site @ (_, value): Site) -> Vec<Site> {
    let crosses = value.is_argument() || value.is(Opcode::Call);
    let mut sites = crosses.then(|| origins(flow, site)).flatten().unwrap_or_default();
    sites.retain(|&(id, other)| flow.is_marked(id, other));
    sites
}

/// The objects that a step reads or writes.
fn objects(flow: &Flow, (id, instruction): Site) -> Vec<usize> {
    accesses(instruction, flow.module)
        .into_iter()
        .flat_map(|access| flow.targets(id, access.address).keys().copied())
        .collect()
}

/// The width of the ring of wrapping integers.
fn word_width(flow: &Flow, proof: &Proof) -> Outcome<u32> {
    let widths = proof.iter().filter_map(|(site, step)| carried(site, step)?.int_width());
    let hinted = proof.order.iter().filter_map(|&site| match hint(flow, site)? {
        SourceElement::Integer(width) => Some(width),
        SourceElement::Float(_) => None,
    });
    let computes =
        proof.iter().any(|(site, step)| matches!(step, Step::Sum(_)) && computes(&proof.ring, site.1));
    // An access that is only copied, and less aligned than its width, may well hold several numbers.
    let is_doubtful = |(site, step): (Site, &Step)| {
        matches!(step, Step::Load) && site.1.access_alignment() < flow.module.alignment_of(site.1.ty())
    };
    let found = match widths.min() {
        Some(width) if computes => Some(width),
        Some(width) if !proof.iter().any(is_doubtful) => hinted.chain([width]).min(),
        _ => hinted.min(),
    };
    match proof.iter().find(|entry| matches!(entry.1, Step::Load | Step::Copy(_))) {
        Some((site, _)) => found.ok_or(Reason::UnknownElement.at(site.1)),
        None => Ok(found.unwrap_or(8)),
    }
}

fn assign_words(flow: &Flow, proof: &mut Proof, named: u32) -> Outcome<()> {
    let width = if named == 0 { word_width(flow, proof)? } else { named };
    let misfit = |(site, step): &(Site, &Step)| {
        (named == 0 && suggests_floats(flow, *site))
            || carried(*site, step)
                .is_some_and(|ty| ty.int_width().is_none_or(|own| width < 8 || own % width != 0))
    };
    if let Some((site, _)) = proof.iter().find(misfit) {
        return Err(refuse(proof, site));
    }
    let holds_others = |(site, step): &(Site, &Step)| {
        named == 0 && matches!(step, Step::Copy(_)) && !may_hold(flow, *site, flow.module.int_type(width))
    };
    if let Some((site, _)) = proof.iter().find(holds_others) {
        return Err(Reason::UnknownElement.at(site.1));
    }
    proof.ring = Ring::Words(width);
    let is_wide = |value: Value| value.ty().int_width() > Some(width);

    // A temporary that is always accessed at one width may hold values of which only the low bits count.
    let mut types = FxHashMap::default();
    let mut exposed = FxHashSet::default();
    for (site, step) in proof.iter() {
        for object in objects(flow, site) {
            let ty = carried(site, step);
            let is_odd =
                !matches!(step, Step::Clear) && (ty.is_none() || *types.entry(object).or_insert(ty) != ty);
            exposed.extend((is_odd || !flow.memory.objects[object].is_local()).then_some(object));
        }
    }
    let mut packed = FxHashSet::default();
    loop {
        let seeds = proof.iter().flat_map(|(site, step)| {
            match step {
                Step::Store if objects(flow, site).iter().any(|object| exposed.contains(object)) => {
                    inputs(flow, site, step)
                }
                Step::Given(..) => inputs(flow, site, step),
                Step::Sum(terms) if terms.iter().flat_map(|term| &term.maps).any(Map::moves_down) => {
                    vec![site.1]
                }
                _ => Vec::new(),
            }
            .into_iter()
            .map(move |value| (site.0, value))
        });
        let (mut pending, known): (Vec<_>, _) = (seeds.collect(), exposed.len());
        while let Some(site) = pending.pop() {
            if is_wide(site.1) && packed.insert(site) {
                exposed.extend(objects(flow, site));
                pending.extend(across_calls(flow, site));
                let step = proof.steps.get(&site).filter(|step| matches!(step, Step::Sum(_) | Step::Phi));
                pending.extend(
                    step.into_iter().flat_map(|step| inputs(flow, site, step)).map(|value| (site.0, value)),
                );
            }
        }
        if exposed.len() == known {
            break;
        }
    }
    packed.extend(proof.iter().filter(|entry| matches!(entry.1, Step::Copy(_))).map(|entry| entry.0));
    proof.packed = packed.into_iter().map(|site| (site, flow.module.int_type(width))).collect();
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Member {
    Value(Site),
    Object(usize),
}

/// A union-find structure.
#[derive(Default)]
struct Classes(FxHashMap<Member, Member>);

impl Classes {
    fn find(&mut self, member: Member) -> Member {
        let root = std::iter::successors(Some(member), |member| self.0.get(member).copied())
            .last()
            .unwrap_or(member);
        if root != member {
            self.0.insert(member, root);
        }
        root
    }

    fn unite(&mut self, first: Member, second: Member) {
        let (first, second) = (self.find(first), self.find(second));
        if first != second {
            self.0.insert(first, second);
        }
    }
}

/// Whether a sum does arithmetic on numbers of its operands' types, rather than moving them.
fn computes(ring: &Ring, instruction: Value) -> bool {
    match instruction.opcode() {
        Some(Opcode::Select | Opcode::Freeze | Opcode::BitCast) => false,
        _ => !matches!(ring, Ring::Reals) || instruction.ty().is_floating(),
    }
}

fn assign_by_class(flow: &Flow, proof: &mut Proof, name: Option<RingName>) -> Outcome<()> {
    let mut classes = Classes::default();
    let (mut members, mut computed) = (Vec::new(), Vec::new());
    let moves = match &proof.ring {
        Ring::Residues(modulus) => packing::moves(flow, proof, modulus),
        _ => FxHashSet::default(),
    };
    for (site, step) in proof.iter() {
        let operands: Vec<_> = inputs(flow, site, step).into_iter().map(|value| (site.0, value)).collect();
        members.extend(operands.iter().copied().chain([site]));
        match step {
            Step::Sum(_) if computes(&proof.ring, site.1) && !moves.contains(&site) => {
                computed.extend(operands.iter().copied().chain([site]))
            }
            Step::Given(..) => {
                computed.extend(operands.iter().copied().chain([site]).filter(|site| !site.1.ty().is_void()))
            }
            Step::Call(_) | Step::Clear => {}
            _ => {
                let linked = operands
                    .into_iter()
                    .map(Member::Value)
                    .chain(objects(flow, site).into_iter().map(Member::Object));
                linked.for_each(|member| classes.unite(Member::Value(site), member));
            }
        }
    }
    for &site in &members {
        across_calls(flow, site)
            .into_iter()
            .for_each(|other| classes.unite(Member::Value(site), Member::Value(other)));
    }
    let mut evidence: FxHashMap<Member, Vec<Type>> = FxHashMap::default();
    let mut note = |site: Site, ty: Type, only_if_new: bool| {
        let types = evidence.entry(classes.find(Member::Value(site))).or_default();
        if types.is_empty() || !(only_if_new || types.contains(&ty)) {
            types.push(ty);
        }
    };
    computed.iter().for_each(|&site| note(site, site.1.ty(), false));
    let mut guesses: Vec<_> =
        members.iter().filter_map(|&site| Some((guess(flow, proof, site, name)?, site))).collect();
    guesses.sort_by_key(|&((rank, ty), _)| (rank, flow.module.bits_of(ty)));
    guesses.into_iter().for_each(|((_, ty), site)| note(site, ty, true));

    let stored = proof.iter().filter(|entry| matches!(entry.1, Step::Load | Step::Store));
    let in_memory: FxHashSet<_> = stored
        .filter_map(|(site, _)| evidence.get(&classes.find(Member::Value(site))))
        .flatten()
        .copied()
        .collect();
    let usual = if in_memory.len() == 1 { Vec::from_iter(in_memory) } else { Vec::new() };
    for site in members {
        let is_copy = matches!(proof.steps.get(&site), Some(Step::Copy(_)));
        if !is_copy && (!flow.is_marked(site.0, site.1) || site.1.ty().is_void()) {
            continue;
        }
        let assumed = if usual.iter().all(|&ty| may_hold(flow, site, ty)) { &usual[..] } else { &[] };
        let types = evidence.get(&classes.find(Member::Value(site))).map_or(assumed, Vec::as_slice);
        if let Some(element) = packed_element(flow, proof, site, types)? {
            proof.packed.insert(site, element);
        }
    }
    Ok(())
}

/// Whether numbers of type `ty` may lie where an access touches the caller's memory. They do not if it
/// is aligned as for numbers of another size.
fn may_hold(flow: &Flow, (id, instruction): Site, ty: Type) -> bool {
    accesses(instruction, flow.module).iter().enumerate().all(|(index, access)| {
        let alignment = match instruction.is(Opcode::Call) {
            true => instruction.argument_alignment(index),
            false => instruction.access_alignment().into(),
        };
        !(2..=8).contains(&alignment)
            || alignment == flow.module.alignment_of(ty).into()
            || flow.objects(id, access.address).any(Object::is_local)
    })
}

/// A type for the numbers of a class without arithmetic, with a rank: the lowest is believed.
fn guess(flow: &Flow, proof: &Proof, site: Site, name: Option<RingName>) -> Option<(u32, Type)> {
    let (ty, module) = (site.1.ty(), flow.module);
    let is_aligned = site.1.is(Opcode::Load) && site.1.access_alignment() >= module.alignment_of(ty);
    match (&proof.ring, name, hint(flow, site)) {
        (Ring::Declared(ring), ..) => Some((0, ring.add.return_type())),
        (_, Some(RingName::Floats(Some(width))), _) => Some((0, module.float_type(width)?)),
        (_, _, Some(SourceElement::Float(width))) => Some((1, module.float_type(width)?)),
        (_, _, Some(SourceElement::Integer(width))) => Some((1, module.int_type(width))),
        (Ring::Reals, ..) => ty.is_floating().then_some((2, ty)),
        _ => is_aligned.then_some((2, ty)),
    }
}

/// The type of the numbers in a value or a copy, unless the value is one such number.
fn packed_element(flow: &Flow, proof: &Proof, site: Site, types: &[Type]) -> Outcome<Option<Type>> {
    let (ty, is_real) = (site.1.ty(), matches!(proof.ring, Ring::Reals));
    let fits_ring =
        |element: Type| matches!(proof.ring, Ring::Declared(_)) || element.is_floating() == is_real;
    match *types {
        _ if types.contains(&ty) && fits_ring(ty) && (is_real || types.len() == 1) => Ok(None),
        [element]
            if fits_ring(element) && flow.module.bits_of(ty).is_multiple_of(flow.module.bits_of(element)) =>
        {
            Ok(Some(element))
        }
        [_] => Err(refuse(proof, site)),
        _ => Err(Reason::UnknownElement.at(site.1)),
    }
}

/// Checks that a packed value or a copy is made of whole numbers, and that a wide one loses none of the bits that count.
fn check_moves(flow: &Flow, proof: &Proof, site: Site, step: &Step) -> Outcome<()> {
    let (terms, value) = match step {
        Step::Sum(terms) => (terms, site.1),
        Step::Copy(_) => {
            let size = flow.module.bytes_of(proof.packed[&site]);
            let is_whole = site.1.operand(2).as_u64().is_none_or(|length| length.is_multiple_of(size));
            return if is_whole { Ok(()) } else { Err(refuse(proof, site)) };
        }
        _ => return Ok(()),
    };
    let mut maps = terms.iter().flat_map(|term| &term.maps);
    let is_sound = match (proof.packed.get(&site), &proof.ring) {
        (Some(&element), _) => {
            let width = flow.module.bits_of(element);
            moves_whole_numbers(flow, value, width) && maps.all(|map| keeps_numbers_whole(map, width))
        }
        (None, &Ring::Words(width)) => {
            let kept =
                |mask: Value| mask.unsigned_constant().is_some_and(|mask| mask.trailing_ones() >= width);
            let is_long_enough =
                !value.is(Opcode::AShr) || extension_in_place(value).is_some_and(|found| found.1 >= width);
            is_long_enough
                && maps.all(|map| match *map {
                    Map::Mask(mask) => kept(mask) || mask.is_sign_splat(),
                    _ => !map.moves_down(),
                })
        }
        (None, Ring::Residues(modulus)) if packing::needs_lanes(modulus, value, step) => false,
        (None, Ring::Residues(modulus)) => {
            let mask = value.is(Opcode::And).then(|| value.operands().find_map(low_mask_width)).flatten();
            let kept = mask
                .or_else(|| value.is(Opcode::AShr).then(|| extension_in_place(value))?.map(|found| found.1));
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
pub fn moves_whole_numbers(flow: &Flow, value: Value, width: u32) -> bool {
    use Opcode::*;
    let numbers =
        |index| value.operand(index).possible_bits(flow.module).map(|bits| touched_numbers(bits, width));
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
