//! Solves the equations of one step for the old values of the elements that it changes.
//!
//! An operation whose result and other operands are known gives its last operand, if it is a bijection in that. What
//! has been found may make further operands known, as in a chain of lifting steps. Every step of this is forced, so
//! if all old values are found, no others could have given the new ones.

use insitu_codegen::ir::{Builder, FloatPredicate, Function, IntPredicate, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::library;
use crate::normalise::convert;

/// A value of the original, and what it was. An integer may be known only in its low bits, by a narrower one.
type Equation = (Value, Value);

/// The copy of a step, and what is known of its values.
pub struct Solver<'a> {
    builder: &'a Builder,
    require: Function,
    /// The values as they come out if the old values are zero. Those that do not depend on them are right.
    copies: FxHashMap<Value, Value>,
    /// The values that depend on old values.
    unknown: FxHashSet<Value>,
    /// The loads of old values, one for each element.
    old: Vec<Value>,
    /// The other loads of changed elements, and what they read.
    equal: FxHashMap<Value, Value>,
    found: FxHashMap<Value, Value>,
}

impl<'a> Solver<'a> {
    /// A solver that writes with `builder`, and calls `require` with what must hold at run time.
    pub fn new(builder: &'a Builder, require: Function, copies: FxHashMap<Value, Value>) -> Self {
        let (unknown, old, equal, found) = Default::default();
        Solver { builder, require, copies, unknown, old, equal, found }
    }

    /// The copy of a value.
    pub fn copy(&self, value: Value) -> Value {
        self.copies.get(&value).copied().unwrap_or(value)
    }

    /// Whether a value depends on an old value.
    pub fn is_unknown(&self, value: Value) -> bool {
        self.unknown.contains(&value)
    }

    /// Stops the program unless a condition holds.
    pub fn demand(&self, holds: Value) {
        self.builder.call_function(self.require, &[holds]);
    }

    /// Copies an instruction. A phi stays empty.
    pub fn repeat(&mut self, value: Value) {
        let copy = match value.is(Opcode::Phi) {
            true => self.builder.phi(value.ty()),
            false => self.builder.clone_instruction(value, |operand| self.copy(operand)),
        };
        self.copies.insert(value, copy);
    }

    /// Notes that a load reads what `earlier` is.
    pub fn equate(&mut self, load: Value, earlier: Value) {
        self.equal.insert(load, self.canonical(earlier));
        self.copies.insert(load, self.copy(earlier));
    }

    /// Notes that a load reads the old value that `first` reads.
    pub fn load_unknown(&mut self, load: Value, first: Value) {
        if load != first {
            return self.equate(load, first);
        }
        self.old.push(load);
        self.unknown.insert(load);
        self.copies.insert(load, load.ty().zero());
    }

    /// Finds all that depends on old values among some instructions.
    pub fn spread_unknowns(&mut self, body: &[Value]) {
        loop {
            let count = self.unknown.len();
            for &value in body {
                let is_unknown = match self.equal.get(&value) {
                    Some(&earlier) => self.is_unknown(earlier),
                    None => value.operands().any(|operand| self.is_unknown(operand)),
                };
                if is_unknown
                    && self.unknown.insert(value)
                    && !self.equal.contains_key(&value)
                    && !value.is(Opcode::Store)
                {
                    self.copy(value).drop_poison_flags();
                }
            }
            if self.unknown.len() == count {
                return;
            }
        }
    }

    fn canonical(&self, value: Value) -> Value {
        self.equal.get(&value).copied().unwrap_or(value)
    }

    /// The old value that a load has read, if it has been found.
    pub fn solution(&self, load: Value) -> Option<Value> {
        self.found.get(&load).copied()
    }

    /// Removes the copies that have been computed from zeros to no purpose, since they might divide by them.
    pub fn prune(&self, body: &[Value]) {
        for &value in
            body.iter().rev().filter(|&&value| self.is_unknown(value) && !self.equal.contains_key(&value))
        {
            let copy = self.copy(value);
            if copy != value && copy.block().is_some() && copy.users().next().is_none() {
                copy.erase();
            }
        }
    }

    /// Finds all that follows from some equations.
    pub fn solve(&mut self, mut equations: Vec<Equation>) {
        let mut has_progressed = true;
        while std::mem::take(&mut has_progressed) {
            for equation in &mut equations {
                let (value, known) = (self.canonical(equation.0), equation.1);
                if self.is_unknown(value) && value.ty() == known.ty() && !self.found.contains_key(&value) {
                    self.found.insert(value, known);
                    has_progressed = true;
                }
                if let Some(next) = self.peel(value, known) {
                    (*equation, has_progressed) = (next, true);
                }
            }
        }
    }

