//! Whether insitu's object is worth having in place of GCC's.
//!
//! The pass compares each function with what clang makes of it, but the user had GCC, whose code is often much
//! smaller. So the pass's rule on growth is applied once more, to the whole object and against GCC's bytes.

use insitu::growth::{BYTES_FOR_TIME, FREE_GROWTH, NEGLIGIBLE_GROWTH, SPEED_FOR_GROWTH};
use insitu::report::{FunctionReport, Report};

use super::object::Object;
use crate::cc::compiler::Declined;

/// What the file is optimised for, and by how many bytes a rewritten function may grow.
#[derive(Clone, Copy)]
pub enum Objective {
    Speed { growth: u32 },
    Size { growth: u32 },
}

/// How many bytes the object may have beyond GCC's.
fn allowance(rewritten: &[&FunctionReport], own: &Object, gcc: &Object, objective: Objective) -> u64 {
    let growth = match objective {
        Objective::Speed { growth } => growth,
        Objective::Size { growth } => return u64::from(growth) * rewritten.len() as u64,
    };
    let size = |object: &Object, function: &FunctionReport| {
        object.functions.get(&function.name).copied().unwrap_or(0)
    };
    let (mut share, mut earned) = (NEGLIGIBLE_GROWTH, 0);
    for function in rewritten {
        let time = function.after.cycles / function.before.cycles.max(1.0);
        // A small function that gains much does not pay for the growth of the large ones beside it.
        let part = size(own, function) as f64 / own.functions.values().sum::<u64>().max(1) as f64;
        share += part * BYTES_FOR_TIME * (1.0 - time).max(0.0);
        if time * SPEED_FOR_GROWTH <= 1.0 {
            let tables: usize = function.nests.iter().map(|nest| nest.table_bytes).sum();
            earned +=
                (size(own, function) + tables as u64).saturating_sub(size(gcc, function)).min(growth.into());
        }
    }
    let bytes = gcc.bytes as f64;
    ((bytes * share.min(FREE_GROWTH - 1.0)) as u64).max(earned + (bytes * NEGLIGIBLE_GROWTH) as u64)
}

/// Fails unless insitu has rewritten a function, and the gain pays for the object's size.
pub fn check(report: &Report, own: &Object, gcc: &Object, objective: Objective) -> Result<(), Declined> {
    let rewritten: Vec<_> =
        report.functions.iter().filter(|function| function.winner != "original").collect();
    if rewritten.is_empty() {
        return Err(Declined::new(format!(
            "insitu rewrote no function in it; GCC's object has {} bytes",
            gcc.bytes
        )));
    }
    let most = gcc.bytes + allowance(&rewritten, own, gcc, objective);
    if own.bytes > most {
        return Err(Declined::new(format!(
            "insitu's object would have {} bytes against GCC's {}, and its gain pays for {most}",
            own.bytes, gcc.bytes
        )));
    }
    Ok(())
}
