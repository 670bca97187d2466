//! Which inputs each value of a function's IR depends on.
//!
//! Values carry their inputs forwards until nothing changes. The order of loads and stores is ignored: a load finds
//! whatever the function stores at its place. A callee is analysed once, and at each call its inputs are replaced
//! by the caller's values (`calls`), so that inlining changes nothing.

use std::collections::BTreeMap;
use std::ops::Range;

use fixedbitset::FixedBitSet;
use insitu_codegen::ir::{Function, Module, Opcode, Value};
use rustc_hash::FxHashMap;

use super::calls::Flows;
use super::place::{FAR, Place, Pointee, UNKNOWN, WHOLE};
use super::public::Public;

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub enum Input {
    Argument(usize),
    /// What a load finds.
    Memory(Place),
    /// The same for a pointer. Every access gives a pointer away, so it is no secret by itself.
    Pointer(Place),
    /// What unknown code returns, or writes into a local variable.
    Result(String),
    /// No input, but the sign that a value has come through the result of this known callee.
    Returned(String),
}

/// What is known of a value.
#[derive(Clone, Default)]
pub struct Fact {
    /// By their numbers in the [`Flow`].
    pub inputs: FixedBitSet,
    /// At most one for each object.
    pub pointees: Vec<Pointee>,
}

impl Fact {
    /// Adds what holds of another value, and says whether that was new.
    pub fn join(&mut self, other: &Fact) -> bool {
        let mut is_new = !other.inputs.is_subset(&self.inputs);
        self.inputs.union_with(&other.inputs);
        for pointee in &other.pointees {
            let Some(known) = self.pointees.iter_mut().find(|known| known.path == pointee.path) else {
                self.pointees.push(pointee.clone());
                is_new = true;
                continue;
            };
            let offset = known.offset.filter(|_| known.offset == pointee.offset);
            let array = known.array.start.min(pointee.array.start)..known.array.end.max(pointee.array.end);
            is_new |= (offset, &array) != (known.offset, &known.array);
            (known.offset, known.array) = (offset, array);
        }
        is_new
    }

    pub fn moved(mut self, by: Option<i32>) -> Self {
        self.pointees = self.pointees.iter().map(|pointee| pointee.moved(by)).collect();
        self
    }
}

#[derive(Default)]
pub struct Flow {
    pub inputs: Vec<Input>,
    numbers: FxHashMap<Input, usize>,
    facts: FxHashMap<Value, Fact>,
    /// What is stored in each object, by the start and end of the bytes.
    pub stored: BTreeMap<String, BTreeMap<(i32, i32), Fact>>,
    /// What each place that is read may hold.
    pub read: FxHashMap<Place, FixedBitSet>,
    /// The inputs of the branches and divisions, with those of callees.
    pub observed: FixedBitSet,
    pub result: Fact,
}

impl Flow {
    pub fn inputs_of(&self, value: Value) -> FixedBitSet {
        self.facts.get(&value).map(|fact| fact.inputs.clone()).unwrap_or_default()
    }
}

/// The operands on which an instruction's time depends. A division by a constant need not be one in the end.
pub fn decisive_operands(instruction: Value) -> Vec<Value> {
    match instruction.opcode() {
        Some(Opcode::Br) if instruction.operand_count() == 1 => Vec::new(),
        Some(Opcode::Br | Opcode::Switch | Opcode::IndirectBr) => vec![instruction.operand(0)],
        Some(Opcode::UDiv | Opcode::SDiv | Opcode::URem | Opcode::SRem)
            if instruction.operand(1).is_constant() =>
        {
            Vec::new()
        }
        Some(Opcode::UDiv | Opcode::SDiv | Opcode::URem | Opcode::SRem | Opcode::FDiv | Opcode::FRem) => {
            instruction.operands().collect()
        }
        _ => Vec::new(),
    }
}

/// The analysis of one function.
pub struct Analysis<'a> {
    pub flow: Flow,
    pub flows: &'a mut Flows,
    /// What the source has given away. A value that is read there needs no tracing. `None` for the source itself.
    pub public: Option<&'a Public>,
    module: Module,
    /// Whether a pointer without a pointee is taken to point anywhere. At first its pointees may be yet to come.
    is_settled: bool,
    has_changed: bool,
}

