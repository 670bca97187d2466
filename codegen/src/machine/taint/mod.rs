//! Traces the branches, divisions and addresses of finished machine code back to the function's inputs.
//!
//! One pass over each block builds the graph of data dependences, through registers, spill slots and other
//! memory (`builder`). What a callee observes is observed of its arguments at the call (`calls`). The operands that
//! an observer sees are then followed backwards, across blocks on demand, so only the counters and pointers of
//! constant-time code are ever visited (`tracer`).
//!
//! Dependence through control needs no tracing, since the branch that causes it is itself observed. Nor does a
//! store that reaches a load through another pointer, or through a callee: whatever that load finds is an input,
//! and is the same in every correct compilation.

mod builder;
mod calls;
mod graph;
mod tracer;

use rustc_hash::FxHashMap;

use super::probe::Probe;
use super::session::Session;
use super::snapshot::{Code, Kind};
use crate::leakage::Leakage;
use builder::{Builder, Facts};
pub use calls::copies_by_index;
use tracer::Tracer;

/// What the finished function's timing may tell about its inputs.
pub fn leakage(session: &mut Session, code: &Code, triple: &str, probe: &Probe) -> Leakage {
    let callees = &probe.callees;
    let accesses = session.accesses(!callees.is_empty());
    let mut builder = Builder::new(session, code, triple);
    builder.copies_by_index = probe.copies_by_index;
    let mut opcodes = FxHashMap::default();
    for ((at, instruction), accesses) in (0..).zip(&code.instructions).zip(accesses) {
        if instruction.is(Kind::META) {
            continue;
        }
        let symbol = if instruction.is(Kind::CALL | Kind::ASSEMBLY) { session.symbol(at) } else { None };
        let (opcode, divides) = opcodes.entry(instruction.opcode).or_insert_with(|| {
            let name = session.opcode_name(instruction.opcode);
            (name.as_str().into(), divides(&name.to_uppercase()))
        });
        let callee = symbol.as_ref().filter(|_| instruction.is(Kind::CALL));
        let facts = Facts {
            at,
            instruction,
            callee: callee.and_then(|symbol| callees.get(&symbol.name)),
            symbol,
            opcode,
            divides: *divides,
            block: code.block_of(at),
        };
        builder.add(&facts, accesses);
    }
    Tracer::new(&builder.graph, code, session, probe).leakage()
}

fn divides(opcode: &str) -> bool {
    ["DIV", "REM", "SQRT"].iter().any(|part| opcode.contains(part)) || opcode.starts_with("MOD")
}
