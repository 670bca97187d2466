//! Circuits of reversible classical gates in OpenQASM 2 and 3 and in Stim, as programs with a register for each qubit.
//!
//! A CNOT adds its control to its target, and a swap is three of those. Every qubit is an input and an output, unless
//! the shape has fewer: qubits beyond the inputs then start as zero. Anything that is no such gate is refused.

use super::error::{Error, Position, Problem};
use super::listing::{Factor, Listing, MOST_REGISTERS, Product, Register, Shape, Statement};
use super::statements::stated_shape;
use super::token::excerpt;

/// The words with which a comment of [`crate::emit::Function::qasm`] starts to list the qubits of the outputs.
const OUTPUTS: &str = "The outputs end in";

/// What a gate does to its operands.
#[derive(Clone, Copy)]
enum Gate {
    /// For each list of operands in turn, adds the product of the others to the last.
    Adds(&'static [&'static [usize]]),
    Reset,
    /// Changes no bit.
    Idle,
}

impl Gate {
    fn named(name: &str) -> Option<Self> {
        Some(match &*name.to_ascii_lowercase() {
            "x" => Self::Adds(&[&[0]]),
            "cx" | "cnot" | "zcx" => Self::Adds(&[&[0, 1]]),
            "xcz" => Self::Adds(&[&[1, 0]]),
            "swap" => Self::Adds(&[&[0, 1], &[1, 0], &[0, 1]]),
            "cxswap" => Self::Adds(&[&[1, 0], &[0, 1]]),
            "swapcx" => Self::Adds(&[&[0, 1], &[1, 0]]),
            "ccx" => Self::Adds(&[&[0, 1, 2]]),
            "c3x" => Self::Adds(&[&[0, 1, 2, 3]]),
            "c4x" => Self::Adds(&[&[0, 1, 2, 3, 4]]),
            // OpenQASM's `r` and `rz` are rotations, which their angles tell from Stim's resets.
            "reset" | "r" | "rz" => Self::Reset,
            "id" | "i" | "barrier" | "tick" => Self::Idle,
            _ => return None,
        })
    }

    fn operands(self) -> usize {
        if let Self::Adds(steps) = self { steps[0].len() } else { 1 }
    }
}

/// The text of a statement, without comments.
struct Instruction {
    text: String,
    place: Position,
}

impl Instruction {
    /// The first word, and the rest.
    fn parts(&self) -> (&str, &str) {
        let end = self.text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(self.text.len());
        (&self.text[..end], self.text[end..].trim())
    }

    fn expected(&self, what: &'static str) -> Error {
        self.place.error(Problem::Expected(what))
    }

    fn gate(&self, is_linear: bool) -> Result<Gate, Error> {
        let (name, rest) = self.parts();
        let why = match Gate::named(name).filter(|_| !rest.starts_with('(')) {
            Some(gate @ Gate::Adds(_)) if is_linear && gate.operands() != 2 => {
                "it is not linear; check such a circuit against a table, with --ring boolean"
            }
            Some(gate) => return Ok(gate),
            None => "a circuit may have only NOT, CNOT, Toffoli and swap gates and resets, each written out",
        };
        Err(self
            .place
            .error(Problem::Unsupported { what: excerpt(if name.is_empty() { rest } else { name }), why }))
    }
}

/// The statements of OpenQASM, which end at `;`, or those of Stim, which end with their lines.
fn instructions(text: &str, is_qasm: bool) -> Vec<Instruction> {
    let (mut all, mut is_open, mut comment_end) = (Vec::<Instruction>::new(), false, 0);
    let mut place = Position::START;
    for (at, character) in text.char_indices() {
        let rest = &text[at..];
        if at >= comment_end && rest.starts_with(if is_qasm { "//" } else { "#" }) {
            comment_end = at + rest.find('\n').unwrap_or(rest.len());
        } else if at >= comment_end && is_qasm && rest.starts_with("/*") {
            comment_end = rest[2..].find("*/").map_or(0, |end| at + end + 4);
        }
        let seen = if at < comment_end { ' ' } else { character };
        if seen == if is_qasm { ';' } else { '\n' } {
            is_open = false;
        } else if let Some(last) = all.last_mut().filter(|_| is_open) {
            last.text.push(seen);
        } else if !seen.is_whitespace() {
            all.push(Instruction { text: seen.into(), place });
            is_open = true;
        }
        place.column += 1;
        if character == '\n' {
            place = Position { line: place.line + 1, column: 1 };
        }
    }
    all
}

