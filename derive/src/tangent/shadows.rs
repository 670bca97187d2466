//! Decides which objects and values get shadows.

use insitu_codegen::ir::{Function, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::agreement::ShapeCheck;
use crate::activity::{Activity, Role};
use crate::site::Site;
use crate::strong_zero::StrongZeros;

/// The objects that have shadows.
pub fn shadowed_objects(activity: &Activity) -> FxHashSet<usize> {
    let objects = &activity.memory.objects;
    let addressed = activity.addressed();
    let is_seed = |object: &usize| {
        addressed.contains(object)
            && (objects[*object].holds_active() || objects[*object].role() == Some(Role::Result))
    };
    let mut shadowed: FxHashSet<_> = (0..objects.len()).filter(is_seed).collect();
    loop {
        let count = shadowed.len();
        for (number, object) in objects.iter().enumerate().filter(|(_, object)| object.is_local()) {
            let leads_on = object
                .pointers
                .iter()
                .flat_map(|cell| cell.targets.keys())
                .any(|target| shadowed.contains(target));
            shadowed.extend(leads_on.then_some(number));
        }
        // A pointer has one shadow, whichever of its targets it points into.
        for Site { id, value: instruction } in activity.instructions() {
            for targets in instruction
                .operands()
                .filter(|operand| operand.ty().is_pointer())
                .map(|pointer| activity.targets(id, pointer))
            {
                if targets.keys().any(|target| shadowed.contains(target)) {
                    shadowed.extend(targets.keys().filter(|&&target| objects[target].is_local()));
                }
            }
        }
        if shadowed.len() == count {
            return shadowed;
        }
    }
}

/// The tangent functions of a call tree, and the objects that have shadows.
pub struct Tree<'a> {
    pub activity: &'a Activity<'a>,
    pub shadowed: FxHashSet<usize>,
    pub functions: FxHashMap<usize, Function>,
    pub checks: FxHashMap<Site, Vec<ShapeCheck>>,
    /// Whether the tangent will be transposed.
    pub is_reverse: bool,
}

impl Tree<'_> {
    /// A tangent may overflow in any function, as in a saturated sigmoid. One that will be transposed must stay linear.
    pub(super) fn strong_zeros(&self) -> StrongZeros {
        if self.is_reverse { StrongZeros::Neither } else { StrongZeros::Both }
    }

    /// Whether the function hands new blocks to its caller.
    pub(super) fn is_resizing(&self) -> bool {
        self.activity.memory.objects.iter().any(|object| object.published)
    }

    /// Whether a value has a tangent or points into something with a shadow.
    pub(super) fn has_shadow(&self, id: usize, value: Value) -> bool {
        self.activity.is_active(id, value)
            || self.activity.targets(id, value).keys().any(|target| self.shadowed.contains(target))
    }

    pub(super) fn shadowed_parameters(&self, id: usize) -> Vec<Value> {
        self.activity.instances[id]
            .function
            .arguments()
            .into_iter()
            .filter(|&parameter| self.has_shadow(id, parameter))
            .collect()
    }

    /// The result of an instance, if its shadow is passed back, through a last parameter.
    pub(super) fn shadowed_result(&self, id: usize) -> Option<Value> {
        self.activity.instances[id].result().filter(|&result| self.has_shadow(id, result))
    }
}
