//! The proof that arithmetic modulo p does not overflow.
//!
//! Each linear value stands for an integer, of which it holds the low bits, and gets an interval for that
//! integer. Sums and products are exact whatever wraps in between; it is where bits are read as a number (a
//! remainder, an extension, a comparison, an output) that the integer must fit its type. Inputs are residues
//! from 0 to p - 1. Where the source language rules overflow out, that is used.
//!
//! If the proof needs a bound on const factors that their types do not give, and residues would meet it, the
//! loosest such bound is taken, and the transpose checks it as it runs.

mod selection;

use insitu_codegen::ir::inspect::Evolution;
use insitu_codegen::ir::{IntPredicate, Opcode, Value};
use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::arithmetic::{extension_in_place, low_mask_width};
use super::bounds::{Bound, Interval};
use super::{Factor, Map, Modulus, Proof, Prover, Ring, Site, Step};
use crate::cfg::Cfg;
use crate::error::{Outcome, Reason};
use crate::flow::{Flow, accesses};

/// An interval that still grows after this many rounds is widened, and after twice as many given up.
const PATIENCE: u32 = 16;

/// What LLVM knows of const values.
#[derive(Default)]
struct Constants {
    /// The range of the const factor of each product, or of two to the amount of each shift.
    factors: FxHashMap<Site, (BigInt, BigInt)>,
    /// The most back edges of the loop that each phi heads.
    repeats: FxHashMap<Site, u64>,
}

impl Constants {
    fn gather(flow: &Flow, proof: &Proof, modulus: &Modulus) -> Option<Self> {
        let mut constants = Constants::default();
        for (id, instance) in flow.live() {
            let evolution = Evolution::new(instance.function);
            for (site @ (_, value), step) in proof.iter().filter(|entry| entry.0.0 == id) {
                let cfg = &instance.body.cfg;
                match (step, cfg.home(value).and_then(|home| cfg.headed_by(home))) {
                    (Step::Phi, Some(cycle)) => {
                        let bounds = [
                            evolution.max_backedge_count(value.block()?),
                            counted_to(&evolution, cfg, cycle),
                        ];
                        constants
                            .repeats
                            .extend(bounds.into_iter().flatten().min().map(|count| (site, count)));
                    }
                    (Step::Sum(terms), _) => match terms.first().and_then(|term| term.maps.first()) {
                        Some(&Map::Scale(factor)) => constants
                            .factors
                            .extend([(site, factor_range(&evolution, factor, value, modulus)?)]),
                        Some(&Map::ShiftLeft(amount)) => {
                            let (low, high) = evolution.unsigned_range(amount, value)?;
                            let width = value.ty().int_width()?;
                            let power = |amount: u128| BigInt::from(1) << amount.min((width - 1).into());
                            constants.factors.insert(site, (power(low), power(high)));
                        }
                        _ => {}
                    },
                    _ => {}
                }
            }
        }
        Some(constants)
    }
}

/// The most back edges of an unrolled loop, whose 64-bit counter steps from 0 until it equals a limit. If it
/// missed the limit, the loop would run for centuries.
fn counted_to(evolution: &Evolution, cfg: &Cfg, cycle: usize) -> Option<u64> {
    let cycle = &cfg.loops[cycle];
    let test = cfg.terminator(cycle.latch).operand(0);
    let stays = usize::from(
        test.int_predicate().filter(|predicate| matches!(predicate, IntPredicate::EQ | IntPredicate::NE))?
            == IntPredicate::EQ,
    );
    let (next, limit) = (test.operand(0), test.operand(1));
    (next.is(Opcode::Add)
        && next.ty().int_width() == Some(64)
        && cfg.blocks[cycle.latch].successors()[stays] == cfg.blocks[cycle.header])
        .then_some(())?;
    let (counter, step) = (next.operand(0), next.operand(1).as_u64().filter(|step| (1..=64).contains(step))?);
    let counts = counter.is(Opcode::Phi)
        && cfg.home(counter) == Some(cycle.header)
        && cfg.incoming(counter, cycle.latch) == next;
    let is_fixed = cfg.home(limit).is_none_or(|home| home < cycle.header);
    (counts && is_fixed && cfg.incoming(counter, cycle.preheader).is_null()).then_some(())?;
    (evolution.unsigned_range(limit, test)?.1 / u128::from(step)).try_into().ok()
}

