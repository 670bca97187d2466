//! Files that list every entry: from their lines to rows of numbers.

use super::error::{Error, Position, Problem};
use super::heading::{self, Heading};
use super::note::{Note, Reading};
use super::parser::{Notation, Parser};
use super::printout;
use super::token::{Line, Spacing, Token};
use super::value::{Array, Entry};

/// The tokens of the entries, and what stood before them.
pub(super) struct Body<'a> {
    pub tokens: Vec<Token<'a>>,
    pub heading: Heading<'a>,
    pub has_decimal_commas: bool,
}

/// Rows of entries, and the guesses that led to them.
pub(super) struct Parsed<'a> {
    pub array: Array<'a>,
    pub notes: Vec<Note>,
    pub readings: Vec<Reading>,
}

impl<'a> Body<'a> {
    pub fn new(lines: Vec<Line<'a>>, is_table: bool) -> Result<Self, Error> {
        let mut lines = printout::without_prompts(lines)?;
        lines.retain(|line| !printout::is_rule(line));
        printout::join_columns(&mut lines)?;
        let heading = heading::take(&mut lines, is_table)?;
        let tokens: Vec<_> = lines.into_iter().flatten().collect();
        if tokens.iter().all(Token::is_separator) {
            return Err(Position::START.error(Problem::Empty));
        }
        Ok(Self { tokens, heading, has_decimal_commas: false })
    }

    pub fn parse(&self, notation: Notation) -> Result<Parsed<'_>, Error> {
        let mut parser = Parser::new(&self.tokens, notation);
        let mut value = parser.all()?;
        if let Some(tokens) =
            self.heading.factor.as_ref().filter(|tokens| !tokens.iter().all(Token::is_separator))
        {
            let factor = match &Parser::new(tokens, notation).all()?.into_array().entries()[..] {
                [factor] if !notation.is_binary_field => factor.clone(),
                _ => {
                    return Err(
                        tokens[0].error(Problem::Expected("one factor before `*`, and none over GF(2^k)"))
                    );
                }
            };
            value = value.map(|entry| entry.combined('*', &factor))?;
        }
        Ok(Parsed {
            array: value.into_array(),
            notes: [&self.heading.notes[..], &parser.notes].concat(),
            readings: [&self.heading.readings[..], &parser.readings].concat(),
        })
    }

    /// The entries as a matrix, with the declared shape.
    pub fn matrix(&self, notation: Notation) -> Result<Parsed<'_>, Error> {
        let Parsed { mut array, notes, mut readings } = self.parse(notation)?;
        let is_plain = !self.tokens.iter().any(Token::opens);
        if is_plain {
            take_shape(&mut array)?;
        }
        match self.heading.sizes[..] {
            [None, None] if array.is_flat => {
                return Err(array
                    .first()
                    .error(Problem::Expected("rows in braces, or sizes that are numbers")));
            }
            [rows, columns] => array = array.shaped(rows, columns, true)?,
            [_, _, _, ..] => {
                return Err(array.first().error(Problem::Expected("a declaration with two sizes")));
            }
            [Some(count)] if array.is_flat => drop(array.clone().shaped(Some(1), Some(count), true)?),
            _ => {}
        }
        let limit = notation.limit;
        if let Some(excess) = array.rows.get(limit).map(|row| &row[0]).or(array.rows[0].get(limit)) {
            return Err(excess.token.error(Problem::LargeMatrix(limit)));
        }
        array.check_width(array.rows[0].len())?;
        if array.is_flat && array.rows[0].len() > 1 && self.tokens.iter().any(|token| token.text == ",") {
            readings.push(Reading::SingleList);
        } else if is_plain && array.rows[0].len() == 2 && may_be_decimals(&self.tokens) {
            readings.push(Reading::SeparatingCommas);
        } else if is_plain && readings.is_empty() {
            readings = doubts(&array.rows, self.tokens.iter().any(|token| token.text == ","));
        }
        Ok(Parsed { array, notes, readings })
    }
}

