//! Which grammar a file of entries is written in. The same characters mean different things in each: a comma
//! separates entries or decimals, a dash is a sign or a bullet, and two tabs are a gap or an empty cell.

use super::dense::Body;
use super::error::Error;
use super::heading::begins_matrix;
use super::token::{Line, Tokens};
use super::{delimited, eigen, yaml};

/// The layouts of files that list every entry.
pub(super) enum Dialect {
    /// Cells between commas, semicolons or tabs, as spreadsheets write them, or between Markdown's bars.
    Delimited(u8),
    /// A block sequence of rows.
    Yaml,
    /// Eigen's comma initialiser.
    Eigen(eigen::Initialiser),
    /// Numbers between spaces, or an expression in brackets.
    Expression,
}

impl Dialect {
    pub fn of(text: &str, lines: &[Line<'_>]) -> Self {
        if let Some(initialiser) = eigen::initialiser(lines) {
            return Self::Eigen(initialiser);
        }
        if yaml::is_sequence(lines) {
            return Self::Yaml;
        }
        if lines.iter().any(|line| begins_matrix(line)) {
            return Self::Expression;
        }
        delimited::delimiter(text, lines).map_or(Self::Expression, Self::Delimited)
    }

    /// The entries and their heading. What only this dialect has is applied here, or refused.
    pub fn body<'a>(self, text: &'a str, tokens: Tokens<'a>) -> Result<Body<'a>, Error> {
        match self {
            Self::Delimited(delimiter) => delimited::body(text, tokens, delimiter),
            Self::Yaml => Body::new(yaml::rows(tokens.lines)?, false),
            Self::Eigen(initialiser) => eigen::body(tokens.lines, initialiser),
            Self::Expression => Body::new(tokens.lines, false),
        }
    }
}
