//! Finding all the ways in which one node and a second give a third.
//!
//! Sums and differences are looked up by fingerprint. For other coefficients, three nodes are related when they
//! are collinear as projective points: seen from the first, the other two lie in the same direction. All
//! directions are normalised with one inversion, by Montgomery's trick, and then hashed.

use rustc_hash::FxHashMap;

use super::field::Field;
use super::graph::{Edge, Graph};

/// `target = centre * the node looked from + other`.
#[derive(Clone, Copy)]
pub(super) struct Relation {
    pub target: usize,
    pub centre: u64,
    pub other: Edge,
}

/// A node as it is seen from the centre.
struct Sighting {
    node: usize,
    /// The first word of its direction that is not zero, and the inverse of that.
    lead: u64,
    inverse: u64,
}

/// The results of the last scan, and memory for the next.
#[derive(Default)]
pub(super) struct Scanner {
    pub found: Vec<Relation>,
    sightings: Vec<Sighting>,
    directions: Vec<u64>,
    last_in_direction: FxHashMap<u64, usize>,
    earlier_in_direction: Vec<Option<usize>>,
}

impl Scanner {
    /// Finds the relations whose coefficients are 1 or -1. Returns the work done.
    pub fn signs<F: Field>(&mut self, graph: &Graph<F>, centre: usize) -> u64 {
        let (field, own) = (graph.field, graph.fingerprint(centre)[0]);
        self.found.clear();
        for (sign, word) in
            [(1, own), (field.neg(1), field.neg(own))].into_iter().take(if F::IS_PACKED { 1 } else { 2 })
        {
            for (node, other) in graph.first_words().enumerate() {
                if let Some(sum) = graph.find(field.add(word, other))
                    && node != centre
                    && sum.node != centre
                    && sum.node != node
                    && graph.is_live(node)
                    && graph.is_live(sum.node)
                {
                    let other = Edge { node, factor: sum.factor };
                    self.found.push(Relation {
                        target: sum.node,
                        centre: field.mul(sign, sum.factor),
                        other,
                    });
                }
            }
        }
        (graph.slots() * if F::IS_PACKED { 1 } else { 3 } + 20 * self.found.len()) as u64
    }

    /// Finds the relations with any coefficients. Returns the work done.
    pub fn all<F: Field>(&mut self, graph: &Graph<F>, centre: usize) -> u64 {
        let (field, own, width) = (graph.field, graph.fingerprint(centre), graph.width);
        self.found.clear();
        let Some(pivot) = own.iter().position(|&word| word != 0) else { return 0 };
        self.sightings.clear();
        self.directions.clear();
        let mut product = own[pivot];
        for node in (0..graph.slots()).filter(|&node| node != centre && graph.is_live(node)) {
            let (words, start) = (graph.fingerprint(node), self.directions.len());
            let projected =
                |at: usize| field.sub(field.mul(words[at], own[pivot]), field.mul(words[pivot], own[at]));
            self.directions.extend((0..width).filter(|&at| at != pivot).map(projected));
            match self.directions[start..].iter().find(|&&word| word != 0) {
                Some(&lead) => {
                    self.sightings.push(Sighting { node, lead, inverse: product });
                    product = field.mul(product, lead);
                }
                None => self.directions.truncate(start),
            }
        }
        let mut inverse = field.inverse(product);
        for sighting in self.sightings.iter_mut().rev() {
            sighting.inverse = field.mul(sighting.inverse, inverse);
            inverse = field.mul(inverse, sighting.lead);
        }
        self.last_in_direction.clear();
        self.earlier_in_direction.clear();
        for (at, (sighting, direction)) in
            self.sightings.iter().zip(self.directions.chunks(width - 1)).enumerate()
        {
            let mix = |hash: u64, &word: &u64| {
                (hash.rotate_left(23) ^ field.mul(word, sighting.inverse)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            };
            let hash = direction[1..].iter().fold(u64::from(direction[0] == 0), mix);
            self.earlier_in_direction.push(self.last_in_direction.insert(hash, at));
            let earlier =
                std::iter::successors(self.earlier_in_direction[at], |&at| self.earlier_in_direction[at]);
            // A line with very many nodes, as when there are two inputs, would give quadratically many relations.
            for partner in earlier.take(8).map(|at| &self.sightings[at]) {
                for (target, other) in [(sighting, partner), (partner, sighting)] {
                    let factor = field.mul(target.lead, other.inverse);
                    let [whole, part] =
                        [target, other].map(|sighting| graph.fingerprint(sighting.node)[pivot]);
                    let centre = field.mul(field.sub(whole, field.mul(factor, part)), inverse);
                    self.found.extend((centre != 0).then_some(Relation {
                        target: target.node,
                        centre,
                        other: Edge { node: other.node, factor },
                    }));
                }
            }
        }
        (8 * width * graph.slots() + 20 * self.found.len() + 400) as u64
    }
}
