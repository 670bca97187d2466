//! The tokenizer that all text formats of matrices and tables share.
//!
//! A token is a number, a name or a symbol, and remembers what stands between it and the one before. Comments run
//! from `#`, `%` or `//` to the end of the line, or are blocks such as `/* */`. Quotes, the frames that SymPy draws and
//! LaTeX's spacing count as spaces. Whatever may be an operator, such as the `'` of `[1 2]'` or the `%` of
//! `[1 2] % 7`, stays a token, so that the grammar either applies it or refuses it.

use super::error::{Error, Position, Problem};
use super::number::{self, GROUPING_SPACES};
use super::preprocessor;

/// The class of a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A word that starts with a digit, or with a point and a digit.
    Number,
    /// Any other word, or a command of LaTeX.
    Name,
    /// A name that was found to stand for the generator of a field.
    Generator,
    Symbol,
}

/// What stands before a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spacing {
    Touching,
    Space,
    NewLine,
}

/// A piece of the text, and where it starts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub place: Position,
    pub kind: Kind,
    pub spacing: Spacing,
}

/// The tokens of one line, of which there is at least one.
pub(super) type Line<'a> = Vec<Token<'a>>;

/// How many characters of a number with grouped thousands are looked at, so that a long row takes linear time.
const LONGEST_GROUPED: usize = 27;
const LONG_SYMBOLS: [&str; 12] = ["...", "**", "//", ":=", "::", "->", "=>", ".'", ".*", "./", "\\\\", "%*%"];
const FRAMES: &str = "\"\u{200b}\u{feff}⎡⎢⎣⎤⎥⎦⎛⎜⎝⎞⎟⎠┌┐└┘│";
const LATEX_SPACING: [&str; 23] = [
    "\\left",
    "\\right",
    "\\quad",
    "\\qquad",
    "\\hline",
    "\\displaystyle",
    "\\nonumber",
    "\\,",
    "\\;",
    "\\!",
    "\\ ",
    "\\[",
    "\\]",
    "\\(",
    "\\)",
    "\\begin{equation}",
    "\\end{equation}",
    "\\begin{equation*}",
    "\\end{equation*}",
    "\\begin{displaymath}",
    "\\end{displaymath}",
    "$",
    "~",
];

impl<'a> Token<'a> {
    pub fn error(&self, problem: Problem) -> Error {
        self.place.error(problem)
    }

    pub fn touches(&self) -> bool {
        self.spacing == Spacing::Touching
    }

    pub fn is_numeral(&self) -> bool {
        matches!(self.kind, Kind::Number | Kind::Generator)
    }

    /// The offset at which it ends in the text that it was cut from.
    pub fn end(&self, text: &str) -> usize {
        offset(text, self.text) + self.text.len()
    }

    pub fn is_separator(&self) -> bool {
        matches!(self.text, "," | ";" | "|" | "&")
    }

    pub fn opens(&self) -> bool {
        matches!(self.text, "(" | "[" | "{") || self.text.starts_with("\\begin{")
    }

    pub fn closes(&self) -> bool {
        matches!(self.text, ")" | "]" | "}") || self.text.starts_with("\\end{")
    }

    /// The change in the depth of brackets.
    pub fn nesting(&self) -> isize {
        isize::from(self.opens()) - isize::from(self.closes())
    }

    /// Each character as a token.
    pub fn characters(self) -> impl Iterator<Item = Self> {
        self.text.char_indices().zip(self.place.column..).map(move |((start, character), column)| Self {
            text: &self.text[start..start + character.len_utf8()],
            place: Position { column, ..self.place },
            kind: Kind::Number,
            spacing: if start == 0 { self.spacing } else { Spacing::Space },
        })
    }
}

/// A text, cut short for a message.
pub(super) fn excerpt(text: &str) -> String {
    let start: String = text.chars().take(40).map(|c| if c.is_control() { '?' } else { c }).collect();
    if text.chars().nth(40).is_some() { start + "..." } else { start }
}

