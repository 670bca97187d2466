//! A combinational module in Verilog-2001, with one wire for each assignment.

use std::collections::BTreeMap;

use super::function::{Function, Product, Slot};
use super::machine::{Arithmetic, Constant, NotNative};
use super::text::commented;

impl Function {
    /// A module `name(input x, output y)`, in which element `i` of a port is its `i`-th group of bits.
    pub fn verilog(&self, name: &str) -> Result<String, NotNative> {
        let width = match self.arithmetic {
            Arithmetic::Bitsliced => 1,
            Arithmetic::Unsigned(_) | Arithmetic::Signed => self.arithmetic.bits() as usize,
            Arithmetic::Residues(modulus) if modulus.is_power_of_two() => modulus.ilog2() as usize,
            _ => {
                return Err(NotNative::Form(
                    "Verilog is written for bits, words and integers; expand GF(2^k) with --minimize xors",
                ));
            }
        };
        let range = |low: usize, count: usize| format!("[{}:{low}]", low + count - 1);
        let part = |index: usize| if width == 1 { format!("[{index}]") } else { range(index * width, width) };
        let mut held: BTreeMap<Slot, String> =
            (0..self.inputs).map(|input| (Slot::Register(input), format!("x{}", part(input)))).collect();
        let (kind, mut body) =
            (if width == 1 { String::new() } else { range(0, width) + " " }, String::new());
        for (number, statement) in self.statements.iter().enumerate() {
            let product = |term: &Product| {
                let constant = term.constant.and_then(|constant| {
                    if let Constant::Word(word) = constant { Some(format!("{width}'d{word}")) } else { None }
                });
                let factors: Vec<String> =
                    constant.into_iter().chain(term.factors.iter().map(|slot| held[slot].clone())).collect();
                match factors.len() {
                    0 => "1'b1".to_owned(),
                    2.. if width == 1 => format!("({})", factors.join(" & ")),
                    _ => format!("{}{}", if term.negative { "-" } else { "" }, factors.join(" * ")),
                }
            };
            let terms: Vec<String> = statement.terms.iter().map(product).collect();
            let sum = if terms.is_empty() {
                format!("{width}'d0")
            } else {
                terms.join(if width == 1 { " ^ " } else { " + " }).replace("+ -", "- ")
            };
            body += &format!("    wire {kind}w{number} = {sum};\n");
            held.insert(statement.target, format!("w{number}"));
        }
        for (output, slot) in self.outputs.iter().enumerate() {
            body += &format!("    assign y{} = {};\n", part(output), held[slot]);
        }
        let [x, y] = [self.inputs, self.outputs.len()].map(|count| range(0, count * width));
        // An escaped identifier is the same name as the plain one, and is never a keyword.
        let name = if name.contains('_') && !name.starts_with("pulsestyle") {
            name.to_owned()
        } else {
            format!("\\{name}")
        };
        Ok(format!(
            "{}module {name} (input wire {x} x, output wire {y} y);\n{body}endmodule\n",
            commented("//", self.counts())
        ))
    }
}
