//! The rings, and which of them a function's operations point to.

use std::fmt;

use insitu_codegen::ir::inspect::Evolution;
use insitu_codegen::ir::{Function, Opcode, Value};

use super::constants::{Source, source};
use super::{Site, lanes};
use crate::error::{Outcome, Reason};
use crate::flow::Flow;
use crate::request::{RingName, RingOperation};

/// The modulus of Z/p.
#[derive(Clone, Copy, Debug)]
pub struct Modulus {
    /// Where it is found, unless it is a literal.
    pub source: Option<Source>,
    /// The greatest value it can have.
    pub greatest: u128,
    /// Whether the function's residues are signed integers.
    pub signed: bool,
    /// Whether only conditional corrections, and no remainder, point to it.
    pub guessed: bool,
}

impl Modulus {
    /// The modulus, if it is a literal.
    pub fn literal(&self) -> Option<u128> {
        self.source.is_none().then_some(self.greatest)
    }

    /// The number of bits of the greatest residue.
    pub fn bits(&self) -> u32 {
        128 - (self.greatest - 1).leading_zeros()
    }
}

/// A ring whose operations are the user's functions.
#[derive(Clone, Debug)]
pub struct Declared {
    pub name: String,
    pub add: Function,
    pub subtract: Option<Function>,
    /// The arguments that follow the two operands of these.
    pub extras: Vec<Source>,
}

/// A ring that functions can be linear over.
#[derive(Clone, Debug)]
pub enum Ring {
    /// Floats, taken as real numbers.
    Reals,
    /// Integers that wrap at this width, which is 0 until it is known.
    Words(u32),
    /// GF(2): every bit is a number.
    Bits,
    Residues(Modulus),
    Declared(Declared),
}

impl Ring {
    /// The const values that the operations need.
    pub fn context(&self) -> Vec<Source> {
        match self {
            Ring::Residues(modulus) => Vec::from_iter(modulus.source),
            Ring::Declared(declared) => declared.extras.clone(),
            _ => Vec::new(),
        }
    }
}

impl fmt::Display for Ring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Ring::Reals => write!(f, "the reals"),
            Ring::Words(0) => write!(f, "wrapping integers"),
            Ring::Words(width) => write!(f, "Z/2^{width}"),
            Ring::Bits => write!(f, "GF(2)"),
            Ring::Residues(Modulus { source: None, greatest, .. }) => write!(f, "Z/{greatest}"),
            Ring::Residues(_) => write!(f, "Z/p"),
            Ring::Declared(declared) => write!(f, "the ring of {}", declared.add.name()),
        }
    }
}

/// The rings worth trying, the likeliest first.
pub fn candidates(flow: &Flow, name: Option<RingName>) -> Outcome<Vec<Ring>> {
    let marked: Vec<Site> = flow.instructions().filter(|&(id, value)| flow.is_marked(id, value)).collect();
    let with = |opcodes: &'static [Opcode]| {
        marked.iter().copied().filter(|site| opcodes.iter().any(|&opcode| site.1.is(opcode)))
    };
    let signed = with(&[Opcode::SRem, Opcode::SExt]).next().is_some();
    let literal = |greatest, guessed| Ring::Residues(Modulus { source: None, greatest, signed, guessed });
    match name {
        Some(RingName::Bits) => return Ok(vec![Ring::Bits]),
        Some(RingName::Words(width)) => return Ok(vec![Ring::Words(width)]),
        Some(RingName::Floats(_)) => return Ok(vec![Ring::Reals]),
        Some(RingName::Residues(modulus)) => return Ok(vec![literal(modulus, false)]),
        None => {}
    }
    if let Some(declared) = declared(flow, &marked)? {
        return Ok(vec![Ring::Declared(declared)]);
    }
    if marked.iter().any(|site| {
        site.1.ty().is_floating() || (site.1.is(Opcode::Store) && site.1.operand(0).ty().is_floating())
    }) {
        return Ok(vec![Ring::Reals]);
    }
    if let Some((id, remainder)) = with(&[Opcode::URem, Opcode::SRem]).next() {
        let found = modulus(flow, (id, remainder.operand(1)), signed, false);
        let fault = if flow.is_marked(id, remainder.operand(1)) {
            Reason::Operation("Z/p".to_owned())
        } else {
            Reason::Modulus
        };
        return Ok(vec![found.ok_or(fault.at(remainder))?]);
    }
    let computes = with(&[Opcode::Add, Opcode::Sub, Opcode::Mul]).next().is_some()
        || with(&[Opcode::Select]).any(|(id, select)| flow.is_marked(id, select.operand(0)));
    if !computes && marked.iter().any(|&site| lanes::suggests_floats(flow, site)) {
        return Ok(vec![Ring::Reals]);
    }
    let mut rings = vec![Ring::Words(0), Ring::Bits];
    if with(&[Opcode::Xor])
        .any(|(id, xor)| xor.operands().all(|operand| flow.is_marked(id, operand)) || !computes)
    {
        rings.reverse();
    }
    let masks = with(&[Opcode::And]).filter_map(|site| site.1.operand(1).unsigned_constant()?.checked_add(1));
    rings.extend(
        masks
            .filter(|size| size.is_power_of_two() && *size > 1 && size >> 64 == 0)
            .min()
            .map(|size| literal(size, false)),
    );
    rings.extend(with(&[Opcode::Select]).find_map(|site| correction(flow, site, signed)));
    Ok(rings)
}

