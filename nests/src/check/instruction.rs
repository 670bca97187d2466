//! The meaning of each instruction. Operations without a rule in `terms` stay opaque, and on constants LLVM's own
//! folder evaluates them.

use insitu_codegen::ir::{IntPredicate, Opcode, Value};

use super::Failure;
use super::execute::{Executor, Lane, Prepared, Role, undecided};
use super::memory::{Access, Linear, NO_TERMS};
use super::terms::{Term, as_signed};

/// The longest copy or fill, in bytes.
const MOST_BYTES: u128 = 1 << 20;

impl Executor {
    pub(super) fn execute(&mut self, each: &Prepared) -> Result<(), Failure> {
        let mut lanes = std::mem::take(&mut self.registers[each.result]);
        lanes.clear();
        let done = self.lanes_of(each, &mut lanes);
        self.registers[each.result] = lanes;
        done.ok_or_else(|| undecided(format!("{:?} {}", each.opcode, each.callee).trim()))
    }

    fn lane(&self, each: &Prepared, operand: usize, lane: usize) -> Lane {
        let lanes = each.operands.get(operand).map_or(&[][..], |&register| &self.registers[register]);
        lanes.get(if lanes.len() == 1 { 0 } else { lane }).copied().unwrap_or(Lane::Undefined)
    }

    fn term(&self, each: &Prepared, operand: usize, lane: usize) -> Option<Term> {
        if let Lane::Bits(term, _) = self.lane(each, operand, lane) { Some(term) } else { None }
    }

    fn number(&self, each: &Prepared, operand: usize, lane: usize) -> Option<u128> {
        self.value(self.lane(each, operand, lane))
    }

    fn lanes_of(&mut self, each: &Prepared, lanes: &mut Vec<Lane>) -> Option<()> {
        let instruction = each.instruction;
        let length = |operand: usize| self.registers[each.operands[operand]].len();
        match (each.opcode, each.callee.trim_start_matches("llvm.")) {
            (Opcode::Load | Opcode::Store, _) if !instruction.is_simple_access() => return None,
            (Opcode::Load, _) if instruction.ty().is_pointer() => lanes.push(self.load_pointer(each)?),
            (Opcode::Load, _) | (_, "masked.load" | "masked.gather") => {
                for lane in 0..each.lanes {
                    lanes.push(match self.access(each, 0, lane, each.width)? {
                        Some(access) => {
                            Lane::Bits(self.memory.load(access, &self.forms, &mut self.terms), None)
                        }
                        None => self.lane(each, 2, lane),
                    });
                }
            }
            (Opcode::Store, _) | (_, "masked.store" | "masked.scatter") => {
                let width = self.module.bits_of(instruction.operand(0).ty().scalar());
                for lane in 0..length(0) {
                    if let Some(access) = self.access(each, 1, lane, width)? {
                        self.memory.store(access, self.term(each, 0, lane)?, &self.forms);
                    }
                }
            }
            (_, "memcpy" | "memmove" | "memset") => self.bulk(each)?,
            (_, "lifetime.end") => self.memory.end_lifetime(instruction.operand(0), &self.forms),
            (_, "lifetime.start" | "assume" | "experimental.noalias.scope.decl") => {}
            (Opcode::ShuffleVector, _) => {
                let pick =
                    |source: u32| self.lane(each, source as usize / length(0), source as usize % length(0));
                lanes.extend(
                    instruction.shuffle_mask().into_iter().map(|source| source.map_or(Lane::Undefined, pick)),
                );
            }
            (Opcode::ExtractElement, _) => lanes.push(self.lane(each, 0, self.number(each, 1, 0)? as usize)),
            (Opcode::ExtractValue, _) => {
                let members = Some(&self.registers[each.operands[0]]).filter(|members| members.len() == 2)?;
                lanes.push(members[instruction.member_path()[0] as usize]);
            }
            (Opcode::InsertElement, _) => {
                lanes.extend(&self.registers[each.operands[0]]);
                *lanes.get_mut(self.number(each, 2, 0)? as usize)? = self.lane(each, 1, 0);
            }
            (Opcode::BitCast, _) if length(0) != each.lanes => self.regroup(each, lanes),
            (_, name) if name.ends_with(".with.overflow") && length(0) == 1 => {
                lanes.extend(self.overflowing(each, name)?)
            }
            (_, name) if name.starts_with("vector.reduce.") => {
                let opcodes = [Opcode::Add, Opcode::Mul, Opcode::And, Opcode::Or, Opcode::Xor];
                let opcode = opcodes
                    .into_iter()
                    .find(|opcode| name.ends_with(&format!(".{opcode:?}").to_lowercase()))?;
                let first = self.term(each, 0, 0)?;
                let all = (1..length(0))
                    .try_fold(first, |all, lane| self.arithmetic(opcode, all, self.term(each, 0, lane)?));
                lanes.push(Lane::Bits(all?, None));
            }
            _ => {
                for lane in 0..each.lanes {
                    lanes.push(self.in_lane(each, lane)?);
                }
            }
        }
        Some(())
    }

