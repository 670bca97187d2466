//! Which candidates may replace the original, and which of those is best.
//!
//! The choice goes by what runs: estimated cycles first, then the bytes of code, and spills only among near equals.

use insitu_codegen::measure::CoreKind;
use insitu_codegen::trial::Trial;

use crate::growth::{BYTES_FOR_TIME, FREE_GROWTH, NEGLIGIBLE_GROWTH, SPEED_FOR_GROWTH};

/// LLVM's generic models describe old cores. A newer one takes about this share of their cycles, because it is wider,
/// but it still has one multiplier. So a candidate that trades many additions for a few multiplications may lose there.
const NEWER_CORE: f64 = 0.65;

/// By how much the work of that one unit must grow for this to matter.
const BUSIER: f64 = 1.1;

/// The share of the original's spills and reloads below which a candidate spills less.
const FEWER_SPILLS: f64 = 0.95;

/// The share of the bytes below which a candidate is smaller.
const FEWER_BYTES: f64 = 0.98;

/// What a candidate must gain on some kind of core, as shares of the original's figures.
struct Margins {
    /// It is better with less time than this, although it executes up to so many instructions.
    clear_time: f64,
    clear_instructions: f64,
    /// It is better with a little less time, if its instructions agree.
    slight_time: f64,
    slight_instructions: f64,
    /// The weights in a score, beside the cycles, of executed instructions and of spills. The less the estimate can
    /// be trusted, the more they count.
    doubt: f64,
    spill_weight: f64,
}

impl Margins {
    /// Published timings are nearly exact. LLVM's model of a wide core is off by 15% in the median.
    fn of(core: CoreKind) -> Margins {
        let (clear_time, clear_instructions, slight_time, slight_instructions, doubt, spill_weight) =
            match core {
                CoreKind::OutOfOrder => (0.75, 1.1, 0.98, 0.97, 0.4, 0.3),
                CoreKind::InOrder => (0.85, f64::INFINITY, 0.97, 1.02, 0.3, 0.2),
                _ => (0.99, f64::INFINITY, 0.99, f64::INFINITY, 0.0, 0.04),
            };
        Margins { clear_time, clear_instructions, slight_time, slight_instructions, doubt, spill_weight }
    }
}

/// A wide core notices fewer spills if they were this share of its instructions, or if it executes no more than that
/// share of them in all.
const NOTICEABLE_SPILLS: f64 = 0.03;
const NOTICEABLY_SHORTER: f64 = 0.95;

/// The spills that are added to the original's in a score, so that one more in a function without any weighs little.
const SPILL_FLOOR: u32 = 16;

/// Twice the bytes cost a score as much as this power of two in cycles.
const SIZE_EXPONENT: f64 = 0.1;

/// Added to a score, these outweigh any difference in cycles, and the first outweighs the second.
const FIRST_RANK: f64 = 1000.0;
const SECOND_RANK: f64 = 100.0;

/// What a function is optimised for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Objective {
    /// Cycles, for at most this many bytes where the function grows by more than a quarter.
    Speed { growth: u32 },
    /// Cycles, for no byte at all.
    Size,
    /// The in-situ form is settled: no spill in a loop comes first, and then none at all.
    Forced,
    /// No spill, at any cost in cycles.
    NoSpill,
}

/// A candidate's figures as shares of the original's.
struct Ratios {
    time: f64,
    /// Of executed instructions.
    instructions: f64,
    bytes: f64,
}

impl Ratios {
    fn of(stock: &Trial, candidate: &Trial) -> Self {
        let (before, after) = (&stock.measurement, &candidate.measurement);
        let (old, new) = (stock.traits.bottleneck, candidate.traits.bottleneck);
        let is_narrowed = stock.traits.core == CoreKind::OutOfOrder && new > BUSIER * old;
        let cycles = if is_narrowed { after.cycles.max(new / NEWER_CORE) } else { after.cycles };
        Ratios {
            time: cycles / before.cycles.max(1.0),
            instructions: after.weighted_instructions / before.weighted_instructions.max(1.0),
            bytes: f64::from(after.code_bytes) / f64::from(before.code_bytes.max(1)),
        }
    }
}

