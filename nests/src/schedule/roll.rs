//! Rolls the listed iterations of a kernel into a nest of counted loops.
//!
//! The loops are chosen so that addresses advance by constant strides. Accesses that advance alike share a
//! pointer. Constants go into a table in the order of their use, indexed only by the loops that they depend on.
//! Addresses that follow no stride, such as bit-reversed ones, are listed in that table too.

use super::{Addresses, Expression, Listing, Location, Origin, Schedule, Stream, TABLE_ALIGNMENT};
use crate::kernel::{Action, Instruction, Kernel};

/// The deepest nest.
const MOST_LOOPS: usize = 4;

/// One loop: its trips, and how many of the listed iterations one trip advances.
#[derive(Clone, Copy)]
struct Dimension {
    trips: usize,
    step: usize,
}

impl Dimension {
    fn counter(self, iteration: usize) -> usize {
        iteration / self.step % self.trips
    }
}

/// A column for the table: `per_iteration` values of `bytes` bytes for each iteration.
struct Column {
    values: Vec<u128>,
    per_iteration: usize,
    bytes: usize,
    uses: usize,
}

impl Column {
    fn row(&self, iteration: usize) -> &[u128] {
        &self.values[iteration * self.per_iteration..][..self.per_iteration]
    }

    fn depends_on(&self, dimension: Dimension) -> bool {
        let mut later = (0..self.values.len() / self.per_iteration).filter(|&at| dimension.counter(at) > 0);
        later.any(|at| self.row(at) != self.row(at - dimension.step))
    }

    fn size(&self) -> usize {
        self.per_iteration * self.bytes
    }
}

fn strides(offsets: &[i64], dimensions: &[Dimension]) -> Option<Vec<i64>> {
    let strides: Vec<i64> = dimensions.iter().map(|dimension| offsets[dimension.step] - offsets[0]).collect();
    let expected = |at| {
        dimensions.iter().zip(&strides).map(|(each, stride)| each.counter(at) as i64 * stride).sum::<i64>()
    };
    (0..offsets.len()).all(|at| offsets[at] - offsets[0] == expected(at)).then_some(strides)
}

/// The fewest loops in which all these columns have strides.
fn dimensions(columns: &[&[i64]], iterations: usize) -> Option<Vec<Dimension>> {
    let (mut found, mut step) = (Vec::new(), 1);
    while step < iterations {
        let continues = |&trip: &usize| {
            columns.iter().all(|offsets| {
                offsets[trip * step] - offsets[0] == trip as i64 * (offsets[step] - offsets[0])
            })
        };
        let trips = (0..iterations / step).take_while(continues).count();
        if !(iterations / step).is_multiple_of(trips) || found.len() == MOST_LOOPS {
            return None;
        }
        found.push(Dimension { trips, step });
        step *= trips;
    }
    columns.iter().all(|offsets| strides(offsets, &found).is_some()).then_some(found)
}

/// The literals for which `is_tabled` holds are read from the table like other constants.
pub fn roll(kernel: &Kernel, listing: &Listing, is_tabled: &[bool]) -> Schedule {
    let addresses = |each: &Instruction| Some(&listing[each.port()?]);
    let columns = |wanted: fn(&Instruction) -> bool| -> Vec<&[i64]> {
        kernel
            .instructions
            .iter()
            .filter(|each| wanted(each))
            .filter_map(addresses)
            .map(|at| &at.offsets[..])
            .collect()
    };
    let mut loops = dimensions(&columns(|_| true), listing.iterations)
        .or_else(|| dimensions(&columns(Instruction::is_store), listing.iterations))
        .unwrap_or_else(|| vec![Dimension { trips: listing.iterations, step: 1 }]);

    let uses = kernel.use_counts();
    let constants = kernel.instructions.iter().enumerate().filter_map(|(id, each)| {
        let values = match &each.action {
            Action::Constants { values, .. } => values.clone(),
            Action::Literal(value) if is_tabled[id] => vec![*value; listing.iterations],
            _ => return None,
        };
        let (per_iteration, bytes) = (values.len() / listing.iterations, element_bytes(each.width));
        Some((id, Column { values, per_iteration, bytes, uses: uses[id] }))
    });
    let (readers, mut columns): (Vec<usize>, Vec<Column>) = constants.unzip();

    // The loop in which the fewest coefficients change goes innermost, so that they can stay in registers.
    let changes = |dimension: &Dimension| {
        let loads = kernel.instructions.iter().filter_map(addresses);
        let moving = loads.filter(|at| at.offsets[dimension.step] != at.offsets[0]).count();
        moving + columns.iter().filter(|column| column.depends_on(*dimension)).count()
    };
    if !listing.is_ordered {
        loops.sort_by_cached_key(|dimension| (dimension.trips < 4, changes(dimension), dimension.step));
    }

    let mut roller = Roller { loops, streams: Vec::new(), table: Vec::new(), iterations: listing.iterations };
    let mut locations = vec![None; kernel.instructions.len()];
    let lists = roller.follow_addresses(kernel, listing, &mut locations);
    let listed: Vec<usize> = lists.iter().map(|&(stream, _)| stream).collect();
    columns.extend(lists.into_iter().map(|(_, column)| column));
    let placed = roller.tabulate(&columns);
    readers.iter().zip(&placed).for_each(|(&id, &location)| locations[id] = Some(location));
    for (index, stream) in (readers.len()..).zip(listed) {
        roller.streams[stream].listed = Some((placed[index], 8 * columns[index].bytes as u32));
    }
    let trips = roller.loops.iter().map(|dimension| Expression::Constant(dimension.trips as i64)).collect();
    Schedule { trips, streams: roller.streams, locations, offsets: Vec::new(), table: roller.table }
}

