//! Removing what interactive systems print around a matrix: prompts, rules, and the headings of wrapped columns.

use super::error::{Error, Problem};
use super::token::{Kind, Line, Spacing, Token, fields, spelled};

/// The number of tokens in the prompt that a line starts with.
fn prompt(line: &[Token<'_>]) -> Option<usize> {
    let texts: Vec<&str> = line.iter().take(5).map(|token| token.text).collect();
    match texts[..] {
        [">", ..] => Some(texts.iter().take_while(|&&text| text == ">").count()),
        ["?", ..] if texts.get(1).is_some_and(|next| next.starts_with(char::is_alphabetic)) => Some(1),
        ["julia" | "gap" | "gp" | "magma", ">", ..] | ["sage", ":", ..] => Some(2),
        ["octave", ":", _, ">", ..] => Some(4),
        ["In", "[", _, "]", ":" | ":="] => Some(5),
        _ => None,
    }
}

/// The number of tokens that mark a line as output, or as the continuation of a command.
fn marker(line: &[Token<'_>], in_command: bool) -> usize {
    let texts: Vec<&str> = line.iter().take(5).map(|token| token.text).collect();
    match texts[..] {
        ["Out", "[", _, "]", ":" | "="] => 5,
        ["...", ".", ":", ..] if in_command => 3,
        ["...", ":", ..] if in_command => 2,
        ["..." | ">", ..] if in_command => 1,
        _ => 0,
    }
}

/// Removes the first tokens of a line.
pub(super) fn drop_start(line: &mut Line<'_>, count: usize) {
    line.drain(..count);
    if let Some(first) = line.first_mut() {
        first.spacing = Spacing::NewLine;
    }
}

/// Of a transcript, the output or, if there is none, the last command.
pub(super) fn without_prompts(lines: Vec<Line<'_>>) -> Result<Vec<Line<'_>>, Error> {
    let (mut command, mut output, mut depth) = (Vec::new(), Vec::new(), 0);
    let mut may_be_quoted = false;
    for mut line in lines {
        let starts_command = prompt(&line).filter(|_| depth <= 0);
        let count = starts_command.unwrap_or_else(|| marker(&line, depth > 0));
        let is_short_prompt = count == 1;
        drop_start(&mut line, count);
        if line.is_empty() {
            continue;
        } else if starts_command.is_some() {
            if output.iter().flatten().any(|token: &Token<'_>| token.kind == Kind::Number) {
                return Err(line[0].error(Problem::Expected("no further command after the printed matrix")));
            }
            check_not_row(&command, &output, may_be_quoted)?;
            may_be_quoted = is_short_prompt;
            (command, output, depth) = (Vec::new(), Vec::new(), 0);
        } else if depth <= 0 {
            output.push(line);
            continue;
        }
        depth += line.iter().map(Token::nesting).sum::<isize>();
        command.push(line);
    }
    if output.is_empty() {
        return Ok(command);
    }
    check_not_row(&command, &output, may_be_quoted).map(|()| output)
}

/// Refuses to drop a command that may be a row: bare numbers, or numbers behind a prompt of one character, which may
/// also mark a quotation.
fn check_not_row(command: &[Line<'_>], output: &[Line<'_>], may_be_quoted: bool) -> Result<(), Error> {
    let Some(line) = command.first() else { return Ok(()) };
    let is_literal = !line.iter().any(|token| token.kind == Kind::Name);
    let numbers = line.iter().filter(|token| token.kind == Kind::Number).count();
    let brackets = line.iter().filter(|token| token.opens()).count();
    let computes = |pair: &[Token<'_>]| {
        pair[0].kind == Kind::Name
            && (pair[1].opens() && pair[1].touches() || matches!(pair[1].text, ":=" | "<"))
            || matches!(pair[1].text, "*" | "+")
    };
    let is_like_output = |next: &Line<'_>| brackets == 0 || brackets == 1 && next.iter().any(Token::opens);
    let may_be_row = match output.first() {
        _ if !may_be_quoted => is_literal && brackets == 0 && fields(line).len() > 1,
        None => is_literal,
        Some(next) => (is_literal || numbers > 1) && !line.windows(2).any(computes) && is_like_output(next),
    };
    if may_be_row {
        Err(line[0].error(Problem::Expected("no prompt before a row of the matrix")))
    } else {
        Ok(())
    }
}

/// Whether a line only draws: a rule of a table, or the empty line inside the brackets that SymPy and Maple print.
pub(super) fn is_rule(line: &[Token<'_>]) -> bool {
    let inner = match line {
        [first, inner @ .., last] if first.text == "[" && last.text == "]" => {
            if inner.is_empty() {
                return !last.touches();
            }
            inner
        }
        _ => line,
    };
    // Dashes that stand apart are cells: accountants write zero so.
    let are_cells = inner.iter().skip(1).all(|token| token.text == "-" && !token.touches());
    inner.len() > 2
        && !are_cells
        && inner.iter().all(|token| matches!(token.text, "-" | "+" | "|" | ":" | "="))
}

/// Whether a line heads some columns: MATLAB's `Columns 1 through 8`, or R's `[,1] [,2]`.
fn heads_columns(line: &[Token<'_>]) -> bool {
    matches!(line, [word, number, ..] if matches!(word.text, "Column" | "Columns") && number.kind == Kind::Number
        && line.get(2).is_none_or(|next| matches!(next.text, "through" | "and" | ":")))
        || line[0].text == "[" && fields(line).iter().all(|field| spelled(field).starts_with("[,"))
}

/// Joins the blocks of columns that a wide matrix is printed in, and drops R's row labels, such as `[1,]`.
pub(super) fn join_columns(lines: &mut Vec<Line<'_>>) -> Result<(), Error> {
    for line in lines.iter_mut() {
        if matches!(&line[..], [open, _, comma, close, _, ..] if [open.text, comma.text, close.text] == ["[", ",", "]"] && !line[4].is_separator() && !line[4].closes())
        {
            drop_start(line, 4);
        }
    }
    let Some(start) = lines.iter().position(|line| heads_columns(line)) else { return Ok(()) };
    let printed = lines.split_off(start);
    for block in printed.chunk_by(|_, next| !heads_columns(next)) {
        let (heading, rows) = (&block[0], &block[1..]);
        if lines.len() == start {
            lines.extend_from_slice(rows);
        } else if lines.len() - start != rows.len() {
            return Err(heading[0].error(Problem::Count {
                what: "rows",
                found: rows.len(),
                expected: lines.len() - start,
            }));
        } else {
            for (line, row) in lines[start..].iter_mut().zip(rows) {
                line.push(Token { spacing: Spacing::Space, ..row[0] });
                line.extend_from_slice(&row[1..]);
            }
        }
    }
    Ok(())
}
