//! The changes that are tried on the plan of the leading candidate, each with the need that it may meet.

use insitu_codegen::machine::Steps;
use insitu_codegen::measure::CoreKind;

/// What the leading candidate still lacks, and what the function and the core are like.
#[derive(Clone, Copy)]
pub struct Needs {
    /// It has spills.
    pub spills: bool,
    /// It is not fast enough to replace the original.
    pub lags: bool,
    /// It is too large to.
    pub grows: bool,
    /// It has more spills than the original.
    pub exceeds: bool,
    /// It executes nearly as many instructions as the original.
    pub is_marginal: bool,
    /// It is so short that trials take little time, and the estimate is exact enough to tell them apart.
    pub is_cheap: bool,
    pub has_loop: bool,
    pub uses_fp_registers: bool,
    /// It is a merged nest, whose few instructions run very often.
    pub is_merged: bool,
    /// The effort, or the demand for no spill, allows changes that seldom help.
    pub is_thorough: bool,
    pub core: CoreKind,
}

impl Needs {
    /// Whether even a change that seldom gains a hundredth of the cycles is worth a trial.
    fn is_open(self) -> bool {
        self.lags || self.is_thorough || self.is_merged || self.is_cheap
    }

    fn is_cortex_m(self) -> bool {
        matches!(self.core, CoreKind::CortexM0 | CoreKind::CortexM4)
    }

    /// Whether the estimate knows of stalls that another order could fill.
    fn stalls(self) -> bool {
        matches!(self.core, CoreKind::InOrder | CoreKind::OutOfOrder)
    }
}

/// A change to try on the leading plan.
pub struct Change {
    when: fn(Needs) -> bool,
    adds: Steps,
    drops: Steps,
}

impl Change {
    /// The steps after this change, if it is due and leaves no step without one that it builds on.
    pub fn applied(&self, steps: Steps, needs: Needs) -> Option<Steps> {
        let steps = (steps | self.adds) - self.drops;
        let is_whole = (steps.contains(Steps::ORDER) || !steps.contains(Steps::FILL))
            && (steps.contains(Steps::FILL) || !steps.contains(Steps::LOOSE));
        (is_whole && (self.when)(needs)).then_some(steps)
    }
}

const fn add(adds: Steps, when: fn(Needs) -> bool) -> Change {
    Change { when, adds, drops: NONE }
}

const fn remove(drops: Steps, when: fn(Needs) -> bool) -> Change {
    Change { when, adds: NONE, drops }
}

pub const NONE: Steps = Steps::empty();
pub const OWN_ORDER: Steps = Steps::ORDER.union(Steps::FILL).union(Steps::LOOSE).union(Steps::NO_MISCHED);
pub const OWN_SPILLS: Steps = Steps::EVICT.union(Steps::PARK).union(Steps::COLOUR);

/// In the order in which they are tried.
pub const CHANGES: [Change; 18] = [
    // An order for few registers sets independent chains apart, which costs a wide core more than the estimate shows.
    remove(OWN_ORDER, |needs| needs.core == CoreKind::OutOfOrder && needs.is_marginal && !needs.lags),
    remove(Steps::NO_PAIRS, |needs| needs.grows || needs.lags),
    remove(Steps::CLUSTER, |needs| needs.grows),
    add(Steps::PARK.union(Steps::EAGER), |needs| needs.exceeds && needs.stalls()),
    add(Steps::FILL, |needs| needs.lags && needs.stalls()),
    add(Steps::LOOSE, |needs| {
        needs.lags && needs.stalls() && (needs.core == CoreKind::InOrder || needs.has_loop)
    }),
    remove(Steps::NO_MISCHED, |needs| needs.lags),
    remove(Steps::NO_LSR, |needs| needs.grows || needs.lags || needs.is_cheap),
    remove(OWN_ORDER, |needs| needs.grows || needs.lags),
    add(Steps::EAGER, |needs| {
        needs.spills
            && !needs.grows
            && (needs.is_open() || !needs.is_cortex_m() && needs.has_loop && !needs.uses_fp_registers)
    }),
    add(Steps::NO_LICM, |needs| {
        (needs.spills || needs.lags) && needs.has_loop && (needs.is_open() || !needs.is_cortex_m())
    }),
    remove(Steps::NO_LICM, |needs| needs.lags || needs.is_thorough || needs.is_cheap),
    remove(Steps::PARK, |needs| needs.grows || needs.lags && !needs.exceeds),
    remove(OWN_SPILLS, |needs| needs.grows || needs.spills && needs.is_thorough),
    add(Steps::NO_CONSTHOIST, |needs| {
        needs.spills
            && needs.has_loop
            && !needs.stalls()
            && (needs.is_open() || needs.core == CoreKind::CortexM0)
    }),
    remove(Steps::NO_MISCHED, |needs| {
        needs.spills && needs.core != CoreKind::OutOfOrder && (needs.is_open() || needs.stalls())
    }),
    remove(OWN_ORDER, |needs| needs.spills && needs.is_thorough),
    remove(Steps::NO_LSR, |needs| needs.is_thorough),
];