    /// One lane of an access whose address is the operand `pointer`, unless the mask after that leaves it out.
    fn access(&self, each: &Prepared, pointer: usize, lane: usize, width: u32) -> Option<Option<Access>> {
        let is_masked = each.opcode == Opcode::Call;
        if is_masked && self.number(each, pointer + 1, lane)? == 0 {
            return Some(None);
        }
        let Lane::Address(mut at) = self.lane(each, pointer, lane) else { return None };
        let stated = if is_masked {
            each.instruction.argument_alignment(pointer)
        } else {
            each.instruction.access_alignment().into()
        };
        let is_contiguous = self.registers[each.operands[pointer]].len() == 1;
        let distance = if is_contiguous { lane as u64 * u64::from(width / 8) } else { 0 };
        at.offset += distance.cast_signed();
        let alignment = 1 << (stated | distance).trailing_zeros();
        (width > 0 && width.is_multiple_of(8)).then_some(Some(Access { at, bytes: width / 8, alignment }))
    }

    fn bulk(&mut self, each: &Prepared) -> Option<()> {
        let bytes = self
            .number(each, 2, 0)
            .filter(|&bytes| bytes <= MOST_BYTES && self.number(each, 3, 0) == Some(0))?
            as u32;
        let access = |operand| match self.lane(each, operand, 0) {
            Lane::Address(at) => {
                Some(Access { at, bytes, alignment: each.instruction.argument_alignment(operand) })
            }
            _ => None,
        };
        match self.lane(each, 1, 0) {
            _ if bytes == 0 => {}
            Lane::Bits(byte, _) => self.memory.fill(access(0)?, byte, &self.forms),
            _ => self.memory.copy(access(0)?, access(1)?, &self.forms, &mut self.terms),
        }
        Some(())
    }

    /// A `bitcast` between lanes of different widths.
    fn regroup(&mut self, each: &Prepared, lanes: &mut Vec<Lane>) {
        let (width, old) = (each.width, self.module.bits_of(each.instruction.operand(0).ty().scalar()));
        for low in (0..each.lanes as u32).map(|lane| lane * width) {
            let mut parts = Vec::new();
            for source in low / old..(low + width).div_ceil(old) {
                let (from, to) = (low.max(source * old), (low + width).min((source + 1) * old));
                parts.push(
                    self.term(each, 0, source as usize)
                        .map(|term| self.terms.slice(term, from % old, to - from)),
                );
            }
            let joined =
                parts.into_iter().reduce(|below, above| Some(self.terms.join(below?, above?))).flatten();
            lanes.push(joined.map_or(Lane::Undefined, |term| Lane::Bits(term, None)));
        }
    }

