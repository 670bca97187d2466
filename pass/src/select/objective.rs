//! Which candidates may replace the original, and which of those is best.

use insitu_codegen::measure::Measurement;
use insitu_codegen::trial::Trial;

/// How much slower, by the estimate, a candidate with fewer spills may be. A candidate that is only faster
/// must be so by as much.
const CYCLE_SLACK: f64 = 0.02;

/// What losing all spills is worth, as a share of the time. A core that issues out of order hides most of
/// their cost.
const TRAFFIC_WORTH_IN_ORDER: f64 = 1.0;
const TRAFFIC_WORTH_OUT_OF_ORDER: f64 = 0.4;

/// What a function is optimised for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Objective {
    /// Spills and cycles, giving up neither.
    Balanced,
    /// The in-situ form is settled: no spill in a loop comes first.
    Forced,
    /// No spill, at any cost in cycles.
    NoSpill,
}

impl Objective {
    /// Whether `candidate` may take the place of `stock`.
    pub fn admits(self, stock: &Measurement, candidate: &Measurement) -> bool {
        let (before, after) = (stock.traffic(), candidate.traffic());
        let fewer_spills = after < before && candidate.cycles <= stock.cycles * (1.0 + CYCLE_SLACK);
        let faster = after <= before && candidate.cycles < stock.cycles * (1.0 - CYCLE_SLACK);
        match self {
            Objective::Balanced => fewer_spills || faster,
            Objective::Forced => true,
            Objective::NoSpill => after < before || faster,
        }
    }

    /// A candidate's score; lower is better.
    pub fn score(self, stock: &Measurement, candidate: &Measurement, in_order: bool) -> f64 {
        let traffic = f64::from(candidate.traffic());
        let time = candidate.cycles / stock.cycles.max(1.0);
        let length = candidate.weighted_instructions / stock.weighted_instructions.max(1.0);
        let worth = if in_order { TRAFFIC_WORTH_IN_ORDER } else { TRAFFIC_WORTH_OUT_OF_ORDER };
        let balance = (0.7 * time + 0.3 * length) * (1.0 + worth * traffic / f64::from(stock.traffic() + 16));
        match self {
            Objective::Balanced => balance,
            Objective::Forced => balance + 1000.0 * f64::from(candidate.in_loops),
            Objective::NoSpill => balance + 1000.0 * traffic,
        }
    }
}

/// Whether a candidate takes more room: in bytes where the target tells them, and else in instructions.
pub fn is_larger(stock: &Trial, candidate: &Trial) -> bool {
    let size = |trial: &Trial| trial.traits.code_bytes.unwrap_or(trial.measurement.instructions);
    size(candidate) > size(stock)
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
    use super::*;

    fn figures(spills: u32, cycles: f64) -> Measurement {
        Measurement { spills, cycles, ..Measurement::default() }
    }

    #[test]
    fn a_candidate_gains_in_one_figure_and_keeps_the_other() {
        let admits =
            |spills, cycles| Objective::Balanced.admits(&figures(10, 100.0), &figures(spills, cycles));
        assert!(admits(9, 102.0));
        assert!(admits(10, 97.0));
        assert!(!admits(0, 102.5));
        assert!(!admits(11, 10.0));
        assert!(!admits(10, 99.0));
    }

    #[test]
    fn the_no_spill_demand_pays_with_cycles() {
        let (stock, slow, fast) = (figures(10, 100.0), figures(0, 300.0), figures(1, 50.0));
        assert!(Objective::NoSpill.admits(&stock, &slow));
        assert!(
            Objective::NoSpill.score(&stock, &slow, true) < Objective::NoSpill.score(&stock, &fast, true)
        );
    }
}
