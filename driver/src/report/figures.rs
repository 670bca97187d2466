//! The figures that the table and the page show for a function, and how numbers are written.

use std::path::Path;

use insitu::report::{FunctionReport, Measurement, Pressure, Report};

/// One figure of a compiled function. Less is better.
pub struct Figure {
    /// The column's heading.
    pub name: &'static str,
    /// What it counts.
    pub meaning: &'static str,
    /// Reads it from a measurement.
    pub of: fn(&Measurement) -> f64,
}

/// The figures that can be summed over functions, in the order of the columns.
pub const FIGURES: [Figure; 11] = [
    Figure { name: "spills", meaning: "Stores to spill slots", of: |code| code.spills.into() },
    Figure { name: "reloads", meaning: "Loads from spill slots", of: |code| code.reloads.into() },
    Figure {
        name: "moves",
        meaning: "Moves to and from another bank of registers",
        of: |code| code.bank_moves.into(),
    },
    Figure {
        name: "reread",
        meaning: "Inputs and constants that are loaded again",
        of: |code| code.input_reloads.into(),
    },
    Figure {
        name: "cells",
        meaning: "Loads and stores that let values wait in the function's own array",
        of: |code| code.cell_accesses.into(),
    },
    Figure {
        name: "saved",
        meaning: "Registers that the prologue saves",
        of: |code| code.saved_registers.into(),
    },
    Figure {
        name: "weighted",
        meaning: "Spills and reloads per call, by estimated block frequency",
        of: Measurement::weighted_traffic,
    },
    Figure { name: "frame", meaning: "Bytes of stack frame", of: |code| code.frame_bytes as f64 },
    Figure { name: "instructions", meaning: "Machine instructions", of: |code| code.instructions.into() },
    Figure { name: "bytes", meaning: "Bytes of code", of: |code| code.code_bytes.into() },
    Figure { name: "cycles", meaning: "Estimated cycles per call", of: |code| code.cycles },
];

/// A figure as stock LLVM leaves it and as insitu does.
#[derive(Clone, Copy)]
pub struct Change {
    /// With stock LLVM.
    pub before: f64,
    /// With insitu.
    pub after: f64,
}

impl Change {
    /// The sum of a figure over some functions.
    pub fn sum(functions: &[FunctionReport], of: fn(&Measurement) -> f64) -> Self {
        let add = |sum: Change, function: &FunctionReport| Change {
            before: sum.before + of(&function.before),
            after: sum.after + of(&function.after),
        };
        functions.iter().fold(Change { before: 0.0, after: 0.0 }, add)
    }

    /// The spills and reloads of a whole module.
    pub fn traffic(report: &Report) -> Self {
        Change::sum(&report.functions, |code| code.traffic().into())
    }

    /// The relative change, such as `-42%`, if there is one.
    pub fn percent(self) -> Option<String> {
        let percent = (100.0 * (self.after / self.before - 1.0)).round();
        (percent.is_finite() && percent != 0.0).then(|| format!("{percent:+}%"))
    }
}

/// The geometric mean of the functions' shares of their stock time. A sum would be the one function whose loops have
/// the largest guessed trips.
pub fn mean_time<'a>(functions: impl Iterator<Item = &'a FunctionReport>) -> Change {
    let logarithm = |it: &FunctionReport| (it.after.cycles.max(1.0) / it.before.cycles.max(1.0)).ln();
    let logarithms: Vec<f64> = functions.map(logarithm).collect();
    Change { before: 1.0, after: (logarithms.iter().sum::<f64>() / logarithms.len().max(1) as f64).exp() }
}

/// The shortest end of a path that none of the others has.
pub fn short_path<'a>(path: &'a str, others: impl Iterator<Item = &'a str> + Clone) -> &'a str {
    let mut ends = path.rmatch_indices('/').map(|(at, _)| &path[at + 1..]);
    // Debug information may name a source from another folder than the command does.
    let is_other = |other: &&str| !Path::new(other).ends_with(path) && !Path::new(path).ends_with(other);
    let is_shared = |end: &str| others.clone().filter(is_other).any(|other| Path::new(other).ends_with(end));
    ends.find(|end| !is_shared(end)).unwrap_or(path)
}

/// The pressure in one register class before and after. A version may not use the class at all.
pub struct Class<'a> {
    /// LLVM's name of the class.
    pub name: &'a str,
    /// The registers that the allocator may use.
    pub limit: u32,
    /// With stock LLVM.
    pub before: Option<&'a Pressure>,
    /// With insitu.
    pub after: Option<&'a Pressure>,
}

impl<'a> Class<'a> {
    /// The classes that a function uses, the most crowded first.
    pub fn all(function: &'a FunctionReport) -> Vec<Self> {
        let mut classes: Vec<Self> = Vec::new();
        for Pressure { class, limit, .. } in function.before.pressure.iter().chain(&function.after.pressure) {
            if classes.iter().all(|known| known.name != class) {
                let find = |code: &'a Measurement| code.pressure.iter().find(|found| found.class == *class);
                let (before, after) = (find(&function.before), find(&function.after));
                classes.push(Class { name: class, limit: *limit, before, after });
            }
        }
        let crowding =
            |class: &Self| class.peak().before.max(class.peak().after) / f64::from(class.limit.max(1));
        classes.sort_by(|first, second| crowding(second).total_cmp(&crowding(first)));
        classes
    }

    /// The most registers live at once.
    pub fn peak(&self) -> Change {
        let peak = |pressure: Option<&Pressure>| pressure.map_or(0.0, |pressure| pressure.peak.into());
        Change { before: peak(self.before), after: peak(self.after) }
    }
}

/// A figure rounded to a whole number. Estimates in deep loops can be huge.
pub fn number(value: f64) -> String {
    if value < 1e7 { format!("{value:.0}") } else { format!("{value:.1e}") }
}

/// A function's name as the source spells it.
pub fn source_name(function: &FunctionReport) -> String {
    printable(&match rustc_demangle::try_demangle(&function.name) {
        Ok(rust) => format!("{rust:#}"),
        Err(_) => insitu_codegen::ir::demangle(&function.name),
    })
}

/// A name from the input with its control characters spelled out, so that it cannot steer a terminal.
pub fn printable(name: &str) -> String {
    let spell = |letter: char| {
        if letter.is_control() { letter.escape_default().collect() } else { letter.to_string() }
    };
    name.chars().map(spell).collect()
}
