//! Internal: the arguments, loads and results of calls that a function's machine code branches on or divides.
//!
//! This is a trial's [`Leakage`] for a caller that judges each of them by the IR. So the trace stops at every load
//! from a named object and at every call.

use std::ops::Range;

use crate::ir::{Function, Opcode};
use crate::leakage::{Callees, Channel, Input, Leakage, Origin};
use crate::machine::probe::Probe;
use crate::target::Target;
use crate::trial::{self, TrialError};

#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Datum {
    /// A register unit on entry.
    Register(u32),
    /// Bytes of the arguments on the stack.
    Stack(Range<i32>),
    /// Bytes of the object with this path.
    Memory(String, Range<i32>),
    /// The result of this callee, or of the assembly statement with this text.
    Result(String),
}

#[derive(Debug)]
pub struct Exposure {
    pub channel: Channel,
    pub datum: Datum,
    /// The datum in words.
    pub description: String,
}

/// What the function exposes when it is compiled by its plan.
pub fn of(target: &Target, function: Function) -> Result<Vec<Exposure>, TrialError> {
    let mut callees = Callees::new();
    for call in function.instructions().filter(|it| it.is(Opcode::Call) || it.is(Opcode::Invoke)) {
        if let Some(callee) = call.operand(call.operand_count() - 1).as_function() {
            let mut opaque = Leakage::default();
            opaque.set_results(vec![Input::whole(Origin::Result(callee.name().into()))]);
            callees.insert(callee.name(), opaque);
        }
    }
    run(target, function, Probe { callees, stops_at_loads: true, ..Probe::default() })
}

/// The same, but a load also exposes what the function has stored there.
pub fn through_memory(target: &Target, function: Function) -> Result<Vec<Exposure>, TrialError> {
    run(target, function, Probe::default())
}

fn run(target: &Target, function: Function, probe: Probe) -> Result<Vec<Exposure>, TrialError> {
    if !function.can_clone() {
        return Err(TrialError::Rejected);
    }
    // The stack protector's test is on no input, but would pass for a branch on a local variable.
    let unprotected = function.clone_function();
    ["ssp", "sspstrong", "sspreq"].into_iter().for_each(|name| unprotected.remove_attribute(name));
    let leakage = trial::run(target, *unprotected, function.plan(), probe)?.trial.leakage;
    let exposure = |(channel, input, _): (Channel, &Input, _)| {
        let datum = match &input.origin {
            Origin::Register { unit, .. } => Datum::Register(*unit),
            Origin::Stack => Datum::Stack(input.bytes.clone()),
            Origin::Memory(path) => Datum::Memory(path.to_string(), input.bytes.clone()),
            Origin::Result(name) => Datum::Result(name.to_string()),
        };
        Exposure { channel, datum, description: input.to_string() }
    };
    Ok(leakage.sightings().filter(|(channel, ..)| channel.is_counted()).map(exposure).collect())
}

/// Some bytes of the object with this path, in words.
pub fn describe_memory(path: &str, bytes: Range<i32>) -> String {
    Input { origin: Origin::Memory(path.into()), bytes }.to_string()
}