/// Z/p for the const value `divisor`.
fn modulus(flow: &Flow, (id, divisor): Site, signed: bool, guessed: bool) -> Option<Ring> {
    let (source, greatest) = match source(flow, (id, divisor))? {
        Source::Literal(value) if signed || guessed => (None, value.signed_constant()?.unsigned_abs()),
        Source::Literal(value) => (None, value.unsigned_constant()?),
        source => (Some(source), greatest_modulus(flow, (id, divisor), source, signed)?),
    };
    (greatest > 1 && greatest >> 64 == 0).then_some(Ring::Residues(Modulus {
        source,
        greatest,
        signed,
        guessed,
    }))
}

/// The greatest value of a modulus that is only known at run time. The bound serves all linear code, so a test in
/// the root counts only if it guards all of that, or the return.
fn greatest_modulus(flow: &Flow, (id, mut value): Site, source: Source, mut signed: bool) -> Option<u128> {
    while value.is(Opcode::ZExt) || value.is(Opcode::SExt) {
        signed &= value.is(Opcode::SExt);
        value = value.operand(0);
    }
    let width = source.ty(flow.module).int_width()?.min(128);
    let of_type = u128::MAX >> (128 - width) >> u32::from(signed && value.ty().int_width() == Some(width));
    if id != 0 || !value.is(Opcode::Load) {
        return Some(of_type);
    }
    let root = &flow.instances[0];
    let (cfg, evolution) = (&root.body.cfg, Evolution::new(root.function));
    let greatest_at = |at: Value| {
        cfg.dominates(cfg.home(value)?, cfg.home(at)?).then_some(())?;
        match signed {
            true => evolution.signed_range(value, at)?.1.try_into().ok(),
            false => evolution.unsigned_range(value, at).map(|range| range.1),
        }
    };
    let greatest_among = |matters: &dyn Fn(Value) -> bool| {
        let places = root.body.instructions.iter().copied().filter(|&at| matters(at));
        places.map(|at| greatest_at(at).unwrap_or(of_type)).max()
    };
    let is_linear = |at: Value| root.marked.contains(&at) || root.callees.contains_key(&at);
    greatest_among(&is_linear).min(greatest_among(&|at| at.is(Opcode::Return)))
}

/// Z/p for the constant that a selection on linear data adds or subtracts.
fn correction(flow: &Flow, (id, select): Site, signed: bool) -> Option<Ring> {
    flow.is_marked(id, select.operand(0)).then_some(())?;
    let is_sum = |value: &Value| value.is(Opcode::Add) || value.is(Opcode::Sub);
    let near = || select.operands().skip(1).filter(is_sum).flat_map(Value::operands);
    let far = near().filter(is_sum).flat_map(Value::operands);
    near()
        .chain(far)
        .filter(|&term| !flow.is_marked(id, term))
        .find_map(|term| modulus(flow, (id, term), signed, true))
}

/// The declared ring whose operations get marked operands.
fn declared(flow: &Flow, marked: &[Site]) -> Outcome<Option<Declared>> {
    let operation = |site: &Site| Some((*site, flow.rules.operation(site.1.callee()?)?));
    let calls: Vec<_> = marked.iter().filter_map(operation).collect();
    let Some(&((_, first), (_, name))) = calls.first() else { return Ok(None) };
    let ty = first.ty();
    let find = |wanted| {
        let fits = |function: Function| {
            function.return_type() == ty && function.parameter_types().starts_with(&[ty, ty])
        };
        let mut found = flow
            .rules
            .operations
            .iter()
            .filter(|entry| entry.1 == wanted && entry.2 == name && fits(entry.0));
        let called = calls.iter().find(|call| call.1 == (wanted, name)).and_then(|call| call.0.1.callee());
        let only =
            found.next().map(|entry| entry.0).filter(|&function| found.all(|other| other.0 == function));
        called.filter(|&function| fits(function)).or(only)
    };
    if !ty.is_scalar() || ty.is_pointer() {
        return Err(Reason::Unsupported("a declared ring whose elements are no integers or floats").at(first));
    }
    let add = find(RingOperation::Add).ok_or(Reason::MissingOperation("single addition").at(first))?;
    let wanted = add.parameter_types().split_off(2);
    let extras = |&((id, call), _): &(Site, _)| {
        let arguments = call.call_arguments();
        let extras = arguments
            .get(2..)
            .filter(|extras| extras.iter().map(|extra| extra.ty()).eq(wanted.iter().copied()))?;
        extras.iter().map(|&extra| source(flow, (id, extra))).collect::<Option<Vec<_>>>()
    };
    let found = if wanted.is_empty() { Some(Vec::new()) } else { calls.iter().find_map(extras) };
    let extras = found.ok_or(Reason::Modulus.at(first))?;
    Ok(Some(Declared { name: name.to_owned(), add, subtract: find(RingOperation::Subtract), extras }))
}
