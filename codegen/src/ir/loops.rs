//! Natural loops, their trip counts, and unrolling.

use std::ffi::c_void;

use super::sys::prelude::{LLVMBasicBlockRef, LLVMValueRef};
use super::{BasicBlock, Function};

type LoopVisitor = extern "C" fn(*mut c_void, LLVMBasicBlockRef, u32, LLVMBasicBlockRef);

unsafe extern "C" {
    fn insitu_linear_loops(function: LLVMValueRef, sink: *mut c_void, visit: LoopVisitor);
    fn insitu_linear_unroll(header: LLVMBasicBlockRef) -> bool;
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
            unsafe { insitu_linear_loops(self.0, (&raw mut loops).cast(), visit) }
        }
        loops
    }
}

impl NaturalLoop {
    /// Replaces the loop by copies of its body, if it can. Either way, handles into the function end.
    pub fn unroll(self) -> bool {
        let header = self.blocks[0];
        // SAFETY: a live handle.
        header.function().without_remarks(|| unsafe { insitu_linear_unroll(header.0) })
    }
}