/// The integers that the const factor of `product` stands for: it is read as signed or unsigned, as fits.
fn factor_range(
    evolution: &Evolution,
    factor: Value,
    product: Value,
    modulus: &Modulus,
) -> Option<(BigInt, BigInt)> {
    let (signed, unsigned) =
        (evolution.signed_range(factor, product)?, evolution.unsigned_range(factor, product)?);
    let is_smaller = signed.0.unsigned_abs().max(signed.1.unsigned_abs()) < unsigned.1 / 2;
    let is_signed =
        if product.has_nuw() { product.has_nsw() && modulus.signed } else { product.has_nsw() || is_smaller };
    Some(if is_signed { (signed.0.into(), signed.1.into()) } else { (unsigned.0.into(), unsigned.1.into()) })
}

/// Proves that nothing overflows, if the ring is Z/p, and describes the factors for the transposer.
pub fn exclude(flow: &Flow, proof: &mut Proof) -> Outcome<()> {
    let Ring::Residues(modulus) = proof.ring else { return Ok(()) };
    let constants = Constants::gather(flow, proof, &modulus)
        .ok_or(Reason::Unsupported("an integer of more than 128 bits"))?;
    let attempt = |limit| Ranges::new(flow, proof, &modulus, &constants, limit).prove();
    let limit = match attempt(None) {
        Ok(()) => None,
        Err(refusal) if modulus.source.is_some() || attempt(Some(modulus.bits())).is_err() => {
            return Err(refusal);
        }
        Err(_) => (modulus.bits()..128).take_while(|&bits| attempt(Some(bits)).is_ok()).last(),
    };
    for (site, step) in &mut proof.steps {
        let (Step::Sum(terms), Some((low, high))) = (step, constants.factors.get(site)) else { continue };
        if let Map::Scale(value) = terms[0].maps[0] {
            let bits = low.bits().max(high.bits()) as u32;
            let limit = limit.filter(|&limit| limit < bits && low != high);
            let signed = *low < BigInt::ZERO;
            terms[0].maps[0] =
                Map::Times(Factor { value, signed, bits: limit.unwrap_or(bits), checked: limit.is_some() });
        }
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Value(Site),
    Temporary(usize),
    /// The memory of all arguments, which may overlap.
    Arguments,
}

struct Ranges<'a> {
    flow: &'a Flow<'a>,
    proof: &'a Proof,
    modulus: &'a Modulus,
    constants: &'a Constants,
    /// The assumed bound on the bits of const factors.
    limit: Option<u32>,
    known: FxHashMap<Holder, Interval>,
    round: u32,
    changed: bool,
    /// The first instruction of this round that may overflow.
    fault: Option<Value>,
    /// Whether a selection of this round can go both ways.
    corrects: bool,
}

impl<'a> Ranges<'a> {
    fn new(
        flow: &'a Flow,
        proof: &'a Proof,
        modulus: &'a Modulus,
        constants: &'a Constants,
        limit: Option<u32>,
    ) -> Self {
        Ranges {
            flow,
            proof,
            modulus,
            constants,
            limit,
            known: FxHashMap::default(),
            round: 0,
            changed: false,
            fault: None,
            corrects: false,
        }
    }

    fn residues(&self) -> Interval {
        Interval { low: Bound::default(), high: &self.modulus.bound() - &Bound::of(1) }
    }