impl<'a> Analysis<'a> {
    pub fn run(function: Function, public: Option<&'a Public>, flows: &'a mut Flows) -> Flow {
        let (flow, module) = (Flow::default(), function.module());
        let mut this = Analysis { flow, flows, public, module, is_settled: false, has_changed: true };
        for (number, argument) in function.arguments().into_iter().enumerate() {
            let mut fact = this.input(Input::Argument(number));
            if argument.ty().is_pointer() {
                fact.pointees.push(Pointee::start_of(format!("%{number}")));
            }
            this.flow.facts.insert(argument, fact);
        }
        let instructions: Vec<Value> = function.instructions().collect();
        while this.has_changed || !this.is_settled {
            this.is_settled |= !std::mem::take(&mut this.has_changed);
            for (number, &instruction) in instructions.iter().enumerate() {
                let fact = this.step(number, instruction);
                this.has_changed |= this.flow.facts.entry(instruction).or_default().join(&fact);
            }
        }
        this.flow
    }

    pub fn input(&mut self, input: Input) -> Fact {
        let Flow { inputs, numbers, .. } = &mut self.flow;
        let number = *numbers.entry(input).or_insert_with_key(|input| {
            inputs.push(input.clone());
            inputs.len() - 1
        });
        let mut fact = Fact::default();
        fact.inputs.grow_and_insert(number);
        fact
    }

    pub fn fact(&self, value: Value) -> Fact {
        if let Some(known) = self.flow.facts.get(&value) {
            return known.clone();
        }
        if value.is_global_variable() {
            return Fact {
                pointees: vec![Pointee::start_of(format!("@{}", value.name()))],
                ..Fact::default()
            };
        }
        if value.constant_opcode() == Some(Opcode::GetElementPtr) {
            self.address(value)
        } else {
            Fact::default()
        }
    }

    pub fn joined(&self, values: impl IntoIterator<Item = Value>) -> Fact {
        let mut fact = Fact::default();
        for value in values {
            fact.join(&self.fact(value));
        }
        fact
    }

    pub fn observe(&mut self, fact: &Fact) {
        self.flow.observed.union_with(&fact.inputs);
    }

    fn address(&self, step: Value) -> Fact {
        let mut base = self.fact(step.operand(0));
        // Only the source's types can be trusted, and an array of one element may stand for one of any length.
        if let Some(ty) = step.source_element_type().filter(|_| self.public.is_none())
            && ty.element_of_array().is_some_and(|it| self.module.bytes_of(it) < self.module.bytes_of(ty))
            && step.operand_count() > 2
            && step.operand(1).as_u64() == Some(0)
        {
            for pointee in base.pointees.iter_mut().filter(|pointee| pointee.offset.is_some()) {
                pointee.array = pointee.place(&first_bytes(self.module.bytes_of(ty))).bytes;
            }
        }
        base.inputs.union_with(&self.joined(step.operands().skip(1)).inputs);
        let constant = step.offset_terms(self.module).filter(|(_, indices)| indices.is_empty());
        base.moved(constant.and_then(|(offset, _)| offset.try_into().ok()))
    }

    fn pointees(&self, pointer: &Fact) -> Vec<Pointee> {
        if pointer.pointees.is_empty() && self.is_settled {
            return vec![Pointee::start_of(UNKNOWN.to_owned())];
        }
        pointer.pointees.clone()
    }

