//! What stands before the entries: titles, a common factor, a declaration, and the names of rows and columns.
//!
//! A line is skipped only if it is prose. One that may be a row of symbols is left for the grammar to refuse, and
//! one whose numbers may be entries is refused here.

use super::error::{Error, Problem};
use super::note::{Note, Reading};
use super::number::{is_bare_hex, looks_numeric};
use super::printout::drop_start;
use super::title;
use super::token::{Kind, Line, Token, excerpt, fields, spelled};

/// Words that stand for a number.
const CONSTANTS: [&str; 16] = [
    "pi", "π", "tau", "phi", "alpha", "beta", "omega", "zeta", "α", "β", "ω", "ζ", "na", "nan", "inf", "none",
];

/// What a file says about its matrix before the entries.
#[derive(Default)]
pub(super) struct Heading<'a> {
    /// The sizes of a declaration, rows first, each unless it is left out or is no number.
    pub sizes: Vec<Option<usize>>,
    /// A factor on a line of its own, as MATLAB prints it, without its `*`.
    pub factor: Option<Line<'a>>,
    pub notes: Vec<Note>,
    pub readings: Vec<Reading>,
}

/// Removes the heading from `lines`. In a table, rows may differ in length.
pub(super) fn take<'a>(lines: &mut Vec<Line<'a>>, is_table: bool) -> Result<Heading<'a>, Error> {
    let mut heading = Heading::default();
    let width = lines.last().map_or(0, |last| fields(last).len());
    let mut skipped = 0;
    while let [line, next, ..] = &lines[skipped..] {
        let last = line[line.len() - 1].text;
        if let Some(sizes) = printed_shape(line) {
            heading.sizes = sizes;
        } else if last == "*"
            && line.len() > 1
            && !line[0].text.starts_with('*')
            && heading.factor.is_none()
            && !begins_matrix(line)
        {
            heading.factor = Some(line[..line.len() - 1].to_vec());
        } else if is_title(line, if begins_matrix(next) { 0 } else { width }, is_table)
            && !continues(line, next)
            && !has_labels(line, next)
        {
            if let Some(number) = title::possible_entry(line, &lines[lines.len() - 1]) {
                let why =
                    "a line with words and this number may be a row; if it is a title, start it with `#`";
                return Err(number.error(Problem::Unsupported { what: excerpt(number.text), why }));
            }
            heading.notes.push(Note::Title(line[0].place.line));
        } else if !matches!(&line[..], [name, _] if name.kind == Kind::Name && last == "=") {
            break;
        }
        skipped += 1;
    }
    lines.drain(..skipped);
    if let Some(first) = lines.first_mut()
        && let Some(end) = declaration_end(first)
    {
        if let Some(open) = (1..end).find(|&at| !first[at].touches() && title::starts_row(&first[at..end])) {
            return Err(first[open].error(Problem::Expected("no row of numbers inside a declaration")));
        }
        heading.sizes = declared_sizes(&first[..end]);
        drop_start(first, end + 1);
        // Rust borrows a constant array.
        let borrows = first.first().is_some_and(|token| token.text == "&");
        drop_start(first, usize::from(borrows));
    } else if lines.len() > 1 && !begins_matrix(&lines[0]) {
        take_names(lines, &mut heading.readings)?;
    }
    lines.retain(|line| !line.is_empty());
    Ok(heading)
}