/// Whether a candidate gains more than the estimate may be wrong by.
fn is_better(stock: &Trial, candidate: &Trial) -> bool {
    let Ratios { time, instructions, .. } = Ratios::of(stock, candidate);
    let margins = Margins::of(stock.traits.core);
    if time < margins.clear_time && instructions < margins.clear_instructions
        || time < margins.slight_time && instructions < margins.slight_instructions
    {
        return true;
    }
    // Among equals in time, fewer spills decide.
    let (before, after) = (stock.measurement.weighted_traffic(), candidate.measurement.weighted_traffic());
    if time > 1.0 || after >= FEWER_SPILLS * before {
        return false;
    }
    if stock.traits.core == CoreKind::OutOfOrder {
        let saves_spills = before - after >= NOTICEABLE_SPILLS * stock.measurement.weighted_instructions;
        return instructions <= NOTICEABLY_SHORTER || saves_spills && instructions <= 1.0;
    }
    instructions <= margins.slight_instructions
}

impl Objective {
    /// Whether the original may stay if no candidate is better.
    pub fn is_optional(self) -> bool {
        matches!(self, Objective::Speed { .. } | Objective::Size)
    }

    /// Whether `candidate` may take the place of `stock`.
    pub fn admits(self, stock: &Trial, candidate: &Trial) -> bool {
        let (before, after) = (stock.measurement.traffic(), candidate.measurement.traffic());
        match self {
            Objective::Speed { .. } => is_better(stock, candidate) && self.affords(stock, candidate),
            Objective::Size => {
                let Ratios { time, bytes, .. } = Ratios::of(stock, candidate);
                (is_better(stock, candidate) || bytes < FEWER_BYTES && time <= 1.0)
                    && self.affords(stock, candidate)
            }
            Objective::Forced => true,
            Objective::NoSpill => after < before || after == before && is_better(stock, candidate),
        }
    }

    /// Whether a candidate's gain in time pays for its size.
    pub fn affords(self, stock: &Trial, candidate: &Trial) -> bool {
        let Ratios { time, bytes, .. } = Ratios::of(stock, candidate);
        let gained = candidate.measurement.code_bytes.saturating_sub(stock.measurement.code_bytes);
        match self {
            Objective::Speed { growth } if bytes > FREE_GROWTH => {
                gained <= growth && time * SPEED_FOR_GROWTH <= 1.0
            }
            Objective::Speed { .. } => {
                bytes - 1.0 <= NEGLIGIBLE_GROWTH + BYTES_FOR_TIME * (1.0 - time).max(0.0)
            }
            Objective::Size => gained == 0,
            Objective::Forced | Objective::NoSpill => true,
        }
    }

    /// The most bytes that any candidate may have.
    pub fn most_bytes(self, stock: &Trial) -> Option<u32> {
        let bytes = stock.measurement.code_bytes;
        match self {
            Objective::Speed { growth } => Some(bytes.saturating_add(growth.max(bytes / 4))),
            Objective::Size => Some(bytes),
            Objective::Forced | Objective::NoSpill => None,
        }
    }

    /// A candidate's score; lower is better.
    pub fn score(self, stock: &Trial, candidate: &Trial) -> f64 {
        let Ratios { time, instructions, bytes } = Ratios::of(stock, candidate);
        let traffic = f64::from(candidate.measurement.traffic());
        let Margins { doubt, spill_weight, .. } = Margins::of(stock.traits.core);
        let spill_share = (traffic / f64::from(stock.measurement.traffic() + SPILL_FLOOR)).min(1.0);
        let balance = ((1.0 - doubt) * time + doubt * instructions) * (1.0 + spill_weight * spill_share);
        match self {
            Objective::Speed { .. } => balance * bytes.powf(SIZE_EXPONENT),
            Objective::Size => balance * bytes,
            Objective::Forced => {
                balance
                    + FIRST_RANK * f64::from(candidate.measurement.in_loops)
                    + SECOND_RANK * traffic.min(1.0)
            }
            Objective::NoSpill => balance + FIRST_RANK * traffic,
        }
    }
}

