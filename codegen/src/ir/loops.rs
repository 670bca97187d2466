//! The order of basic blocks, natural loops, their trip counts, and unrolling.

use std::ffi::c_void;

use rustc_hash::FxHashSet;

use super::sys::core::*;
use super::sys::prelude::{LLVMBasicBlockRef, LLVMValueRef};
use super::{BasicBlock, Function, Value, copy_text};

type LoopVisitor = extern "C" fn(*mut c_void, LLVMBasicBlockRef, u32, LLVMBasicBlockRef);

unsafe extern "C" {
    fn insitu_loops(function: LLVMValueRef, sink: *mut c_void, visit: LoopVisitor);
    fn insitu_unroll(header: LLVMBasicBlockRef) -> bool;
}

/// A natural loop.
#[derive(Clone, Debug)]
pub struct NaturalLoop {
    /// Its blocks, those of inner loops too. The header comes first.
    pub blocks: Vec<BasicBlock>,
    /// How often the header runs, if that is a constant.
    pub trips: Option<u32>,
}

impl Function {
    /// The blocks that the entry reaches, each before those that it dominates.
    pub fn reverse_postorder(self) -> Vec<BasicBlock> {
        self.reverse_postorder_among(self.blocks().into_iter().collect())
    }

    /// The same for the graph that has only the given blocks.
    pub fn reverse_postorder_among(self, mut unseen: FxHashSet<BasicBlock>) -> Vec<BasicBlock> {
        let mut visit = |block: &BasicBlock| unseen.take(block).map(|block| (block, block.successors()));
        let (mut order, mut path) = (Vec::new(), Vec::from_iter(self.blocks().first().and_then(&mut visit)));
        while let Some((block, successors)) = path.last_mut() {
            match successors.pop() {
                Some(next) => path.extend(visit(&next)),
                None => {
                    order.push(*block);
                    path.pop();
                }
            }
        }
        order.reverse();
        order
    }

    /// The loops, each before those inside it.
    pub fn natural_loops(self) -> Vec<NaturalLoop> {
        extern "C" fn visit(sink: *mut c_void, header: LLVMBasicBlockRef, trips: u32, at: LLVMBasicBlockRef) {
            // SAFETY: `sink` is the vector below, which nothing else touches during the call.
            let loops = unsafe { &mut *sink.cast::<Vec<NaturalLoop>>() };
            match loops.last_mut() {
                Some(last) if last.blocks[0].0 == header => last.blocks.push(BasicBlock(at)),
                _ => loops
                    .push(NaturalLoop { blocks: vec![BasicBlock(at)], trips: (trips > 0).then_some(trips) }),
            }
        }
        let mut loops: Vec<NaturalLoop> = Vec::new();
        if !self.is_declaration() {
            // SAFETY: a definition, and the sink that `visit` expects.
            unsafe { insitu_loops(self.0, (&raw mut loops).cast(), visit) }
        }
        loops
    }
}

/// What a loop's metadata says against unrolling it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum NoUnroll {
    /// Either the source forbids it, or LLVM has already unrolled the loop as far as it wants to.
    Unexplained,
    /// The source forbids it. Only [`Function::mark_unroll_pragmas`] can tell.
    Pragma,
}

const NO_UNROLL: &str = "llvm.loop.unroll.disable";

/// The entry of a branch's loop metadata that forbids unrolling.
struct Ban {
    list: LLVMValueRef,
    position: u32,
    fields: Vec<LLVMValueRef>,
}

impl Ban {
    fn of(branch: Value) -> Option<Ban> {
        // SAFETY: an instruction. Each node is checked before its operands are copied to a vector of their number.
        unsafe {
            let operands = |node: LLVMValueRef| {
                let is_node = !node.is_null() && !LLVMIsAMDNode(node).is_null();
                let mut all = vec![
                    std::ptr::null_mut();
                    if is_node { LLVMGetMDNodeNumOperands(node) as usize } else { 0 }
                ];
                if is_node {
                    LLVMGetMDNodeOperands(node, all.as_mut_ptr());
                }
                all
            };
            let kind = LLVMGetMDKindIDInContext(LLVMGetValueContext(branch.0), c"llvm.loop".as_ptr(), 9);
            let list = LLVMGetMetadata(branch.0, kind);
            (0..).zip(operands(list)).skip(1).find_map(|(position, entry)| {
                let (fields, mut length) = (operands(entry), 0);
                let name = LLVMGetMDString(*fields.first().filter(|name| !name.is_null())?, &mut length);
                (copy_text(name, length as usize) == NO_UNROLL).then_some(Ban { list, position, fields })
            })
        }
    }
}

impl Function {
    /// In a function that has not been optimised yet, marks each ban on unrolling as the source's own: it gets an
    /// explicit `true`, which LLVM reads alike and never writes. Says whether there were any.
    pub fn mark_unroll_pragmas(self) -> bool {
        let branches = self.blocks().into_iter().filter_map(BasicBlock::terminator);
        let bans: Vec<Ban> = branches.filter_map(Ban::of).collect();
        let yes = self.module().int_type(1).const_int(1);
        for Ban { list, position, fields } in &bans {
            // SAFETY: a node with an operand at this position, and a new node of two fields.
            unsafe {
                let mut fields = [fields[0], yes.0].map(|field| LLVMValueAsMetadata(field));
                let entry =
                    LLVMMDNodeInContext2(LLVMGetValueContext(yes.0), fields.as_mut_ptr(), fields.len());
                LLVMReplaceMDNodeOperandWith(*list, *position, entry);
            }
        }
        !bans.is_empty()
    }
}

impl NaturalLoop {
    /// Whether the loop's metadata forbids unrolling.
    pub fn no_unroll(&self) -> Option<NoUnroll> {
        let latches = self.blocks.iter().filter(|block| block.successors().contains(&self.blocks[0]));
        let bans = latches.filter_map(|latch| Ban::of(latch.terminator()?));
        bans.map(|ban| if ban.fields.len() > 1 { NoUnroll::Pragma } else { NoUnroll::Unexplained }).max()
    }

    /// Replaces the loop by copies of its body, if it can. Either way, handles into the function end.
    pub fn unroll(self) -> bool {
        let header = self.blocks[0];
        // SAFETY: a live handle.
        header.function().without_remarks(|| unsafe { insitu_unroll(header.0) })
    }
}
