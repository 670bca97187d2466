//! In-situ programs for maps from n bits to n bits, such as S-boxes.
//!
//! A bijection takes at most 2n − 1 assignments (`bijection`) and any map at most 4n − 3 (`general`). Both
//! constructions leave many choices, and a search over them keeps the program with the shortest polynomials.
//!
//! ```
//! use insitu_algebra::boolean::{Method, Table, synthesize};
//!
//! let table = Table::new(vec![0, 1, 3, 6, 7, 4, 5, 2])?;
//! let program = synthesize(&table, Method::Colouring, 1_000_000, 0);
//! assert!(program.assignments.len() <= 5);
//! program.check(&table)?;
//! assert_eq!(program.inverse()?.run(6), 3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bijection;
mod colouring;
mod equations;
mod gates;
mod general;
mod program;
mod route;
mod split;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

pub use gates::{MOST_GATE_BITS, minimize_gates};
pub use program::{Assignment, Counts, Permuted, Program};

use crate::search::Random;

/// The most bits that a map may have.
pub const MOST_BITS: usize = 12;

/// A value of all registers: bit `i` is register `i`.
pub type State = u16;

/// Why a table is refused, has no inverse, or is not what a program computes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The number of images is not 2^n for an allowed n.
    #[error("a table has 2, 4, 8, ... or {} entries, not {}", 1 << MOST_BITS, .0)]
    Length(usize),
    /// An image has more bits than the inputs.
    #[error("the image of {input} does not fit in {bits} bits")]
    Range {
        /// The input.
        input: usize,
        /// The number of bits.
        bits: usize,
    },
    /// The map is not a bijection.
    #[error("there is no inverse: {} and {} both map to {image}", inputs.0, inputs.1)]
    Collision {
        /// Two inputs.
        inputs: (State, State),
        /// Their common image.
        image: State,
    },
    /// The first input on which a program is wrong.
    #[error("input {input}: the program gives {found}, the table has {expected}")]
    Mismatch {
        /// The input.
        input: State,
        /// The program's result.
        found: State,
        /// The table's entry.
        expected: State,
    },
}

/// A map, given by the images of 0, 1, ..., 2^n − 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    images: Vec<State>,
}

impl Table {
    /// The map with these images.
    pub fn new(images: Vec<State>) -> Result<Self, Error> {
        let length = images.len();
        if !length.is_power_of_two() || !(2..=1 << MOST_BITS).contains(&length) {
            return Err(Error::Length(length));
        }
        match images.iter().position(|&image| usize::from(image) >= length) {
            Some(input) => Err(Error::Range { input, bits: length.ilog2() as usize }),
            None => Ok(Self { images }),
        }
    }

    /// The number of bits, n.
    pub fn bits(&self) -> usize {
        self.images.len().ilog2() as usize
    }

    /// The images, in order.
    pub fn images(&self) -> &[State] {
        &self.images
    }

    /// The inverse map.
    pub fn inverse(&self) -> Result<Self, Error> {
        let mut inputs = vec![None; self.images.len()];
        for (input, &image) in (0..).zip(&self.images) {
            if let Some(earlier) = inputs[usize::from(image)].replace(input) {
                return Err(Error::Collision { inputs: (earlier, input), image });
            }
        }
        Ok(Self { images: inputs.into_iter().flatten().collect() })
    }
}

/// How the first and last assignment to each register of a bijection are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// By colouring the edges of a graph with two colours.
    Colouring,
    /// By solving linear equations for the coefficients of a polynomial.
    Polynomial,
}

/// A program for `table`. The first attempt is always finished; `work` is as in [`crate::Search`].
pub fn synthesize(table: &Table, method: Method, work: u64, seed: u64) -> Program {
    let (bits, size) = (table.bits(), table.images.len() as u64);
    let bijective = table.inverse().is_ok();
    let attempt_work = bits as u64 * (3000 + 300 * size + size * size * (size + 1024) / 1024);
    let attempts = (work / attempt_work / if bijective { 1 } else { 2 }).clamp(1, size.pow(4));
    let mut random = Random::seed_from_u64(seed);
    let mut plan: Vec<_> = (0..bits).map(|register| bijection::Level { register, seed: None }).collect();
    let build = |plan: &[bijection::Level]| {
        let route = if bijective {
            bijection::route(&table.images, plan, method)
        } else {
            general::route(table, plan, method)
        };
        route.program(bits)
    };
    let mut best = build(&plan);
    for _ in 1..attempts {
        // Inner levels depend on outer ones, so keep some outer levels of the best plan and redraw the rest.
        let mut varied = plan.clone();
        let redrawn = &mut varied[random.random_range(0..bits).saturating_sub(1)..];
        redrawn.shuffle(&mut random);
        redrawn.iter_mut().for_each(|level| level.seed = Some(random.random()));
        let program = build(&varied);
        if program.size() <= best.size() {
            (plan, best) = (varied, program);
        }
    }
    let direct = route::direct(table).map(|route| route.program(bits));
    direct.filter(|program| program.size() <= best.size()).unwrap_or(best)
}