    /// A pointer in memory that nothing has written. The new code may load it before it tests for overlaps, so the
    /// old code's first load of it must come before anything that an overlap could change.
    fn load_pointer(&mut self, each: &Prepared) -> Option<Lane> {
        let access = self.access(each, 0, 0, each.width)??;
        let place = (access.at.form, access.at.offset);
        let is_first = !self.pointers.contains_key(&place);
        if is_first && (self.role != Role::Source || self.memory.is_written() || !self.excluded.is_empty()) {
            return None;
        }
        let held = self.memory.load(access, &self.forms, &mut self.terms);
        if held != self.terms.input(place.0, place.1, each.width) {
            return None;
        }
        let first = *self.pointers.entry(place).or_insert(each.instruction);
        Some(Lane::Address(self.forms.atom(first)))
    }

    fn overflowing(&mut self, each: &Prepared, name: &str) -> Option<[Lane; 2]> {
        let opcode = [("add", Opcode::Add), ("sub", Opcode::Sub), ("mul", Opcode::Mul)]
            .into_iter()
            .find(|known| name[1..].starts_with(known.0))?
            .1;
        let (left, right) = (self.term(each, 0, 0)?, self.term(each, 1, 0)?);
        let result = self.arithmetic(opcode, left, right)?;
        let overflows = match &name[..4] {
            "uadd" => self.compare(IntPredicate::ULT, result, left),
            "usub" => self.compare(IntPredicate::ULT, left, right),
            _ => {
                let wide = Some(2 * each.width).filter(|&wide| wide <= 128)?;
                let [left, right, result] = [left, right, result].map(|term| match name.starts_with('s') {
                    true => self.terms.sign_extend(term, wide),
                    false => self.terms.zero_extend(term, wide),
                });
                let exact = self.arithmetic(opcode, left, right)?;
                self.compare(IntPredicate::NE, exact, result)
            }
        };
        Some([result, overflows].map(|term| Lane::Bits(term, None)))
    }

    fn linear(&self, lane: Lane) -> Option<Linear> {
        match (lane, self.value(lane)) {
            (Lane::Bits(term, _), Some(value)) => {
                Some(Linear { form: NO_TERMS, offset: as_signed(value, self.terms.width(term)) as i64 })
            }
            (Lane::Bits(_, index), None) => index,
            (Lane::Address(linear), _) => Some(linear),
            _ => None,
        }
    }

    /// What a sum, difference or multiple of indices and addresses is.
    fn combined(&mut self, each: &Prepared, left: Lane, right: Lane) -> Option<Linear> {
        let (left, right) = (self.linear(left)?, self.linear(right)?);
        let constant = (right.form == NO_TERMS).then_some(right.offset);
        let sum = match each.opcode {
            Opcode::Add => self.forms.add(left, right),
            Opcode::Or if each.instruction.is_disjoint() => self.forms.add(left, right),
            Opcode::Sub | Opcode::ICmp => {
                let negated = self.forms.scale(right, -1);
                self.forms.add(left, negated)
            }
            Opcode::Mul => self.forms.scale(left, constant?),
            Opcode::Shl => self.forms.scale(left, 1_i64.checked_shl(constant?.try_into().ok()?)?),
            _ => return None,
        };
        Some(self.wrapped(sum))
    }

    fn wrapped(&self, linear: Linear) -> Linear {
        let spare = 64 - self.module.address_bits();
        Linear { offset: linear.offset << spare >> spare, ..linear }
    }

    fn truth(&mut self, holds: bool) -> Lane {
        Lane::Bits(self.terms.constant(holds.into(), 1), None)
    }

