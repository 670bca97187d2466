//! One copy of the code for transforms of many sizes.
//!
//! The passes of a transform at all its sizes use only a few kernels. The sweeps of one kernel differ in their starts,
//! strides and trips, so they become one sweep, a *routine*, in which those are parameters. Each size is then a list
//! of calls of routines, which stands in a table.

use std::ops::Range;

use insitu_codegen::ir::Value;
use insitu_codegen::processor::Processor;

use crate::cost::Sweep;
use crate::kernel::Action;
use crate::schedule::{Expression, Location, Origin, Schedule, Stream};
use crate::tile::Extent;

/// The loops of a routine.
const LOOPS: usize = 2;

pub struct Dispatch {
    /// The run-time value that tells the size.
    pub parameter: Value,
    pub routines: Vec<Sweep>,
    /// The typical one first.
    pub sizes: Vec<Size>,
}

pub struct Size {
    /// The parameter's value.
    pub key: u64,
    pub elements: usize,
    /// For each of the region's overlap tests, the distances that it rules out.
    pub guards: Vec<Range<i64>>,
    pub calls: Vec<Call>,
}

#[derive(Clone, Default)]
pub struct Call {
    pub routine: usize,
    pub arguments: Vec<i64>,
}

impl Dispatch {
    /// The numbers of elements that it serves, from the least.
    pub fn elements(&self) -> Vec<usize> {
        let mut all: Vec<usize> = self.sizes.iter().map(|size| size.elements).collect();
        all.sort_unstable();
        all
    }

    /// A row for each size, and then the calls of each: a routine's number and its arguments. A row has the key, the
    /// index of the first call, and two entries for each overlap test. A number that no routine has ends the calls.
    pub fn entries(&self) -> Vec<i64> {
        let (mut rows, mut calls) = (Vec::new(), Vec::new());
        for size in &self.sizes {
            rows.extend([
                size.key.cast_signed(),
                (self.sizes.len() * self.row_length() + calls.len()) as i64,
            ]);
            rows.extend(
                size.guards.iter().flat_map(|distances| [-distances.start, distances.end - distances.start]),
            );
            for call in &size.calls {
                calls.push(call.routine as i64);
                calls.extend(&call.arguments);
            }
            calls.push(self.routines.len() as i64);
        }
        [rows, calls].concat()
    }

    pub fn row_length(&self) -> usize {
        2 + 2 * self.sizes[0].guards.len()
    }

    /// The bits of an entry.
    pub fn entry_width(&self) -> u32 {
        if self.entries().into_iter().all(|entry| i16::try_from(entry).is_ok()) { 16 } else { 32 }
    }

    pub fn table_bytes(&self) -> usize {
        let own = self.entries().len() * self.entry_width() as usize / 8;
        own + self.routines.iter().map(|routine| routine.estimate.table_bytes).sum::<usize>()
    }
}

/// Whether a sweep can be a call of a routine: nothing in it is tabulated for its own size.
pub fn is_general(sweep: &Sweep) -> bool {
    sweep.schedule.trips.len() <= LOOPS
        && sweep.schedule.streams.iter().all(|stream| stream.listed.is_none())
        && !sweep.kernel.instructions.iter().any(|each| matches!(each.action, Action::Constants { .. }))
}

/// Whether two such sweeps can be calls of one routine.
pub fn are_alike(first: &Sweep, second: &Sweep) -> bool {
    let origin =
        |sweep: &Sweep, id: usize| Some(sweep.schedule.streams[sweep.schedule.locations[id]?.stream].origin);
    (first.kernel.packing, first.kernel.lanes) == (second.kernel.packing, second.kernel.lanes)
        && first.kernel.instructions.iter().eq(&second.kernel.instructions)
        && first.schedule.table == second.schedule.table
        && (0..first.kernel.len()).all(|id| origin(first, id) == origin(second, id))
}

/// A number for each call, or none where it does not matter, as the stride of a loop that runs once.
type Column = Vec<Option<i64>>;

/// A sweep, and which of its loops the routine's inner and outer loop stand for.
#[derive(Clone, Copy)]
struct Instance<'a> {
    schedule: &'a Schedule,
    loops: [Option<usize>; LOOPS],
}

impl Instance<'_> {
    fn trips(&self, depth: usize) -> i64 {
        self.loops[depth].map_or(1, |own| self.schedule.trips[own].typical())
    }

    fn stream(&self, id: usize) -> Option<&Stream> {
        Some(&self.schedule.streams[self.schedule.locations[id]?.stream])
    }

    fn start(&self, id: usize) -> Option<i64> {
        Some(self.stream(id)?.start.typical() + self.schedule.locations[id]?.displacement)
    }

    fn stride(&self, id: usize, depth: usize) -> Option<i64> {
        Some(self.stream(id)?.strides[self.loops[depth]?].typical())
    }
}

/// Puts the loops of all sweeps in the order that lets the most coefficients stay in registers during the inner one.
fn arrange<'a>(sweeps: &[&'a Sweep]) -> Vec<Instance<'a>> {
    let orders = |sweep: &'a Sweep| {
        let (first, second) =
            (sweep.schedule.trips.first().map(|_| 0), sweep.schedule.trips.get(1).map(|_| 1));
        [[first, second], [second, first]].map(|loops| Instance { schedule: &sweep.schedule, loops })
    };
    let still = |instance: Instance| -> Vec<usize> {
        (0..sweeps[0].kernel.len()).filter(|&id| instance.stride(id, 0) == Some(0)).collect()
    };
    let nested = sweeps.iter().filter(|sweep| sweep.schedule.trips.len() == LOOPS);
    let kept = nested.map(|sweep| still(orders(sweep)[0])).max_by_key(Vec::len).unwrap_or_default();
    let disturbed = |instance: &Instance| {
        kept.iter().filter(|&&id| instance.stride(id, 0).is_some_and(|by| by != 0)).count()
    };
    sweeps.iter().filter_map(|sweep| orders(sweep).into_iter().min_by_key(disturbed)).collect()
}

