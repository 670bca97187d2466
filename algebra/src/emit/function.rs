//! The form that all languages are printed from. Long sums are cut into pieces that gather in a temporary,
//! which keeps lines short and compilers' stacks shallow.

use super::machine::{Arithmetic, Constant, Native, NotNative};
use super::text::{boolean_heading, factors, heading};
use crate::{Program, boolean};

const TERMS_PER_STATEMENT: usize = 8;
/// The lines that a heading starts with: the counts and the shape.
const COUNT_LINES: usize = 2;

/// Where a value is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Slot {
    Register(usize),
    /// A register beyond the array.
    Local(usize),
    Temporary,
}

/// A term: a constant, unless it is 1, times a slot. When bitsliced: an AND of slots, all ones if of none.
#[derive(Clone, Debug)]
pub(super) struct Product {
    pub negative: bool,
    pub constant: Option<Constant>,
    pub factors: Vec<Slot>,
}

impl Product {
    fn of(factors: Vec<Slot>) -> Self {
        Self { negative: false, constant: None, factors }
    }

    pub fn is_just(&self, slot: Slot) -> bool {
        !self.negative && self.constant.is_none() && self.factors == [slot]
    }
}

/// `target = the sum of terms`.
#[derive(Clone, Debug)]
pub(super) struct Statement {
    pub target: Slot,
    pub terms: Vec<Product>,
}

/// A program on a machine type, ready to be printed. The name given to a printer must be an identifier.
#[derive(Clone, Debug)]
pub struct Function {
    pub(super) heading: Vec<String>,
    pub(super) arithmetic: Arithmetic,
    pub(super) inputs: usize,
    /// The length of the array.
    pub(super) registers: usize,
    pub(super) statements: Vec<Statement>,
    pub(super) outputs: Vec<Slot>,
    /// The index at which the first output is left.
    pub(super) first_output: usize,
}

impl Function {
    /// The function of a linear program.
    pub fn linear<R: Native>(ring: &R, program: &Program<R::Element>) -> Result<Self, NotNative> {
        let registers = program.registers().max(program.outputs.len());
        let mut function = Self::new(
            heading(ring, program),
            ring.arithmetic()?,
            program.inputs,
            registers,
            &program.outputs,
        );
        for step in &program.assignments {
            let mut terms = Vec::new();
            for term in step.terms.iter().filter(|term| !ring.is_zero(&term.coefficient)) {
                let (negative, constant) = ring.constant(&term.coefficient)?;
                let constant =
                    Some(constant).filter(|c| ![Constant::Word(1), Constant::Real(1.0)].contains(c));
                terms.push(Product { negative, constant, factors: vec![Slot::Register(term.source)] });
            }
            function.push(step.target, terms);
        }
        Ok(function)
    }

    /// The bitsliced function of a Boolean program.
    pub fn boolean(program: &boolean::Program) -> Self {
        Self::permuted(&program.clone().into())
    }

    /// The bitsliced function of a Boolean program whose outputs end in any registers.
    pub fn permuted(boolean::Permuted { program, outputs }: &boolean::Permuted) -> Self {
        let mut function =
            Self::new(boolean_heading(program), Arithmetic::Bitsliced, program.bits, program.bits, outputs);
        for step in &program.assignments {
            let product = |&monomial| Product::of(factors(monomial).map(Slot::Register).collect());
            function.push(step.target, step.monomials.iter().map(product).collect());
        }
        function
    }

    /// The same function on an array that holds only the inputs and outputs, with local variables for any further
    /// registers. With `keeps_inputs` the outputs are left after the inputs.
    pub fn with_locals(mut self, keeps_inputs: bool) -> Self {
        self.first_output = if keeps_inputs { self.inputs } else { 0 };
        let length = self.inputs.max(self.first_output + self.outputs.len());
        let localize = |slot: &mut Slot| {
            if let Slot::Register(register) = *slot
                && register >= length
            {
                *slot = Slot::Local(register);
            }
        };
        for statement in &mut self.statements {
            localize(&mut statement.target);
            statement.terms.iter_mut().flat_map(|term| &mut term.factors).for_each(localize);
        }
        self.outputs.iter_mut().for_each(localize);
        self.registers = length;
        if keeps_inputs {
            self.heading[COUNT_LINES] =
                format!("Input i stays in x[i], and output i is left at index {} + i.", self.inputs);
        }
        self
    }

    /// The lines of the heading that give the counts and the shape.
    pub(super) fn counts(&self) -> &[String] {
        &self.heading[..COUNT_LINES]
    }

    /// The local variables, each with the number of times that it is assigned.
    pub(super) fn locals(&self) -> std::collections::BTreeMap<Slot, usize> {
        let mut locals = std::collections::BTreeMap::new();
        for statement in self.statements.iter().filter(|statement| matches!(statement.target, Slot::Local(_)))
        {
            *locals.entry(statement.target).or_default() += 1;
        }
        locals
    }