/// The sizes in a line such as Julia's `3×3 Matrix{Int64}:` or MATLAB's `3×3 int32 matrix`.
fn printed_shape(line: &[Token<'_>]) -> Option<Vec<Option<usize>>> {
    let [rows, times, columns, kind, ..] = line else { return None };
    (times.text == "×" && kind.kind == Kind::Name)
        .then_some(vec![Some(rows.text.parse().ok()?), Some(columns.text.parse().ok()?)])
}

/// Whether a matrix in brackets starts on this line. Brackets in a title hold words, or one number.
pub(super) fn begins_matrix(line: &[Token<'_>]) -> bool {
    let is_list = |index: usize| match &line[index + 1..] {
        [] => true,
        [next, ..] if next.opens() || next.text == "-" || line[index].text.starts_with('\\') => true,
        _ if index == 0 && line[0].text == "[" => true,
        [next, ..] if next.kind == Kind::Generator => true,
        [next, then, ..] if looks_numeric(next.text) => {
            then.is_separator() || then.is_numeral() || then.text == "-"
        }
        _ => false,
    };
    line[0].text == "<"
        || line.iter().map(Token::nesting).sum::<isize>() > 0
        || (0..line.len()).any(|index| line[index].opens() && is_list(index))
}

fn is_numeric(field: &[Token<'_>]) -> bool {
    let is_shape = field.iter().any(|token| token.text == "×" || token.text.starts_with("bit"));
    !is_shape
        && field
            .iter()
            .find(|token| !matches!(token.text, "+" | "-"))
            .is_none_or(|first| first.kind == Kind::Generator || looks_numeric(first.text))
}

/// Whether a field may be an entry that is written with symbols, such as `sqrt(2)`, `a^2` or `pi`.
fn is_formula(field: &[Token<'_>]) -> bool {
    let is_constant = |token: &Token<'_>| CONSTANTS.contains(&&*token.text.to_lowercase());
    let is_operator = |token: &Token<'_>| {
        matches!(token.text, "^" | "*" | "**" | "/" | "+" | "√") || token.text.starts_with('\\')
    };
    field[0].text == "-"
        || field.get(1).is_some_and(|next| next.text == "(")
        || field.iter().any(|token| is_constant(token) || is_operator(token))
}

/// Whether a line may be the start of a formula whose matrix is on the next.
fn continues(line: &[Token<'_>], next: &[Token<'_>]) -> bool {
    let last = line[line.len() - 1].text;
    let is_open = matches!(last, "*" | ".*" | "/" | "+" | "-" | "^" | "@" | "\\" | "...")
        && line[0].kind != Kind::Symbol;
    let is_latex = |line: &[Token<'_>]| line.iter().any(|token| token.text.starts_with('\\'));
    let is_factor = is_latex(line) || line.iter().any(|token| token.text == "=");
    is_open && begins_matrix(next) || is_factor && is_latex(next) && next[0].kind == Kind::Symbol
}

/// A title is mostly words, and does not have the form of a row.
fn is_title(line: &[Token<'_>], width: usize, is_table: bool) -> bool {
    // After `2 *` or `inv` at the end of a line, the matrix is an operand.
    let last = line[line.len() - 1].text;
    if begins_matrix(line)
        || matches!(last, "*" | "/" | "+" | "-" | "^" | "@" | "=" | ":=") && line.len() < 3
        || spelled(line) == "T"
    {
        return false;
    }
    let fields = fields(line);
    let is_word =
        |field: &&&[Token<'_>]| field[0].kind == Kind::Name && !is_numeric(field) && !is_formula(field);
    let words = fields.iter().filter(is_word);
    let numbers = fields.iter().filter(|field| is_numeric(field)).count();
    if last == "=" || last == ":=" {
        // A declaration of an array is not skipped, since it has the shape.
        !line.iter().any(|token| token.text == "[")
    } else if fields.len() == width {
        // Without a number or a formula, it names the columns.
        let long_words = words.filter(|field| field[0].text.len() > 2).count();
        let is_mixed =
            fields.iter().any(|field| is_numeric(field) || is_formula(field) || field[0].kind != Kind::Name);
        is_mixed && 2 * long_words > width.min(3)
            || is_mixed && long_words > 0 && numbers == 0 && !fields.iter().any(|field| is_formula(field))
    } else {
        let is_shape = fields.len() == 1 && line[0].kind == Kind::Number && numbers == 0;
        let is_lettered = !is_numeric(fields[0]) && numbers <= 3 && (!is_table || numbers < 2);
        is_shape || words.count() > 0 && (2 * numbers < fields.len() || is_lettered)
    }
}

/// Whether a line names the columns of rows that start with their own names.
fn has_labels(line: &[Token<'_>], next: &[Token<'_>]) -> bool {
    let (names, row) = (fields(line), fields(next));
    let has_corner = line[0].is_separator();
    names.len() + 1 == row.len()
        && !begins_matrix(next)
        && row.iter().any(|field| is_numeric(field))
        && (has_corner
            || !is_numeric(row[0])
            || names.len() > 1
                && counts_from(&names).is_none()
                && matches!(row[0][0].text, "0" | "1")
                && names.iter().all(|name| name.len() == 1 && name[0].text.len() <= 3))
}

/// The index of the `=`, `:=`, `<-` or `:` that ends a declaration.
fn declaration_end(line: &[Token<'_>]) -> Option<usize> {
    let (mut depth, mut colon) = (0, None);
    for (index, token) in line.iter().enumerate().filter(|_| line[0].kind == Kind::Name) {
        let follows_name = index > 0
            && (line[index - 1].kind != Kind::Symbol
                || line[index - 1].closes()
                || matches!(line[index - 1].text, "'" | ">"));
        match token.text {
            "=" | ":=" if depth == 0 => return follows_name.then_some(index),
            "-" if depth == 0 && index > 1 && line[index - 1].text == "<" && token.touches() => {
                return Some(index);
            }
            ":" if depth == 0 && begins_matrix(line) => colon = colon.or(Some(index)),
            ";" if depth == 0 => break,
            _ => depth += token.nesting(),
        }
    }
    colon
}

/// The sizes in C's `int m[2][3]` or in Rust's `m: [[i8; 3]; 2]`.
fn declared_sizes(declaration: &[Token<'_>]) -> Vec<Option<usize>> {
    let is_rust = declaration.iter().any(|token| token.text == ";");
    let starts =
        (0..declaration.len()).filter(|&index| declaration[index].text == if is_rust { ";" } else { "[" });
    let size = |start: usize| match &declaration[start + 1..] {
        [size, close, ..] if close.text == "]" => size.text.parse().ok(),
        _ => None,
    };
    if is_rust { starts.rev().map(size).collect() } else { starts.map(size).collect() }
}

/// The first of some labels, if they count up in equal steps, in decimal or in hexadecimal.
fn counts_from(labels: &[&[Token<'_>]]) -> Option<u32> {
    [10, 16].into_iter().find_map(|radix| {
        let number =
            |label: &&[Token<'_>]| u32::from_str_radix(spelled(label).trim_start_matches("0x"), radix).ok();
        let numbers: Vec<u32> = labels.iter().map(number).collect::<Option<_>>()?;
        let step = numbers.get(1).map_or(Some(1), |second| second.checked_sub(numbers[0]))?;
        let is_even = numbers.windows(2).all(|pair| pair[0].checked_add(step) == Some(pair[1]));
        numbers.first().copied().filter(|&first| first <= 1 && matches!(step, 1 | 10 | 16) && is_even)
    })
}

/// Removes a header row and a column of row names. Numbers are names only below or beside an empty corner.
fn take_names(lines: &mut Vec<Line<'_>>, readings: &mut Vec<Reading>) -> Result<(), Error> {
    let (header, width) = (fields(&lines[0]), fields(&lines[lines.len() - 1]).len());
    let is_name = |field: &&[Token<'_>]| {
        let is_map = matches!(field, [name, _, argument, _] if ["S", "s", "f", "F"].contains(&name.text) && argument.text == "x");
        is_map || field[0].kind == Kind::Name && !is_formula(field) && !is_numeric(field)
    };
    let is_letter = |field: &&[Token<'_>]| {
        field.len() == 1
            && field[0].kind == Kind::Name
            && is_bare_hex(field[0].text)
            && field[0].text.len() == 1
    };
    let are_distinct = |names: &[&[Token<'_>]]| {
        let mut seen = std::collections::HashSet::new();
        names.iter().all(|name| seen.insert(spelled(name)))
    };
    let starts: Vec<_> = lines.iter().filter_map(|line| fields(line).first().copied()).collect();
    let are_labels = |labels: &[&[Token<'_>]]| {
        counts_from(labels).is_some()
            || are_distinct(labels) && labels.iter().all(|label| is_name(label) || is_letter(label))
    };
    let has_corner = header.len() + 1 == width
        && are_labels(&header)
        && are_labels(&starts[1..])
        && (header.len() > 1 || lines[0][0].is_separator());
    // Letters up to f are names only if the entries below them cannot be hexadecimal with one digit each.
    let are_letters = || {
        lines[0].iter().any(|token| token.text == ",")
            && header
                .iter()
                .zip('a'..)
                .all(|(field, letter)| spelled(field).eq_ignore_ascii_case(&letter.to_string()))
    };
    let are_names = header.iter().all(|field| is_name(field) || is_letter(field))
        && (header.iter().any(is_name) || are_letters());
    let has_header = has_corner || header.len() == width && are_names && are_distinct(&header);
    let labels = &starts[usize::from(has_header)..];
    let has_row_names = has_corner
        || width > 1 && labels.iter().all(is_name) && (are_distinct(labels) || labels[0][0].text == "x");
    let is_short = |names: &[&[Token<'_>]]| names.iter().all(|name| spelled(name).chars().count() == 1);
    let symbols = if has_header { &header[..] } else { labels };
    if has_header != has_row_names && lines.len() == width && is_short(symbols) {
        let why = "it may be a name or an entry of a square matrix; entries must be numbers";
        return Err(symbols[0][0].error(Problem::Unsupported { what: excerpt(&spelled(symbols[0])), why }));
    }
    let lengths: Vec<usize> = labels.iter().map(|label| label.len()).collect();
    if has_header {
        lines.remove(0);
        readings.push(Reading::ColumnNames);
    }
    if has_row_names {
        for (line, length) in lines.iter_mut().zip(lengths) {
            let end = line.iter().take_while(|token| token.is_separator()).count() + length;
            let separator = line.get(end).is_some_and(|token| token.is_separator() || token.text == ":");
            drop_start(line, end + usize::from(separator));
        }
        readings.push(Reading::RowNames);
    }
    Ok(())
}
