//! The matrix of a circuit, found by carrying a sparse row along every wire.
//!
//! An entry of the matrix is a sum of *parts*. Over GF(2), every linear map on a word is in exactly one way a
//! sum of masked rotations, so a part is a rotation with its mask. Elsewhere an entry is a polynomial in the
//! run-time coefficients, and a part is a monomial with its constant. Both forms are canonical, so two circuits
//! over the integers compute the same map if their rows are equal.

use std::collections::BTreeMap;

use super::{Circuit, Domain, Gate, Operator};

/// The most entries, summed over all wires, that an expansion handles for each gate of the circuit.
const ENTRIES_PER_GATE: usize = 512;

/// One part of one entry of a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The input. One past the last input stands for the constant term.
    pub column: usize,
    /// The rotation, or the number of the monomial. Part 0 is the plain multiple of the input.
    pub part: usize,
    /// The mask or the constant, never zero.
    pub value: u128,
}

/// The matrix of a circuit.
#[derive(Clone, Debug)]
pub struct Expansion {
    /// The values that the matrix acts on.
    pub domain: Domain,
    /// The number of inputs.
    pub inputs: usize,
    /// For each output, its entries in order of column and part.
    pub rows: Vec<Vec<Entry>>,
    /// The run-time coefficients of each monomial, in increasing order.
    pub monomials: Vec<Vec<usize>>,
    numbers: BTreeMap<Vec<usize>, usize>,
}

impl Expansion {
    /// The matrix of `circuit`, unless its entries grow too large.
    pub fn of(circuit: &Circuit) -> Option<Self> {
        Self::observing(circuit, |_, _| ())
    }

    /// Like [`Self::of`], and shows `observe` each gate's wire and row.
    pub fn observing(circuit: &Circuit, mut observe: impl FnMut(usize, &[Entry])) -> Option<Self> {
        let (domain, inputs) = (circuit.domain, circuit.inputs);
        let numbers = BTreeMap::from([(Vec::new(), 0)]);
        let mut matrix = Self { domain, inputs, rows: Vec::new(), monomials: vec![Vec::new()], numbers };
        let mut rows: Vec<_> =
            (0..inputs).map(|column| vec![Entry { column, part: 0, value: domain.unit() }]).collect();
        let mut uses = circuit.uses();
        let mut budget = ENTRIES_PER_GATE * (circuit.gates.len() + 16);
        for (wire, gate) in circuit.numbered() {
            let row = match gate {
                Gate::Constant(value) => matrix.collect(vec![Entry { column: inputs, part: 0, value }]),
                Gate::Add(a, b) => matrix.collect([&rows[a][..], &rows[b]].concat()),
                Gate::Subtract(a, b) => {
                    let negated = matrix.apply(Operator::Negate, &rows[b])?;
                    matrix.collect([&rows[a][..], &negated].concat())
                }
                Gate::Apply(operator, a) => matrix.apply(operator, &rows[a])?,
            };
            budget = budget.checked_sub(row.len())?;
            observe(wire, &row);
            rows.push(row);
            for operand in gate.operands() {
                uses[operand] -= 1;
                if uses[operand] == 0 {
                    rows[operand] = Vec::new();
                }
            }
        }
        matrix.rows = circuit.outputs.iter().map(|&wire| rows[wire].clone()).collect();
        Some(matrix)
    }

    /// Whether every entry is a plain number: over GF(2), 0 or 1.
    pub fn is_plain(&self) -> bool {
        let binary = matches!(self.domain, Domain::Binary(_));
        let whole =
            |entry: &Entry| !binary || entry.column == self.inputs || entry.value == self.domain.ones();
        self.rows.iter().flatten().all(|entry| entry.part == 0 && whole(entry))
    }

    /// Whether some output has a constant term.
    pub fn is_affine(&self) -> bool {
        self.rows.iter().flatten().any(|entry| entry.column == self.inputs)
    }

    /// One entry as text without spaces. The column after the last input is the constant term.
    pub fn text(&self, row: usize, column: usize) -> String {
        let row = &self.rows[row];
        let first = row.partition_point(|entry| entry.column < column);
        let parts = row[first..].iter().take_while(|entry| entry.column == column);
        let parts: Vec<_> = parts.map(|entry| self.part_text(entry)).collect();
        if parts.is_empty() { "0".into() } else { parts.join("+").replace("+-", "-") }
    }

