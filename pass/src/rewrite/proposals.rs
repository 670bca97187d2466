//! Picks the forms and programs that are worth compiling, and makes candidates of them.

use std::borrow::Cow;

use insitu_algebra::word::CostedCircuit;
use insitu_codegen::ir::{Function, Value};

use super::choose::{Choices, Chooser};
use super::constraints::Constraints;
use super::estimate::Estimator;
use super::forms;
use super::splice::{Failure, splice};
use crate::candidate::{Candidate, Transformation};
use crate::find::{Block, Reason, Refusal, Survey};
use crate::report::BlockReport;

/// A form that is estimated to be this many times longer than the function is not compiled.
const LONGEST_FORM: f32 = 1.6;

/// The fewest bytes that an estimated instruction takes.
const FEWEST_BYTES: f32 = 1.5;

/// What [`rewrite`] found.
#[derive(Default)]
pub struct Rewrites {
    /// The candidates, the most promising first.
    pub candidates: Vec<Candidate>,
    /// Why blocks keep their operations.
    pub refusals: Vec<Refusal>,
    /// A message for each program that failed its check and was dropped.
    pub faults: Vec<String>,
}

/// A candidate whose blocks have not been rewritten yet, with the programs to choose from for each.
struct Base<'a> {
    candidate: Candidate,
    blocks: Cow<'a, [Block]>,
    choices: Vec<Choices>,
    /// The estimated number of machine instructions.
    size: f32,
}

/// A base with the programs of one rank.
struct Proposal<'a> {
    base: &'a Base<'a>,
    rank: usize,
    /// Lower is better.
    priority: f32,
}

impl<'a> Base<'a> {
    fn new(candidate: Candidate, blocks: Cow<'a, [Block]>, estimator: &Estimator) -> Self {
        let size = candidate.body().instructions().map(|instruction| estimator.weight(instruction)).sum();
        Self { candidate, blocks, choices: Vec::new(), size }
    }

    /// The number of entries in the largest matrix that means something. One with run-time coefficients counts
    /// for less, and one whose lanes are added up afterwards is only a part of the map.
    fn largest_matrix(&self) -> usize {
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
        self.candidate.has(Transformation::Unroll)
    }

    fn is_widened(&self) -> bool {
        self.candidate.has(Transformation::Widen)
    }

    /// The blocks that change at this rank, with their programs.
    fn changes(&self, rank: usize) -> Vec<(&Block, &CostedCircuit)> {
        let blocks = self.blocks.iter().zip(&self.choices);
        blocks.filter_map(|(block, choices)| Some((block, choices.at_rank(rank)?))).collect()
    }

    /// The estimated cost at this rank. A block's estimate scales the size of its instructions.
    fn estimate(&self, rank: usize, estimator: &Estimator) -> f32 {
        let saved = |(block, choices): (&Block, &Choices)| {
            let share =
                1.0 - choices.at_rank(rank)?.cost.weighed(1.0) / choices.original.weighed(1.0).max(1.0);
            Some(share * block.instructions().map(|instruction| estimator.weight(instruction)).sum::<f32>())
        };
        self.size - self.blocks.iter().zip(&self.choices).filter_map(saved).sum::<f32>()
    }

    fn rewritten(
        &self,
        rank: usize,
        constraints: &Constraints,
        faults: &mut Vec<String>,
    ) -> Option<Candidate> {
        let (body, mut changes) = (self.candidate.body(), self.changes(rank));
        let mut outcome = splice(body, &changes, constraints);
        // Blocks of one ring and type never feed each other in a circle, so those of the largest can still change.
        if let Err(Failure::Circular) = outcome {
            let (largest, _) = *changes.iter().max_by_key(|(block, _)| block.additions())?;
            changes.retain(|(block, _)| {
                (block.domain, block.value_type()) == (largest.domain, largest.value_type())
            });
            outcome = splice(body, &changes, constraints);
        }
        let clone = outcome.map_err(|failure| faults.extend(failure.fault())).ok()?;
        let mut changed = changes.iter().peekable();
        let report = |block: &Block| match changed.next_if(|(other, _)| std::ptr::eq(*other, block)) {
            Some((_, program)) => BlockReport {
                strategy: Some(program.strategy.into()),
                program: program.circuit.listing(),
                ..block.report()
            },
            None => block.report(),
        };
        let blocks = self.blocks.iter().map(report).collect();
        let strategies = changes.iter().map(|(_, program)| Transformation::Resynthesise(program.strategy));
        Some(self.candidate.then(strategies, clone).with_blocks(blocks))
    }
}

