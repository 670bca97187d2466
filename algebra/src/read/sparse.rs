//! Files that give a shape and then entries by index or by column: Matrix Market, SMS, and Octave's `save`.

use super::error::{Error, Position, Problem};
use super::number;
use super::token::{Line, Token, fields, spelled};
use super::value::Entry;
use crate::Matrix;

/// Entries that a file leaves out are zero.
pub(super) type Cells<'a> = Matrix<Option<Entry<'a>>>;

type Field<'a> = &'a [Token<'a>];
type Record<'a> = Vec<Field<'a>>;

/// The matrix, if the file is in one of these formats.
pub(super) fn cells<'a>(
    text: &str,
    lines: &'a [Line<'a>],
    limit: usize,
    hex: bool,
) -> Result<Option<Cells<'a>>, Error> {
    let reader = Reader { limit, hex };
    let is_banner = |line: &str| line.trim_start().to_ascii_lowercase().starts_with("%%matrixmarket");
    let records = || lines.iter().map(|line| fields(line)).filter(|record| !record.is_empty());
    if let Some((banner, line)) =
        text.lines().zip(1..).find(|(line, _)| line.contains("%%") && is_banner(line))
    {
        let records: Vec<_> = records().filter(|record| record[0][0].place.line > line).collect();
        return reader.matrix_market(banner, Position { line, column: 1 }, &records).map(Some);
    }
    if text.contains("# name:") && text.contains("# type:") {
        return reader.octave(text, &records().collect::<Vec<_>>()).map(Some);
    }
    let mut records = records().skip_while(|record| count(record[0]).is_err()).peekable();
    let is_sms = matches!(records.peek().map(|record| &record[..]), Some([_, columns, [kind]]) if count(columns).is_ok() && ["M", "R", "I", "Q", "Z"].contains(&kind.text));
    is_sms.then(|| reader.sms(&records.collect::<Vec<_>>())).transpose()
}

struct Reader {
    limit: usize,
    hex: bool,
}

