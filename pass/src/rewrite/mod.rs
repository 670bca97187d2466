//! Proposing other programs for a function's linear blocks.
//!
//! The blocks of the function, and of its other forms, are planned one by one: every strategy runs, and the
//! candidates that are estimated to be best are checked. A *recipe* picks a form and one candidate for each of its
//! blocks. The recipes with the least estimated cost become drafts.

mod arrange;
mod emit;
mod forms;
mod lanes;
mod machines;
mod plan;
mod splice;

use insitu_algebra::word::Candidate;
use insitu_codegen::ir::{Draft, Function, Value};
use insitu_codegen::target::Target;

use crate::blocks::{Block, Reason, Refusal, Survey};
use crate::options::FloatPolicy;
use crate::report::BlockReport;
use machines::Processor;
use plan::{Plan, Planner};
use splice::{Failure, splice};

/// A form that is estimated to be this many times longer than the function is not compiled.
const LONGEST_FORM: f32 = 1.6;

/// What to propose, and for which machine.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// Whether the first variant is to have every block in situ, whatever that costs.
    pub force: bool,
    /// What may happen to floats.
    pub floats: FloatPolicy,
    /// The search budget, from 1 to 3.
    pub effort: u8,
    /// The machine.
    pub target: &'a Target,
    /// How many integer registers the allocator may use.
    pub integer_registers: u32,
    /// How many float or vector registers it may use.
    pub float_registers: u32,
}

/// What a rewrite may use.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// Whether scalars may be packed into vector registers.
    pub packs: bool,
}

/// A copy of the function in which blocks have been replaced.
pub struct Variant {
    /// The forms and strategies that made it, joined by `+`.
    pub name: String,
    /// The copy.
    pub draft: Draft,
    /// Its blocks, with the strategy and program of each.
    pub blocks: Vec<BlockReport>,
    /// Whether this is the variant that `force` asks for, whose order is to be kept.
    pub in_situ: bool,
}

/// The answer to a [`Request`].
#[derive(Default)]
pub struct Proposals {
    /// The variants, the most promising first.
    pub variants: Vec<Variant>,
    /// Why blocks keep their operations.
    pub refusals: Vec<Refusal>,
    /// A message for each candidate that failed its check and was dropped.
    pub faults: Vec<String>,
}

/// The function itself or another form of it, with the plan of each block.
struct Subject<'a> {
    steps: &'a [&'static str],
    function: Function,
    blocks: &'a [Block],
    plans: Vec<Plan>,
    /// The estimated number of machine instructions.
    size: f32,
}

impl<'a> Subject<'a> {
    fn new(steps: &'a [&'static str], function: Function, survey: &'a Survey, processor: &Processor) -> Self {
        let size = function.instructions().map(|instruction| processor.weight(instruction)).sum();
        Self { steps, function, blocks: &survey.blocks, plans: Vec::new(), size }
    }

    /// The number of entries in the largest matrix that means something. One with run-time coefficients counts
    /// for less, and one whose lanes are added up afterwards is only a part of the map.
    fn reach(&self) -> usize {
        let is_reduced = |output: &Value| {
            output.users().any(|user| user.intrinsic().is_some_and(|name| name.contains(".reduce.")))
        };
        let entries = |block: &Block| match block.inputs.len() * block.outputs.len() {
            _ if block.outputs.iter().any(is_reduced) => 0,
            entries if block.coefficients.is_empty() => entries,
            entries => entries / 8,
        };
        self.blocks.iter().map(entries).max().unwrap_or(0)
    }

    fn is_unrolled(&self) -> bool {
        self.steps.contains(&"unrolled")
    }

    /// The blocks that change in the variant of this rank.
    fn changes(&self, rank: usize) -> Vec<(&Block, &Candidate)> {
        self.blocks
            .iter()
            .zip(&self.plans)
            .filter_map(|(block, plan)| Some((block, plan.choice(rank)?)))
            .collect()
    }

    /// The estimated cost of that variant. A block's estimate scales the size of its instructions.
    fn estimate(&self, rank: usize, processor: &Processor) -> f32 {
        let saved = |(block, plan): (&Block, &Plan)| {
            let share = 1.0 - plan.choice(rank)?.cost.weighed(1.0) / plan.original.weighed(1.0).max(1.0);
            Some(share * block.instructions().map(|instruction| processor.weight(instruction)).sum::<f32>())
        };
        self.size - self.blocks.iter().zip(&self.plans).filter_map(saved).sum::<f32>()
    }

    fn variant(&self, rank: usize, request: &Request, faults: &mut Vec<String>) -> Option<Variant> {
        let mut changes = self.changes(rank);
        let mut outcome = splice(self.function, &changes, request);
        if let Err(Failure::Circular) = outcome {
            let (largest, _) = *changes.iter().max_by_key(|(block, _)| block.additions())?;
            changes.retain(|(block, _)| {
                (block.domain, block.value_type()) == (largest.domain, largest.value_type())
            });
            outcome = splice(self.function, &changes, request);
        }
        let draft = outcome.map_err(|failure| faults.extend(failure.fault())).ok()?;
        let mut changed = changes.iter().peekable();
        let report = |block: &Block| match changed.next_if(|(other, _)| std::ptr::eq(*other, block)) {
            Some((_, candidate)) => BlockReport {
                strategy: Some(candidate.strategy.into()),
                program: candidate.circuit.listing(),
                ..block.report()
            },
            None => block.report(),
        };
        let blocks = self.blocks.iter().map(report).collect();
        let mut parts = self.steps.to_vec();
        for (_, candidate) in &changes {
            parts.extend((!parts.contains(&candidate.strategy)).then_some(candidate.strategy));
        }
        Some(Variant { name: parts.join("+"), draft, blocks, in_situ: request.force })
    }
}