/// The tokens as they are written, without spaces.
pub(super) fn spelled(tokens: &[Token<'_>]) -> String {
    tokens.iter().map(|token| token.text).collect()
}

/// The parts of a line between the spaces and separators that stand outside all brackets.
pub(super) fn fields<'t, 'a>(line: &'t [Token<'a>]) -> Vec<&'t [Token<'a>]> {
    let (mut fields, mut start, mut depth) = (Vec::new(), 0, 0);
    for (index, token) in line.iter().enumerate() {
        if depth <= 0 && (token.is_separator() || !token.touches()) {
            fields.push(&line[start..index]);
            start = index + usize::from(token.is_separator());
        }
        depth += token.nesting();
    }
    fields.push(&line[start..]);
    fields.retain(|field| !field.is_empty());
    fields
}

/// The offset of a slice of `text`.
pub(super) fn offset(text: &str, part: &str) -> usize {
    part.as_ptr().addr() - text.as_ptr().addr()
}

/// A text, cut up.
pub(super) struct Tokens<'a> {
    /// The lines that hold more than separators.
    pub lines: Vec<Line<'a>>,
    /// The comments, in pieces that stay within a line.
    pub comments: Vec<&'a str>,
}

pub(super) fn tokens(text: &str) -> Result<Tokens<'_>, Error> {
    let mut tokenizer = Tokenizer {
        open_comment: None,
        has_julia_comments: text.contains("=#"),
        comments: Vec::new(),
        is_latex: text.contains("\\begin{"),
        has_spaces: text.contains([' ', '\t', ',', ';']),
        depth: 0,
        deepest: 0,
        has_braces: false,
    };
    let lines = text.lines().zip(1..).map(|(text, line)| tokenizer.line(text, line));
    let lines = lines.filter(|tokens| !tokens.iter().all(Token::is_separator)).collect();
    if let Some((start, _)) = tokenizer.open_comment {
        return Err(start.error(Problem::Expected("the end of this block comment")));
    }
    let mut tokens = Tokens { lines, comments: tokenizer.comments };
    preprocessor::apply(text, &mut tokens)?;
    Ok(tokens)
}

struct Tokenizer<'a> {
    /// Where a block comment starts, and the marker that is still to end it.
    open_comment: Option<(Position, &'static str)>,
    /// Whether `#= ` starts one of Julia's block comments.
    has_julia_comments: bool,
    comments: Vec<&'a str>,
    is_latex: bool,
    /// Whether there are ordinary separators. A web page may have no-break spaces for all of them.
    has_spaces: bool,
    /// The number of open brackets, and the most that were open so far.
    depth: isize,
    deepest: isize,
    has_braces: bool,
}

