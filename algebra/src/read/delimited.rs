//! CSV and its relatives. The `csv` crate finds the cells. A cell that may be one number, such as `1,5` or `1 200`,
//! is never taken as two, and an empty cell never lets its neighbours move up.

use super::dense::Body;
use super::error::{Error, Position, Problem};
use super::note::Reading;
use super::number::{self, may_be_one_number};
use super::token::{Kind, Line, Token, Tokens, fields, offset, spelled};

/// The distances between tab stops in common editors.
const TAB_WIDTHS: [usize; 2] = [8, 4];

/// The tokens between two delimiters, or of one line.
type Cell<'a> = Vec<Token<'a>>;

struct Record<'a> {
    cells: Vec<Cell<'a>>,
    /// The tokens of the cells and of the delimiters.
    line: Line<'a>,
}

fn is_number(field: &[Token<'_>]) -> bool {
    field.iter().find(|token| !matches!(token.text, "+" | "-")).is_some_and(|first| first.is_numeral())
}

/// Whether a line is more like a row than like a title.
fn is_row(line: &[Token<'_>]) -> bool {
    let fields = fields(line);
    2 * fields.iter().filter(|field| is_number(field)).count() >= fields.len()
}

/// The delimiter, if the rows have one.
pub(super) fn delimiter(text: &str, lines: &[Line<'_>]) -> Option<u8> {
    let (mut rows, mut lines_with_semicolon, mut is_one_column) = (0, 0, true);
    let (mut has_semicolon, mut has_tab, mut has_comma) = (false, false, false);
    let mut is_markdown = false;
    for line in lines {
        let (fields, is_row) = (fields(line), is_row(line));
        let mut is_split = false;
        for pair in fields.windows(2) {
            let gap = &text[pair[0][pair[0].len() - 1].end(text)..offset(text, pair[1][0].text)];
            is_split |= gap.contains(';');
            if is_row {
                let is_tab = gap.contains('\t') && !gap.contains([',', ';', '|', '&']);
                has_tab |= is_tab && is_number(pair[0]);
                has_comma |= gap.contains(',');
                is_markdown |= gap.contains('|') && line[0].text == "|";
            }
        }
        rows += usize::from(is_row);
        lines_with_semicolon += usize::from(is_split);
        has_semicolon |= is_row && is_split;
        is_one_column &= !is_row || fields.len() == 1;
    }
    if is_markdown {
        Some(b'|')
    } else if has_semicolon {
        // On a single line, semicolons end rows, as in `1,2;3,4`.
        (rows > 1 || lines_with_semicolon > 1 || text.contains("\";\"")).then_some(b';')
    } else if has_tab || is_one_column && text.contains('\t') {
        Some(b'\t')
    } else {
        has_comma.then_some(b',')
    }
}

pub(super) fn body<'a>(text: &'a str, tokens: Tokens<'a>, delimiter: u8) -> Result<Body<'a>, Error> {
    let mut records = records(text, tokens, delimiter)?;
    // Excel's hint at the delimiter.
    records.retain(|record| !matches!(&*spelled(&record.line), "sep=;" | "sep=," | "sep="));
    if delimiter == b'\t' {
        let rows: Vec<_> = records.iter().filter(|record| is_row(&record.line)).collect();
        check_empty_cells(text, &rows)?;
    }
    check_named_columns(&records)?;
    let mut body = Body::new(records.into_iter().map(|record| record.line).collect(), false)?;
    let numbers = || body.tokens.iter().filter(|token| token.kind == Kind::Number);
    let commas: Vec<_> = numbers().filter(|token| token.text.contains(',')).collect();
    let Some(first) = commas.first() else { return Ok(body) };
    // Where commas are decimal, points group thousands. Where they are not, spreadsheets write no semicolons.
    let may_be_thousands = commas.iter().all(|token| number::is_grouped(token.text, &[',']));
    if numbers().any(|token| token.text.contains('.')) || may_be_thousands && delimiter != b';' {
        let column = first.place.column + first.text.chars().take_while(|&c| c != ',').count();
        return Err(Position { column, ..first.place }.error(Problem::AmbiguousComma));
    }
    if may_be_thousands {
        body.heading.readings.push(Reading::DecimalCommas);
    }
    body.has_decimal_commas = true;
    Ok(body)
}

/// The records that hold anything.
fn records<'a>(text: &'a str, tokens: Tokens<'a>, delimiter: u8) -> Result<Vec<Record<'a>>, Error> {
    // The `csv` crate knows neither these comments nor a space before a quote. The copy keeps every offset.
    let mut copy = text.replace(", \"", ",\" ").replace("; \"", ";\" ").into_bytes();
    for comment in &tokens.comments {
        copy[offset(text, comment)..][..comment.len()].fill(b' ');
    }
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(&copy[..]);
    let mut unread = tokens.lines.into_iter().flatten().peekable();
    let (mut records, mut found, mut start) = (Vec::new(), csv::ByteRecord::new(), 0);
    while reader.read_byte_record(&mut found).expect("bytes in memory make records of some length") {
        let record_end = reader.position().byte() as usize;
        let mut parts = Vec::new();
        for content in &found {
            // The crate does not tell where a cell ends, but it is at the first delimiter that the cell lacks.
            let inside = content.iter().filter(|&&byte| byte == delimiter).count();
            let end = (start..record_end).filter(|&at| copy[at] == delimiter).nth(inside);
            let end = end.unwrap_or(record_end);
            let mut cell = Cell::new();
            while let Some(token) = unread.next_if(|token| offset(text, token.text) < end) {
                cell.push(token);
            }
            let quotes = copy[start..end].iter().filter(|&&byte| byte == b'"').count();
            if quotes % 2 == 1
                && let Some(token) = cell.iter().find(|token| token.is_numeral())
            {
                return Err(token.error(Problem::Expected("quotes at both ends of this cell, or at neither")));
            }
            let separator = unread.next_if(|token| end < record_end && offset(text, token.text) == end);
            parts.push((cell, copy[start..end].starts_with(b"\""), separator));
            start = (end + 1).min(record_end);
        }
        let is_header = is_numbered_header(parts.iter().map(|(cell, ..)| cell));
        let mut record = Record { cells: Vec::new(), line: Line::new() };
        let are_names =
            parts.iter().all(|(cell, ..)| cell.first().is_none_or(|first| first.kind == Kind::Name));
        let has_several = parts.iter().filter(|(cell, ..)| !cell.is_empty()).count() > 1;
        for (cell, is_quoted, separator) in parts {
            let is_label = is_quoted && found.len() > 1 && (are_names || record.cells.is_empty());
            let cell = joined(text, cell, is_header || is_label);
            if is_quoted
                && has_several
                && !are_names
                && let Some(pair) = fields(&cell)
                    .windows(2)
                    .find(|pair| pair.iter().all(|field| field[0].kind == Kind::Number))
            {
                return Err(pair[1][0].error(Problem::Expected("one entry in a quoted cell")));
            }
            record.line.extend(cell.iter().copied().chain(separator));
            record.cells.push(cell);
        }
        if !record.line.iter().all(Token::is_separator) {
            records.push(record);
        }
    }
    Ok(records)
}

/// Whether cells are all names, and any numbers in them count up, as in `col 1,col 2`.
fn is_numbered_header<'c>(cells: impl Iterator<Item = &'c Cell<'c>>) -> bool {
    let cells: Vec<_> = cells.filter(|cell| !cell.is_empty()).collect();
    let numbers = || cells.iter().copied().flatten().filter(|token| token.is_numeral());
    let count_from =
        |start: usize| numbers().zip(start..).all(|(token, index)| token.text.parse() == Ok(index));
    cells.len() > 1 && cells.iter().all(|cell| cell[0].kind == Kind::Name) && (count_from(0) || count_from(1))
}

/// One token for a cell that may be one number, or that is a name of several words.
fn joined<'a>(text: &'a str, cell: Cell<'a>, may_be_name: bool) -> Cell<'a> {
    let [first, .., last] = cell[..] else { return cell };
    let whole = &text[offset(text, first.text)..last.end(text)];
    // A name may have one number, as `row 1` has, but none that is signed or has decimals.
    let numbers = cell.iter().filter(|token| token.is_numeral()).count();
    let is_value = |pair: &[Token<'_>]| {
        pair[1].is_numeral() && (pair[1].text.contains('.') || pair[0].text == "-" && !pair[0].touches())
    };
    let is_name = first.kind == Kind::Name
        && numbers < 2
        && whole.contains([' ', ',', '\n'])
        && !cell.windows(2).any(is_value);
    if may_be_one_number(whole) {
        vec![Token { text: whole, kind: Kind::Number, ..first }]
    } else if may_be_name && is_name {
        vec![Token { text: whole, ..first }]
    } else {
        cell
    }
}

/// Refuses a column that has a name and no entries, which would make the header a title and the matrix narrower.
fn check_named_columns(records: &[Record<'_>]) -> Result<(), Error> {
    let start = records.iter().position(|record| record.cells.iter().any(|cell| is_number(cell)));
    let ([.., header], rows) = records.split_at(start.unwrap_or(0)) else { return Ok(()) };
    let is_header = header.cells.iter().filter(|cell| !cell.is_empty()).count() > 1;
    if !is_header || rows.iter().any(|row| row.cells.len() != header.cells.len()) {
        return Ok(());
    }
    for (column, name) in header.cells.iter().enumerate() {
        if !name.is_empty() && rows.iter().all(|row| row.cells[column].is_empty()) {
            return Err(name[0].error(Problem::Expected("entries in the column of this name")));
        }
    }
    Ok(())
}

/// Refuses an empty cell between tabs, unless the tabs only indent or align the rows. Empty cells at the end of a
/// row leave it too short, which is found later.
fn check_empty_cells(text: &str, mut rows: &[&Record<'_>]) -> Result<(), Error> {
    let filled = |row: &Record<'_>| -> Vec<usize> {
        (0..row.cells.len()).filter(|&column| !row.cells[column].is_empty()).collect()
    };
    // A shorter first line is a shape, or numbers the columns beside an empty corner.
    if let [first, .., last] = rows
        && fields(&first.line).len() < fields(&last.line).len()
        && filled(first).windows(2).all(|pair| pair[0] + 1 == pair[1])
    {
        rows = &rows[1..];
    }
    let columns: Vec<_> = rows.iter().map(|row| filled(row)).collect();
    let margin = columns.iter().map(|filled| filled[0]).min().unwrap_or(0);
    let after_gap = rows.iter().zip(&columns).find_map(|(row, filled)| {
        let (&column, _) = filled.iter().zip(margin..).find(|&(&column, expected)| column != expected)?;
        Some(row.cells[column][0])
    });
    let Some(after_gap) = after_gap else { return Ok(()) };
    // A spreadsheet gives every row the same cells, so with those only an even spacing is taken as alignment.
    let is_aligned = if columns.iter().all(|filled| *filled == columns[0]) {
        columns[0].len() > 2 && columns[0].windows(3).all(|three| three[1] - three[0] == three[2] - three[1])
    } else {
        TAB_WIDTHS.into_iter().any(|width| {
            let first = tab_stops(text, rows[0], width);
            rows.iter().all(|row| tab_stops(text, row, width) == first)
        })
    };
    if is_aligned {
        Ok(())
    } else {
        Err(after_gap.error(Problem::Expected("an entry in the empty cell before this")))
    }
}

/// The tab stops at which an editor shows the entries of a row.
fn tab_stops(text: &str, row: &Record<'_>, width: usize) -> Vec<usize> {
    let (mut stops, mut stop) = (Vec::new(), 0);
    for cell in &row.cells {
        if let (Some(first), Some(last)) = (cell.first(), cell.last()) {
            stops.push(stop);
            stop += (last.end(text) - offset(text, first.text)) / width;
        }
        stop += 1;
    }
    stops
}
