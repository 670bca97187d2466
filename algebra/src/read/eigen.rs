//! Eigen's comma initialiser, `m << 1, 2, 3, 4;`. It fills rows, and the declaration of `m` has the shape.

use super::dense::Body;
use super::error::{Error, Problem};
use super::token::{Kind, Line, Spacing, Token};

/// Where the name before `<<` stands.
#[derive(Clone, Copy)]
pub(super) struct Initialiser {
    line: usize,
    token: usize,
}

pub(super) fn initialiser(lines: &[Line<'_>]) -> Option<Initialiser> {
    lines.iter().flatten().find(|token| matches!(token.text, "," | ";"))?;
    lines.iter().enumerate().find_map(|(line, tokens)| {
        let token = (0..tokens.len()).find(|&at| {
            (at == 0 || tokens[at - 1].text == ";")
                && matches!(&tokens[at..], [name, left, right, ..]
                    if name.kind == Kind::Name && [left.text, right.text] == ["<", "<"] && right.touches())
        })?;
        Some(Initialiser { line, token })
    })
}

pub(super) fn body(mut lines: Vec<Line<'_>>, at: Initialiser) -> Result<Body<'_>, Error> {
    let mut statement: Vec<_> = lines.split_off(at.line).concat();
    let mut entries = statement.split_off(at.token);
    let name = entries[0];
    lines.extend(Some(statement).filter(|before| !before.is_empty()));
    let declared =
        lines.iter().enumerate().rev().find_map(|(index, line)| Some((index, sizes(line, name.text)?)));
    let sizes = declared.map_or([None, None], |(index, sizes)| {
        lines.remove(index);
        sizes
    });
    // In braces, the entries are those of an array in C.
    let brace = |text, spacing| Token { text, kind: Kind::Symbol, spacing, ..name };
    entries.splice(..3, [brace("{", Spacing::NewLine)]);
    let end = entries.iter().position(|token| token.text == ";").unwrap_or(entries.len());
    if sizes == [None, None] && entries[1..end].iter().skip(1).all(|token| token.spacing != Spacing::NewLine)
    {
        return Err(name.error(Problem::Expected("a declaration with the sizes, or one row on each line")));
    }
    entries.insert(end, brace("}", Spacing::Space));
    lines.push(entries);
    let mut body = Body::new(lines, false)?;
    if sizes != [None, None] {
        body.heading.sizes = sizes.to_vec();
    }
    Ok(body)
}

/// The rows and columns, if the line declares `name` as `Matrix3d name;`, `Matrix<int, 2, 3> name;` or
/// `MatrixXd name(2, 3);` do.
fn sizes(line: &[Token<'_>], name: &str) -> Option<[Option<usize>; 2]> {
    let texts: Vec<&str> = line.iter().map(|token| token.text).collect();
    let (kind, rest) = texts.split_at(texts.iter().position(|&text| text == name)?);
    let size = |text: &str| text.parse().ok();
    let digit = |text: &str, at: usize| text.get(at..=at).and_then(size);
    let of_type = match *kind {
        [.., "<", _, ",", rows, ",", columns, ">"] => [size(rows), size(columns)],
        [.., "<", _, ",", rows, ",", columns, ",", _, ">"] => [size(rows), size(columns)],
        [.., "<", _, ",", rows, ",", columns, ",", "Eigen", "::", _, ">"] => [size(rows), size(columns)],
        [.., last] => match last.split_at(last.find(|c: char| c == 'X' || c.is_ascii_digit()).unwrap_or(0)) {
            ("Vector", suffix) => [digit(suffix, 0), Some(1)],
            ("RowVector", suffix) => [Some(1), digit(suffix, 0)],
            ("Matrix" | "Array", suffix) => match suffix.trim_end_matches(['c', 'd', 'f', 'i']).len() {
                1 if last.starts_with("Array") => [digit(suffix, 0), Some(1)],
                1 => [digit(suffix, 0); 2],
                _ => [digit(suffix, 0), digit(suffix, 1)],
            },
            _ => [None, None],
        },
        [] => return None,
    };
    match rest[1..] {
        [";"] | ["(", _, ")", ";"] => Some(of_type),
        ["(", rows, ",", columns, ")", ";"] => {
            Some([size(rows).or(of_type[0]), size(columns).or(of_type[1])])
        }
        _ => None,
    }
}