/// Whether a candidate that was made from vector code gains more than the estimate may be wrong by. Wide cores
/// of one architecture differ twofold in their vector units, so there it must save instructions or spills too.
pub fn repays_lost_vectors(stock: &Trial, candidate: &Trial) -> bool {
    let (before, after) = (&stock.measurement, &candidate.measurement);
    stock.traits.in_order
        || after.traffic() < before.traffic()
        || after.weighted_instructions < before.weighted_instructions
}

#[cfg(test)]
mod tests {
    use insitu_codegen::measure::{Measurement, Traits};

    use super::*;

    const SPEED: Objective = Objective::Speed { growth: 4096 };

    fn trial(core: CoreKind, spills: u32, cycles: f64, weighted_instructions: f64, code_bytes: u32) -> Trial {
        let weighted_spills = spills.into();
        let measurement = Measurement {
            spills,
            weighted_spills,
            cycles,
            weighted_instructions,
            code_bytes,
            ..Measurement::default()
        };
        Trial { measurement, traits: Traits { core, ..Traits::default() }, ..Trial::default() }
    }

    fn small(spills: u32, cycles: f64, bytes: u32) -> Trial {
        trial(CoreKind::CortexM4, spills, cycles, cycles, bytes)
    }

    #[test]
    fn cycles_decide_and_spills_break_ties() {
        let admits = |spills, cycles| SPEED.admits(&small(10, 100.0, 400), &small(spills, cycles, 400));
        assert!(admits(99, 10.0));
        assert!(admits(5, 100.0));
        assert!(!admits(0, 101.0));
        assert!(!admits(10, 99.5));
    }

    #[test]
    fn growth_is_paid_for() {
        let admits = |objective: Objective, cycles, bytes| {
            objective.admits(&small(0, 100.0, 400), &small(0, cycles, bytes))
        };
        assert!(admits(SPEED, 90.0, 500));
        assert!(!admits(SPEED, 98.0, 500));
        assert!(!admits(SPEED, 81.0, 504));
        assert!(admits(SPEED, 80.0, 4496));
        assert!(!admits(SPEED, 1.0, 4500));
        assert!(!admits(Objective::Speed { growth: 0 }, 1.0, 504));
        assert!(admits(Objective::Size, 90.0, 400));
        assert!(!admits(Objective::Size, 1.0, 402));
    }

    #[test]
    fn on_a_wide_core_a_small_estimated_gain_does_not_buy_instructions() {
        let wide = |cycles, instructions| trial(CoreKind::OutOfOrder, 0, cycles, instructions, 400);
        assert!(!SPEED.admits(&wide(100.0, 100.0), &wide(90.0, 107.0)));
        assert!(SPEED.admits(&wide(100.0, 100.0), &wide(90.0, 90.0)));
    }

    #[test]
    fn on_a_wide_core_the_one_multiplier_limits_the_gain() {
        let wide = |cycles, bottleneck| {
            let mut trial = trial(CoreKind::OutOfOrder, 0, cycles, 3.0 * cycles, 400);
            trial.traits.bottleneck = bottleneck;
            trial
        };
        assert!(SPEED.admits(&wide(100.0, 45.0), &wide(85.0, 55.0)));
        assert!(!SPEED.admits(&wide(100.0, 45.0), &wide(85.0, 72.0)));
        assert!(SPEED.admits(&wide(100.0, 72.0), &wide(85.0, 72.0)));
    }

    #[test]
    fn the_no_spill_demand_pays_with_cycles() {
        let (stock, slow, fast) = (small(10, 100.0, 400), small(0, 300.0, 900), small(1, 50.0, 400));
        assert!(Objective::NoSpill.admits(&stock, &slow));
        assert!(Objective::NoSpill.score(&stock, &slow) < Objective::NoSpill.score(&stock, &fast));
    }
}
