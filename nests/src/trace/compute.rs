//! The steps that compute: on constants they give constants, on addresses addresses, and on data new nodes.

use insitu_codegen::ir::{IntPredicate, Opcode, Value};

use super::machine::{Distance, Lane, Machine, Slot};
use super::record::{Address, Base, Overlap};
use crate::graph::{Kind, NodeId};
use crate::op::{self, ADD, AND, Bits, MUL, OR, Op, SHL, SUB, XOR, mask, signed};
use crate::refusal::Reason;

/// How many operations deep an index may be.
const MOST_INDEX_DEPTH: u32 = 16;

/// A lane with its width.
pub type Operand = (Lane, u32);

/// An integer as a constant plus multiples of values that are computed before the nest.
#[derive(Default)]
struct Sum {
    constant: i64,
    terms: Vec<(Value, i64)>,
}

impl Sum {
    fn add(&mut self, value: Value, factor: i64) {
        match self.terms.iter_mut().find(|(known, _)| *known == value) {
            Some((_, sum)) => *sum = sum.wrapping_add(factor),
            None => self.terms.push((value, factor)),
        }
    }
}

impl Machine<'_> {
    pub fn apply(&mut self, op: Op, width: u32, operands: &[Operand]) -> Result<Lane, Reason> {
        let mut bits = [Bits::default(); 3];
        let (mut are_known, mut are_literal) = (true, true);
        for (bits, &(lane, width)) in bits.iter_mut().zip(operands) {
            let value = self.known(lane);
            *bits = Bits { value: value.unwrap_or(0), width };
            are_known &= value.is_some();
            are_literal &= matches!(lane, Lane::Known(_));
        }
        if op == Op::Select
            && let Some(condition) = self.known(operands[0].0)
        {
            return Ok(operands[if condition != 0 { 1 } else { 2 }].0);
        }
        let known = match are_known.then(|| op.evaluate(width, &bits, self.processor.fuses(width))) {
            Some(Some(value)) if are_literal => return Ok(Lane::Known(value)),
            // The tracer cannot evaluate a target's own intrinsics, but the new code can.
            Some(None) if op.intrinsic().is_some_and(|intrinsic| intrinsic.is_scalar) => None,
            Some(None) => return Ok(Lane::Poison),
            known => known.flatten(),
        };
        let mut nodes = [0; 3];
        for (node, &(lane, lane_width)) in nodes.iter_mut().zip(operands) {
            *node = match lane {
                Lane::Known(_) | Lane::Node(_) => self.node(lane, lane_width)?,
                Lane::Poison if op == Op::Freeze => return self.node(lane, width).map(Lane::Node),
                Lane::Poison => return Ok(Lane::Poison),
                _ => return self.on_addresses(op, operands),
            };
        }
        let (graph, nodes) = (&mut self.trace.graph, &nodes[..operands.len()]);
        Ok(Lane::Node(match known {
            Some(_) => graph.push(Kind::Apply(op), width, nodes, known),
            None => graph.apply(op, width, nodes),
        }))
    }

    /// Compares two indices that differ by a constant, as the counter and the end of a loop over a row do.
    pub fn compare_indices(&self, predicate: IntPredicate, left: Lane, right: Lane) -> Option<Lane> {
        let (Lane::Node(left), Lane::Node(right)) = (left, right) else { return None };
        let mut sum = Sum::default();
        let is_equality = matches!(predicate, IntPredicate::EQ | IntPredicate::NE);
        if !is_equality || !self.add_index(&mut sum, left, 1, 0) || !self.add_index(&mut sum, right, -1, 0) {
            return None;
        }
        let width = self.processor.word;
        let is_constant = sum.terms.iter().all(|&(_, factor)| factor == 0);
        is_constant
            .then(|| Lane::Known(op::compare(predicate, sum.constant as u128 & mask(width), 0, width).into()))
    }

    /// An `or` of operands that have no bit in common. In an index it counts as an addition.
    pub fn disjoint_or(&mut self, width: u32, operands: &[Operand]) -> Result<Lane, Reason> {
        let result = self.apply(OR, width, operands)?;
        if let Lane::Node(node) = result
            && !self.trace.graph[node].varies
        {
            self.disjoint.insert(node);
        }
        Ok(result)
    }

    fn on_addresses(&mut self, op: Op, operands: &[Operand]) -> Result<Lane, Reason> {
        use Lane::{Known, Positive};
        let word = self.processor.word;
        let number = |value| signed(value, word) as i64;
        let lanes: Vec<Lane> =
            operands.iter().map(|&(lane, _)| self.known(lane).map_or(lane, Known)).collect();
        Ok(match (op, &lanes[..]) {
            (Op::Freeze, &[lane]) => lane,
            (ADD, &[Lane::Address(address), Known(by)] | &[Known(by), Lane::Address(address)]) => {
                Lane::Address(address.plus(number(by)))
            }
            (ADD, &[Lane::Distance(distance), Known(by)]) => {
                Lane::Distance(Distance { offset: distance.offset.wrapping_add(number(by)), ..distance })
            }
            (XOR, &[Lane::Address(address), Known(bits)]) if bits == mask(word) => Lane::Inverted(address),
            (ADD, &[Lane::Inverted(address), Known(by)] | &[Known(by), Lane::Inverted(address)]) => {
                Lane::Inverted(address.plus(number(by).wrapping_neg()))
            }
            (
                ADD,
                &[Lane::Address(to), Lane::Inverted(from)] | &[Lane::Inverted(from), Lane::Address(to)],
            ) if to.base == from.base => {
                Known(to.offset.wrapping_sub(from.offset).wrapping_sub(1) as u128 & mask(word))
            }
            (_, &[Lane::Address(left), Lane::Address(right)])
                if left.base == right.base && op.intrinsic().is_some_and(|it| it.name == "llvm.umax") =>
            {
                Lane::Address(Address { offset: left.offset.max(right.offset), ..left })
            }
            (SUB, &[Lane::Address(to), Lane::Address(from)]) if to.base == from.base => {
                Known(to.offset.wrapping_sub(from.offset) as u128 & mask(word))
            }
            (SUB, &[Lane::Address(to), Lane::Address(from)]) => Lane::Distance(distance(from, to)),
            (Op::Compare(predicate), &[Lane::Address(left), Lane::Address(right)]) => {
                compare_addresses(predicate, left, right)?
            }
            (Op::Compare(IntPredicate::ULT), &[Lane::Distance(distance), Known(limit)]) => {
                self.assume_apart(distance, number(limit));
                Known(0)
            }
            (Op::Compare(IntPredicate::UGT), &[Lane::Distance(distance), Known(limit)]) => {
                self.assume_apart(distance, number(limit).wrapping_add(1));
                Known(1)
            }
            (XOR, &[Positive { distance, negated }, Known(1)]) => Positive { distance, negated: !negated },
            (AND, &[first, second]) | (Op::Select, &[first, second, Known(0)]) => {
                self.overlap_test(first, second, false)?
            }
            (OR, &[first, second]) | (Op::Select, &[first, Known(1), second]) => {
                self.overlap_test(first, second, true)?
            }
            _ => return Err(Reason::UnknownAddress),
        })
    }

    /// Decides "each of two ranges begins before the other ends", or its negation, as if they were apart.
    fn overlap_test(&mut self, first: Lane, second: Lane, is_negated: bool) -> Result<Lane, Reason> {
        match (first, second) {
            (
                Lane::Positive { distance: there, negated },
                Lane::Positive { distance: back, negated: too },
            ) if negated == is_negated
                && too == is_negated
                && (there.from, there.to) == (back.to, back.from) =>
            {
                let from_zero = Distance { offset: there.offset.wrapping_sub(1), ..there };
                self.assume_apart(from_zero, back.offset.wrapping_add(from_zero.offset));
                Ok(Lane::Known(is_negated.into()))
            }
            _ => Err(Reason::UnknownAddress),
        }
    }

    /// Notes the assumption that a distance is not in `0..length`.
    fn assume_apart(&mut self, Distance { from, to, offset }: Distance, length: i64) {
        let start = offset.wrapping_neg();
        let overlap = Overlap { from, to, distances: start..start.wrapping_add(length) };
        if self.trace.overlaps.last() != Some(&overlap) {
            self.trace.overlaps.push(overlap);
        }
    }

    /// `address` plus `index` times `factor`.
    pub fn offset(
        &mut self,
        address: Address,
        (index, width): Operand,
        factor: i64,
    ) -> Result<Address, Reason> {
        if let Some(value) = self.known(index) {
            return Ok(address.plus((signed(value, width) as i64).wrapping_mul(factor)));
        }
        let mut sum = Sum { constant: 0, terms: self.trace.bases[address.base as usize].terms.clone() };
        if !matches!(index, Lane::Node(node) if self.add_index(&mut sum, node, factor, 0)) {
            return Err(Reason::UnknownAddress);
        }
        sum.terms.retain(|&(_, factor)| factor != 0);
        sum.terms.sort_by_key(|(value, _)| self.slots[value].first);
        let base = self.base(Base { terms: sum.terms, ..self.trace.bases[address.base as usize] })?;
        Ok(Address { base, ..address }.plus(sum.constant))
    }

    /// Adds a multiple of an index to a sum, if the index is linear in values from before the nest.
    fn add_index(&self, sum: &mut Sum, index: NodeId, factor: i64, depth: u32) -> bool {
        let graph = &self.trace.graph;
        let number = |node| graph.known(node).map(|value| signed(value, graph.width(node)) as i64);
        if let Some(value) = number(index) {
            sum.constant = sum.constant.wrapping_add(value.wrapping_mul(factor));
            return true;
        }
        if graph[index].varies || graph.width(index) != self.processor.word || depth > MOST_INDEX_DEPTH {
            return false;
        }
        let mut add = |node, factor| self.add_index(sum, node, factor, depth + 1);
        let scale = graph[index].operands().get(1).and_then(|&second| number(second));
        match (graph[index].kind, graph[index].operands(), scale) {
            (Kind::Apply(ADD), &[left, right], _) => add(left, factor) && add(right, factor),
            (_, &[left, right], _) if self.disjoint.contains(&index) => {
                add(left, factor) && add(right, factor)
            }
            (Kind::Apply(SUB), &[left, right], _) => add(left, factor) && add(right, factor.wrapping_neg()),
            (Kind::Apply(MUL), &[left, _], Some(scale)) => add(left, factor.wrapping_mul(scale)),
            (Kind::Apply(SHL), &[left, _], Some(amount @ 0..64)) => add(left, factor << amount),
            _ => self.origins.get(&index).map(|&value| sum.add(value, factor)).is_some(),
        }
    }

    /// Folds `(x + a) + b` into `x + (a + b)` for an index, so that a counter that starts at `x` stays shallow.
    pub fn step_index(&mut self, left: Lane, right: Lane, width: u32) -> Option<Lane> {
        let (Lane::Node(sum), Lane::Known(step)) = (left, right) else { return None };
        let graph = &mut self.trace.graph;
        let node = graph[sum];
        let is_index = node.kind == Kind::Apply(ADD) && !node.varies && !node.is_known();
        let so_far = node.operands().get(1).filter(|_| is_index).and_then(|&second| graph.known(second))?;
        let total = graph.constant(so_far.wrapping_add(step) & mask(width), width);
        Some(Lane::Node(graph.apply(ADD, width, &[node.operands()[0], total])))
    }

    /// The result of an operation and whether it overflows, which is whether twice the width gives another.
    pub fn checked(
        &mut self,
        opcode: Opcode,
        is_signed: bool,
        operands: [Operand; 2],
    ) -> Result<[Lane; 2], Reason> {
        let (op, width) = (Op::Integer(opcode), operands[0].1);
        let result = self.apply(op, width, &operands)?;
        let below = Op::Compare(IntPredicate::ULT);
        let overflows = match opcode {
            Opcode::Add if !is_signed => self.apply(below, 1, &[(result, width), operands[0]])?,
            Opcode::Sub if !is_signed => self.apply(below, 1, &operands)?,
            _ if width > 64 => return Err(Reason::Unsupported("a checked operation on 128 bits".to_owned())),
            _ => {
                let extend = if is_signed { Op::SExt } else { Op::ZExt };
                let mut widen =
                    |operand| self.apply(extend, 2 * width, &[operand]).map(|lane| (lane, 2 * width));
                let [left, right, kept] = [widen(operands[0])?, widen(operands[1])?, widen((result, width))?];
                let exact = self.apply(op, 2 * width, &[left, right])?;
                self.apply(Op::Compare(IntPredicate::NE), 1, &[(exact, 2 * width), kept])?
            }
        };
        Ok([result, overflows])
    }

    /// One lane of `source` as lanes of `width` bits see it.
    pub fn reinterpret(&mut self, source: Slot, width: u32, lane: u32) -> Result<Lane, Reason> {
        if width == source.width {
            return Ok(self.get(source, lane));
        }
        let (mut position, end) = (lane * width, (lane + 1) * width);
        if end > source.lanes * source.width {
            return Err(Reason::UnknownAddress);
        }
        let mut joined: Option<Operand> = None;
        while position < end {
            let low = position % source.width;
            let taken = (source.width - low).min(end - position);
            let whole = (self.get(source, position / source.width), source.width);
            let piece = match taken == source.width {
                true => whole,
                false => (self.apply(Op::Extract(low as u8), taken, &[whole])?, taken),
            };
            joined = Some(match joined {
                Some(below) => (self.apply(Op::Concat, below.1 + taken, &[below, piece])?, below.1 + taken),
                None => piece,
            });
            position += taken;
        }
        Ok(joined.map_or(Lane::Poison, |(lane, _)| lane))
    }
}

fn distance(from: Address, to: Address) -> Distance {
    Distance { from: from.base, to: to.base, offset: to.offset.wrapping_sub(from.offset) }
}

fn compare_addresses(predicate: IntPredicate, left: Address, right: Address) -> Result<Lane, Reason> {
    use IntPredicate::*;
    let (low, high, negated) = match predicate {
        // An object does not wrap around the end of memory, so its addresses compare as their offsets do.
        EQ | NE | ULT | ULE | UGT | UGE if left.base == right.base => {
            let ordered = |address: Address| (address.offset.cast_unsigned() ^ 1 << 63).into();
            return Ok(Lane::Known(op::compare(predicate, ordered(left), ordered(right), 64).into()));
        }
        ULT | UGE => (left, right, predicate == UGE),
        UGT | ULE => (right, left, predicate == ULE),
        _ => return Err(Reason::UnknownSize),
    };
    Ok(Lane::Positive { distance: distance(low, high), negated })
}
