//! Finds the rings that a function's operations point to.

use insitu_algebra::integers::reduced_by;
use insitu_codegen::ir::inspect::Evolution;
use insitu_codegen::ir::{Function, Opcode, Value};

use super::hints::suggests_floats;
use super::invariant::{Invariant, source};
use super::ring::{Declared, Modulus, Ring};
use crate::activity::Activity;
use crate::error::{Outcome, Reason};
use crate::request::{DeclaredOperation, RingName, RingOperation};
use crate::site::Site;

/// The rings worth trying, the likeliest first.
pub fn candidates(activity: &Activity, name: Option<RingName>) -> Outcome<Vec<Ring>> {
    let active: Vec<Site> =
        activity.instructions().filter(|&Site { id, value }| activity.is_active(id, value)).collect();
    let with = |opcodes: &'static [Opcode]| {
        active.iter().copied().filter(|site| opcodes.iter().any(|&opcode| site.value.is(opcode)))
    };
    let signed = with(&[Opcode::SRem, Opcode::SExt]).next().is_some();
    let reduced = with(&[Opcode::Add, Opcode::Sub])
        .find_map(|site| reduced_by(site.value, &site.value.users().collect::<Vec<_>>()));
    let literal = |greatest, guessed| {
        Ring::Residues(Modulus {
            source: None,
            greatest,
            signed,
            guessed,
            avoids_division: reduced == Some(greatest),
        })
    };
    match name {
        Some(RingName::Bits) => return Ok(vec![Ring::Bits]),
        Some(RingName::Words(width)) => return Ok(vec![Ring::Words(width)]),
        Some(RingName::Floats(_)) => return Ok(vec![Ring::Reals]),
        Some(RingName::Residues(modulus)) => return Ok(vec![literal(modulus, false)]),
        None => {}
    }
    if let Some(declared) = declared(activity, &active)? {
        return Ok(vec![Ring::Declared(declared)]);
    }
    if active.iter().any(|site| {
        site.value.ty().is_floating()
            || (site.value.is(Opcode::Store) && site.value.operand(0).ty().is_floating())
    }) {
        return Ok(vec![Ring::Reals]);
    }
    if let Some(Site { id, value: remainder }) = with(&[Opcode::URem, Opcode::SRem]).next() {
        let found = modulus(activity, Site { id, value: remainder.operand(1) }, signed, false);
        let fault = if activity.is_active(id, remainder.operand(1)) {
            Reason::Operation("Z/p".to_owned())
        } else {
            Reason::Modulus
        };
        return Ok(vec![found.ok_or(fault.at(remainder))?]);
    }
    let computes = with(&[Opcode::Add, Opcode::Sub, Opcode::Mul]).next().is_some()
        || with(&[Opcode::Select])
            .any(|Site { id, value: select }| activity.is_active(id, select.operand(0)));
    if !computes && active.iter().any(|&site| suggests_floats(activity, site)) {
        return Ok(vec![Ring::Reals]);
    }
    let mut rings = vec![Ring::Words(0), Ring::Bits];
    if with(&[Opcode::Xor]).any(|Site { id, value: xor }| {
        xor.operands().all(|operand| activity.is_active(id, operand)) || !computes
    }) {
        rings.reverse();
    }
    if let Some(modulus) = reduced {
        rings.insert(0, literal(modulus, false));
    }
    let masks =
        with(&[Opcode::And]).filter_map(|site| site.value.operand(1).unsigned_constant()?.checked_add(1));
    rings.extend(
        masks
            .filter(|size| size.is_power_of_two() && *size > 1 && size >> 64 == 0)
            .min()
            .map(|size| literal(size, false)),
    );
    rings.extend(with(&[Opcode::Select]).find_map(|site| correction(activity, site, signed)));
    Ok(rings)
}

/// Z/p for the const value `divisor`.
fn modulus(
    activity: &Activity,
    Site { id, value: divisor }: Site,
    signed: bool,
    guessed: bool,
) -> Option<Ring> {
    let (source, greatest) = match source(activity, Site { id, value: divisor })? {
        Invariant::Literal(value) if signed || guessed => (None, value.signed_constant()?.unsigned_abs()),
        Invariant::Literal(value) => (None, value.unsigned_constant()?),
        source => (Some(source), greatest_modulus(activity, Site { id, value: divisor }, source, signed)?),
    };
    (greatest > 1 && greatest >> 64 == 0).then_some(Ring::Residues(Modulus {
        source,
        greatest,
        signed,
        guessed,
        avoids_division: false,
    }))
}

