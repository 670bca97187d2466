//! Elements of GF(2^k) written as polynomials in a generator, such as `a^2 + 1`. The generator is taken as the root
//! of the field's polynomial, whose bit pattern is 2.

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};

use super::error::{Error, Problem};
use super::number::is_bare_hex;
use super::token::{Kind, Line, Token, excerpt, offset};
use super::value::Entry;
use crate::Ring;
use crate::ring::BinaryField;

/// Whether a generator may have this name: a small letter, a Greek one spelled out, Sage's `z8` or Magma's `$.1`.
fn is_generator_name(name: &str) -> bool {
    let is_letter = name.chars().count() == 1 && name.starts_with(char::is_lowercase);
    let is_sage = name.strip_prefix('z').is_some_and(|degree| degree.parse::<u8>().is_ok());
    let greek = ["alpha", "beta", "gamma", "theta", "omega", "zeta", "xi"];
    is_letter || is_sage || name.ends_with(".1") || greek.contains(&name.trim_start_matches('\\'))
}

/// The lines and indices of the names that stand as entries do: in brackets, or on a line with no other word.
fn uses(lines: &[Line<'_>]) -> Vec<(usize, usize)> {
    let (mut uses, mut depth) = (Vec::new(), 0);
    for (number, line) in lines.iter().enumerate() {
        let text = |at: usize| line.get(at).map_or("", |token| token.text);
        let mut names = line.iter().filter(|token| token.kind == Kind::Name).map(|token| token.text);
        let has_one_word = names.next().is_some_and(|first| names.all(|name| name == first));
        let is_literal = super::heading::begins_matrix(line) || depth > 0;
        let declaration = line.iter().position(|token| token.text == "=").filter(|_| depth == 0).unwrap_or(0);
        for (at, token) in line.iter().enumerate() {
            depth += token.nesting();
            // Not `m = ...`, `c(...)`, `x.T`, `^t` or the columns of `\begin{array}{c}`.
            let before = text(at.wrapping_sub(1));
            let is_applied = line.get(at + 1).is_some_and(|next| next.opens() && next.touches());
            let is_named =
                matches!(text(at + 1), "=" | ":=" | ":" | "." | "<") || matches!(before, "^" | ".");
            let is_argument = before == "{" && matches!(text(at.wrapping_sub(2)), "^" | "\\begin{array}");
            let is_ring = before == "("
                && text(at + 1) == ","
                && text(at.wrapping_sub(2)).eq_ignore_ascii_case("matrix");
            let is_operand = at >= declaration && !(is_applied || is_named || is_argument || is_ring);
            let is_entry = if is_literal { depth > 0 } else { has_one_word };
            if token.kind == Kind::Name && is_generator_name(token.text) && is_operand && is_entry {
                uses.push((number, at));
            }
        }
    }
    uses
}

/// The first use of a generator in a sum or a power.
fn first_in_formula<'a>(lines: &[Line<'a>], uses: &[(usize, usize)]) -> Option<Token<'a>> {
    uses.iter().find_map(|&(number, at)| {
        let near = &lines[number][at.saturating_sub(1)..lines[number].len().min(at + 2)];
        near.iter().any(|token| matches!(token.text, "+" | "^" | "**" | "*")).then_some(lines[number][at])
    })
}

/// Marks the generator's tokens, and tells whether the entries have one.
pub(super) fn mark<'a>(text: &'a str, lines: &mut [Line<'a>]) -> Result<bool, Error> {
    for line in lines.iter_mut() {
        line.dedup_by(|next, name| {
            let is_magma =
                next.text == ".1" && next.touches() && (name.text == "$" || name.kind == Kind::Name);
            if is_magma {
                (name.text, name.kind) = (&text[offset(text, name.text)..next.end(text)], Kind::Name);
            }
            is_magma
        });
    }
    let uses = uses(lines);
    let Some(&(number, at)) = uses.first() else { return Ok(false) };
    let first = lines[number][at];
    if uses.iter().any(|&(number, at)| lines[number][at].text != first.text) {
        return Ok(false);
    }
    if first_in_formula(lines, &uses).is_none() {
        // Alone, it may be a title or the name of the only row or column.
        if uses.len() == 1 && at == 0 && (lines[number].len() == 1 || lines.len() == 1) {
            return Ok(false);
        }
        if is_bare_hex(first.text) {
            let why = "it may be a hexadecimal digit or the field's generator; pass --hex for the digit, or \
                       write `^1` after the generator";
            return Err(first.error(Problem::Unsupported { what: excerpt(first.text), why }));
        }
    }
    for (number, at) in uses {
        lines[number][at].kind = Kind::Generator;
    }
    Ok(true)
}

/// Whether some entry is a polynomial, so that its letter is no hexadecimal digit.
pub(super) fn has_polynomials(lines: &[Line<'_>]) -> bool {
    first_in_formula(lines, &uses(lines)).is_some()
}

fn entry<'a>(element: u64, token: &'a Token<'a>) -> Entry<'a> {
    Entry::new(BigInt::from(element).into(), token)
}

/// The generator itself. Modulo a polynomial of degree 1, it is that polynomial's constant term.
pub(super) fn root<'a>(field: BinaryField, token: &'a Token<'a>) -> Entry<'a> {
    entry(if field.degree() == 1 { u64::from(field.polynomial() == 3) } else { 2 }, token)
}

/// The element that an entry stands for. Beside a generator, 3 may be 1 + 1 + 1 or a bit pattern.
pub(super) fn element(entry: &Entry<'_>) -> Result<u64, Error> {
    let number = entry.number();
    let bits = number.numer().abs().to_u64().filter(|_| number.is_integer());
    bits.filter(|&bits| bits <= 1 || entry.token.kind == Kind::Generator).ok_or_else(|| {
        entry.token.error(Problem::Expected("0 or 1, the coefficients of a polynomial over GF(2)"))
    })
}

/// `left operator right` in the field, if either holds the generator.
pub(super) fn combined<'a>(
    field: BinaryField,
    left: &Entry<'a>,
    operator: char,
    right: &Entry<'a>,
) -> Option<Result<Entry<'a>, Error>> {
    let token = [left.token, right.token].into_iter().find(|token| token.kind == Kind::Generator)?;
    let quotient = |top: u64, bottom: u64| {
        let inverse =
            field.inverse(&bottom).ok_or_else(|| token.error(Problem::ZeroDenominator(token.text.into())))?;
        Ok(field.mul(&top, &inverse))
    };
    let value = element(left).and_then(|base| match operator {
        '+' | '-' => Ok(base ^ element(right)?),
        '*' => Ok(field.mul(&base, &element(right)?)),
        '/' => quotient(base, element(right)?),
        _ => {
            let exponent = right.number();
            if !exponent.is_integer() || right.token.kind == Kind::Generator {
                return Err(right.token.error(Problem::Expected("a whole exponent")));
            }
            let (magnitude, mut power) = (exponent.numer().magnitude(), 1);
            for bit in (0..magnitude.bits()).rev() {
                power = field.mul(&field.mul(&power, &power), if magnitude.bit(bit) { &base } else { &1 });
            }
            if exponent.is_negative() { quotient(1, power) } else { Ok(power) }
        }
    });
    Some(value.map(|element| entry(element, token)))
}
