//! Register allocation for straight-line programs, by list scheduling and a linear scan.

use rand::{RngExt, SeedableRng};

use crate::search::Random;
use crate::{Assignment, Program, Ring, Slp, Term};

/// The registers that a program may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// Only max(inputs, outputs).
    InSitu {
        /// Whether outputs may end in any register.
        permute: bool,
    },
    /// As many as it needs. The outputs end anywhere.
    Temporaries,
    /// As many as it needs, but those of the inputs are never written. Output `i` ends in register `inputs + i`.
    KeepingInputs,
}

/// The most steps that are weighed, over all the orders that are tried.
const SCHEDULING_WORK: usize = 1 << 24;

impl<E: Clone> Slp<E> {
    /// The program on registers, if an order of its steps is found that fits. It has the same additions and
    /// multiplications, except that putting outputs in order with no register to spare takes three for a swap.
    pub fn allocate(&self, ring: &impl Ring<Element = E>, storage: Storage) -> Option<Program<E>> {
        let mut random = Random::seed_from_u64(0);
        let tries = (SCHEDULING_WORK
            / (self.steps.len() * self.steps.iter().map(Vec::len).sum::<usize>() + 1))
            .min(64);
        let given: Vec<usize> = (0..self.steps.len()).collect();
        let orders = std::iter::once(given).chain((0..tries).map(|_| self.frugal_order(&mut random)));
        let programs = orders.filter_map(|order| self.in_order(ring, &order, storage));
        programs.min_by_key(|program| {
            (program.counts(ring).additions, program.registers(), program.assignments.len())
        })
    }

    /// An order that prefers the steps after which most values are dead, or nearly so.
    fn frugal_order(&self, random: &mut Random) -> Vec<usize> {
        let (mut reads, mut order) = (self.reads(), Vec::new());
        let mut is_known: Vec<bool> = (0..reads.len()).map(|value| value < self.inputs).collect();
        for _ in &self.steps {
            let is_ready = |&step: &usize| {
                !is_known[self.inputs + step] && self.steps[step].iter().all(|term| is_known[term.source])
            };
            let relief = |&step: &usize| {
                self.steps[step].iter().map(|term| 64 / reads[term.source].pow(2)).sum::<usize>()
                    + random.random_range(0..12u32) as usize
            };
            let Some(step) = (0..self.steps.len()).filter(is_ready).max_by_key(relief) else { break };
            self.steps[step].iter().for_each(|term| reads[term.source] -= 1);
            is_known[self.inputs + step] = true;
            order.push(step);
        }
        order
    }

    fn in_order(
        &self,
        ring: &impl Ring<Element = E>,
        order: &[usize],
        storage: Storage,
    ) -> Option<Program<E>> {
        let (inputs, outputs) = (self.inputs, self.outputs.len());
        let limit = if let Storage::InSitu { .. } = storage { inputs.max(outputs) } else { usize::MAX };
        let first = if storage == Storage::KeepingInputs { inputs } else { 0 };
        let mut reads = self.reads();
        let mut wanted = vec![None; reads.len()];
        self.outputs.iter().zip(first..).for_each(|(&value, register)| wanted[value] = Some(register));
        let mut register_of: Vec<usize> = (0..reads.len()).collect();
        let mut fresh = inputs.max(first + outputs);
        let mut free: std::collections::BTreeSet<usize> =
            (first..fresh).filter(|&register| register >= inputs || reads[register] == 0).collect();
        let mut program = Program::new(inputs, outputs);
        for &step in order {
            let (value, terms) = (inputs + step, &self.steps[step]);
            let mut released = None;
            for term in terms {
                reads[term.source] -= 1;
                if reads[term.source] == 0 && register_of[term.source] >= first {
                    free.insert(register_of[term.source]);
                    released = released.max(Some(register_of[term.source]));
                }
            }
            // The registers of the outputs are best left to them, so the others are taken from the top.
            let spare = free
                .last()
                .copied()
                .filter(|&register| storage != Storage::KeepingInputs || register >= first + outputs);
            let released = released.filter(|_| storage != Storage::KeepingInputs);
            let target = wanted[value]
                .filter(|register| free.contains(register))
                .or(released)
                .or(spare)
                .unwrap_or(fresh);
            if target >= limit {
                return None;
            }
            fresh = fresh.max(target + 1);
            if reads[value] > 0 {
                free.remove(&target)
            } else {
                free.insert(target)
            };
            let terms =
                terms.iter().map(|term| Term::new(term.coefficient.clone(), register_of[term.source]));
            program.push(ring, Assignment::new(ring, target, terms));
            register_of[value] = target;
        }
        program.outputs = self.outputs.iter().map(|&value| register_of[value]).collect();
        let are_distinct = program.outputs.iter().collect::<std::collections::BTreeSet<_>>().len() == outputs;
        if !(storage == Storage::Temporaries
            || are_distinct && storage == (Storage::InSitu { permute: true }))
        {
            program.gather_outputs(ring, first, limit.min(fresh + 1));
        }
        Some(program)
    }
}

impl<E: Clone> Program<E> {
    /// Brings output `i` to register `first + i` by a parallel move. A cycle is broken through an idle register
    /// below `limit` if there is one, and by a swap otherwise.
    fn gather_outputs(&mut self, ring: &impl Ring<Element = E>, first: usize, limit: usize) {
        let sum = |target: usize, terms: &[(i64, usize)]| {
            Assignment::new(
                ring,
                target,
                terms.iter().map(|&(sign, source)| {
                    Term::new(if sign < 0 { ring.neg(&ring.one()) } else { ring.one() }, source)
                }),
            )
        };
        loop {
            let misplaced: Vec<usize> =
                (0..self.outputs.len()).filter(|&output| self.outputs[output] != first + output).collect();
            let mut is_held = vec![false; limit];
            self.outputs.iter().for_each(|&register| is_held[register] = true);
            let Some(&output) =
                misplaced.iter().find(|&&output| !is_held[first + output]).or(misplaced.first())
            else {
                return;
            };
            let (from, to) = (self.outputs[output], first + output);
            if !is_held[to] {
                self.assignments.push(sum(to, &[(1, from)]));
                self.outputs[output] = to;
            } else if let Some(idle) = (first..limit).find(|&register| !is_held[register]) {
                self.assignments.push(sum(idle, &[(1, to)]));
                self.outputs
                    .iter_mut()
                    .filter(|register| **register == to)
                    .for_each(|register| *register = idle);
            } else {
                self.assignments.extend([
                    sum(to, &[(1, to), (1, from)]),
                    sum(from, &[(1, to), (-1, from)]),
                    sum(to, &[(1, to), (-1, from)]),
                ]);
                self.outputs
                    .iter_mut()
                    .filter(|register| [from, to].contains(register))
                    .for_each(|register| *register ^= from ^ to);
            }
        }
    }
}