/// The greatest value of a modulus that is only known at run time. The bound serves all linear code, so a test in
/// the root counts only if it guards all of that, or the return.
fn greatest_modulus(
    activity: &Activity,
    Site { id, mut value }: Site,
    source: Invariant,
    mut signed: bool,
) -> Option<u128> {
    while value.is(Opcode::ZExt) || value.is(Opcode::SExt) {
        signed &= value.is(Opcode::SExt);
        value = value.operand(0);
    }
    let width = source.ty(activity.module).int_width()?.min(128);
    let of_type = u128::MAX >> (128 - width) >> u32::from(signed && value.ty().int_width() == Some(width));
    if id != 0 || !value.is(Opcode::Load) {
        return Some(of_type);
    }
    let root = &activity.instances[0];
    let (cfg, evolution) = (&root.body.cfg, Evolution::new(root.function));
    let greatest_at = |at: Value| {
        if !cfg.dominates(cfg.block_of(value)?, cfg.block_of(at)?) {
            return None;
        }
        match signed {
            true => evolution.signed_range(value, at)?.1.try_into().ok(),
            false => evolution.unsigned_range(value, at).map(|(_, greatest)| greatest),
        }
    };
    let greatest_among = |matters: &dyn Fn(Value) -> bool| {
        let places = root.body.instructions.iter().copied().filter(|&at| matters(at));
        places.map(|at| greatest_at(at).unwrap_or(of_type)).max()
    };
    let is_linear = |at: Value| root.active.contains(&at) || root.callees.contains_key(&at);
    greatest_among(&is_linear).min(greatest_among(&|at| at.is(Opcode::Return)))
}

/// Z/p for the constant that a selection on linear data adds or subtracts.
fn correction(activity: &Activity, Site { id, value: select }: Site, signed: bool) -> Option<Ring> {
    if !activity.is_active(id, select.operand(0)) {
        return None;
    }
    let is_sum = |value: &Value| value.is(Opcode::Add) || value.is(Opcode::Sub);
    let near = || select.operands().skip(1).filter(is_sum).flat_map(Value::operands);
    let far = near().filter(is_sum).flat_map(Value::operands);
    near()
        .chain(far)
        .filter(|&term| !activity.is_active(id, term))
        .find_map(|term| modulus(activity, Site { id, value: term }, signed, true))
}

/// The declared ring whose operations get active operands.
fn declared(activity: &Activity, active: &[Site]) -> Outcome<Option<Declared>> {
    let operation = |site: &Site| Some((*site, activity.rules.operation(site.value.callee()?)?));
    let calls: Vec<_> = active.iter().filter_map(operation).collect();
    let Some(&(Site { value: first, .. }, DeclaredOperation { ring: name, .. })) = calls.first() else {
        return Ok(None);
    };
    let ty = first.ty();
    let find = |wanted| {
        let fits = |function: Function| {
            function.return_type() == ty && function.parameter_types().starts_with(&[ty, ty])
        };
        let is_wanted = |declared: &DeclaredOperation| declared.operation == wanted && declared.ring == *name;
        let mut found = activity
            .rules
            .operations
            .iter()
            .filter(|declared| is_wanted(declared) && fits(declared.function));
        let called =
            calls.iter().find(|(_, declared)| is_wanted(declared)).map(|(_, declared)| declared.function);
        let only = found
            .next()
            .map(|declared| declared.function)
            .filter(|&function| found.all(|other| other.function == function));
        called.filter(|&function| fits(function)).or(only)
    };
    if !ty.is_scalar() || ty.is_pointer() {
        return Err(Reason::Unsupported("a declared ring whose elements are no integers or floats").at(first));
    }
    let add = find(RingOperation::Add).ok_or(Reason::MissingOperation("single addition").at(first))?;
    let wanted = add.parameter_types().split_off(2);
    let extras = |&(Site { id, value: call }, _): &(Site, _)| {
        let arguments = call.call_arguments();
        let extras = arguments
            .get(2..)
            .filter(|extras| extras.iter().map(|extra| extra.ty()).eq(wanted.iter().copied()))?;
        extras.iter().map(|&extra| source(activity, Site { id, value: extra })).collect::<Option<Vec<_>>>()
    };
    let found = if wanted.is_empty() { Some(Vec::new()) } else { calls.iter().find_map(extras) };
    let extras = found.ok_or(Reason::Modulus.at(first))?;
    Ok(Some(Declared { name: name.to_owned(), add, subtract: find(RingOperation::Subtract), extras }))
}
