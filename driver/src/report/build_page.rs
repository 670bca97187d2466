//! The page on a whole build.

use std::collections::BTreeSet;
use std::{ptr, slice};

use insitu::report::FunctionReport;
use maud::{Markup, html};

use super::build::{Build, Entry};
use super::figures::{Change, FIGURES, printable, source_name};
use super::page::{cards, change, details, document, figure_cells, figure_headings};

/// Only the first so many functions of each table get a section, or the page of a large build would not load.
const MOST_SECTIONS: usize = 40;

/// The page, whose title names the build by `name`.
pub fn render(build: &Build, name: &str) -> String {
    let (ranked, spilling) = (build.ranked(), build.spilling());
    let mut shown: Vec<&FunctionReport> = Vec::new();
    for entry in ranked.iter().take(MOST_SECTIONS).chain(spilling.iter().take(MOST_SECTIONS)) {
        if !shown.iter().any(|&known| ptr::eq(known, entry.function)) {
            shown.push(entry.function);
        }
    }
    let targets: BTreeSet<_> = build.modules.iter().map(|module| printable(&module.report.target)).collect();
    let body = html! {
        header {
            h1 { span.faint { "insitu report on " } (printable(name)) }
            p.faint {
                (Vec::from_iter(targets).join(", ")) " · " (ranked.len()) " of " (build.entries().count())
                " functions changed, in " (build.modules.len()) @if build.modules.len() == 1 { " module" } @else { " modules" }
                " · figures read stock LLVM → insitu, and count one call of each function"
            }
            (cards(|of| build.total(of)))
        }
        (gains(build, &ranked, &shown))
        (causes(&spilling, &shown))
        @for (index, function) in shown.iter().enumerate() { (details(index, function)) }
    };
    document(name, body)
}

/// The cell with a function's name and source, linked to its section if it has one.
fn name_cell(entry: Entry, shown: &[&FunctionReport]) -> Markup {
    let name = html! { code { (source_name(entry.function)) } };
    html! {
        td.name {
            @match shown.iter().position(|&known| ptr::eq(known, entry.function)) {
                Some(index) => a href={ "#function-" (index) } { (name) },
                None => (name),
            }
            br; span.faint { (printable(entry.source)) }
        }
    }
}

fn gains(build: &Build, ranked: &[Entry], shown: &[&FunctionReport]) -> Markup {
    let gain = |cycles: Change| html! { td { b { (cycles.percent().unwrap_or_default()) } } };
    html! {
        section {
            h2 { "Changed functions, by the cycles that a call saves" }
            div.scroll { table {
                thead { tr {
                    th.name { "function" }
                    th title="The change in estimated cycles" { "time" }
                    (figure_headings())
                } }
                tbody { @for &entry in ranked {
                    @let function = slice::from_ref(entry.function);
                    tr { (name_cell(entry, shown)) (gain(Change::sum(function, |code| code.cycles))) (figure_cells(function)) }
                } }
                tfoot { tr {
                    td.name { "whole build" }
                    (gain(build.total(|code| code.cycles)))
                    @for figure in &FIGURES { td { (change(build.total(figure.of))) } }
                } }
            } }
        }
    }
}

fn causes(spilling: &[Entry], shown: &[&FunctionReport]) -> Markup {
    html! {
        section {
            h2 { "Functions that still spill" }
            @if spilling.is_empty() {
                p { "There are none." }
            } @else {
                div.scroll { table.causes {
                    thead { tr { th.name { "function" } th { "spills + reloads" } th.name { "cause" } } }
                    tbody { @for &entry in spilling {
                        tr {
                            (name_cell(entry, shown))
                            td { (change(Change::sum(slice::from_ref(entry.function), |code| code.traffic().into()))) }
                            td.name { (entry.cause()) }
                        }
                    } }
                } }
            }
        }
    }
}