    fn new(
        mut heading: Vec<String>,
        arithmetic: Arithmetic,
        inputs: usize,
        registers: usize,
        outputs: &[usize],
    ) -> Self {
        heading.push("Input i is taken from x[i], and output i is left in x[i].".into());
        heading.extend(match arithmetic {
            Arithmetic::Bitsliced => {
                Some("Bitsliced: each of the 64 bit positions is a separate instance.".into())
            }
            Arithmetic::Signed => {
                Some("Arithmetic wraps, so the result is exact whenever the outputs fit.".into())
            }
            Arithmetic::Residues(modulus)
                if arithmetic.reciprocal().is_none() && !modulus.is_power_of_two() =>
            {
                Some(format!(
                    "Inputs must be below {modulus}. They are divided, which may not take constant time."
                ))
            }
            Arithmetic::Residues(modulus) => Some(format!("Inputs must be below {modulus}.")),
            Arithmetic::Polynomials(modulus) => Some(format!("Inputs must be below 2^{}.", modulus.ilog2())),
            _ => None,
        });
        let outputs = outputs.iter().copied().map(Slot::Register).collect();
        Self { heading, arithmetic, inputs, registers, statements: Vec::new(), outputs, first_output: 0 }
    }

    /// Appends an assignment. Unless order affects rounding, the target itself or an added term goes first.
    fn push(&mut self, register: usize, mut terms: Vec<Product>) {
        let target = Slot::Register(register);
        if !matches!(self.arithmetic, Arithmetic::Float(_)) {
            terms.sort_by_key(|term| (!term.is_just(target), term.negative));
        }
        while terms.len() > TERMS_PER_STATEMENT {
            let piece = terms.splice(..TERMS_PER_STATEMENT, [Product::of(vec![Slot::Temporary])]).collect();
            self.statements.push(Statement { target: Slot::Temporary, terms: piece });
        }
        if !matches!(&terms[..], [only] if only.is_just(target)) {
            self.statements.push(Statement { target, terms });
        }
    }

    pub(super) fn uses_temporary(&self) -> bool {
        self.statements.iter().any(|statement| statement.target == Slot::Temporary)
    }

    pub(super) fn uses_helper(&self) -> bool {
        self.arithmetic.has_helper() && self.statements.iter().any(|statement| !statement.terms.is_empty())
    }

    /// The outputs that end in another register than their own, with those registers.
    pub(super) fn moves(&self) -> Vec<(usize, Slot)> {
        (self.first_output..)
            .zip(self.outputs.iter().copied())
            .filter(|&(output, slot)| slot != Slot::Register(output))
            .collect()
    }
}

/// What C and Rust write alike.
impl Statement {
    /// The statement as XORs and ANDs, without its semicolon.
    pub fn bitwise(&self, all_ones: &str) -> String {
        let product = |term: &Product| match term.factors.iter().map(Slot::to_string).collect::<Vec<_>>() {
            factors if factors.is_empty() => all_ones.to_owned(),
            factors if factors.len() > 1 && self.terms.len() > 1 + usize::from(self.accumulates()) => {
                format!("({})", factors.join(" & "))
            }
            factors => factors.join(" & "),
        };
        let terms: Vec<_> = self.terms[usize::from(self.accumulates())..].iter().map(product).collect();
        let sum = if terms.is_empty() { "0".to_owned() } else { terms.join(" ^ ") };
        format!("{} {} {sum}", self.target, if self.accumulates() { "^=" } else { "=" })
    }

    fn accumulates(&self) -> bool {
        self.terms.first().is_some_and(|first| first.is_just(self.target))
    }

    /// The sum with the operators `+`, `-` and `*`, or nothing if it is empty.
    pub fn infix(&self, literal: impl Fn(Constant) -> String) -> Option<String> {
        let term = |term: &Product| {
            let factor = term.constant.map_or(String::new(), |constant| literal(constant) + " * ");
            format!("{}{factor}{}", if term.negative { "-" } else { "" }, term.factors[0])
        };
        (!self.terms.is_empty())
            .then(|| self.terms.iter().map(term).collect::<Vec<_>>().join(" + ").replace("+ -", "- "))
    }

    /// The sum as nested calls `helper(sum, constant, value)`.
    pub fn calls(&self, helper: &str, literal: impl Fn(Constant) -> String) -> String {
        self.terms.iter().fold("0".to_owned(), |sum, term| {
            format!(
                "{helper}({sum}, {}, {})",
                literal(term.constant.unwrap_or(Constant::Word(1))),
                term.factors[0]
            )
        })
    }
}

impl std::fmt::Display for Slot {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Register(register) => write!(f, "x[{register}]"),
            Self::Local(register) => write!(f, "t{register}"),
            Self::Temporary => f.write_str("t"),
        }
    }
}
