//! Takes one request through the stages.

use insitu_codegen::ir::Function;

use crate::abi::{Adapter, ArgumentKinds};
use crate::activity::{Activity, Role};
use crate::error::{Outcome, Reason};
use crate::linearity::Proof;
use crate::normalise::WorkingFunctions;
use crate::request::RingName;
use crate::tangent::define_tangent;
use crate::{inverse, transpose};

/// One request, with its arguments split.
pub struct Job<'a> {
    pub split: &'a ArgumentKinds,
    pub declared: Option<Function>,
    pub ring: Option<RingName>,
}

impl Job<'_> {
    fn analyse<'w>(&self, working: &mut WorkingFunctions<'w>, roles: &[Role]) -> Outcome<Activity<'w>> {
        let root = working.root(self.split.source)?;
        let mut activity = Activity::settle(working, root, roles)?;
        activity.declared_elements = self.split.declared_elements();
        activity.exclusive =
            (0..roles.len()).filter(|&index| self.split.source.parameter_has(index, "noalias")).collect();
        activity.by_value =
            self.split.listed().filter(|(_, ty, _)| !ty.is_pointer()).map(|(index, ..)| index).collect();
        Ok(activity)
    }

    fn adapter(&self) -> Adapter<'_> {
        Adapter::new(self.split, self.declared)
    }

    /// Defines the transpose.
    pub fn transpose(&self, working: &mut WorkingFunctions) -> Outcome<Function> {
        let mut roles = self.split.roles();
        let mut activity = self.analyse(working, &roles)?;
        // A result that depends on nothing linear is linear all the same if it is zero and the user expects that.
        let expects_dual =
            self.declared.is_some_and(|declared| declared.arguments().len() > self.split.active.len());
        if let Some((index, _)) = self
            .split
            .result()
            .filter(|_| expects_dual && !self.split.result_leaves(&activity).iter().any(|leaf| leaf.varies))
        {
            roles[index] = Role::Active;
            activity = self.analyse(working, &roles)?;
        }
        let proof = prove(&activity, self.ring)?;
        let reverse = transpose::transpose(working, &activity, &proof)?;
        self.adapter().reverse(working, reverse, &self.split.result_leaves(&activity), &proof.context, false)
    }

    /// Defines the inverse.
    pub fn inverse(&self, working: &mut WorkingFunctions) -> Outcome<Function> {
        if self.split.result().is_some()
            || self.split.listed().any(|(_, ty, linear)| linear && !ty.is_pointer())
        {
            return Err(Reason::NotFixed("it must work through its pointers and return nothing").into());
        }
        let activity = self.analyse(working, &self.split.roles())?;
        inverse::inverse(working, &activity, &prove(&activity, self.ring)?, self.adapter())
    }

    /// Defines the JVP or, with `is_reverse`, its transpose, which is the VJP.
    pub fn derivative(&self, working: &mut WorkingFunctions, is_reverse: bool) -> Outcome<Function> {
        let roles = self.split.roles();
        let primal = self.analyse(working, &roles)?;
        let (tangent, leaves) = (define_tangent(working, &primal)?, self.split.result_leaves(&primal));
        if !is_reverse {
            return self.adapter().forward(working, tangent, &leaves);
        }
        // Active arguments may overlap one another, but no const one.
        let shadowed: Vec<_> =
            (0..roles.len()).filter(|&index| !matches!(roles[index], Role::Const(_))).collect();
        let constants =
            (0..roles.len()).map(|index| self.split.const_role(index, shadowed.contains(&index).into()));
        working.settings.differentiate = false;
        let mut activity = Activity::settle(
            working,
            tangent,
            &constants.chain(shadowed.iter().map(|_| Role::Active)).collect::<Vec<_>>(),
        )?;
        let declared = |index: usize| primal.declared_elements.get(index).copied().flatten();
        let originals: Vec<_> = (0..roles.len()).chain(shadowed).collect();
        activity.declared_elements = originals.iter().copied().map(declared).collect();
        activity.by_value =
            (0..originals.len()).filter(|&at| primal.by_value.contains(&originals[at])).collect();
        let proof = prove(&activity, self.ring.or(Some(RingName::Floats(None))))?;
        let reverse = transpose::transpose(working, &activity, &proof)?;
        self.adapter().reverse(working, reverse, &leaves, &proof.context, true)
    }
}

fn prove(activity: &Activity, ring: Option<RingName>) -> Outcome<Proof> {
    Proof::new(activity, ring).map_err(|mut refusals| refusals.swap_remove(0))
}
