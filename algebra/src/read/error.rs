//! What can be wrong with a file, and where.

use std::fmt;

/// A position in a file. Both numbers count from 1, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// The line.
    pub line: usize,
    /// The column.
    pub column: usize,
}

impl Position {
    pub(super) const START: Self = Self { line: 1, column: 1 };

    pub(super) fn error(self, problem: Problem) -> Error {
        Error { place: self, problem }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}

/// Why a file is refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {problem}")]
pub struct Error {
    /// Where the problem shows.
    pub place: Position,
    /// What it is.
    pub problem: Problem,
}

/// What is wrong with a file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    /// The file has more bytes than this limit.
    #[error("the file is larger than the limit of {} MiB", .0 >> 20)]
    LargeFile(usize),
    /// The file is binary.
    #[error("this is not a text file")]
    NotText,
    /// There are no entries.
    #[error("there are no numbers in the file")]
    Empty,
    /// There are more rows or columns than this limit.
    #[error("the matrix is larger than the limit of {0} rows and {0} columns for this ring")]
    LargeMatrix(usize),
    /// This word stands where a number must.
    #[error("`{0}` is not a number")]
    NotNumber(String),
    /// This word is hexadecimal without saying so.
    #[error("`{0}` is not a decimal number; write 0x{0}, or pass --hex if all entries are hexadecimal")]
    BareHex(String),
    /// A number has thousands of digits, or an exponent that stands for as many.
    #[error("the number has too many digits")]
    LargeNumber,
    /// This fraction divides by zero.
    #[error("`{0}` divides by zero")]
    ZeroDenominator(String),
    /// This number is not in the ring of this name.
    #[error("`{0}` is not an element of {1}")]
    NotInRing(String, String),
    /// NumPy left out the middle of a large matrix.
    #[error("`...` stands for entries that were left out; print the whole matrix, as by tolist()")]
    Elided,
    /// Two separators have nothing between them.
    #[error("an entry is missing here")]
    MissingEntry,
    /// A comma may separate entries or be part of a number.
    #[error(
        "this comma may separate two entries or belong to one number; write decimals with a point, and use one kind of separator"
    )]
    AmbiguousComma,
    /// Digits may be one number or a row of bits.
    #[error("`{0}` may be one number or a row of bits; separate the entries")]
    AmbiguousBits(String),
    /// A row's length differs from the others'.
    #[error("this row has {found} entries, but {expected} are expected")]
    RowLength {
        /// Its length.
        found: usize,
        /// The first row's, or the header's.
        expected: usize,
    },
    /// A header's count is not met.
    #[error("the header announces {expected} {what}, but there are {found}")]
    Count {
        /// What is counted.
        what: &'static str,
        /// How many there are.
        found: usize,
        /// How many the header announces.
        expected: usize,
    },
    /// A bracket has no partner.
    #[error("this bracket has no partner")]
    Unbalanced,
    /// An index is outside 1 to this bound.
    #[error("an index here must be from 1 to {0}")]
    Index(usize),
    /// An entry is given twice.
    #[error("this entry was already given on line {0}")]
    Duplicate(usize),
    /// Something else must stand here.
    #[error("expected {0}")]
    Expected(&'static str),
    /// A register's number is not below this limit.
    #[error("registers must be numbered below {0}")]
    Register(usize),
    /// This register holds nothing yet.
    #[error("x{0} is not an input, and is read before it is written")]
    Undefined(usize),
    /// This variable of a program has no value.
    #[error("`{0}` is not an input, and is needed before it is assigned")]
    Unassigned(String),
    /// Something stands here that would change the meaning and is not applied.
    #[error("`{what}` cannot be read: {why}")]
    Unsupported {
        /// The function, operator or argument.
        what: String,
        /// The reason, or what to write instead.
        why: &'static str,
    },
    /// The entries are no table of a Boolean map.
    #[error(transparent)]
    Table(crate::boolean::Error),
}
