//! The part of the grammar that has arguments: calls, typed literals, and the commands of LaTeX.

use super::{Context, Parser, unsupported};
use crate::read::arguments::{Argument, Call, Indexed, Item};
use crate::read::constructors;
use crate::read::error::{Error, Problem};
use crate::read::token::{Kind, Token, spelled};
use crate::read::value::{Entry, Value};

impl<'a> Parser<'a> {
    /// An argument of a command of LaTeX.
    pub(super) fn group(&mut self) -> Result<Value<'a>, Error> {
        match self.take()? {
            opener if opener.text == "{" => {
                let value = self.sum(Context::Formula)?;
                if self.closes(Some(opener))? { Ok(value) } else { Err(self.unexpected(self.next)) }
            }
            other => Err(other.error(Problem::Expected("`{`"))),
        }
    }

    pub(super) fn environment(&mut self, token: &'a Token<'a>, text: &str) -> Result<Value<'a>, Error> {
        match text.trim_start_matches("\\begin{").trim_end_matches(['*', '}']) {
            "array" | "tabular" => self.skip_brackets(),
            "matrix" | "pmatrix" | "bmatrix" | "Bmatrix" | "smallmatrix" | "psmallmatrix"
            | "bsmallmatrix" => {}
            _ => {
                return Err(unsupported(
                    token,
                    "the environments of a matrix are matrix, pmatrix, bmatrix and array",
                ));
            }
        }
        self.list(Some(token), Context::Formula)?.bracketed(&mut self.readings)
    }

    fn skip_brackets(&mut self) {
        let mut depth = 0;
        while let Some(token) = self.peek().filter(|token| depth > 0 || token.opens()) {
            depth += token.nesting();
            self.next += 1;
            if depth == 0 {
                break;
            }
        }
    }

    /// A call such as `np.array(...)` or `Transpose[...]`, or a typed literal such as `Int64[...]` or `vec![...]`.
    pub(super) fn application(&mut self, mut name: &'a Token<'a>) -> Result<Value<'a>, Error> {
        let mut is_qualified = false;
        while self.accept(".") || self.accept("::") {
            (name, is_qualified) = (self.take()?, true);
        }
        self.accept("!");
        if self.text(0) == "{" {
            self.skip_brackets();
        }
        while self.text(0) == "[" && self.text(1) == "]" {
            self.next += 2;
        }
        let arguments = match (self.text(0), self.text(1)) {
            _ if !constructors::is_known(name.text) => return Err(constructors::unknown(name)),
            ("(", _) | ("[", "{") => self.arguments()?,
            ("[" | "{", _) => {
                let token = self.take()?;
                let value = self.list(Some(token), Context::List)?.bracketed(&mut self.readings)?;
                vec![Argument { keyword: None, token, item: Item::Value(value) }]
            }
            _ => return Err(constructors::unknown(name)),
        };
        self.call(Call { name, is_qualified, arguments })
    }

    pub(super) fn call(&mut self, call: Call<'a>) -> Result<Value<'a>, Error> {
        constructors::apply(call, self.notation.limit, &mut self.notes)
    }

    pub(super) fn starts_keyword(&self) -> bool {
        self.peek().is_some_and(|token| token.kind == Kind::Name) && matches!(self.text(1), "=" | ":" | ":=")
    }

    /// The arguments in the brackets that come next.
    pub(super) fn arguments(&mut self) -> Result<Vec<Argument<'a>>, Error> {
        let (opener, mut arguments) = (self.take()?, Vec::new());
        // NumPy takes a whole matrix as a string: `np.matrix('1 2; 3 4')`.
        if self.tokens[self.next..]
            .iter()
            .find(|token| token.nesting() != 0 || token.text == ";")
            .is_some_and(|token| token.text == ";")
        {
            let value = self.list(Some(opener), Context::List)?.bracketed(&mut self.readings)?;
            return Ok(vec![Argument { keyword: None, token: opener, item: Item::Value(value) }]);
        }
        while !self.closes(Some(opener))? {
            let token = &self.tokens[self.next];
            let keyword = self.starts_keyword().then_some(token.text);
            self.next += 2 * usize::from(keyword.is_some());
            arguments.push(Argument { keyword, token, item: self.item(keyword)? });
            if !self.accept(",") && self.peek().is_some_and(|token| !token.closes()) {
                return Err(self.unexpected(self.next));
            }
        }
        Ok(arguments)
    }

    fn item(&mut self, keyword: Option<&str>) -> Result<Item<'a>, Error> {
        let start = self.next;
        if constructors::is_setting(keyword, self.text(0)) || self.text(0) == "[" && self.text(1) == "]" {
            while self.peek().is_some_and(|token| token.text != "," && !token.closes()) {
                if self.tokens[self.next].opens() { self.skip_brackets() } else { self.next += 1 }
            }
            return Ok(Item::Word(spelled(&self.tokens[start..self.next])));
        }
        if self.text(0) != "{" || self.text(1) != "(" {
            return self.sum(Context::Formula).map(Item::Value);
        }
        // Sage's `{(0, 1): 5}` counts from 0, and Maple's `{(1, 2) = 5}` from 1.
        let (opener, mut cells) = (self.take()?, Vec::new());
        while !self.closes(Some(opener))? {
            let indices = self.sum(Context::Formula)?.into_array().entries();
            let base = usize::from(!self.accept(":"));
            let index = |entry: &Entry<'_>| entry.count()?.checked_sub(base);
            match indices.iter().map(index).collect::<Option<Vec<_>>>().as_deref() {
                Some(&[row, column]) if base == 0 || self.accept("=") => {
                    cells.push(Indexed { row, column, entry: self.sum(Context::Formula)?.into_scalar()? });
                }
                _ => return Err(indices[0].token.error(Problem::Expected("`(row, column): entry`"))),
            }
            self.accept(",");
        }
        Ok(Item::Indexed(cells))
    }
}
