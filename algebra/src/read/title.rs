//! Telling the numbers that a title has, as in `Table 3`, from those of a row with stray words in it.

use super::number;
use super::token::{Kind, Token, fields};

/// A number of the line that may be an entry. Numbers are labels only while words keep them apart, and the line has
/// neither the length of a row nor enough of them for one.
pub(super) fn possible_entry<'a>(line: &[Token<'a>], last_row: &[Token<'_>]) -> Option<Token<'a>> {
    let has_date = has_date(line);
    let numbers: Vec<usize> = (0..line.len()).filter(|&at| stands_alone(line, at, has_date)).collect();
    let first = line[*numbers.first()?];
    for pair in numbers.windows(2) {
        let between = &line[pair[0] + 1..pair[1]];
        let is_year =
            line[pair[1]].text.len() == 4 && line[pair[1]].text.starts_with("20") && numbers.len() == 2;
        if !is_year && between.iter().all(|token| token.kind == Kind::Symbol && token.nesting() == 0) {
            return Some(line[pair[0]]);
        }
    }
    // A quoted cell is one token, even if it has a number in it.
    let is_label = |token: &&Token<'_>| token.text.split(' ').skip(1).any(|word| word.parse::<u64>().is_ok());
    let labels = line.iter().filter(is_label).count();
    let is_like_row = match &fields(last_row)[..] {
        _ if last_row.iter().any(Token::closes) => {
            numbers.len() > 1 && numbers.len() >= last_row.iter().filter(|token| token.is_numeral()).count()
        }
        // One word of bits or digits is a whole row.
        [[word]] if word.text.len() > 2 && word.text.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
            numbers.iter().any(|&at| line[at].text.len() == word.text.len())
        }
        row => numbers.len() + labels >= row.len() || fields(line).len() == row.len(),
    };
    is_like_row.then_some(first)
}

/// Whether tokens start with a row in square brackets, as opposed to a size such as `[3]`.
pub(super) fn starts_row(tokens: &[Token<'_>]) -> bool {
    let is_inside =
        |token: &&Token<'_>| token.nesting() == 0 && token.kind != Kind::Name && token.text != "*";
    let inside = tokens[1..].iter().take_while(is_inside);
    tokens[0].text == "[" && inside.filter(|token| token.is_numeral()).count() > 1
}

/// Whether a line has a date such as `5/1/2024`, whose slashes make no fraction.
fn has_date(line: &[Token<'_>]) -> bool {
    line.windows(3).any(|three| three[0].text == "/" && three[2].text == "/")
}

/// Whether a token is a number of its own, and not part of `(2024)`, `AES-128`, `10:30`, `GF(2^8)` or `2 by 3`.
fn stands_alone(line: &[Token<'_>], at: usize, has_date: bool) -> bool {
    let token = line[at];
    if token.kind != Kind::Generator
        && (token.kind != Kind::Number || number::parse(&token.text.replace(',', "."), false).is_err())
    {
        return false;
    }
    let is_joined = |three: &[Token<'_>]| {
        let [left, middle, right] = three else { return false };
        let is_tight = middle.touches() && right.touches();
        let is_count = |token: &Token<'_>| token.text.parse::<u16>().is_ok_and(|count| count > 0);
        is_tight
            && matches!(middle.text, "-" | ":" | "^")
            && left.kind != Kind::Symbol
            && right.kind != Kind::Symbol
            || is_tight && middle.text == "/" && has_date
            || matches!(middle.text, "x" | "×" | "by") && is_count(left) && is_count(right) && line.len() > 3
    };
    let is_enclosed = at > 0 && line[at - 1].opens() && line.get(at + 1).is_some_and(Token::closes);
    let [before, after] = [at.wrapping_sub(2), at].map(|start| line.get(start..start.wrapping_add(3)));
    !is_enclosed && !before.is_some_and(is_joined) && !after.is_some_and(is_joined)
}
