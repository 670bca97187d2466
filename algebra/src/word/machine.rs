//! An estimate of what a circuit costs on a machine, good enough to rank programs for one map.
//!
//! Gates run in their order. Registers are assigned by Belady's rule: the value whose next use is furthest away
//! is spilled. The count of instructions allows for copies on two-address machines, for memory operands, and
//! for shifts and products that an addition absorbs. Time is bounded by issue width, by the multiplier and by the
//! longest path.

use super::{Circuit, Domain, Gate, Operator};

/// Which operators an addition that is their only reader absorbs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absorbs {
    /// None.
    Nothing,
    /// Left shifts by up to three places, in integer additions.
    SmallShifts,
    /// Shifts, rotations and products.
    Everything,
}

/// A machine, as far as it concerns values of one type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Machine {
    /// How many values fit in registers.
    pub registers: usize,
    /// How many registers a value takes.
    pub pieces: u32,
    /// Instructions per cycle.
    pub width: f32,
    /// Cycles until a sum can be used.
    pub latency: f32,
    /// The instructions that a product takes.
    pub product: f32,
    /// Products per cycle.
    pub multipliers: f32,
    /// Whether most instructions overwrite an operand.
    pub two_address: bool,
    /// Whether an instruction can read an operand from memory.
    pub memory_operands: bool,
    /// What additions absorb.
    pub absorbs: Absorbs,
    /// Whether the inputs start in registers and the outputs stay there, as in a loop. Otherwise they are
    /// loaded when first needed and stored when ready.
    pub resident: bool,
}

/// The estimated cost of a circuit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    /// Instructions, with loads, stores and copies.
    pub instructions: f32,
    /// Spills and reloads.
    pub traffic: f32,
    /// The time, in issue slots.
    pub time: f32,
}

impl Cost {
    /// Time and traffic as one figure, with this weight on a spill or reload.
    pub fn weighed(self, weight: f32) -> f32 {
        self.time + weight * self.traffic
    }
}

const NEVER: u32 = u32::MAX;

impl Machine {
    /// What `circuit` costs in its order.
    pub fn cost(&self, circuit: &Circuit) -> Cost {
        let mut run = Simulation::new(self, circuit);
        let mut ready = vec![0f32; circuit.wires()];
        let mut products = 0.0;
        for (wire, gate) in circuit.numbered() {
            let is_product = multiplies(circuit.domain, gate);
            let delay = if is_product { self.latency.max(3.0) } else { self.latency };
            ready[wire] = gate.operands().map(|operand| ready[operand]).fold(0.0, f32::max) + delay;
            products += f32::from(is_product);
            run.execute(wire, gate);
        }
        let pieces = self.pieces as f32;
        let instructions = run.instructions * pieces + products * (self.product - pieces).max(-pieces);
        // Without a loop around it, successive calls overlap.
        let path = ready.into_iter().fold(0.0, f32::max) * if self.resident { 1.0 } else { 0.7 };
        let stalls = (self.width * path).max(self.width * products / self.multipliers);
        let time = instructions.max(stalls) + 0.2 * instructions.min(stalls);
        Cost { instructions, traffic: run.traffic * pieces, time }
    }
}

fn multiplies(domain: Domain, gate: Gate) -> bool {
    !matches!(domain, Domain::Binary(_))
        && matches!(gate, Gate::Apply(Operator::Scale(_) | Operator::Factor(_), _))
}

/// Where a value is kept, besides a register.
#[derive(Clone, Copy, PartialEq, Eq)]
enum SpillLocation {
    None,
    /// An input that has not been loaded.
    Source,
    Stack,
    /// A constant, which takes no register.
    Immediate,
}

struct Simulation<'a> {
    machine: &'a Machine,
    circuit: &'a Circuit,
    /// For each wire, the gates that will read it, the next one last.
    future: Vec<Vec<u32>>,
    locations: Vec<SpillLocation>,
    absorbed: Vec<bool>,
    registers: Vec<usize>,
    instructions: f32,
    traffic: f32,
}

impl<'a> Simulation<'a> {
    fn new(machine: &'a Machine, circuit: &'a Circuit) -> Self {
        let mut future = vec![Vec::new(); circuit.wires()];
        if machine.resident {
            circuit.outputs.iter().for_each(|&wire| future[wire].push(NEVER - 1));
        }
        for (wire, gate) in circuit.numbered().rev() {
            gate.operands().for_each(|operand| future[operand].push(wire as u32));
        }
        let mut locations = vec![SpillLocation::None; circuit.wires()];
        let stores = if machine.resident { 0.0 } else { circuit.outputs.len() as f32 };
        if !machine.resident {
            locations[..circuit.inputs].fill(SpillLocation::Source);
        }
        let (absorbed, registers) = (vec![false; circuit.wires()], Vec::new());
        let mut run = Self {
            machine,
            circuit,
            future,
            locations,
            absorbed,
            registers,
            instructions: stores,
            traffic: 0.0,
        };
        if machine.resident {
            (0..circuit.inputs).for_each(|input| run.admit(input));
        }
        run
    }

