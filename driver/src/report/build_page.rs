//! The page on a whole build.

use std::collections::BTreeSet;
use std::{ptr, slice};

use insitu::report::{FunctionReport, Measurement, RefusalReport};
use maud::{Markup, html};

use super::build::{Build, Entry};
use super::figures::{Change, printable, short_path, source_name};
use super::page::{cards, change, details, document};
use super::turned_away::TurnedAway;

/// Only the first so many functions of each table get a section, or the page of a large build would not load.
const MOST_SECTIONS: usize = 40;
/// The functions that are named beside a cause before the list is folded.
const MOST_PLACES: usize = 3;

type Column = (&'static str, fn(&Measurement) -> f64);

/// What a build's owner pays for. The other figures are in the page on a module, and in the JSON.
const COLUMNS: [Column; 4] = [
    ("cycles", |code| code.cycles),
    ("bytes", |code| code.code_bytes.into()),
    ("stack", |code| code.frame_bytes as f64),
    ("spills + reloads", |code| code.traffic().into()),
];

struct Page<'a> {
    build: &'a Build,
    /// The functions that have a section, in order.
    shown: Vec<&'a FunctionReport>,
}

/// The page, whose title names the build by `name`.
pub fn render(build: &Build, name: &str) -> String {
    let (ranked, spilling) = (build.ranked(), build.spilling());
    let mut page = Page { build, shown: Vec::new() };
    for entry in ranked.iter().take(MOST_SECTIONS).chain(spilling.iter().take(MOST_SECTIONS)) {
        if !page.shown.iter().any(|&known| ptr::eq(known, entry.function)) {
            page.shown.push(entry.function);
        }
    }
    let targets: BTreeSet<_> = build.modules.iter().map(|module| printable(&module.report.target)).collect();
    let functions: Vec<_> = build.entries().map(|entry| entry.function).collect();
    let bytes = match build.bytes_against_gcc() {
        Some(bytes) => ("bytes of the objects, from GCC's", bytes),
        None => ("bytes of code", build.total(|code| code.code_bytes.into())),
    };
    let body = html! {
        header {
            h1 { span.faint { "insitu report on " } (printable(name)) }
            p.faint {
                (Vec::from_iter(targets).join(", ")) " · " (ranked.len()) " of " (functions.len())
                " functions changed, in " (build.modules.len()) @if build.modules.len() == 1 { " module" } @else { " modules" }
                " · a function's figures read stock LLVM → insitu, for one call"
            }
            (cards(&functions, bytes))
        }
        (page.gains(&ranked, bytes.1))
        (page.files())
        (page.turned_away(&build.turned_away()))
        (page.causes(&spilling))
        @for (index, function) in page.shown.iter().enumerate() { (details(index, function)) }
    };
    document(name, body)
}

impl Page<'_> {
    fn path(&self, path: &str) -> Markup {
        let others = self.build.modules.iter().map(|module| module.source.as_str());
        html! { span.faint title=(printable(path)) { (printable(short_path(path, others))) } }
    }

    /// A function's name, linked to its section if it has one.
    fn name(&self, function: &FunctionReport) -> Markup {
        let name = html! { code { (source_name(function)) } };
        html! {
            @match self.shown.iter().position(|&known| ptr::eq(known, function)) {
                Some(index) => a href={ "#function-" (index) } { (name) },
                None => (name),
            }
        }
    }

    fn name_cell(&self, entry: Entry) -> Markup {
        html! { td.name { (self.name(entry.function)) " " (self.path(entry.source)) } }
    }

    fn gains(&self, ranked: &[Entry], bytes: Change) -> Markup {
        let gain = |cycles: Change| html! { td { b { (cycles.percent().unwrap_or_default()) } } };
        html! {
            section {
                h2 { "Changed functions, by the cycles that a call saves" }
                @if ranked.is_empty() { p { "There are none." } } @else { div.scroll { table {
                    thead { tr {
                        th.name { "function" }
                        th title="The change in estimated cycles" { "time" }
                        @for (heading, _) in COLUMNS { th { (heading) } }
                    } }
                    tbody { @for &entry in ranked {
                        @let function = slice::from_ref(entry.function);
                        tr {
                            (self.name_cell(entry))
                            (gain(Change::sum(function, |code| code.cycles)))
                            @for (_, of) in COLUMNS { td { (change(Change::sum(function, of))) } }
                        }
                    } }
                    // Cycles and stacks of different functions do not add up to anything.
                    tfoot { tr {
                        td.name { "whole build" }
                        td {} td {} td { (change(bytes)) }
                        td {} td { (change(self.build.total(COLUMNS[3].1))) }
                    } }
                } } }
            }
        }
    }

    fn files(&self) -> Markup {
        let files = self.build.compared();
        html! {
            @if !files.is_empty() { section {
                h2 { "Files under GCC" }
                div.scroll { table {
                    thead { tr { th.name { "file" } th { "GCC's bytes" } th { "insitu's bytes" } th.name { "the build uses" } } }
                    tbody { @for (source, comparison) in files {
                        tr {
                            td.name { (self.path(source)) }
                            td { (comparison.gcc_bytes) } td { (comparison.insitu_bytes) }
                            td.name { @match &comparison.left_to_gcc {
                                Some(reason) => { "GCC's object: " (printable(reason)) },
                                None => b { "insitu's object" },
                            } }
                        }
                    } }
                } }
            } }
        }
    }

    fn places(&self, places: &[(Entry, &RefusalReport)]) -> Markup {
        html! {
            @for (entry, refusal) in places {
                div {
                    (self.name(entry.function)) " "
                    @match &refusal.location {
                        Some(at) => { (self.path(&at.file)) span.faint { ":" (at.line) } },
                        None => (self.path(entry.source)),
                    }
                }
            }
        }
    }

    fn turned_away(&self, groups: &[TurnedAway]) -> Markup {
        html! {
            @if !groups.is_empty() { section {
                h2 { "Transforms that were turned away" }
                div.scroll { table.causes {
                    thead { tr { th.name { "functions" } th.name { "cause" } th.name { "cure" } } }
                    tbody { @for group in groups {
                        @let (first, rest) = group.places.split_at(group.places.len().min(MOST_PLACES));
                        tr {
                            td.name {
                                (self.places(first))
                                @if !rest.is_empty() { details { summary { (rest.len()) " more" } (self.places(rest)) } }
                            }
                            td.name { (printable(group.cause)) } td.name { (printable(group.cure)) }
                        }
                    } }
                } }
            } }
        }
    }

    fn causes(&self, spilling: &[Entry]) -> Markup {
        html! {
            section {
                h2 { "Functions that still spill" }
                @if spilling.is_empty() { p { "There are none." } } @else { div.scroll { table.causes {
                    thead { tr { th.name { "function" } th { "spills + reloads" } th.name { "cause" } } }
                    tbody { @for &entry in spilling {
                        tr {
                            (self.name_cell(entry))
                            td { (change(Change::sum(slice::from_ref(entry.function), |code| code.traffic().into()))) }
                            td.name { (entry.cause()) }
                        }
                    } }
                } } }
            }
        }
    }
}
