//! The shadow of an active argument whose memory the function replaces, as a vector does when it is resized.
//!
//! A JVP replaces the shadow's memory in the same way. A VJP must not, since the caller has put the duals there and
//! expects the gradient there. So its tangent keeps the new block's shadow in a variable, and copies that to the
//! caller's shadow when it returns. The transpose of this copy fetches the duals.

use insitu_codegen::ir::{Builder, IntPredicate, Opcode, Value};

use crate::activity::{Activity, Origin, Role, Span, accesses};
use crate::normalise::{block_size, companion, entry_slot, has_known_size, pointer_starts};
use crate::site::Site;

/// A pointer in an active argument that the function overwrites with the address of a new block.
pub struct ReplacedPointer {
    object: usize,
    span: Span,
    /// The address of the pointer in the shadow, and what it holds at the start.
    address: Value,
    original: Value,
    /// The variables for the shadow of the present block and for its size.
    block: Value,
    size: Value,
}

/// Whether a store puts the address of a new block into an active argument.
pub fn replaces_memory(activity: &Activity, Site { id, value }: Site) -> bool {
    value.is(Opcode::Store)
        && value.operand(0).ty().is_pointer()
        && activity.objects(id, value.operand(1)).any(|object| object.role() == Some(Role::Active))
        && activity.objects(id, value.operand(0)).any(|object| object.published)
}

/// The bytes that a load or a store of a pointer in the root touches, if they are always the same ones of an argument.
fn fixed_place(activity: &Activity, site: Site) -> Option<(usize, Span)> {
    let [(object, span)] = activity.spans(site.id, *accesses(site.value, activity.module).first()?)[..]
    else {
        return None;
    };
    let is_direct = matches!(activity.memory.objects[object].origin, Origin::Argument { depth: 0, .. });
    (site.id == 0 && is_direct && span.starts.single().is_some()).then_some((object, span))
}

impl ReplacedPointer {
    /// The pointers that can be followed, with their variables set up where `builder` stands.
    pub fn all(activity: &Activity, builder: &Builder, shadow: impl Fn(Value) -> Value) -> Vec<Self> {
        let (module, mut found) = (activity.module, Vec::<Self>::new());
        for store in activity.instructions().filter(|&site| replaces_memory(activity, site)) {
            let Some((object, span)) = fixed_place(activity, store) else { continue };
            let Origin::Argument { index, .. } = activity.memory.objects[object].origin else { continue };
            if found.iter().any(|other| other.is_accessed_by(activity, store))
                || !is_traceable(activity, object, span)
            {
                continue;
            }
            let base = shadow(activity.instances[0].function.arguments()[index]);
            let address = builder.ptr_add(base, span.starts.single().unwrap_or(0) as u64);
            let original = builder.load(module.pointer_type(), address);
            let [block, size] = [original, module.size_type().zero()].map(|first| {
                let variable = entry_slot(builder, first.ty());
                builder.store(first, variable);
                variable
            });
            found.push(ReplacedPointer { object, span, address, original, block, size });
        }
        found
    }

    /// Whether a load or a store is one of this pointer.
    pub fn is_accessed_by(&self, activity: &Activity, site: Site) -> bool {
        fixed_place(activity, site) == Some((self.object, self.span))
    }

    /// The shadow of a pointer that is loaded from an argument: `loaded`, unless its `address` is this pointer's.
    /// Two arguments may be the same record.
    pub fn load(&self, builder: &Builder, address: Option<Value>, loaded: Value) -> Value {
        let present = builder.load(loaded.ty(), self.block);
        address.map_or(present, |address| {
            builder.select(builder.icmp(IntPredicate::EQ, address, self.address), present, loaded)
        })
    }

    /// Notes that the pointer becomes `pointer`, whose shadow is `shadow`.
    pub fn store(&self, builder: &Builder, pointer: Value, shadow: Value, copy: &impl Fn(Value) -> Value) {
        let module = builder.target_module();
        let size_of = |start: Value| match start.is(Opcode::Load) {
            true => Builder::before(copy(start)).load(module.size_type(), self.size),
            false => block_size(copy(start), module),
        };
        let mut known =
            pointer_starts(pointer, |_| false).into_iter().map(|start| (start, size_of(start))).collect();
        builder.store(companion(pointer, module.size_type(), &mut known, copy), self.size);
        builder.store(shadow, self.block);
    }

    /// Copies the shadow of the last block to the caller's.
    pub fn hand_back(&self, builder: &Builder) {
        let module = builder.target_module();
        let (pointer, size) = (module.pointer_type(), module.size_type());
        let arguments = [
            self.original,
            builder.load(pointer, self.block),
            builder.load(size, self.size),
            module.int_type(1).zero(),
        ];
        builder.intrinsic("llvm.memmove", &[pointer, pointer, size], &arguments);
    }
}

/// Whether a pointer is only loaded and stored by itself, and the size of each block that it gets is known.
fn is_traceable(activity: &Activity, object: usize, span: Span) -> bool {
    let is_own = |value: Value| fixed_place(activity, Site { id: 0, value }) == Some((object, span));
    let touches = |&Site { id, value }: &Site| {
        let mut spans =
            accesses(value, activity.module).into_iter().flat_map(|access| activity.spans(id, access));
        spans.any(|(other, bytes)| other == object && bytes.overlaps(span))
    };
    activity.instructions().filter(touches).all(|Site { id, value }| match value.opcode() {
        _ if id != 0 || !is_own(value) => false,
        Some(Opcode::Load) => value.ty().is_pointer(),
        Some(Opcode::Store) => {
            let is_known = |start: Value| has_known_size(start) || (start.is(Opcode::Load) && is_own(start));
            value.operand(0).ty().is_pointer()
                && pointer_starts(value.operand(0), |start| start.is(Opcode::GetElementPtr))
                    .into_iter()
                    .all(is_known)
        }
        _ => false,
    })
}
