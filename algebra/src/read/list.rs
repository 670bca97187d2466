//! From the values and separators between two brackets, or of a whole file, to rows.

use super::error::{Error, Problem};
use super::note::Reading;
use super::token::{Spacing, Token};
use super::value::{Array, Entry, Value};

pub(super) enum Element<'a> {
    Value { start: &'a Token<'a>, value: Value<'a> },
    Separator(&'a Token<'a>),
}

impl<'a> Element<'a> {
    fn start(&self) -> &'a Token<'a> {
        let (Self::Value { start, .. } | Self::Separator(start)) = self;
        start
    }

    fn is(&self, separator: &str) -> bool {
        matches!(self, Self::Separator(token) if token.text == separator)
    }

    fn is_value(&self) -> bool {
        matches!(self, Self::Value { .. })
    }

    fn starts_line(&self) -> bool {
        self.start().spacing == Spacing::NewLine
    }
}

/// What stands between two brackets, or in a file.
pub(super) struct List<'a> {
    pub opener: Option<&'a Token<'a>>,
    /// Whether it stands in another list, where NumPy wraps long rows.
    pub is_nested: bool,
    pub elements: Vec<Element<'a>>,
}

impl<'a> List<'a> {
    fn has(&self, separator: &str) -> bool {
        self.elements.iter().any(|element| element.is(separator))
    }

    fn has_arrays(&self) -> bool {
        self.elements.iter().any(|element| matches!(element, Element::Value { value: Value::Array(_), .. }))
    }

    fn values(self) -> impl Iterator<Item = Value<'a>> {
        self.elements.into_iter().filter_map(|element| match element {
            Element::Value { value, .. } => Some(value),
            Element::Separator(_) => None,
        })
    }

    fn count(&self) -> usize {
        self.elements.iter().filter(|element| element.is_value()).count()
    }

    /// The value of a file: one matrix, rows in brackets, or lines of numbers. Semicolons end rows only if there
    /// is one line; otherwise they are the separators of a CSV file.
    pub fn plain(self) -> Result<Value<'a>, Error> {
        if self.has_arrays() && self.count() == 1 {
            return Ok(self.values().next().expect("there is a value"));
        }
        if let [Element::Value { value: Value::Array(Array { is_flat: false, .. }), .. }, rest @ ..] =
            &self.elements[..]
            && let Some(next) = rest.iter().find(|element| element.is_value())
        {
            return Err(next.start().error(Problem::Expected("the end of the file after the matrix")));
        }
        if self.has_arrays() {
            return self.stacked();
        }
        let lines: Vec<_> = self.elements.chunk_by(|_, next| !next.starts_line()).collect();
        let by_semicolon = |element: &Element<'_>| element.is(";");
        let rows = match lines[..] {
            [only]
                if only
                    .split(by_semicolon)
                    .any(|part| part.iter().filter(|it| it.is_value()).count() > 1) =>
            {
                only.split(by_semicolon).collect()
            }
            _ => lines,
        };
        Ok(Value::Array(Array::of_rows(entries(&rows)?)))
    }

    /// The value of a pair of brackets.
    pub fn bracketed(self, readings: &mut Vec<Reading>) -> Result<Value<'a>, Error> {
        let opener = self.opener.expect("the list is in brackets");
        let is_latex = opener.text.starts_with('\\');
        let is_group = match &self.elements[..] {
            // LaTeX wraps a matrix in brackets of any kind.
            [Element::Value { start, .. }] => opener.text == "(" || start.text.starts_with("\\begin"),
            _ => false,
        };
        if self.count() == 0 {
            return Err(opener.error(Problem::MissingEntry));
        } else if is_group {
            return Ok(self.values().next().expect("there is a value"));
        } else if opener.text == "<" {
            return self.angled();
        } else if self.has_arrays() {
            // Side by side, lists are columns in Julia, one long row in MATLAB, and rows in a printout of NumPy.
            let is_beside =
                |pair: &[Element<'_>]| pair[0].is_value() && pair[1].is_value() && !pair[1].starts_line();
            readings.extend(self.elements.windows(2).any(is_beside).then_some(Reading::ListsAsRows));
            return self.stacked();
        }
        if opener.text == "["
            && let Some(columns) = self.julia_columns()?
        {
            return Ok(Value::Array(columns));
        }
        let ends_rows = self.has(";") || is_latex;
        let by_lines = !is_latex && (ends_rows || !self.is_nested);
        let parts = self.elements.split(|element| element.is(";") || element.is("\\\\"));
        let rows: Vec<_> =
            parts.flat_map(|part| part.chunk_by(|_, next| !(by_lines && next.starts_line()))).collect();
        let is_flat = !ends_rows && (rows.len() == 1 || self.has(","));
        Ok(Value::Array(Array { rows: entries(&rows)?, is_flat }))
    }

    /// The matrix, if Julia's `;;` puts columns side by side, as in `[1; 3;; 2; 4]`. Between rows of several entries
    /// it is an error in Julia and an empty row in MATLAB, except at the end of a line, which it continues in Julia.
    fn julia_columns(&self) -> Result<Option<Array<'a>>, Error> {
        let elements = &self.elements;
        let is_double = |at: usize| matches!(&elements[at..], [first, second, ..] if first.is(";") && second.is(";") && second.start().touches());
        let doubles: Vec<usize> = (0..elements.len()).filter(|&at| is_double(at)).collect();
        let has_rows = [",", "|", "&"].into_iter().any(|separator| self.has(separator))
            || elements.windows(2).any(|pair| pair.iter().all(Element::is_value) && !pair[1].starts_line());
        let (mut columns, mut start) = (Vec::new(), 0);
        for &at in &doubles {
            let continues = elements.get(at + 2).is_some_and(Element::starts_line);
            if is_double(at + 1) || has_rows && continues {
                let why = "Julia and MATLAB read it differently; write the rows with one `;` between them";
                return Err(elements[at].start().error(Problem::Unsupported { what: ";;".into(), why }));
            }
            columns.push(&elements[start..at]);
            start = at + 2;
        }
        if doubles.is_empty() || has_rows {
            return Ok(None);
        }
        columns.push(&elements[start..]);
        let column = |part: &&[Element<'a>]| {
            let cells: Vec<_> = part.chunks(1).collect();
            entries(&cells).map(|cells| cells.concat())
        };
        let mut columns = columns.iter().map(column).collect::<Result<Vec<_>, _>>()?;
        columns.retain(|column| !column.is_empty());
        Array::of_rows(columns).transposed().map(Some)
    }

    /// Lists as the rows of a matrix.
    fn stacked(self) -> Result<Value<'a>, Error> {
        self.opener.map_or(Ok(()), |_| check_separators(&self.elements))?;
        let row = |value: Value<'a>| match value {
            Value::Array(array) if array.is_flat => Ok(array.entries()),
            Value::Array(array) => {
                Err(array.first().error(Problem::Expected("one matrix, whose rows are lists of numbers")))
            }
            Value::Scalar(entry) => Err(entry.token.error(Problem::Expected("a row in brackets"))),
        };
        Ok(Value::Array(Array::of_rows(self.values().map(row).collect::<Result<_, _>>()?)))
    }

    /// Maple's shorthand: `<a, b>` puts its parts above each other, `<a | b>` side by side, and `<a, b; c, d>` has
    /// two rows.
    fn angled(self) -> Result<Value<'a>, Error> {
        if self.has(";") && !self.has("|") {
            return Ok(Value::Array(Array::of_rows(entries(
                &self.elements.split(|it| it.is(";")).collect::<Vec<_>>(),
            )?)));
        }
        check_separators(&self.elements)?;
        let is_beside = self.has("|");
        if is_beside && (self.has(",") || self.has(";")) {
            return Err(self.elements[0]
                .start()
                .error(Problem::Expected("one kind of separator between `<` and `>`")));
        }
        let turned = |array: Array<'a>| if is_beside { array.transposed() } else { Ok(array) };
        let mut rows = Vec::new();
        for value in self.values() {
            rows.extend(turned(value.into_array())?.rows);
        }
        turned(Array::of_rows(rows)).map(Value::Array)
    }
}