/// The bytes that a constant takes in a table.
pub fn element_bytes(width: u32) -> usize {
    (width as usize).div_ceil(8).next_power_of_two()
}

struct Roller {
    loops: Vec<Dimension>,
    iterations: usize,
    streams: Vec<Stream>,
    table: Vec<u8>,
}

impl Roller {
    /// Makes a stream for each way in which addresses move. Gives the streams that need a list, with the list.
    fn follow_addresses(
        &mut self,
        kernel: &Kernel,
        listing: &Listing,
        locations: &mut [Option<Location>],
    ) -> Vec<(usize, Column)> {
        let mut accesses: Vec<_> = kernel
            .instructions
            .iter()
            .enumerate()
            .filter_map(|(id, each)| Some((id, &listing[each.port()?])))
            .collect();
        accesses.sort_by_key(|(_, at)| at.offsets[0]);
        let (mut movements, mut lists) = (Vec::<Addresses>::new(), Vec::new());
        for (id, at) in accesses {
            let start = at.offsets[0];
            let movement = Addresses {
                base: at.base,
                offsets: at.offsets.iter().map(|offset| offset - start).collect(),
            };
            let stream = movements.iter().position(|known| *known == movement).unwrap_or(movements.len());
            if stream == movements.len() {
                let step = movement.offsets.iter().fold(0, |all, offset| all | offset);
                let strides = strides(&movement.offsets, &self.loops).unwrap_or_else(|| {
                    let is_short = movement.offsets.iter().all(|&offset| i16::try_from(offset).is_ok());
                    let values = movement.offsets.iter().map(|&offset| offset as u128).collect();
                    lists.push((
                        stream,
                        Column { values, per_iteration: 1, bytes: if is_short { 2 } else { 4 }, uses: 1 },
                    ));
                    vec![0; self.loops.len()]
                });
                self.streams.push(Stream {
                    origin: Origin::Base(at.base),
                    start: start.into(),
                    strides: strides.into_iter().map(Expression::from).collect(),
                    listed: None,
                    step,
                });
                movements.push(movement);
            }
            locations[id] = Some(Location {
                stream,
                displacement: start - self.streams[stream].start.typical(),
                offset: None,
            });
        }
        lists
    }

    /// Lays out one array of records for each set of loops that columns depend on.
    fn tabulate(&mut self, columns: &[Column]) -> Vec<Location> {
        let dependence =
            |column: &Column| self.loops.iter().map(|&each| column.depends_on(each)).collect::<Vec<_>>();
        let mut order: Vec<(Vec<bool>, usize)> = columns.iter().map(dependence).zip(0..).collect();
        // The largest come first to stay aligned, and the most used are neighbours, to share a register.
        order.sort_by_key(|(loops, id)| {
            (loops.clone(), std::cmp::Reverse((columns[*id].size(), columns[*id].uses)))
        });
        let mut locations = vec![Location { stream: 0, displacement: 0, offset: None }; columns.len()];
        for record in order.chunk_by(|a, b| a.0 == b.0) {
            let (depends, mut size) = (&record[0].0, 0);
            for &(_, id) in record {
                locations[id] =
                    Location { stream: self.streams.len(), displacement: size as i64, offset: None };
                size += columns[id].size();
            }
            let alignment =
                columns[record[0].1].size().clamp(size.next_power_of_two().min(4), TABLE_ALIGNMENT);
            let (start, mut total) =
                (self.table.len().next_multiple_of(alignment.max(4)), size.next_multiple_of(alignment));
            let mut strides = Vec::new();
            for (dimension, &depends) in self.loops.iter().zip(depends) {
                strides.push(if depends { total as i64 } else { 0 });
                total *= if depends { dimension.trips } else { 1 };
            }
            self.table.resize((start + total).next_multiple_of(4), 0);
            for iteration in 0..self.iterations {
                let steps = self
                    .loops
                    .iter()
                    .zip(&strides)
                    .map(|(each, &stride)| each.counter(iteration) * stride as usize);
                let values = record.iter().flat_map(|&(_, id)| {
                    let column = &columns[id];
                    column
                        .row(iteration)
                        .iter()
                        .flat_map(|value| value.to_le_bytes().into_iter().take(column.bytes))
                });
                self.table[start + steps.sum::<usize>()..]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(byte, value)| *byte = value);
            }
            let step = strides.iter().fold(0, |all, stride| all | stride);
            self.streams.push(Stream {
                origin: Origin::Table,
                start: (start as i64).into(),
                strides: strides.into_iter().map(Expression::from).collect(),
                listed: None,
                step,
            });
        }
        locations
    }
}
