//! The HTML report: one page that loads nothing and runs no script. The template escapes all text from the input.

use std::slice;

use insitu::report::{BlockReport, FunctionReport, Measurement, NestReport, RefusalReport, Report};
use insitu_codegen::ir::Location;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::chart;
use super::figures::{Change, Class, FIGURES, Figure, mean_time, number, printable, source_name};

/// A matrix with more entries is set as plain text, which browsers lay out much faster than a table.
const MOST_CELLS: usize = 4096;

/// The page for the module called `source`.
pub fn render(report: &Report, source: &str) -> String {
    let body = html! {
        (summary(report, source))
        (overview(report))
        @for (index, function) in report.functions.iter().enumerate() {
            @if has_details(function) { (details(index, function)) }
        }
    };
    document(source, body)
}

/// A whole page around a body.
pub(super) fn document(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "insitu: " (printable(title)) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                (body)
                footer { "insitu " (env!("CARGO_PKG_VERSION")) ". Cycles and weights are estimates." }
            }
        }
    };
    page.into_string() + "\n"
}

pub(super) fn is_changed(function: &FunctionReport) -> bool {
    function.winner != "original"
}

fn has_details(function: &FunctionReport) -> bool {
    is_changed(function)
        || function.before.traffic() > 0
        || !function.blocks.is_empty()
        || !function.refusals.is_empty()
}

pub(super) fn change(change: Change) -> Markup {
    let (before, after) = (number(change.before), number(change.after));
    html! {
        @if before == after {
            (after)
        } @else {
            span.faint { (before) " → " }
            b.better[change.after < change.before].worse[change.after > change.before] { (after) }
        }
    }
}

/// The headline figures on some functions, with the caption and the figure for their size.
pub(super) fn cards(functions: &[&FunctionReport], bytes: (&str, Change)) -> Markup {
    let changed = || functions.iter().copied().filter(|function| is_changed(function));
    let both = |of: &dyn Fn(fn(&FunctionReport) -> &Measurement) -> f64| Change {
        before: of(|function| &function.before),
        after: of(|function| &function.after),
    };
    let stack = both(&|side| changed().map(|function| side(function).frame_bytes).max().unwrap_or(0) as f64);
    let traffic = both(&|side| functions.iter().map(|function| side(function).traffic()).sum::<u32>().into());
    let time = mean_time(changed());
    html! {
        div.cards {
            div {
                p.big { b.better[time.after < 1.0].worse[time.after > 1.0] { (time.percent().as_deref().unwrap_or("0%")) } }
                p.faint { "estimated cycles of a changed function, on average" }
            }
            @for (name, figure) in [bytes, ("largest stack frame of a changed function", stack), ("spills + reloads", traffic)] {
                div { p.big { (change(figure)) } p.faint { (name) " " (figure.percent().unwrap_or_default()) } }
            }
        }
    }
}

fn summary(report: &Report, source: &str) -> Markup {
    let functions = &report.functions;
    html! {
        header {
            h1 { span.faint { "insitu report on " } (printable(source)) }
            p.faint {
                (report.target) " · mode " (format!("{:?}", report.mode).to_lowercase()) " · "
                (functions.iter().filter(|function| is_changed(function)).count()) " of " (functions.len())
                " functions changed · figures read stock LLVM → insitu"
            }
            (cards(&Vec::from_iter(functions), ("bytes of code", Change::sum(functions, |code| code.code_bytes.into()))))
        }
    }
}

/// The figures in the order of the page: what a user pays for comes before what explains it.
fn columns() -> Vec<&'static Figure> {
    let rank = |figure: &&Figure| {
        ["cycles", "bytes", "frame"].iter().take_while(|&&name| name != figure.name).count()
    };
    let mut columns = Vec::from_iter(&FIGURES);
    columns.sort_by_key(rank);
    columns
}

fn figure_cells(functions: &[FunctionReport]) -> Markup {
    html! { @for figure in columns() { td { (change(Change::sum(functions, figure.of))) } } }
}

fn overview(report: &Report) -> Markup {
    html! {
        section {
            h2 { "Functions" }
            div.scroll { table {
                thead { tr {
                    th.name { "function" }
                    @for figure in columns() { th title=(figure.meaning) { (figure.name) } }
                    th title="The peak of live values in the most crowded class, and its registers" { "live / registers" }
                    th.name { "winner" }
                } }
                tbody { @for (index, function) in report.functions.iter().enumerate() { (overview_row(index, function)) } }
                @if report.functions.len() > 1 {
                    tfoot { tr { td.name { "total" } (figure_cells(&report.functions)) td {} td {} } }
                }
            } }
        }
    }
}

