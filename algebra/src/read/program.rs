//! Program text: one assignment a line, such as `x2 := -5/3*x0 + x1`, and perhaps a last line `out x2 x0`.
//!
//! A comment with the words `3 inputs, 2 outputs` gives the shape. Without one, the caller's shape is used, and
//! without that a program is square, or with an `out` line has as inputs the registers up to the last that it
//! reads before writing.

use super::source::{Token, decode};
use super::{Error, MOST_PROGRAM_BYTES, Options, Position, Problem, number};
use crate::{Assignment, Program, Ring, Term, boolean};

/// The most registers that a program's text may use.
pub const MOST_REGISTERS: usize = 1 << 14;

/// A register's number, and where it is written.
type Register = (usize, Position);

/// A signed product of at most one number and any registers.
struct Product<'a> {
    negative: bool,
    number: Option<Token<'a>>,
    registers: Vec<Register>,
    place: Position,
}

/// A program's text, before any arithmetic.
#[derive(Default)]
struct Listing<'a> {
    /// The numbers of outputs and inputs.
    shape: Option<(usize, usize)>,
    assignments: Vec<(Register, Vec<Product<'a>>)>,
    outputs: Option<Vec<Register>>,
}

/// Reads a linear program. `shape` is the numbers of outputs and inputs to assume if the text does not say.
pub fn program<R: Ring>(
    ring: &R,
    bytes: &[u8],
    shape: Option<(usize, usize)>,
) -> Result<Program<R::Element>, Error> {
    let text = decode(bytes, MOST_PROGRAM_BYTES)?;
    let listing = Listing::parse(&text, MOST_REGISTERS)?;
    let (outputs, inputs) = listing.shape.or(shape).map_or_else(|| listing.guess_shape(), Ok)?;
    let limit = Options::default().limit;
    let in_order = || (0..outputs).map(|register| (register, Position::START)).collect();
    if inputs.max(listing.outputs.as_ref().map_or(outputs, Vec::len)) > limit {
        return Err(Position::START.error(Problem::LargeMatrix(limit)));
    }
    let ends = listing.outputs.clone().unwrap_or_else(in_order);
    if let Some(&(register, place)) =
        listing.unwritten(&ends).iter().find(|(register, _)| *register >= inputs)
    {
        return Err(place.error(Problem::Undefined(register)));
    }
    let mut program =
        Program { inputs, assignments: Vec::new(), outputs: ends.iter().map(|end| end.0).collect() };
    for ((target, _), products) in &listing.assignments {
        let terms = products.iter().filter_map(|product| term(ring, product).transpose());
        program.assignments.push(Assignment::new(ring, *target, terms.collect::<Result<Vec<_>, _>>()?));
    }
    Ok(program)
}

fn coefficient<R: Ring>(ring: &R, product: &Product<'_>) -> Result<R::Element, Error> {
    let size = match &product.number {
        Some(token) => number::element(ring, token, &number::parse(token, false)?)?,
        None => ring.one(),
    };
    Ok(if product.negative { ring.neg(&size) } else { size })
}

fn term<R: Ring>(ring: &R, product: &Product<'_>) -> Result<Option<Term<R::Element>>, Error> {
    let coefficient = coefficient(ring, product)?;
    match product.registers[..] {
        [(source, _)] => Ok(Some(Term::new(coefficient, source))),
        [] if ring.is_zero(&coefficient) => Ok(None),
        _ => Err(product.place.error(Problem::Expected("a linear term, with exactly one register"))),
    }
}

/// Reads a program of polynomials on this many bits.
pub fn boolean_program(bytes: &[u8], bits: usize) -> Result<boolean::Program, Error> {
    let text = decode(bytes, MOST_PROGRAM_BYTES)?;
    let listing = Listing::parse(&text, bits.min(boolean::MOST_BITS))?;
    if let Some(outputs) = &listing.outputs {
        return Err(outputs[0].1.error(Problem::Expected("no `out` line in a Boolean program")));
    }
    let mut assignments = Vec::new();
    for ((target, _), products) in &listing.assignments {
        let mut monomials = Vec::new();
        for product in products {
            if coefficient(&crate::ring::Gf2, product)? {
                monomials.push(product.registers.iter().fold(0, |set, (register, _)| set | 1 << register));
            }
        }
        assignments.push(boolean::Assignment { target: *target, monomials });
    }
    Ok(boolean::Program { bits, assignments })
}

impl<'a> Listing<'a> {
    fn parse(text: &'a str, limit: usize) -> Result<Self, Error> {
        let mut listing = Self::default();
        for (text, line) in text.lines().zip(1..) {
            let (code, comment) = text.split_once('#').unwrap_or((text, ""));
            listing.shape = listing.shape.or_else(|| stated_shape(comment));
            let mut cursor = Cursor { rest: code, place: Position { line, column: 1 }, limit };
            if cursor.at_end() {
                continue;
            } else if listing.outputs.is_some() {
                return Err(cursor.expected("nothing after the `out` line"));
            } else if cursor.accept("out") {
                listing.outputs = Some(cursor.outputs(listing.shape)?);
            } else {
                listing.assignments.push(cursor.assignment()?);
            }
        }
        Ok(listing)
    }

