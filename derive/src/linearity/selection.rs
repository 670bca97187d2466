//! What a comparison of linear values tells about the arm that it selects, as in `s >= p ? s - p : s`.

use insitu_algebra::integers::{Bound, Interval};
use insitu_codegen::ir::{IntPredicate, Value};

use super::ranges::Ranges;
use crate::site::Site;

/// A sum of linear values, and an interval that it lies in.
type Fact = (Vec<(Value, i128)>, Interval);

fn below(bound: &Bound) -> Interval {
    Interval { high: bound - &Bound::of(1), ..Interval::huge() }
}

fn from(bound: Bound) -> Interval {
    Interval { low: bound, ..Interval::huge() }
}

/// An operand of a comparison.
struct Side {
    value: Value,
    interval: Interval,
}

/// The outcome of a test of `left < right`, or of `left == right`.
struct Comparison {
    left: Side,
    right: Side,
    holds: bool,
    /// The numbers that the test reads bits as.
    range: Interval,
}

impl Comparison {
    /// What follows if neither side has wrapped around.
    fn exact(&self, is_equality: bool) -> Option<Fact> {
        if !self.left.interval.within(&self.range) || !self.right.interval.within(&self.range) {
            return None;
        }
        let whole = &self.left.interval + &-&self.right.interval;
        let interval = match (is_equality, self.holds) {
            (true, true) => Interval::default(),
            (true, false) if whole.is_natural() => from(Bound::of(1)),
            (true, false) => whole,
            (false, true) => below(&Bound::default()),
            (false, false) => from(Bound::default()),
        };
        Some((vec![(self.left.value, 1), (self.right.value, -1)], interval))
    }

    /// An unsigned test against a constant between a side's natural and its wrapped values tells its sign.
    fn sign(&self, left_is_constant: bool) -> Option<Fact> {
        let one = Bound::of(1);
        let (Side { value: tested, interval: values }, bound, is_below) = match left_is_constant {
            true => (&self.right, &self.left.interval.low + &one, !self.holds),
            false => (&self.left, self.right.interval.low.clone(), self.holds),
        };
        let size = &self.range.high + &one;
        let bound = if one.at_most(&bound) { bound } else { &bound + &size };
        let separates = (&values.high + &one).at_most(&bound)
            && bound.at_most(&(&values.low + &size))
            && bound.at_most(&self.range.high);
        separates.then(|| {
            (vec![(*tested, 1)], if is_below { from(Bound::default()) } else { below(&Bound::default()) })
        })
    }

    /// `min(s, s - p)` without signs: `s - p` is the smaller unless it has wrapped around. `gap` is left less right.
    fn wrap(&self, gap: Bound) -> Option<Fact> {
        let one = Bound::of(1);
        let (Side { value: whole, interval: values }, gap, wraps) = match one.at_most(&gap) {
            true => (&self.left, gap, self.holds),
            false => (&self.right, gap.times(-1), !self.holds),
        };
        let is_valid = values.within(&self.range) && one.at_most(&gap) && gap.at_most(&self.range.high);
        is_valid.then(|| (vec![(*whole, 1)], if wraps { below(&gap) } else { from(gap) }))
    }
}

impl Ranges<'_> {
    /// The interval of a selection on linear data, each arm narrowed by the condition.
    pub(super) fn selection(&mut self, Site { id, value: select }: Site) -> Option<Interval> {
        let mut arms = Vec::new();
        for (arm, outcome) in [(select.operand(1), true), (select.operand(2), false)] {
            let whole = self.of(Site { id, value: arm })?;
            arms.push(
                self.narrowed(Site { id, value: arm }, select.operand(0), outcome)
                    .map_or(whole.clone(), |narrow| whole.meet(&narrow)),
            );
        }
        let condition = select.operand(0);
        if matches!(condition.int_predicate(), Some(IntPredicate::EQ | IntPredicate::NE))
            && self.difference(id, condition, true).is_none()
        {
            self.fault.get_or_insert(condition);
        }
        self.corrects |= !arms.iter().any(Interval::is_empty);
        arms.into_iter().filter(|arm| !arm.is_empty()).reduce(|a, b| a.join(&b))
    }

    /// The interval of an arm that is a constant away from the compared difference, or from twice that.
    fn narrowed(&self, Site { id, value: arm }: Site, condition: Value, outcome: bool) -> Option<Interval> {
        let (sides, difference) = self.difference(id, condition, outcome)?;
        [1, -1, 2, -2].into_iter().find_map(|scale| {
            let rest: Vec<_> =
                sides.iter().map(|&(side, factor)| (side, -scale * factor)).chain([(arm, 1)]).collect();
            let rest = Interval::point(self.prover(id).cancel(&rest)?);
            Some(&rest + &difference.times(&scale.into(), &scale.into()))
        })
    }

    /// What the outcome of a comparison tells about its sides.
    fn difference(&self, id: usize, condition: Value, outcome: bool) -> Option<Fact> {
        use IntPredicate::*;
        let predicate = condition.int_predicate()?;
        let swap = usize::from(matches!(predicate, UGT | SGT | ULE | SLE));
        let (left, right) = (condition.operand(swap), condition.operand(1 - swap));
        let is_linear = |value| self.activity.is_active(id, value);
        let side = |value| {
            if is_linear(value) {
                self.of(Site { id, value })
            } else {
                self.prover(id).constant(value).map(Interval::point)
            }
        };
        let comparison = Comparison {
            left: Side { value: left, interval: side(left)? },
            right: Side { value: right, interval: side(right)? },
            holds: outcome == matches!(predicate, ULT | SLT | UGT | SGT | EQ),
            range: Interval::of_type(left.ty().int_width()?, matches!(predicate, SLT | SGT | SLE | SGE)),
        };
        comparison.exact(matches!(predicate, EQ | NE)).or_else(|| match predicate {
            ULT | UGT | ULE | UGE if is_linear(left) != is_linear(right) => comparison.sign(is_linear(right)),
            ULT | UGT | ULE | UGE => comparison.wrap(self.prover(id).cancel(&[(left, 1), (right, -1)])?),
            _ => None,
        })
    }
}