    fn in_lane(&mut self, each: &Prepared, lane: usize) -> Option<Lane> {
        let operands = [0, 1, 2].map(|operand| self.lane(each, operand, lane));
        let [first, second, third] = operands;
        let used = &operands[..each.operands.len().min(3)];
        if let (Role::Refusal { size, .. }, Lane::Bits(term, _), Some(constant)) =
            (self.role, first, self.value(second))
            && term == size
            && each.instruction.int_predicate() == Some(IntPredicate::EQ)
        {
            self.compared_sizes.push(constant);
            return Some(self.truth(false));
        }
        match (each.opcode, self.value(first)) {
            (Opcode::Select, Some(condition)) => return Some(if condition == 1 { second } else { third }),
            (Opcode::Freeze, _) if first == Lane::Undefined => return None,
            (Opcode::Freeze, _) if !matches!(first, Lane::Bits(..)) => return Some(first),
            (Opcode::Call, _) if each.callee.is_empty() => return None,
            (Opcode::BitCast, _) => return Some(first),
            (Opcode::PtrToInt | Opcode::PtrToAddr, _) => {
                return (each.width == self.module.address_bits()).then_some(first);
            }
            _ if used.contains(&Lane::Undefined) => return Some(Lane::Undefined),
            (Opcode::GetElementPtr, _) => {
                let mut sum = self.linear(first).filter(|_| matches!(first, Lane::Address(_)))?;
                sum.offset = sum.offset.wrapping_add(each.scales[0]);
                for (operand, &scale) in each.scales.iter().enumerate().skip(1) {
                    let step = self.forms.scale(self.linear(self.lane(each, operand, lane))?, scale);
                    sum = self.forms.add(sum, step);
                }
                return Some(Lane::Address(self.wrapped(sum)));
            }
            _ if used.iter().any(|lane| !matches!(lane, Lane::Bits(..))) => {
                return self.on_addresses(each, operands);
            }
            _ => {}
        }
        let is_index = used.iter().any(|lane| matches!(lane, Lane::Bits(_, Some(_))));
        let index = is_index.then(|| self.combined(each, first, second)).flatten();
        if let (
            Some(predicate @ (IntPredicate::EQ | IntPredicate::NE)),
            Some(Linear { form: NO_TERMS, offset }),
        ) = (is_index.then(|| each.instruction.int_predicate()).flatten(), index)
        {
            return Some(self.truth((offset == 0) == (predicate == IntPredicate::EQ)));
        }
        let terms = operands.map(|lane| if let Lane::Bits(term, _) = lane { term } else { 0 });
        let term = self.operation(each, &terms[..used.len()])?;
        Some(Lane::Bits(term, index.filter(|_| each.opcode != Opcode::ICmp)))
    }

