//! Fills a pipeline's stalls without adding an eviction.
//!
//! An order with few live values runs each chain of operations to its end, and a core then waits for every
//! result. Two list schedulers first pull later nodes into those waits, one by the given order and one by the
//! critical path. The faster result is then improved by random moves in a window that rolls along the code.
//! Every change must leave a register free all the way.

use super::anneal::limits;
use super::graph::{Edges, Graph};
use super::layout::{Layout, PressureCost};
use super::moves::Mover;

/// How far ahead the list schedulers look.
const LOOKAHEAD: usize = 96;
/// The length of the rolling window, and how many nodes beyond it are timed with it.
const WINDOW: usize = 24;
const TAIL: usize = 8;
/// Makes a register over the limit dearer than any number of registers within it.
const CROWDING: i32 = 256;

/// The most kinds of resource that a pipeline may have.
pub const MAX_RESOURCES: usize = 16;

/// What one node asks of a pipeline.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Default)]
pub struct Timing {
    /// The issue slots that it takes.
    pub slots: u16,
    /// The nodes whose results it waits for, and for how many cycles after their issue.
    pub waits: Vec<(u32, u16)>,
    /// The resources that it occupies, and for how many cycles.
    pub resources: Vec<(u8, u16)>,
}

/// A core that issues in order, and a graph's demands on it.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Default)]
pub struct Pipeline {
    /// The issue slots per cycle.
    pub width: u16,
    /// For each bank, how many registers over its limit may be used, at the price of more evictions.
    pub overdraft: Vec<u16>,
    /// How many there are of each resource; at most [`MAX_RESOURCES`] kinds.
    pub units: Vec<u16>,
    /// One entry per node.
    pub nodes: Vec<Timing>,
}

/// The state of the pipeline between two nodes.
#[derive(Clone, Copy, Default)]
struct Clock {
    cycle: u32,
    slots: u32,
    /// For each resource, the cycles of single units that have been used up or missed.
    spent: [u32; MAX_RESOURCES],
}

struct Timer<'a> {
    pipeline: &'a Pipeline,
    /// The cycle in which each node issued.
    issued: Vec<u32>,
}

impl Timer<'_> {
    #[inline]
    fn earliest(&self, clock: &Clock, node: u32) -> u32 {
        let timing = &self.pipeline.nodes[node as usize];
        let mut cycle = clock.cycle;
        for &(other, cycles) in &timing.waits {
            cycle = cycle.max(self.issued[other as usize] + u32::from(cycles));
        }
        for &(resource, _) in &timing.resources {
            cycle = cycle.max(
                clock.spent[usize::from(resource)] / u32::from(self.pipeline.units[usize::from(resource)]),
            );
        }
        cycle
    }

    fn issue(&mut self, clock: &mut Clock, node: u32) {
        let (timing, cycle) = (&self.pipeline.nodes[node as usize], self.earliest(clock, node));
        self.issued[node as usize] = cycle;
        if timing.slots == 0 {
            return;
        }
        for &(resource, cycles) in &timing.resources {
            let spent = &mut clock.spent[usize::from(resource)];
            *spent = (*spent).max(cycle * u32::from(self.pipeline.units[usize::from(resource)]))
                + u32::from(cycles);
        }
        clock.slots = if cycle > clock.cycle { 0 } else { clock.slots } + u32::from(timing.slots);
        clock.cycle = cycle;
        while clock.slots >= self.pipeline.width.into() {
            (clock.cycle, clock.slots) = (clock.cycle + 1, clock.slots - u32::from(self.pipeline.width));
        }
    }

    /// The issue slots until `nodes` have run from `clock`, and the sum of their cycles, which breaks ties.
    fn time(&mut self, mut clock: Clock, nodes: &[u32]) -> (u32, u64) {
        let mut sum = 0;
        for &node in nodes {
            self.issue(&mut clock, node);
            sum += u64::from(clock.cycle);
        }
        (clock.cycle * u32::from(self.pipeline.width) + clock.slots, sum)
    }
}

