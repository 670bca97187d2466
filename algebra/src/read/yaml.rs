//! YAML's block sequences, whose dashes are no signs. A row is `- [1, 2]`, or a sequence of its own.

use super::error::{Error, Problem};
use super::printout::drop_start;
use super::token::{Line, Spacing, Token};

/// The number of dashes that start a line as items of sequences do, with a space after each.
fn dashes(line: &[Token<'_>]) -> usize {
    let is_dash = |&at: &usize| {
        line[at].text == "-" && !line[at].touches() && line.get(at + 1).is_none_or(|next| !next.touches())
    };
    (0..line.len()).take_while(is_dash).count()
}

/// Whether the first dash begins a row. Before MATLAB's `[1 2; 3 4]`, a single one is a sign.
pub(super) fn is_sequence(lines: &[Line<'_>]) -> bool {
    let mut items = lines.iter().filter(|line| dashes(line) > 0);
    let Some(first) = items.next() else { return false };
    let has = |text: &str| lines.iter().flatten().any(|token| token.text == text);
    match &first[dashes(first)..] {
        [] => first.len() == 1 && items.next().is_some(),
        [open, ..] if open.text == "[" => items.next().is_some() || has(",") && !has(";"),
        _ => dashes(first) == 2,
    }
}

/// The lines without their dashes, and each nested sequence on one line.
pub(super) fn rows(mut lines: Vec<Line<'_>>) -> Result<Vec<Line<'_>>, Error> {
    let start = lines.iter().position(|line| dashes(line) > 0).unwrap_or(0);
    let items = lines.split_off(start);
    let margin = items[0][0].place.column;
    if let Some(dash) =
        lines.iter().find_map(|line| (1..line.len()).find(|&at| dashes(&line[at..]) > 1).map(|at| line[at]))
    {
        return Err(dash.error(Problem::Expected("nothing before the dashes of a YAML list")));
    }
    // The key of the sequence is no title.
    lines.pop_if(|line| line.len() == 2 && line[1].text == ":");
    let (mut depth, mut is_nested) = (0, false);
    for mut line in items {
        let (first, count) = (line[0], dashes(&line));
        let starts_row = count > 0 && first.place.column == margin;
        if depth > 0 && count == 0 {
            // A list in brackets may go on over several lines.
            line[0].spacing = Spacing::Space;
        } else if starts_row && count <= 2 {
            is_nested = count == 2 || line.len() == 1;
            drop_start(&mut line, count);
            lines.push(Line::new());
        } else if is_nested && count == 1 && first.place.column > margin {
            drop_start(&mut line, 1);
        } else if line.len() == 1 && first.text == "..." {
            continue;
        } else {
            return Err(first.error(Problem::Expected("`- `, as before the other items of this YAML list")));
        }
        let row = lines.last_mut().expect("the first item starts a row");
        let is_one_value = match &line[..] {
            [] => starts_row && count == 1,
            _ if is_nested => line.iter().skip(1).all(|token| token.touches() && !token.is_separator()),
            [open, rest @ ..] => {
                depth > 0 || open.text == "[" && rest.first().is_none_or(|next| !next.opens())
            }
        };
        if !is_one_value {
            return Err(
                first.error(Problem::Expected("one entry, or one row in brackets, in this item of YAML"))
            );
        }
        if let Some(entry) = line.first_mut().filter(|_| !row.is_empty()) {
            entry.spacing = Spacing::Space;
        }
        depth += line.iter().map(Token::nesting).sum::<isize>();
        row.extend(line);
    }
    lines.retain(|line| !line.is_empty());
    Ok(lines)
}
