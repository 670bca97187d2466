//! Matrix Market and SMS files. Both give a shape and then entries with 1-based indices, except that Matrix
//! Market's `array` form lists them column by column.

use super::source::{Source, Token, words};
use super::{Cell, Cells, Error, Position, Problem};
use crate::Matrix;

type Lines<'a> = [Vec<Token<'a>>];

/// The matrix, if the file is in one of the two formats.
pub(super) fn cells<'a>(text: &str, source: &Source<'a>, limit: usize) -> Result<Option<Cells<'a>>, Error> {
    let is_banner = |line: &str| line.trim_start().to_ascii_lowercase().starts_with("%%matrixmarket");
    let lines = || source.lines.iter().map(|line| words(line)).filter(|line| !line.is_empty());
    if let Some((banner, line)) =
        text.lines().zip(1..).find(|(line, _)| line.contains("%%") && is_banner(line))
    {
        let lines: Vec<_> = lines().filter(|words| words[0].place.line > line).collect();
        return matrix_market(banner, Position { line, column: 1 }, &lines, limit).map(Some);
    }
    let is_count = |token: &Token<'_>| token.text.parse::<usize>().is_ok();
    let mut lines = lines().skip_while(|line| !is_count(&line[0])).peekable();
    let is_sms = matches!(lines.peek().map(|line| &line[..]), Some([_, columns, kind]) if is_count(columns) && ["M", "R", "I", "Q", "Z"].contains(&kind.text));
    is_sms.then(|| sms(&lines.collect::<Vec<_>>(), limit)).transpose()
}

fn sms<'a>(lines: &Lines<'a>, limit: usize) -> Result<Cells<'a>, Error> {
    let mut cells = empty(&lines[0], limit)?;
    let end = lines.iter().position(|line| line.len() == 3 && line.iter().all(|token| token.text == "0"));
    for line in &lines[1..end.unwrap_or(lines.len())] {
        let place = indices(&cells, fields(line, 3)?)?;
        set(&mut cells, place, line[2], false)?;
    }
    match end.map(|end| lines.get(end + 1)) {
        None => Err(lines[lines.len() - 1][0].error(Problem::Expected("a last line `0 0 0` after this one"))),
        Some(Some(extra)) => Err(extra[0].error(Problem::Expected("the end of the file after `0 0 0`"))),
        Some(None) => Ok(cells),
    }
}

fn matrix_market<'a>(
    banner: &str,
    place: Position,
    lines: &Lines<'a>,
    limit: usize,
) -> Result<Cells<'a>, Error> {
    let banner = banner.to_ascii_lowercase();
    let banner: Vec<&str> = banner.split_whitespace().collect();
    let [
        _,
        "matrix",
        layout @ ("coordinate" | "array"),
        field @ ("real" | "double" | "integer" | "unsigned-integer" | "rational" | "pattern"),
        symmetry @ ("general" | "symmetric" | "skew-symmetric"),
    ] = banner[..]
    else {
        return Err(place.error(Problem::Expected(
            "`matrix coordinate|array real|integer|pattern general|symmetric|skew-symmetric` in the banner",
        )));
    };
    let (header, lines) = lines.split_first().ok_or(place.error(Problem::Empty))?;
    let mut cells = empty(fields(header, if layout == "array" { 2 } else { 3 })?, limit)?;
    let (mirrored, skew) = (symmetry != "general", symmetry == "skew-symmetric");
    if mirrored && cells.rows() != cells.columns() {
        return Err(header[1].error(Problem::Expected("a square shape for a symmetric matrix")));
    }
    let (entries, expected): (Vec<_>, _) = if layout == "array" {
        let column = |column| {
            (if mirrored { column + usize::from(skew) } else { 0 }..cells.rows())
                .map(move |row| (row, column))
        };
        let places: Vec<_> = (0..cells.columns()).flat_map(column).collect();
        let padded = places.iter().copied().chain(std::iter::repeat((0, 0)));
        (padded.zip(lines.concat()).collect(), places.len())
    } else {
        let entry = |line: &Vec<Token<'a>>| match field {
            "pattern" => Ok((indices(&cells, fields(line, 2)?)?, Token { text: "1", ..line[0] })),
            _ => Ok((indices(&cells, fields(line, 3)?)?, line[2])),
        };
        (lines.iter().map(entry).collect::<Result<_, _>>()?, count(&header[2])?)
    };
    if entries.len() != expected {
        return Err(header[0].error(Problem::Count { what: "entries", found: entries.len(), expected }));
    }
    for ((row, column), token) in entries {
        set(&mut cells, (row, column), token, false)?;
        if mirrored && row != column {
            set(&mut cells, (column, row), token, skew)?;
        }
    }
    Ok(cells)
}

fn fields<'t, 'a>(line: &'t [Token<'a>], expected: usize) -> Result<&'t [Token<'a>], Error> {
    let found = line.len();
    if found == expected {
        Ok(line)
    } else {
        Err(line[expected.min(found - 1)].error(Problem::RowLength { found, expected }))
    }
}

fn count(token: &Token<'_>) -> Result<usize, Error> {
    token.text.parse().map_err(|_| token.error(Problem::Expected("a count")))
}

/// The matrix of the shape that a header starts with.
fn empty<'a>(header: &[Token<'_>], limit: usize) -> Result<Cells<'a>, Error> {
    let size = |token: &Token<'_>| match count(token)? {
        0 => Err(token.error(Problem::Expected("at least one row and one column"))),
        size if size > limit => Err(token.error(Problem::LargeMatrix(limit))),
        size => Ok(size),
    };
    Ok(Matrix::from_fn(size(&header[0])?, size(&header[1])?, |_, _| None))
}

fn indices(cells: &Cells<'_>, line: &[Token<'_>]) -> Result<(usize, usize), Error> {
    let index = |token: &Token<'_>, bound: usize| {
        let number = token.text.parse::<usize>().ok().filter(|number| (1..=bound).contains(number));
        Ok(number.ok_or_else(|| token.error(Problem::Index(bound)))? - 1)
    };
    Ok((index(&line[0], cells.rows())?, index(&line[1], cells.columns())?))
}

fn set<'a>(
    cells: &mut Cells<'a>,
    place: (usize, usize),
    token: Token<'a>,
    negated: bool,
) -> Result<(), Error> {
    match cells[place].replace(Cell { token, negated }) {
        Some(earlier) => Err(token.error(Problem::Duplicate(earlier.token.place.line))),
        None => Ok(()),
    }
}
