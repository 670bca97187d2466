//! Reading matrices, tables and programs as people have them.
//!
//! Bytes are decoded and cut into tokens (`source`). A matrix is then a `sparse` file or a `grid` of rows, with
//! or without `brackets`. Whatever could be read in two ways is refused, with its line and column.
//!
//! ```
//! use insitu_algebra::{Matrix, read, ring::Rationals};
//!
//! let found = read::matrix(&Rationals, b"array([[1, 0x10],\n [-2., 6/2]])", &read::Options::default())?;
//! assert_eq!(found.value, Matrix::from_integers(&Rationals, &[[1, 16], [-2, 3]]));
//! # Ok::<(), read::Error>(())
//! ```

mod brackets;
mod error;
mod grid;
mod number;
mod program;
mod source;
mod sparse;

use num_rational::BigRational;
use num_traits::ToPrimitive;

pub use error::{Error, Position, Problem};
pub use program::{MOST_REGISTERS, boolean_program, program};

use crate::boolean::{self, Table};
#[allow(deprecated)]
pub use crate::deprecated::Place;
use crate::{Matrix, Ring};
use source::{Source, Token};

/// The size of the largest file of a matrix or table.
pub const MOST_BYTES: usize = 32 << 20;
/// The size of the largest file of a program.
pub const MOST_PROGRAM_BYTES: usize = 512 << 20;

/// What a file cannot say about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    /// The most rows, and the most columns, that a matrix may have.
    pub limit: usize,
    /// Whether entries without a prefix are hexadecimal.
    pub hex: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { limit: 1024, hex: false }
    }
}

/// What was read, and what its owner should be told.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Found<T> {
    /// The matrix or table.
    pub value: T,
    /// Guesses that the reader made.
    pub notes: Vec<Note>,
}

/// Something harmless that may still not be what was meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Note {
    /// This line was skipped as a title.
    Title(usize),
    /// Over GF(2), the first entry other than 0, 1 and -1 is here.
    Reduced(Position),
}

impl std::fmt::Display for Note {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Title(line) => write!(f, "line {line} is taken as a title"),
            Self::Reduced(place) => write!(f, "{place}: entries are taken modulo 2"),
        }
    }
}

/// Reads a matrix in any of the known formats.
pub fn matrix<R: Ring>(
    ring: &R,
    bytes: &[u8],
    options: &Options,
) -> Result<Found<Matrix<R::Element>>, Error> {
    let text = source::decode(bytes, MOST_BYTES)?;
    let source = Source::new(&text);
    let is_gf2 = ring.to_string() == crate::ring::Gf2.to_string();
    let mut notes = Vec::new();
    let cells = match sparse::cells(&text, &source, options.limit)? {
        Some(cells) => cells,
        None => grid::cells(&source, options.limit, is_gf2, &mut notes)?,
    };
    let mut value = cells.map(|_| ring.zero());
    let (mut reduced, may_be_c) = (None, has_braces(&source));
    for (index, cell) in cells.entries().iter().enumerate() {
        let Some(Cell { token, negated }) = cell else { continue };
        let number = entry(token, options.hex, may_be_c)?;
        if is_gf2 && (number.numer().bits() > 1 || !number.is_integer()) {
            reduced.get_or_insert(Note::Reduced(token.place));
        }
        let element = number::element(ring, token, &number)?;
        value[(index / cells.columns(), index % cells.columns())] =
            if *negated { ring.neg(&element) } else { element };
    }
    notes.extend(reduced);
    Ok(Found { value, notes })
}

fn has_braces(source: &Source<'_>) -> bool {
    source.lines.iter().flatten().any(|token| token.text == "{")
}

fn entry(token: &Token<'_>, hex: bool, may_be_c: bool) -> Result<BigRational, Error> {
    if may_be_c && !hex && number::is_octal(token) {
        return Err(token.error(Problem::Expected("a number without a leading zero, which is octal in C")));
    }
    number::parse(token, hex)
}

/// An entry of a matrix, as written.
#[derive(Clone, Copy)]
struct Cell<'a> {
    token: Token<'a>,
    negated: bool,
}

/// Entries that a file leaves out are zero.
type Cells<'a> = Matrix<Option<Cell<'a>>>;

/// Reads the images of a Boolean map, in rows of any lengths. They are hexadecimal if `hex` is set or one of
/// them is so without a prefix. Sixteen digits in one word are a 4-bit table.
pub fn table(bytes: &[u8], hex: bool) -> Result<Found<Table>, Error> {
    let text = source::decode(bytes, MOST_BYTES)?;
    let mut notes = Vec::new();
    let source = Source::new(&text);
    let mut tokens = grid::rows(&source, &mut notes)?.concat();
    if let [word] = tokens[..]
        && word.text.len() == 16
    {
        tokens = word.characters().collect();
    }
    let hex = hex || tokens.iter().any(number::is_bare_hex);
    let last = tokens[tokens.len().min((1 << boolean::MOST_BITS) + 1) - 1];
    let may_be_c = has_braces(&source);
    let image = |token: &Token<'_>| {
        let number = entry(token, hex, may_be_c)?.reduced();
        Ok(number.numer().to_u16().filter(|_| number.is_integer()).unwrap_or(u16::MAX))
    };
    let images = tokens.iter().map(image).collect::<Result<_, _>>()?;
    let value = Table::new(images).map_err(|error| match error {
        boolean::Error::Range { input, .. } => tokens[input].error(Problem::Table(error)),
        _ => last.error(Problem::Table(error)),
    })?;
    Ok(Found { value, notes })
}
