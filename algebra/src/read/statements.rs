//! Program text: statements such as `x2 := -5/3*x0 + x1`, `x[0] ^= x[1];` or `o0 := (i0 - t3)/2;`.
//!
//! Registers `x0`, `x1`, ... hold the inputs and, at the end, the outputs, unless a last line `out x2 x0` names
//! those. A program that assigns `y0`, `y1`, ... leaves its outputs there. PLinOpt reads `i0`, `i1`, ... and
//! assigns `o0`, `o1`, .... Any other name is a temporary, and so is a sum in parentheses.

use rustc_hash::FxHashMap;

use super::error::{Error, Position, Problem};
use super::listing::{Factor, Listing, MOST_REGISTERS, Product, Register, Shape, Statement};
use super::token::{excerpt, number_length};

/// The deepest nesting of parentheses.
const DEEPEST: usize = 64;

/// A name such as `t12` or `x[3]`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Variable<'a> {
    stem: &'a str,
    index: Option<usize>,
}

/// The listing of a text. `shape` is assumed unless a comment gives one.
pub(super) fn listing(text: &str, shape: Option<Shape>) -> Result<Listing<'_>, Error> {
    let mut parser = Parser {
        rest: "",
        place: Position::START,
        listing: Listing::default(),
        variables: Vec::new(),
        numbers: FxHashMap::default(),
    };
    for (text, line) in text.lines().zip(1..) {
        let (code, comment) =
            text.split_at(text.find('#').into_iter().chain(text.find("//")).min().unwrap_or(text.len()));
        parser.listing.shape = parser.listing.shape.or_else(|| stated_shape(comment));
        (parser.rest, parser.place) = (code, Position { line, column: 1 });
        while !parser.at_end() {
            if !parser.accept(";") {
                parser.statement()?;
            }
        }
    }
    parser.finish(shape)
}

pub(super) fn stated_shape(comment: &str) -> Option<Shape> {
    let words: Vec<&str> = comment.split_whitespace().collect();
    words.windows(4).find_map(|four| match four {
        [inputs, "input," | "inputs,", outputs, "output" | "outputs"] => {
            Some(Shape { outputs: outputs.parse().ok()?, inputs: inputs.parse().ok()? })
        }
        _ => None,
    })
}

/// Until `finish`, a register's number is an index into `variables`.
struct Parser<'a> {
    /// The unread part of the line.
    rest: &'a str,
    place: Position,
    listing: Listing<'a>,
    variables: Vec<Variable<'a>>,
    numbers: FxHashMap<Variable<'a>, usize>,
}