impl<'a> Tokenizer<'a> {
    fn line(&mut self, text: &'a str, line: usize) -> Line<'a> {
        let mut rest = text;
        let (mut tokens, mut column) = (Line::new(), 1);
        let (mut spacing, mut in_quotes) = (Spacing::NewLine, false);
        let mut in_string = false;
        while let Some(first) = rest.chars().next() {
            let before = &text[..text.len() - rest.len()];
            in_string ^=
                first == '"' && self.open_comment.is_none() && (in_string || rest[1..].contains('"'));
            let (kind, length) = if let Some((_, closer)) = self.open_comment {
                let end = rest.find(closer).map(|end| end + closer.len());
                self.open_comment.take_if(|_| end.is_some());
                self.comments.push(&rest[..end.unwrap_or(rest.len())]);
                (None, end.unwrap_or(rest.len()))
            } else if !in_string && let Some(closer) = self.block_comment(rest, before) {
                self.open_comment = Some((Position { line, column }, closer));
                self.comments.push(&rest[..2]);
                (None, 2)
            } else if !in_string
                && starts_comment(rest, tokens.last(), spacing)
                && !self.is_operator(rest, &tokens)
            {
                self.comments.push(rest);
                break;
            } else if (in_string || in_quotes)
                && let Some(length) = quoted_number(rest, before)
            {
                (Some(Kind::Number), length)
            } else if first.is_ascii_digit()
                && self.has_spaces
                && let Some(length) = typeset_number(rest)
            {
                (Some(Kind::Number), length)
            } else if first == '\'' && (in_quotes || !follows_value(tokens.last(), spacing)) {
                in_quotes = !in_quotes;
                (None, 1)
            } else if first.is_alphabetic()
                && let Some(length) = quoted_name(rest, before)
            {
                (Some(Kind::Name), length)
            } else if first.is_whitespace() || !first.is_ascii_alphanumeric() && FRAMES.contains(first) {
                (None, first.len_utf8())
            } else {
                let (kind, length) = lexeme(rest, first);
                // Bars around a matrix make it a determinant.
                let is_spacing = self.is_latex
                    && LATEX_SPACING.contains(&&rest[..length])
                    && !rest[length..].starts_with('|');
                (Some(kind).filter(|_| !is_spacing), length)
            };
            if let Some(kind) = kind {
                let token = Token { text: &rest[..length], place: Position { line, column }, kind, spacing };
                self.depth += token.nesting();
                self.deepest = self.deepest.max(self.depth);
                self.has_braces |= token.text == "{";
                tokens.push(token);
                spacing = Spacing::Touching;
            } else if spacing == Spacing::Touching {
                spacing = Spacing::Space;
            }
            column += rest[..length].chars().count();
            rest = &rest[length..];
        }
        tokens
    }

    /// The marker that ends the block comment which `rest` starts, if it starts one. Those of MATLAB and Octave
    /// have their lines to themselves.
    fn block_comment(&self, rest: &str, before: &str) -> Option<&'static str> {
        let (marker, after) = rest.split_at_checked(2)?;
        let is_alone = || before.trim().is_empty() && after.trim().is_empty();
        match marker {
            "/*" => Some("*/"),
            "%{" if is_alone() => Some("%}"),
            "#{" if is_alone() => Some("#}"),
            "#=" if self.has_julia_comments && !after.starts_with('=') => Some("=#"),
            _ => None,
        }
    }

