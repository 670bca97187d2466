//! Looks for pragmas and attributes that clang would not honour, in the source as GCC preprocesses it.
//!
//! clang's own warnings would not do. It never sees what stands under `#ifndef __clang__`, and a system header or a
//! pragma can silence it.

use std::path::Path;

use super::classes::{ATTRIBUTES, Class, PRAGMAS};
use crate::cc::compiler::Declined;

/// A word, a literal or a sign, with its place.
struct Token<'a> {
    text: &'a str,
    file: &'a str,
    line: u32,
}

impl Token<'_> {
    fn refuse(&self, what: &str, why: &str) -> Declined {
        Declined::new(format!("{what} at {}:{}: {why}", self.file, self.line))
    }
}

/// The length of the token that `text` begins with.
fn token_length(text: &str) -> usize {
    let is_in_word = |letter: char| letter.is_alphanumeric() || letter == '_' || letter == '$';
    let first = text.chars().next().unwrap_or(' ');
    if first == '"' || first == '\'' {
        let mut is_escaped = false;
        for (at, letter) in text.char_indices().skip(1) {
            if letter == first && !is_escaped {
                return at + 1;
            }
            is_escaped = letter == '\\' && !is_escaped;
        }
        // Only a raw string goes on in the next line. To read it as code errs on the safe side.
        return 1;
    }
    if !is_in_word(first) {
        return first.len_utf8();
    }
    // An apostrophe may separate the digits of a number.
    let goes_on = |letter: char| is_in_word(letter) || letter == '\'' && first.is_ascii_digit();
    text.find(|letter| !goes_on(letter)).unwrap_or(text.len())
}

fn split(mut line: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    loop {
        line = line.trim_start();
        if line.is_empty() {
            return tokens;
        }
        let (token, rest) = line.split_at(token_length(line));
        tokens.push(token);
        line = rest;
    }
}

fn check_pragma(words: &[&str], at: &Token) -> Result<(), Declined> {
    let name = match words {
        [] => return Ok(()),
        [space @ ("GCC" | "STDC" | "clang"), name, ..] => format!("{space}.{name}"),
        [name, ..] => (*name).to_owned(),
    };
    let is_name = |word: &&str| word.starts_with(|first: char| first.is_alphabetic() || first == '_');
    if name == "pack" && words[1..].iter().any(|word| is_name(word) && !["push", "pop"].contains(word)) {
        return Err(at.refuse("#pragma pack", "clang would expand a macro in it, and GCC does not"));
    }
    match PRAGMAS.class(&name) {
        Class::Reason(why) => Err(at.refuse(&format!("#pragma {}", name.replace('.', " ")), why)),
        Class::Honoured | Class::Harmless => Ok(()),
    }
}

/// Checks the list of attributes that `tokens` begins with, up to its closing bracket.
fn check_attributes(tokens: &[Token]) -> Result<(), Declined> {
    let (mut depth, mut name) = (0, String::new());
    for token in tokens {
        match token.text {
            "," | ")" | "]" if depth == 0 => {
                let bare = name.strip_prefix("gnu::").unwrap_or(&name);
                if let (false, Class::Reason(why)) = (bare.is_empty(), ATTRIBUTES.class(bare)) {
                    return Err(token.refuse(&format!("the attribute {bare}"), why));
                }
                if token.text != "," {
                    break;
                }
                name.clear();
            }
            "(" | "[" => depth += 1,
            ")" | "]" => depth -= 1,
            text if depth == 0 => name += text.trim_matches('_'),
            _ => {}
        }
    }
    Ok(())
}

/// Checks the output of `gcc -E`. The headers in `own_headers` are passed over, as clang has its own for them.
pub fn check(preprocessed: &str, own_headers: Option<&Path>) -> Result<(), Declined> {
    let (mut file, mut line, mut is_passed_over) = ("", 0, false);
    let mut tokens = Vec::new();
    for text in preprocessed.lines() {
        line += 1;
        match &split(text)[..] {
            ["#", number, name, ..] if number.parse::<u32>().is_ok() => {
                (file, line) = (name.trim_matches('"'), number.parse::<u32>().unwrap_or(1).saturating_sub(1));
                let is_own = |own| Path::new(file).canonicalize().is_ok_and(|path| path.starts_with(own));
                is_passed_over = own_headers.is_some_and(is_own);
            }
            _ if is_passed_over => {}
            ["#", "pragma", words @ ..] => check_pragma(words, &Token { text, file, line })?,
            ["#", ..] => {}
            words => tokens.extend(words.iter().map(|&text| Token { text, file, line })),
        }
    }
    for (at, three) in tokens.windows(3).enumerate() {
        match [three[0].text, three[1].text, three[2].text] {
            ["__attribute__" | "__attribute", "(", "("] => check_attributes(&tokens[at + 3..])?,
            ["[", "[", _] => check_attributes(&tokens[at + 2..])?,
            _ => {}
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reason(source: &str) -> String {
        match check(&format!("# 1 \"k.c\"\n{source}"), None) {
            Err(Declined::Because(reason)) => reason.split(": ").next().unwrap_or_default().to_owned(),
            _ => String::new(),
        }
    }

    #[test]
    fn attributes_are_found_in_every_spelling() {
        let noipa = "the attribute noipa at k.c:1";
        assert_eq!(reason("__attribute__((aligned((4), 2), __noipa__)) int f();"), noipa);
        assert_eq!(reason("int n = 1'000; __attribute ( ( , noipa ) ) int f(char = '\"');"), noipa);
        assert_eq!(reason("[[nodiscard, __gnu__::noipa]] int f();"), noipa);
        assert_eq!(reason("__attribute__\n((used,\nnovel)) int x;"), "the attribute novel at k.c:3");
        assert_eq!(reason("[[clang::optnone]] int f();"), "the attribute clang::optnone at k.c:1");
    }

    #[test]
    fn literals_and_arguments_are_no_attributes() {
        assert_eq!(reason(r#"char *s = "\" __attribute__((noipa))"; int x = a[b[1]];"#), "");
        assert_eq!(reason("__attribute__((cleanup(noipa), section(\"),noipa\"))) int x;"), "");
    }

    #[test]
    fn a_packing_must_be_a_number() {
        assert_eq!(reason("#pragma pack(push, 2)"), "");
        assert_eq!(reason("#pragma pack(push, TWO)"), "#pragma pack at k.c:1");
    }
}