    fn prove(mut self) -> Outcome<()> {
        let sites: Vec<_> =
            self.flow.instructions().filter(|site| self.proof.steps.contains_key(site)).collect();
        self.grow(Holder::Arguments, self.residues());
        while std::mem::take(&mut self.changed) {
            (self.fault, self.corrects, self.round) = (None, false, self.round + 1);
            sites.iter().for_each(|&site| self.visit(site));
        }
        // Wrapping does no harm to a power of two.
        let fault = self.fault.filter(|_| !self.modulus.literal().is_some_and(u128::is_power_of_two));
        let too_narrow = |&site: &Site| {
            let size = accesses(site.1, self.flow.module)
                .first()
                .filter(|_| site.1.is_simple_access())
                .and_then(|access| access.size);
            let packed = self.proof.packed.get(&site).and_then(|element| element.int_width());
            packed.or(size.map(|size| size as u32 * 8)).is_some_and(|width| width < self.modulus.bits())
        };
        if let Some(at) = fault.or_else(|| sites.iter().copied().find(too_narrow).map(|site| site.1)) {
            return Err(Reason::Overflow(self.proof.ring.to_string()).at(at));
        }
        if self.modulus.guessed && !self.corrects { Err(Reason::Branch.into()) } else { Ok(()) }
    }

