//! What the owner of a file is told about how it was read.

use std::fmt;

use super::error::Position;

/// Something harmless that may still not be what was meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Note {
    /// This line was skipped as a title.
    Title(usize),
    /// Over GF(2), the first entry other than 0, 1 and -1 is here.
    Reduced(Position),
    /// The file could be read in another way too.
    Shape {
        /// The rows of the matrix that was read.
        rows: usize,
        /// Its columns.
        columns: usize,
        /// The way that was taken.
        reading: Reading,
    },
    /// The file could be read as another table too.
    Table {
        /// The bits of the map that was read.
        bits: usize,
        /// The way that was taken.
        reading: Reading,
    },
    /// The first entry that is read as decimal, although the file looks hexadecimal, is here.
    Decimal(Position),
    /// A constructor names this ring, which is not the one that the entries are read in.
    StatedRing(String),
}

/// One of the ways to read an ambiguous file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reading {
    /// The first row names the columns.
    ColumnNames,
    /// The first column names the rows.
    RowNames,
    /// The first row counts up like a header, and is kept.
    CountingRow,
    /// The first column counts up like an index, and is kept.
    CountingColumn,
    /// The first row would fit as the shape of the rest, and is kept.
    ShapeRow,
    /// A single list is one row, or one row a line.
    SingleList,
    /// Lists with only spaces between them are rows.
    ListsAsRows,
    /// Rows of inputs alternate with rows of images.
    TwoRows,
    /// Each row is an input and its image.
    Pairs,
    /// Commas before three digits are decimal, and do not group thousands.
    DecimalCommas,
    /// On a single line, commas separate entries, and are not decimal.
    SeparatingCommas,
    /// Words of zeros and ones are groups of bits.
    BitGroups,
    /// A letter is the root of the field's polynomial.
    Generator,
    /// Lines of two numbers are an alist.
    Alist,
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ColumnNames => "the first row is taken as the names of the columns",
            Self::RowNames => "the first column is taken as the names of the rows",
            Self::CountingRow => "the first row is taken as entries; if it numbers the columns, delete it",
            Self::CountingColumn => "the first column is taken as entries; if it numbers the rows, delete it",
            Self::ShapeRow => "the first row is taken as entries; if it gives the shape, delete it",
            Self::SingleList => "the list has no shape, so each of its lines is taken as a row",
            Self::ListsAsRows => "the lists that stand side by side are taken as rows",
            Self::TwoRows => "the inputs stand above their images",
            Self::Pairs => "each input is followed by its image",
            Self::DecimalCommas => "commas are taken as decimal; if they group thousands, delete them",
            Self::SeparatingCommas => "commas are taken to separate entries; write decimals with a point",
            Self::BitGroups => "each digit is taken as an entry",
            Self::Generator => {
                "the letter is taken as the root of the ring's polynomial, which is the element 2"
            }
            Self::Alist => "the lines are taken as an alist; if they are rows, put them in brackets",
        })
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Title(line) => write!(f, "line {line} is taken as a title"),
            Self::Reduced(place) => write!(f, "{place}: entries are taken modulo 2"),
            Self::Shape { rows, columns, reading } => write!(f, "read as {rows}x{columns}: {reading}"),
            Self::Table { bits, reading } => write!(f, "read as a map on {bits} bits: {reading}"),
            Self::Decimal(place) => {
                write!(f, "{place}: entries are taken as decimal; pass --hex if they are hexadecimal")
            }
            Self::StatedRing(ring) => write!(f, "the file names the ring {ring}, but --ring decides"),
        }
    }
}
