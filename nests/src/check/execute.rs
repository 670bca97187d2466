//! Executes a path through a function on symbolic values.

use std::rc::Rc;

use indexmap::IndexSet;
use insitu_codegen::ir::{BasicBlock, Effect, FastMath, Module, Opcode, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::memory::{Forms, Linear, Memory};
use super::terms::{Term, Terms};
use super::{Excluded, Failure};

/// The most instructions on a path.
const MOST_STEPS: usize = 20_000_000;

/// How far back the computation of a value from before the region is followed.
const MOST_DEPTH: u32 = 80;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The old code. Its overlap tests are taken to be false, which must be justified later.
    Source,
    /// The new code. Its overlap tests must lead to `fallback`, and so rule their overlap out.
    Rewrite { fallback: BasicBlock },
    /// The new code, if `size` equals none of the constants that it is compared with.
    Refusal { fallback: BasicBlock, size: Term },
}

/// One lane of a value.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Lane {
    Undefined,
    /// A number, and what it is as an index if it is linear in values from before the region.
    Bits(Term, Option<Linear>),
    /// A pointer, or a number that was made from pointers.
    Address(Linear),
    /// Whether a difference of pointers is positive, if the flag is set, or else whether it is not.
    Positive(Linear, bool),
    /// Whether a difference of pointers is below a limit, as an unsigned number.
    Within(Linear, i64),
}

/// The index of a value's lanes.
pub type Register = usize;

/// What is asked of LLVM about an instruction once.
pub struct Prepared {
    pub instruction: Value,
    pub opcode: Opcode,
    /// For a call, the intrinsic.
    pub callee: String,
    /// The number of the name that tells its operation from all others.
    pub name: usize,
    pub operands: Vec<Register>,
    pub result: Register,
    pub lanes: usize,
    pub width: u32,
    /// For a `getelementptr`, its constant offset and the factor of each operand but the first.
    pub scales: Vec<i64>,
}

/// What a path has done when it ends.
pub struct Outcome {
    pub memory: Memory,
    pub excluded: Vec<Excluded>,
    /// The values of the last block's phis.
    pub results: Vec<Vec<Lane>>,
}

pub struct Executor {
    pub terms: Terms,
    pub forms: Forms,
    /// The constants that a refusal has compared the size with.
    pub compared_sizes: Vec<u128>,
    /// The pointer that memory holds at a form and an offset, as the first load of it.
    pub(super) pointers: FxHashMap<(usize, i64), Value>,
    pub(super) module: Module,
    pub(super) fuses: [bool; 2],
    pub(super) memory: Memory,
    pub(super) role: Role,
    pub(super) excluded: Vec<Excluded>,
    pub(super) registers: Vec<Vec<Lane>>,
    pub(super) names: IndexSet<String, FxBuildHasher>,
    register_of: FxHashMap<Value, Register>,
    blocks: FxHashMap<BasicBlock, Rc<[Prepared]>>,
}

pub fn undecided(what: impl std::fmt::Display) -> Failure {
    Failure::Undecided(format!("the checker cannot follow {what}"))
}

impl Executor {
    pub fn new(module: Module, fuses: [bool; 2]) -> Self {
        let (terms, excluded, registers, names, register_of, blocks) = Default::default();
        let (forms, memory, role) = (Forms::new(), Memory::new(module), Role::Source);
        Executor {
            terms,
            forms,
            compared_sizes: Vec::new(),
            pointers: FxHashMap::default(),
            module,
            fuses,
            memory,
            role,
            excluded,
            registers,
            names,
            register_of,
            blocks,
        }
    }

    /// Takes an integer from before the region for a constant, or else for an unknown that nothing is known of.
    pub fn assume(&mut self, integer: Value, value: Option<u128>) -> Term {
        let width = self.module.bits_of(integer.ty());
        let term = match value {
            Some(value) => self.terms.constant(value, width),
            None => self.terms.unknown(integer, 0, width),
        };
        let register = self.register(integer);
        self.registers[register] = vec![Lane::Bits(term, None)];
        term
    }