impl<'a> Parser<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.place.column += taken.chars().count();
        self.rest = rest;
        taken
    }

    fn take_while(&mut self, belongs: fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(|character| !belongs(character)).unwrap_or(self.rest.len()))
    }

    /// Skips spaces, and tells whether nothing is left.
    fn at_end(&mut self) -> bool {
        self.take_while(char::is_whitespace);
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

    fn intern(&mut self, variable: Variable<'a>, place: Position) -> Register {
        let number = *self.numbers.entry(variable).or_insert(self.variables.len());
        if number == self.variables.len() {
            self.variables.push(variable);
        }
        Register { number, place }
    }

    fn register(&mut self) -> Result<Register, Error> {
        self.at_end();
        let place = self.place;
        if !self.rest.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') {
            return Err(self.expected("a register, such as x0"));
        }
        let name = self.take_while(|character| character.is_ascii_alphanumeric() || character == '_');
        let (stem, mut digits) =
            name.split_at(name.trim_end_matches(|character: char| character.is_ascii_digit()).len());
        if digits.is_empty() && self.accept("[") {
            self.at_end();
            digits = self.take_while(|character| character.is_ascii_digit());
            if digits.is_empty() || !self.accept("]") {
                return Err(self.expected("an index and `]`"));
            }
        }
        let index = digits.parse().ok().filter(|&index| index < MOST_REGISTERS);
        if index.is_none() && !digits.is_empty() {
            return Err(place.error(Problem::Register(MOST_REGISTERS)));
        }
        Ok(self.intern(Variable { stem: stem.strip_suffix('_').unwrap_or(stem), index }, place))
    }

    fn statement(&mut self) -> Result<(), Error> {
        if self.listing.outputs.is_some() {
            return Err(self.expected("nothing after the `out` line"));
        }
        if self
            .rest
            .strip_prefix("out")
            .is_some_and(|rest| rest.trim_start().starts_with(char::is_alphabetic) && !rest.contains('='))
        {
            self.take(3);
            return self.outputs();
        }
        let target = self.register()?;
        self.at_end();
        let place = self.place;
        let operator =
            [":=", "=", "+=", "-=", "^=", "*=", "/="].into_iter().find(|operator| self.accept(operator));
        let operator = operator.ok_or_else(|| self.expected("`:=`"))?;
        let mut products = self.sum(0)?;
        let own = Product { negative: false, factors: Vec::new(), registers: vec![target], place };
        match (operator, &mut products[..]) {
            (":=" | "=", _) => {}
            ("*=", [product]) => product.registers.push(target),
            ("/=", [product]) if product.registers.is_empty() => {
                product.factors.iter_mut().for_each(|factor| factor.divides = !factor.divides);
                product.registers.push(target);
            }
            ("*=" | "/=", _) => return Err(place.error(Problem::Expected("a single factor after this"))),
            _ => {
                products.iter_mut().for_each(|product| product.negative ^= operator == "-=");
                products.insert(0, own);
                self.listing.xor = self.listing.xor.or(Some(place).filter(|_| operator == "^="));
            }
        }
        self.listing.statements.push(Statement { target, products });
        if self.at_end() || self.accept(";") {
            Ok(())
        } else {
            Err(self.expected("`+`, `-`, `*` or the end of the line"))
        }
    }

    fn outputs(&mut self) -> Result<(), Error> {
        let mut outputs = vec![self.register()?];
        while !self.at_end() && !self.accept(";") {
            self.accept(",");
            outputs.push(self.register()?);
        }
        if let Some(Shape { outputs: expected, .. }) =
            self.listing.shape.filter(|shape| shape.outputs != outputs.len())
        {
            return Err(outputs[0].place.error(Problem::Count {
                what: "outputs",
                found: outputs.len(),
                expected,
            }));
        }
        self.listing.outputs = Some(outputs);
        Ok(())
    }

    fn sum(&mut self, depth: usize) -> Result<Vec<Product<'a>>, Error> {
        let mut products = Vec::new();
        loop {
            self.at_end();
            let place = self.place;
            let xors = !products.is_empty() && (self.accept("^") || self.accept("⊕"));
            self.listing.xor = self.listing.xor.or(Some(place).filter(|_| xors));
            let (added, negative) = (xors || self.accept("+"), self.accept("-"));
            if !added && !negative && !products.is_empty() {
                return Ok(products);
            }
            products.push(self.product(negative, depth)?);
        }
    }

    fn product(&mut self, negative: bool, depth: usize) -> Result<Product<'a>, Error> {
        self.at_end();
        let mut product = Product { negative, factors: Vec::new(), registers: Vec::new(), place: self.place };
        let mut divides = false;
        loop {
            if !self.at_end() && self.rest.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
                product.factors.push(Factor { text: self.take(number_length(self.rest)), divides });
            } else if divides {
                return Err(self.expected("a number to divide by"));
            } else if depth < DEEPEST && self.accept("(") {
                self.parenthesis(&mut product, depth + 1)?;
            } else {
                product.registers.push(self.register()?);
            }
            divides = self.accept("/");
            if !divides && !self.accept("*") && !self.accept("&") {
                return Ok(product);
            }
            product.negative ^= self.accept("-");
        }
    }

    /// Multiplies `product` by what stands in parentheses. A sum is computed first, which keeps the counts of
    /// operations as they are written.
    fn parenthesis(&mut self, product: &mut Product<'a>, depth: usize) -> Result<(), Error> {
        let (place, mut products) = (self.place, self.sum(depth)?);
        if let [inner] = &mut products[..] {
            product.negative ^= inner.negative;
            product.factors.append(&mut inner.factors);
            product.registers.append(&mut inner.registers);
        } else {
            let target = self.intern(Variable { stem: "", index: Some(self.variables.len()) }, place);
            self.listing.statements.push(Statement { target, products });
            product.registers.push(target);
        }
        if self.accept(")") { Ok(()) } else { Err(self.expected("`)`")) }
    }

    /// Gives every variable its register: the inputs' family keeps its indices, and the others come after.
    fn finish(self, shape: Option<Shape>) -> Result<Listing<'a>, Error> {
        let Self { mut listing, variables, numbers, .. } = self;
        let end_of = |stem: &str| {
            variables.iter().filter(|it| it.stem == stem).filter_map(|it| it.index).max().map(|last| last + 1)
        };
        let early = listing.unwritten(listing.outputs.as_deref().unwrap_or_default());
        let is_plinopt = early.iter().any(|read| variables[read.number].stem == "i");
        let (input_stem, output_stem) = if is_plinopt { ("i", "o") } else { ("x", "y") };
        let own_index = |variable: &Variable<'_>| variable.index.filter(|_| variable.stem == input_stem);
        if let Some(read) = early.iter().find(|read| own_index(&variables[read.number]).is_none()) {
            let Variable { stem, index } = variables[read.number];
            return Err(read.place.error(Problem::Unassigned(excerpt(&format!(
                "{stem}{}",
                index.map_or(String::new(), |it| it.to_string())
            )))));
        }
        if let (None, Some(count)) = (&listing.outputs, end_of(output_stem)) {
            let output = |index: usize| {
                let number = numbers.get(&Variable { stem: output_stem, index: Some(index) });
                let missing = || Position::START.error(Problem::Unassigned(format!("{output_stem}{index}")));
                Ok(Register { number: *number.ok_or_else(missing)?, place: Position::START })
            };
            listing.outputs = Some((0..count).map(output).collect::<Result<_, _>>()?);
        }
        listing.shape = listing.shape.or(shape);
        let family = end_of(input_stem).unwrap_or(0);
        if listing.outputs.is_none() && family > 0 {
            listing.shape.get_or_insert(Shape { outputs: family, inputs: family });
        }
        let mut free = family
            .max(listing.shape.map_or(0, |shape| shape.inputs.max(shape.outputs).min(MOST_REGISTERS)))..;
        let registers: Vec<usize> =
            variables.iter().filter_map(|variable| own_index(variable).or_else(|| free.next())).collect();
        let rename = |register: &mut Register| register.number = registers[register.number];
        for Statement { target, products } in &mut listing.statements {
            rename(target);
            products.iter_mut().flat_map(|product| &mut product.registers).for_each(rename);
        }
        listing.outputs.iter_mut().flatten().for_each(rename);
        if free.start > MOST_REGISTERS {
            Err(Position::START.error(Problem::Register(MOST_REGISTERS)))
        } else {
            Ok(listing)
        }
    }
}
