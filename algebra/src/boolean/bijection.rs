//! Bijections in 2n − 1 assignments, as a Beneš network (Burckel, Gioan and Thomé, "Mapping computation with no
//! memory").
//!
//! Take a register r, and give every input a colour, 0 or 1, such that inputs whose states differ only in r get
//! different colours, and so do those whose goals differ only in r. Then r can be overwritten with the colour
//! first, and with its final value last, and in between there is a bijection that leaves r alone. The last
//! register needs one assignment only.

use rand::SeedableRng;

use super::route::{Overwrite, Route, overwritten};
use super::split::Split;
use super::{Method, State, colouring, equations};
use crate::search::Random;

/// The choices for one register.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub register: usize,
    /// The seed of the choice among colourings. With none, the choice is greedy.
    pub seed: Option<u64>,
}

/// A route of 2n − 1 steps to `images`, through the registers of `plan` and back.
pub(super) fn route(images: &[State], plan: &[Level], method: Method) -> Route {
    let (mut states, mut goals): (Vec<State>, _) = ((0..images.len() as State).collect(), images.to_vec());
    let (mut steps, mut closing) = (Vec::new(), Vec::new());
    for (depth, &Level { register, seed }) in plan.iter().enumerate() {
        closing.push(Overwrite { register, states: goals.clone() });
        if depth + 1 < plan.len() {
            let split = Split { ends: [&states, &goals], register };
            let mut random = seed.map(Random::seed_from_u64);
            let colours = match method {
                Method::Colouring => colouring::colours(&split, random.as_mut()),
                Method::Polynomial => equations::colours(&split, random.as_mut()),
            };
            let colours: Vec<State> =
                colours.into_iter().map(|colour| State::from(colour) << register).collect();
            states = overwritten(&states, register, &colours);
            goals = overwritten(&goals, register, &colours);
            steps.push(Overwrite { register, states: states.clone() });
        }
    }
    steps.extend(closing.into_iter().rev());
    Route { steps }
}