    /// Runs from `first` to the phis of `last`. A rewrite starts with the terminator of its first block.
    pub fn run(&mut self, first: BasicBlock, last: BasicBlock, role: Role) -> Result<Outcome, Failure> {
        self.role = role;
        let (mut block, mut steps) = (first, 0);
        loop {
            if role == Role::Source || block != first {
                steps += self.run_block(block)?;
            }
            let next = self.successor(block)?;
            let phis: Vec<Value> = std::iter::successors(next.first_instruction(), |each| each.next())
                .take_while(|each| each.is(Opcode::Phi))
                .collect();
            let mut results = Vec::new();
            for phi in &phis {
                let (value, _) = phi
                    .incoming()
                    .into_iter()
                    .find(|&(_, from)| from == block)
                    .ok_or_else(|| undecided(phi))?;
                let register = self.operand(value, 0);
                results.push(self.registers[register].clone());
            }
            if next == last {
                let memory = std::mem::replace(&mut self.memory, Memory::new(self.module));
                let plain = |lane: &mut Lane| {
                    if let Lane::Bits(term, _) = *lane {
                        *lane = Lane::Bits(term, None)
                    }
                };
                results.iter_mut().flatten().for_each(plain);
                return Ok(Outcome { memory, excluded: std::mem::take(&mut self.excluded), results });
            }
            for (phi, lanes) in phis.into_iter().zip(results) {
                let register = self.register(phi);
                self.registers[register] = lanes;
            }
            steps += 1;
            if steps > MOST_STEPS || next == first {
                return Err(undecided("a path that does not end"));
            }
            block = next;
        }
    }

    fn run_block(&mut self, block: BasicBlock) -> Result<usize, Failure> {
        if let Some(known) = self.blocks.get(&block).cloned() {
            return known.iter().try_for_each(|each| self.execute(each)).map(|()| known.len());
        }
        let mut prepared = Vec::new();
        let is_inner = |each: &Value| !each.is(Opcode::Phi) && Some(*each) != block.terminator();
        for instruction in block.instructions().into_iter().filter(is_inner) {
            let each = self.prepare(instruction, 0)?;
            self.execute(&each)?;
            prepared.push(each);
        }
        Ok(self.blocks.entry(block).or_insert(prepared.into()).len())
    }

    fn successor(&mut self, block: BasicBlock) -> Result<BasicBlock, Failure> {
        let (successors, last) =
            (block.successors(), block.terminator().ok_or_else(|| undecided("an open block"))?);
        if last.is(Opcode::Br) && successors.len() == 1 {
            return Ok(successors[0]);
        }
        if !last.is(Opcode::Br) && !last.is(Opcode::Switch) {
            return Err(undecided(last));
        }
        let register = self.operand(last.operand(0), 0);
        let condition = self.registers[register][0];
        match (condition, self.value(condition)) {
            (Lane::Within(distance, limit), _)
                if self.role == (Role::Rewrite { fallback: successors[0] }) && !self.memory.is_written() =>
            {
                self.exclude(distance, limit);
                Ok(successors[1])
            }
            (_, Some(value)) if last.is(Opcode::Br) => Ok(successors[if value == 1 { 0 } else { 1 }]),
            (_, Some(value)) => {
                let mut cases = last.case_values().into_iter().zip(&successors[1..]);
                Ok(cases
                    .find(|(case, _)| case.unsigned_constant() == Some(value))
                    .map_or(successors[0], |(_, &to)| to))
            }
            // A way to the old code needs no proof, as long as nothing has been done.
            _ if matches!(self.role, Role::Refusal { fallback, .. } if last.is(Opcode::Br) && fallback == successors[0]) => {
                Ok(successors[1])
            }
            _ => Err(undecided(format!("the condition of {last}"))),
        }
    }

    /// Notes that `distance` is not in `0..limit`.
    pub(super) fn exclude(&mut self, distance: Linear, limit: i64) {
        let excluded = Excluded {
            form: distance.form,
            values: distance.offset.wrapping_neg()..limit.wrapping_sub(distance.offset),
        };
        if self.excluded.last() != Some(&excluded) {
            self.excluded.push(excluded);
        }
    }

    pub(super) fn value(&self, lane: Lane) -> Option<u128> {
        if let Lane::Bits(term, _) = lane { self.terms.value(term) } else { None }
    }

    fn register(&mut self, value: Value) -> Register {
        *self.register_of.entry(value).or_insert_with(|| {
            self.registers.push(Vec::new());
            self.registers.len() - 1
        })
    }

