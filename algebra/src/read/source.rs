//! From bytes to lines of tokens.
//!
//! A token is a bracket, a separator or a word. Comments run from `#`, `%` or `//` to the end of the line, or
//! from `/*` to `*/`. Quotes and the bars of subdivided matrices count as spaces.

use super::{Error, Position, Problem};

/// The text of a file in UTF-8, UTF-16 or UTF-32, with `\n` for every line end and `-` for every minus sign.
/// Bytes of other code pages, which can only belong to titles and comments, become replacement characters.
pub(super) fn decode(bytes: &[u8], limit: usize) -> Result<String, Error> {
    if bytes.len() > limit {
        return Err(Position::START.error(Problem::LargeFile(limit)));
    }
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a').replace("\r\n", "\n");
    if text.contains('\0') {
        return Err(Position::START.error(Problem::NotText));
    }
    Ok(text.replace('\r', "\n").replace(['−', '–'], "-"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let character = |&chunk| char::from_u32(unit(chunk)).unwrap_or(char::REPLACEMENT_CHARACTER);
    bytes.as_chunks().0.iter().map(character).collect()
}

/// A piece of the text, and where it starts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub place: Position,
}

const PUNCTUATION: [char; 9] = ['[', ']', '(', ')', '{', '}', ',', ';', '='];

impl<'a> Token<'a> {
    pub fn error(&self, problem: Problem) -> Error {
        self.place.error(problem)
    }

    pub fn is_word(&self) -> bool {
        !self.text.starts_with(PUNCTUATION)
    }

    pub fn is_separator(&self) -> bool {
        matches!(self.text, "," | ";")
    }

    /// Whether `next` follows with no space between.
    pub fn touches(&self, next: &Self) -> bool {
        self.place.column + self.text.chars().count() == next.place.column
    }

    /// The text, cut short for a message.
    pub fn excerpt(&self) -> String {
        let start: String =
            self.text.chars().take(40).map(|c| if c.is_control() { '?' } else { c }).collect();
        if self.text.chars().nth(40).is_some() { start + "..." } else { start }
    }

    /// Each character as a token.
    pub fn characters(self) -> impl Iterator<Item = Self> {
        self.text.char_indices().zip(self.place.column..).map(move |((start, character), column)| Self {
            text: &self.text[start..start + character.len_utf8()],
            place: Position { column, ..self.place },
        })
    }
}

/// The lines that hold more than separators.
pub(super) struct Source<'a> {
    pub lines: Vec<Vec<Token<'a>>>,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut in_comment = false;
        let lines = text.lines().zip(1..).map(|(text, line)| tokens(text, line, &mut in_comment));
        Self { lines: lines.filter(|tokens| !tokens.iter().all(Token::is_separator)).collect() }
    }
}

/// The words of a line, without its punctuation.
pub(super) fn words<'a>(line: &[Token<'a>]) -> Vec<Token<'a>> {
    line.iter().copied().filter(Token::is_word).collect()
}

fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '"' | '\'' | '|' | '\u{200b}' | '\u{feff}')
}

/// A Markdown fence counts as a comment. A spreadsheet's error value, such as `#DIV/0!`, does not.
fn starts_comment(text: &str) -> bool {
    let is_cell_error = || {
        ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"]
            .iter()
            .any(|error| text.starts_with(error))
    };
    ["#", "%", "//", "```"].iter().any(|marker| text.starts_with(marker)) && !is_cell_error()
}

fn tokens<'a>(mut rest: &'a str, line: usize, in_comment: &mut bool) -> Vec<Token<'a>> {
    let (mut tokens, mut column) = (Vec::new(), 1);
    while let Some(first) = rest.chars().next() {
        let length = if *in_comment {
            let end = rest.find("*/");
            *in_comment = end.is_none();
            end.map_or(rest.len(), |end| end + 2)
        } else if rest.starts_with("/*") {
            *in_comment = true;
            2
        } else if starts_comment(rest) {
            break;
        } else if is_blank(first) {
            first.len_utf8()
        } else {
            let length = if PUNCTUATION.contains(&first) { 1 } else { word_length(rest) };
            tokens.push(Token { text: &rest[..length], place: Position { line, column } });
            length
        };
        column += rest[..length].chars().count();
        rest = &rest[length..];
    }
    tokens
}

/// A `%` or `#` inside a word starts no comment, so that `50%` is refused rather than read as 50.
fn word_length(text: &str) -> usize {
    let ends = |&(at, character): &(usize, char)| {
        is_blank(character)
            || PUNCTUATION.contains(&character)
            || text[at..].starts_with("/*")
            || text[at..].starts_with("//")
    };
    text.char_indices().find(ends).map_or(text.len(), |(at, _)| at)
}

/// Rows of entries, none empty.
pub(super) type Rows<'a> = Vec<Vec<Token<'a>>>;

/// The words of a row, in which every separator must follow one.
pub(super) fn entries<'a>(row: &[Token<'a>]) -> Result<Vec<Token<'a>>, Error> {
    for (index, token) in row.iter().enumerate().filter(|(_, token)| !token.is_word()) {
        if !token.is_separator() {
            return Err(token.error(Problem::Expected("a number")));
        } else if index == 0 || row[index - 1].is_separator() {
            return Err(token.error(Problem::MissingEntry));
        }
    }
    Ok(words(row))
}