/// The columns that a routine's arguments are.
#[derive(Default)]
struct Parameters(Vec<Column>);

impl Parameters {
    fn add(&mut self, column: Column, typical: i64) -> Expression {
        self.0.push(column);
        Expression::Parameter { number: self.0.len() - 1, typical }
    }

    /// A column as a multiple of a parameter, a new one if need be, and a constant.
    fn express(&mut self, column: &Column) -> (Expression, i64) {
        let first = column.iter().flatten().next().copied().unwrap_or(0);
        if column.iter().flatten().all(|&value| value == first) {
            return (0.into(), first);
        }
        for (number, known) in self.0.iter().enumerate() {
            let pairs = known.iter().zip(column).filter_map(|(&x, &y)| Some(x.zip(Some(y?))));
            let Some(points) = pairs.collect::<Option<Vec<(i64, i64)>>>() else { continue };
            let (x0, y0) = points[0];
            let Some(&(x1, y1)) = points.iter().find(|point| point.0 != x0) else { continue };
            let factor = (y1 - y0) / (x1 - x0);
            if points.iter().all(|&(x, y)| y - y0 == factor * (x - x0)) {
                return (Expression::Parameter { number, typical: x0 } * factor.into(), y0 - factor * x0);
            }
        }
        (self.add(column.clone(), first), 0)
    }

    fn expression(&mut self, column: &Column) -> Expression {
        let (multiple, constant) = self.express(column);
        multiple + constant.into()
    }
}

/// The routine for sweeps that are alike, and the arguments that make it each of them. Its loops get the weights of
/// the first `typical` sweeps.
pub fn routine(
    sweeps: &[&Sweep],
    typical: usize,
    extents: &[Extent],
    processor: &Processor,
) -> (Sweep, Vec<Vec<i64>>) {
    let (model, instances) = (sweeps[0], arrange(sweeps));
    let column = |of: &dyn Fn(&Instance) -> Option<i64>| -> Column { instances.iter().map(of).collect() };
    let depths: Vec<usize> =
        (0..LOOPS).filter(|&depth| instances.iter().any(|it| it.trips(depth) > 1)).collect();
    let mut parameters = Parameters::default();

    // Accesses that move alike share a pointer, which follows the lowest of them.
    let mut accesses: Vec<usize> =
        (0..model.kernel.len()).filter(|&id| instances[0].start(id).is_some()).collect();
    accesses.sort_by_key(|&id| instances.iter().filter_map(|it| it.start(id)).sum::<i64>());
    let mut leaders: Vec<(Origin, Vec<Column>, usize)> = Vec::new();
    let (mut locations, mut offsets, mut steps) = (vec![None; model.kernel.len()], Vec::new(), Vec::new());
    for id in accesses {
        let origin = instances[0].stream(id).expect("an access has a stream").origin;
        let strides: Vec<Column> = depths.iter().map(|&depth| column(&|it| it.stride(id, depth))).collect();
        let stream =
            leaders.iter().position(|it| (it.0, &it.1) == (origin, &strides)).unwrap_or(leaders.len());
        if stream == leaders.len() {
            steps.push(strides.iter().flatten().flatten().fold(0, |all, stride| all | stride));
            leaders.push((origin, strides, id));
        }
        let distances = column(&|it| Some(it.start(id)? - it.start(leaders[stream].2)?));
        let (variable, displacement) = parameters.express(&distances);
        steps[stream] |= distances.iter().flatten().fold(0, |all, distance| all | (distance - displacement));
        let offset = (!variable.is_zero()).then_some(offsets.len());
        offsets.extend(offset.map(|_| variable));
        locations[id] = Some(Location { stream, displacement, offset });
    }
    let mut streams = Vec::new();
    for ((origin, strides, id), step) in leaders.into_iter().zip(steps) {
        let strides = strides.iter().map(|stride| parameters.expression(stride)).collect();
        let starts = column(&|it| it.start(id));
        let start = parameters.expression(&starts);
        let step = starts.iter().flatten().fold(step, |all, each| all | (each - start.typical()));
        streams.push(Stream { origin, start, strides, listed: None, step });
    }

    // A loop's typical trips are its iterations over its entries, counted from the outermost.
    let sample = &instances[..typical.max(1)];
    let (mut trips, mut entries) = (Vec::new(), sample.len() as i64);
    for &depth in depths.iter().rev() {
        let iterations: i64 =
            sample.iter().map(|it| (depth..LOOPS).map(|outer| it.trips(outer)).product::<i64>()).sum();
        let average = ((iterations + entries / 2) / entries).max(1);
        entries *= average;
        let all = column(&|it| Some(it.trips(depth)));
        trips.insert(
            0,
            if all.iter().all(|&each| each == Some(average)) {
                average.into()
            } else {
                parameters.add(all, average)
            },
        );
    }
    let arguments = |call: usize| parameters.0.iter().map(|column| column[call].unwrap_or(0)).collect();
    let schedule = Schedule { trips, streams, locations, offsets, table: model.schedule.table.clone() };
    (
        Sweep::new(model.kernel.clone(), schedule, extents, processor),
        (0..sweeps.len()).map(arguments).collect(),
    )
}
