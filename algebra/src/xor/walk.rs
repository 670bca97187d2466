//! A random walk over equivalent circuits.
//!
//! A gate is the map I + a·bᵀ, where a is the set of its targets and b that of its sources, one wire each.
//! Carried past another gate it keeps this form, and only a and b change, by one bit each. One step carries a
//! random gate along the circuit. Where it meets a gate with the same single target or source the two fuse,
//! which may leave one gate or none. Otherwise it is put down where it is a single gate again, or, with a
//! probability that plays the part of a temperature, where it has become two.

use rand::Rng;

use super::circuit::{Circuit, Gate, ones};
use super::tableau::Line;
use crate::monitor::Meter;
use crate::search::Random;

/// The settings of a walk.
#[derive(Clone, Copy, Debug)]
pub(super) struct Walk {
    /// Out of 1024 steps, how many may lengthen the circuit.
    pub heat: u32,
    /// Whether outputs may change wires.
    pub permute: bool,
}

/// The last this many places where a carried gate fits are remembered.
const STOPS: usize = 32;
/// A gate is carried no further once it has more targets and sources than this.
const WIDEST: u32 = 6;

/// All random decisions of one step, each from its own bits.
#[derive(Clone, Copy)]
struct Choice(u64);

impl Choice {
    fn is_hot(self, heat: u32) -> bool {
        self.0 & 1023 < u64::from(heat)
    }

    fn goes_forward(self) -> bool {
        self.0 >> 11 & 1 == 0
    }

    fn takes_even(self) -> bool {
        self.0 >> 12 & 1 == 0
    }

    fn twists(self) -> bool {
        self.0 >> 13 & 7 == 0
    }

    fn stop(self, count: usize) -> usize {
        (usize::from((self.0 >> 16) as u16) * count) >> 16
    }

    fn start(self, length: usize) -> usize {
        (((self.0 >> 40) * length as u64) >> 24) as usize
    }
}

/// The map that adds the sum of `sources` to each of `targets`.
#[derive(Clone, Copy)]
struct Carried<W> {
    targets: W,
    sources: W,
}

#[inline(always)]
fn at_most_one<W: Line>(set: W) -> bool {
    (set & (set - W::one())).is_zero()
}

/// Whether a set that is not empty has at most two members.
#[inline(always)]
fn at_most_two<W: Line>(set: W) -> bool {
    at_most_one(set) || at_most_one(set & (set - W::one()))
}

impl<W: Line> Carried<W> {
    #[inline(always)]
    fn of(gate: Gate) -> Self {
        let (target, source) = gate.wires();
        Self { targets: W::one() << target, sources: W::one() << source }
    }

    fn is_one_gate(self) -> bool {
        at_most_one(self.targets) && at_most_one(self.sources)
    }

    fn is_two_gates(self) -> bool {
        at_most_one(self.targets) != at_most_one(self.sources)
            && at_most_two(self.targets)
            && at_most_two(self.sources)
    }

    /// Moves to the other side of the gate `met`, in either direction.
    fn pass(&mut self, met: Self) {
        if !(self.targets & met.sources).is_zero() {
            self.targets = self.targets ^ met.targets;
        }
        if !(self.sources & met.targets).is_zero() {
            self.sources = self.sources ^ met.sources;
        }
    }

    /// Takes out the gate at `from`, and puts this one or two beyond the gate at `to`.
    fn put_down(self, gates: &mut Vec<Gate>, from: usize, to: usize) {
        if from < to {
            gates.copy_within(from + 1..=to, from);
        } else {
            gates.copy_within(to..from, to + 1);
        }
        let mut own = self.gates();
        gates[to] = own.next().expect("a carried gate never vanishes");
        if let Some(second) = own.next() {
            gates.insert(to, second);
        }
    }

    fn gates(self) -> impl Iterator<Item = Gate> {
        ones(self.targets)
            .flat_map(move |target| ones(self.sources).map(move |source| Gate::new(target, source)))
    }
}

