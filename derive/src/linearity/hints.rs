//! What types, alignments and operations suggest about the numbers that an instruction handles.

use insitu_codegen::ir::inspect::SourceElement;
use insitu_codegen::ir::{Opcode, Type, Value};

use super::invariant::origins;
use super::proof::Proof;
use super::ring::Ring;
use crate::activity::{Activity, Object, Origin, accesses};
use crate::error::{Reason, Refusal};
use crate::site::Site;

/// What the source's types say of the numbers that an access touches.
pub fn hint(activity: &Activity, Site { id, value: access }: Site) -> Option<SourceElement> {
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
        Some("long") if activity.module.size_type().int_width() == Some(64) => {
            Some(SourceElement::Integer(64))
        }
        _ => None,
    };
    let addresses = || accesses(access, activity.module).into_iter().map(|access| access.address);
    let declared = || {
        addresses().flat_map(|address| activity.objects(id, address)).find_map(|object| match object.origin {
            Origin::Argument { index, depth: 0, .. } => activity.declared_elements.get(index).copied()?,
            _ => None,
        })
    };
    let stepped = || addresses().find_map(|address| of_type(address.pointee_type()?.array_element()));
    tagged.or_else(declared).or_else(stepped)
}

/// Whether the source's types say that an access touches floats.
pub fn suggests_floats(activity: &Activity, site: Site) -> bool {
    matches!(hint(activity, site), Some(SourceElement::Float(_)))
}

/// The refusal of an operation that the ring lacks.
pub fn refuse(proof: &Proof, Site { value: instruction, .. }: Site) -> Refusal {
    Reason::Operation(proof.ring.to_string()).at(instruction)
}

/// The sites in other instances that a call or a parameter exchanges a value with.
pub fn across_calls(activity: &Activity, site @ Site { value, .. }: Site) -> Vec<Site> {
    let crosses = value.is_argument() || value.is(Opcode::Call);
    let mut sites = crosses.then(|| origins(activity, site)).flatten().unwrap_or_default();
    sites.retain(|&Site { id, value: other }| activity.is_active(id, other));
    sites
}

/// The objects that a step reads or writes.
pub fn objects(activity: &Activity, Site { id, value: instruction }: Site) -> Vec<usize> {
    accesses(instruction, activity.module)
        .into_iter()
        .flat_map(|access| activity.targets(id, access.address).keys().copied())
        .collect()
}

/// Whether a sum does arithmetic on numbers of its operands' types, rather than moving them.
pub fn computes(ring: &Ring, instruction: Value) -> bool {
    match instruction.opcode() {
        Some(Opcode::Select | Opcode::Freeze | Opcode::BitCast) => false,
        _ => !matches!(ring, Ring::Reals) || instruction.ty().is_floating(),
    }
}

/// Whether numbers of type `ty` may lie where an access touches the caller's memory. They do not if it
/// is aligned as for numbers of another size.
pub fn may_hold(activity: &Activity, Site { id, value: instruction }: Site, ty: Type) -> bool {
    accesses(instruction, activity.module).iter().enumerate().all(|(index, access)| {
        let alignment = match instruction.is(Opcode::Call) {
            true => instruction.argument_alignment(index),
            false => instruction.access_alignment().into(),
        };
        !(2..=8).contains(&alignment)
            || alignment == activity.module.alignment_of(ty).into()
            || activity.objects(id, access.address).any(Object::is_local)
    })
}
