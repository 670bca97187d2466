//! The results of all analyses that the sweeps are written from.

use insitu_codegen::ir::{FastMath, Function, Type, Value};
use rustc_hash::FxHashMap;

use super::arithmetic::Shape;
use super::effects::Effects;
use super::induction::Induction;
use super::tape::Helpers;
use crate::activity::Activity;
use crate::linearity::Proof;
use crate::site::Site;
use crate::strong_zero::StrongZeros;

/// What the caller chooses about a transpose.
#[derive(Clone, Copy)]
pub struct SweepOptions {
    /// For a VJP, the zeros that are strong; `Neither` for the transpose of a function that is linear itself.
    pub zeros: StrongZeros,
    /// Whether the original is optimised for size, so that no loop is copied for speed.
    pub is_small: bool,
    /// Whether the reverse sweep may run several times after one forward sweep.
    pub is_reusable: bool,
}

/// All that is known of a call tree.
pub struct Facts<'a> {
    pub activity: &'a Activity<'a>,
    pub proof: &'a Proof,
    pub effects: Effects<'a>,
    pub inductions: FxHashMap<Function, Induction>,
    pub helpers: Helpers,
    pub flags: FastMath,
    pub options: SweepOptions,
    /// The functions that hold one iteration of a loop.
    pub iterations: Vec<Function>,
}

impl Facts<'_> {
    /// Whether an instance is one iteration of a loop. It then uses the tape of its caller, and is inlined there.
    pub(super) fn is_iteration(&self, id: usize) -> bool {
        self.iterations.contains(&self.activity.instances[id].function)
    }

    /// The shape of the dual of a linear value.
    pub fn shape(&self, site: Site) -> Shape {
        match self.proof.packed.get(&site) {
            Some(&element) => Shape { ty: site.value.ty(), element: Some(element) },
            None => Shape::of_number(&self.proof.ring, site.value.ty(), self.activity.module),
        }
    }

    /// The types of the duals of an instance's linear scalar arguments and of its result.
    pub(super) fn dual_types(&self, id: usize) -> (Vec<Option<Type>>, Option<Type>) {
        let instance = &self.activity.instances[id];
        let dual = |value: Value| instance.active.contains(&value).then(|| self.shape(Site { id, value }).ty);
        (instance.function.arguments().into_iter().map(dual).collect(), instance.result().and_then(dual))
    }
}
