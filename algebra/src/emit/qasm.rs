//! OpenQASM 2: NOT, CNOT and Toffoli gates on one qubit for each register.

use super::function::{Function, Slot};
use super::machine::{Arithmetic, NotNative};
use super::text::commented;

impl Function {
    /// A circuit on the register `q`. Qubits beyond the inputs must start as zero, and one that is overwritten
    /// rather than added to is reset first. Outputs that are out of order stay so, and a comment lists them.
    pub fn qasm(&self) -> Result<String, NotNative> {
        if self.arithmetic != Arithmetic::Bitsliced {
            return Err(NotNative::Form("OpenQASM is written for bits; expand GF(2^k) with --minimize xors"));
        }
        let qubit = |slot: &Slot| {
            if let Slot::Register(register) | Slot::Local(register) = *slot { register } else { 0 }
        };
        let qubits = self
            .statements
            .iter()
            .map(|statement| qubit(&statement.target) + 1)
            .fold(self.inputs, usize::max);
        let mut is_zero: Vec<bool> = (0..qubits).map(|qubit| qubit >= self.inputs).collect();
        let (mut body, mut most_controls, mut terms) = (String::new(), 0, Vec::new());
        for statement in &self.statements {
            // The pieces of a long sum are joined again.
            terms.extend(statement.terms.iter().filter(|term| !term.is_just(Slot::Temporary)));
            if statement.target == Slot::Temporary {
                continue;
            }
            let target = qubit(&statement.target);
            let own = terms.iter().position(|term| term.is_just(statement.target)).map(|at| terms.remove(at));
            if !std::mem::take(&mut is_zero[target]) && own.is_none() {
                body += &format!("reset q[{target}];\n");
            }
            for term in terms.drain(..) {
                if term.factors.contains(&statement.target) {
                    return Err(NotNative::Form(
                        "the map is not a bijection, so it has no circuit of reversible gates",
                    ));
                }
                most_controls = most_controls.max(term.factors.len());
                let operands: Vec<String> = term
                    .factors
                    .iter()
                    .map(qubit)
                    .chain([target])
                    .map(|qubit| format!("q[{qubit}]"))
                    .collect();
                body += &format!("{} {};\n", controlled_not(term.factors.len()), operands.join(","));
            }
        }
        let ends: Vec<String> = self.outputs.iter().map(|slot| format!("q[{}]", qubit(slot))).collect();
        let heading =
            [self.counts(), &[format!("Input i starts in q[i]. The outputs end in {}.", ends.join(" "))]]
                .concat();
        let definitions: String = (2..=most_controls).filter(|_| most_controls > 2).map(definition).collect();
        Ok(format!(
            "OPENQASM 2.0;\n{}include \"qelib1.inc\";\n{definitions}qreg q[{qubits}];\n{body}",
            commented("//", &heading)
        ))
    }
}

fn controlled_not(controls: usize) -> String {
    if controls <= 2 { "c".repeat(controls) + "x" } else { format!("mcx{controls}") }
}

/// A phase gate with this many controls, and the NOT made from it, which the standard library lacks beyond two.
/// This is lemma 7.5 of Barenco et al., "Elementary gates for quantum computation".
fn definition(controls: usize) -> String {
    let list = |count: usize| (0..count).map(|control| format!("c{control},")).collect::<String>();
    let (all, fewer, last) = (list(controls), list(controls - 1), controls - 1);
    let (flip, phase) = (
        format!("{} {fewer}c{last};", controlled_not(last)),
        if last == 1 { "cu1".into() } else { format!("mcp{last}") },
    );
    let mut text = format!(
        "gate mcp{controls}(a) {all}w {{ cu1(a/2) c{last},w; {flip} cu1(-a/2) c{last},w; {flip} {phase}(a/2) {fewer}w; }}\n"
    );
    if controls > 2 {
        text += &format!("gate mcx{controls} {all}w {{ h w; mcp{controls}(pi) {all}w; h w; }}\n");
    }
    text
}
