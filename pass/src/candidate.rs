//! Candidates: the ways to compile one function that the pass chooses among.

use std::fmt;
use std::rc::Rc;

use insitu_codegen::ir::{Function, FunctionClone};
use insitu_codegen::machine::Plan;

use crate::report::{BlockReport, NestReport};

/// A change to a function's IR.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Transformation {
    /// The layers of loop nests are merged, by the plan of this rank.
    Merge(usize),
    /// Loops over constant tables are unrolled.
    Unroll,
    /// Vectors are taken apart.
    Scalarise,
    /// Conversions and remainders are moved from between the sums.
    Widen,
    /// Sums that LLVM has sunk stand behind their operands again.
    Hoist,
    /// Small linear helpers are inlined.
    Inline,
    /// Other terms of a sum are inverted in place of a `not`.
    Complement,
    /// Words of 64 bits are held as their even and their odd bits.
    Interleave,
    /// Words are held in vector registers, for their three-input and rotating operations.
    Lane,
    /// Sums of rotated 64-bit words are computed half by half.
    Split,
    /// Rotations wait for an instruction that does them for free.
    Defer,
    /// Some blocks run the program that this strategy found.
    Resynthesise(&'static str),
    /// The instructions are in an order that needs few registers.
    Reorder,
    /// The pointers that loops advance are hidden from strength reduction.
    KeepPointers,
    /// Values wait in the array that the function overwrites.
    UseCells,
    /// Marks keep LLVM's machine scheduler from changing that order.
    Fence,
    /// Results with several users are pinned to their place in that order.
    PinShared,
    /// All results of arithmetic are.
    PinAll,
}

impl Transformation {
    /// Whether it only suits a body to the back end, and stands in the way of any other.
    fn is_finishing(self) -> bool {
        use Transformation::{Fence, KeepPointers, PinAll, PinShared, Reorder, UseCells};
        matches!(self, Reorder | KeepPointers | UseCells | Fence | PinShared | PinAll)
    }
}

impl fmt::Display for Transformation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Transformation::Merge(0) => "merged",
            Transformation::Merge(rank) => return write!(f, "merged-{}", rank + 1),
            Transformation::Unroll => "unrolled",
            Transformation::Scalarise => "scalar",
            Transformation::Widen => "widened",
            Transformation::Hoist => "hoisted",
            Transformation::Inline => "inlined",
            Transformation::Complement => "complemented",
            Transformation::Interleave => "interleaved",
            Transformation::Lane => "lane",
            Transformation::Split => "halves",
            Transformation::Defer => "deferred",
            Transformation::Resynthesise(strategy) => strategy,
            Transformation::Reorder => "order-ir",
            Transformation::KeepPointers => "own-pointers",
            Transformation::UseCells => "cells",
            Transformation::Fence => "fenced",
            Transformation::PinShared => "pin-shared",
            Transformation::PinAll => "pin-all",
        })
    }
}

/// The costs of a transformation that a trial cannot see in the code.
#[derive(Clone, Copy, Default)]
pub(crate) struct HiddenCosts {
    /// The size of new tables, which counts as growth.
    pub table_bytes: u32,
    /// The loads and stores that were added on cells.
    pub cell_accesses: u32,
}

/// A function after some transformations, with a plan for the back end. The original function is not changed:
/// a transformed body is a clone, which candidates that differ only in their plans share.
#[derive(Clone)]
pub struct Candidate {
    original: Function,
    clone: Option<Rc<FunctionClone>>,
    transformations: Vec<Transformation>,
    blocks: Option<Rc<[BlockReport]>>,
    plan: Plan,
    /// What it was made from before any transformation that only suits it to the back end.
    unfinished: Option<Rc<Candidate>>,
    pub(crate) hidden: HiddenCosts,
    /// The functions that are inlined in it.
    pub(crate) helpers: Vec<Function>,
    /// Its merged nests, each with the sizes that it serves if those are several.
    pub(crate) nests: Vec<(NestReport, Vec<usize>)>,
}

impl Candidate {
    /// The function as it is, left to LLVM's back end.
    pub fn original(function: Function) -> Self {
        let (clone, transformations, blocks, plan, unfinished, hidden, helpers, nests) = Default::default();
        Candidate {
            original: function,
            clone,
            transformations,
            blocks,
            plan,
            unfinished,
            hidden,
            helpers,
            nests,
        }
    }

    /// The candidate whose body is `clone`, which further transformations made from this one's.
    pub fn then(&self, further: impl IntoIterator<Item = Transformation>, clone: FunctionClone) -> Self {
        let mut next = Candidate { clone: Some(Rc::new(clone)), ..self.clone() };
        for transformation in further {
            if transformation.is_finishing() && next.unfinished.is_none() {
                next.unfinished = Some(Rc::new(self.clone()));
            }
            if !next.has(transformation) {
                next.transformations.push(transformation);
            }
        }
        next
    }

    /// The form that further transformations should take: without the order and the marks that hold it.
    pub(crate) fn unfinished(&self) -> Candidate {
        self.unfinished.as_deref().unwrap_or(self).clone()
    }

    /// The function that it may replace.
    pub(crate) fn source(&self) -> Function {
        self.original
    }

    pub(crate) fn is_merged(&self) -> bool {
        self.transformations.iter().any(|it| matches!(it, Transformation::Merge(_)))
    }

    /// The same body with another plan.
    pub fn with_plan(&self, plan: Plan) -> Self {
        Candidate { plan, ..self.clone() }
    }

    pub(crate) fn with_blocks(self, blocks: Vec<BlockReport>) -> Self {
        Candidate { blocks: Some(blocks.into()), ..self }
    }

    /// The IR to compile.
    pub fn body(&self) -> Function {
        self.clone.as_ref().map_or(self.original, |clone| ***clone)
    }

    /// Whether its IR is not the original's.
    pub fn is_transformed(&self) -> bool {
        self.clone.is_some()
    }

    /// What was done to the IR, in order.
    pub fn transformations(&self) -> &[Transformation] {
        &self.transformations
    }

    /// Whether that was done to the IR.
    pub fn has(&self, transformation: Transformation) -> bool {
        self.transformations.contains(&transformation)
    }

    /// What the back end is to do.
    pub fn plan(&self) -> Plan {
        self.plan
    }

    /// Its linear blocks with the program of each, if they were rewritten.
    pub fn blocks(&self) -> Option<&[BlockReport]> {
        self.blocks.as_deref()
    }

    /// The transformed body, for the original to [adopt](Function::adopt). There is none while another
    /// candidate shares it.
    pub fn into_clone(self) -> Option<FunctionClone> {
        Rc::into_inner(self.clone?)
    }
}

/// The name in remarks and reports: the transformations and the plan's steps, joined by `+`.
impl fmt::Display for Candidate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let transformations = self.transformations.iter().map(Transformation::to_string);
        let parts: Vec<String> = transformations.chain(self.plan.steps.names()).collect();
        f.write_str(&if parts.is_empty() { "original".to_owned() } else { parts.join("+") })
    }
}
