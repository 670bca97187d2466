//! Interval analysis of the linear values, with widening as in Cousot and Cousot's abstract interpretation.

use insitu_algebra::integers::{Bound, Interval, extension_in_place, low_mask_width};
use insitu_codegen::ir::{Opcode, Value};
use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::factors::Constants;
use super::proof::Proof;
use super::prover::Prover;
use super::ring::Modulus;
use super::step::{Explanation, Map, Term};
use crate::activity::{Activity, accesses};
use crate::error::{Outcome, Reason};
use crate::site::Site;

/// An interval that still grows after this many rounds is widened, and after twice as many given up.
const PATIENCE: u32 = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Value(Site),
    Temporary(usize),
    /// The memory of all arguments, which may overlap.
    Arguments,
}

/// The state of the analysis.
pub struct Ranges<'a> {
    pub(super) activity: &'a Activity<'a>,
    pub(super) proof: &'a Proof,
    modulus: &'a Modulus,
    pub(super) constants: &'a Constants,
    /// The factor of the product that is being replayed.
    pub(super) exact_factor: Option<BigInt>,
    /// The assumed bound on the bits of const factors.
    limit: Option<u32>,
    known: FxHashMap<Holder, Interval>,
    round: u32,
    changed: bool,
    /// The first instruction of this round that may overflow.
    pub(super) fault: Option<Value>,
    /// Whether a selection of this round can go both ways.
    pub(super) corrects: bool,
}

impl<'a> Ranges<'a> {
    pub(super) fn new(
        activity: &'a Activity,
        proof: &'a Proof,
        modulus: &'a Modulus,
        constants: &'a Constants,
        limit: Option<u32>,
    ) -> Self {
        Ranges {
            activity,
            proof,
            modulus,
            constants,
            limit,
            known: FxHashMap::default(),
            exact_factor: None,
            round: 0,
            changed: false,
            fault: None,
            corrects: false,
        }
    }

    pub(super) fn residues(&self) -> Interval {
        Interval { low: Bound::default(), high: &self.modulus.bound() - &Bound::of(1) }
    }

    pub(super) fn prove(mut self) -> Outcome<()> {
        let sites: Vec<_> =
            self.activity.instructions().filter(|site| self.proof.steps.contains_key(site)).collect();
        self.grow(Holder::Arguments, self.residues());
        while std::mem::take(&mut self.changed) {
            (self.fault, self.corrects, self.round) = (None, false, self.round + 1);
            sites.iter().for_each(|&site| self.visit(site));
        }
        // Wrapping does no harm to a power of two.
        let fault = self.fault.filter(|_| !self.modulus.literal().is_some_and(u128::is_power_of_two));
        let too_narrow = |&site: &Site| {
            let size = accesses(site.value, self.activity.module)
                .first()
                .filter(|_| site.value.is_simple_access())
                .and_then(|access| access.size);
            let packed = self.proof.packed.get(&site).and_then(|element| element.int_width());
            packed.or(size.map(|size| size as u32 * 8)).is_some_and(|width| width < self.modulus.bits())
        };
        if let Some(at) = fault.or_else(|| sites.iter().copied().find(too_narrow).map(|site| site.value)) {
            return Err(Reason::Overflow(self.proof.ring.to_string()).at(at));
        }
        if self.modulus.guessed && !self.corrects { Err(Reason::Branch.into()) } else { Ok(()) }
    }