    /// Whether the marker of a comment that `text` starts with is an operator in the dialect of the matrix before
    /// it: Mathematica's `{{1, 2}} // Transpose`, or Python's `array([[1, 2]]) % p`.
    fn is_operator(&self, text: &str, line: &[Token<'_>]) -> bool {
        if self.depth != 0 || self.is_latex || line.last().is_none_or(Token::is_separator) {
            return false;
        }
        let is_python = self.deepest > 2 && !self.has_braces;
        let Some(operand) = text.strip_prefix("//").map(str::trim) else {
            return is_python && text.starts_with('%');
        };
        let after_name = operand.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_').trim_start();
        let is_one_name = !operand.is_empty()
            && (after_name.is_empty()
                || after_name.starts_with(['[', ';', '/', '@', '#'])
                || after_name.starts_with("(*"));
        let is_function = is_one_name && operand.starts_with(char::is_uppercase)
            || operand.contains('#') && operand.contains('&');
        is_python && is_one_name || self.has_braces && self.deepest > 1 && is_function
    }
}

/// The length of the string that `rest` starts with, if it must not be taken as several entries: it may be one
/// number, or it is a row inside a list of strings.
fn quoted_number(rest: &str, before: &str) -> Option<usize> {
    let quote = before.chars().next_back().filter(|last| matches!(last, '"' | '\''))?;
    let (string, _) = rest.split_once(quote)?;
    let is_row = before[..before.len() - 1].trim_end().ends_with(['[', '{'])
        && string.trim().contains([' ', ','])
        && string.chars().all(|c| c.is_ascii_digit() || " ,.-".contains(c))
        && rest[string.len() + 1..].trim_start().starts_with(',');
    (is_row || number::may_be_one_number(string)).then_some(string.len())
}

/// The length of the number that `rest` starts with, if a typographic space groups its thousands.
fn typeset_number(rest: &str) -> Option<usize> {
    let spaces = &GROUPING_SPACES[1..];
    rest.trim_start_matches(|c: char| c.is_ascii_digit()).strip_prefix(spaces)?;
    let digits = rest
        .char_indices()
        .take(LONGEST_GROUPED)
        .take_while(|(_, c)| c.is_ascii_digit() || spaces.contains(c));
    let end = digits.last().map(|(at, last)| at + last.len_utf8())?;
    number::is_grouped(&rest[..end], spaces).then_some(end)
}

/// The length of a name with spaces in it, such as a CSV file quotes, if `rest` starts with one.
fn quoted_name(rest: &str, before: &str) -> Option<usize> {
    before.strip_suffix('"').filter(|earlier| earlier.is_empty() || earlier.ends_with([',', ';', '\t']))?;
    let (name, after) = rest.split_once('"')?;
    let is_cell = after.starts_with([',', ';', '\t']) || before.len() > 1 && after.is_empty();
    (is_cell && name.contains(' ')).then_some(name.len())
}

fn follows_value(last: Option<&Token<'_>>, spacing: Spacing) -> bool {
    last.is_some_and(|last| {
        last.closes() || spacing == Spacing::Touching && (last.kind != Kind::Symbol || last.text == "'")
    })
}

/// A Markdown fence counts as a comment. A spreadsheet's `#DIV/0!` does not, nor does a marker that may be an
/// operator: the `%` of `50%` or `A % 7`, or the `//` of `1//2`.
fn starts_comment(text: &str, last: Option<&Token<'_>>, spacing: Spacing) -> bool {
    const CELL_ERRORS: [&str; 7] = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];
    let Some(marker) = ["#", "%", "//", "```"].into_iter().find(|marker| text.starts_with(marker)) else {
        return false;
    };
    let rest = text.trim_start_matches(['%', '/']).split('#').next().unwrap_or_default().trim();
    let is_digit = |character: char| character.is_ascii_digit();
    let is_operand = rest.contains(is_digit) && !rest.replace("0x", "").contains(char::is_alphabetic);
    match last.filter(|last| last.closes() || last.kind != Kind::Symbol) {
        _ if CELL_ERRORS.iter().any(|error| text.starts_with(error)) => false,
        None => true,
        Some(last) if spacing == Spacing::Touching && !last.closes() => {
            marker == "```"
                || marker == "//" && !text[2..].starts_with(|first| is_digit(first) || first == '-')
        }
        Some(_) if matches!(marker, "#" | "```") => true,
        Some(last) => !(is_operand || last.closes() && (rest.len() == 1 || text.starts_with("%*%"))),
    }
}

/// The class and the length in bytes of the token that `text` starts with.
fn lexeme(text: &str, first: char) -> (Kind, usize) {
    let run = |start: usize, belongs: fn(char) -> bool| {
        text[start..].find(|c| !belongs(c)).map_or(text.len(), |at| start + at)
    };
    if first.is_ascii_digit() || first == '.' && text[1..].starts_with(|next: char| next.is_ascii_digit()) {
        (Kind::Number, number_length(text))
    } else if first.is_alphabetic() || first == '_' {
        (Kind::Name, run(0, |c| c.is_alphanumeric() || c == '_'))
    } else if let Some(symbol) = LONG_SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
        (Kind::Symbol, symbol.len())
    } else if text.starts_with("\\begin{") || text.starts_with("\\end{") {
        (Kind::Symbol, (run(0, |c| c != '}') + 1).min(text.len()))
    } else if first == '\\' {
        match run(1, |c| c.is_ascii_alphabetic()) {
            1 => (Kind::Symbol, 1 + text[1..].chars().next().map_or(0, char::len_utf8)),
            length => (Kind::Name, length),
        }
    } else {
        (Kind::Symbol, first.len_utf8())
    }
}

/// The length of the number that `text` starts with. A sign belongs to it only in a decimal's exponent.
pub(super) fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let in_exponent = |at: usize| {
        bytes[at - 1].eq_ignore_ascii_case(&b'e')
            && !bytes[1].eq_ignore_ascii_case(&b'x')
            && bytes.get(at + 1).is_some_and(u8::is_ascii_digit)
    };
    let belongs = |&at: &usize| match bytes[at] {
        b'+' | b'-' => in_exponent(at),
        byte => byte.is_ascii_alphanumeric() || b"._".contains(&byte),
    };
    1 + (1..bytes.len()).take_while(belongs).count()
}
