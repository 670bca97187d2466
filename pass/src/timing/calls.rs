//! What flows through a call.

use std::rc::Rc;

use insitu_codegen::ir::{Function, Opcode, Value};
use rustc_hash::FxHashMap;

use super::flow::{Analysis, Fact, Flow, Input, first_bytes, first_names};
use super::place::{self, FAR, Place, Pointee, WHOLE};
use super::public::Public;

/// The library's routines that branch on all that they are given, and that a compiler may expand in place.
const BRANCHING: &str = "memcmp bcmp memchr memrchr strlen strnlen strcmp strncmp strchr strrchr strcpy strncpy \
    stpcpy strcat strstr sqrt sqrtf sqrtl fmod fmodf fmodl pow powf powl";

/// The flows of a module's functions, each computed when it is first needed.
pub struct Flows {
    /// Whether the module is as the front end left it.
    is_source: bool,
    /// `None` while a function's own callees are being analysed.
    known: FxHashMap<Function, Option<Rc<Flow>>>,
}

impl Flows {
    pub fn of_source() -> Self {
        Flows { is_source: true, known: FxHashMap::default() }
    }

    pub fn of_optimised_code() -> Self {
        Flows { is_source: false, known: FxHashMap::default() }
    }

    pub fn get(&mut self, function: Function) -> Option<Rc<Flow>> {
        if let Some(known) = self.known.get(&function) {
            return known.clone();
        }
        self.known.insert(function, None);
        let flow = if !self.is_source {
            Analysis::run(function, Some(&Public::recorded(function).unwrap_or_default()), self)
        } else if function.can_clone() {
            // A front end keeps every variable in memory. This pass makes values of them, and adds no branch.
            let copy = function.clone_function();
            copy.remove_attribute("optnone");
            copy.run_passes("sroa<preserve-cfg>", None).expect("LLVM has this pass");
            Analysis::run(*copy, None, self)
        } else {
            Analysis::run(function, None, self)
        };
        self.known.insert(function, Some(Rc::new(flow)));
        self.known[&function].clone()
    }
}

/// What a call, of whichever kind, calls.
pub fn called(call: Value) -> Option<Value> {
    let is_call = matches!(call.opcode(), Some(Opcode::Call | Opcode::Invoke | Opcode::CallBr));
    is_call.then(|| call.operand(call.operand_count() - 1).without_alias())
}

/// The callee, if the module has the body that will run.
pub fn known_callee(call: Value) -> Option<Function> {
    called(call)?.as_function().filter(|callee| !callee.is_declaration() && !callee.is_interposable())
}

/// One call of a known function.
struct Entry<'a> {
    callee: &'a Flow,
    arguments: Vec<Fact>,
    /// The caller's value for each input of the callee, once it has been needed.
    inputs: Vec<Option<Fact>>,
}

