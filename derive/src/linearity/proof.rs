//! The linear structure that has been proved of a call tree.

use insitu_codegen::ir::Type;
use rustc_hash::FxHashMap;

use super::invariant::Invariant;
use super::ring::Ring;
use super::step::Explanation;
use crate::activity::{Activity, Origin, accesses};
use crate::site::Site;

/// The linear structure of a call tree.
pub struct Proof {
    pub ring: Ring,
    pub steps: FxHashMap<Site, Explanation>,
    /// The sites of the steps, in an order that is the same in every run.
    pub order: Vec<Site>,
    /// For each value that holds several numbers or a float's bits, and for each copy: the type of the numbers.
    pub packed: FxHashMap<Site, Type>,
    /// The const values that the ring's operations need everywhere.
    pub context: Vec<Invariant>,
}

impl Proof {
    /// The steps in order.
    pub fn iter(&self) -> impl Iterator<Item = (Site, &Explanation)> {
        self.order.iter().map(|&site| (site, &self.steps[&site]))
    }

    /// Whether the linear part reads or writes anything behind an argument of the root.
    pub fn uses(&self, activity: &Activity, argument: usize) -> bool {
        self.iter().any(|(Site { id, value: instruction }, step)| {
            let mut pointers: Vec<_> =
                accesses(instruction, activity.module).iter().map(|access| access.address).collect();
            pointers.extend(
                matches!(step, Explanation::Custom(..))
                    .then(|| instruction.call_arguments())
                    .into_iter()
                    .flatten(),
            );
            let mut objects = pointers.into_iter().flat_map(|pointer| activity.objects(id, pointer));
            objects.any(|object| matches!(object.origin, Origin::Argument { index, .. } if index == argument))
        })
    }
}
