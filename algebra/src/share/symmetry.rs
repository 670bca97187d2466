//! Symmetries of a matrix: signed permutations of its rows and columns that leave it as it is. They are
//! found by individualisation and refinement, as in McKay's nauty.
//!
//! They are the automorphisms of a coloured bipartite graph with one vertex for each sign of each row and
//! column. To map one row to another, each is given a colour of its own, and colours are refined by those of
//! their neighbours until every vertex is told apart; where some are not, one more is singled out. Listing rows
//! and columns along the cycles of a symmetry makes the matrix block Toeplitz, in whatever order it was written.

use rustc_hash::FxHashMap;

use crate::Matrix;
use crate::word::Domain;

/// A row or column, and whether it is negated.
pub type Line = (usize, bool);

/// The cycles of a symmetry, which all have one length. The symmetry takes each line to the next, and the last
/// to the first or its negative.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cycles {
    /// The cycles of rows.
    pub rows: Vec<Vec<Line>>,
    /// The cycles of columns.
    pub columns: Vec<Vec<Line>>,
}

impl Cycles {
    /// The length of every cycle.
    pub fn length(&self) -> usize {
        self.rows[0].len()
    }
}

/// Symmetries that move every row and column, the longest cycles first. `work` bounds the edges visited.
pub fn symmetries(domain: Domain, matrix: &Matrix<u128>, work: u64) -> Vec<Cycles> {
    let mut graph = ColouredGraph::new(domain, matrix, work);
    let sides: Vec<u64> =
        (0..graph.edges.len()).map(|vertex| u64::from(vertex < graph.row_vertices)).collect();
    let Some(colours) = graph.refine(sides).filter(|_| matrix.rows() > 1) else { return Vec::new() };
    let class = |vertex: usize| colours.iter().filter(|&&colour| colour == colours[vertex]).count();
    if (0..colours.len()).any(|vertex| class(vertex) <= graph.signs) {
        return Vec::new();
    }
    let Some(source) = graph.refine(singled_out(&colours, 0)) else { return Vec::new() };
    let mut found = Vec::new();
    for image in (graph.signs..graph.row_vertices).filter(|&image| colours[image] == colours[0]) {
        let mapping =
            graph.refine(singled_out(&colours, image)).and_then(|target| graph.extend(&source, &target));
        let cycles = mapping.and_then(|mapping| graph.cycles(&mapping));
        let is_longest = cycles.as_ref().is_some_and(|cycles| cycles.length() == class(0) / graph.signs);
        found.extend(cycles);
        if is_longest {
            break;
        }
    }
    found.sort_by_key(|cycles| std::cmp::Reverse(cycles.length()));
    found
}

