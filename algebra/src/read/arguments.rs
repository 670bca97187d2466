//! Calls and their arguments. A function takes the arguments that it knows, and any that is left is refused.

use super::error::{Error, Problem};
use super::token::{Token, excerpt};
use super::value::{Array, Entry, Value};

/// An entry that is given with its indices, which count from 0 here.
pub(super) struct Indexed<'a> {
    pub row: usize,
    pub column: usize,
    pub entry: Entry<'a>,
}

pub(super) enum Item<'a> {
    Value(Value<'a>),
    /// A ring, a type or another setting, as it is written.
    Word(String),
    Indexed(Vec<Indexed<'a>>),
}

pub(super) struct Argument<'a> {
    pub keyword: Option<&'a str>,
    pub token: &'a Token<'a>,
    pub item: Item<'a>,
}

pub(super) struct Call<'a> {
    pub name: &'a Token<'a>,
    /// Whether it is a method or has a module before it, as in Python but not in MATLAB.
    pub is_qualified: bool,
    pub arguments: Vec<Argument<'a>>,
}

impl<'a> Call<'a> {
    pub fn refusal(&self, why: &'static str) -> Error {
        self.name.error(Problem::Unsupported { what: excerpt(self.name.text), why })
    }

    /// Takes the first argument that has one of these keywords, where the empty one stands for none, and `fits`.
    pub fn take(&mut self, keywords: &[&str], fits: impl Fn(&Item<'a>) -> bool) -> Option<Item<'a>> {
        let is_it = |argument: &Argument<'a>| {
            keywords.contains(&argument.keyword.unwrap_or("")) && fits(&argument.item)
        };
        self.arguments.iter().position(is_it).map(|index| self.arguments.remove(index).item)
    }

    pub fn word(&mut self, keywords: &[&str]) -> Option<String> {
        let Item::Word(word) = self.take(keywords, |item| matches!(item, Item::Word(_)))? else {
            return None;
        };
        Some(word)
    }

    pub fn array(&mut self, keywords: &[&str]) -> Option<Array<'a>> {
        let Item::Value(value) = self.take(keywords, |item| matches!(item, Item::Value(Value::Array(_))))?
        else {
            return None;
        };
        Some(value.into_array())
    }

    pub fn scalar(&mut self, keywords: &[&str]) -> Option<Entry<'a>> {
        let Item::Value(value) = self.take(keywords, |item| matches!(item, Item::Value(Value::Scalar(_))))?
        else {
            return None;
        };
        value.into_scalar().ok()
    }

    /// Takes all values that have no keyword.
    pub fn values(&mut self) -> Vec<Value<'a>> {
        let taken = self
            .arguments
            .extract_if(.., |argument| argument.keyword.is_none() && matches!(argument.item, Item::Value(_)));
        taken
            .filter_map(|argument| if let Item::Value(value) = argument.item { Some(value) } else { None })
            .collect()
    }

    /// Takes the only value that has no keyword.
    pub fn operand(&mut self) -> Result<Value<'a>, Error> {
        let [value] =
            self.values().try_into().map_err(|_| self.refusal("it is read only with one argument"))?;
        Ok(value)
    }

    /// Refuses the first argument that was not taken.
    pub fn finish(&self) -> Result<(), Error> {
        self.arguments.first().map_or(Ok(()), |Argument { token, .. }| {
            Err(token.error(Problem::Unsupported {
                what: excerpt(token.text),
                why: "this argument may change the matrix",
            }))
        })
    }
}