    fn next_use(&self, wire: usize) -> u32 {
        self.future[wire].last().copied().unwrap_or(NEVER)
    }

    fn furthest(&self) -> Option<usize> {
        let full = self.registers.len() >= self.machine.registers.max(2);
        full.then(|| (0..self.registers.len()).max_by_key(|&at| self.next_use(self.registers[at])))?
    }

    /// Gives a value a register, if anything will read it.
    fn admit(&mut self, wire: usize) {
        if self.next_use(wire) == NEVER {
            return;
        }
        if let Some(at) = self.furthest() {
            let victim = self.registers.swap_remove(at);
            if self.locations[victim] != SpillLocation::Stack {
                self.locations[victim] = SpillLocation::Stack;
                self.instructions += 1.0;
                self.traffic += 1.0;
            }
        }
        self.registers.push(wire);
    }

    /// Whether a value in memory is better read in place than loaded.
    fn is_read_in_place(&self, wire: usize) -> bool {
        let later = self.future[wire].iter().rev().nth(1).copied();
        let crowded = |later| self.furthest().is_some_and(|at| self.next_use(self.registers[at]) <= later);
        self.machine.memory_operands
            && later.is_none_or(|later| self.locations[wire] == SpillLocation::Stack && crowded(later))
    }

    fn execute(&mut self, wire: usize, gate: Gate) {
        if let Gate::Constant(_) = gate {
            self.locations[wire] = SpillLocation::Immediate;
            return;
        }
        let mut in_memory = None;
        for operand in gate.operands() {
            if self.registers.contains(&operand) || self.locations[operand] == SpillLocation::Immediate {
                continue;
            }
            self.traffic += f32::from(self.locations[operand] == SpillLocation::Stack);
            if in_memory.is_none() && self.is_read_in_place(operand) {
                in_memory = Some(operand);
            } else {
                self.instructions += 1.0;
                self.admit(operand);
            }
        }
        gate.operands().for_each(|operand| _ = self.future[operand].pop());
        let before = self.registers.len();
        self.registers.retain(|&held| !self.future[held].is_empty());
        let overwrites = self.registers.len() < before;
        self.absorbed[wire] = self.is_absorbed(wire, gate);
        if !self.absorbed[wire] {
            let copies =
                self.machine.two_address && !overwrites && !self.has_three_addresses(gate, in_memory);
            self.instructions +=
                1.0 + f32::from(copies) + f32::from(matches!(gate, Gate::Apply(Operator::Signs(_), _)));
        }
        self.admit(wire);
    }

    /// Whether a two-address machine has a form of this gate that keeps its operands.
    fn has_three_addresses(&self, gate: Gate, in_memory: Option<usize>) -> bool {
        let addresses =
            self.machine.absorbs == Absorbs::SmallShifts && matches!(self.circuit.domain, Domain::Modular(_));
        match gate {
            Gate::Add(..) | Gate::Apply(Operator::ShiftLeft(..=3), _) => addresses && in_memory.is_none(),
            Gate::Apply(Operator::Scale(_), _) => addresses,
            Gate::Apply(Operator::Shuffle(_), _) => true,
            _ => false,
        }
    }

    fn is_absorbed(&self, wire: usize, gate: Gate) -> bool {
        let (Gate::Apply(operator, _), &[reader]) = (gate, &self.future[wire][..]) else { return false };
        let reader = self.circuit.gates.get(reader as usize - self.circuit.inputs).copied();
        let (adds, other) = match reader {
            Some(Gate::Add(a, b)) => (true, a + b - wire),
            Some(Gate::Subtract(a, b)) if b == wire => (false, a),
            _ => return false,
        };
        let fits = match (self.machine.absorbs, operator, self.circuit.domain) {
            (Absorbs::SmallShifts, Operator::ShiftLeft(..=3), Domain::Modular(_)) => adds,
            (Absorbs::Everything, Operator::Scale(_), Domain::Binary(_)) => false,
            (Absorbs::Everything, operator, _) => !matches!(operator, Operator::Reverse(_)),
            _ => false,
        };
        fits && !self.absorbed[other]
    }
}
