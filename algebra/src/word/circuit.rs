//! Circuits: straight-line linear code in the operations that machines have.
//!
//! Wires `0..inputs` are the inputs, and gate `k` drives wire `inputs + k`. A number is held in a `u128`: an
//! integer with its high bits clear, or the bits of an `f64`.

use std::fmt;

/// The values on a circuit's wires, and what adding them means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Domain {
    /// Words of this many bits, as vectors over GF(2).
    Binary(u32),
    /// Integers modulo 2 to this power.
    Modular(u32),
    /// Floats of 32 or 64 bits, standing for real numbers.
    Real(u32),
}

impl Domain {
    /// The width of a value, from 1 to 128.
    pub fn bits(self) -> u32 {
        let (Self::Binary(bits) | Self::Modular(bits) | Self::Real(bits)) = self;
        bits
    }

    /// Whether the values are floats.
    pub fn is_real(self) -> bool {
        matches!(self, Self::Real(_))
    }

    /// The word with every bit set.
    pub fn ones(self) -> u128 {
        u128::MAX >> (128 - self.bits())
    }

    /// The coefficient that changes nothing. Over GF(2) a coefficient is a mask.
    pub fn unit(self) -> u128 {
        match self {
            Self::Binary(_) => self.ones(),
            Self::Modular(_) => 1,
            Self::Real(_) => from_real(1.0),
        }
    }

    /// `a + b`.
    pub fn add(self, a: u128, b: u128) -> u128 {
        match self {
            Self::Binary(_) => a ^ b,
            Self::Modular(_) => a.wrapping_add(b) & self.ones(),
            Self::Real(_) => from_real(to_real(a) + to_real(b)),
        }
    }

    /// `a * b`, which over GF(2) is taken bit by bit.
    pub fn multiply(self, a: u128, b: u128) -> u128 {
        match self {
            Self::Binary(_) => a & b,
            Self::Modular(_) => a.wrapping_mul(b) & self.ones(),
            Self::Real(_) => from_real(to_real(a) * to_real(b)),
        }
    }

    /// `-a`.
    pub fn negate(self, a: u128) -> u128 {
        match self {
            Self::Binary(_) => a,
            Self::Modular(_) => a.wrapping_neg() & self.ones(),
            Self::Real(_) => from_real(-to_real(a)),
        }
    }

    /// Whether `-a` is the smaller or plainer number.
    pub fn is_negative(self, a: u128) -> bool {
        match self {
            Self::Real(_) => to_real(a) < 0.0,
            _ => self.negate(a) < a,
        }
    }

    /// `word` rotated left.
    pub fn rotate(self, word: u128, amount: u32) -> u128 {
        match amount % self.bits() {
            0 => word,
            amount => (word << amount | word >> (self.bits() - amount)) & self.ones(),
        }
    }

    /// A number as text.
    pub fn format(self, a: u128) -> String {
        match self {
            Self::Binary(_) => format!("{a:#x}"),
            Self::Modular(_) if self.is_negative(a) => format!("-{}", self.negate(a)),
            Self::Modular(_) => a.to_string(),
            Self::Real(bits) => {
                let real = to_real(a);
                let text = if bits == 32 { format!("{:?}", real as f32) } else { format!("{real:?}") };
                text.strip_suffix(".0").unwrap_or(&text).to_owned()
            }
        }
    }

    /// The number that stands for a float.
    pub fn from_real(real: f64) -> u128 {
        from_real(real)
    }

    /// The float that a number stands for.
    pub fn to_real(number: u128) -> f64 {
        to_real(number)
    }
}

/// Zero has one form, without a sign.
fn from_real(real: f64) -> u128 {
    (real + 0.0).to_bits().into()
}

fn to_real(number: u128) -> f64 {
    f64::from_bits(number as u64)
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Binary(_) => f.write_str("GF(2)"),
            Self::Modular(bits) => write!(f, "Z/2^{bits}"),
            Self::Real(bits) => write!(f, "f{bits}"),
        }
    }
}

