//! The reports on the modules of a build, joined: totals, functions ranked by gain, and why some still spill.

use std::cmp::Reverse;

use insitu::report::{FunctionReport, Measurement, ModuleReport, VERSION};
use serde_json::{Value, json};

use super::figures::{Change, FIGURES, number, printable, source_name};
use super::page::is_changed;

/// The reports on all modules of a build.
pub struct Build {
    pub(super) modules: Vec<ModuleReport>,
}

/// A function with the source that it came from.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub source: &'a str,
    pub function: &'a FunctionReport,
}

impl Entry<'_> {
    /// The estimated cycles that a call saves.
    fn gain(self) -> f64 {
        self.function.before.cycles - self.function.after.cycles
    }

    /// Why the function spills, in a sentence or two.
    pub fn cause(self) -> String {
        let function = self.function;
        let crowded =
            function.after.pressure.iter().max_by_key(|each| i64::from(each.peak) - i64::from(each.limit));
        let pressure = match crowded.map(|each| (each, function.lower_bound.get(&each.class))) {
            Some((each, Some(&bound))) if bound > each.limit => format!(
                "In every order of its instructions, {bound} or more {} values are live at once, for {} registers.",
                each.class, each.limit
            ),
            Some((each, _)) if each.peak > each.limit => {
                format!("Up to {} {} values are live at once, for {} registers.", each.peak, each.class, each.limit)
            }
            _ => "Its values would fit the registers by their number, but calls and some instructions need particular ones."
                .to_owned(),
        };
        format!("{pressure} {}", self.decision().unwrap_or_default()).trim_end().to_owned()
    }

    /// Why insitu did not go further, if the report tells.
    fn decision(self) -> Option<String> {
        let function = self.function;
        if !is_changed(function) {
            // The verdict on the whole function is its last refusal.
            let (_, reason) = function.refusals.last()?.message.split_once(" is unchanged: ")?;
            return Some(format!("It was left as it is: {}.", printable(reason)));
        }
        let fewest = function.candidates.iter().min_by_key(|each| each.spills + each.reloads)?;
        (fewest.spills + fewest.reloads < function.after.traffic()).then(|| {
            format!(
                "A candidate with {} spills and reloads, estimated at {} cycles, lost to the one that was kept.",
                fewest.spills + fewest.reloads,
                number(fewest.cycles)
            )
        })
    }
}

impl Build {
    /// Joins the reports. Their order does not matter.
    pub fn new(mut modules: Vec<ModuleReport>) -> Self {
        modules.sort_by(|first, second| {
            (&first.source, &first.report.target).cmp(&(&second.source, &second.report.target))
        });
        Build { modules }
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.modules.iter().flat_map(|module| {
            module.report.functions.iter().map(|function| Entry { source: &module.source, function })
        })
    }

    /// The sum of a figure over the build.
    pub(super) fn total(&self, of: fn(&Measurement) -> f64) -> Change {
        let parts = self.modules.iter().map(|module| Change::sum(&module.report.functions, of));
        parts.fold(Change { before: 0.0, after: 0.0 }, |sum, part| Change {
            before: sum.before + part.before,
            after: sum.after + part.after,
        })
    }

    /// The functions that insitu changed, those that save the most cycles first.
    pub(super) fn ranked(&self) -> Vec<Entry<'_>> {
        let mut changed: Vec<_> = self.entries().filter(|entry| is_changed(entry.function)).collect();
        changed.sort_by(|first, second| second.gain().total_cmp(&first.gain()));
        changed
    }

    /// The functions that still spill, those with the most spills and reloads first.
    pub(super) fn spilling(&self) -> Vec<Entry<'_>> {
        let mut spilling: Vec<_> =
            self.entries().filter(|entry| entry.function.after.traffic() > 0).collect();
        spilling.sort_by_key(|entry| Reverse(entry.function.after.traffic()));
        spilling
    }

    /// A few lines for a terminal.
    pub fn summary(&self) -> String {
        let (ranked, traffic) = (self.ranked(), self.total(|code| code.traffic().into()));
        let mut text = format!(
            "modules: {}, functions: {}, changed: {}, still spilling: {}\nspills + reloads: {} -> {}\n",
            self.modules.len(),
            self.entries().count(),
            ranked.len(),
            self.spilling().len(),
            number(traffic.before),
            number(traffic.after)
        );
        if let Some(Entry { function, .. }) = ranked.first() {
            let [before, after] = [&function.before, &function.after].map(|code| number(code.cycles));
            text +=
                &format!("largest gain: {}, estimated cycles {before} -> {after}\n", source_name(function));
        }
        text
    }

    /// Everything, for programs.
    pub fn to_json(&self) -> Value {
        let totals = FIGURES.iter().map(|figure| {
            let Change { before, after } = self.total(figure.of);
            (figure.name.to_owned(), json!({ "before": before, "after": after }))
        });
        let ranked = self.ranked().into_iter().map(|entry| {
            json!({ "source": entry.source, "name": entry.function.name, "cycles_saved": entry.gain() })
        });
        let spilling = self.spilling().into_iter().map(|entry| {
            let Entry { source, function } = entry;
            json!({ "source": source, "name": function.name, "left": function.after.traffic(), "cause": entry.cause() })
        });
        json!({
            "version": VERSION,
            "totals": totals.collect::<serde_json::Map<_, _>>(),
            "ranked": ranked.collect::<Value>(),
            "spilling": spilling.collect::<Value>(),
            "modules": self.modules,
        })
    }
}
