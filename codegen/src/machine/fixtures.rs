//! Machine code for unit tests.

use super::snapshot::{Access, Block, Code, Instruction, Kind, Model, Operand};

/// An instruction that writes and reads these virtual registers.
pub fn op(writes: &[u32], reads: &[u32]) -> Instruction {
    let operands = |registers: &[u32], access: Access| -> Vec<Operand> {
        let operand = |&register: &u32| Operand {
            register,
            access: access | Access::VIRTUAL,
            latency: None,
            from: None,
            position: 0,
            class: None,
        };
        registers.iter().map(operand).collect()
    };
    Instruction {
        block: 0,
        kind: Kind::empty(),
        opcode: 0,
        latency: 1,
        micro_ops: 1,
        transfers: 0,
        slot: None,
        operands: [operands(writes, Access::WRITE), operands(reads, Access::READ)].concat(),
        resources: Vec::new(),
    }
}

/// A function of these blocks, each with its successors, and with eight virtual registers.
pub fn code(blocks: Vec<(&[u32], Vec<Instruction>)>) -> Code {
    let mut code = Code {
        unusual: false,
        frame_bytes: 0,
        integer_class: None,
        float_class: None,
        model: Model { issue_width: 1, window: 0, load_latency: 2, units: Vec::new() },
        classes: vec![Some(0); 8],
        blocks: Vec::new(),
        instructions: Vec::new(),
    };
    for (block, (successors, instructions)) in (0..).zip(blocks) {
        let start = code.instructions.len() as u32;
        code.instructions.extend(instructions.into_iter().map(|each| Instruction { block, ..each }));
        code.blocks.push(Block {
            frequency: 1.0,
            loop_depth: 0,
            successors: successors.to_vec(),
            live_units: Vec::new(),
            instructions: start..code.instructions.len() as u32,
        });
    }
    code
}
