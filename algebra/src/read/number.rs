//! Numbers, read exactly: integers in base 10, 16 (`0x`) or 2 (`0b`), decimals with exponents, and fractions.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::Zero;

use super::error::{Error, Problem};
use super::token::{Token, excerpt};
use crate::Ring;

/// The ordinary space, and then those that only typesetting puts between thousands: no-break, narrow and thin.
pub(super) const GROUPING_SPACES: [char; 4] = [' ', '\u{a0}', '\u{202f}', '\u{2009}'];
const MOST_DIGITS: usize = 50_000;
const LARGEST_EXPONENT: u32 = 400;

/// The number that a word spells. A fraction of integers is not reduced, as a binary field reads it otherwise.
pub(super) fn parse(word: &str, hex: bool) -> Result<BigRational, Problem> {
    let text = word.to_ascii_lowercase().replace('_', "");
    let (top, bottom) = text.split_once('/').map_or((&*text, None), |(top, bottom)| (top, Some(bottom)));
    let exponent = |part: &str| part.rsplit_once('e').and_then(|(_, exponent)| exponent.parse::<i64>().ok());
    let is_huge = |part: &str| {
        !hex && !part.contains('x')
            && exponent(part).is_some_and(|e| e.unsigned_abs() > LARGEST_EXPONENT.into())
    };
    if text.len() > MOST_DIGITS || is_huge(top) || bottom.is_some_and(is_huge) {
        return Err(Problem::LargeNumber);
    }
    let part = |text| {
        signed(text, hex).ok_or_else(|| match word {
            "..." | "…" | "⋮" | "⋯" | "⋱" | "\\dots" | "\\cdots" | "\\ldots" | "\\vdots" => {
                Problem::Elided
            }
            _ if word.contains(GROUPING_SPACES)
                && word.starts_with(|c: char| c.is_ascii_digit() || c == '-') =>
            {
                Problem::Unsupported {
                    what: excerpt(word),
                    why: "it may be one entry or several; delete the space, or put a delimiter there",
                }
            }
            _ if may_be_one_number(word) => Problem::AmbiguousComma,
            _ if is_bare_hex(word) => Problem::BareHex(excerpt(word)),
            _ => Problem::NotNumber(excerpt(word)),
        })
    };
    let top = part(top)?;
    match bottom.map(part).transpose()? {
        None => Ok(top),
        Some(bottom) if bottom.is_zero() => Err(Problem::ZeroDenominator(excerpt(word))),
        Some(bottom) => Ok(BigRational::new_raw(top.numer() * bottom.denom(), top.denom() * bottom.numer())),
    }
}

/// The element for `number`, which starts at `token`.
pub(super) fn element<R: Ring>(
    ring: &R,
    token: &Token<'_>,
    number: &BigRational,
) -> Result<R::Element, Error> {
    ring.element(number).ok_or_else(|| {
        let is_literal = parse(token.text, false).is_ok_and(|literal| literal == *number);
        let text = if is_literal { token.text.to_owned() } else { number.to_string() };
        token.error(Problem::NotInRing(excerpt(&text), ring.to_string()))
    })
}

/// Whether a word is hexadecimal digits, not all decimal, and no binary literal.
pub(super) fn is_bare_hex(word: &str) -> bool {
    let digits = || word.bytes();
    let is_binary = word.len() > 2 && word.starts_with("0b");
    digits().all(|byte| byte.is_ascii_hexdigit()) && digits().any(|byte| !byte.is_ascii_digit()) && !is_binary
}

