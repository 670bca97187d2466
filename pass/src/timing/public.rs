//! The inputs that a function's source branches on or divides by, and so gives away whatever the compiler does.
//!
//! They are found before LLVM optimises, and are kept in an attribute of the function. So they outlast inlining and
//! cloning, and reach the linker under LTO.

use insitu_codegen::ir::Function;
use serde::{Deserialize, Serialize};

use super::flow::{Flow, Input};
use super::place::{self, Place};

const ATTRIBUTE: &str = "insitu-public";
/// Gives a parameter's number in the source. LLVM may remove the parameters of a static function, or replace one by
/// the values that it points to.
const NUMBER: &str = "insitu-number";

#[derive(Default, Serialize, Deserialize)]
pub struct Public {
    arguments: Vec<usize>,
    places: Vec<Place>,
    results: Vec<String>,
    /// Whether LLVM has removed a pointer to public memory. It may have put any global in its place.
    #[serde(skip)]
    has_lost_place: bool,
}

impl Public {
    pub fn is_recorded(function: Function) -> bool {
        function.string_attribute(ATTRIBUTE).is_some()
    }

    /// `flow` is that of the function's source.
    pub fn record(function: Function, flow: &Flow) {
        let mut public = Public::default();
        for number in flow.observed.ones() {
            match flow.inputs[number].clone() {
                Input::Argument(number) => public.arguments.push(number),
                // Locals are told apart only by size. That may do for a structure's member, but not for a buffer.
                Input::Memory(place) | Input::Pointer(place)
                    if place.is_local() && !place.is_member_of_local() => {}
                Input::Memory(place) | Input::Pointer(place) => public.places.push(place),
                Input::Result(name) => public.results.push(name),
                Input::Returned(_) => {}
            }
        }
        function.set_string_attribute(ATTRIBUTE, &serde_json::to_string(&public).expect("it is plain data"));
        for number in 0..function.arguments().len() {
            function.set_parameter_string(number, NUMBER, &number.to_string());
        }
    }

    /// The record, in terms of the parameters that the function has now.
    pub fn recorded(function: Function) -> Option<Self> {
        let source: Public = serde_json::from_str(&function.string_attribute(ATTRIBUTE)?).ok()?;
        let number_in_source = |now: usize| function.parameter_string(now, NUMBER)?.parse::<usize>().ok();
        let numbers: Vec<_> = (0..function.arguments().len()).map(number_in_source).collect();
        let mut public = Public { results: source.results, ..Public::default() };
        for mut place in source.places {
            let root = place::root(&place.path);
            if let Some(number) = root.strip_prefix('%') {
                let Some(now) = numbers.iter().position(|&known| known == number.parse().ok()) else {
                    public.has_lost_place = true;
                    continue;
                };
                place.path = place.path.replacen(root, &format!("%{now}"), 1);
            }
            public.places.push(place);
        }
        for (now, argument) in function.arguments().into_iter().enumerate() {
            let is_given_away =
                numbers[now].map_or(public.has_lost_place, |number| source.arguments.contains(&number));
            if is_given_away || argument.ty().is_pointer() {
                public.arguments.push(now);
            }
            if numbers[now].is_none() && public.has_lost_place {
                public.places.push(Place { path: format!("%{now}"), bytes: place::WHOLE });
            }
        }
        Some(public)
    }

    pub fn has_argument(&self, number: usize) -> bool {
        self.arguments.contains(&number)
    }

    pub fn has_place(&self, place: &Place) -> bool {
        // LLVM names the parts of a static variable that it splits `name.0`, and ThinLTO adds `.llvm.1234`.
        let is_part_of = |whole: &Place| {
            let suffix = place.path.strip_prefix(&whole.path).and_then(|rest| rest.strip_prefix('.'));
            suffix.is_some_and(|it| {
                it.starts_with("llvm.") || it.starts_with(|first: char| first.is_ascii_digit())
            })
        };
        place.is_covered_by(&self.places)
            || place.path.starts_with('@') && (self.has_lost_place || self.places.iter().any(is_part_of))
    }

    pub fn has_result(&self, name: &str) -> bool {
        self.results.iter().any(|known| known == name)
    }

    /// Whether an input brings data that the source keeps from its timing. What a local holds was put there.
    pub fn keeps_secret(&self, input: &Input) -> bool {
        match input {
            Input::Argument(number) => !self.has_argument(*number),
            Input::Memory(place) => !place.is_local() && !self.has_place(place),
            Input::Result(name) => !self.has_result(name),
            Input::Pointer(_) | Input::Returned(_) => false,
        }
    }
}
