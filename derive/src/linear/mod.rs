//! The proof that a function is linear.
//!
//! Starting from every write to marked memory and every marked result, each value that is needed there is
//! explained as a sum of other marked values under maps that depend on const values alone. An unmarked value
//! may stand in such a sum only if it is provably zero. The explanation is all that the transposer reads, so
//! nothing is transposed that was not proved. One ring serves the whole call tree.

mod arithmetic;
mod bits;
mod bounds;
mod constants;
mod forms;
mod lanes;
mod overflow;
mod packing;
mod ring;

use insitu_codegen::ir::{Function, Opcode, Type, Value};
use rustc_hash::FxHashMap;

pub use constants::{Source, origins, writers};
pub use lanes::{keeps_numbers_whole, moves_whole_numbers};
pub use ring::{Modulus, Ring};

use super::error::{Outcome, Reason, Refusal};
use super::flow::{Flow, accesses};
use super::library::Known;
use super::request::RingName;

/// A const factor in Z/p.
#[derive(Clone, Copy, Debug)]
pub struct Factor {
    pub value: Value,
    /// Whether it may be negative.
    pub signed: bool,
    /// Its magnitude is below two to this power.
    pub bits: u32,
    /// Whether that bound has to be checked when the transpose runs.
    pub checked: bool,
}

/// A linear map of one value. Every value named here is const.
#[derive(Clone, Debug)]
pub enum Map {
    /// The product with a value.
    Scale(Value),
    /// The same in Z/p.
    Times(Factor),
    Divide(Value),
    /// A call of the declared multiplication, with the index of its linear argument.
    Multiply(Value, usize),
    /// The identity if a condition has this outcome, else zero.
    When(Value, bool),
    Mask(Value),
    /// Flips sign bits of floats that are held in an integer.
    Flip(Value),
    /// A shift or funnel shift by an amount. For a funnel shift, the flag tells the high operand from the low.
    ShiftLeft(Value),
    ShiftRight(Value),
    ShiftRightSigned(Value),
    FunnelLeft(Value, bool),
    FunnelRight(Value, bool),
    /// An intrinsic that is its own transpose.
    Reverse(&'static str),
    SignExtend,
    /// The sum of the bits under a mask, as bit 0.
    Parity(u128),
    /// From bit 0 to this value or zero.
    Spread(Value),
    /// The image of each bit.
    Columns(Vec<u128>),
}

impl Map {
    /// Whether the map can bring high bits down.
    fn moves_down(&self) -> bool {
        matches!(self, Map::ShiftRight(_) | Map::FunnelLeft(..) | Map::FunnelRight(..) | Map::Reverse(_))
    }

    /// The const values that the transposed map needs.
    pub fn constants(&self) -> Vec<Value> {
        use Map::*;
        match *self {
            Scale(value) | Divide(value) | When(value, _) | Mask(value) | Flip(value) | Spread(value) => {
                vec![value]
            }
            ShiftLeft(amount) | ShiftRight(amount) | ShiftRightSigned(amount) => vec![amount],
            FunnelLeft(amount, _) | FunnelRight(amount, _) => vec![amount],
            Times(factor) => vec![factor.value],
            Multiply(call, linear) => {
                let mut others = call.call_arguments();
                others.remove(linear);
                others
            }
            Reverse(_) | SignExtend | Parity(_) | Columns(_) => Vec::new(),
        }
    }
}

/// A marked value under some maps, the first applied first. Changes of type are implied.
#[derive(Clone, Debug)]
pub struct Term {
    pub operand: Value,
    pub maps: Vec<Map>,
    pub negated: bool,
}

impl Term {
    fn new(operand: Value, maps: impl IntoIterator<Item = Map>) -> Self {
        Term { operand, maps: maps.into_iter().collect(), negated: false }
    }

    fn plain(operand: Value) -> Self {
        Self::new(operand, None)
    }