/// The rewrites of `function` that are worth compiling. `survey` is that of the function as it stands.
pub fn rewrite(function: Function, survey: &Survey, constraints: &Constraints) -> Rewrites {
    rewrite_candidate(&Candidate::original(function), survey, constraints)
}

/// The same for what other transformations have made of a function.
pub(crate) fn rewrite_candidate(start: &Candidate, survey: &Survey, constraints: &Constraints) -> Rewrites {
    let function = start.body();
    let mut rewrites = Rewrites::default();
    let refusal = |reason, block: &Block| Refusal { reason, at: block.first_instruction() };
    if !function.can_clone() {
        rewrites.refusals.extend(survey.blocks.first().map(|block| refusal(Reason::BlockAddress, block)));
        return rewrites;
    }
    let estimator = Estimator::new(function, constraints);
    let forms = forms::forms(start, survey, &estimator.processor, constraints, &mut rewrites.refusals);
    let mut bases = vec![Base::new(start.clone(), Cow::Borrowed(&survey.blocks), &estimator)];
    bases.extend(forms.into_iter().map(|(form, found)| Base::new(form, found.blocks.into(), &estimator)));
    let mut chooser = Chooser::new(constraints, &estimator);
    choose_programs(&mut bases, &mut chooser);
    let all_choices = bases.iter().flat_map(|base| &base.choices);
    rewrites.faults.extend(all_choices.flat_map(|choices| choices.faults.iter().cloned()));
    for (block, choices) in survey.blocks.iter().zip(&bases[0].choices) {
        rewrites.refusals.extend(choices.reason.clone().map(|reason| refusal(reason, block)));
    }
    for Proposal { base, rank, .. } in proposals(&bases, &chooser) {
        if rewrites.candidates.len() < chooser.candidates() {
            rewrites.candidates.extend(base.rewritten(rank, constraints, &mut rewrites.faults));
        }
    }
    rewrites
}

/// Searches on the blocks of the function, and of the form whose blocks are largest. Of equals, that is the one
/// that is changed least, but the blocks that widening joins are always looked at.
fn choose_programs(bases: &mut [Base], chooser: &mut Chooser) {
    let plain = (0..bases.len()).rev().filter(|&at| !bases[at].is_widened());
    let best = plain.max_by_key(|&at| bases[at].largest_matrix()).unwrap_or(0);
    for (at, base) in bases.iter_mut().enumerate() {
        if at == 0 || at == best || base.is_widened() && !chooser.constraints.force {
            base.choices = base.blocks.iter().map(|block| chooser.choose(block)).collect();
        }
    }
}

/// The proposals, the most promising first.
fn proposals<'a>(bases: &'a [Base<'a>], chooser: &Chooser) -> Vec<Proposal<'a>> {
    if chooser.constraints.force {
        let changing = bases.iter().rev().filter(|base| !base.changes(0).is_empty());
        return changing.map(|base| Proposal { base, rank: 0, priority: 0.0 }).collect();
    }
    let mut proposals = Vec::new();
    for (at, base) in bases.iter().enumerate() {
        // A form is worth compiling as it stands, unless it is only a step towards one with better blocks.
        let is_passing =
            bases[at + 1..].iter().any(|later| later.is_unrolled() && !later.changes(0).is_empty());
        let ranks = base.choices.iter().map(|choices| choices.ranked.len()).max().unwrap_or(0);
        let limit = if base.is_widened() {
            bases[at - 1].estimate(0, chooser.estimator)
        } else if base.is_unrolled() {
            chooser.constraints.most_bytes.map_or(f32::INFINITY, |bytes| bytes as f32 / FEWEST_BYTES)
        } else if at == 0 {
            chooser.estimator.processor.costs.worthwhile_share * base.size
        } else {
            LONGEST_FORM * bases[0].size
        };
        for rank in 0..ranks.max(usize::from(at > 0 && !is_passing)) {
            // A later rank is a second opinion on the same form, so other forms get their turn a little sooner.
            let priority = base.estimate(0, chooser.estimator) * (1.0 + 0.25 * rank as f32);
            if base.estimate(rank, chooser.estimator) < limit {
                proposals.push(Proposal { base, rank, priority });
            }
        }
    }
    // A loop's estimate counts its body once, so an unrolled form cannot be compared with it and goes first.
    proposals.sort_by(|a, b| {
        b.base.is_unrolled().cmp(&a.base.is_unrolled()).then(a.priority.total_cmp(&b.priority))
    });
    proposals
}
