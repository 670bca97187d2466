//! Takes one request through the stages.

use insitu_codegen::ir::Function;

use crate::abi::{Adapter, ArgumentKinds, Convention, define_passes};
use crate::activity::{Activity, MemberKinds, Role};
use crate::dependence::trace;
use crate::error::{Outcome, Reason, Refusal};
use crate::interpreter::TOO_LONG;
use crate::linearity::Proof;
use crate::members::{Confidence, is_plausible, learn};
use crate::normalise::WorkingFunctions;
use crate::request::RingName;
use crate::strong_zero::StrongZeros;
use crate::tangent::{define_tangent, zeros_in_reverse};
use crate::transpose::{SweepOptions, outline_iteration};
use crate::{circular, inverse, transpose};

/// The kinds of members are changed at most this often for one function.
const MOST_LESSONS: usize = 100;

/// At most this many loops of one function are reversed an iteration at a time.
const MOST_OUTLINED: usize = 8;

/// One request, with its arguments split.
pub struct Job<'a> {
    pub split: &'a ArgumentKinds,
    pub declared: Option<Function>,
    pub ring: Option<RingName>,
}

impl Job<'_> {
    fn analyse<'w>(
        &self,
        working: &mut WorkingFunctions<'w>,
        root: Function,
        roles: &[Role],
        members: &MemberKinds,
    ) -> Outcome<Activity<'w>> {
        let mut activity = Activity::settle(working, root, roles, members)?;
        activity.declared_elements = self.split.declared_elements();
        activity.exclusive =
            (0..roles.len()).filter(|&index| self.split.source.parameter_has(index, "noalias")).collect();
        activity.by_value =
            self.split.listed().filter(|(_, ty, _)| !ty.is_pointer()).map(|(index, ..)| index).collect();
        Ok(activity)
    }

    fn options(&self, zeros: StrongZeros) -> SweepOptions {
        SweepOptions { zeros, is_small: self.split.source.has_attribute("optsize"), is_reusable: false }
    }

    fn adapter(&self) -> Adapter<'_> {
        Adapter::new(self.split, self.declared)
    }

    /// Analyses the source with its arguments as listed.
    fn analyse_listed<'w>(&self, working: &mut WorkingFunctions<'w>) -> Outcome<Activity<'w>> {
        let root = working.root(self.split.source)?;
        self.analyse(working, root, &self.split.roles(), &MemberKinds::default())
    }

    /// Analyses a root that is to be transposed.
    fn analyse_linear<'w>(
        &self,
        working: &mut WorkingFunctions<'w>,
        root: Function,
        members: &MemberKinds,
    ) -> Outcome<Activity<'w>> {
        let mut roles = self.split.roles();
        let activity = self.analyse(working, root, &roles, members)?;
        // A result that depends on nothing linear is linear all the same if it is zero and the user expects that.
        let expects_dual =
            self.declared.is_some_and(|declared| declared.arguments().len() > self.split.active.len());
        let is_const = || !self.split.result_leaves(&activity).iter().any(|leaf| leaf.varies);
        let Some((index, _)) = self.split.result().filter(|_| expects_dual && is_const()) else {
            return Ok(activity);
        };
        roles[index] = Role::Active;
        self.analyse(working, root, &roles, members)
    }

    /// Proves that the source is linear, and infers the kinds of the members of its records on the way.
    fn prove_by_members<'w>(&self, working: &mut WorkingFunctions<'w>) -> Outcome<(Activity<'w>, Proof)> {
        let (mut members, mut root) = (MemberKinds::default(), working.root(self.split.source)?);
        let (mut is_fresh, mut first, mut doubt) = (true, None::<Refusal>, None::<Refusal>);
        for _ in 0..MOST_LESSONS {
            let activity = self.analyse_linear(working, root, &members)?;
            match prove(&activity, self.ring) {
                // Tests of values that were taken for linear have been dropped, and they may be const after all.
                Ok(_) if !is_fresh => {
                    working.forget_copies();
                    (root, is_fresh) = (working.root(self.split.source)?, true);
                }
                Ok(proof) if first.is_none() || is_plausible(&activity, &proof) => {
                    return Ok((activity, proof));
                }
                Ok(_) => break,
                Err(refusal) => {
                    let Some(confidence) =
                        learn(&mut members, &activity, &refusal).filter(|_| !working.is_exhausted())
                    else {
                        // A const term is then most likely what a doubtful member has made of the linear input.
                        let may_follow = refusal.missing.is_some_and(|missing| !missing.value.is_constant());
                        return Err(doubt
                            .filter(|doubt| may_follow && doubt.reason == Reason::Product)
                            .unwrap_or(refusal));
                    };

                    if doubt.is_none()
                        && (confidence == Confidence::Doubtful
                            || matches!(refusal.reason, Reason::ConstMemory(_)))
                    {
                        doubt = Some(refusal.clone());
                    }
                    (is_fresh, first) = (false, first.or(Some(refusal)));
                }
            }
        }
        Err(doubt.or(first).expect("a refusal has started the inference"))
    }

    /// Defines the transpose.
    pub fn transpose(&self, working: &mut WorkingFunctions) -> Outcome<Function> {
        working.settings.unrolls = !self.options(StrongZeros::Neither).is_small;
        let (activity, proof) = self.prove_by_members(working)?;
        if working.rules.is_circular {
            circular::check_writes(&activity)?;
        }
        let reverse = transpose::transpose(working, &activity, &proof, self.options(StrongZeros::Neither))?;
        self.adapter().reverse(
            working,
            reverse,
            &self.split.result_leaves(&activity),
            &proof.context,
            Convention::Transpose,
        )
    }

    /// Defines the inverse.
    pub fn inverse(&self, working: &mut WorkingFunctions) -> Outcome<Function> {
        if self.split.result().is_some()
            || self.split.listed().any(|(_, ty, linear)| linear && !ty.is_pointer())
        {
            return Err(Reason::NotFixed("it must work through its pointers and return nothing").into());
        }
        let activity = self.analyse_listed(working)?;
        match prove(&activity, self.ring)
            .and_then(|proof| inverse::inverse(working, &activity, &proof, self.adapter()))
        {
            Err(refusal) if !matches!(refusal.reason, Reason::NoInverse(_) | Reason::Declaration { .. }) => {
                // A linear map of fixed size is best told why its matrix was not found, and is not run a second time.
                let is_long = [TOO_LONG, inverse::TOO_LARGE].contains(&refusal.reason);

                self.inverse_by_steps(working).map_err(|other| if is_long { refusal } else { other })
            }
            result => result,
        }
    }

    /// Defines the inverse of an in-situ program.
    fn inverse_by_steps(&self, working: &mut WorkingFunctions) -> Outcome<Function> {
        working.settings.keeps_accesses = true;
        working.forget_copies();
        // What is only read is const, so that it may hold indices and counts.
        let written = inverse::written_arguments(&self.analyse_listed(working)?);
        let active =
            self.split.listed().map(|(index, _, varies)| varies && written.contains(&index)).collect();
        let job = Job { split: &ArgumentKinds { active, ..self.split.clone() }, ..*self };
        let activity = job.analyse_listed(working)?;
        let inverses = inverse::invert_steps(working, &activity)?;
        let root = activity.instances[0].function;
        let activity = job.analyse(working, root, &job.split.roles(), &MemberKinds::default())?;
        let reverse =
            inverse::reverse_steps(working, activity, &inverses, job.options(StrongZeros::Neither))?;
        job.adapter().reverse(working, reverse, &[], &[], Convention::Transpose)
    }

    /// Defines the JVP.
    pub fn jvp(&self, working: &mut WorkingFunctions) -> Outcome<Function> {
        let primal = self.analyse_listed(working)?;
        let tangent = define_tangent(working, &primal, false).map_err(|refusal| trace(&primal, refusal))?;
        self.adapter().forward(working, tangent, &self.split.result_leaves(&primal))
    }

    /// Defines the VJP, which is the transpose of the JVP.
    pub fn vjp(&self, working: &mut WorkingFunctions, with_value: bool) -> Outcome<Function> {
        let convention = if with_value { Convention::VjpWithValue } else { Convention::Vjp };
        self.reverse_tangent(working, convention, MOST_OUTLINED).or_else(|refusal| {
            if std::mem::take(&mut working.iterations).is_empty() {
                return Err(refusal);
            }
            // Less is known of an index in a function of its own, and the proof may have needed that.
            working.settings.differentiate = true;
            working.forget_copies();
            self.reverse_tangent(working, convention, 0)
        })
    }

    /// Defines the two passes of the VJP, of which the second is declared as `reverse`, and what frees their tape.
    pub fn vjp_passes(
        &self,
        working: &mut WorkingFunctions,
        reverse: Option<Function>,
    ) -> Outcome<[Function; 3]> {
        let primal = self.analyse_listed(working)?;
        let tangent = define_tangent(working, &primal, true).map_err(|refusal| trace(&primal, refusal))?;
        let options = SweepOptions { is_reusable: true, ..self.options(zeros_in_reverse(&primal)) };
        working.settings.differentiate = false;
        let activity = self.analyse_tangent(working, tangent, &primal)?;
        let proof = prove(&activity, self.ring.or(Some(RingName::Floats(None))))?;
        let sweeps = transpose::transpose_apart(working, &activity, &proof, options)?;
        define_passes(
            working,
            self.split,
            [self.declared, reverse],
            sweeps,
            &self.split.result_leaves(&primal),
        )
    }

    /// Transposes the tangent, after at most so many of its loops have been prepared to run an iteration at a time.
    fn reverse_tangent(
        &self,
        working: &mut WorkingFunctions,
        convention: Convention,
        mut outlined: usize,
    ) -> Outcome<Function> {
        let primal = self.analyse_listed(working)?;
        let tangent = define_tangent(working, &primal, true).map_err(|refusal| trace(&primal, refusal))?;
        let (leaves, options) = (self.split.result_leaves(&primal), self.options(zeros_in_reverse(&primal)));
        (working.settings.differentiate, working.settings.unrolls) = (false, !options.is_small);
        loop {
            let activity = self.analyse_tangent(working, tangent, &primal)?;
            let proof = prove(&activity, self.ring.or(Some(RingName::Floats(None))))?;
            let result =
                self.split.result().filter(|_| convention == Convention::Vjp).map(|(index, _)| index);
            if outlined == 0 || options.is_small || !outline_iteration(working, &activity, &proof, result)? {
                let reverse = transpose::transpose(working, &activity, &proof, options)?;
                return self.adapter().reverse(working, reverse, &leaves, &proof.context, convention);
            }
            outlined -= 1;
        }
    }

    /// Analyses a tangent as a function that is linear in its shadows.
    fn analyse_tangent<'w>(
        &self,
        working: &mut WorkingFunctions<'w>,
        tangent: Function,
        primal: &Activity,
    ) -> Outcome<Activity<'w>> {
        let count = primal.roles.len();
        let shadowed: Vec<_> =
            (0..count).filter(|&index| !matches!(primal.roles[index], Role::Const(_))).collect();
        // Active arguments may overlap one another, but no const one.
        let constants =
            (0..count).map(|index| self.split.const_role(index, shadowed.contains(&index).into()));
        let roles: Vec<_> = constants.chain(shadowed.iter().map(|_| Role::Active)).collect();
        let mut activity = Activity::settle(working, tangent, &roles, &MemberKinds::default())?;
        let declared = |index: usize| primal.declared_elements.get(index).copied().flatten();
        let originals: Vec<_> = (0..count).chain(shadowed).collect();
        activity.declared_elements = originals.iter().copied().map(declared).collect();
        activity.by_value =
            (0..originals.len()).filter(|&at| primal.by_value.contains(&originals[at])).collect();
        Ok(activity)
    }
}

fn prove(activity: &Activity, ring: Option<RingName>) -> Outcome<Proof> {
    Proof::new(activity, ring).map_err(|mut refusals| trace(activity, refusals.swap_remove(0)))
}
