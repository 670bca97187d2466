//! Any map in 4n − 3 assignments.
//!
//! The map is a bijection that makes the inputs of each image consecutive, then a collapse of each such run to
//! its number, then a bijection from numbers to images. The images are numbered so that every aligned block of
//! 2^i numbers has a multiple of 2^i inputs. Then inputs that agree on the high bits still do after the collapse,
//! so the first n assignments of the second bijection, lowest bit first, can do the collapse too. The first of
//! them also absorbs the last assignment of the first bijection.

use super::bijection::{self, Level};
use super::route::{Overwrite, Route, overwritten};
use super::{Method, State, Table};

/// A route to the images. The registers of `plan`, in order, play the parts of bits 0, 1, 2, ...
pub(super) fn route(table: &Table, plan: &[Level], method: Method) -> Route {
    let size = table.images().len();
    let place = |number: usize| -> usize {
        plan.iter().enumerate().map(|(bit, level)| (number >> bit & 1) << level.register).sum()
    };
    let mut inputs_of = vec![Vec::new(); size];
    for input in (0..size).map(place) {
        inputs_of[usize::from(table.images()[input])].push(input);
    }
    let (mut gathered, mut collapsed, mut spread) = (vec![0; size], vec![0; size], vec![0; size]);
    let mut position = 0;
    for (number, image) in numbering((0..size).map(place), &inputs_of).into_iter().enumerate() {
        spread[place(number)] = image as State;
        for &input in &inputs_of[image] {
            (gathered[input], collapsed[input]) = (place(position) as State, place(number));
            position += 1;
        }
    }
    let mut route = bijection::route(&gathered, plan, method);
    let mut states = gathered;
    for Overwrite { register, states: spreading } in bijection::route(&spread, plan, method).steps {
        let values: Vec<State> = collapsed.iter().map(|&number| spreading[number]).collect();
        states = overwritten(&states, register, &values);
        route.steps.push(Overwrite { register, states: states.clone() });
    }
    route
}

/// The images in the order of their numbers. Blocks are paired, odd weights with odd and even with even, and a
/// pair's weight is half their sum.
fn numbering(images: impl Iterator<Item = usize>, inputs_of: &[Vec<usize>]) -> Vec<usize> {
    struct Block {
        weight: usize,
        images: Vec<usize>,
    }
    let mut blocks: Vec<_> =
        images.map(|image| Block { weight: inputs_of[image].len(), images: vec![image] }).collect();
    while blocks.len() > 1 {
        blocks.sort_by_key(|block| block.weight % 2);
        let join = |pair: &[Block]| Block {
            weight: (pair[0].weight + pair[1].weight) / 2,
            images: [&pair[0].images[..], &pair[1].images].concat(),
        };
        blocks = blocks.chunks(2).map(join).collect();
    }
    blocks.remove(0).images
}
