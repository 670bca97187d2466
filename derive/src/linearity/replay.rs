//! Excludes overflow in a function of fixed size by running it on intervals, with an interval for each cell.
//!
//! Code with lazy reduction lets its numbers grow from one pass over an array to the next, and relies on the number
//! of passes. One interval for a whole array cannot show that, but all counters and tables are known here.

use insitu_algebra::integers::Interval;
use insitu_codegen::ir::Value;
use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::ranges::Ranges;
use super::step::{Explanation, Map, Term};
use crate::error::{Outcome, Reason};
use crate::interpreter::{Address, Datum, Event, Interpreter};
use crate::site::Site;

/// The function may run for this many instructions.
const STEPS: u64 = 2_000_000;

/// The intervals in memory.
struct CellIntervals {
    cells: FxHashMap<Address, Interval>,
    /// For each argument, all that has been written through it. Another argument may point to the same cells.
    written: Vec<Interval>,
    residues: Interval,
}

impl CellIntervals {
    fn read(&self, address: Address) -> Interval {
        if address.object >= self.written.len() {
            return self.cells.get(&address).cloned().unwrap_or_default();
        }
        let others = self.written.iter().enumerate().filter(|&(argument, _)| argument != address.object);
        others.fold(self.cells.get(&address).unwrap_or(&self.residues).clone(), |all, (_, other)| {
            all.join(other)
        })
    }

    fn write(&mut self, address: Address, interval: Interval) {
        if let Some(written) = self.written.get_mut(address.object) {
            *written = written.join(&interval);
        }
        self.cells.insert(address, interval);
    }
}

impl Ranges<'_> {
    /// The proof or the refusal; none if the function's control flow or its addresses are not fixed.
    pub(super) fn replay(mut self) -> Option<Outcome<()>> {
        let (activity, proof) = (self.activity, self.proof);
        let is_plain = |(site, step): (Site, &Explanation)| {
            matches!(step, Explanation::Copy(_))
                || !(proof.packed.contains_key(&site)
                    || matches!(step, Explanation::Call(_) | Explanation::Custom(..)))
        };
        if !proof.iter().all(is_plain) {
            return None;
        }
        let events = Interpreter::new(activity).trace(STEPS).ok()?;
        let mut memory = CellIntervals {
            cells: FxHashMap::default(),
            written: vec![Interval::default(); activity.roles.len()],
            residues: self.residues(),
        };
        let (mut sizes, site) = (FxHashMap::default(), |value| Site { id: 0, value });
        // The cells of an object must not overlap in part.
        let bits = self.residues().high.at_greatest_modulus.bits();
        let mut is_cell = |address: Address, size: u64| {
            (8 * size >= bits
                && *sizes.entry(address.object).or_insert(size) == size
                && address.offset % size as i64 == 0)
                .then_some(())
        };
        for event in events {
            let (value, operands) = match event {
                Event::Phis(phis) => {
                    let arriving: Vec<_> =
                        phis.into_iter().map(|(phi, incoming)| (phi, self.of(site(incoming)))).collect();
                    arriving.into_iter().for_each(|(phi, interval)| self.set(site(phi), interval));
                    continue;
                }
                Event::Instruction { value, operands } => (value, operands),
            };
            let bytes = |value: Value| activity.module.bytes_of(value.ty());
            let result = match proof.steps.get(&site(value)) {
                Some(Explanation::Load) => is_cell(operands[0].address()?, bytes(value))
                    .map(|()| operands[0].address().map(|address| memory.read(address)))?,
                Some(Explanation::Store) => {
                    let (address, stored) = (operands[1].address()?, value.operand(0));
                    is_cell(address, bytes(stored))?;
                    let interval = self.of(site(stored))?;
                    if address.object < activity.roles.len() {
                        self.demand_output(value, &interval, stored.ty().int_width()?);
                    }
                    memory.write(address, interval);
                    continue;
                }
                Some(Explanation::Copy(_)) => {
                    let (to, from, element) =
                        (operands[0].address()?, operands[1].address()?, proof.packed[&site(value)]);
                    let size = activity.module.bytes_of(element);
                    is_cell(to, size).and(is_cell(from, size))?;
                    let offsets = (0..operands[2].number()?.as_u64()? as i64).step_by(size as usize);
                    for (offset, interval) in
                        offsets.map(|offset| (offset, memory.read(from.plus(offset)))).collect::<Vec<_>>()
                    {
                        self.demand_output(value, &interval, element.int_width()?);
                        memory.write(to.plus(offset), interval);
                    }
                    continue;
                }
                Some(Explanation::Clear) => {
                    let (start, length) = (operands[0].address()?, operands[2].number()?.as_u64()? as i64);
                    (0..length).for_each(|offset| memory.write(start.plus(offset), Interval::default()));
                    continue;
                }
                Some(Explanation::Sum(terms)) => {
                    self.exact_factor = self.factor_in_run(site(value), terms, &operands);
                    self.sum(site(value), terms.first())
                }
                _ => continue,
            };
            self.set(site(value), result);
        }
        Some(self.fault.map_or(Ok(()), |at| Err(Reason::Overflow(proof.ring.to_string()).at(at))))
    }

    /// The const factor of a product in this run, with the sign that the transpose will read it with.
    fn factor_in_run(&self, site: Site, terms: &[Term], operands: &[Datum]) -> Option<BigInt> {
        let &Map::Scale(factor) = terms.first()?.maps.first()? else { return None };
        let number = operands[site.value.operands().position(|operand| operand == factor)?].number()?;
        let (least, _) = self.constants.factors.get(&site)?;
        Some(if *least < BigInt::ZERO {
            number.signed_constant()?.into()
        } else {
            number.unsigned_constant()?.into()
        })
    }
}
