//! What is known of a function whatever its arguments are: its graph, and the offsets that its addresses add.

use insitu_codegen::ir::inspect::Evolution;
use insitu_codegen::ir::{Function, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::span::Offsets;
use crate::cfg::Cfg;

/// What is known of a normalised function whatever its arguments are.
pub struct Body {
    pub cfg: Cfg,
    pub instructions: Vec<Value>,
    /// The index of each instruction in that list.
    pub positions: FxHashMap<Value, usize>,
    /// What each `getelementptr` may add to its pointer.
    pub steps: FxHashMap<Value, Offsets>,
    pub views: Vec<View>,
}

/// An offset from a pointer in memory, through which nothing is written.
pub struct View {
    pub address: Value,
    /// The loads through it, in callees too.
    pub loads: Vec<Value>,
}

impl View {
    fn of(address: Value) -> Option<Self> {
        if !address.is(Opcode::GetElementPtr) || !address.operand(0).is(Opcode::Load) {
            return None;
        }
        let (mut pending, mut seen, mut loads) = (vec![address], FxHashSet::default(), Vec::new());
        while let Some(pointer) = pending.pop() {
            if !seen.insert(pointer) {
                continue;
            }
            for user in pointer.users() {
                match (user.opcode()?, user.callee()) {
                    (Opcode::Load, _) => loads.push(user),
                    (Opcode::ICmp, _) => {}
                    (Opcode::GetElementPtr | Opcode::Phi | Opcode::Select, _) => pending.push(user),
                    (_, Some(callee)) if !callee.is_declaration() => {
                        let pairs = user.operands().zip(callee.arguments());
                        pending.extend(
                            pairs
                                .filter(|&(argument, _)| argument == pointer)
                                .map(|(_, parameter)| parameter),
                        );
                    }
                    _ => return None,
                }
            }
        }
        Some(View { address, loads })
    }
}

/// The facts about a function that do not depend on its arguments.
pub fn body_of(function: Function) -> Body {
    let cfg = Cfg::new(function);
    let instructions = cfg.instructions();
    let evolution = Evolution::new(function);
    let addresses = instructions.iter().filter(|value| value.is(Opcode::GetElementPtr));
    let steps =
        addresses.map(|&address| (address, step_of(address, &evolution).unwrap_or(Offsets::ANY))).collect();
    let views = instructions.iter().copied().filter_map(View::of).collect();
    Body { cfg, positions: instructions.iter().copied().zip(0..).collect(), instructions, steps, views }
}

/// What a `getelementptr` may add to its pointer.
fn step_of(address: Value, evolution: &Evolution) -> Option<Offsets> {
    let module = address.block()?.function().module();
    let (constant, terms) = address.offset_terms(module)?;
    let declared = field_length(address);
    terms.into_iter().try_fold(Offsets::exactly(constant), |sum, (index, scale)| {
        let (low, high) = evolution.signed_range(index, address)?;
        let (low, high) =
            declared.map_or((low, high), |length| (low.clamp(0, length - 1), high.clamp(0, length - 1)));
        // An index such as 2*i steps over every other element.
        let spacing = index.possible_bits(module)?.trailing_zeros().min(16);
        Some(sum.plus(Offsets::scaled(scale.checked_mul(1 << spacing)?, low >> spacing, high >> spacing)))
    })
}

/// The length of the array of scalars that an address indexes, if the address is only loaded from or stored to.
fn field_length(address: Value) -> Option<i128> {
    let array = address.pointee_type()?;
    let members = array.members()?;
    // Code that runs off the end of one row of a matrix into the next is common enough.
    let is_row = address
        .operand(0)
        .pointee_type()
        .is_some_and(|outer| outer != array && outer.array_element() != outer);
    let is_accessed =
        |user: Value| user.is(Opcode::Load) || (user.is(Opcode::Store) && user.operand(0) != address);
    let is_element =
        address.operand_count() == 3 && address.operand(1).is_null() && !address.operand(2).is_constant();
    (is_element && !is_row && members.len() > 1 && members[0].is_scalar() && address.users().all(is_accessed))
        .then_some(members.len() as i128)
}
