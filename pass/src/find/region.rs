//! Regions: runs of instructions without a barrier, as a graph in which the linear ones are decoded.
//!
//! The region settles what one instruction cannot tell: whether it only computes an address, to which ring an
//! ambiguous one belongs, and which factor of a product is the coefficient.

use insitu_algebra::word::Domain;
use insitu_codegen::ir::{Effect, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::decode::{Linear, Operation, decode};

/// What the instructions of one block have in common.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Class {
    pub domain: Domain,
    pub ty: Type,
}

/// One instruction of a region.
pub(super) struct Node {
    pub value: Value,
    pub effect: Effect,
    pub linear: Option<Linear>,
    /// The nodes that it reads.
    pub operands: Vec<usize>,
}

impl Node {
    pub(super) fn class(&self) -> Option<Class> {
        self.linear.map(|linear| Class { domain: linear.domain, ty: self.value.ty() })
    }
}

/// Instructions in their order, between two barriers.
pub(super) struct Region {
    pub nodes: Vec<Node>,
    positions: FxHashMap<Value, usize>,
}

impl Region {
    pub(super) fn new(instructions: &[Value]) -> Self {
        let mut region =
            Self { nodes: Vec::with_capacity(instructions.len()), positions: FxHashMap::default() };
        for &value in instructions {
            let operands = value.operands().filter_map(|operand| region.position(operand)).collect();
            region.positions.insert(value, region.nodes.len());
            region.nodes.push(Node { value, effect: value.effect(), linear: decode(value), operands });
        }
        region.exclude_addresses();
        region.settle_rings();
        region.settle_coefficients();
        region
    }

    /// The node of an instruction of this region.
    pub(super) fn position(&self, value: Value) -> Option<usize> {
        self.positions.get(&value).copied()
    }

    /// What a linear instruction of this region computes.
    pub(super) fn linear(&self, value: Value) -> Option<Linear> {
        self.nodes[self.position(value)?].linear
    }

    /// Sums and multiples that end in addresses alone are left to the back end, which folds them into accesses.
    fn exclude_addresses(&mut self) {
        let mut addresses = FxHashSet::default();
        for node in self.nodes.iter_mut().rev() {
            let is_cast = matches!(node.value.opcode(), Some(Opcode::SExt | Opcode::ZExt | Opcode::Trunc));
            let indexes =
                |user: Value| user.opcode() == Some(Opcode::GetElementPtr) || addresses.contains(&user);
            let is_offset =
                node.linear.is_some_and(|it| it.ambiguous || matches!(it.domain, Domain::Modular(_)));
            if (is_cast || is_offset) && node.value.users().all(indexes) {
                addresses.insert(node.value);
                node.linear = None;
            }
        }
    }

    /// An ambiguous instruction joins the ring of a sum or product that it reads, or else of its first reader.
    fn settle_rings(&mut self) {
        for at in 0..self.nodes.len() {
            let decided = |&operand: &usize| {
                self.nodes[operand].linear.filter(|it| {
                    !it.ambiguous && (it.operation.combines() || matches!(it.domain, Domain::Modular(_)))
                })
            };
            if let Some(Linear { domain, .. }) = self.nodes[at].operands.iter().find_map(decided)
                && let Some(linear) = self.nodes[at].linear.as_mut().filter(|linear| linear.ambiguous)
            {
                (linear.domain, linear.ambiguous) = (domain, false);
            }
        }
        for at in (0..self.nodes.len()).rev() {
            let (earlier, rest) = self.nodes.split_at_mut(at);
            let Some(reader) = rest[0].linear else { continue };
            for &operand in &rest[0].operands {
                if let Some(linear) = earlier[operand].linear.as_mut().filter(|linear| linear.ambiguous) {
                    linear.domain = reader.domain;
                }
            }
        }
    }

    /// Of two factors that are no constants, the coefficient is the one that looks less like data. A product
    /// of two sums, or a square, is not linear.
    fn settle_coefficients(&mut self) {
        let stores = self.nodes.iter().filter(|node| node.effect == Effect::Write);
        let written: FxHashSet<Value> =
            stores.filter_map(|node| Some(node.value.footprint()?.base)).collect();
        for at in 0..self.nodes.len() {
            let Some(mut linear) = self.nodes[at].linear else { continue };
            let Operation::Product { value, coefficient, addend } = linear.operation else { continue };
            if coefficient.is_constant() {
                continue;
            }
            let [first, second] =
                [value, coefficient].map(|factor| self.likeness(factor, linear.domain, &written));
            if second > first {
                linear.operation = Operation::Product { value: coefficient, coefficient: value, addend };
            }
            let nonlinear = value == coefficient || (first, second) == (Likeness::Sum, Likeness::Sum);
            self.nodes[at].linear = (!nonlinear).then_some(linear);
        }
    }

    fn likeness(&self, factor: Value, domain: Domain, written: &FxHashSet<Value>) -> Likeness {
        let Some(node) = self.position(factor).map(|at| &self.nodes[at]) else {
            let carried =
                factor.opcode() == Some(Opcode::Phi) && factor.block() == self.nodes[0].value.block();
            return if carried { Likeness::State } else { Likeness::Invariant };
        };
        match node.linear {
            Some(linear) if linear.domain == domain && linear.operation.combines() => Likeness::Sum,
            _ if factor.footprint().is_some_and(|it| written.contains(&it.base)) => Likeness::State,
            _ => Likeness::Other,
        }
    }
}

/// How much a factor looks like data, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    /// Computed before the region.
    Invariant,
    Other,
    /// Carried by a loop, or loaded from an array that the region also writes.
    State,
    /// A sum in the same ring.
    Sum,
}
