//! Circuits of in-place XORs, which compute the invertible matrices over GF(2).

use std::ops::Range;

use num_bigint::BigUint;

/// `x[target] ^= x[source]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Gate {
    pub target: u16,
    pub source: u16,
}

impl Gate {
    pub fn new(target: usize, source: usize) -> Self {
        Self { target: target as u16, source: source as u16 }
    }

    /// The target and the source.
    pub fn wires(self) -> (usize, usize) {
        (self.target.into(), self.source.into())
    }

    /// The gate with target and source exchanged.
    pub fn reversed(self) -> Self {
        Self { target: self.source, source: self.target }
    }

    pub fn renamed(self, names: &[usize]) -> Self {
        Self::new(names[usize::from(self.target)], names[usize::from(self.source)])
    }
}

/// Gates in order, and the wire on which each output ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Circuit {
    pub gates: Vec<Gate>,
    pub outputs: Vec<usize>,
}

/// The additions of rows, and of columns, that bring a matrix down to a permutation, each in order.
pub(super) type Additions = [Vec<Gate>; 2];

impl Circuit {
    /// The circuit of the matrix that `additions` reduce to the one whose row `i` has its 1 at `outputs[i]`.
    pub fn undoing([rows, columns]: &Additions, outputs: Vec<usize>) -> Self {
        let before = columns.iter().map(|gate| gate.reversed());
        let after = rows.iter().rev().map(|gate| gate.renamed(&outputs));
        Self { gates: before.chain(after).collect(), outputs }
    }

    /// The circuit of the matrix that `additions` reduce to that of `rest`.
    pub fn around(additions: &Additions, rest: Self) -> Self {
        let (mut circuit, middle) = (Self::undoing(additions, rest.outputs), additions[1].len());
        circuit.gates.splice(middle..middle, rest.gates);
        circuit
    }

    /// The circuit of the inverse matrix.
    pub fn inverse(&self) -> Self {
        let mut names = vec![0; self.wires()];
        self.outputs.iter().enumerate().for_each(|(output, &wire)| names[wire] = output);
        Self { gates: self.gates.iter().rev().map(|gate| gate.renamed(&names)).collect(), outputs: names }
    }

    /// The circuit of the transposed matrix.
    pub fn transpose(&self) -> Self {
        let Self { gates, outputs } = self.inverse();
        Self { gates: gates.into_iter().map(Gate::reversed).collect(), outputs }
    }

    /// Becomes `other`, without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.gates.clone_from(&other.gates);
        self.outputs.clone_from(&other.outputs);
    }

    /// The layers, in each of which a wire has at most one gate.
    pub fn depth(&self) -> usize {
        crate::depth::layers(self.wires(), self.gates.iter().map(|gate| gate.wires()))
    }

    pub fn len(&self) -> usize {
        self.gates.len()
    }

    pub fn wires(&self) -> usize {
        self.outputs.len()
    }

    /// Gives wire `i` the name `names[i]` in the gates from `start` on and in the outputs.
    pub fn rename(&mut self, start: usize, names: &[usize]) {
        self.gates[start..].iter_mut().for_each(|gate| *gate = gate.renamed(names));
        self.outputs.iter_mut().for_each(|wire| *wire = names[*wire]);
    }

    /// Puts `part`, whose wire `i` is `wires[i]`, in the place of some gates. What those left on `wires[i]` is
    /// the part's output `i`.
    pub fn replace(&mut self, old: Range<usize>, wires: &[usize], part: &Self) {
        let mut names: Vec<usize> = (0..self.wires()).collect();
        for (&wire, &output) in wires.iter().zip(&part.outputs) {
            names[wire] = wires[output];
        }
        self.rename(old.end, &names);
        self.gates.splice(old, part.gates.iter().map(|gate| gate.renamed(wires)));
    }

    /// Exchanges the names of two wires in the gates from `start` on and in the outputs.
    pub fn exchange(&mut self, start: usize, wires: Gate) {
        let both = wires.target ^ wires.source;
        let other = |wire: u16| if wire == wires.target || wire == wires.source { wire ^ both } else { wire };
        for gate in &mut self.gates[start..] {
            *gate = Gate { target: other(gate.target), source: other(gate.source) };
        }
        for wire in &mut self.outputs {
            *wire = other(*wire as u16).into();
        }
    }

    /// Writes `a ^= b` as `b ^= a; a ^= b`, which leaves the same two values on the opposite wires.
    pub fn twist(&mut self, place: usize) {
        let gate = self.gates[place];
        self.gates.insert(place, gate.reversed());
        self.exchange(place + 2, gate);
    }

    /// Brings output `i` to wire `i`. Splitting a cycle of the permutation costs one more gate where a gate
    /// joins two of its wires, and three otherwise.
    pub fn unpermute(&mut self) {
        for place in (0..self.len()).rev() {
            if self.on_one_cycle(place) {
                self.twist(place);
            }
        }
        for output in 0..self.wires() {
            if self.outputs[output] != output {
                let gate = Gate::new(output, self.outputs[output]);
                self.gates.extend([gate, gate.reversed(), gate]);
                self.exchange(self.len(), gate);
            }
        }
    }

    fn on_one_cycle(&self, place: usize) -> bool {
        let (target, source) = self.gates[place].wires();
        let mut wire = self.outputs[target];
        while wire != target && wire != source {
            wire = self.outputs[wire];
        }
        wire == source
    }
}

/// `rows[target] ^= rows[source]`.
pub(super) fn add_row(rows: &mut [BigUint], target: usize, source: usize) {
    let [target, source] = rows.get_disjoint_mut([target, source]).expect("a gate joins two wires");
    *target ^= &*source;
}

/// The places of the set bits, in increasing order.
#[inline(always)]
pub(super) fn ones<W: num_traits::PrimInt>(mut word: W) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        (!word.is_zero()).then(|| {
            let place = word.trailing_zeros() as usize;
            word = word & (word - W::one());
            place
        })
    })
}