    /// Whether a value can be computed from what has been found. `seen` are those that were asked for before.
    fn is_known(&self, value: Value, seen: &mut FxHashSet<Value>) -> bool {
        let value = self.canonical(value);
        if !self.is_unknown(value) || self.found.contains_key(&value) {
            return true;
        }
        !value.is(Opcode::Phi)
            && !self.old.contains(&value)
            && (!seen.insert(value) || value.operands().all(|operand| self.is_known(operand, seen)))
    }

    /// Computes a value that is known.
    fn evaluate(&mut self, value: Value) -> Value {
        let value = self.canonical(value);
        if !self.is_unknown(value) {
            return self.copy(value);
        }
        if let Some(&found) = self.found.get(&value) {
            return found;
        }
        let mut operands =
            value.operands().map(|operand| self.evaluate(operand)).collect::<Vec<_>>().into_iter();
        let copy = self.builder.clone_instruction(value, |old| operands.next().unwrap_or(old));
        self.found.insert(value, copy);
        copy
    }

    /// The equation of the one operand of `value` that is not known, if it follows.
    fn peel(&mut self, value: Value, known: Value) -> Option<Equation> {
        use Opcode::*;
        if !self.is_unknown(value) || self.old.contains(&value) {
            return None;
        }
        if value.is(Phi) || value.is(Select) {
            return self.peel_sum(value, known);
        }
        let is_open = |&index: &usize| !self.is_known(value.operand(index), &mut FxHashSet::default());
        let [side] = (0..value.operand_count()).filter(is_open).collect::<Vec<_>>()[..] else { return None };
        let (builder, operand, opcode) = (self.builder, value.operand(side), value.opcode()?);
        let is_whole = known.ty() == value.ty();
        let mut other = |index| convert(builder, self.evaluate(value.operand(index)), known.ty());
        let result = match (opcode, side) {
            (Add | FAdd | Xor, _) => builder.binary(opposite(opcode), known, other(1 - side)),
            (Sub | FSub, 0) => builder.binary(opposite(opcode), known, other(1)),
            (Sub | FSub, _) => builder.binary(opcode, other(0), known),
            (FNeg, _) => builder.fneg(known),
            (Mul | FMul, _) => {
                let factor = other(1 - side);
                self.divide(known, factor)?
            }
            (FDiv, 0) => {
                let divisor = other(1);
                builder.binary(FMul, known, self.as_unit(divisor)?)
            }
            (Trunc | Freeze, _) => known,
            (ZExt | SExt, _) if known.ty().int_width() < operand.ty().int_width() => known,
            (ZExt | SExt | FPExt | FPTrunc, _) => convert(builder, known, operand.ty()),
            (BitCast, _) if is_whole => convert(builder, known, operand.ty()),
            (URem | SRem, 0) => return self.peel_remainder(value, known),
            (Call, _) if is_whole => self.peel_call(value, side, known)?,
            _ => return None,
        };
        Some((operand, result))
    }

    fn peel_call(&mut self, call: Value, side: usize, known: Value) -> Option<Value> {
        let builder = self.builder;
        match (library::operation(call)?.as_str(), side) {
            ("fma", 2) => {
                let [left, right] = [0, 1].map(|index| self.evaluate(call.operand(index)));
                Some(builder.intrinsic("llvm.fmuladd", &[known.ty()], &[builder.fneg(left), right, known]))
            }
            ("fma", _) => {
                let [factor, addend] = [1 - side, 2].map(|index| self.evaluate(call.operand(index)));
                self.divide(builder.binary(Opcode::FSub, known, addend), factor)
            }
            (name @ ("bswap" | "bitreverse"), _) => {
                Some(builder.intrinsic(&format!("llvm.{name}"), &[known.ty()], &[known]))
            }
            _ => None,
        }
    }

    /// A factor, which is checked to be a unit: odd, or finite and not zero.
    fn as_unit(&self, factor: Value) -> Option<Value> {
        let (builder, ty) = (self.builder, factor.ty());
        let is_unit = if ty.is_floating() {
            let bounds = [0.0, f64::INFINITY, f64::NEG_INFINITY];
            let tests = bounds.map(|bound| builder.fcmp(FloatPredicate::ONE, factor, ty.const_float(bound)));
            tests.into_iter().reduce(|all, test| builder.binary(Opcode::And, all, test))?
        } else {
            builder.int_cast(factor, builder.target_module().int_type(1), false)
        };
        if is_unit.is_null() {
            return None;
        }
        self.demand(is_unit);
        Some(factor)
    }