/// Whether a single line such as `1,5;2,5` may also be one row with decimal commas.
fn may_be_decimals(tokens: &[Token<'_>]) -> bool {
    let is_tight = |pair: &[Token<'_>]| pair[0].text == "," && pair.iter().all(Token::touches);
    tokens.iter().any(|token| token.text == ";")
        && tokens.windows(2).any(is_tight)
        && tokens[1..].iter().all(|token| token.spacing != Spacing::NewLine && !token.text.contains('.'))
}

/// Removes a header: `1` and `rows columns` on two lines, or a line `rows columns` or `size` that fits the rest.
fn take_shape(array: &mut Array<'_>) -> Result<(), Error> {
    let rows = &mut array.rows;
    let numbers = |row: &Vec<Entry<'_>>| row.iter().map(Entry::count).collect::<Option<Vec<usize>>>();
    let [first, second] = [0, 1].map(|index| rows.get(index).and_then(numbers).unwrap_or_default());
    let (rest, width) = (rows.len() - 1, rows[rows.len() - 1].len());
    let (lines, height, width) = match (&first[..], &second[..]) {
        (&[size], _) if size > 1 && (size, size) == (rest, width) => (1, size, size),
        (&[1], &[height, width]) if rest > 1 => (2, height, width),
        (&[count], &[height, _]) if count > 1 && rest > height.saturating_mul(count) => {
            return Err(rows[0][0].token.error(Problem::Expected("1: a file may hold only one matrix")));
        }
        (&[height, columns], _) if columns != 2 && (height, columns) == (rest, width) => (1, height, columns),
        _ => return Ok(()),
    };
    let header = rows[lines - 1][0].token;
    rows.drain(..lines);
    if rows.len() != height {
        return Err(header.error(Problem::Count { what: "rows", found: rows.len(), expected: height }));
    }
    array.check_width(width)
}

/// The ways in which the first row or column of plain numbers may have been meant as something else.
fn doubts(rows: &[Vec<Entry<'_>>], is_csv: bool) -> Vec<Reading> {
    let (height, width) = (rows.len(), rows[0].len());
    // Programs number a table from 0, and write commas. Other counting is suspect only if the rest is square.
    let counts = |line: Vec<Option<usize>>, across: usize| {
        let from = |start: usize| line.iter().zip(start..).all(|(entry, index)| *entry == Some(index));
        let leaves_square = across == line.len() + 1 && (is_csv || line.len() > 2);
        line.len() > 1 && across > 1 && (from(0) && (leaves_square || is_csv) || from(1) && leaves_square)
    };
    let first_row: Vec<_> = rows[0].iter().map(Entry::count).collect();
    let doubts = [
        (first_row == [Some(height - 1), Some(2)], Reading::ShapeRow),
        (counts(first_row, height), Reading::CountingRow),
        (counts(rows.iter().map(|row| row[0].count()).collect(), width), Reading::CountingColumn),
    ];
    doubts.into_iter().filter_map(|(applies, reading)| applies.then_some(reading)).collect()
}

/// A note if entries that are read as decimal look hexadecimal: all have the same number of digits, some have
/// leading zeros or `always` is set, and the two readings differ.
pub(super) fn looks_hexadecimal(array: &Array<'_>, always: bool) -> Option<Note> {
    let tokens = || array.rows.iter().flatten().map(|entry| entry.token);
    let length = array.first().text.len();
    let is_even = length > 1
        && tokens()
            .all(|token| token.text.len() == length && token.text.bytes().all(|byte| byte.is_ascii_digit()));
    let is_padded = || tokens().any(|token| token.text.starts_with('0'));
    let differs = tokens().find(|token| token.text.trim_start_matches('0').len() > 1);
    differs.filter(|_| is_even && (always || is_padded())).map(|token| Note::Decimal(token.place))
}