    /// What `bytes` behind a pointer hold.
    pub fn read(&mut self, pointer: &Fact, bytes: &Range<i32>, is_pointer: bool) -> Fact {
        let (mut found, pointees) = (Fact::default(), self.pointees(pointer));
        for pointee in &pointees {
            let place = pointee.place(bytes);
            let global = place.path.strip_prefix('@').and_then(|name| self.module.global(name));
            let mut held = match global {
                Some(global) if global.is_read_only_global() => Fact::default(),
                _ if is_pointer => self.input(Input::Pointer(place.clone())),
                _ => self.input(Input::Memory(place.clone())),
            };
            let is_public = self.public.is_some_and(|public| public.has_place(&place));
            for (&(start, end), stored) in self.flow.stored.get(&place.path).into_iter().flatten() {
                if start < place.bytes.end && place.bytes.start < end {
                    held.join(&Fact {
                        inputs: if is_public { FixedBitSet::new() } else { stored.inputs.clone() },
                        pointees: stored.pointees.clone(),
                    });
                }
            }
            if is_pointer {
                held.pointees.push(pointee.followed(Some(bytes.start).filter(|_| *bytes != WHOLE)));
            }
            found.join(&held);
        }
        // The machine code may name the load by any of these.
        for pointee in &pointees {
            self.flow.read.entry(pointee.place(bytes)).or_default().union_with(&found.inputs);
        }
        found.inputs.union_with(&pointer.inputs);
        found
    }

    pub fn write(&mut self, pointer: &Fact, bytes: &Range<i32>, mut value: Fact) {
        value.inputs.union_with(&pointer.inputs);
        for pointee in first_names(self.pointees(pointer)) {
            let place = pointee.place(bytes);
            let Range { mut start, mut end } = place.bytes;
            if !place.is_bounded() {
                (start, end) = (start.max(pointee.array.start), end.min(pointee.array.end));
            }
            self.has_changed |=
                self.flow.stored.entry(place.path).or_default().entry((start, end)).or_default().join(&value);
        }
    }

    fn step(&mut self, number: usize, instruction: Value) -> Fact {
        self.observe(&self.joined(decisive_operands(instruction)));
        let bytes_of = |value: Value| first_bytes(self.module.bytes_of(value.ty()));
        match instruction.opcode() {
            Some(Opcode::Alloca) => {
                let count = instruction.operand(0).as_u64().unwrap_or(0);
                let size = instruction.pointee_type().map_or(0, |ty| self.module.bytes_of(ty) * count);
                Fact {
                    pointees: vec![Pointee::start_of(format!("local {size}#{number}"))],
                    ..Fact::default()
                }
            }
            Some(Opcode::GetElementPtr) => self.address(instruction),
            Some(Opcode::Load) => {
                let is_pointer = instruction.ty().scalar().is_pointer();
                self.read(&self.fact(instruction.operand(0)), &bytes_of(instruction), is_pointer)
            }
            Some(Opcode::Store) => {
                let value = instruction.operand(0);
                self.write(&self.fact(instruction.operand(1)), &bytes_of(value), self.fact(value));
                Fact::default()
            }
            // On many processors these are loops.
            Some(Opcode::AtomicRMW | Opcode::AtomicCmpXchg) => {
                let (pointer, bytes) = (self.fact(instruction.operand(0)), bytes_of(instruction.operand(1)));
                let mut fact = self.read(&pointer, &bytes, false);
                fact.join(&self.joined(instruction.operands().skip(1)));
                self.write(&pointer, &bytes, fact.clone());
                self.observe(&fact);
                fact
            }
            Some(Opcode::Call | Opcode::Invoke | Opcode::CallBr) => self.call(instruction),
            Some(Opcode::Return) => {
                let result = self.joined(instruction.operands());
                self.flow.result.join(&result);
                Fact::default()
            }
            Some(Opcode::ICmp) => {
                Fact { inputs: self.joined(instruction.operands()).inputs, ..Fact::default() }
            }
            Some(Opcode::Add | Opcode::Sub | Opcode::And | Opcode::Or | Opcode::Xor) => {
                self.joined(instruction.operands()).moved(None)
            }
            _ => self.joined(instruction.operands()),
        }
    }
}

/// The way through a pointer in a local is only a second name for what the function has stored in that local.
pub fn first_names(mut pointees: Vec<Pointee>) -> Vec<Pointee> {
    let is_second_name =
        |pointee: &Pointee| pointee.path.starts_with('[') && pointee.place(&WHOLE).is_local();
    if !pointees.iter().all(is_second_name) {
        pointees.retain(|pointee| !is_second_name(pointee));
    }
    pointees
}

pub fn first_bytes(count: u64) -> Range<i32> {
    0..i32::try_from(count).map_or(FAR, |count| count.min(FAR))
}
