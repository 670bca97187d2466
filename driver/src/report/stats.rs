//! The table that `--stats` prints: a row for each function, with every figure before and after.

use std::slice;

use insitu::report::{FunctionReport, Report};

use super::figures::{Change, Class, FIGURES, number, printable, source_name};

/// The table, and a line that sums it up.
pub fn table(report: &Report) -> String {
    let headings = FIGURES.iter().map(|figure| figure.name);
    let mut rows =
        vec![["function", "live/registers"].into_iter().chain(headings).map(String::from).collect()];
    let mut winners = vec!["winner"];
    for function in &report.functions {
        rows.push(row(source_name(function), pressure(function), slice::from_ref(function)));
        winners.push(&function.winner);
    }
    if report.functions.len() > 1 {
        rows.push(row("total".into(), String::new(), &report.functions));
        winners.push("");
    }
    let lines = align(&rows).into_iter().zip(winners);
    let table: String =
        lines.map(|(line, winner)| format!("{line}  {winner}").trim_end().to_owned() + "\n").collect();

    let traffic = Change::traffic(report);
    let percent = traffic.percent().map(|percent| format!(" ({percent})")).unwrap_or_default();
    format!("{table}spills + reloads on {}: {}{percent}\n", printable(&report.target), cell(traffic))
}

fn row(name: String, pressure: String, functions: &[FunctionReport]) -> Vec<String> {
    let figures = FIGURES.iter().map(|figure| cell(Change::sum(functions, figure.of)));
    [name, pressure].into_iter().chain(figures).collect()
}

fn cell(change: Change) -> String {
    format!("{} -> {}", number(change.before), number(change.after))
}

/// The peak in the most crowded register class, and the registers that it has.
fn pressure(function: &FunctionReport) -> String {
    let classes = Class::all(function);
    classes.first().map_or("-".into(), |class| format!("{} / {}", cell(class.peak()), class.limit))
}

/// Pads the cells so that names line up on the left and figures on the right. A very long name gets a line of
/// its own.
fn align(rows: &[Vec<String>]) -> Vec<String> {
    const WIDEST: usize = 48;
    let width = |column: usize| {
        let widths = rows.iter().map(|row| row[column].chars().count());
        widths.filter(|&width| width <= WIDEST).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let pad = |(column, (text, &width)): (usize, (&String, &usize))| match column {
        0 if text.chars().count() > width => format!("{text}\n{:width$}", ""),
        0 => format!("{text:<width$}"),
        _ => format!("  {text:>width$}"),
    };
    rows.iter().map(|row| row.iter().zip(&widths).enumerate().map(pad).collect()).collect()
}
