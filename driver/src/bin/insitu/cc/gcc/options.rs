//! Sorts the options of a GCC command into those that clang gets and those that it need not see.

use std::ffi::OsString;

use super::classes::{self, Class, OPTIONS};
use crate::cc::command_line::{Argument, words};
use crate::cc::compiler::Declined;

/// The options that hand a list, separated by commas, to another program. Each item has a class of its own.
const LISTS: [&str; 2] = ["-Wa,", "-Wp,"];

/// The options one by one, with the items of lists apart.
fn items(option: &Argument) -> Vec<Argument> {
    let text = option.first.to_string_lossy();
    let Some(list) = LISTS.iter().find(|list| text.starts_with(*list)) else { return vec![option.clone()] };
    let mut items: Vec<String> = Vec::new();
    for item in text[list.len()..].split(',') {
        match items.last_mut() {
            // It is the value of the item before it, as in `-Wp,-MD,FILE`.
            Some(last) if !item.starts_with('-') => *last = format!("{last},{item}"),
            _ => items.push(format!("{list}{item}")),
        }
    }
    items.into_iter().map(|item| Argument { first: item.into(), second: None }).collect()
}

/// The words for clang. `dropped` are the options that the user has declared harmless.
pub fn for_clang(options: &[Argument], dropped: &[String]) -> Result<Vec<OsString>, Declined> {
    let mut kept = Vec::new();
    for option in options {
        let is_dropped =
            |it: &Argument| dropped.iter().any(|word| classes::matches(word, &it.first.to_string_lossy()));
        if is_dropped(option) {
            continue;
        }
        for mut item in items(option).into_iter().filter(|item| !is_dropped(item)) {
            let name = item.first.to_string_lossy().into_owned();
            match OPTIONS.class(&name) {
                Class::Honoured => {
                    // Before version 14, GCC takes `on` for `off`. Not to fuse is right under both meanings.
                    if name == "-ffp-contract=on" {
                        item.first = "-ffp-contract=off".into();
                    }
                    kept.push(item);
                }
                Class::Harmless => {}
                Class::Reason(why) => {
                    return Err(Declined::new(format!(
                        "{name}: {why}; --drop={name} would hide it from clang"
                    )));
                }
            }
        }
    }
    Ok(words(&kept))
}