/// The entries of each row that has any.
fn entries<'a>(rows: &[&[Element<'a>]]) -> Result<Vec<Vec<Entry<'a>>>, Error> {
    let (mut all, mut margin) = (Vec::new(), None);
    for row in rows {
        let Some(last) = row.iter().rposition(Element::is_value) else { continue };
        // Bars are the rules of a table or of a subdivided matrix, so they may also start a row.
        let bars = row.iter().take_while(|element| element.is("|")).count();
        // More of them than in another row enclose an empty cell.
        if *margin.get_or_insert(bars.max(1)) != bars.max(1) {
            return Err(row[0].start().error(Problem::MissingEntry));
        }
        let row = &row[bars..=last];
        check_separators(row)?;
        let values = row.iter().filter_map(|element| match element {
            Element::Value { value, .. } => Some(value.clone().into_scalar()),
            Element::Separator(_) => None,
        });
        all.push(values.collect::<Result<_, _>>()?);
    }
    Ok(all)
}

/// Every separator must follow a value, and commas that may be decimal must be the only kind.
fn check_separators(row: &[Element<'_>]) -> Result<(), Error> {
    if let Some(index) =
        (0..row.len()).find(|&at| !row[at].is_value() && (at == 0 || !row[at - 1].is_value()))
    {
        return Err(row[index].start().error(Problem::MissingEntry));
    }
    let is_number = |element: &Element<'_>| matches!(element, Element::Value { value: Value::Scalar(_), .. });
    let has = |separator| row.iter().any(|element| element.is(separator));
    let spaced = row.windows(2).find(|pair| pair.iter().all(is_number));
    let is_tight = |three: &&[Element<'_>]| {
        three[1].is(",") && is_number(&three[2]) && three[1..].iter().all(|it| it.start().touches())
    };
    if let Some(three) = row.windows(3).find(is_tight).filter(|_| spaced.is_some() || has(";") || has("&")) {
        return Err(three[1].start().error(Problem::AmbiguousComma));
    }
    match row.windows(2).find(|pair| is_number(&pair[0]) && !pair[1].is(";")).filter(|_| has(";")) {
        Some(pair) => Err(pair[1].start().error(Problem::Expected("`;`, which separates the other entries"))),
        None => Ok(()),
    }
}