/// The variants of `function` that are worth compiling. `survey` is that of the function as it stands.
pub fn propose(function: Function, survey: &Survey, request: &Request) -> Proposals {
    propose_within(function, survey, request, Limits { packs: true })
}

pub(crate) fn propose_within(
    function: Function,
    survey: &Survey,
    request: &Request,
    limits: Limits,
) -> Proposals {
    let mut proposals = Proposals::default();
    if !function.can_fork() {
        let blocks = survey.blocks.iter().take(1);
        proposals.refusals.extend(
            blocks.map(|block| Refusal { reason: Reason::BlockAddress, at: block.first_instruction() }),
        );
        return proposals;
    }
    let processor = Processor::new(function, request, limits);
    let forms = forms::forms(function, survey, &processor, &mut proposals.refusals);
    let mut subjects = vec![Subject::new(&[], function, survey, &processor)];
    subjects
        .extend(forms.iter().map(|form| Subject::new(&form.steps, *form.draft, &form.survey, &processor)));
    let mut planner = Planner::new(request, &processor);
    plan(&mut subjects, &mut planner);
    for subject in &subjects {
        proposals.faults.extend(subject.plans.iter().flat_map(|plan| plan.faults.iter().cloned()));
    }
    for (block, plan) in survey.blocks.iter().zip(&subjects[0].plans) {
        proposals
            .refusals
            .extend(plan.reason.clone().map(|reason| Refusal { reason, at: block.first_instruction() }));
    }
    for (subject, rank) in recipes(&subjects, &planner) {
        if proposals.variants.len() < planner.variants() {
            proposals.variants.extend(subject.variant(rank, request, &mut proposals.faults));
        }
    }
    proposals
}

/// Plans the blocks of the function, and of the form whose blocks are largest. Of equals, that is the one that
/// is changed least, but the blocks that widening joins are always looked at.
fn plan(subjects: &mut [Subject], planner: &mut Planner) {
    let is_widened = |subject: &Subject| subject.steps.last() == Some(&"widened");
    let plain = (0..subjects.len()).rev().filter(|&at| !is_widened(&subjects[at]));
    let best = plain.max_by_key(|&at| subjects[at].reach()).unwrap_or(0);
    for (at, subject) in subjects.iter_mut().enumerate() {
        if at == 0 || at == best || is_widened(subject) && !planner.request.force {
            subject.plans = subject.blocks.iter().map(|block| planner.plan(block)).collect();
        }
    }
}

/// The forms and ranks to make variants of, the most promising first.
fn recipes<'a>(subjects: &'a [Subject<'a>], planner: &Planner) -> Vec<(&'a Subject<'a>, usize)> {
    if planner.request.force {
        return subjects
            .iter()
            .rev()
            .filter(|subject| !subject.changes(0).is_empty())
            .map(|subject| (subject, 0))
            .collect();
    }
    let mut recipes = Vec::new();
    for (at, subject) in subjects.iter().enumerate() {
        // A form is worth compiling as it stands, unless it is only a step towards one with better blocks.
        let is_passing =
            subjects[at + 1..].iter().any(|later| later.is_unrolled() && !later.changes(0).is_empty());
        let ranks = subject
            .plans
            .iter()
            .map(|plan| plan.choices.len())
            .max()
            .unwrap_or(0)
            .max(usize::from(at > 0 && !is_passing));
        for rank in 0..ranks {
            let estimate = subject.estimate(rank, planner.processor);
            let limit = match subject.steps.last() {
                Some(&"widened") => subjects[at - 1].estimate(0, planner.processor),
                _ if subject.is_unrolled() => f32::INFINITY,
                _ => LONGEST_FORM * subjects[0].size,
            };
            // A later rank is a second opinion on the same form, so other forms get their turn a little sooner.
            let priority = subject.estimate(0, planner.processor) * (1.0 + 0.25 * rank as f32);
            recipes.extend((estimate < limit).then_some((priority, subject, rank)));
        }
    }
    recipes.sort_by(|a, b| b.1.is_unrolled().cmp(&a.1.is_unrolled()).then(a.0.total_cmp(&b.0)));
    recipes.into_iter().map(|(_, subject, rank)| (subject, rank)).collect()
}
