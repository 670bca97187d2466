//! Dense matrices, written row by row.
//!
//! Titles come first, and are the lines that cannot be rows. Without brackets a row is a line, or a part of the
//! only line up to a semicolon. Lines that give the shape are recognised by being shorter than the rows.

use super::number::looks_numeric;
use super::source::{Rows, Source, Token, entries, words};
use super::{Cell, Cells, Error, Note, Position, Problem, brackets};
use crate::Matrix;

/// The matrix of a dense file. With `bits`, a row may be 0s and 1s without separators.
pub(super) fn cells<'a>(
    source: &Source<'a>,
    limit: usize,
    bits: bool,
    notes: &mut Vec<Note>,
) -> Result<Cells<'a>, Error> {
    let mut rows = rows(source, notes)?;
    let shape = take_shape(&mut rows)?;
    split_bits(&mut rows, bits)?;
    let (height, width) = shape.map_or((rows.len(), rows[0].len()), |(_, shape)| shape);
    if let Some(excess) = rows.get(limit).map(|row| &row[0]).or(rows[0].get(limit)) {
        return Err(excess.error(Problem::LargeMatrix(limit)));
    }
    if let Some(row) = rows.iter().find(|row| row.len() != width) {
        let odd = row.iter().find(|token| !looks_numeric(token));
        odd.map(|token| super::number::parse(token, false)).transpose()?;
        let token = row[width.min(row.len() - 1)];
        return Err(token.error(Problem::RowLength { found: row.len(), expected: width }));
    }
    if let Some((header, _)) = shape.filter(|_| rows.len() != height) {
        return Err(header.error(Problem::Count { what: "rows", found: rows.len(), expected: height }));
    }
    Ok(Matrix::from_fn(height, width, |row, column| Some(Cell { token: rows[row][column], negated: false })))
}

/// The entries after the titles. There is at least one.
pub(super) fn rows<'a>(source: &Source<'a>, notes: &mut Vec<Note>) -> Result<Rows<'a>, Error> {
    let mut lines = &source.lines[..];
    while let [first, rest @ ..] = lines
        && is_title(first, rest.last())
    {
        notes.push(Note::Title(first[0].place.line));
        lines = rest;
    }
    let rows = match lines {
        [first, ..] if brackets::begin_in(first) => brackets::rows(&lines.concat())?,
        [only] if only.split(|token| token.text == ";").any(|part| words(part).len() > 1) => {
            let parts = only.split(|token| token.text == ";").filter(|part| !part.is_empty());
            parts.map(plain_row).collect::<Result<_, _>>()?
        }
        _ => lines.iter().map(|line| plain_row(line)).collect::<Result<_, _>>()?,
    };
    if rows.is_empty() { Err(Position::START.error(Problem::Empty)) } else { Ok(rows) }
}

/// A title is mostly words, or starts with one and is not as long as the rows.
fn is_title(line: &[Token<'_>], last: Option<&Vec<Token<'_>>>) -> bool {
    let Some(last) = last.filter(|_| !brackets::begin_in(line)) else { return false };
    let own = words(line);
    let numbers = own.iter().filter(|word| looks_numeric(word)).count();
    let is_lettered = !own.first().is_some_and(looks_numeric);
    let fits =
        own.len() == words(last).len() && last.iter().all(|token| token.is_word() || token.is_separator());
    2 * numbers < own.len() || is_lettered && !fits && numbers <= 3
}

/// The entries of a row without brackets. Separators at its end are ignored.
fn plain_row<'a>(line: &[Token<'a>]) -> Result<Vec<Token<'a>>, Error> {
    let line = &line[..line.iter().rposition(|token| !token.is_separator()).map_or(1, |last| last + 1)];
    let has_other_gap =
        line.windows(2).any(|pair| pair[0].text == ";" || pair[0].is_word() && pair[1].is_word());
    let is_tight = |three: &&[Token<'_>]| {
        three[1].text == "," && three[0].touches(&three[1]) && three[1].touches(&three[2])
    };
    if let Some(three) = line.windows(3).find(is_tight).filter(|_| has_other_gap) {
        return Err(three[1].error(Problem::AmbiguousComma));
    }
    if has_other_gap && line.iter().any(|token| token.text == ";") {
        let mixed = line.windows(2).find(|pair| pair[0].is_word() && pair[1].text != ";");
        mixed.map_or(Ok(()), |pair| {
            Err(pair[1].error(Problem::Expected("`;`, which separates the other entries")))
        })?;
    }
    entries(line)
}

/// The place of a header, and the rows and columns that it announces.
type Shape = (Position, (usize, usize));

/// Removes a header: `1` and `rows columns` on two lines, or a line `rows columns` or `size` that fits the rest.
fn take_shape(rows: &mut Rows<'_>) -> Result<Option<Shape>, Error> {
    let numbers = |row: &Vec<Token<'_>>| {
        row.iter().map(|token| token.text.parse().ok()).collect::<Option<Vec<usize>>>()
    };
    let [first, second] = [0, 1].map(|index| rows.get(index).and_then(numbers).unwrap_or_default());
    let (rest, width) = (rows.len() - 1, rows[rows.len() - 1].len());
    let (lines, shape) = match (&first[..], &second[..]) {
        (&[size], _) if size > 1 && (size, size) == (rest, width) => (1, (size, size)),
        (&[1], &[height, width]) if rest > 1 => (2, (height, width)),
        (&[count], &[height, _]) if count > 1 && rest > height.saturating_mul(count) => {
            return Err(rows[0][0].error(Problem::Expected("1: a file may hold only one matrix")));
        }
        (&[height, columns], _) if columns != 2 && (height, columns) == (rest, width) => {
            (1, (height, columns))
        }
        _ => return Ok(None),
    };
    let place = rows[lines - 1][0].place;
    rows.drain(..lines);
    Ok(Some((place, shape)))
}

fn split_bits(rows: &mut Rows<'_>, bits: bool) -> Result<(), Error> {
    let is_bits = |row: &Vec<Token<'_>>| matches!(row[..], [word] if word.text.len() > 1 && word.text.bytes().all(|byte| b"01".contains(&byte)));
    if !rows.iter().all(is_bits) {
        return Ok(());
    }
    if bits {
        rows.iter_mut().for_each(|row| *row = row[0].characters().collect());
    } else if let Some(row) = rows.iter().find(|row| row[0].text.starts_with('0')) {
        return Err(row[0].error(Problem::AmbiguousBits(row[0].excerpt())));
    }
    Ok(())
}