impl Reader {
    fn sms<'a>(&self, records: &[Record<'a>]) -> Result<Cells<'a>, Error> {
        let mut cells = self.empty(&records[0])?;
        let end = records
            .iter()
            .position(|record| record.len() == 3 && record.iter().all(|field| spelled(field) == "0"));
        self.set_triples(&mut cells, &records[1..end.unwrap_or(records.len())])?;
        match end.map(|end| records.get(end + 1)) {
            None => Err(records[records.len() - 1][0][0]
                .error(Problem::Expected("a last line `0 0 0` after this one"))),
            Some(Some(extra)) => {
                Err(extra[0][0].error(Problem::Expected("the end of the file after `0 0 0`")))
            }
            Some(None) => Ok(cells),
        }
    }

    fn matrix_market<'a>(
        &self,
        banner: &str,
        place: Position,
        records: &[Record<'a>],
    ) -> Result<Cells<'a>, Error> {
        let banner = banner.to_ascii_lowercase();
        let banner: Vec<&str> = banner.split_whitespace().collect();
        let [
            _,
            "matrix",
            layout @ ("coordinate" | "array"),
            field @ ("real" | "double" | "integer" | "unsigned-integer" | "rational" | "pattern"),
            symmetry @ ("general" | "symmetric" | "skew-symmetric"),
        ] = banner[..]
        else {
            return Err(place.error(Problem::Expected(
                "`matrix coordinate|array real|integer|pattern general|symmetric|skew-symmetric` in the banner",
            )));
        };
        let (header, records) = records.split_first().ok_or(place.error(Problem::Empty))?;
        let mut cells = self.empty(with_length(header, if layout == "array" { 2 } else { 3 })?)?;
        let (mirrored, skew) = (symmetry != "general", symmetry == "skew-symmetric");
        if mirrored && cells.rows() != cells.columns() {
            return Err(header[1][0].error(Problem::Expected("a square shape for a symmetric matrix")));
        }
        let entries: Vec<_> = if layout == "array" {
            let first_row = |column: usize| if mirrored { column + usize::from(skew) } else { 0 };
            let places = by_columns(&cells).filter(|&(row, column)| row >= first_row(column));
            self.listed(places.collect(), records, header[0][0].place)?
        } else {
            check_count(header[0][0].place, records.len(), count(header[2])?)?;
            let entry = |record: &Record<'a>| match field {
                "pattern" => Ok((indices(&cells, with_length(record, 2)?)?, Entry::small(1, &record[0][0]))),
                _ => Ok((indices(&cells, with_length(record, 3)?)?, self.entry(record[2])?)),
            };
            records.iter().map(entry).collect::<Result<_, _>>()?
        };
        for ((row, column), entry) in entries {
            set(&mut cells, (row, column), entry.clone())?;
            if mirrored && row != column {
                set(&mut cells, (column, row), if skew { entry.negated() } else { entry })?;
            }
        }
        Ok(cells)
    }

    /// Octave describes a variable in comments, and the layout of its entries depends on the type.
    fn octave<'a>(&self, text: &str, records: &[Record<'a>]) -> Result<Cells<'a>, Error> {
        let all = |key: &'static str| {
            text.lines().zip(1..).filter_map(move |(text, line)| {
                Some((text.strip_prefix(key)?.trim(), Position { line, column: 1 }))
            })
        };
        if let Some((_, place)) = all("# name:").nth(1) {
            return Err(place.error(Problem::Expected("the end of the file: it may hold only one variable")));
        }
        let (kind, place) =
            all("# type:").next().ok_or(Position::START.error(Problem::Expected("a line `# type:`")))?;
        let size = |key| all(key).next().and_then(|(size, _)| size.parse::<usize>().ok());
        if !kind.ends_with("matrix") || kind.contains("complex") || kind.contains("permutation") {
            return Err(place.error(Problem::Unsupported {
                what: super::token::excerpt(kind),
                why: "save full(A) of a real matrix",
            }));
        }
        let (mut cells, places, records): (_, Vec<_>, _) =
            match (size("# rows:"), size("# columns:"), records) {
                (Some(rows), Some(columns), _) => {
                    let mut cells = self.sized([rows, columns], place)?;
                    if kind.contains("sparse") {
                        check_count(place, records.len(), size("# nnz:").unwrap_or(records.len()))?;
                        return self.set_triples(&mut cells, records).map(|()| cells);
                    }
                    let places = (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column)));
                    (
                        cells,
                        places.filter(|(row, column)| row == column || !kind.contains("diagonal")).collect(),
                        records,
                    )
                }
                (_, _, [header, records @ ..]) => {
                    let cells = self.empty(with_length(header, 2)?)?;
                    let places = by_columns(&cells).collect();
                    (cells, places, records)
                }
                _ => return Err(place.error(Problem::Empty)),
            };
        for (place, entry) in self.listed(places, records, place)? {
            cells[place] = Some(entry);
        }
        Ok(cells)
    }

    /// All the fields of `records`, each with its place.
    fn listed<'a, P>(
        &self,
        places: Vec<P>,
        records: &[Record<'a>],
        header: Position,
    ) -> Result<Vec<(P, Entry<'a>)>, Error> {
        let fields = records.concat();
        check_count(header, fields.len(), places.len())?;
        places.into_iter().zip(fields).map(|(place, field)| Ok((place, self.entry(field)?))).collect()
    }

    fn set_triples<'a>(&self, cells: &mut Cells<'a>, records: &[Record<'a>]) -> Result<(), Error> {
        records.iter().try_for_each(|record| {
            let place = indices(cells, with_length(record, 3)?)?;
            set(cells, place, self.entry(record[2])?)
        })
    }

    fn entry<'a>(&self, field: Field<'a>) -> Result<Entry<'a>, Error> {
        let number = number::parse(&spelled(field), self.hex).map_err(|problem| field[0].error(problem))?;
        Ok(Entry::new(number, &field[0]))
    }

    /// The matrix of the shape that a header starts with.
    fn empty<'a>(&self, header: &[Field<'_>]) -> Result<Cells<'a>, Error> {
        self.sized([count(header[0])?, count(header[1])?], header[0][0].place)
    }

    fn sized<'a>(&self, [rows, columns]: [usize; 2], place: Position) -> Result<Cells<'a>, Error> {
        if rows.min(columns) == 0 {
            Err(place.error(Problem::Expected("at least one row and one column")))
        } else if rows.max(columns) > self.limit {
            Err(place.error(Problem::LargeMatrix(self.limit)))
        } else {
            Ok(Matrix::from_fn(rows, columns, |_, _| None))
        }
    }
}

fn by_columns(cells: &Cells<'_>) -> impl Iterator<Item = (usize, usize)> + use<> {
    let rows = cells.rows();
    (0..cells.columns()).flat_map(move |column| (0..rows).map(move |row| (row, column)))
}

fn check_count(header: Position, found: usize, expected: usize) -> Result<(), Error> {
    if found == expected {
        Ok(())
    } else {
        Err(header.error(Problem::Count { what: "entries", found, expected }))
    }
}

fn with_length<'r, 'a>(record: &'r [Field<'a>], expected: usize) -> Result<&'r [Field<'a>], Error> {
    let found = record.len();
    if found == expected {
        Ok(record)
    } else {
        Err(record[expected.min(found - 1)][0].error(Problem::RowLength { found, expected }))
    }
}

fn count(field: Field<'_>) -> Result<usize, Error> {
    spelled(field).parse().map_err(|_| field[0].error(Problem::Expected("a count")))
}

/// The row and the column that a record starts with, which count from 1 in the file.
fn indices(cells: &Cells<'_>, record: &[Field<'_>]) -> Result<(usize, usize), Error> {
    let index = |field: Field<'_>, bound: usize| {
        let number = count(field).ok().filter(|number| (1..=bound).contains(number));
        Ok(number.ok_or_else(|| field[0].error(Problem::Index(bound)))? - 1)
    };
    Ok((index(record[0], cells.rows())?, index(record[1], cells.columns())?))
}

fn set<'a>(cells: &mut Cells<'a>, place: (usize, usize), entry: Entry<'a>) -> Result<(), Error> {
    let token = entry.token;
    cells[place]
        .replace(entry)
        .map_or(Ok(()), |earlier| Err(token.error(Problem::Duplicate(earlier.token.place.line))))
}