    fn part_text(&self, entry: &Entry) -> String {
        let Entry { column, part, value } = *entry;
        let number = self.domain.format(value);
        if let Domain::Binary(bits) = self.domain {
            let ones = self.domain.ones();
            return match part as u32 {
                _ if column == self.inputs => number,
                0 if value == ones => "1".into(),
                0 => format!("and({number})"),
                left if value == ones => format!("rotl({left})"),
                left if value == ones << left & ones => format!("shl({left})"),
                left if value == ones >> (bits - left) => format!("lshr({})", bits - left),
                left => format!("rotl({left})&{number}"),
            };
        }
        let factors: Vec<_> = self.monomials[part].iter().map(|factor| format!("c{factor}")).collect();
        match (number.as_str(), factors.join("*")) {
            (_, factors) if factors.is_empty() => number,
            ("1", factors) => factors,
            ("-1", factors) => format!("-{factors}"),
            (_, factors) => format!("{number}*{factors}"),
        }
    }

    /// Sorts entries and adds up those of one place.
    fn collect(&self, mut entries: Vec<Entry>) -> Vec<Entry> {
        entries.sort_by_key(|entry| (entry.column, entry.part));
        entries.dedup_by(|later, kept| {
            let alike = (later.column, later.part) == (kept.column, kept.part);
            if alike {
                kept.value = self.domain.add(kept.value, later.value);
            }
            alike
        });
        entries.retain(|entry| entry.value != 0);
        entries
    }

    /// The image of a row, or `None` if the operator is not linear in this domain.
    fn apply(&mut self, operator: Operator, row: &[Entry]) -> Option<Vec<Entry>> {
        let domain = self.domain;
        let scaled =
            |by| row.iter().map(move |e| Entry { value: domain.multiply(e.value, by), ..*e }).collect();
        let entries = match (domain, operator) {
            (Domain::Binary(bits), _) => {
                let moved = |(rotation, mask): (u32, u128), entry: &Entry| Entry {
                    column: entry.column,
                    part: if entry.column == self.inputs {
                        0
                    } else {
                        (entry.part + rotation as usize) % bits as usize
                    },
                    value: domain.rotate(entry.value, rotation) & mask,
                };
                let diagonals = diagonals(domain, operator)?.into_iter();
                diagonals.flat_map(|diagonal| row.iter().map(move |entry| moved(diagonal, entry))).collect()
            }
            (_, Operator::Negate) => scaled(domain.negate(domain.unit())),
            (_, Operator::Scale(number)) => scaled(number),
            (Domain::Modular(_), Operator::ShiftLeft(amount)) => scaled(1 << amount),
            (_, Operator::Factor(factor)) => {
                let parts = row.iter().map(|e| Some(Entry { part: self.monomial(e.part, factor)?, ..*e }));
                parts.collect::<Option<_>>()?
            }
            _ => return None,
        };
        Some(self.collect(entries))
    }

    /// The number of a monomial times one more coefficient, unless its degree is out of all proportion.
    fn monomial(&mut self, part: usize, factor: usize) -> Option<usize> {
        const DEGREE: usize = 32;
        let mut factors = self.monomials[part].clone();
        factors.insert(factors.partition_point(|&other| other < factor), factor);
        (factors.len() <= DEGREE).then(|| {
            *self.numbers.entry(factors).or_insert_with_key(|factors| {
                self.monomials.push(factors.clone());
                self.monomials.len() - 1
            })
        })
    }
}

/// An operator over GF(2) as a sum of left rotations, each followed by a mask.
fn diagonals(domain: Domain, operator: Operator) -> Option<Vec<(u32, u128)>> {
    let (bits, ones) = (domain.bits(), domain.ones());
    let right = |amount: u32| (bits - amount) % bits;
    Some(match operator {
        Operator::Negate => vec![(0, ones)],
        Operator::Scale(mask) => vec![(0, mask)],
        Operator::Factor(_) | Operator::Shuffle(_) | Operator::Signs(_) => return None,
        Operator::ShiftLeft(amount) => vec![(amount, ones << amount & ones)],
        Operator::ShiftRight(amount) => vec![(right(amount), ones >> amount)],
        Operator::ShiftSigned(amount) => {
            let signs = (0..amount).map(|step| (right(step), 1 << (bits - 1 - step)));
            signs.chain([(right(amount), ones >> amount)]).collect()
        }
        Operator::Rotate(amount) => vec![(amount, ones)],
        Operator::Reverse(group) => {
            let moved = |from: u32| {
                let to = bits - group - from;
                ((to + bits - from) % bits, ones >> (bits - group) << to)
            };
            (0..bits).step_by(group as usize).map(moved).collect()
        }
    })
}