    pub(super) fn prover(&self, id: usize) -> Prover<'a> {
        Prover { activity: self.activity, ring: &self.proof.ring, id }
    }

    fn grow(&mut self, holder: Holder, more: Interval) {
        let grown = match self.known.get(&holder) {
            Some(old) if more.within(old) || Interval::huge().within(old) => return,
            Some(old) => old.join(&more),
            None => more,
        };
        let merges = !matches!(holder, Holder::Value(Site { value, .. }) if !(value.is(Opcode::Phi) || value.is(Opcode::Call) || value.is_argument()));
        let grown = match self.round {
            round if !grown.within(&Interval::huge()) || round > 2 * PATIENCE => Interval::huge(),
            round if merges && round > PATIENCE => self.widened(holder, grown),
            _ => grown,
        };
        self.known.insert(holder, grown);
        self.changed = true;
    }

    /// The whole range of a type that an interval still fits, which arithmetic that cannot overflow keeps to.
    fn widened(&self, holder: Holder, interval: Interval) -> Interval {
        let width = match holder {
            Holder::Value(Site { value, .. }) => value.ty().int_width(),
            _ => self
                .proof
                .order
                .iter()
                .filter(|site| site.value.is(Opcode::Load))
                .filter_map(|site| site.value.ty().int_width())
                .max(),
        };
        let range = Interval::of_type(width.unwrap_or(64), true);
        if interval.within(&range) { range } else { interval }
    }

    /// The interval of a value, unless nothing has reached it yet.
    pub(super) fn of(&self, Site { id, value }: Site) -> Option<Interval> {
        if self.activity.is_active(id, value) {
            return self.known.get(&Holder::Value(Site { id, value })).cloned();
        }
        Some(Interval::point(self.prover(id).constant(value).unwrap_or_default()))
    }

    fn holders(&self, id: usize, address: Value) -> Vec<Holder> {
        let holder = |&object: &usize| {
            if self.activity.memory.objects[object].is_local() {
                Holder::Temporary(object)
            } else {
                Holder::Arguments
            }
        };
        self.activity.targets(id, address).keys().map(holder).collect()
    }

    fn read(&self, id: usize, address: Value) -> Interval {
        let held = self.holders(id, address).into_iter().filter_map(|holder| self.known.get(&holder));
        held.fold(Interval::default(), |all, held| all.join(held))
    }

    fn write(
        &mut self,
        Site { id, value: instruction }: Site,
        address: Value,
        interval: &Interval,
        width: u32,
    ) {
        for holder in self.holders(id, address) {
            if holder == Holder::Arguments {
                self.demand_output(instruction, interval, width);
                // A reverse sweep will call this function, and takes what it leaves for residues.
                if self.activity.rules.is_circular {
                    self.demand(instruction, interval, self.residues());
                }
            }
            self.grow(holder, interval.clone());
        }
    }

    /// Demands that the caller can read a number that is stored in `width` bits.
    pub(super) fn demand_output(&mut self, instruction: Value, interval: &Interval, width: u32) {
        if !interval.within(&Interval::of_type(width, false)) {
            self.demand(instruction, interval, Interval::of_type(width, self.modulus.signed));
        }
    }

    /// Whether the proof explains a value, so that it gets an interval.
    pub(super) fn is_step(&self, site: Site) -> bool {
        self.proof.steps.contains_key(&site)
    }

    /// Replaces the interval of a value.
    pub(super) fn set(&mut self, site: Site, interval: Option<Interval>) {
        match interval {
            Some(interval) => self.known.insert(Holder::Value(site), interval),
            None => self.known.remove(&Holder::Value(site)),
        };
    }

    /// Demands that an interval lies within another, and gives the part that does.
    pub(super) fn demand(&mut self, instruction: Value, interval: &Interval, allowed: Interval) -> Interval {
        if interval.within(&allowed) {
            return interval.clone();
        }
        self.fault.get_or_insert(instruction);
        allowed
    }

    fn visit(&mut self, site @ Site { id, value: instruction }: Site) {
        let width = |value: Value| {
            self.proof
                .packed
                .get(&Site { id, value })
                .copied()
                .unwrap_or(value.ty())
                .int_width()
                .unwrap_or(64)
        };
        let result = match &self.proof.steps[&site] {
            Explanation::Load => Some(self.read(id, instruction.operand(0))),
            Explanation::Store => {
                let (value, width) = (instruction.operand(0), width(instruction.operand(0)));
                if let Some(interval) = self.of(Site { id, value }) {
                    self.write(site, instruction.operand(1), &interval, width);
                }
                None
            }
            Explanation::Copy(_) => {
                let width = width(instruction);
                self.write(site, instruction.operand(0), &self.read(id, instruction.operand(1)), width);
                None
            }
            Explanation::Phi => self.accumulated(site).or_else(|| {
                instruction
                    .operands()
                    .filter_map(|value| self.of(Site { id, value }))
                    .reduce(|a, b| a.join(&b))
            }),
            &Explanation::Call(callee) => {
                let instance = &self.activity.instances[callee];
                for (argument, parameter) in instruction.operands().zip(instance.function.arguments()) {
                    let interval = self
                        .of(Site { id, value: argument })
                        .filter(|_| self.activity.is_active(callee, parameter));
                    interval.into_iter().for_each(|interval| {
                        self.grow(Holder::Value(Site { id: callee, value: parameter }), interval)
                    });
                }
                instance.result().and_then(|result| self.of(Site { id: callee, value: result }))
            }
            Explanation::Custom(_, linear) => {
                let pointers = instruction.operands().zip(linear).filter(|&(_, &is_linear)| is_linear);
                let holders: Vec<_> = pointers.flat_map(|(pointer, _)| self.holders(id, pointer)).collect();
                holders.into_iter().for_each(|holder| self.grow(holder, self.residues()));
                Some(self.residues())
            }
            Explanation::Sum(terms) if self.proof.packed.contains_key(&site) => {
                let lanes = terms.iter().filter_map(|term| self.of(Site { id, value: term.operand }));
                Some(lanes.fold(Interval::default(), |all, lane| all.join(&lane)))
            }
            Explanation::Sum(terms) => self.sum(site, terms.first()),
            Explanation::Clear | Explanation::Return => None,
        };
        result.into_iter().for_each(|interval| self.grow(Holder::Value(site), interval));
    }

    /// The interval of a sum that a loop of bounded length adds to.
    fn accumulated(&self, site @ Site { id, value: phi }: Site) -> Option<Interval> {
        let cfg = &self.activity.instances[id].body.cfg;
        let (repeats, cycle) = (
            BigInt::from(*self.constants.repeats.get(&site)?),
            &cfg.loops[cfg.headed_by(cfg.block_of(phi)?)?],
        );
        let change = [(cfg.incoming(phi, cycle.latch), 1), (phi, -1)];
        let (terms, constant) =
            self.prover(id).expand(&change, |terms| terms.iter().all(|&(value, _)| value != phi))?;
        let scaled = |(value, factor): (Value, i128)| {
            self.of(Site { id, value }).unwrap_or_default().times(&factor.into(), &factor.into())
        };
        let step = terms.into_iter().fold(Interval::point(constant), |sum, term| &sum + &scaled(term));
        let total = &self.of(Site { id, value: cfg.incoming(phi, cycle.preheader) })?
            + &step.times(&BigInt::ZERO, &repeats);
        total
            .within(&Interval::of_type(phi.ty().int_width()?, !total.is_natural() || self.modulus.signed))
            .then_some(total)
    }

    pub(super) fn sum(&mut self, site @ Site { id, value }: Site, term: Option<&Term>) -> Option<Interval> {
        use Opcode::*;
        let linear = term.map(|term| term.operand);
        if let Some(&Map::Montgomery { shift, .. }) = term.and_then(|term| term.maps.first()) {
            return self.divided(value, &self.of(Site { id, value: value.operand(0) })?, shift);
        }
        if self.has_multiple(site) {
            return self.with_multiple(site);
        }
        let width = value.operand(0).ty().int_width()?;
        let operand = |index| self.of(Site { id, value: value.operand(index) });
        let (opcode, first) = (
            value.opcode()?,
            linear.map_or(Some(Interval::default()), |linear| self.of(Site { id, value: linear })),
        );
        let (parts, exact) = match opcode {
            Add | Or => (vec![operand(0)?, operand(1)?], &operand(0)? + &operand(1)?),
            Sub => (vec![operand(0)?, operand(1)?], &operand(0)? + &-&operand(1)?),
            Mul | Shl => {
                let (low, high) = self.factor(site).unwrap_or_default();
                (
                    vec![first.clone()?, Interval::between(low.clone(), high.clone())],
                    first?.times(&low, &high),
                )
            }
            Select if self.activity.is_active(id, value.operand(0)) => return self.selection(site),
            Select => return operand(1).into_iter().chain(operand(2)).reduce(|a, b| a.join(&b)),
            ZExt | SExt => {
                return Some(self.demand(value, &first?, Interval::of_type(width, opcode == SExt)));
            }
            AShr => {
                return Some(self.demand(
                    value,
                    &first?,
                    Interval::of_type(extension_in_place(value)?.width, true),
                ));
            }
            And => match value.operands().find_map(low_mask_width) {
                Some(kept) => return Some(self.demand(value, &first?, Interval::of_type(kept, false))),
                None => return Some(first?.join(&Interval::default())),
            },
            URem | SRem => {
                let dividend = self.demand(value, &first?, Interval::of_type(width, opcode == SRem));
                return Some(if dividend.is_natural() {
                    self.residues()
                } else {
                    self.residues().join(&-&self.residues())
                });
            }
            _ => return first,
        };
        // With `nsw` or `nuw` the source rules overflow out, which narrows the result if the operands are exact.
        let promises = [(value.has_nsw(), true), (value.has_nuw(), false)]
            .into_iter()
            .filter(|&(is_promised, _)| is_promised);
        let ranges = promises.map(|(_, signed)| Interval::of_type(width, signed));
        Some(
            ranges
                .filter(|range| parts.iter().all(|part| part.within(range)))
                .fold(exact, |exact, range| exact.meet(&range)),
        )
    }

    fn factor(&self, site: Site) -> Option<(BigInt, BigInt)> {
        if let Some(factor) = &self.exact_factor {
            return Some((factor.clone(), factor.clone()));
        }
        let (low, high) = self.constants.factors.get(&site)?.clone();
        let Some(limit) = self.limit.filter(|_| low != high && site.value.is(Opcode::Mul)) else {
            return Some((low, high));
        };
        let greatest: BigInt = (BigInt::from(1) << limit) - 1;
        Some((low.max(-&greatest).min(greatest.clone()), high.min(greatest)))
    }
}