fn overview_row(index: usize, function: &FunctionReport) -> Markup {
    let name = html! { code { (source_name(function)) } };
    html! {
        tr {
            td.name { @if has_details(function) { a href={ "#function-" (index) } { (name) } } @else { (name) } }
            (figure_cells(slice::from_ref(function)))
            td { @if let Some(class) = Class::all(function).first() { (change(class.peak())) " / " (class.limit) } }
            td.name.faint[!is_changed(function)] { (function.winner) }
        }
    }
}

pub(super) fn details(index: usize, function: &FunctionReport) -> Markup {
    html! {
        section id={ "function-" (index) } {
            h2 { code { (source_name(function)) } span.tag { (function.winner) } }
            @for class in Class::all(function) {
                (chart::draw(&class, function.lower_bound.get(class.name).copied()))
            }
            @if !function.nests.is_empty() {
                h3 { "Merged nests" }
                @for merged in &function.nests { (nest(merged)) }
            }
            @if !function.blocks.is_empty() {
                h3 { "Linear blocks" }
                @for found in &function.blocks { (block(found, function.blocks.len() == 1)) }
            }
            @if !function.refusals.is_empty() { (refusals(&function.refusals)) }
            @if !function.candidates.is_empty() { (candidates(function)) }
        }
    }
}

/// A place in the source, with the folder left to a tooltip.
fn place(location: &Location) -> Markup {
    let whole = printable(&location.to_string());
    html! { span.faint title=(whole) { (whole.rsplit('/').next().unwrap_or_default()) } }
}

fn nest(nest: &NestReport) -> Markup {
    html! {
        details open {
            summary {
                b { (nest.elements) " elements" } ", " (nest.table_bytes) " bytes of new tables, "
                (nest.overlap_tests) " overlap tests"
                @if let Some(location) = &nest.location { " at " (place(location)) }
            }
            div.scroll { table {
                thead { tr { th { "pass" } th { "layers" } th { "tiles" } th { "elements in a tile" } th { "lanes" } } }
                @for (index, pass) in nest.passes.iter().enumerate() {
                    tr { td { (index + 1) } td { (pass.layers) } td { (pass.tiles) } td { (pass.elements) } td { (pass.lanes) } }
                }
            } }
        }
    }
}

fn block(block: &BlockReport, open: bool) -> Markup {
    html! {
        details open[open] {
            summary {
                b { (block.outputs) " × " (block.inputs) " over " (block.ring) }
                " on " code { (block.value_type) } ", " (block.operations) " operations"
                @if let Some(location) = &block.location { " at " (place(location)) }
                span.tag { (block.strategy.as_deref().unwrap_or("operations kept")) }
            }
            div.pair {
                @if !block.matrix.is_empty() {
                    div { h4 { "Matrix, a row for each output" } div.scroll.tall { (matrix(&block.matrix)) } }
                }
                @if !block.program.is_empty() {
                    div.program { h4 { "Program" } div.scroll.tall { pre { (block.program.join("\n")) } } }
                }
            }
        }
    }
}

fn matrix(rows: &[Vec<String>]) -> Markup {
    html! {
        @if rows.iter().map(Vec::len).sum::<usize>() > MOST_CELLS {
            pre { @for row in rows { (row.join(" ")) "\n" } }
        } @else {
            table.matrix { @for row in rows { tr { @for entry in row { td.zero[entry == "0"] { (entry) } } } } }
        }
    }
}

fn refusals(refusals: &[RefusalReport]) -> Markup {
    html! {
        h3 { "What was not done" }
        ul {
            @for refusal in refusals {
                li {
                    @if let Some(location) = &refusal.location { (place(location)) ": " }
                    (refusal.message) span.tag { (refusal.kind) }
                }
            }
        }
    }
}

fn candidates(function: &FunctionReport) -> Markup {
    html! {
        h3 { "Candidates" }
        details {
            summary { (function.candidates.len()) " compiled" }
            div.scroll { table {
                thead { tr { th.name { "candidate" } th { "spills" } th { "reloads" } th { "cycles" } } }
                @for candidate in &function.candidates {
                    tr.kept[candidate.name == function.winner] {
                        td.name { (candidate.name) }
                        td { (candidate.spills) } td { (candidate.reloads) } td { (number(candidate.cycles)) }
                    }
                }
            } }
        }
    }
}
