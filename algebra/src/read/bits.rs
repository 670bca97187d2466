//! Rows of bits, such as `0110` or `1010 1110`, which could also be decimal numbers.

use super::dense::Body;
use super::error::{Error, Problem};
use super::note::Reading;
use super::token::{Spacing, Token, excerpt};
use super::value::Array;

/// Words of this many zeros and ones are more likely bits than thousands.
const NIBBLE: usize = 4;

fn is_binary(token: &Token<'_>) -> bool {
    token.text.bytes().all(|byte| b"01".contains(&byte))
}

fn is_bits(token: &Token<'_>) -> bool {
    token.text.len() > 1 && is_binary(token)
}

/// Whether a word starts with a zero that no decimal would have. `00` and `01` may be padded.
fn has_leading_zero(token: &Token<'_>) -> bool {
    token.text.len() > 2 && token.text.starts_with('0')
}

/// Cuts rows of bits into their bits, if the ring is GF(2) and every row is so.
pub(super) fn split(body: &mut Body<'_>, is_gf2: bool) -> Result<(), Error> {
    let tokens = &body.tokens;
    let words: Vec<usize> =
        (0..tokens.len()).filter(|&at| !tokens[at].is_separator() && tokens[at].nesting() == 0).collect();
    let first = match first_whole_row(tokens, &words) {
        Some(first) => first,
        None if is_gf2 && are_groups(tokens, &words) => {
            body.heading.readings.push(Reading::BitGroups);
            0
        }
        None => return Ok(()),
    };
    if is_gf2 {
        for token in body.tokens.split_off(first) {
            if is_bits(&token) { body.tokens.extend(token.characters()) } else { body.tokens.push(token) }
        }
    } else if let Some(token) = body.tokens[first..].iter().find(|token| token.text.starts_with('0')) {
        return Err(token.error(Problem::AmbiguousBits(excerpt(token.text))));
    }
    Ok(())
}

fn starts_row(tokens: &[Token<'_>], at: usize) -> bool {
    tokens[at].spacing == Spacing::NewLine || at > 0 && (tokens[at - 1].opens() || tokens[at - 1].text == ";")
}

/// Where the rows start, if each is one word of bits.
fn first_whole_row(tokens: &[Token<'_>], words: &[usize]) -> Option<usize> {
    let stands_alone = |&&at: &&usize| is_bits(&tokens[at]) && starts_row(tokens, at);
    // Up to three numbers before the rows give the shape.
    let start = words.len() - words.iter().rev().take_while(stands_alone).count();
    let last = *words.last().filter(|_| start <= 3 && start < words.len())?;
    let width = tokens[last].text.len();
    let is_size = |at: usize| tokens[at].text.parse() == Ok(width) && tokens[at].text.len() < width;
    let first = words[start] + usize::from(is_size(words[start]) && start + 1 < words.len());
    (tokens[..first].iter().all(|token| token.nesting() != 0) || is_size(first - 1)).then_some(first)
}

/// Whether all rows are groups of bits of the same lengths, with no commas between them.
fn are_groups(tokens: &[Token<'_>], words: &[usize]) -> bool {
    let all = || words.iter().map(|&at| &tokens[at]);
    if !all().all(is_binary) || tokens.iter().any(|token| token.text == ",") {
        return false;
    }
    let lengths = |row: &[usize]| row.iter().map(|&at| tokens[at].text.len()).collect::<Vec<_>>();
    let rows: Vec<_> = words.chunk_by(|_, &next| !starts_row(tokens, next)).map(lengths).collect();
    rows.iter().all(|row| *row == rows[0])
        && (all().any(has_leading_zero) || all().all(is_bits) && all().any(|word| word.text.len() >= NIBBLE))
}

/// The number of digits of a word of zeros and ones, which may be a literal such as `0b1010_1110`.
fn bit_count(token: &Token<'_>) -> Option<usize> {
    let digits = token.text.strip_prefix("0b").unwrap_or(token.text).bytes().filter(|&byte| byte != b'_');
    digits.clone().all(|byte| b"01".contains(&byte)).then(|| digits.count())
}

/// Refuses entries that were not split, and may still be bits.
pub(super) fn check_numbers(array: &Array<'_>, is_gf2: bool) -> Result<(), Error> {
    // The first of several rows may be a shape.
    let has_shape =
        array.rows.len() > 1 && array.rows[0].iter().any(|entry| bit_count(entry.token).is_none());
    let rows = &array.rows[usize::from(has_shape)..];
    let all = || rows.iter().flatten().map(|entry| entry.token);
    let Some(shortest) = all().try_fold(usize::MAX, |least, token| Some(least.min(bit_count(token)?))) else {
        return Ok(());
    };
    let is_long = |token: &Token<'_>| bit_count(token) >= Some(NIBBLE);
    let is_padded = |token: &Token<'_>| is_binary(token) && has_leading_zero(token);
    let suspect = if !is_gf2 {
        all().find(|token| shortest >= NIBBLE && is_padded(token))
    } else if rows.iter().all(|row| row.iter().any(|entry| is_long(entry.token))) {
        all().find(|token| is_long(token))
    } else {
        all().find(|token| is_padded(token) || shortest > 1 && !has_shape && token.text.starts_with('1'))
    };
    suspect.map_or(Ok(()), |token| Err(token.error(Problem::AmbiguousBits(excerpt(token.text)))))
}