/// The listing, if the text is a circuit. `shape` is assumed if no comment gives one and it fits the qubits.
pub(super) fn listing(
    text: &str,
    shape: Option<Shape>,
    is_linear: bool,
) -> Result<Option<Listing<'static>>, Error> {
    let is_code = |line: &&str| !line.is_empty() && !line.starts_with('#') && !line.starts_with("//");
    let first = text.lines().map(str::trim).find(is_code).unwrap_or_default();
    let first = first.split('#').next().unwrap_or_default();
    let start = Instruction { text: first.into(), place: Position::START };
    let (name, rest) = start.parts();
    let mut circuit = Circuit { is_linear, ..Circuit::default() };
    let is_assignment = first.split(['/', ';']).next().is_some_and(|code| code.contains('='));
    let is_qasm = first.starts_with("/*") || matches!(name, "OPENQASM" | "include" | "qreg" | "qubit");
    if is_assignment || name.is_empty() && !is_qasm {
        return Ok(None);
    } else if is_qasm {
        instructions(text, true).iter().try_for_each(|instruction| circuit.qasm(instruction))?;
    } else if Gate::named(name).is_some() || rest.starts_with(|c: char| c.is_ascii_digit() || c == '(') {
        instructions(text, false).iter().try_for_each(|instruction| circuit.stim(instruction))?;
    } else {
        return Ok(None);
    }
    // Stim declares no qubits, so it may leave out the last ones.
    let fits = |shape: &Shape| {
        let size = shape.inputs.max(shape.outputs);
        size == circuit.qubits || !is_qasm && size > circuit.qubits
    };
    let square = Shape { outputs: circuit.qubits, inputs: circuit.qubits };
    let shape = text.lines().find_map(stated_shape).or(shape.filter(fits)).unwrap_or(square);
    if shape.inputs == 0 || shape.inputs.max(shape.outputs) > MOST_REGISTERS {
        return Err(Position::START.error(Problem::Expected("a circuit on 1 to 2048 qubits")));
    }
    let mut outputs = None;
    if let Some((list, line)) =
        text.lines().zip(1..).find_map(|(text, line)| Some((text.split_once(OUTPUTS)?.1, line)))
    {
        let place = Position { line, column: 1 };
        let qubits =
            list.trim_end().trim_end_matches('.').split_whitespace().map(|name| circuit.operand(name, place));
        let qubits = qubits.collect::<Result<Vec<_>, _>>()?.into_iter().flatten();
        outputs = Some(qubits.map(|number| Register { number, place }).collect());
    }
    Ok(Some(circuit.into_listing(shape, outputs)))
}

/// `target ^= the product of the controls`, or `target := 0` without a list of controls.
struct Step {
    target: Register,
    controls: Option<Vec<Register>>,
}

#[derive(Default)]
struct Circuit {
    is_linear: bool,
    qubits: usize,
    /// OpenQASM's registers, in the order of their declarations.
    arrays: Vec<(String, std::ops::Range<usize>)>,
    steps: Vec<Step>,
}

/// The name and the index of `q[3]`.
fn indexed(text: &str) -> Option<(&str, usize)> {
    let (name, index) = text.trim().strip_suffix(']')?.split_once('[')?;
    Some((name.trim(), index.trim().parse().ok()?))
}

