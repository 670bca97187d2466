//! Compares a function's finished code with what its source gives away.
//!
//! The optimised IR says which values are secret, and shows the branches that LLVM's optimiser has made. Those that
//! the back end makes show only in a trial, whose branches and divisions are traced back to arguments, loads and
//! calls. Each of those is then judged as the IR's.

use fixedbitset::FixedBitSet;
use insitu_codegen::exposure::{self, Datum};
use insitu_codegen::ir::{Builder, Function, IntPredicate, Opcode, Value};
use insitu_codegen::leakage::Channel;
use insitu_codegen::target::Target;
use insitu_codegen::trial::TrialError;

use super::calls::{self, Flows};
use super::flow::{Analysis, Flow, Input, decisive_operands};
use super::place::{Place, UNKNOWN};
use super::public::Public;

/// Room for the arguments of any function.
const SINK_BYTES: u64 = 4096;

/// How many operands back a source line is looked for.
const LONGEST_ORIGIN: usize = 8;

/// A branch or division on a secret.
pub struct Finding {
    pub channel: Channel,
    /// The secret, in words.
    pub secret: String,
    /// The instruction that it comes from, if that can be told.
    pub at: Option<Value>,
}

/// A function, with what is secret in it.
pub struct Secrets<'a> {
    function: Function,
    public: &'a Public,
    flow: Flow,
    secret: FixedBitSet,
}

impl<'a> Secrets<'a> {
    pub fn of(function: Function, public: &'a Public, flows: &mut Flows) -> Self {
        let flow = Analysis::run(function, Some(public), flows);
        let secret =
            (0..flow.inputs.len()).filter(|&number| public.keeps_secret(&flow.inputs[number])).collect();
        Secrets { function, public, flow, secret }
    }

    pub fn contains(&self, value: Value) -> bool {
        !self.flow.inputs_of(value).is_disjoint(&self.secret)
    }

    /// The first leak in the function's code.
    pub fn leak(&self, target: &Target) -> Result<Option<Finding>, TrialError> {
        let mut tested = FixedBitSet::new();
        for instruction in self.function.instructions() {
            for operand in decisive_operands(instruction) {
                let inputs = self.flow.inputs_of(operand);
                if let Some(number) = inputs.intersection(&self.secret).next() {
                    let channel =
                        if instruction.ty().is_void() { Channel::Branch } else { Channel::Division };
                    // A branch that LLVM has made may have no line, but what it tests has.
                    let origins = std::iter::successors(Some(operand), |it| {
                        it.operands().find(|&from| self.contains(from))
                    });
                    let mut origins = [instruction].into_iter().chain(origins.take(LONGEST_ORIGIN));
                    let at = origins.find(|it| it.location().is_some_and(|at| at.line > 0));
                    return Ok(Some(Finding { channel, secret: in_words(&self.flow.inputs[number]), at }));
                }
                tested.union_with(&inputs);
            }
        }
        let exposures = exposure::of(target, self.function)?;
        let is_argument = |datum: &Datum| matches!(datum, Datum::Register(_) | Datum::Stack(_));
        let has_arguments = exposures.iter().any(|exposure| is_argument(&exposure.datum));
        let arguments = if has_arguments { self.secret_arguments(target)? } else { Vec::new() };
        let places = self.harmless_places(&tested);
        let leak = exposures.into_iter().find(|exposure| match &exposure.datum {
            Datum::Register(_) => arguments.contains(&exposure.datum),
            Datum::Stack(bytes) => arguments.iter().any(
                |argument| matches!(argument, Datum::Stack(own) if own.start < bytes.end && bytes.start < own.end),
            ),
            Datum::Memory(path, bytes) => {
                let path = if path.is_empty() { UNKNOWN } else { path };
                let place = Place { path: path.to_owned(), bytes: bytes.clone() };
                !place.is_covered_by(&places) && !self.public.has_place(&place)
            }
            Datum::Result(name) => self.has_secret_result(name, &tested),
        });
        Ok(leak.map(|leak| Finding {
            channel: leak.channel,
            secret: leak.description,
            at: self.culprit(target, leak.channel),
        }))
    }