    /// The register of an operand. One that has none yet is a constant, or is computed before the region.
    fn operand(&mut self, value: Value, depth: u32) -> Register {
        if let Some(&register) = self.register_of.get(&value) {
            return register;
        }
        let is_followed = match value.opcode() {
            None => {
                value.is_constant()
                    && value.operand_count() > 0
                    && !value.is_symbol()
                    && value.ty().lanes().is_none()
            }
            Some(_) => depth < MOST_DEPTH && value.effect() == Effect::Pure,
        };
        let followed =
            is_followed && self.prepare(value, depth + 1).and_then(|each| self.execute(&each)).is_ok();
        let (register, ty) = (self.register(value), value.ty());
        // A call or a freeze stands for itself, unless it is of constants.
        let is_settled = !value.is(Opcode::Call) && !value.is(Opcode::Freeze)
            || self.registers[register].iter().all(|&lane| self.value(lane).is_some());
        if !followed || !is_settled || self.registers[register] == [Lane::Undefined] {
            self.registers[register] =
                (0..ty.lanes().unwrap_or(1)).map(|lane| self.leaf(value, lane)).collect();
        }
        // An index that is no sum of others stands for itself.
        if let [Lane::Bits(term, index @ None)] = &mut self.registers[register][..]
            && ty == self.module.size_type()
            && self.terms.value(*term).is_none()
        {
            *index = Some(self.forms.atom(value));
        }
        register
    }

    fn leaf(&mut self, value: Value, lane: u32) -> Lane {
        let element =
            if value.ty().lanes().is_some() { value.constant_lane(lane).unwrap_or(value) } else { value };
        let width = self.module.bits_of(value.ty().scalar());
        match element.splat_bits() {
            _ if element.ty().is_pointer() && !element.is_undef() => Lane::Address(self.forms.atom(element)),
            _ if element.is_undef() || !(1..=128).contains(&width) || !value.ty().scalar().is_scalar() => {
                Lane::Undefined
            }
            Some(bits) => Lane::Bits(self.terms.constant(bits, width), None),
            None => Lane::Bits(self.terms.unknown(value, lane, width), None),
        }
    }

    fn prepare(&mut self, instruction: Value, depth: u32) -> Result<Prepared, Failure> {
        let opcode = instruction
            .opcode()
            .or_else(|| instruction.constant_opcode())
            .ok_or_else(|| undecided("a constant"))?;
        let callee = instruction.intrinsic().unwrap_or_default();
        let (mut operands, mut scales): (Vec<Value>, _) = (instruction.operands().collect(), Vec::new());
        match opcode {
            Opcode::Call if callee == "llvm.assume" || callee.contains("noalias.scope") => operands.clear(),
            Opcode::Call => operands = instruction.call_arguments(),
            Opcode::GetElementPtr => {
                (operands, scales) = self.steps_of(instruction).ok_or_else(|| undecided("an address"))?
            }
            _ => {}
        }
        let contracts = instruction.fast_math().contains(FastMath::CONTRACT) && opcode != Opcode::Call;
        let predicates = (instruction.int_predicate(), instruction.float_predicate());
        let name = format!(
            "{opcode:?} {callee} {predicates:?} {}",
            contracts && !matches!(opcode, Opcode::Select | Opcode::FCmp)
        );
        let ty = instruction.ty();
        let width = self
            .module
            .bits_of(ty.members().and_then(|members| members.first().copied()).unwrap_or(ty.scalar()));
        if width > 128 {
            return Err(undecided("a number of more than 128 bits"));
        }
        Ok(Prepared {
            instruction,
            opcode,
            callee,
            name: self.names.insert_full(name).0,
            operands: operands.into_iter().map(|operand| self.operand(operand, depth)).collect(),
            result: self.register(instruction),
            lanes: ty.lanes().unwrap_or(1) as usize,
            width,
            scales,
        })
    }

    /// The pointer and the indices of a `getelementptr`, and its constant offset followed by their factors.
    fn steps_of(&self, address: Value) -> Option<(Vec<Value>, Vec<i64>)> {
        let (mut operands, mut scales) = (vec![address.operand(0)], vec![0]);
        let mut ty = address.source_element_type()?.array_of(1);
        for index in address.operands().skip(1) {
            if let Some(element) = ty.element_of_array() {
                operands.push(index);
                scales.push(self.module.bytes_of(element).cast_signed());
                ty = element;
            } else {
                let field = index.splat_bits()? as usize;
                scales[0] += self.module.member_offset(ty, field as u32).cast_signed();
                ty = *ty.members()?.get(field)?;
            }
        }
        Some((operands, scales))
    }
}