impl Circuit {
    fn qasm(&mut self, instruction: &Instruction) -> Result<(), Error> {
        let (keyword, rest) = instruction.parts();
        let declared = match keyword {
            // These have one argument. Any more would be a statement that lost the `;` before it.
            "OPENQASM" | "include" | "creg" if !rest.contains(['\n', ',']) => return Ok(()),
            "bit" if !rest.contains(['\n', ',', '=']) => return Ok(()),
            "qreg" => indexed(rest),
            "qubit" => match rest.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
                Some((size, name)) => size.trim().parse().ok().map(|size| (name.trim(), size)),
                None => Some((rest, 1)),
            },
            _ => return self.qasm_gate(instruction),
        };
        let is_new = |name: &str| {
            name.chars().all(|c| c.is_alphanumeric() || c == '_')
                && self.arrays.iter().all(|(old, _)| old != name)
        };
        let (name, size) = declared
            .filter(|(name, _)| is_new(name))
            .ok_or_else(|| instruction.expected("a new name and a size, as in `qreg q[3];`"))?;
        if size > MOST_REGISTERS - self.qubits {
            return Err(instruction.place.error(Problem::Register(MOST_REGISTERS)));
        }
        self.arrays.push((name.into(), self.qubits..self.qubits + size));
        self.qubits += size;
        Ok(())
    }

    /// The qubit `q[3]`, or all those of `q`.
    fn operand(&self, text: &str, place: Position) -> Result<std::ops::Range<usize>, Error> {
        let (name, index) = indexed(text).map_or((text.trim(), None), |(name, index)| (name, Some(index)));
        let array = self.arrays.iter().find(|(declared, _)| declared == name).map(|(_, array)| array.clone());
        match (array, index) {
            (Some(array), None) => Ok(array),
            (Some(array), Some(index)) if index < array.len() => {
                Ok(array.start + index..array.start + index + 1)
            }
            _ => Err(place.error(Problem::Unsupported {
                what: excerpt(text.trim()),
                why: "no such qubit is declared",
            })),
        }
    }

    /// A gate on whole registers is applied to each of their qubits in turn.
    fn qasm_gate(&mut self, instruction: &Instruction) -> Result<(), Error> {
        let gate = instruction.gate(self.is_linear)?;
        let texts = instruction.parts().1.split_terminator(',');
        let operands =
            texts.map(|text| self.operand(text, instruction.place)).collect::<Result<Vec<_>, _>>()?;
        if matches!(gate, Gate::Idle) {
            return Ok(());
        }
        let turns = operands.iter().map(|qubits| qubits.len()).max().unwrap_or(1);
        if operands.iter().any(|qubits| qubits.len() != 1 && qubits.len() != turns) {
            return Err(instruction.expected("registers of one size"));
        }
        for turn in 0..turns {
            let qubits: Vec<_> = operands.iter().map(|qubits| qubits.start + turn % qubits.len()).collect();
            self.apply(gate, &qubits, instruction)?;
        }
        Ok(())
    }

    /// A gate of Stim takes its targets in groups: `CX 0 1 1 2` is two gates.
    fn stim(&mut self, instruction: &Instruction) -> Result<(), Error> {
        let (name, mut rest) = instruction.parts();
        let mut gate = Gate::Idle;
        if name.eq_ignore_ascii_case("qubit_coords") {
            rest = rest.split_once(')').map_or(rest, |(_, targets)| targets);
        } else {
            gate = instruction.gate(self.is_linear)?;
        }
        let qubit = |text: &str| text.parse().ok().filter(|&qubit: &usize| qubit < MOST_REGISTERS);
        let qubits: Option<Vec<_>> = rest.split_whitespace().map(qubit).collect();
        let qubits = qubits.ok_or_else(|| instruction.expected("the numbers of qubits after the gate"))?;
        self.qubits = qubits.iter().fold(self.qubits, |count, qubit| count.max(qubit + 1));
        qubits.chunks(gate.operands()).try_for_each(|group| self.apply(gate, group, instruction))
    }

    fn apply(&mut self, gate: Gate, qubits: &[usize], instruction: &Instruction) -> Result<(), Error> {
        if qubits.len() != gate.operands() || (1..qubits.len()).any(|at| qubits[..at].contains(&qubits[at])) {
            return Err(instruction.expected("a different qubit for each operand of the gate"));
        }
        let register = |&operand: &usize| Register { number: qubits[operand], place: instruction.place };
        match gate {
            Gate::Adds(steps) => {
                for (target, controls) in steps.iter().filter_map(|operands| operands.split_last()) {
                    let controls = Some(controls.iter().map(register).collect());
                    self.steps.push(Step { target: register(target), controls });
                }
            }
            Gate::Reset => self.steps.push(Step { target: register(&0), controls: None }),
            Gate::Idle => {}
        }
        Ok(())
    }

    /// Qubits that are known to be zero are not read, so that the first CNOT into one is a copy.
    fn into_listing(self, shape: Shape, outputs: Option<Vec<Register>>) -> Listing<'static> {
        let size = self.qubits.max(shape.inputs).max(shape.outputs);
        let mut is_zero: Vec<bool> = (0..size).map(|qubit| qubit >= shape.inputs).collect();
        let mut statements = Vec::new();
        for Step { target, controls } in self.steps {
            let product = |registers| {
                let factors = vec![Factor { text: "1", divides: false }];
                Product { negative: false, factors, registers, place: target.place }
            };
            match controls {
                None => is_zero[target.number] = true,
                Some(controls) if controls.iter().any(|control| is_zero[control.number]) => {}
                Some(controls) => {
                    let own = (!std::mem::take(&mut is_zero[target.number])).then(|| product(vec![target]));
                    statements.push(Statement {
                        target,
                        products: own.into_iter().chain([product(controls)]).collect(),
                    });
                }
            }
        }
        for number in (0..size).filter(|&qubit| is_zero[qubit]) {
            statements.push(Statement {
                target: Register { number, place: Position::START },
                products: Vec::new(),
            });
        }
        Listing { shape: Some(shape), statements, outputs, xor: None }
    }
}