    /// The reads, those of `outputs` at the end included, that come before any write to their register.
    fn unwritten(&self, outputs: &[Register]) -> Vec<Register> {
        let (mut written, mut early) = (vec![false; MOST_REGISTERS], Vec::new());
        for ((target, _), products) in &self.assignments {
            early.extend(
                products.iter().flat_map(|product| &product.registers).filter(|read| !written[read.0]),
            );
            written[*target] = true;
        }
        early.extend(outputs.iter().filter(|read| !written[read.0]));
        early
    }

    fn guess_shape(&self) -> Result<(usize, usize), Error> {
        let read = self
            .unwritten(self.outputs.as_deref().unwrap_or_default())
            .into_iter()
            .map(|read| read.0 + 1)
            .max();
        let written = self.assignments.iter().map(|(target, _)| target.0 + 1).max();
        match (&self.outputs, read.max(written)) {
            (Some(outputs), _) => Ok((outputs.len(), read.unwrap_or(1))),
            (None, Some(size)) => Ok((size, size)),
            (None, None) => {
                Err(Position::START.error(Problem::Expected("an assignment, such as `x0 := x0 + x1`")))
            }
        }
    }
}

fn stated_shape(comment: &str) -> Option<(usize, usize)> {
    let words: Vec<&str> = comment.split_whitespace().collect();
    words.windows(4).find_map(|four| match four {
        [inputs, "input," | "inputs,", outputs, "output" | "outputs"] => {
            Some((outputs.parse().ok()?, inputs.parse().ok()?))
        }
        _ => None,
    })
}

/// The unread part of a line.
struct Cursor<'a> {
    rest: &'a str,
    place: Position,
    limit: usize,
}

impl<'a> Cursor<'a> {
    fn take(&mut self, length: usize) -> Token<'a> {
        let token = Token { text: &self.rest[..length], place: self.place };
        self.place.column += token.text.chars().count();
        self.rest = &self.rest[length..];
        token
    }

    /// Skips spaces, and tells whether nothing is left.
    fn at_end(&mut self) -> bool {
        self.take(self.rest.len() - self.rest.trim_start().len());
        self.rest.is_empty()
    }

    fn accept(&mut self, text: &str) -> bool {
        let found = !self.at_end() && self.rest.starts_with(text);
        self.take(if found { text.len() } else { 0 });
        found
    }

    fn expected(&self, what: &'static str) -> Error {
        self.place.error(Problem::Expected(what))
    }

    fn register(&mut self) -> Result<Register, Error> {
        self.at_end();
        let digits =
            self.rest.strip_prefix('x').map_or(0, |rest| rest.bytes().take_while(u8::is_ascii_digit).count());
        if digits == 0 {
            return Err(self.expected("a register, such as x0"));
        }
        let token = self.take(1 + digits);
        let number = token.text[1..].parse().ok().filter(|&number| number < self.limit);
        Ok((number.ok_or_else(|| token.error(Problem::Register(self.limit)))?, token.place))
    }

    fn outputs(&mut self, shape: Option<(usize, usize)>) -> Result<Vec<Register>, Error> {
        let mut outputs = vec![self.register()?];
        while !self.at_end() {
            self.accept(",");
            outputs.push(self.register()?);
        }
        match shape {
            Some((expected, _)) if expected != outputs.len() => {
                Err(outputs[0].1.error(Problem::Count { what: "outputs", found: outputs.len(), expected }))
            }
            _ => Ok(outputs),
        }
    }

    fn assignment(&mut self) -> Result<(Register, Vec<Product<'a>>), Error> {
        let target = self.register()?;
        if !self.accept(":=") && !self.accept("=") {
            return Err(self.expected("`:=`"));
        }
        let mut products = Vec::new();
        while products.is_empty() || !self.at_end() {
            let added = self.accept("+");
            let negative = self.accept("-");
            if !added && !negative && !products.is_empty() {
                return Err(self.expected("`+`, `-`, `*` or the end of the line"));
            }
            products.push(self.product(negative)?);
        }
        Ok((target, products))
    }

    fn product(&mut self, negative: bool) -> Result<Product<'a>, Error> {
        self.at_end();
        let mut product = Product { negative, number: None, registers: Vec::new(), place: self.place };
        loop {
            if product.number.is_none()
                && !self.at_end()
                && self.rest.starts_with(|first: char| first.is_ascii_digit() || first == '.')
            {
                product.number = Some(self.number());
            } else {
                product.registers.push(self.register()?);
            }
            if !self.accept("*") {
                return Ok(product);
            }
        }
    }

    /// A sign belongs to a number only in a decimal's exponent.
    fn number(&mut self) -> Token<'a> {
        let bytes = self.rest.as_bytes();
        let in_exponent =
            |at: usize| bytes[at - 1].eq_ignore_ascii_case(&b'e') && !self.rest.starts_with("0x");
        let belongs = |&at: &usize| {
            bytes[at].is_ascii_alphanumeric()
                || b"./_".contains(&bytes[at])
                || b"+-".contains(&bytes[at]) && in_exponent(at)
        };
        self.take(1 + (1..bytes.len()).take_while(belongs).count())
    }
}
