//! The refusals that a user can do something about, gathered by their cause.

use std::cmp::Reverse;

use insitu::report::RefusalReport;

use super::build::Entry;

/// The cures for the kinds of refusal whose message gives none.
const CURES: [(&str, &str); 8] = [
    ("strict-floats", "allow other rounding with -insitu-fp=relaxed"),
    ("non-finite", "allow other rounding with -insitu-fp=relaxed"),
    ("ExcessPrecision", "compute with SSE, or allow other rounding with -insitu-fp=relaxed"),
    ("unroll-growth", "raise -insitu-growth"),
    ("nounroll", "let the loop be unrolled"),
    ("NestNoUnroll", "let the loop be unrolled"),
    ("FpRegisters", "if the FPU is on, set -insitu-fp-registers=always"),
    ("FunctionTooLarge", "move the transform to a function of its own"),
];
/// The refusals of nests that say only that there was nothing to gain.
const NO_TRANSFORM: [&str; 3] = ["NestNoLayers", "NestNoGain", "NestLost"];

/// One cause, and the functions that it held back.
pub(super) struct TurnedAway<'a> {
    pub cause: &'a str,
    pub cure: &'a str,
    pub places: Vec<(Entry<'a>, &'a RefusalReport)>,
}

/// A refusal's cause and cure, if it has a cure. That of a nest reads "what was not done: cause: cure".
fn cause_and_cure(refusal: &RefusalReport) -> Option<(&str, &str)> {
    let cause = refusal.message.split_once(": ").map_or(&*refusal.message, |(_, cause)| cause);
    if let Some((_, cure)) = CURES.iter().find(|(kind, _)| *kind == refusal.kind) {
        return Some((cause, cure));
    }
    if !refusal.kind.starts_with("Nest") || NO_TRANSFORM.contains(&&*refusal.kind) {
        return None;
    }
    cause.split_once(": ")
}

/// The causes that held back the most functions come first. A function counts once for each.
pub(super) fn gather<'a>(entries: impl Iterator<Item = Entry<'a>>) -> Vec<TurnedAway<'a>> {
    let mut groups: Vec<TurnedAway> = Vec::new();
    for entry in entries {
        for refusal in &entry.function.refusals {
            let Some((cause, cure)) = cause_and_cure(refusal) else { continue };
            match groups.iter_mut().find(|group| (group.cause, group.cure) == (cause, cure)) {
                Some(group)
                    if group.places.iter().any(|(known, _)| std::ptr::eq(known.function, entry.function)) => {
                }
                Some(group) => group.places.push((entry, refusal)),
                None => groups.push(TurnedAway { cause, cure, places: vec![(entry, refusal)] }),
            }
        }
    }
    groups.sort_by_key(|group| Reverse(group.places.len()));
    groups
}
