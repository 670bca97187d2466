//! MacKay's alist, the format of parity-check matrices.
//!
//! Four lines give the numbers of columns and rows, the greatest weight of each, the weights of the columns, and
//! those of the rows. Then each column lists the rows of its ones, and each row their columns, counting from 1.
//! Zeros may pad the lists to the greatest weight.

use super::error::{Error, Problem};
use super::sparse::Cells;
use super::token::{Line, Token};
use super::value::Entry;
use crate::Matrix;

fn count(token: &Token<'_>) -> Result<usize, Error> {
    token.text.parse().map_err(|_| token.error(Problem::Expected("a count or an index of the alist")))
}

/// The matrix, if the file is an alist. One with two numbers on every line is so only if its lists agree.
pub(super) fn cells<'a>(lines: &'a [Line<'a>], limit: usize) -> Result<Option<Cells<'a>>, Error> {
    let [shape, greatest, columns, rows, _, ..] = lines else { return Ok(None) };
    let is_header = shape.iter().map(count).eq([Ok(columns.len()), Ok(rows.len())])
        && greatest.len() == 2
        && greatest.iter().chain(columns).chain(rows).all(|token| count(token).is_ok());
    if !is_header {
        return Ok(None);
    }
    if columns.len().max(rows.len()) > limit {
        return Err(shape[0].error(Problem::LargeMatrix(limit)));
    }
    match from_lists(greatest, [columns, rows], &lines[4..]) {
        Err(_) if columns.len() == 2 && rows.len() == 2 => Ok(None),
        cells => cells.map(Some),
    }
}

fn from_lists<'a>(
    greatest: &[Token<'_>],
    weights: [&Line<'_>; 2],
    lists: &'a [Line<'a>],
) -> Result<Cells<'a>, Error> {
    let mut unread = lists.iter().flatten().filter(|token| token.text != "0");
    let mut sides = [(); 2].map(|()| Matrix::from_fn(weights[1].len(), weights[0].len(), |_, _| None));
    for (side, ones) in sides.iter_mut().enumerate() {
        let bound = weights[1 - side].len();
        for (own, weight) in weights[side].iter().enumerate() {
            if count(weight)? > count(&greatest[side])? {
                return Err(
                    weight.error(Problem::Expected("a weight within the greatest, on the second line"))
                );
            }
            for _ in 0..count(weight)? {
                let missing = || weight.error(Problem::Expected("a list of this many indices in the alist"));
                let token = unread.next().ok_or_else(missing)?;
                let other = count(token)?.wrapping_sub(1);
                if other >= bound {
                    return Err(token.error(Problem::Index(bound)));
                }
                if let Some(earlier) =
                    ones[if side == 0 { (other, own) } else { (own, other) }].replace(token)
                {
                    return Err(token.error(Problem::Duplicate(earlier.place.line)));
                }
            }
        }
    }
    if let Some(extra) = unread.next() {
        return Err(extra.error(Problem::Expected("the end of the alist after the list of its last row")));
    }
    for pair in sides[0].entries().iter().zip(sides[1].entries()) {
        if let (Some(token), None) | (None, Some(token)) = pair {
            return Err(
                token.error(Problem::Expected("this entry in the lists of both its row and its column"))
            );
        }
    }
    Ok(sides[0].map(|one| one.map(|token| Entry::small(1, token))))
}
