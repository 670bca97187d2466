//! Explaining where a block ends, from the instructions that read its outputs.

use insitu_algebra::word::Domain;
use insitu_codegen::ir::{Opcode, Value};

use super::decode::{decode, is_additive};
use super::region::Region;
use super::{Block, Reason};

/// Why `reader`, which reads an output of `block`, is no part of it. Stores, comparisons and the like need no
/// explanation.
pub(super) fn explain(region: &Region, block: &Block, reader: Value) -> Option<Reason> {
    let opcode = reader.opcode()?;
    let modular = matches!(block.domain, Domain::Modular(_));
    let is_funnel = || matches!(reader.intrinsic().as_deref(), Some("llvm.fshl" | "llvm.fshr"));
    let inside = region.position(reader).is_some();
    let linear = if inside { region.linear(reader) } else { decode(reader) };
    Some(match (opcode, linear) {
        (Opcode::UDiv | Opcode::SDiv | Opcode::URem | Opcode::SRem | Opcode::FDiv, _) => Reason::Rounding,
        (Opcode::LShr | Opcode::AShr, Some(_)) if modular => Reason::Rounding,
        (Opcode::SExt | Opcode::ZExt | Opcode::Trunc | Opcode::FPExt | Opcode::FPTrunc, _) => {
            let continues = reader.users().any(|user| user.opcode().is_some_and(is_additive));
            return continues.then_some(Reason::Width);
        }
        (_, Some(linear)) if linear.domain != block.domain && !linear.ambiguous => Reason::MixedRings,
        (_, Some(_)) if inside => Reason::NotConvex,
        (_, Some(_)) => Reason::Barrier,
        // Linear on its own, so it is either an address or a product of two sums.
        (Opcode::Mul | Opcode::FMul, None) => Reason::Product,
        _ if decode(reader).is_some() => return block.domain.is_real().then_some(Reason::Product),
        (Opcode::And | Opcode::Or, None) => Reason::Product,
        (Opcode::Shl | Opcode::LShr | Opcode::AShr, None) => Reason::VariableShift,
        (Opcode::Call, None) if is_funnel() => Reason::VariableShift,
        _ => return None,
    })
}
