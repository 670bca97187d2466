//! What an expression stands for: exact numbers and arrays of them, each with the token that it came from.

use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};

use super::error::{Error, Problem};
use super::token::Token;

/// The most bits that arithmetic may give a number.
const MOST_BITS: u64 = 1 << 18;

/// Most entries are small integers, which take no allocation here.
#[derive(Clone, Debug)]
enum Number {
    Small(i64),
    Large(Box<BigRational>),
}

/// An entry of a matrix or a table.
#[derive(Clone, Debug)]
pub(super) struct Entry<'a> {
    number: Number,
    /// The token at which it starts.
    pub token: &'a Token<'a>,
}

impl<'a> Entry<'a> {
    pub fn new(number: BigRational, token: &'a Token<'a>) -> Self {
        match number.numer().to_i64().filter(|_| number.is_integer()) {
            Some(small) => Self::small(small, token),
            None => Self { number: Number::Large(Box::new(number)), token },
        }
    }

    pub fn small(number: i64, token: &'a Token<'a>) -> Self {
        Self { number: Number::Small(number), token }
    }

    /// The value. A fraction is not reduced, as a binary field reads it otherwise.
    pub fn number(&self) -> BigRational {
        match &self.number {
            Number::Small(small) => BigRational::from_integer((*small).into()),
            Number::Large(large) => (**large).clone(),
        }
    }

    /// The value, if it is written as a small integer that is not negative.
    pub fn count(&self) -> Option<usize> {
        if let Number::Small(small) = self.number { small.try_into().ok() } else { None }
    }

    pub fn negated(&self) -> Self {
        Self::new(-self.number(), self.token)
    }

    /// `self operator other`, for `+`, `-`, `*`, `/` and `^`.
    pub fn combined(&self, operator: char, other: &Self) -> Result<Self, Error> {
        let (a, b) = (self.number(), other.number());
        let bits = |number: &BigRational| number.numer().bits().max(number.denom().bits());
        let too_large = || self.token.error(Problem::LargeNumber);
        let by_zero = || self.token.error(Problem::ZeroDenominator(format!("{a}{operator}{b}")));
        let number = match operator {
            _ if bits(&a) + bits(&b) > MOST_BITS => return Err(too_large()),
            '+' => &a + &b,
            '-' => &a - &b,
            '*' => BigRational::new_raw(a.numer() * b.numer(), a.denom() * b.denom()),
            '/' if b.is_zero() => return Err(by_zero()),
            '/' => BigRational::new_raw(a.numer() * b.denom(), a.denom() * b.numer()),
            _ if !b.is_integer() => return Err(other.token.error(Problem::Expected("a whole exponent"))),
            _ => match b
                .numer()
                .to_i16()
                .filter(|power| u64::from(power.unsigned_abs()) * bits(&a) <= MOST_BITS)
            {
                Some(..0) if a.is_zero() => return Err(by_zero()),
                Some(power) => a.reduced().pow(power.into()),
                None => return Err(too_large()),
            },
        };
        Ok(Self::new(number, self.token))
    }
}

/// Rows of entries. There is at least one, and none is empty, but their lengths may differ.
#[derive(Clone, Debug)]
pub(super) struct Array<'a> {
    pub rows: Vec<Vec<Entry<'a>>>,
    /// Whether it is written as one list, so that only the ends of lines suggest rows.
    pub is_flat: bool,
}

impl<'a> Array<'a> {
    pub fn of_rows(rows: Vec<Vec<Entry<'a>>>) -> Self {
        Self { rows, is_flat: false }
    }

    pub fn first(&self) -> &'a Token<'a> {
        self.rows[0][0].token
    }

    pub fn entries(self) -> Vec<Entry<'a>> {
        self.rows.into_iter().flatten().collect()
    }

    /// Checks that every row has this length.
    pub fn check_width(&self, width: usize) -> Result<(), Error> {
        self.rows.iter().find(|row| row.len() != width).map_or(Ok(()), |row| {
            Err(row[width.min(row.len() - 1)]
                .token
                .error(Problem::RowLength { found: row.len(), expected: width }))
        })
    }

    pub fn transposed(self) -> Result<Self, Error> {
        self.check_width(self.rows[0].len())?;
        let column = |column: usize| self.rows.iter().map(|row| row[column].clone()).collect();
        Ok(Self::of_rows((0..self.rows[0].len()).map(column).collect()))
    }

    /// Gives a list the declared shape, filling it by rows or by columns, or checks that a matrix has it. One of
    /// the two sizes may be left to follow from the other.
    pub fn shaped(self, rows: Option<usize>, columns: Option<usize>, by_rows: bool) -> Result<Self, Error> {
        let (first, found) = (self.first(), self.rows.iter().map(Vec::len).sum::<usize>());
        if !self.is_flat {
            self.check_width(columns.unwrap_or(self.rows[0].len()))?;
            return match rows.filter(|&rows| rows != self.rows.len()) {
                Some(expected) => {
                    Err(first.error(Problem::Count { what: "rows", found: self.rows.len(), expected }))
                }
                None => Ok(self),
            };
        }
        let other = |size: Option<usize>| found.div_ceil(size.unwrap_or(1).max(1));
        let rows = rows.unwrap_or_else(|| other(columns));
        let columns = columns.unwrap_or_else(|| other(Some(rows)));
        let expected = rows.saturating_mul(columns);
        if found != expected {
            return Err(first.error(Problem::Count { what: "entries", found, expected }));
        }
        let lines = self.entries().chunks(if by_rows { columns } else { rows }).map(<[_]>::to_vec).collect();
        if by_rows { Ok(Self::of_rows(lines)) } else { Self::of_rows(lines).transposed() }
    }
}

/// A number or an array.
#[derive(Clone, Debug)]
pub(super) enum Value<'a> {
    Scalar(Entry<'a>),
    Array(Array<'a>),
}

impl<'a> Value<'a> {
    /// A number becomes a list of one entry.
    pub fn into_array(self) -> Array<'a> {
        match self {
            Self::Scalar(entry) => Array { rows: vec![vec![entry]], is_flat: true },
            Self::Array(array) => array,
        }
    }

    pub fn into_scalar(self) -> Result<Entry<'a>, Error> {
        match self {
            Self::Scalar(entry) => Ok(entry),
            Self::Array(array) => {
                Err(array.first().error(Problem::Expected("a number or the end of the row")))
            }
        }
    }

    /// Replaces every entry.
    pub fn map(mut self, change: impl Fn(&Entry<'a>) -> Result<Entry<'a>, Error>) -> Result<Self, Error> {
        match &mut self {
            Self::Scalar(entry) => *entry = change(entry)?,
            Self::Array(array) => {
                for entry in array.rows.iter_mut().flatten() {
                    *entry = change(entry)?;
                }
            }
        }
        Ok(self)
    }
}