    fn negated(self, negated: bool) -> Self {
        Term { negated, ..self }
    }
}

/// What an instruction does to linear values. Operands that are not marked are zero.
#[derive(Clone, Debug)]
pub enum Step {
    Sum(Vec<Term>),
    Phi,
    Load,
    Store,
    /// A copy of linear memory, whose sides may overlap or not.
    Copy(bool),
    /// A write of zeros to linear memory.
    Clear,
    /// A call of an instance.
    Call(usize),
    /// A call whose transpose is this function, with the flags of its linear arguments.
    Given(Function, Vec<bool>),
    Return,
}

/// A value of an instance.
pub type Site = (usize, Value);

/// The linear structure of a call tree.
pub struct Proof {
    pub ring: Ring,
    pub steps: FxHashMap<Site, Step>,
    /// The sites of the steps, in an order that is the same in every run.
    pub order: Vec<Site>,
    /// For each value that holds several numbers or a float's bits, and for each copy: the type of the numbers.
    pub packed: FxHashMap<Site, Type>,
    /// The const values that the ring's operations need everywhere.
    pub context: Vec<Source>,
}

impl Proof {
    /// Proves that the marked part of a call tree is linear over the ring that is named or that fits.
    /// A failure holds the refusal over each ring that was tried, the likeliest first.
    pub fn new(flow: &Flow, name: Option<RingName>) -> Result<Self, Vec<Refusal>> {
        let rings =
            flow.check().and_then(|()| ring::candidates(flow, name)).map_err(|refusal| vec![refusal])?;
        let mut refusals = Vec::new();
        for ring in rings {
            match Self::over(flow, ring, name) {
                Ok(proof) => return Ok(proof),
                // Bytes of unknown type can always be read as bits, but are hardly ever meant so.
                Err(refusal) if refusal.reason == Reason::UnknownElement && refusals.is_empty() => {
                    return Err(vec![refusal]);
                }
                Err(refusal) => refusals.push(refusal),
            }
        }
        Err(refusals)
    }

    fn over(flow: &Flow, ring: Ring, name: Option<RingName>) -> Outcome<Self> {
        let context = ring.context();
        let mut proof = Proof {
            ring,
            steps: FxHashMap::default(),
            order: Vec::new(),
            packed: FxHashMap::default(),
            context,
        };
        let mut pending: Vec<_> = flow.instructions().filter(|&site| is_effect(flow, site)).collect();
        pending.reverse();
        while let Some(site @ (id, value)) = pending.pop() {
            if value.is_argument() || proof.steps.contains_key(&site) {
                continue;
            }
            let prover = Prover { flow, ring: &proof.ring, id };
            let step = prover.step(value)?;
            pending.extend(inputs(flow, site, &step).into_iter().map(|operand| (id, operand)));
            if matches!(proof.ring, Ring::Residues(_))
                && value.is(Opcode::Select)
                && prover.is_linear(value.operand(0))
            {
                // The arm that is not transposed and the sides of the comparison need intervals all the same.
                let sides =
                    value.operand(0).int_predicate().into_iter().flat_map(|_| value.operand(0).operands());
                let witnesses =
                    sides.chain(value.operands().skip(1)).filter(|&other| prover.is_linear(other));
                pending.extend(witnesses.map(|other| (id, other)));
            }
            proof.steps.insert(site, step);
            proof.order.push(site);
        }
        lanes::assign(flow, &mut proof, name)?;
        overflow::exclude(flow, &mut proof)?;
        Ok(proof)
    }

    /// The steps in order.
    pub fn iter(&self) -> impl Iterator<Item = (Site, &Step)> {
        self.order.iter().map(|&site| (site, &self.steps[&site]))
    }

    /// Whether the linear part reads or writes anything behind an argument of the root.
    pub fn uses(&self, flow: &Flow, argument: usize) -> bool {
        self.iter().any(|((id, instruction), step)| {
            let mut pointers: Vec<_> = accesses(instruction, flow.module).iter().map(|access| access.address).collect();
            pointers.extend(matches!(step, Step::Given(..)).then(|| instruction.call_arguments()).into_iter().flatten());
            let mut objects = pointers.into_iter().flat_map(|pointer| flow.objects(id, pointer));
            objects.any(|object| matches!(object.origin, super::flow::Origin::Argument { index, .. } if index == argument))
        })
    }
}

/// Whether an instruction passes linear values on other than by its own value.
fn is_effect(flow: &Flow, (id, instruction): Site) -> bool {
    match instruction.opcode() {
        Some(Opcode::Store) => flow.is_marked(id, instruction),
        Some(Opcode::Return) => flow.instances[id].has_marked_result(),
        Some(Opcode::Call) if flow.instances[id].callees.contains_key(&instruction) => true,
        Some(Opcode::Call) => {
            let writes = matches!(Known::of(instruction), Some(Known::Copy { .. } | Known::Fill));
            flow.is_marked(id, instruction) && (writes || flow.given(id, instruction).is_some())
        }
        _ => false,
    }
}

/// The marked values that a step reads.
pub fn inputs(flow: &Flow, (id, instruction): Site, step: &Step) -> Vec<Value> {
    match step {
        Step::Sum(terms) => terms.iter().map(|term| term.operand).collect(),
        _ => instruction.operands().filter(|&operand| flow.is_marked(id, operand)).collect(),
    }
}

/// Explains the instructions of one instance over one ring.
#[derive(Clone, Copy)]
struct Prover<'a> {
    flow: &'a Flow<'a>,
    ring: &'a Ring,
    id: usize,
}

