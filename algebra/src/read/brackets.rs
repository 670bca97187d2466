//! Matrices in brackets, as Python, NumPy, Sage, MATLAB, C and Rust write them.
//!
//! Each innermost pair of brackets is a row. If there is only one pair, semicolons end its rows, or else line
//! ends do. A name or a call may stand around the matrix, but nothing that could change its value.

use super::number::looks_numeric;
use super::source::{Rows, Token, entries};
use super::{Error, Problem};

const PAIRS: [(&str, &str); 3] = [("[", "]"), ("{", "}"), ("(", ")")];

fn opens(token: &Token<'_>) -> bool {
    PAIRS.iter().any(|pair| pair.0 == token.text)
}

/// Whether a matrix in brackets starts on this line. Brackets in a title hold words, or one number.
pub(super) fn begin_in(line: &[Token<'_>]) -> bool {
    (0..line.len()).filter(|&index| opens(&line[index])).any(|index| {
        let is_value = index == 0 || line[index - 1].text == "=";
        match &line[index + 1..] {
            [] => true,
            _ if is_value && line[index].text == "[" => true,
            [next, ..] if opens(next) => true,
            [next, rest @ ..] => {
                let is_list = line[index].text != "("
                    && rest.first().is_none_or(|then| then.is_separator() || looks_numeric(then));
                looks_numeric(next) && (is_value || is_list)
            }
        }
    })
}

/// The rows in `tokens`, which hold an opening bracket.
pub(super) fn rows<'a>(tokens: &[Token<'a>]) -> Result<Rows<'a>, Error> {
    let has = |tokens: &[Token<'_>], text| tokens.iter().any(|token| token.text == text);
    let declaration = tokens.iter().position(|token| token.text == "=").filter(|&at| {
        let is_keyword = at > 1 && tokens[at - 2].text == ",";
        !is_keyword && tokens[at].place.line == tokens[0].place.line && tokens[at..].iter().any(opens)
    });
    let tokens = &tokens[declaration.map_or(0, |at| at + 1)..];
    let (open, close) = PAIRS.into_iter().find(|pair| has(tokens, pair.0)).unwrap_or(PAIRS[0]);
    let start = tokens.iter().position(|token| token.text == open).unwrap_or(0);
    let end = tokens.iter().rposition(|token| token.text == close).filter(|&end| end > start);
    let end = end.ok_or_else(|| tokens[start].error(Problem::Unbalanced))?;
    let groups = innermost(&tokens[start..=end], open, close)?;
    check_surroundings(&tokens[..start], &tokens[end + 1..])?;
    let rows: Vec<&[Token<'a>]> = match groups[..] {
        [only] if has(only, ";") => only.split(|token| token.text == ";").collect(),
        [only] if tokens[start + 1].text != open => {
            only.chunk_by(|a, b| a.place.line == b.place.line).collect()
        }
        _ => groups,
    };
    let is_rule = |row: &[Token<'_>]| {
        row.iter().all(|token| token.text.len() > 1 && token.text.bytes().all(|byte| b"-+".contains(&byte)))
    };
    rows.into_iter().filter(|row| !is_rule(row)).map(entries).collect()
}

/// The contents of the innermost pairs, which must be all at the top or all inside one outer pair.
fn innermost<'t, 'a>(
    tokens: &'t [Token<'a>],
    open: &str,
    close: &str,
) -> Result<Vec<&'t [Token<'a>]>, Error> {
    let row_depth = if tokens[1].text == open { 2 } else { 1 };
    let (mut groups, mut opened) = (Vec::new(), Vec::new());
    for (index, token) in tokens.iter().enumerate() {
        if token.text == open && opened.len() == row_depth {
            return Err(token.error(Problem::Expected("a number or the end of the row")));
        } else if token.text == close {
            let start: usize = opened.pop().ok_or_else(|| token.error(Problem::Unbalanced))?;
            if opened.len() + 1 == row_depth && start + 1 == index {
                return Err(token.error(Problem::MissingEntry));
            } else if opened.len() + 1 == row_depth {
                groups.push(&tokens[start + 1..index]);
            }
        } else if row_depth == 2 && opened.is_empty() && index > 0 {
            return Err(token.error(Problem::Expected("the end of the file after the matrix")));
        } else if token.text == open {
            opened.push(index);
        } else if opened.len() < row_depth && !token.is_separator() {
            let elided = token.text == "...";
            return Err(token.error(if elided {
                Problem::Elided
            } else {
                Problem::Expected("a row in brackets")
            }));
        }
    }
    opened.pop().map_or(Ok(groups), |start| Err(tokens[start].error(Problem::Unbalanced)))
}

/// Allows `matrix(GF(2), ...)` and `array(..., dtype=uint8)`, but no factor, shape or method.
fn check_surroundings(before: &[Token<'_>], after: &[Token<'_>]) -> Result<(), Error> {
    for (index, token) in before.iter().enumerate().filter(|(_, token)| token.is_word()) {
        let is_argument = index > 0
            && before[index - 1].text == "("
            && before.get(index + 1).is_some_and(|next| next.text == ")");
        if !is_argument
            && (!token.text.starts_with(char::is_alphabetic) || token.text.contains('*'))
            && !matches!(token.text, ":" | "&")
        {
            return Err(
                token.error(Problem::Expected("only a name before the matrix, and its rows in brackets"))
            );
        }
    }
    let is_keyword = |index: usize| {
        [index + 1, index.wrapping_sub(1)]
            .iter()
            .any(|&at| after.get(at).is_some_and(|token| token.text == "="))
    };
    match (0..after.len()).find(|&index| opens(&after[index]) || after[index].is_word() && !is_keyword(index))
    {
        Some(index) => Err(after[index].error(Problem::Expected("the end of the file after the matrix"))),
        None => Ok(()),
    }
}
