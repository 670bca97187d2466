//! Routes: where every input is after each step. The constructions give routes, and the polynomials are read
//! off them.
//!
//! A step's polynomial is interpolated on the states that some input reaches, lowest first, by adding a state's
//! monomial whenever the value there is still wrong. States that no input reaches cost nothing.

use super::{Assignment, Program, State, Table};

/// The overwriting of one register.
pub(super) struct Overwrite {
    pub register: usize,
    /// The state of each input afterwards.
    pub states: Vec<State>,
}

/// Steps, from each input's own state on.
pub(super) struct Route {
    pub steps: Vec<Overwrite>,
}

impl Route {
    /// The program, without the steps that change nothing or whose register the next step overwrites.
    pub fn program(&self, bits: usize) -> Program {
        let start: Vec<State> = (0..1 << bits).collect();
        let mut kept: Vec<&Overwrite> = Vec::new();
        for step in &self.steps {
            kept.pop_if(|last| last.register == step.register);
            if step.states != *kept.last().map_or(&start, |last| &last.states) {
                kept.push(step);
            }
        }
        let befores = std::iter::once(&start).chain(kept.iter().map(|step| &step.states));
        let assignments =
            kept.iter().zip(befores).map(|(step, before)| assignment(step.register, before, &step.states));
        Program { bits, assignments: assignments.collect() }
    }
}

/// The shorter of `target := f` and `target := target + h`.
fn assignment(target: usize, before: &[State], after: &[State]) -> Assignment {
    let forms = [0, 1 << target].map(|own: State| {
        let mut values = vec![None; before.len()];
        for (&before, &after) in before.iter().zip(after) {
            values[usize::from(before)] = Some((after ^ before & own) >> target & 1 == 1);
        }
        let mut monomials = interpolate(values);
        match monomials.iter().position(|&monomial| monomial == own) {
            _ if own == 0 => {}
            Some(place) => drop(monomials.remove(place)),
            None => monomials.push(own),
        }
        monomials
    });
    let [plain, added] = forms;
    let mut monomials = std::cmp::min_by_key(plain, added, Vec::len);
    monomials.sort_by_key(|monomial| (monomial.count_ones(), !monomial.reverse_bits()));
    Assignment { target, monomials }
}

fn interpolate(mut wrong: Vec<Option<bool>>) -> Vec<State> {
    let mut monomials = Vec::new();
    for monomial in 0..wrong.len() {
        if wrong[monomial] == Some(true) {
            monomials.push(monomial as State);
            let mut multiple = monomial;
            while let Some(value) = wrong.get_mut(multiple) {
                *value = value.map(|value| !value);
                multiple = (multiple + 1) | monomial;
            }
        }
    }
    monomials
}

/// `states` with one register set as in `values`.
pub(super) fn overwritten(states: &[State], register: usize, values: &[State]) -> Vec<State> {
    states.iter().zip(values).map(|(state, value)| state ^ (state ^ value) & 1 << register).collect()
}

/// A route that writes each register once, if a greedy order finds one. A register may be written when that
/// brings no two inputs with different images to the same state.
pub(super) fn direct(table: &Table) -> Option<Route> {
    let images = table.images();
    let mut states: Vec<State> = (0..images.len() as State).collect();
    let mut waiting: Vec<usize> = (0..table.bits()).collect();
    let mut steps = Vec::new();
    while !waiting.is_empty() {
        let is_safe = |&register: &usize| {
            let mut image_at = vec![None; images.len()];
            let mut moved = overwritten(&states, register, images).into_iter().zip(images);
            moved.all(|(state, image)| *image_at[usize::from(state)].get_or_insert(image) == image)
        };
        let register = waiting.remove(waiting.iter().position(is_safe)?);
        states = overwritten(&states, register, images);
        steps.push(Overwrite { register, states: states.clone() });
    }
    Some(Route { steps })
}