    fn prover(&self, id: usize) -> Prover<'a> {
        Prover { flow: self.flow, ring: &self.proof.ring, id }
    }

    fn grow(&mut self, holder: Holder, more: Interval) {
        let grown = match self.known.get(&holder) {
            Some(old) if more.within(old) || Interval::huge().within(old) => return,
            Some(old) => old.join(&more),
            None => more,
        };
        let merges = !matches!(holder, Holder::Value((_, value)) if !(value.is(Opcode::Phi) || value.is(Opcode::Call) || value.is_argument()));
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
            Holder::Value((_, value)) => value.ty().int_width(),
            _ => self
                .proof
                .iter()
                .filter(|entry| entry.0.1.is(Opcode::Load))
                .filter_map(|entry| entry.0.1.ty().int_width())
                .max(),
        };
        let range = Interval::of_type(width.unwrap_or(64), true);
        if interval.within(&range) { range } else { interval }
    }

    /// The interval of a value, unless nothing has reached it yet.
    fn of(&self, (id, value): Site) -> Option<Interval> {
        if self.flow.is_marked(id, value) {
            return self.known.get(&Holder::Value((id, value))).cloned();
        }
        Some(Interval::point(self.prover(id).constant(value).unwrap_or_default()))
    }

    fn holders(&self, id: usize, address: Value) -> Vec<Holder> {
        let holder = |&object: &usize| {
            if self.flow.memory.objects[object].is_local() {
                Holder::Temporary(object)
            } else {
                Holder::Arguments
            }
        };
        self.flow.targets(id, address).keys().map(holder).collect()
    }

    fn read(&self, id: usize, address: Value) -> Interval {
        let held = self.holders(id, address).into_iter().filter_map(|holder| self.known.get(&holder));
        held.fold(Interval::default(), |all, held| all.join(held))
    }

    fn write(&mut self, (id, instruction): Site, address: Value, interval: &Interval, width: u32) {
        for holder in self.holders(id, address) {
            if holder == Holder::Arguments && !interval.within(&Interval::of_type(width, false)) {
                self.demand(instruction, interval, Interval::of_type(width, self.modulus.signed));
            }
            self.grow(holder, interval.clone());
        }
    }

    /// Demands that an interval lies within another, and gives the part that does.
    fn demand(&mut self, instruction: Value, interval: &Interval, allowed: Interval) -> Interval {
        if interval.within(&allowed) {
            return interval.clone();
        }
        self.fault.get_or_insert(instruction);
        allowed
    }

    fn visit(&mut self, site @ (id, instruction): Site) {
        let width = |value: Value| {
            self.proof.packed.get(&(id, value)).copied().unwrap_or(value.ty()).int_width().unwrap_or(64)
        };
        let result = match &self.proof.steps[&site] {
            Step::Load => Some(self.read(id, instruction.operand(0))),
            Step::Store => {
                let (value, width) = (instruction.operand(0), width(instruction.operand(0)));
                if let Some(interval) = self.of((id, value)) {
                    self.write(site, instruction.operand(1), &interval, width);
                }
                None
            }
            Step::Copy(_) => {
                let width = width(instruction);
                self.write(site, instruction.operand(0), &self.read(id, instruction.operand(1)), width);
                None
            }
            Step::Phi => self.accumulated(site).or_else(|| {
                instruction.operands().filter_map(|value| self.of((id, value))).reduce(|a, b| a.join(&b))
            }),
            &Step::Call(callee) => {
                let instance = &self.flow.instances[callee];
                for (argument, parameter) in instruction.operands().zip(instance.function.arguments()) {
                    let interval = self.of((id, argument)).filter(|_| self.flow.is_marked(callee, parameter));
                    interval
                        .into_iter()
                        .for_each(|interval| self.grow(Holder::Value((callee, parameter)), interval));
                }
                instance.result().and_then(|result| self.of((callee, result)))
            }
            Step::Given(_, linear) => {
                let pointers = instruction.operands().zip(linear).filter(|entry| *entry.1);
                let holders: Vec<_> = pointers.flat_map(|entry| self.holders(id, entry.0)).collect();
                holders.into_iter().for_each(|holder| self.grow(holder, self.residues()));
                Some(self.residues())
            }
            Step::Sum(terms) if self.proof.packed.contains_key(&site) => {
                let lanes = terms.iter().filter_map(|term| self.of((id, term.operand)));
                Some(lanes.fold(Interval::default(), |all, lane| all.join(&lane)))
            }
            Step::Sum(terms) => self.sum(site, terms.first().map(|term| term.operand)),
            Step::Clear | Step::Return => None,
        };
        result.into_iter().for_each(|interval| self.grow(Holder::Value(site), interval));
    }

    /// The interval of a sum that a loop of bounded length adds to.
    fn accumulated(&self, site @ (id, phi): Site) -> Option<Interval> {
        let cfg = &self.flow.instances[id].body.cfg;
        let (repeats, cycle) =
            (BigInt::from(*self.constants.repeats.get(&site)?), &cfg.loops[cfg.headed_by(cfg.home(phi)?)?]);
        let change = [(cfg.incoming(phi, cycle.latch), 1), (phi, -1)];
        let (terms, constant) =
            self.prover(id).expand(&change, |terms| terms.iter().all(|term| term.0 != phi))?;
        let scaled = |(value, factor): (Value, i128)| {
            self.of((id, value)).unwrap_or_default().times(&factor.into(), &factor.into())
        };
        let step = terms.into_iter().fold(Interval::point(constant), |sum, term| &sum + &scaled(term));
        let total =
            &self.of((id, cfg.incoming(phi, cycle.preheader)))? + &step.times(&BigInt::ZERO, &repeats);
        total
            .within(&Interval::of_type(phi.ty().int_width()?, !total.is_natural() || self.modulus.signed))
            .then_some(total)
    }

    fn sum(&mut self, site @ (id, value): Site, linear: Option<Value>) -> Option<Interval> {
        use Opcode::*;
        let width = value.operand(0).ty().int_width()?;
        let operand = |index| self.of((id, value.operand(index)));
        let (opcode, first) =
            (value.opcode()?, linear.map_or(Some(Interval::default()), |linear| self.of((id, linear))));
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
            Select if self.flow.is_marked(id, value.operand(0)) => return self.selection(site),
            Select => return operand(1).into_iter().chain(operand(2)).reduce(|a, b| a.join(&b)),
            ZExt | SExt => {
                return Some(self.demand(value, &first?, Interval::of_type(width, opcode == SExt)));
            }
            AShr => {
                return Some(self.demand(
                    value,
                    &first?,
                    Interval::of_type(extension_in_place(value)?.1, true),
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
        let promises =
            [(value.has_nsw(), true), (value.has_nuw(), false)].into_iter().filter(|promise| promise.0);
        let ranges = promises.map(|(_, signed)| Interval::of_type(width, signed));
        Some(
            ranges
                .filter(|range| parts.iter().all(|part| part.within(range)))
                .fold(exact, |exact, range| exact.meet(&range)),
        )
    }

    fn factor(&self, site: Site) -> Option<(BigInt, BigInt)> {
        let (low, high) = self.constants.factors.get(&site)?.clone();
        let Some(limit) = self.limit.filter(|_| low != high && site.1.is(Opcode::Mul)) else {
            return Some((low, high));
        };
        let greatest: BigInt = (BigInt::from(1) << limit) - 1;
        Some((low.max(-&greatest).min(greatest.clone()), high.min(greatest)))
    }
}
