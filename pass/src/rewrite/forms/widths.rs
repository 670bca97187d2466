//! Moving extensions and truncations from the middle of linear code to its inputs.
//!
//! A truncation commutes with sums, products and left shifts. An extension commutes with XOR always, and with the
//! others where `nsw` or `nuw` promises that the narrow operation does not wrap. Nothing is widened beyond a
//! machine word.

use insitu_codegen::ir::{Builder, Function, Opcode, Type, Value};
use rustc_hash::FxHashMap;

use crate::find::{decode, number};

/// The longest chain of operations that a conversion is moved through.
const DEEPEST: u32 = 128;

/// Moves the conversions that lie between sums, and tells whether there were any.
pub(super) fn unify(function: Function, word: u32) -> bool {
    let mut changed = false;
    for block in function.blocks() {
        let mut mover = Mover::default();
        for conversion in block.instructions() {
            let Some(opcode @ (Opcode::SExt | Opcode::ZExt | Opcode::Trunc)) = conversion.opcode() else {
                continue;
            };
            let fits = conversion.ty().scalar().int_width().is_some_and(|bits| bits <= word);
            let is_added = |user: Value| {
                decode(user)
                    .is_some_and(|linear| linear.operation.combines() || user.opcode() == Some(Opcode::Mul))
            };
            if fits && commutes(opcode, conversion.operand(0), conversion) && conversion.users().any(is_added)
            {
                conversion.replace_with(mover.convert(opcode, conversion.operand(0), conversion, DEEPEST));
                changed = true;
            }
        }
    }
    changed
}

/// Whether converting the operands of `value` gives what `conversion` would make of its result.
fn commutes(opcode: Opcode, value: Value, conversion: Value) -> bool {
    let is_linear = match value.opcode().filter(|_| value.block() == conversion.block()) {
        Some(Opcode::Xor) => return true,
        Some(Opcode::Add | Opcode::Sub) => true,
        Some(Opcode::Mul) => number(value.operand(1)).is_some(),
        Some(Opcode::Shl) => {
            let width = |ty: Type| u128::from(ty.scalar().int_width().unwrap_or(0));
            number(value.operand(1))
                .is_some_and(|amount| amount + 1 < width(conversion.ty()).min(width(value.ty())))
        }
        _ => false,
    };
    is_linear
        && match opcode {
            Opcode::SExt => value.has_nsw(),
            Opcode::ZExt => value.has_nuw(),
            _ => true,
        }
}

/// The conversions made so far in one basic block.
#[derive(Default)]
struct Mover {
    known: FxHashMap<(Value, Type, bool), Value>,
}

impl Mover {
    /// `value` converted to the type of `conversion`, in front of which any new instructions go.
    fn convert(&mut self, opcode: Opcode, value: Value, conversion: Value, depth: u32) -> Value {
        let (ty, key) = (conversion.ty(), (value, conversion.ty(), opcode == Opcode::SExt));
        if let Some(&known) = self.known.get(&key) {
            return known;
        }
        let converted = match value.opcode() {
            Some(operation) if depth > 0 && commutes(opcode, value, conversion) => {
                let [left, right] =
                    [0, 1].map(|at| self.convert(opcode, value.operand(at), conversion, depth - 1));
                Builder::before(conversion).binary(operation, left, right)
            }
            Some(Opcode::SExt | Opcode::ZExt) if value.operand(0).ty() == ty => value.operand(0),
            _ => Builder::before(conversion).cast(opcode, value, ty),
        };
        *self.known.entry(key).or_insert(converted)
    }
}
