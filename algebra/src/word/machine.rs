//! An estimate of what a circuit costs on a machine, good enough to rank programs for one map.
//!
//! Gates run in their order. Registers are assigned by Belady's rule: the value whose next use is furthest away
//! is spilled. The count of instructions allows for copies on two-address machines, for memory operands, and
//! for shifts and products that an addition absorbs. Time is bounded by issue width, by the multiplier and by the
//! longest path.

use super::{Circuit, Domain, Gate, Operator};
use crate::eviction::{NEVER, RegisterFile};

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

struct Simulation<'a> {
    machine: &'a Machine,
    circuit: &'a Circuit,
    registers: RegisterFile,
    absorbed: Vec<bool>,
    instructions: f32,
    traffic: f32,
}

impl<'a> Simulation<'a> {
    fn new(machine: &'a Machine, circuit: &'a Circuit) -> Self {
        let reads = circuit
            .numbered()
            .flat_map(|(wire, gate)| gate.operands().map(move |operand| (operand, wire as u32)));
        let mut reads: Vec<_> = reads.collect();
        let mut instructions = circuit.outputs.len() as f32;
        if machine.resident {
            reads.extend(circuit.outputs.iter().map(|&wire| (wire, NEVER - 1)));
            instructions = 0.0;
        }
        let registers = RegisterFile::new(vec![1; circuit.wires()], reads.into_iter());
        let absorbed = vec![false; circuit.wires()];
        let mut run = Self { machine, circuit, registers, absorbed, instructions, traffic: 0.0 };
        if machine.resident {
            (0..circuit.inputs).for_each(|input| run.admit(input));
        }
        run
    }

    fn capacity(&self) -> usize {
        self.machine.registers.max(2)
    }

    /// Gives a value a register, if anything will read it.
    fn admit(&mut self, wire: usize) {
        if self.registers.next_use(wire) != NEVER {
            let spills = self.registers.evict_down_to(self.capacity() - 1) as f32;
            self.instructions += spills;
            self.traffic += spills;
            self.registers.hold(wire);
        }
    }

    /// Whether a value in memory is better read in place than loaded.
    fn is_read_in_place(&self, wire: usize) -> bool {
        let registers = &self.registers;
        let Some(&later) = registers.future(wire).iter().rev().nth(1) else {
            return self.machine.memory_operands;
        };
        self.machine.memory_operands
            && registers.is_saved[wire]
            && registers.taken() >= self.capacity()
            && registers.victim().is_some_and(|victim| registers.next_use(victim) <= later)
    }

    /// Whether a wire is a constant, which takes no register.
    fn is_immediate(&self, wire: usize) -> bool {
        wire >= self.circuit.inputs
            && matches!(self.circuit.gates[wire - self.circuit.inputs], Gate::Constant(_))
    }

    fn execute(&mut self, wire: usize, gate: Gate) {
        if self.is_immediate(wire) {
            return;
        }
        let mut in_memory = None;
        for operand in gate.operands() {
            if self.registers.holds(operand) || self.is_immediate(operand) {
                continue;
            }
            // The first load of an input is no reload.
            self.traffic += f32::from(self.registers.is_saved[operand]);
            if in_memory.is_none() && self.is_read_in_place(operand) {
                in_memory = Some(operand);
            } else {
                self.instructions += 1.0;
                self.admit(operand);
            }
        }
        gate.operands().for_each(|operand| self.registers.read(operand));
        let overwrites = self.registers.free_dead();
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
        let (Gate::Apply(operator, _), &[reader]) = (gate, self.registers.future(wire)) else { return false };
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