impl Walk {
    /// Takes this many steps, and keeps in `best` any circuit met that is shorter.
    pub fn run(
        self,
        circuit: &mut Circuit,
        best: &mut Circuit,
        steps: usize,
        random: &mut Random,
        meter: &mut Meter,
    ) {
        let mut visited = 0;
        for _ in 0..steps {
            if circuit.len() < 2 {
                break;
            }
            visited += self.random_step(circuit, random);
            if circuit.len() < best.len() {
                best.clone_from(circuit);
            }
        }
        meter.spend(4 * visited as u64 + 60 * steps as u64);
    }

    /// Takes one step, on a circuit of two gates or more.
    pub fn once(self, circuit: &mut Circuit, random: &mut Random, meter: &mut Meter) {
        meter.spend(4 * self.random_step(circuit, random) as u64 + 80);
    }

    #[inline(always)]
    fn random_step(self, circuit: &mut Circuit, random: &mut Random) -> usize {
        let choice = Choice(random.next_u64());
        match circuit.wires() {
            ..=64 => self.step::<u64>(circuit, choice),
            _ => self.step::<u128>(circuit, choice),
        }
    }

    /// One step. Returns the number of gates passed.
    #[inline(always)]
    fn step<W: Line>(self, circuit: &mut Circuit, choice: Choice) -> usize {
        let start = choice.start(circuit.len());
        let hot = choice.is_hot(self.heat);
        if hot && self.permute && choice.twists() {
            circuit.twist(start);
            return circuit.len() / 8;
        }
        let stride = if choice.goes_forward() { 1 } else { usize::MAX };
        let mut carried = Carried::<W>::of(circuit.gates[start]);
        let mut stops = [(start, carried); STOPS];
        let mut count = 0;
        let mut place = start.wrapping_add(stride);
        while let Some(&gate) = circuit.gates.get(place) {
            let met = Carried::<W>::of(gate);
            if !((carried.targets | carried.sources) & (met.targets | met.sources)).is_zero() {
                if self.fuse(circuit, start, place, carried, met, choice.takes_even()) {
                    return start.abs_diff(place);
                }
                carried.pass(met);
                let fits = if hot { carried.is_two_gates() } else { carried.is_one_gate() };
                if fits {
                    stops[count % STOPS] = (place, carried);
                    count += 1;
                } else if carried.targets.count_ones() + carried.sources.count_ones() > WIDEST {
                    break;
                }
            }
            place = place.wrapping_add(stride);
        }
        if count > 0 {
            let (stop, carried) = stops[choice.stop(count.min(STOPS))];
            carried.put_down(&mut circuit.gates, start, stop);
        }
        start.abs_diff(place.wrapping_sub(stride))
    }

    /// Fuses the gate from `start`, now `carried`, with the gate `met` at `place`, if that saves a gate or,
    /// with `takes_even`, if it leaves two.
    #[inline(always)]
    fn fuse<W: Line>(
        self,
        circuit: &mut Circuit,
        start: usize,
        place: usize,
        carried: Carried<W>,
        met: Carried<W>,
        takes_even: bool,
    ) -> bool {
        let (fused, varied) = if carried.targets == met.targets {
            (Carried { sources: carried.sources ^ met.sources, ..met }, carried.sources ^ met.sources)
        } else if carried.sources == met.sources {
            (Carried { targets: carried.targets ^ met.targets, ..met }, carried.targets ^ met.targets)
        } else if self.permute && carried.targets == met.sources && carried.sources == met.targets {
            // `a ^= b; b ^= a` leaves the values that `b ^= a` alone does, on the opposite wires.
            let gate = circuit.gates[place];
            circuit.gates[place] = if start < place { gate } else { gate.reversed() };
            circuit.gates.remove(start);
            circuit.exchange(if start < place { place } else { place + 1 }, gate);
            return true;
        } else {
            return false;
        };
        let is_shorter = varied.is_zero() || at_most_one(varied);
        if !(is_shorter || takes_even && !carried.is_one_gate() && at_most_two(varied)) {
            return false;
        }
        circuit.gates.remove(start);
        let place = place - usize::from(start < place);
        circuit.gates.splice(place..=place, fused.gates());
        true
    }
}