    /// The registers and stack slots of the secret arguments. Only the back end knows them, so it is given a function
    /// of the same type that stores those arguments and then branches on what it has stored.
    fn secret_arguments(&self, target: &Target) -> Result<Vec<Datum>, TrialError> {
        let (module, probe) = (self.function.module(), self.function.clone_function());
        probe.drop_body();
        let builder = Builder::at_end(probe.add_block());
        let byte = module.int_type(8);
        let sink = builder.alloca(byte.array_of(SINK_BYTES), 64);
        for (number, argument) in probe.arguments().into_iter().enumerate() {
            if !self.public.has_argument(number) {
                builder.store(argument, sink).make_volatile();
            }
        }
        let index = builder.load(module.size_type(), sink);
        let any = builder.load(byte, builder.gep(byte, sink, index));
        [index, any].into_iter().for_each(Value::make_volatile);
        let (again, end) = (probe.add_block(), probe.add_block());
        let is_zero = builder.icmp(IntPredicate::EQ, any, byte.zero());
        builder.cond_br(is_zero, again, end);
        builder.position_at_end(again);
        builder.store(any, sink).make_volatile();
        builder.br(again);
        builder.position_at_end(end);
        builder.trap();
        Ok(exposure::through_memory(target, *probe)?.into_iter().map(|exposure| exposure.datum).collect())
    }

    /// The places whose loads give nothing away. The machine code does not say which of the IR's loads it comes from,
    /// so a place that may also hold a secret counts only if it is a member, or if the IR branches on it.
    fn harmless_places(&self, tested: &FixedBitSet) -> Vec<Place> {
        let (harmless, secret): (Vec<_>, Vec<_>) =
            self.flow.read.iter().partition(|(_, inputs)| inputs.is_disjoint(&self.secret));
        let is_tested = |place: &Place| {
            tested.ones().any(|it| matches!(&self.flow.inputs[it], Input::Memory(own) | Input::Pointer(own) if own == place))
        };
        let is_clear = |place: &&Place| {
            place.is_bounded() && !place.is_local()
                || !secret.iter().any(|(other, _)| other.overlaps(place))
                || is_tested(place)
        };
        harmless.into_iter().map(|(place, _)| place).filter(is_clear).cloned().collect()
    }

    fn has_secret_result(&self, name: &str, tested: &FixedBitSet) -> bool {
        let is_named = |call: &Value| {
            let callee = calls::called(*call).filter(|_| !call.is_assembly());
            callee.is_some_and(|callee| callee.as_function().map(Function::name).unwrap_or_default() == name)
        };
        let is_tested = tested.ones().any(
            |it| matches!(&self.flow.inputs[it], Input::Result(own) | Input::Returned(own) if own == name),
        );
        !is_tested && self.function.instructions().filter(is_named).any(|call| self.contains(call))
    }

    /// The first instruction on secrets that has such a leak when it is compiled by itself, or else the first choice
    /// by a secret. Machine code in a trial has no source lines.
    fn culprit(&self, target: &Target, channel: Channel) -> Option<Value> {
        let deciding = |it: Value| if it.is(Opcode::Select) { 1 } else { it.operand_count() };
        let is_suspect = |it: &Value| {
            it.is_pure()
                && !it.is(Opcode::Phi)
                && it.operands().take(deciding(*it)).any(|operand| self.contains(operand))
        };
        let suspects: Vec<Value> = self.function.instructions().filter(is_suspect).collect();
        let mut tried = Vec::new();
        for &suspect in &suspects {
            let operands: Vec<_> = suspect.operands().map(|it| (it.ty(), it.is_constant())).collect();
            let kind = (suspect.opcode(), suspect.callee(), suspect.int_predicate(), suspect.ty(), operands);
            if !tried.contains(&kind) {
                if self.leaks_alone(suspect, target, channel) {
                    return Some(suspect);
                }
                tried.push(kind);
            }
        }
        suspects.into_iter().find(|it| it.is(Opcode::Select) || it.is(Opcode::ICmp))
    }

    fn leaks_alone(&self, instruction: Value, target: &Target, channel: Channel) -> bool {
        let probe = self.function.clone_function();
        probe.drop_body();
        let builder = Builder::at_end(probe.add_block());
        let outside = self.function.module().pointer_type().zero();
        let outside = builder.load(outside.ty(), builder.ptr_add(outside, SINK_BYTES));
        outside.make_volatile();
        let copy = builder.clone_instruction(instruction, |operand| {
            if operand.is_constant() {
                return operand;
            }
            let loaded = builder.load(operand.ty(), outside);
            loaded.make_volatile();
            loaded
        });
        builder.store(copy, outside).make_volatile();
        builder.trap();
        probe.verify().is_ok()
            && exposure::of(target, *probe).is_ok_and(|found| found.iter().any(|it| it.channel == channel))
    }
}

fn in_words(input: &Input) -> String {
    match input {
        Input::Argument(number) => format!("argument {}", number + 1),
        Input::Memory(place) | Input::Pointer(place) => {
            exposure::describe_memory(&place.path, place.bytes.clone())
        }
        Input::Result(name) | Input::Returned(name) if name.is_empty() => {
            "the result of an indirect call".to_owned()
        }
        Input::Result(name) | Input::Returned(name) => format!("the result of {name}"),
    }
}