impl Analysis<'_> {
    pub fn call(&mut self, call: Value) -> Fact {
        let operands: Vec<Value> = call.operands().take(call.operand_count() - 1).collect();
        let name = called(call).and_then(Value::as_function).map(Function::name).unwrap_or_default();
        // Under LTO, a function that the source only declared may have got a body since.
        let was_unknown = self.public.is_some_and(|public| public.has_result(&name));
        if let Some(callee) =
            known_callee(call).filter(|_| !was_unknown).and_then(|callee| self.flows.get(callee))
        {
            let arguments = operands.iter().map(|&operand| self.fact(operand)).collect();
            let mut fact =
                self.enter(Entry { callee: &callee, arguments, inputs: vec![None; callee.inputs.len()] });
            fact.join(&self.input(Input::Returned(name)));
            return fact;
        }
        let routine = name.trim_start_matches("llvm.").trim_start_matches('_').trim_end_matches("_chk");
        let routine = routine.split('.').next().unwrap_or(routine);
        let mut fact = self.joined(operands.iter().copied());
        if let ("memcpy" | "memmove" | "memset", &[to, from, length, ..]) = (routine, &operands[..]) {
            let bytes = length.as_u64().map_or(0..FAR, first_bytes);
            let value = if routine == "memset" {
                self.fact(from)
            } else {
                self.read(&self.fact(from), &bytes, false)
            };
            self.write(&self.fact(to), &bytes, value);
            self.observe(&self.fact(length));
            return self.fact(to);
        }
        let is_branching = BRANCHING.split_whitespace().any(|known| known == routine);
        if !is_branching && !name.starts_with("llvm.") && !call.is_assembly() {
            return self.unknown_call(call, name, &operands);
        }
        // An intrinsic or an assembly statement computes with its operands and with what they point to.
        let (effects, is_marker) = (call.memory_effects(), routine == "lifetime");
        let pointers =
            operands.iter().enumerate().filter(|(_, it)| it.ty().scalar().is_pointer() && !is_marker);
        for (_, &pointer) in pointers.clone().filter(|_| effects.reads_arguments || is_branching) {
            if !call.is_pin() {
                fact.inputs.union_with(&self.read(&self.fact(pointer), &WHOLE, false).inputs);
            }
        }
        for (index, &pointer) in pointers.filter(|_| effects.writes_arguments && !call.is_assembly()) {
            if !call.only_reads_argument(index) && (!is_branching || index == 0 && routine.contains("cpy")) {
                self.write(
                    &self.fact(pointer),
                    &WHOLE,
                    Fact { inputs: fact.inputs.clone(), ..Fact::default() },
                );
            }
        }
        if is_branching {
            self.observe(&fact);
        }
        if call.is_pin() { fact } else { fact.moved(None) }
    }

    /// No compiler can see through such a call, so what comes of it is a new input. The result may still follow from
    /// the arguments, as that of `abs` does. Memory other than the locals is an input in any case.
    fn unknown_call(&mut self, call: Value, name: String, operands: &[Value]) -> Fact {
        let mut result = self.input(Input::Result(name));
        for (index, &operand) in operands.iter().enumerate() {
            let mut locals = Fact { pointees: first_names(self.fact(operand).pointees), ..Fact::default() };
            locals.pointees.retain(|pointee| pointee.place(&WHOLE).is_local());
            if !locals.pointees.is_empty() && !call.only_reads_argument(index) {
                self.write(&locals, &WHOLE, result.clone());
            }
        }
        if call.ty().is_pointer() {
            result = Fact::default();
        }
        result.inputs.union_with(&self.joined(operands.iter().copied()).inputs);
        result
    }

    fn enter(&mut self, mut entry: Entry) -> Fact {
        let callee = entry.callee;
        let observed =
            self.translate(&mut entry, &Fact { inputs: callee.observed.clone(), ..Fact::default() });
        self.observe(&observed);
        for (path, stores) in &callee.stored {
            let Some(pointer) = self.resolve(&entry, path) else { continue };
            for (&(start, end), value) in stores {
                let value = self.translate(&mut entry, value);
                self.write(&pointer, &(start..end), value);
            }
        }
        self.translate(&mut entry, &callee.result)
    }

    /// The caller's pointer to an object of the callee's, unless that is one of its locals.
    fn resolve(&mut self, entry: &Entry, path: &str) -> Option<Fact> {
        if let Some((holder, offset)) = place::holder(path) {
            let holder = self.resolve(entry, holder)?;
            return Some(self.read(&holder, &offset.map_or(WHOLE, |offset| offset..offset + 1), true));
        }
        match path.strip_prefix('%') {
            Some(number) => entry.arguments.get(number.parse::<usize>().ok()?).cloned(),
            None if path.starts_with("local ") => None,
            None => Some(Fact { pointees: vec![Pointee::start_of(path.to_owned())], ..Fact::default() }),
        }
    }

    fn translate_input(&mut self, entry: &Entry, input: &Input) -> Fact {
        match input {
            Input::Argument(number) => entry.arguments.get(*number).cloned().unwrap_or_default(),
            Input::Memory(place) | Input::Pointer(place) => match self.resolve(entry, &place.path) {
                Some(pointer) => self.read(&pointer, &place.bytes, matches!(input, Input::Pointer(_))),
                // If the callee is inlined, its local becomes the caller's.
                None if place.is_member_of_local() && self.public.is_none() => {
                    let path = place.path.split('#').next().unwrap_or_default().to_owned();
                    self.input(Input::Memory(Place { path, ..place.clone() }))
                }
                None => Fact::default(),
            },
            Input::Result(_) => self.input(input.clone()),
            Input::Returned(_) => Fact::default(),
        }
    }

    /// A fact of the callee's in the caller's terms.
    fn translate(&mut self, entry: &mut Entry, fact: &Fact) -> Fact {
        let mut translated = Fact::default();
        for number in fact.inputs.ones() {
            if entry.inputs[number].is_none() {
                entry.inputs[number] = Some(self.translate_input(entry, &entry.callee.inputs[number]));
            }
            entry.inputs[number].iter().for_each(|own| translated.inputs.union_with(&own.inputs));
        }
        for pointee in &fact.pointees {
            translated.join(&self.resolve(entry, &pointee.path).unwrap_or_default().moved(pointee.offset));
        }
        translated
    }
}