/// A linear map on one value. Right shifts, rotations and reversals are linear over GF(2) only. Shift and
/// rotation amounts are below the width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Operator {
    /// Negation.
    Negate,
    /// Multiplication by a constant. Over GF(2), a mask.
    Scale(u128),
    /// Multiplication by the run-time coefficient of this number.
    Factor(usize),
    /// A left shift.
    ShiftLeft(u32),
    /// A right shift that brings in zeros.
    ShiftRight(u32),
    /// A right shift that copies the sign.
    ShiftSigned(u32),
    /// A left rotation.
    Rotate(u32),
    /// Reverses the order of groups of this many bits: 8 for bytes.
    Reverse(u32),
    /// In a packed circuit, gives each lane the one that its four bits here name.
    Shuffle(u64),
    /// In a packed circuit, negates the lanes whose bits are set.
    Signs(u16),
}

/// One operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Gate {
    /// A constant, which makes the circuit affine.
    Constant(u128),
    /// The sum of two wires.
    Add(usize, usize),
    /// The first wire less the second.
    Subtract(usize, usize),
    /// An operator on a wire.
    Apply(Operator, usize),
}

impl Gate {
    /// The wires that the gate reads.
    pub fn operands(self) -> impl Iterator<Item = usize> {
        let wires = match self {
            Self::Constant(_) => [None, None],
            Self::Add(a, b) | Self::Subtract(a, b) => [Some(a), Some(b)],
            Self::Apply(_, a) => [Some(a), None],
        };
        wires.into_iter().flatten()
    }

    /// The same gate on other wires.
    pub fn rewire(self, wire: impl Fn(usize) -> usize) -> Self {
        match self {
            Self::Constant(_) => self,
            Self::Add(a, b) => Self::Add(wire(a), wire(b)),
            Self::Subtract(a, b) => Self::Subtract(wire(a), wire(b)),
            Self::Apply(operator, a) => Self::Apply(operator, wire(a)),
        }
    }
}

/// An affine map as a sequence of gates.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Circuit {
    /// The values on the wires.
    pub domain: Domain,
    /// The number of inputs.
    pub inputs: usize,
    /// The gates, each reading earlier wires only.
    pub gates: Vec<Gate>,
    /// The wire that each output is.
    pub outputs: Vec<usize>,
}

impl Circuit {
    /// The circuit with no gate and no output yet.
    pub fn new(domain: Domain, inputs: usize) -> Self {
        Self { domain, inputs, gates: Vec::new(), outputs: Vec::new() }
    }

    /// The number of wires.
    pub fn wires(&self) -> usize {
        self.inputs + self.gates.len()
    }

    /// Appends a gate and returns its wire.
    pub fn push(&mut self, gate: Gate) -> usize {
        self.gates.push(gate);
        self.wires() - 1
    }

    /// The gate that drives a wire, unless that is an input.
    pub fn driver(&self, wire: usize) -> Option<Gate> {
        wire.checked_sub(self.inputs).map(|gate| self.gates[gate])
    }

    /// Each gate with its wire.
    pub fn numbered(&self) -> impl DoubleEndedIterator<Item = (usize, Gate)> {
        (self.inputs..self.wires()).zip(self.gates.iter().copied())
    }

    /// Appends the gates of `part`, which reads `sources`, and returns the wires of its outputs.
    pub fn append(&mut self, part: &Circuit, sources: &[usize]) -> Vec<usize> {
        let mut wires = sources.to_vec();
        for gate in &part.gates {
            wires.push(self.push(gate.rewire(|wire| wires[wire])));
        }
        part.outputs.iter().map(|&wire| wires[wire]).collect()
    }

    /// How often each wire is read, by gates and as an output.
    pub fn uses(&self) -> Vec<u32> {
        let mut uses = vec![0; self.wires()];
        for wire in self.gates.iter().flat_map(|gate| gate.operands()).chain(self.outputs.iter().copied()) {
            uses[wire] += 1;
        }
        uses
    }

