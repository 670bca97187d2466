//! Addresses as polynomials in the counters of a nest of loops and in values that the nest does not change.

use std::collections::BTreeMap;

use insitu_codegen::ir::{Module, Opcode, Value};

use crate::cfg::Cfg;

/// An address is followed through this many operations.
const DEPTH: u32 = 24;

/// How the bits of an integer become part of an address.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reading {
    /// It is as wide as an address, so it may wrap.
    Wrapping,
    Signed,
    Unsigned,
}

/// The coefficient of each product of unknowns. The first unknowns are the counters, from the outermost.
#[derive(Clone, Default, PartialEq)]
pub struct AddressPolynomial {
    terms: BTreeMap<Vec<usize>, i64>,
}

impl AddressPolynomial {
    fn term(unknowns: &[usize], coefficient: i64) -> Self {
        Self::default()
            .plus(&AddressPolynomial { terms: BTreeMap::from([(unknowns.to_vec(), coefficient)]) }, 1)
    }

    /// This plus `factor` times another.
    pub fn plus(mut self, other: &Self, factor: i64) -> Self {
        for (unknowns, coefficient) in &other.terms {
            let sum = self.terms.entry(unknowns.clone()).or_default();
            *sum = sum.wrapping_add(coefficient.wrapping_mul(factor));
        }
        self.terms.retain(|_, coefficient| *coefficient != 0);
        self
    }

    fn times(&self, other: &Self) -> Self {
        let pairs = self.terms.iter().flat_map(|left| other.terms.iter().map(move |right| (left, right)));
        pairs.fold(Self::default(), |sum, ((these, &factor), (those, &coefficient))| {
            let mut unknowns = [&these[..], those].concat();
            unknowns.sort_unstable();
            sum.plus(&Self::term(&unknowns, coefficient), factor)
        })
    }

    /// The number that this is, if it has no unknowns.
    pub fn constant(&self) -> Option<i64> {
        self.terms.keys().all(Vec::is_empty).then(|| self.terms.values().sum())
    }
}

/// An address that moves by a fixed stride with each counter.
#[derive(Clone, PartialEq)]
pub struct AffineAddress {
    pub start: AddressPolynomial,
    pub strides: Vec<AddressPolynomial>,
}

/// Expands the addresses of one nest.
pub struct Expander<'a> {
    cfg: &'a Cfg,
    module: Module,
    /// The loops, from the outermost.
    nest: &'a [usize],
    unknowns: Vec<(Value, Reading)>,
    /// The phis whose steps are being expanded, and which are unknowns meanwhile.
    open: Vec<Value>,
}

impl<'a> Expander<'a> {
    /// An expander for these loops.
    pub fn new(cfg: &'a Cfg, module: Module, nest: &'a [usize]) -> Self {
        Expander { cfg, module, nest, unknowns: Vec::new(), open: Vec::new() }
    }

    /// The start and the strides of an address, if it has them.
    pub fn address(&mut self, pointer: Value) -> Option<AffineAddress> {
        let mut found = AffineAddress {
            start: AddressPolynomial::default(),
            strides: vec![AddressPolynomial::default(); self.nest.len()],
        };
        for (unknowns, coefficient) in self.expand(pointer, Reading::Wrapping, DEPTH)?.terms {
            match unknowns.iter().filter(|&&unknown| unknown < self.nest.len()).count() {
                0 => found.start.terms.insert(unknowns, coefficient),
                1 => found.strides[unknowns[0]].terms.insert(unknowns[1..].to_vec(), coefficient),
                _ => return None,
            };
        }
        Some(found)
    }

    fn unknown(&mut self, value: Value, reading: Reading) -> usize {
        let known = self.unknowns.iter().position(|&other| other == (value, reading));
        self.unknowns.extend(known.is_none().then_some((value, reading)));
        self.nest.len() + known.unwrap_or(self.unknowns.len() - 1)
    }

    fn expand(&mut self, value: Value, reading: Reading, depth: u32) -> Option<AddressPolynomial> {
        let is_inside = self.cfg.block_of(value).is_some_and(|block| self.cfg.contains(self.nest[0], block));
        let is_open = self.open.contains(&value);
        let expanded = if is_open { None } else { self.operation(value, reading, depth.checked_sub(1)?) };
        expanded.or_else(|| {
            (is_open || !is_inside).then(|| AddressPolynomial::term(&[self.unknown(value, reading)], 1))
        })
    }

    fn operation(&mut self, value: Value, reading: Reading, depth: u32) -> Option<AddressPolynomial> {
        use Opcode::*;
        if let Some(literal) = value.signed_constant() {
            return (literal >= 0 || reading != Reading::Unsigned)
                .then(|| AddressPolynomial::term(&[], literal as i64));
        }
        if let Some((offset, indices)) = value.offset_terms(self.module) {
            let base =
                self.expand(value.operand(0), reading, depth)?.plus(&AddressPolynomial::term(&[], offset), 1);
            return indices.into_iter().try_fold(base, |sum, (index, scale)| {
                let reading =
                    if index.ty() == self.module.size_type() { Reading::Wrapping } else { Reading::Signed };
                Some(sum.plus(&self.expand(index, reading, depth)?, scale))
            });
        }
        // An extension can be moved to the operands of what does not overflow.
        let is_exact = match reading {
            Reading::Wrapping => true,
            Reading::Signed => value.has_nsw(),
            Reading::Unsigned => value.has_nuw(),
        };
        let mut operand = |index, reading| self.expand(value.operand(index), reading, depth);
        match value.opcode()? {
            SExt if reading != Reading::Unsigned => operand(0, Reading::Signed),
            ZExt => operand(0, Reading::Unsigned),
            Add | Or if (is_exact && value.is(Add)) || value.is_disjoint() => {
                Some(operand(0, reading)?.plus(&operand(1, reading)?, 1))
            }
            Sub if is_exact => Some(operand(0, reading)?.plus(&operand(1, reading)?, -1)),
            Mul if is_exact => Some(operand(0, reading)?.times(&operand(1, reading)?)),
            Shl if is_exact => {
                Some(AddressPolynomial::default().plus(
                    &operand(0, reading)?,
                    1 << value.operand(1).as_u64().filter(|&amount| amount < 32)?,
                ))
            }
            Phi => self.recurrence(value, reading, depth),
            _ => None,
        }
    }

    /// A phi that changes by the same amount in each iteration of a loop of the nest.
    fn recurrence(&mut self, phi: Value, reading: Reading, depth: u32) -> Option<AddressPolynomial> {
        let cycle = self.cfg.headed_by(self.cfg.block_of(phi)?)?;
        let level = self.nest.iter().position(|&other| other == cycle)?;
        let [first, next] = [self.cfg.loops[cycle].preheader, self.cfg.loops[cycle].latch]
            .map(|from| self.cfg.incoming(phi, from));
        self.open.push(phi);
        let next = self.expand(next, reading, depth);
        self.open.pop();
        let own = self.unknown(phi, reading);
        let step = next?.plus(&AddressPolynomial::term(&[own], 1), -1);
        let is_fixed = |&unknown: &usize| {
            unknown
                .checked_sub(self.nest.len())
                .map(|at| self.unknowns[at])
                .is_some_and(|(other, _)| other != phi && !self.open.contains(&other))
        };
        if !step.terms.keys().flatten().all(is_fixed) {
            return None;
        }
        Some(self.expand(first, reading, depth)?.plus(&step.times(&AddressPolynomial::term(&[level], 1)), 1))
    }
}
