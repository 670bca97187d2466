//! The conditionals of C's preprocessor, which look like comments. `#if 0` and `#if 1` are applied. Any other may
//! stand around a matrix, as an include guard does, but not among its entries.

use super::error::{Error, Position, Problem};
use super::token::{Kind, Token, Tokens, excerpt};

/// A conditional whose `#endif` is still to come.
#[derive(Clone, Copy, PartialEq)]
enum Branch {
    Taken,
    /// Not taken, though a later one may be.
    Waiting,
    /// Not taken, as an earlier one was.
    Passed,
    Unknown,
}

/// The name of the directive on a line, and its first argument.
fn directive(line: &str) -> Option<(&str, &str)> {
    let rest = line.trim_start().strip_prefix('#')?.trim_start();
    let (name, argument) = rest.split_at(rest.find(|c: char| !c.is_alphanumeric()).unwrap_or(rest.len()));
    let end = argument.find("//").into_iter().chain(argument.find("/*")).min().unwrap_or(argument.len());
    Some((name, argument[..end].trim()))
}

/// Removes the lines that a compiler would not see.
pub(super) fn apply(text: &str, tokens: &mut Tokens<'_>) -> Result<(), Error> {
    // Without an `#endif` or an `#if 0`, a line `# if ...` is prose.
    let has_conditionals =
        text.lines().filter_map(directive).any(|it| matches!(it, ("endif", _) | ("if", "0")));
    let comments: std::collections::HashSet<_> = tokens.comments.iter().map(|it| it.as_ptr()).collect();
    let (mut open, mut is_hidden, mut undecided) = (Vec::new(), Vec::new(), Vec::new());
    for (source, line) in text.lines().zip(1..) {
        let is_skipped =
            |open: &[Branch]| open.iter().any(|it| matches!(it, Branch::Waiting | Branch::Passed));
        is_hidden.push(is_skipped(&open));
        let starts_comment =
            source.trim_start().starts_with('#') && comments.contains(&source.trim_start().as_ptr());
        let Some((name, argument)) = directive(source).filter(|_| starts_comment) else { continue };
        let decided = match argument {
            "0" => Branch::Waiting,
            "1" => Branch::Taken,
            _ => Branch::Unknown,
        };
        let branch = match name {
            "include" | "embed" if argument.starts_with(['"', '<']) => Some(Branch::Unknown),
            // Rust's conditional.
            "" if argument.starts_with("[cfg(") => Some(Branch::Unknown),
            _ if !has_conditionals => None,
            "if" | "ifdef" | "ifndef" => {
                open.push(decided);
                Some(decided)
            }
            "else" | "elif" | "elifdef" | "elifndef" => open.last_mut().map(|branch| {
                *branch = match *branch {
                    Branch::Waiting if name == "else" => Branch::Taken,
                    Branch::Waiting => decided,
                    Branch::Taken | Branch::Passed => Branch::Passed,
                    Branch::Unknown => Branch::Unknown,
                };
                *branch
            }),
            "endif" => open.pop(),
            _ => None,
        };
        if branch == Some(Branch::Unknown) && !is_skipped(&open) {
            undecided.push((line, source.trim()));
        }
    }
    if open.iter().any(|&branch| branch != Branch::Unknown) {
        let end = Position { line: is_hidden.len(), column: 1 };
        return Err(end.error(Problem::Expected("an `#endif` for each `#if`")));
    }
    let lines = &mut tokens.lines;
    lines.retain(|line| !is_hidden[line[0].place.line - 1]);
    let is_entry = |token: &Token<'_>| token.kind == Kind::Number || token.opens();
    let Some(first) = lines.iter().position(|line| line.iter().any(is_entry)) else { return Ok(()) };
    for (line, source) in undecided {
        let next = lines.partition_point(|tokens| tokens[0].place.line < line);
        if next > first && next < lines.len() && lines[next - 1].last().is_some_and(|last| last.text != ";") {
            let why = "the entries depend on it; run the preprocessor first";
            return Err(
                Position { line, column: 1 }.error(Problem::Unsupported { what: excerpt(source), why })
            );
        }
    }
    Ok(())
}
