//! Finds the const values that are the same throughout the call tree, such as a modulus.

use insitu_codegen::ir::{Builder, Module, Opcode, Type, Value};
use rustc_hash::FxHashSet;

use crate::activity::{Access, Activity, Origin, Role, accesses};
use crate::site::Site;

/// A const value that can be fetched when the root function starts.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Invariant {
    Literal(Value),
    /// A pointer argument.
    Pointer(usize),
    /// What lies at an offset behind an argument.
    Field(usize, u64, Type),
    /// What lies at an offset in a global.
    Global(Value, u64, Type),
}

impl Invariant {
    /// The type of the value.
    pub fn ty(self, module: Module) -> Type {
        match self {
            Invariant::Literal(value) => value.ty(),
            Invariant::Pointer(_) => module.pointer_type(),
            Invariant::Field(.., ty) | Invariant::Global(.., ty) => ty,
        }
    }

    /// Fetches the value, given the arguments of the root.
    pub fn fetch(self, builder: &Builder, arguments: &[Value]) -> Value {
        match self {
            Invariant::Literal(value) => value,
            Invariant::Pointer(index) => arguments[index],
            Invariant::Field(index, offset, ty) => {
                builder.load_aligned(ty, builder.ptr_add(arguments[index], offset), 1)
            }
            Invariant::Global(global, offset, ty) => {
                builder.load_aligned(ty, builder.ptr_add(global, offset), 1)
            }
        }
    }
}

/// The values that flow unchanged into a phi, a parameter or the result of a call.
pub fn origins(activity: &Activity, Site { id, value }: Site) -> Option<Vec<Site>> {
    let instance = &activity.instances[id];

    if value.is(Opcode::Phi) || value.is(Opcode::Freeze) {
        return Some(value.operands().map(|operand| Site { id, value: operand }).collect());
    }
    if let Some(&callee) = instance.callees.get(&value) {
        return Some(vec![Site { id: callee, value: activity.instances[callee].result()? }]);
    }
    let index = (value.is_argument() && id != 0)
        .then(|| instance.function.arguments().iter().position(|&other| other == value))??;
    Some(
        activity
            .callers(id)
            .into_iter()
            .map(|call| Site { value: call.value.operand(index), ..call })
            .collect(),
    )
}

/// Where a value comes from, extensions apart, if that is always the same place and nothing writes to it.
pub fn source(activity: &Activity, start: Site) -> Option<Invariant> {
    let (mut pending, mut seen, mut found) = (vec![start], FxHashSet::default(), None);
    while let Some(site @ Site { id, value }) = pending.pop() {
        if !seen.insert(site) {
            continue;
        }
        if value.is(Opcode::ZExt) || value.is(Opcode::SExt) {
            pending.push(Site { id, value: value.operand(0) });
        } else if let Some(earlier) = origins(activity, site) {
            pending.extend(earlier);
        } else {
            let leaf = leaf_source(activity, site)?;
            if *found.get_or_insert(leaf) != leaf {
                return None;
            }
        }
    }
    found
}

fn leaf_source(activity: &Activity, Site { id, value }: Site) -> Option<Invariant> {
    if value.is_constant() {
        return Some(Invariant::Literal(value));
    }
    if value.is_argument() {
        return activity.instances[0]
            .function
            .arguments()
            .iter()
            .position(|&other| other == value)
            .map(Invariant::Pointer);
    }
    let access = *accesses(value, activity.module)
        .first()
        .filter(|_| value.is(Opcode::Load) && value.is_simple_access())?;
    let [(object, span)] = activity.spans(id, access)[..] else { return None };
    if activity.is_active(id, value) || writers(activity, id, access).next().is_some() {
        return None;
    }
    let offset = span.starts.single()?.try_into().ok()?;
    match activity.memory.objects[object].origin {
        Origin::Argument { index, role: Role::Const(_) | Role::Active, depth: 0 } => {
            Some(Invariant::Field(index, offset, value.ty()))
        }
        Origin::Global(global) => Some(Invariant::Global(global, offset, value.ty())),
        _ => None,
    }
}

/// The instructions that may write what an access touches, through a pointer to the same object.
pub fn writers<'a>(activity: &'a Activity, id: usize, read: Access) -> impl Iterator<Item = Site> + 'a {
    let spans = activity.spans(id, read);
    activity.instructions().filter(move |&Site { id, value: instruction }| {
        let written = accesses(instruction, activity.module).into_iter().filter(|access| access.writes);
        let mut written = written.flat_map(|access| activity.spans(id, access));
        written
            .any(|(object, span)| spans.iter().any(|&(other, bytes)| other == object && bytes.overlaps(span)))
    })
}
