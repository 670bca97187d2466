//! The grammar of matrices, by recursive descent. It covers plain rows of numbers and the literals of NumPy,
//! SymPy, Sage, MATLAB, Julia, R, Magma, Maple, Mathematica, LaTeX, JSON, C and Rust alike.
//!
//! ```text
//! list    = sum {[separator] sum}
//! sum     = product {("+" | "-") product}
//! product = {"+" | "-"} postfix {("*" | "/" | "//") {"+" | "-"} postfix}
//! postfix = atom {"'" | "^" exponent | "." name [arguments]}
//! atom    = number | opener list closer | name {"." name} arguments
//! ```
//!
//! As in MATLAB, a sign with a space before it and none after starts a new entry. Every token is either given its
//! meaning or refused, so nothing that changes a matrix can be dropped.

mod calls;

use super::arguments::{Argument, Call, Item};
use super::error::{Error, Problem};
use super::list::{Element, List};
use super::note::{Note, Reading};
use super::token::{Kind, Spacing, Token, excerpt, spelled};
use super::value::{Entry, Value};
use super::{generator, number};
use crate::ring::BinaryField;

/// The deepest nesting, which keeps the recursion off the end of the stack.
const DEEPEST: usize = 40;

/// Functions of Mathematica that change only how a matrix of numbers is shown.
const DISPLAYS: [&str; 10] = [
    "MatrixForm",
    "TableForm",
    "TraditionalForm",
    "InputForm",
    "TeXForm",
    "Grid",
    "Normal",
    "N",
    "Simplify",
    "FullSimplify",
];

/// How numbers are meant.
#[derive(Clone, Copy, Default)]
pub(super) struct Notation {
    pub hex: bool,
    /// Whether numbers are bit patterns of GF(2^k), on which the arithmetic of integers would be wrong.
    pub is_binary_field: bool,
    /// The field, if the entries are polynomials in its generator.
    pub generated: Option<BinaryField>,
    pub has_decimal_commas: bool,
    /// The most rows, and the most columns, that a constructor may make.
    pub limit: usize,
}

/// Where the parser stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Context {
    /// Outside all brackets, where a space always ends a number.
    Plain,
    /// In a list whose entries spaces may separate.
    List,
    /// In LaTeX or among arguments, where spaces mean nothing.
    Formula,
}

pub(super) struct Parser<'a> {
    tokens: &'a [Token<'a>],
    next: usize,
    notation: Notation,
    /// Whether the text may be C, where `010` is 8 and `2^3` is 1.
    may_be_c: bool,
    has_brackets: bool,
    depth: usize,
    /// The number of lists that are open.
    lists: usize,
    pub readings: Vec<Reading>,
    pub notes: Vec<Note>,
}