    fn divide(&self, product: Value, factor: Value) -> Option<Value> {
        let (builder, factor) = (self.builder, self.as_unit(factor)?);
        let Some(width) = factor.ty().int_width() else {
            return Some(builder.binary(Opcode::FDiv, product, factor));
        };
        // An odd number is its own inverse in three bits, and each step of Newton's method doubles them.
        let (mut inverse, mut bits) = (factor, 3);
        while bits < width {
            let error = builder.binary(
                Opcode::Sub,
                factor.ty().const_int(2),
                builder.binary(Opcode::Mul, factor, inverse),
            );
            (inverse, bits) = (builder.binary(Opcode::Mul, inverse, error), 2 * bits);
        }
        Some(builder.binary(Opcode::Mul, product, inverse))
    }

    /// If on every path a value is one old value plus terms that depend on none: that load, and the kind of the sum.
    /// The copy of the value is then the sum of those terms.
    fn summand(&self, sum: Value) -> Option<(Value, Opcode)> {
        use Opcode::*;
        let (mut pending, mut seen, mut old) = (vec![sum], FxHashSet::default(), None);
        let mut kind = sum.ty().is_floating().then_some(FAdd);
        while let Some(value) = pending.pop().map(|value| self.canonical(value)) {
            if !self.is_unknown(value) {
                return None;
            } else if !seen.insert(value) {
                continue;
            } else if self.old.contains(&value) {
                if *old.get_or_insert(value) != value {
                    return None;
                }
                continue;
            }
            let sides: Vec<_> =
                (0..value.operand_count()).filter(|&index| self.is_unknown(value.operand(index))).collect();
            let own = match (value.opcode()?, &sides[..]) {
                (Phi, _) if sides.len() == value.operand_count() => None,
                (Select, [1, 2]) => None,
                (ZExt | SExt, _) if self.old.contains(&self.canonical(value.operand(0))) => None,
                (Add, [_]) | (Sub, [0]) => Some(Add),
                (Xor, [_]) => Some(Xor),
                (FAdd, [_]) | (FSub, [0]) => Some(FAdd),
                (Call, [2]) if library::is_operation(value, "fma") => Some(FAdd),
                _ => return None,
            };
            if own.is_some_and(|own| *kind.get_or_insert(own) != own) {
                return None;
            }
            pending.extend(sides.into_iter().map(|index| value.operand(index)));
        }
        Some((old?, kind.unwrap_or(Add)))
    }

    /// Undoes a sum that branches or an inner loop add to.
    fn peel_sum(&self, sum: Value, known: Value) -> Option<Equation> {
        let (builder, (old, kind)) = (self.builder, self.summand(sum)?);
        let rest = builder.binary(opposite(kind), known, convert(builder, self.copy(sum), known.ty()));
        Some((
            old,
            if rest.ty().int_width() > old.ty().int_width() {
                convert(builder, rest, old.ty())
            } else {
                rest
            },
        ))
    }

    /// Undoes `(x + terms) % p` for a residue x. The sum must be free of overflow for every residue.
    fn peel_remainder(&mut self, remainder: Value, known: Value) -> Option<Equation> {
        use {IntPredicate::*, Opcode::*};
        let (old, Add) = self.summand(remainder.operand(0))? else { return None };
        let (builder, ty) = (self.builder, remainder.ty());
        let (terms, modulus) = (self.copy(remainder.operand(0)), self.evaluate(remainder.operand(1)));
        let greatest = |width: u32| ty.const_int(u128::MAX >> (128 - width.min(128)));
        let is_signed = remainder.is(SRem);
        let last = builder.binary(Sub, modulus, ty.const_int(1));
        let room = builder.binary(Sub, greatest(ty.int_width()? - u32::from(is_signed)), last);
        self.demand(builder.icmp(ULE, terms, room));
        self.demand(builder.icmp(ULE, last, greatest(known.ty().int_width().min(old.ty().int_width())?)));
        let (known, terms) = (convert(builder, known, ty), builder.binary(URem, terms, modulus));
        let wrap = builder.select(builder.icmp(ULT, known, terms), modulus, ty.zero());
        Some((old, convert(builder, builder.binary(Add, builder.binary(Sub, known, terms), wrap), old.ty())))
    }
}

/// The operation that takes back the second operand.
fn opposite(opcode: Opcode) -> Opcode {
    match opcode {
        Opcode::Add => Opcode::Sub,
        Opcode::Sub => Opcode::Add,
        Opcode::FAdd => Opcode::FSub,
        Opcode::FSub => Opcode::FAdd,
        other => other,
    }
}