impl Prover<'_> {
    fn is_linear(&self, value: Value) -> bool {
        self.flow.is_marked(self.id, value)
    }

    fn foreign(&self, instruction: Value) -> Refusal {
        Reason::Operation(self.ring.to_string()).at(instruction)
    }

    /// Demands that an operand of `user` is linear or zero.
    fn require(&self, user: Value, operand: Value) -> Outcome<()> {
        if self.is_linear(operand) || self.is_zero(operand) {
            Ok(())
        } else {
            Err(self.affine(user, operand))
        }
    }

    fn affine(&self, user: Value, operand: Value) -> Refusal {
        Refusal { missing: Some((self.id, operand)), ..Reason::Affine.at(user) }
    }

    fn step(&self, instruction: Value) -> Outcome<Step> {
        match instruction.opcode() {
            _ if !instruction.ty().is_void() && !instruction.ty().is_scalar() => {
                Err(self.foreign(instruction))
            }
            Some(Opcode::Load) => Ok(Step::Load),
            Some(Opcode::Return) => Ok(Step::Return),
            Some(Opcode::Store) if !instruction.operand(0).ty().is_scalar() => Err(self.foreign(instruction)),
            Some(Opcode::Store) => self.require(instruction, instruction.operand(0)).map(|()| Step::Store),
            Some(Opcode::Phi) => instruction
                .operands()
                .try_for_each(|operand| self.require(instruction, operand))
                .map(|()| Step::Phi),
            Some(Opcode::Call) if is_effect(self.flow, (self.id, instruction)) => self.call(instruction),
            _ => {
                let mut terms = self.terms(instruction)?;
                terms.iter().try_for_each(|term| self.require(instruction, term.operand))?;
                terms.retain(|term| self.is_linear(term.operand));
                match terms
                    .iter()
                    .flat_map(|term| &term.maps)
                    .flat_map(Map::constants)
                    .find(|&factor| self.is_linear(factor))
                {
                    Some(_) => Err(self.foreign(instruction)),
                    None => Ok(Step::Sum(terms)),
                }
            }
        }
    }

    fn call(&self, call: Value) -> Outcome<Step> {
        let arguments = call.call_arguments();
        let require_scalars = |linear: &[bool]| {
            let mut scalars =
                arguments.iter().zip(linear).filter(|entry| *entry.1 && !entry.0.ty().is_pointer());
            scalars.try_for_each(|(&argument, _)| self.require(call, argument))
        };
        if let Some(&callee) = self.flow.instances[self.id].callees.get(&call) {
            let parameters = self.flow.instances[callee].function.arguments().into_iter();
            require_scalars(
                &parameters.map(|parameter| self.flow.is_marked(callee, parameter)).collect::<Vec<_>>(),
            )?;
            return Ok(Step::Call(callee));
        }
        if let Some(rule) = self.flow.given(self.id, call) {
            require_scalars(&rule.varying)?;
            if rule.derived.arguments().len() == arguments.len() && call.users().next().is_some() {
                return Err(Reason::Unsupported(
                    "using the const result of a function whose transpose is given",
                )
                .at(call));
            }
            return Ok(Step::Given(rule.derived, rule.varying.clone()));
        }
        match Known::of(call) {
            Some(Known::Copy { overlapping }) if self.flow.copies_marks(self.id, call) => {
                Ok(Step::Copy(overlapping))
            }
            _ if self.writes_zeros(call) => Ok(Step::Clear),
            _ => Err(self.affine(call, call)),
        }
    }

    fn terms(&self, value: Value) -> Outcome<Vec<Term>> {
        match value.opcode() {
            Some(Opcode::Freeze) => Ok(vec![Term::plain(value.operand(0))]),
            Some(Opcode::Select) if !self.is_linear(value.operand(0)) => Ok([(1, true), (2, false)]
                .map(|(arm, outcome)| Term::new(value.operand(arm), [Map::When(value.operand(0), outcome)]))
                .into()),
            _ => match self.ring {
                Ring::Reals => self.real_terms(value),
                Ring::Words(_) => self.word_terms(value),
                Ring::Bits => self.bit_terms(value),
                Ring::Residues(_) => self.residue_terms(value),
                Ring::Declared(_) => self.declared_terms(value),
            },
        }
    }

    /// The linear and the const one of the first two operands.
    fn factors(&self, product: Value) -> Outcome<(Value, Value)> {
        let (left, right) = (product.operand(0), product.operand(1));
        match (self.is_linear(left), self.is_linear(right)) {
            (true, true) => Err(Reason::Product.at(product)),
            (false, true) => Ok((right, left)),
            _ => Ok((left, right)),
        }
    }
}