/// Whether a number has its thousands grouped by one of `separators`, as `1,200` or `12 000 000.5` has.
pub(super) fn is_grouped(word: &str, separators: &[char]) -> bool {
    let word = word.trim_start_matches(['+', '-']);
    let whole = word.split(|c| matches!(c, '.' | ',') && !separators.contains(&c)).next().unwrap_or(word);
    let groups: Vec<&str> = whole.split(separators).collect();
    groups.len() > 1
        && groups.iter().all(|group| is_digits(group))
        && groups[0].len() <= 3
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether a text with commas or spaces is one number somewhere: `1,5`, `1.234,5`, `1 200` or `1 1/2`.
pub(super) fn may_be_one_number(text: &str) -> bool {
    let text = text.strip_prefix(['+', '-']).unwrap_or(text);
    let is_plain = |part: &str| part.chars().all(|c| c.is_ascii_digit() || ".eE+-".contains(c));
    let has_decimal_comma = text.split_once(',').is_some_and(|(whole, fraction)| {
        (is_digits(whole) || is_grouped(whole, &['.']))
            && fraction.starts_with(|first: char| first.is_ascii_digit())
            && is_plain(fraction)
            && !fraction.contains('.')
    });
    let is_mixed_fraction = text.split_once(' ').is_some_and(|(whole, fraction)| {
        is_digits(whole)
            && fraction.split_once('/').is_some_and(|(top, bottom)| is_digits(top) && is_digits(bottom))
    });
    let is_numeral =
        text.chars().all(|c| c.is_ascii_digit() || ".,".contains(c) || GROUPING_SPACES.contains(&c));
    has_decimal_comma
        || is_mixed_fraction
        || is_numeral && (is_grouped(text, &[',']) || is_grouped(text, &GROUPING_SPACES))
}

/// Whether C gives a word another value than its decimal one.
pub(super) fn is_octal(word: &str) -> bool {
    let digits = word.trim_start_matches(['+', '-']).trim_end_matches(['u', 'U', 'l', 'L']);
    digits.starts_with('0')
        && digits.trim_start_matches('0').len() > 1
        && digits.bytes().all(|byte| matches!(byte, b'0'..=b'7'))
}

/// Whether a word is a number, or was probably meant as one.
pub(super) fn looks_numeric(word: &str) -> bool {
    let text = word.trim_start_matches(['+', '-', '.']).to_ascii_lowercase();
    let is_shape = !text.starts_with('0') && text.contains(['x', '×']) || text.ends_with("bit");
    let is_named = ["true", "false", "nan", "inf"].contains(&&*text);
    text.starts_with(|first: char| first.is_ascii_digit()) && !is_shape || is_named || is_bare_hex(word)
}

fn signed(text: &str, hex: bool) -> Option<BigRational> {
    match text.strip_prefix('-') {
        Some(magnitude) => Some(-unsigned(magnitude, hex)?),
        None => unsigned(text.strip_prefix('+').unwrap_or(text), hex),
    }
}

fn unsigned(text: &str, hex: bool) -> Option<BigRational> {
    let text = without_rust_type(text, hex);
    let integer = text.trim_end_matches(['u', 'l']);
    let whole = match (text, integer.strip_prefix("0x"), integer.strip_prefix("0b")) {
        ("true" | "false", ..) => Some(u8::from(text == "true").into()),
        (_, Some(rest), _) => digits(rest, 16),
        _ if hex => digits(integer, 16),
        (_, _, Some(rest)) => digits(rest, 2),
        _ => digits(integer, 10),
    };
    whole.map(Into::into).or_else(|| decimal(text).filter(|_| !hex))
}

fn without_rust_type(text: &str, hex: bool) -> &str {
    let kinds: &[char] = if hex || text.starts_with("0x") { &['i', 'u'] } else { &['i', 'u', 'f'] };
    let widths = ["8", "16", "32", "64", "128", "size"];
    widths.iter().find_map(|width| text.strip_suffix(width)?.strip_suffix(kinds)).unwrap_or(text)
}

fn digits(text: &str, radix: u32) -> Option<BigInt> {
    BigInt::parse_bytes(text.as_bytes(), radix).filter(|_| !text.starts_with(['+', '-']))
}

fn decimal(text: &str) -> Option<BigRational> {
    let text = text.strip_suffix('f').filter(|_| text.contains(['.', 'e'])).unwrap_or(text);
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent =
        exponent.parse::<i32>().ok().filter(|exponent| exponent.unsigned_abs() <= LARGEST_EXPONENT)?
            - fraction.len() as i32;
    let (value, power) =
        (digits(&[whole, fraction].concat(), 10)?, BigInt::from(10).pow(exponent.unsigned_abs()));
    Some(if exponent < 0 { BigRational::new(value, power) } else { (value * power).into() })
}
