//! The reports on the modules of a build, joined: totals, functions ranked by gain, and why some still spill.

use std::cmp::Reverse;

use insitu::report::{FunctionReport, Measurement, ModuleReport, RefusalReport, VERSION};
use serde_json::{Value, json};

use super::comparison::Comparison;
use super::figures::{Change, FIGURES, number, printable, source_name};
use super::page::is_changed;
use super::turned_away::{self, TurnedAway};

/// The reports on all modules of a build.
pub struct Build {
    pub(super) modules: Vec<ModuleReport>,
    /// For each module, how it compares with GCC's object, if there was one.
    comparisons: Vec<Option<Comparison>>,
}

/// A function with the source that it came from.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub source: &'a str,
    pub function: &'a FunctionReport,
    /// Whether the build has GCC's code for it, of which the figures say nothing.
    is_left_to_gcc: bool,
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
    pub fn new(modules: Vec<ModuleReport>) -> Self {
        Self::with_comparisons(modules.into_iter().map(|module| (module, None)).collect())
    }

    #[doc(hidden)]
    pub fn with_comparisons(mut modules: Vec<(ModuleReport, Option<Comparison>)>) -> Self {
        modules.sort_by(|(first, _), (second, _)| {
            (&first.source, &first.report.target).cmp(&(&second.source, &second.report.target))
        });
        let (modules, comparisons) = modules.into_iter().unzip();
        Build { modules, comparisons }
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.modules.iter().zip(&self.comparisons).flat_map(|(module, comparison)| {
            let is_left_to_gcc = comparison.as_ref().is_some_and(|it| it.left_to_gcc.is_some());
            let entry = move |function| Entry { source: &module.source, function, is_left_to_gcc };
            module.report.functions.iter().map(entry)
        })
    }

    /// The sources that GCC has compiled too. Those whose object is insitu's come first.
    pub(super) fn compared(&self) -> Vec<(&str, &Comparison)> {
        let both = self.modules.iter().zip(&self.comparisons);
        let mut compared: Vec<_> =
            both.filter_map(|(module, it)| Some((&*module.source, it.as_ref()?))).collect();
        compared.sort_by_key(|(_, comparison)| comparison.left_to_gcc.is_some());
        compared
    }

    /// The bytes of GCC's objects and of those that the build uses, if GCC has compiled every module.
    pub(super) fn bytes_against_gcc(&self) -> Option<Change> {
        let mut bytes = Change { before: 0.0, after: 0.0 };
        for comparison in &self.comparisons {
            bytes.before += comparison.as_ref()?.gcc_bytes as f64;
            bytes.after += comparison.as_ref()?.used_bytes() as f64;
        }
        Some(bytes).filter(|_| !self.modules.is_empty())
    }

    pub(super) fn turned_away(&self) -> Vec<TurnedAway<'_>> {
        turned_away::gather(self.entries())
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
        let mut spilling: Vec<_> = self
            .entries()
            .filter(|entry| entry.function.after.traffic() > 0 && !entry.is_left_to_gcc)
            .collect();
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
        if let Some(Change { before, after }) = self.bytes_against_gcc() {
            text += &format!("bytes, from GCC's: {} -> {}\n", number(before), number(after));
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
            let Entry { source, function, .. } = entry;
            json!({ "source": source, "name": function.name, "left": function.after.traffic(), "cause": entry.cause() })
        });
        let turned_away = self.turned_away().into_iter().map(|TurnedAway { cause, cure, places }| {
            let place = |(entry, refusal): (Entry, &RefusalReport)| {
                json!({ "source": entry.source, "name": entry.function.name, "location": refusal.location })
            };
            json!({ "cause": cause, "cure": cure, "functions": places.into_iter().map(place).collect::<Value>() })
        });
        let modules =
            self.modules.iter().zip(&self.comparisons).map(|(module, comparison)| match comparison {
                Some(comparison) => comparison.join(module.clone()),
                None => json!(module),
            });
        json!({
            "version": VERSION,
            "totals": totals.collect::<serde_json::Map<_, _>>(),
            "ranked": ranked.collect::<Value>(),
            "spilling": spilling.collect::<Value>(),
            "turned_away": turned_away.collect::<Value>(),
            "modules": modules.collect::<Value>(),
        })
    }
}
