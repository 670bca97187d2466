//! Brings arithmetic back to its operands where LLVM has sunk it away from them.
//!
//! InstCombine sinks a sum into the block that uses it. Its loads cannot follow past a store or a call, so every
//! term stays live where one sum would do. An operation moves up again if that ends the life of an operand.

use insitu_codegen::ir::{BasicBlock, Effect, Function, FunctionClone, Opcode, Value};
use rustc_hash::FxHashMap;

/// The registers that must be saved for a change to be worth a trial.
const FEWEST_SAVED: usize = 4;

/// Where an instruction stands: its basic block, and the number of barriers before it in the function.
#[derive(Clone, Copy)]
struct Site {
    block: BasicBlock,
    region: usize,
    order: usize,
}

/// An operation and the operand that it is to follow.
struct Move {
    operation: Value,
    behind: Value,
}

fn is_cheap(instruction: Value) -> bool {
    use Opcode::*;
    let is_arithmetic = matches!(
        instruction.opcode(),
        Some(
            Add | Sub
                | Xor
                | And
                | Or
                | Mul
                | Shl
                | LShr
                | AShr
                | FAdd
                | FSub
                | FMul
                | FNeg
                | SExt
                | ZExt
                | Trunc
        )
    );
    is_arithmetic
        || matches!(instruction.intrinsic().as_deref(), Some("llvm.fmuladd" | "llvm.fshl" | "llvm.fshr"))
}

fn moves(function: Function) -> Vec<Move> {
    let mut loop_of = FxHashMap::default();
    let mut sites: FxHashMap<Value, Site> = FxHashMap::default();
    let (mut moves, mut saved, mut region) = (Vec::new(), 0, 0);
    for (order, instruction) in function.instructions().enumerate() {
        let block = instruction.block().expect("an instruction of the function");
        let mut site = Site { block, region, order };
        region += usize::from(instruction.effect() == Effect::Barrier && !instruction.is(Opcode::Phi));
        let operands: Vec<Value> =
            instruction.operands().filter(|operand| operand.opcode().is_some()).collect();
        let known: Option<Vec<Site>> = operands.iter().map(|operand| sites.get(operand).copied()).collect();
        let latest = known.iter().flatten().zip(&operands).max_by_key(|(site, _)| site.order);
        if let Some((&target, &behind)) =
            latest.filter(|(it, _)| it.region != site.region && is_cheap(instruction))
        {
            if loop_of.is_empty() {
                loop_of = innermost_loops(function);
            }
            let dying =
                operands.iter().filter(|operand| operand.users().all(|user| user == instruction)).count();
            // All operands lie in one block, so a place behind the latest is behind them all.
            let fits = known.iter().flatten().all(|other| other.block == target.block)
                && loop_of[&target.block] == loop_of[&block]
                && behind.next().is_some()
                && !behind.is(Opcode::Phi);
            if dying > 0 && fits {
                moves.push(Move { operation: instruction, behind });
                (saved, site) = (saved + dying - 1, target);
            }
        }
        sites.insert(instruction, site);
    }
    if saved >= FEWEST_SAVED { moves } else { Vec::new() }
}

/// The header of the innermost loop around each block.
fn innermost_loops(function: Function) -> FxHashMap<BasicBlock, Option<BasicBlock>> {
    let mut headers: FxHashMap<_, _> = function.blocks().into_iter().map(|block| (block, None)).collect();
    for found in function.natural_loops() {
        headers.extend(found.blocks.iter().map(|&block| (block, Some(found.blocks[0]))));
    }
    headers
}

/// A clone in which the operations have moved, if any can.
pub(crate) fn hoisted(function: Function) -> Option<FunctionClone> {
    let moves = Some(moves(function)).filter(|moves| !moves.is_empty())?;
    let clone = function.clone_function();
    let copies: FxHashMap<Value, Value> = function.instructions().zip(clone.instructions()).collect();
    // Several operations may wait for one operand and for each other, so each goes behind the one before it.
    let mut anchors: FxHashMap<Value, Value> = FxHashMap::default();
    let mut tails: FxHashMap<Value, Value> = FxHashMap::default();
    for [operation, behind] in moves.iter().map(|it| [copies[&it.operation], copies[&it.behind]]) {
        let anchor = anchors.get(&behind).copied().unwrap_or(behind);
        let tail = tails.insert(anchor, operation).unwrap_or(anchor);
        anchors.insert(operation, anchor);
        operation.move_before(tail.next().expect("an operand that ends no block"));
    }
    Some(clone)
}