/// Rearranges `order` to stall less, trying `moves_per_node` random moves.
pub fn fill_stalls(graph: &Graph, pipeline: &Pipeline, order: &[u32], moves_per_node: u32) -> Vec<u32> {
    if order.is_empty() {
        return Vec::new();
    }
    let edges = Edges::new(graph);
    let mut timer = Timer { pipeline, issued: vec![0; order.len()] };
    let mut heights = vec![0; order.len()];
    for (node, timing) in pipeline.nodes.iter().enumerate().rev() {
        for &(other, cycles) in &timing.waits {
            heights[other as usize] = heights[other as usize].max(heights[node] + u32::from(cycles));
        }
    }
    let scheduled = [vec![0; order.len()], heights].map(|urgency| {
        let mut layout = within_limits(&edges, order, &pipeline.overdraft);
        list_schedule(&edges, &mut layout, &mut timer, &urgency);
        (timer.time(Clock::default(), &layout.order), layout)
    });
    let (_, mut layout) = scheduled.into_iter().min_by_key(|(time, _)| *time).expect("there are two");
    let mut mover = Mover::new(&edges);
    for _ in 0..2 {
        roll(&mut layout, &mut timer, &mut mover, moves_per_node / 2);
    }
    layout.order
}

/// A layout that may take no register which it would have to save first.
fn within_limits<'a>(edges: &'a Edges<'a>, order: &[u32], overdraft: &[u16]) -> Layout<'a> {
    let mut layout = Layout::new(edges, order.to_vec());
    let mut pressure_cost = PressureCost { limits: limits(edges.graph), crowding: CROWDING };
    let (_, peaks) = layout.settle(0, pressure_cost);
    for (bank, registers) in edges.graph.banks.iter().enumerate() {
        pressure_cost.limits[bank] = pressure_cost.limits[bank].min(peaks[bank].max(registers.free as i16));
        pressure_cost.limits[bank] += overdraft.get(bank).map_or(0, |&more| more as i16);
    }
    layout.reprice(pressure_cost);
    layout
}

fn list_schedule(edges: &Edges, layout: &mut Layout, timer: &mut Timer, urgency: &[u32]) {
    let count = layout.order.len();
    let mut clock = Clock::default();
    let mut placed = vec![false; count];
    for position in 0..count {
        let rank = |at: usize| {
            (
                timer.earliest(&clock, layout.order[at]),
                std::cmp::Reverse(urgency[layout.order[at] as usize]),
                at,
            )
        };
        let is_ready = |&at: &usize| {
            edges.predecessors.of(layout.order[at]).iter().all(|&earlier| placed[earlier as usize])
        };
        let mut better: Vec<_> =
            (position + 1..count.min(position + LOOKAHEAD)).filter(is_ready).map(rank).collect();
        let next = rank(position);
        better.retain(|&other| other < next);
        better.sort_unstable();
        for (_, _, at) in better {
            let mut window = layout.order[position..=at].to_vec();
            window.rotate_right(1);
            if layout.try_window(position, &window, CROWDING.into()) {
                break;
            }
        }
        timer.issue(&mut clock, layout.order[position]);
        placed[layout.order[position] as usize] = true;
    }
}

fn roll(layout: &mut Layout, timer: &mut Timer, mover: &mut Mover, moves_per_node: u32) {
    let count = layout.order.len();
    let mut clock = Clock::default();
    let mut trial = Vec::new();
    for position in 0..count {
        let timed = position..count.min(position + WINDOW + TAIL);
        let mut best = timer.time(clock, &layout.order[timed.clone()]);
        let slots = layout.order[timed.clone()]
            .iter()
            .map(|&node| u32::from(timer.pipeline.nodes[node as usize].slots));
        let without_stalls = clock.cycle * u32::from(timer.pipeline.width) + clock.slots + slots.sum::<u32>();
        for _ in 0..moves_per_node {
            if best.0 == without_stalls {
                break;
            }
            let Some((start, window)) = mover.propose(&layout.order[position..count.min(position + WINDOW)])
            else {
                continue;
            };
            trial.clear();
            trial.extend(&layout.order[timed.clone()]);
            trial[start..start + window.len()].copy_from_slice(window);
            let time = timer.time(clock, &trial);
            if time <= best && layout.try_window(position + start, window, CROWDING.into()) {
                best = time;
            }
        }
        timer.issue(&mut clock, layout.order[position]);
    }
}