impl<'a> Parser<'a> {
    /// A parser for at least one token.
    pub fn new(tokens: &'a [Token<'a>], notation: Notation) -> Self {
        let has = |test: fn(&Token<'_>) -> bool| tokens.iter().any(test);
        let may_be_c = has(|token| token.text == "{") && !has(|token| token.text.starts_with('\\'));
        Self {
            tokens,
            next: 0,
            notation,
            may_be_c,
            has_brackets: has(|token| token.opens()),
            depth: 0,
            lists: 0,
            readings: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// The value of all the tokens.
    pub fn all(&mut self) -> Result<Value<'a>, Error> {
        self.list(None, Context::Plain)?.plain()
    }

    fn peek(&self) -> Option<&'a Token<'a>> {
        self.tokens.get(self.next)
    }

    fn text(&self, ahead: usize) -> &'a str {
        self.tokens.get(self.next + ahead).map_or("", |token| token.text)
    }

    fn take(&mut self) -> Result<&'a Token<'a>, Error> {
        let token = self
            .peek()
            .ok_or_else(|| self.tokens[self.next - 1].error(Problem::Expected("a number after this")))?;
        self.next += 1;
        Ok(token)
    }

    fn accept(&mut self, text: &str) -> bool {
        let found = self.text(0) == text;
        self.next += usize::from(found);
        found
    }

    /// Whether the list that `opener` began ends here.
    fn closes(&mut self, opener: Option<&Token<'_>>) -> Result<bool, Error> {
        let (opener, token) = match (opener, self.peek()) {
            (None, None) => return Ok(true),
            (Some(opener), None) => return Err(opener.error(Problem::Unbalanced)),
            (opener, Some(token)) => (opener.map_or("", |opener| opener.text), token),
        };
        let matches = matches!((opener, token.text), ("(", ")") | ("[", "]") | ("{", "}") | ("<", ">"))
            || opener
                .strip_prefix("\\begin")
                .is_some_and(|name| token.text.strip_prefix("\\end") == Some(name));
        self.next += usize::from(matches);
        if !matches && token.closes() { Err(token.error(Problem::Unbalanced)) } else { Ok(matches) }
    }

    fn list(&mut self, opener: Option<&'a Token<'a>>, context: Context) -> Result<List<'a>, Error> {
        let mut list = List { opener, is_nested: self.lists > 0, elements: Vec::new() };
        self.lists += usize::from(opener.is_some());
        while !self.closes(opener)? {
            let start = &self.tokens[self.next];
            let follows_value = matches!(list.elements.last(), Some(Element::Value { .. }));
            if start.is_separator() || start.text == "\\\\" {
                self.next += 1;
                list.elements.push(Element::Separator(start));
            } else if follows_value && (start.touches() && !start.opens() || context == Context::Formula) {
                return Err(self.unexpected(self.next));
            } else {
                list.elements.push(Element::Value { start, value: self.sum(context)? });
            }
        }
        self.lists -= usize::from(opener.is_some());
        Ok(list)
    }

    /// Takes one of these binary operators, if it comes next and continues `left`.
    fn operator(&mut self, operators: &[&str], left: &Value<'_>, context: Context) -> Option<&'a Token<'a>> {
        let token = self.peek().filter(|token| operators.contains(&token.text))?;
        let is_sign = matches!(token.text, "+" | "-");
        let is_touched = self.tokens.get(self.next + 1).is_none_or(Token::touches);
        let continues = match context {
            Context::Formula => true,
            _ if token.spacing == Spacing::NewLine => false,
            // Among plain numbers, `1 - 2` may hold a missing entry, and `1-2` may be two entries or a date.
            // Likewise `1 2 / 3 4` may be two rows.
            Context::Plain if matches!(left, Value::Scalar(_)) && self.notation.generated.is_none() => {
                !is_sign && (self.has_brackets || token.touches() && is_touched)
            }
            _ => !is_sign || token.touches() || !is_touched,
        };
        self.next += usize::from(continues);
        continues.then_some(token)
    }

    fn sum(&mut self, context: Context) -> Result<Value<'a>, Error> {
        let mut sum = self.product(context)?;
        while let Some(operator) = self.operator(&["+", "-"], &sum, context) {
            let right = self.product(context)?;
            sum = self.combine(sum, operator, if operator.text == "+" { '+' } else { '-' }, right)?;
        }
        Ok(sum)
    }

    fn product(&mut self, context: Context) -> Result<Value<'a>, Error> {
        const OPERATORS: [&str; 9] = ["*", "/", "//", ".*", "./", "×", "·", "\\cdot", "\\times"];
        let mut product = self.signed(context)?;
        loop {
            // A factor needs no operator before a matrix in LaTeX, nor in Julia if it touches it.
            let is_scaled = |next: &&Token<'_>| {
                let is_latex = |text: &str| text.starts_with("\\begin{");
                matches!(product, Value::Scalar(_))
                    && (is_latex(next.text)
                        || next.opens() && is_latex(self.text(1))
                        || next.text == "[" && next.touches())
            };
            let Some(operator) =
                self.peek().filter(is_scaled).or_else(|| self.operator(&OPERATORS, &product, context))
            else {
                return Ok(product);
            };
            if operator.text == "//"
                && matches!(product, Value::Array(_))
                && let Some(name) = self.peek().filter(|name| name.text.starts_with(char::is_uppercase))
            {
                self.next += 1;
                if !DISPLAYS.contains(&name.text) {
                    let arguments = vec![Argument { keyword: None, token: name, item: Item::Value(product) }];
                    product = self.call(Call { name, is_qualified: true, arguments })?;
                }
                continue;
            }
            // Only Julia writes fractions so, and its matrices are not lists of lists.
            let is_julia = operator.touches() && self.lists < 2 && matches!(product, Value::Scalar(_));
            if operator.text == "//" && !is_julia {
                return Err(unsupported(operator, "it may be a fraction, a rounded quotient or a comment"));
            }
            let right = self.signed(context)?;
            product =
                self.combine(product, operator, if operator.text.contains('/') { '/' } else { '*' }, right)?;
        }
    }

    fn combine(
        &self,
        left: Value<'a>,
        token: &Token<'_>,
        operator: char,
        right: Value<'a>,
    ) -> Result<Value<'a>, Error> {
        let is_fraction = |entry: &Entry<'_>| !entry.number().is_integer();
        let apply = |a: &Entry<'a>, b: &Entry<'a>| {
            if let Some(result) =
                self.notation.generated.and_then(|field| generator::combined(field, a, operator, b))
            {
                return result;
            }
            if self.notation.is_binary_field && (operator != '/' || is_fraction(a) || is_fraction(b)) {
                return Err(unsupported(token, "it may be the arithmetic of integers or that of the field"));
            }
            let result = a.combined(operator, b)?;
            let is_integer = |entry: &Entry<'_>| !entry.token.text.contains('.');
            let truncates = self.may_be_c && token.text == "/" && is_integer(a) && is_integer(b);
            if truncates
                && self.tokens[self.tokens.len() - 1].text == ";"
                && !result.number().reduced().is_integer()
            {
                return Err(unsupported(token, "C rounds a quotient of integers"));
            }
            Ok(result)
        };
        match (left, operator, right) {
            (left @ Value::Scalar(_), _, Value::Scalar(b)) | (left, '*' | '/', Value::Scalar(b)) => {
                left.map(|a| apply(a, &b))
            }
            (Value::Scalar(a), '*', right) => right.map(|b| apply(b, &a)),
            _ => Err(unsupported(
                token,
                "a matrix can only be transposed, and multiplied or divided by a number",
            )),
        }
    }

    fn signed(&mut self, context: Context) -> Result<Value<'a>, Error> {
        self.depth += 1;
        let value = match self.take()? {
            token if self.depth > DEEPEST => {
                Err(token.error(Problem::Expected("fewer brackets and signs around a number")))
            }
            sign if matches!(sign.text, "+" | "-") => {
                let is_apart = context == Context::Plain && self.peek().is_some_and(|next| !next.touches());
                match self.signed(context)? {
                    Value::Scalar(_) if is_apart => Err(sign.error(Problem::NotNumber(sign.text.into()))),
                    Value::Array(row) if is_apart && row.is_flat && sign.text == "-" => {
                        Err(unsupported(sign, "before a row, it may be a sign or the dash of a list"))
                    }
                    value if sign.text == "-" => value.map(|entry| Ok(entry.negated())),
                    value => Ok(value),
                }
            }
            token => self.atom(token).and_then(|atom| self.postfix(atom)),
        };
        self.depth -= 1;
        value
    }

    fn postfix(&mut self, mut value: Value<'a>) -> Result<Value<'a>, Error> {
        while let Some(token) =
            self.peek().filter(|token| token.spacing != Spacing::NewLine || token.text == ".")
        {
            let is_array = matches!(value, Value::Array(_));
            let is_transposition = |text: &str| matches!(text, "T" | "t" | "\\top" | "\\intercal");
            let transposition = match token.text {
                "'" | ".'" | "ᵀ" | "′" => 1,
                "^" if is_transposition(self.text(1)) => 2,
                "^" if self.text(1) == "{" && is_transposition(self.text(2)) && self.text(3) == "}" => 4,
                _ => 0,
            };
            if is_array && transposition > 0 {
                self.next += transposition;
                value = Value::Array(value.into_array().transposed()?);
            } else if matches!(token.text, "^" | "**") {
                if is_array || token.text == "^" && self.may_be_c && self.notation.generated.is_none() {
                    return Err(unsupported(
                        token,
                        if is_array {
                            "for the inverse, pass --inverse"
                        } else {
                            "it may be a power or an XOR"
                        },
                    ));
                }
                self.next += 1;
                let exponent =
                    if self.text(0) == "{" { self.group()? } else { self.signed(Context::Formula)? };
                value = self.combine(value, token, '^', exponent)?;
            } else if is_array && self.accept(".") {
                let name = self.take()?;
                let mut arguments = vec![Argument { keyword: None, token: name, item: Item::Value(value) }];
                if self.text(0) == "(" {
                    arguments.extend(self.arguments()?);
                }
                value = self.call(Call { name, is_qualified: true, arguments })?;
            } else {
                break;
            }
        }
        Ok(value)
    }

    fn atom(&mut self, token: &'a Token<'a>) -> Result<Value<'a>, Error> {
        let is_applied = self
            .peek()
            .is_some_and(|next| next.touches() && (next.opens() || matches!(next.text, "." | "::" | "!")));
        if let Some(field) = self.notation.generated.filter(|_| token.kind == Kind::Generator) {
            return Ok(Value::Scalar(generator::root(field, token)));
        }
        match token.text {
            text if self.notation.has_decimal_commas && text.contains(',') && token.kind == Kind::Number => {
                let number = number::parse(&text.replace(',', "."), self.notation.hex);
                let number = number.or_else(|_| number::parse(text, self.notation.hex));
                Ok(Value::Scalar(Entry::new(number.map_err(|problem| token.error(problem))?, token)))
            }
            "{" if self.starts_keyword() => {
                self.next -= 1;
                let arguments = self.arguments()?;
                self.call(Call { name: token, is_qualified: false, arguments })
            }
            "(" if self.depth == 1 && self.text(1) == ")" && !matches!(self.text(2), "*" | "/") => {
                Err(unsupported(token, "a spreadsheet writes a negative number so"))
            }
            "(" | "[" | "{" | "<" => self.list(Some(token), Context::List)?.bracketed(&mut self.readings),
            "new" => self.signed(Context::List),
            // Julia prints a dot for each zero of a structured matrix.
            "⋅" => Ok(Value::Scalar(Entry::small(0, token))),
            "\\frac" | "\\dfrac" | "\\tfrac" => {
                let [top, bottom] = [self.group()?, self.group()?];
                self.combine(top, token, '/', bottom)
            }
            "\\mathtt" | "\\texttt" | "\\text" | "\\mathrm" | "\\mathbf" => self.group(),
            environment if token.opens() => self.environment(token, environment),
            _ if token.kind == Kind::Name && is_applied => self.application(token),
            _ if token.kind == Kind::Symbol => Err(self.unexpected(self.next - 1)),
            _ if self.may_be_c && !self.notation.hex && number::is_octal(token.text) => {
                Err(token.error(Problem::Expected("a number without a leading zero, which is octal in C")))
            }
            text => match text.parse().ok().filter(|_| !self.notation.hex) {
                Some(small) => Ok(Value::Scalar(Entry::small(small, token))),
                None => match number::parse(text, self.notation.hex) {
                    Ok(number) => Ok(Value::Scalar(Entry::new(number, token))),
                    Err(_) if self.peek().is_some_and(|next| next.touches() && next.text == "^") => {
                        Err(self.unexpected(self.next - 1))
                    }
                    Err(problem) => Err(token.error(problem)),
                },
            },
        }
    }

    /// The error for the token at `index`, which quotes the whole word that it is part of.
    fn unexpected(&self, index: usize) -> Error {
        let is_inner = |token: &Token<'_>| !token.is_separator() && token.nesting() == 0;
        let joins = |&at: &usize| {
            self.tokens[at].touches() && is_inner(&self.tokens[at]) && is_inner(&self.tokens[at - 1])
        };
        let start = index - (1..=index).rev().take_while(joins).count();
        let end = index + (index + 1..self.tokens.len()).take_while(joins).count();
        let (token, word) = (&self.tokens[start], spelled(&self.tokens[start..=end]));
        let follows_matrix = self.lists == 0 && start > 0 && self.tokens[start - 1].closes();
        match number::parse(&word, false) {
            Err(Problem::Elided) => token.error(Problem::Elided),
            _ if follows_matrix => token.error(Problem::Unsupported {
                what: excerpt(&word),
                why: "only a transposition or a factor may follow a matrix",
            }),
            _ => token.error(Problem::NotNumber(excerpt(&word))),
        }
    }
}

fn unsupported(token: &Token<'_>, why: &'static str) -> Error {
    token.error(Problem::Unsupported { what: excerpt(token.text), why })
}