    fn on_addresses(&mut self, each: &Prepared, [first, second, third]: [Lane; 3]) -> Option<Lane> {
        use IntPredicate::{EQ, NE, UGE, UGT, ULE, ULT};
        match (each.opcode, first, each.instruction.int_predicate()) {
            (Opcode::ICmp, Lane::Address(distance), Some(predicate @ (ULT | UGT)))
                if self.value(second).is_some() =>
            {
                let limit = self.linear(second)?.offset.checked_add((predicate == UGT).into())?;
                if self.role != Role::Source {
                    return (predicate == ULT).then_some(Lane::Within(distance, limit));
                }
                self.forms.root(distance.form).is_none().then(|| self.exclude(distance, limit))?;
                Some(self.truth(predicate == UGT))
            }
            (Opcode::ICmp, _, Some(predicate @ (EQ | NE | ULT | ULE | UGT | UGE))) => {
                let difference = self.combined(each, first, second)?;
                if difference.form == NO_TERMS {
                    return Some(self.truth(holds(predicate, difference.offset.cmp(&0))));
                }
                let is_greater = matches!(predicate, UGT | ULE);
                let positive = if is_greater { difference } else { self.forms.scale(difference, -1) };
                (!matches!(predicate, EQ | NE))
                    .then_some(Lane::Positive(positive, matches!(predicate, UGT | ULT)))
            }
            (Opcode::Xor, Lane::Address(linear), _) => {
                let negated = self.forms.scale(linear, -1);
                let inverted = self.wrapped(Linear { offset: negated.offset.wrapping_sub(1), ..negated });
                (self.linear(second)? == Linear { form: NO_TERMS, offset: -1 })
                    .then_some(Lane::Address(inverted))
            }
            (Opcode::Call, Lane::Address(left), _) if each.callee == "llvm.umax" => {
                let right = self.linear(second).filter(|right| right.form == left.form)?;
                self.forms.root(left.form)?;
                Some(if left.offset >= right.offset { first } else { second })
            }
            (Opcode::Xor, Lane::Positive(difference, flag), _) => {
                (self.value(second) == Some(1)).then_some(Lane::Positive(difference, !flag))
            }
            (Opcode::And | Opcode::Or | Opcode::Select, Lane::Positive(there, flag), _)
                if self.role == Role::Source =>
            {
                let other = match (each.opcode, flag) {
                    (Opcode::And, true) | (Opcode::Or, false) => second,
                    (Opcode::Select, true) if self.value(third) == Some(0) => second,
                    (Opcode::Select, false) if self.value(second) == Some(1) => third,
                    _ => return None,
                };
                let Lane::Positive(back, same) = other else { return None };
                // Both are positive exactly if the first lies between zero and their sum.
                let sum =
                    Some(self.forms.add(there, back)).filter(|sum| sum.form == NO_TERMS && same == flag)?;
                self.exclude(Linear { offset: there.offset - 1, ..there }, sum.offset - 1);
                Some(self.truth(!flag))
            }
            (Opcode::Add | Opcode::Sub, ..) => {
                self.combined(each, first, second).map(|linear| match linear.form {
                    NO_TERMS => Lane::Bits(self.terms.constant(linear.offset as u128, each.width), None),
                    _ => Lane::Address(linear),
                })
            }
            _ => None,
        }
    }

    fn arithmetic(&mut self, opcode: Opcode, left: Term, right: Term) -> Option<Term> {
        let (width, terms) = (self.terms.width(left), &mut self.terms);
        let amount = terms.value(right).filter(|&amount| amount < width.into()).map(|amount| amount as u32);
        Some(match opcode {
            Opcode::Add => terms.add(left, right),
            Opcode::Sub => terms.subtract(left, right),
            Opcode::Mul => terms.multiply(left, right),
            Opcode::And | Opcode::Or | Opcode::Xor => terms.logic(opcode, left, right),
            Opcode::Shl => terms.scale(left, 1 << amount?, width),
            Opcode::LShr | Opcode::AShr => {
                let top = terms.slice(left, amount?, width - amount?);
                if opcode == Opcode::AShr {
                    terms.sign_extend(top, width)
                } else {
                    terms.zero_extend(top, width)
                }
            }
            _ => return None,
        })
    }

    fn compare(&mut self, predicate: IntPredicate, left: Term, right: Term) -> Term {
        use IntPredicate::{SGE, SGT, SLE, SLT};
        let Some((a, b)) = self.terms.value(left).zip(self.terms.value(right)) else {
            let name = self.names.insert_full(format!("{predicate:?}")).0;
            return self.terms.opaque(name, &[left, right], 1);
        };
        let width = self.terms.width(left);
        let is_signed = matches!(predicate, SLT | SLE | SGT | SGE);
        let order = if is_signed { as_signed(a, width).cmp(&as_signed(b, width)) } else { a.cmp(&b) };
        self.terms.constant(holds(predicate, order).into(), 1)
    }

