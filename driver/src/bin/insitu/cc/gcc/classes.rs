//! What each of GCC's options, pragmas and attributes means for a file that clang is to compile in its place.
//!
//! Each table is a text file. A heading in brackets gives the class of the words below it. A line may begin with a
//! prefix and a colon, and the prefix then belongs to each of its words; `[no-]` in it stands for both forms. A word
//! that ends in `*` matches every name that begins so. Of the words that match a name, the longest counts.

use std::sync::LazyLock;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Class {
    /// clang does the same with it.
    Honoured,
    /// The program means the same without it.
    Harmless,
    /// The file must be left to GCC, for this reason.
    Reason(&'static str),
}

/// The class of whatever no table lists.
const UNKNOWN: Class = Class::Reason("insitu does not know it");

pub static OPTIONS: LazyLock<Table> = LazyLock::new(|| Table::parse(include_str!("options.txt")));
pub static ATTRIBUTES: LazyLock<Table> = LazyLock::new(|| Table::parse(include_str!("attributes.txt")));
pub static PRAGMAS: LazyLock<Table> = LazyLock::new(|| Table::parse(include_str!("pragmas.txt")));

pub struct Table(Vec<(String, Class)>);

impl Table {
    fn parse(text: &'static str) -> Self {
        let (mut entries, mut class) = (Vec::new(), UNKNOWN);
        for line in text.lines().filter(|line| !line.starts_with('#')) {
            if let Some(heading) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                class = match heading {
                    "honoured" => Class::Honoured,
                    "harmless" => Class::Harmless,
                    reason => Class::Reason(reason.trim_start_matches("reason: ")),
                };
                continue;
            }
            let (prefix, words) = line.split_once(": ").unwrap_or(("", line));
            let mut prefixes = vec![prefix.replace("[no-]", ""), prefix.replace("[no-]", "no-")];
            prefixes.dedup();
            for word in words.split_whitespace() {
                entries.extend(prefixes.iter().map(|prefix| (format!("{prefix}{word}"), class)));
            }
        }
        Table(entries)
    }

    pub fn class(&self, name: &str) -> Class {
        let matching = self.0.iter().filter(|(word, _)| matches(word, name));
        let longest =
            matching.max_by_key(|(word, _)| (word.trim_end_matches('*').len(), !word.ends_with('*')));
        longest.map_or(UNKNOWN, |&(_, class)| class)
    }
}

/// Whether `name` is `word`, or begins as a word that ends in `*` does.
pub fn matches(word: &str, name: &str) -> bool {
    word.strip_suffix('*').map_or(word == name, |start| name.starts_with(start))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn no_word_has_two_classes() {
        for table in [&OPTIONS, &ATTRIBUTES, &PRAGMAS] {
            let mut seen = BTreeSet::new();
            for (word, _) in &table.0 {
                assert!(seen.insert(word), "{word} is listed twice");
            }
        }
    }

    #[test]
    fn the_longest_word_counts() {
        assert_eq!(OPTIONS.class("-fno-tree-pre"), Class::Harmless);
        assert_eq!(OPTIONS.class("-fno-tree-vectorize"), Class::Honoured);
        assert!(matches!(OPTIONS.class("-fno-tree-loop-distribute-patterns"), Class::Reason(_)));
        assert_eq!(OPTIONS.class("-undef"), Class::Honoured);
        assert_eq!(OPTIONS.class("-fof-a-later-gcc"), UNKNOWN);
    }
}
