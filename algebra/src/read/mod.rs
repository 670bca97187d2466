//! Reading matrices, tables and programs as people have them.
//!
//! Bytes are decoded (`source`) and cut into tokens (`token`). A matrix is then a `sparse` file, an `alist`, or a
//! `dense` file in some `dialect`. The last loses what a system printed around it (`printout`) and its `heading`, and
//! one grammar (`parser`) evaluates the rest. Nothing that may change the matrix is dropped: it is applied, or refused
//! by name with its line and column. Where a file can be read in two ways, a [`Note`] says which was taken.
//!
//! ```
//! use insitu_algebra::{Matrix, read, ring::Rationals};
//!
//! let found = read::matrix(&Rationals, b"array([[1, 0x10],\n [-2., 6/2]]).T", &read::Options::default())?;
//! assert_eq!(found.value, Matrix::from_integers(&Rationals, &[[1, -2], [16, 3]]));
//! # Ok::<(), read::Error>(())
//! ```

mod alist;
mod arguments;
mod bits;
mod circuit;
mod constructors;
mod delimited;
mod dense;
mod dialect;
mod eigen;
mod error;
mod generator;
mod heading;
mod list;
mod listing;
mod note;
mod npy;
mod number;
mod parser;
mod preprocessor;
mod printout;
mod program;
mod source;
mod sparse;
mod statements;
mod table;
mod title;
mod token;
mod value;
mod yaml;

pub use error::{Error, Position, Problem};
pub use listing::MOST_REGISTERS;
pub use note::{Note, Reading};
#[doc(hidden)]
pub use program::boolean_bits;
pub use program::{boolean_program, permuted_boolean_program, program};
pub use source::decode;

use crate::boolean::Table;
#[allow(deprecated)]
pub use crate::deprecated::Place;
use crate::ring::BinaryField;
use crate::{Matrix, Ring};
use dialect::Dialect;
use parser::Notation;
use value::Entry;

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

/// The text of a file, and whether its entries without a prefix may be hexadecimal.
fn text(bytes: &[u8], hex: bool) -> Result<(String, bool), Error> {
    if bytes.starts_with(npy::MAGIC) && bytes.len() <= MOST_BYTES {
        Ok((npy::text(bytes)?, false))
    } else {
        Ok((source::decode(bytes, MOST_BYTES)?, hex))
    }
}

/// Reads a matrix in any of the known formats.
pub fn matrix<R: Ring>(
    ring: &R,
    bytes: &[u8],
    options: &Options,
) -> Result<Found<Matrix<R::Element>>, Error> {
    let (text, hex) = text(bytes, options.hex)?;
    let (mut tokens, name) = (token::tokens(&text)?, ring.to_string());
    let polynomial = name.strip_prefix("gf2/0x").and_then(|digits| u128::from_str_radix(digits, 16).ok());
    let (is_gf2, field) =
        (name == "gf2", polynomial.and_then(|polynomial| BinaryField::new(polynomial).ok()));
    let is_binary_field = field.is_some();
    if let Some(cells) = sparse::cells(&text, &tokens.lines, options.limit, hex)? {
        return elements(ring, &cells, Vec::new());
    }
    if let Some(cells) = alist::cells(&tokens.lines, options.limit)? {
        let (rows, columns) = (cells.rows(), cells.columns());
        let doubt = Note::Shape { rows, columns, reading: Reading::Alist };
        return elements(
            ring,
            &cells,
            Vec::from_iter(tokens.lines.iter().all(|line| line.len() == 2).then_some(doubt)),
        );
    }
    let has_generator = is_binary_field && !hex && generator::mark(&text, &mut tokens.lines)?;
    let needs_field = !is_binary_field && generator::has_polynomials(&tokens.lines);
    let mut body = Dialect::of(&text, &tokens.lines).body(&text, tokens)?;
    if !hex || is_gf2 {
        bits::split(&mut body, is_gf2)?;
    }
    let notation = Notation {
        hex,
        is_binary_field,
        generated: field.filter(|_| has_generator),
        has_decimal_commas: body.has_decimal_commas,
        limit: options.limit,
    };
    let dense::Parsed { array, mut notes, mut readings } =
        body.matrix(notation).map_err(|error| match error.problem {
            Problem::BareHex(what) if needs_field => {
                let why = "polynomials in a generator need --ring gf2/POLYNOMIAL";
                error.place.error(Problem::Unsupported { what, why })
            }
            _ => error,
        })?;
    if has_generator {
        array.rows.iter().flatten().try_for_each(|entry| generator::element(entry).map(drop))?;
        readings.push(Reading::Generator);
    } else if !hex {
        bits::check_numbers(&array, is_gf2)?;
    }
    let (rows, columns) = (array.rows.len(), array.rows[0].len());
    let modulus = if is_gf2 { "(2)".to_owned() } else { format!("({})", name.trim_start_matches("z/")) };
    notes.retain(|note| !matches!(note, Note::StatedRing(stated) if stated.ends_with(&modulus)));
    notes.extend(readings.into_iter().map(|reading| Note::Shape { rows, columns, reading }));
    notes.extend(dense::looks_hexadecimal(&array, is_binary_field).filter(|_| !hex));
    let mut entries = array.rows.into_iter().flatten();
    elements(ring, &Matrix::from_fn(rows, columns, |_, _| entries.next()), notes)
}

fn elements<R: Ring>(
    ring: &R,
    cells: &Matrix<Option<Entry<'_>>>,
    mut notes: Vec<Note>,
) -> Result<Found<Matrix<R::Element>>, Error> {
    let is_gf2 = ring.to_string() == crate::ring::Gf2.to_string();
    let (mut value, mut reduced) = (cells.map(|_| ring.zero()), None);
    for (index, cell) in cells.entries().iter().enumerate() {
        let Some(entry) = cell.as_ref().filter(|entry| entry.count() != Some(0)) else { continue };
        let number = entry.number();
        if is_gf2 && (number.numer().bits() > 1 || !number.is_integer()) {
            reduced.get_or_insert(Note::Reduced(entry.token.place));
        }
        value[(index / cells.columns(), index % cells.columns())] =
            number::element(ring, entry.token, &number)?;
    }
    notes.extend(reduced);
    Ok(Found { value, notes })
}

/// Reads the images of a Boolean map: in rows of any lengths, below their inputs, or in pairs with them. They are
/// hexadecimal if `hex` is set or one of them is so without a prefix. Sixteen digits in one word are a 4-bit table.
pub fn table(bytes: &[u8], hex: bool) -> Result<Found<Table>, Error> {
    let (text, hex) = text(bytes, hex)?;
    table::read(&text, hex).map(|(value, notes)| Found { value, notes })
}