fn mix(value: u64) -> u64 {
    let value = (value ^ value >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (value ^ value >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

fn singled_out(colours: &[u64], vertex: usize) -> Vec<u64> {
    let mut colours = colours.to_vec();
    colours[vertex] = mix(!colours[vertex]);
    colours
}

fn sorted(colours: &[u64]) -> Vec<u64> {
    let mut sorted = colours.to_vec();
    sorted.sort_unstable();
    sorted
}

/// Vertex `signs * line + negated`, rows first. Over GF(2) there is one sign.
struct ColouredGraph {
    signs: usize,
    row_vertices: usize,
    /// For each vertex, its neighbours with the number of the entry between them.
    edges: Vec<Vec<(u32, u32)>>,
    work: u64,
}

impl ColouredGraph {
    fn new(domain: Domain, matrix: &Matrix<u128>, work: u64) -> Self {
        let signs = if matches!(domain, Domain::Binary(_)) { 1 } else { 2 };
        let row_vertices = signs * matrix.rows();
        let mut edges = vec![Vec::new(); row_vertices + signs * matrix.columns()];
        let mut numbers = FxHashMap::default();
        for row in 0..row_vertices {
            for column in 0..signs * matrix.columns() {
                let entry = matrix[(row / signs, column / signs)];
                let entry = if row % signs == column % signs { entry } else { domain.negate(entry) };
                // An edge between opposite signs would say the same again.
                if entry != 0 && !domain.is_negative(entry) {
                    let next = numbers.len() as u32;
                    let number = *numbers.entry(entry).or_insert(next);
                    edges[row].push(((row_vertices + column) as u32, number));
                    edges[row_vertices + column].push((row as u32, number));
                }
            }
        }
        Self { signs, row_vertices, edges, work }
    }

    fn opposite(&self, vertex: usize) -> usize {
        vertex ^ (self.signs - 1)
    }

    /// Refines colours until they tell no more vertices apart, unless the budget runs out.
    fn refine(&mut self, mut colours: Vec<u64>) -> Option<Vec<u64>> {
        let mut classes = 0;
        loop {
            self.work =
                self.work.checked_sub(self.edges.iter().map(|edges| 2 * edges.len() as u64 + 16).sum())?;
            let refined = |vertex: usize| {
                let seen =
                    |&(other, number): &(u32, u32)| mix(colours[other as usize] ^ u64::from(number) << 17);
                let own =
                    mix(colours[vertex].wrapping_add(1)) ^ colours[self.opposite(vertex)].rotate_left(7);
                mix(self.edges[vertex].iter().map(seen).fold(own, u64::wrapping_add))
            };
            colours = (0..colours.len()).map(refined).collect();
            let count = sorted(&colours).chunk_by(|a, b| a == b).count();
            if count <= classes || count == colours.len() {
                return Some(colours);
            }
            classes = count;
        }
    }

    /// An automorphism that takes each colour of `source` to the same colour of `target`.
    fn extend(&mut self, source: &[u64], target: &[u64]) -> Option<Vec<usize>> {
        let palette = sorted(source);
        if palette != sorted(target) {
            return None;
        }
        let Some(shared) = palette.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0]) else {
            let places: FxHashMap<u64, usize> = target.iter().copied().zip(0..).collect();
            return Some(source.iter().map(|colour| places[colour]).collect())
                .filter(|it: &Vec<_>| self.preserves(it));
        };
        let vertex = source.iter().position(|&colour| colour == shared)?;
        let source = self.refine(singled_out(source, vertex))?;
        (0..target.len()).filter(|&image| target[image] == shared && image != vertex).find_map(|image| {
            let target = self.refine(singled_out(target, image))?;
            self.extend(&source, &target)
        })
    }

    /// Colours are hashes, so a mapping is confirmed edge by edge.
    fn preserves(&self, mapping: &[usize]) -> bool {
        (0..self.row_vertices).all(|row| {
            let moved = |&(column, number): &(u32, u32)| (mapping[column as usize] as u32, number);
            let mut edges: Vec<_> = self.edges[row].iter().map(moved).collect();
            edges.sort_unstable();
            edges == self.edges[mapping[row]]
        })
    }

    /// The cycles of a mapping, if they all have one length above 1.
    fn cycles(&self, mapping: &[usize]) -> Option<Cycles> {
        let mut cycles = Cycles { rows: Vec::new(), columns: Vec::new() };
        let mut seen = vec![false; mapping.len() / self.signs];
        for start in (0..mapping.len()).step_by(self.signs) {
            let is_row = start < self.row_vertices;
            let first_line = if is_row { 0 } else { self.row_vertices / self.signs };
            let unseen = |&vertex: &usize| !std::mem::replace(&mut seen[vertex / self.signs], true);
            let orbit =
                std::iter::successors(Some(start), |&vertex| Some(mapping[vertex])).take_while(unseen);
            let cycle: Vec<Line> =
                orbit.map(|vertex| (vertex / self.signs - first_line, vertex % self.signs == 1)).collect();
            if !cycle.is_empty() {
                if is_row { &mut cycles.rows } else { &mut cycles.columns }.push(cycle);
            }
        }
        let length = cycles.length();
        (length > 1 && cycles.rows.iter().chain(&cycles.columns).all(|cycle| cycle.len() == length))
            .then_some(cycles)
    }
}
