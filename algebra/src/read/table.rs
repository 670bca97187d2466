//! The tables of S-boxes: a list of images, rows of inputs above rows of images, or pairs.

use num_traits::ToPrimitive;

use super::dense::{self, Body, Parsed};
use super::error::{Error, Problem};
use super::note::{Note, Reading};
use super::number;
use super::parser::Notation;
use super::token::{self, Kind, Token};
use super::value::Entry;
use crate::boolean::{self, Table};

/// The table in a text, and the guesses that led to it.
pub(super) fn read(text: &str, hex: bool) -> Result<(Table, Vec<Note>), Error> {
    let mut lines = token::tokens(text)?.lines;
    let mut has_arrows = false;
    for line in &mut lines {
        for at in 1..line.len().saturating_sub(1) {
            let is_arrow = matches!(line[at].text, "->" | "=>" | "→" | "↦" | ":");
            if is_arrow
                && number::looks_numeric(line[at - 1].text)
                && number::looks_numeric(line[at + 1].text)
            {
                line[at] = Token { text: "|", ..line[at] };
                has_arrows = true;
            }
        }
    }
    let mut body = Body::new(lines, true)?;
    if let [word] = body.tokens[..]
        && word.text.len() == 16
    {
        body.tokens = word.characters().collect();
    }
    let is_called = |at: usize| body.tokens.get(at + 1).is_some_and(|next| next.opens() && next.touches());
    let is_hex = |(at, token): (usize, &Token<'_>)| {
        token.kind != Kind::Symbol && number::is_bare_hex(token.text) && !is_called(at)
    };
    let hex = hex || body.tokens.iter().enumerate().any(is_hex);
    let Parsed { array, mut notes, mut readings } =
        body.parse(Notation { hex, limit: 1 << (boolean::MOST_BITS / 2), ..Notation::default() })?;
    let decimal = dense::looks_hexadecimal(&array, false).filter(|_| !hex);
    let flat = array.rows.concat();
    let is_paired = has_arrows || array.rows.iter().all(|row| row.len() == 2);
    let entries = if let Some(images) = is_paired.then(|| pairs(&flat, has_arrows)).flatten() {
        readings.push(Reading::Pairs);
        images
    } else if has_arrows {
        return Err(flat[0]
            .token
            .error(Problem::Expected("each of the inputs 0, 1, 2, ... once, with its image")));
    } else if let Some(images) = two_rows(&array.rows) {
        readings.push(Reading::TwoRows);
        images
    } else {
        flat
    };
    if let [Some(expected)] = body.heading.sizes[..]
        && expected != entries.len()
    {
        return Err(entries[0].token.error(Problem::Count {
            what: "entries",
            found: entries.len(),
            expected,
        }));
    }
    let image = |entry: &Entry<'_>| {
        let number = entry.number().reduced();
        number.numer().to_u16().filter(|_| number.is_integer()).unwrap_or(u16::MAX)
    };
    let table = Table::new(entries.iter().map(image).collect()).map_err(|error| {
        let index = if let boolean::Error::Range { input, .. } = error {
            input
        } else {
            (entries.len() - 1).min(1 << boolean::MOST_BITS)
        };
        entries[index].token.error(Problem::Table(error))
    })?;
    // A permutation would not be one if its digits were meant otherwise.
    notes.extend(decimal.filter(|_| table.inverse().is_err()));
    notes.extend(readings.into_iter().map(|reading| Note::Table { bits: table.bits(), reading }));
    Ok((table, notes))
}

/// The images, if every other entry is a different input. Unless `is_certain`, they must make a table.
fn pairs<'a>(entries: &[Entry<'a>], is_certain: bool) -> Option<Vec<Entry<'a>>> {
    let (pairs, []) = entries.as_chunks::<2>() else { return None };
    let mut images = vec![None; pairs.len()];
    for [input, image] in pairs {
        *images.get_mut(input.count()?)? = Some(image.clone());
    }
    images.into_iter().collect::<Option<Vec<_>>>().filter(|images| is_certain || fit(images))
}

/// The images, if every other row lists the inputs.
fn two_rows<'a>(rows: &[Vec<Entry<'a>>]) -> Option<Vec<Entry<'a>>> {
    let (blocks, []) = rows.as_chunks::<2>() else { return None };
    let interleaved = blocks.iter().flat_map(|[inputs, images]| {
        inputs.iter().zip(images).flat_map(|(input, image)| [input.clone(), image.clone()])
    });
    let are_even = blocks.iter().all(|[inputs, images]| inputs.len() == images.len());
    pairs(&interleaved.collect::<Vec<_>>(), false).filter(|_| are_even)
}

/// Whether these are the images of a map on two bits or more. A permutation never also fits in this way, as each
/// of its values stands once.
fn fit(images: &[Entry<'_>]) -> bool {
    images.len() > 2
        && images.len().is_power_of_two()
        && images.iter().all(|image| image.count().is_some_and(|image| image < images.len()))
}