    /// The circuit without the gates that no output needs.
    pub fn pruned(&self) -> Self {
        let mut needed = vec![false; self.wires()];
        self.outputs.iter().for_each(|&wire| needed[wire] = true);
        for (wire, gate) in self.numbered().rev() {
            if needed[wire] {
                gate.operands().for_each(|operand| needed[operand] = true);
            }
        }
        let mut pruned = Self::new(self.domain, self.inputs);
        let mut names: Vec<usize> = (0..self.wires()).collect();
        for (wire, gate) in self.numbered().filter(|&(wire, _)| needed[wire]) {
            names[wire] = pruned.push(gate.rewire(|operand| names[operand]));
        }
        pruned.outputs = self.outputs.iter().map(|&wire| names[wire]).collect();
        pruned
    }

    /// Whether some gate is a multiplication instruction.
    pub fn multiplies(&self) -> bool {
        let multiplies =
            |gate: &Gate| matches!(gate, Gate::Apply(Operator::Scale(_) | Operator::Factor(_), _));
        !matches!(self.domain, Domain::Binary(_)) && self.gates.iter().any(multiplies)
    }

    /// The same circuit on floats with each product by a small integer done by doubling and adding.
    pub fn by_doubling(&self) -> Self {
        let mut doubled = Self::new(self.domain, self.inputs);
        let mut wires: Vec<usize> = (0..self.inputs).collect();
        let is_small = |real: f64| real.fract() == 0.0 && (1.0..65536.0).contains(&real);
        for gate in &self.gates {
            wires.push(match gate.rewire(|wire| wires[wire]) {
                Gate::Apply(Operator::Scale(number), wire) if is_small(to_real(number)) => {
                    let times = to_real(number) as u32;
                    (0..times.ilog2()).rev().fold(wire, |sum, bit| {
                        let twice = doubled.push(Gate::Add(sum, sum));
                        if times >> bit & 1 == 1 { doubled.push(Gate::Add(twice, wire)) } else { twice }
                    })
                }
                other => doubled.push(other),
            });
        }
        Self { outputs: self.outputs.iter().map(|&wire| wires[wire]).collect(), ..doubled }
    }

    /// The circuit as text, one assignment a line. Inputs are `x0…`, run-time coefficients `c0…`, and outputs
    /// `y0…`.
    pub fn listing(&self) -> Vec<String> {
        let mut names: Vec<String> = (0..self.inputs).map(|input| format!("x{input}")).collect();
        let mut lines = Vec::new();
        let (plus, minus) = if matches!(self.domain, Domain::Binary(_)) { ('^', '^') } else { ('+', '-') };
        for (wire, gate) in self.numbered() {
            let value = match gate {
                Gate::Constant(number) => self.domain.format(number),
                Gate::Add(a, b) => format!("{} {plus} {}", names[a], names[b]),
                Gate::Subtract(a, b) => format!("{} {minus} {}", names[a], names[b]),
                Gate::Apply(operator, a) => self.applied(operator, &names[a]),
            };
            let output = self.outputs.iter().position(|&output| output == wire);
            names.push(output.map_or_else(|| format!("t{}", wire - self.inputs), |at| format!("y{at}")));
            lines.push(format!("{} := {value}", names[wire]));
        }
        let copies = self.outputs.iter().enumerate().filter(|&(at, &wire)| names[wire] != format!("y{at}"));
        lines.extend(copies.map(|(at, &wire)| format!("y{at} := {}", names[wire])));
        lines
    }

    fn applied(&self, operator: Operator, value: &str) -> String {
        match (operator, self.domain) {
            (Operator::Negate, _) => format!("-{value}"),
            (Operator::Scale(mask), Domain::Binary(_)) => format!("{value} & {mask:#x}"),
            (Operator::Scale(number), domain) => format!("{}*{value}", domain.format(number)),
            (Operator::Factor(factor), _) => format!("c{factor}*{value}"),
            (Operator::ShiftLeft(amount), _) => format!("{value} << {amount}"),
            (Operator::ShiftRight(amount), _) => format!("{value} >> {amount}"),
            (Operator::ShiftSigned(amount), _) => format!("ashr({value}, {amount})"),
            (Operator::Rotate(amount), _) => format!("rotl({value}, {amount})"),
            (Operator::Reverse(group), _) => format!("reverse({value}, {group})"),
            (Operator::Shuffle(sources), _) => format!("shuffle({value}, {sources:#x})"),
            (Operator::Signs(lanes), _) => format!("signs({value}, {lanes:#b})"),
        }
    }
}