    fn operation(&mut self, each: &Prepared, operands: &[Term]) -> Option<Term> {
        let (width, name) = (each.width, each.callee.trim_start_matches("llvm."));
        let ruled = match (each.opcode, operands) {
            (Opcode::Trunc, &[value]) => Some(self.terms.slice(value, 0, width)),
            (Opcode::SExt, &[value]) => Some(self.terms.sign_extend(value, width)),
            (Opcode::ZExt, &[value]) => Some(self.terms.zero_extend(value, width)),
            (Opcode::Freeze, &[value]) => self.terms.value(value).map(|_| value),
            (Opcode::ICmp, &[left, right]) => {
                Some(self.compare(each.instruction.int_predicate()?, left, right))
            }
            (Opcode::Call, _) => name.strip_prefix("arm.").and_then(|name| self.arm_dsp(name, operands)),
            (opcode, &[left, right]) => self.arithmetic(opcode, left, right),
            _ => None,
        };
        if ruled.is_some() {
            return ruled;
        }
        if let Some(value) = self.folded(each, operands) {
            return Some(self.terms.constant(value, width));
        }
        // The flag of these only says that some operands give poison.
        let mut operands =
            operands[..if matches!(name, "abs" | "ctlz" | "cttz") { 1 } else { operands.len() }].to_vec();
        if matches!(each.opcode, Opcode::FAdd | Opcode::FMul) || matches!(name, "fma" | "fmuladd") {
            operands[..2].sort_unstable();
        }
        let is_pure =
            each.instruction.effect() == insitu_codegen::ir::Effect::Pure && each.operands.len() <= 3;
        (is_pure && width > 0 && !each.instruction.ty().scalar().is_pointer())
            .then(|| self.terms.opaque(each.name, &operands, width))
    }

    fn folded(&self, each: &Prepared, operands: &[Term]) -> Option<u128> {
        let values: Vec<u128> = operands.iter().map(|&term| self.terms.value(term)).collect::<Option<_>>()?;
        // LLVM's folder always fuses.
        if each.callee == "llvm.fmuladd" && !self.fuses[usize::from(each.width == 64)] {
            let single = |index: usize| f32::from_bits(values[index] as u32);
            let double = |index: usize| f64::from_bits(values[index] as u64);
            return Some(match each.width {
                32 => (single(0) * single(1) + single(2)).to_bits().into(),
                _ => (double(0) * double(1) + double(2)).to_bits().into(),
            });
        }
        let constant =
            |(index, old): (usize, Value)| values.get(index).map_or(old, |&bits| old.ty().const_bits(bits));
        each.instruction
            .evaluate(&each.instruction.operands().enumerate().map(constant).collect::<Vec<_>>())?
            .splat_bits()
    }

    /// Arm's products of halves, and its sums and differences of halves or bytes.
    fn arm_dsp(&mut self, name: &str, operands: &[Term]) -> Option<Term> {
        let terms = &mut self.terms;
        match name.split_at_checked(4)? {
            ("smul" | "smla", halves @ ("bb" | "bt" | "tb" | "tt")) => {
                let [left, right] = [0, 1].map(|index| {
                    let half = terms.slice(
                        operands[index],
                        if halves.as_bytes()[index] == b't' { 16 } else { 0 },
                        16,
                    );
                    terms.sign_extend(half, 32)
                });
                let product = terms.multiply(left, right);
                Some(operands.get(2).map_or(product, |&addend| terms.add(product, addend)))
            }
            (kind @ ("sadd" | "ssub"), width @ ("8" | "16")) => {
                let (width, mut word) = (width.parse().ok()?, None);
                for low in (0..32).step_by(width as usize) {
                    let [left, right] = [0, 1].map(|index| terms.slice(operands[index], low, width));
                    let lane =
                        if kind == "sadd" { terms.add(left, right) } else { terms.subtract(left, right) };
                    word = Some(word.map_or(lane, |below| terms.join(below, lane)));
                }
                word
            }
            _ => None,
        }
    }
}

fn holds(predicate: IntPredicate, order: std::cmp::Ordering) -> bool {
    use IntPredicate::*;
    let accepting = match order {
        std::cmp::Ordering::Less => [NE, ULT, ULE, SLT, SLE],
        std::cmp::Ordering::Equal => [EQ, ULE, UGE, SLE, SGE],
        std::cmp::Ordering::Greater => [NE, UGT, UGE, SGT, SGE],
    };
    accepting.contains(&predicate)
}
