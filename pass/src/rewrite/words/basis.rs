//! Holds the values of a web in another basis, where its rounds repay the conversions at its borders.
//!
//! Bit interleaving (Bertoni et al., *Keccak implementation overview*, section 2.1) keeps the even bits of a 64-bit word in
//! one register and the odd bits in another, so that a rotation is two of 32 bits. A vector lane gives a word the
//! three-input and rotating instructions of AVX-512 and of Arm's SHA-3 extension, and 32 registers.

use insitu_codegen::ir::{Builder, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::edit::{Carried, Edit, Replacement};
use super::freeze::make_definite;
use super::web::{Flow, Gate, builder_behind, inputs, join, rotate, split};

/// The distances of the exchanges that interleave a word, in their order.
const EXCHANGES: [u32; 5] = [16, 8, 4, 2, 1];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Basis {
    /// The even bits, then the odd bits.
    Interleaved,
    /// The first lane of a 128-bit vector.
    Lane,
}

/// Exchanges the bits of `low` whose position has the bit `distance` with those of `high` whose position lacks it.
/// Five of these move the lowest bit of a position to the top, where it chooses the register.
fn exchange(builder: &Builder, [low, high]: [Value; 2], distance: u32) -> [Value; 2] {
    use Opcode::{And, LShr, Or, Shl, Xor};
    let with = |opcode, value: Value, number: u32| {
        builder.binary(opcode, value, value.ty().const_int(number.into()))
    };
    let mask = u32::MAX / ((1 << distance) + 1);
    if distance == 16 {
        // In this form each is one `pkhbt` or `pkhtb`.
        let lower = builder.binary(Or, with(And, low, mask), with(Shl, high, distance));
        return [lower, builder.binary(Or, with(And, high, !mask), with(LShr, low, distance))];
    }
    let difference = with(And, builder.binary(Xor, with(LShr, low, distance), high), mask);
    [builder.binary(Xor, low, with(Shl, difference, distance)), builder.binary(Xor, high, difference)]
}

impl Basis {
    fn part_type(self, word: Type) -> Type {
        match self {
            Basis::Interleaved => word.sibling_integer(32),
            Basis::Lane => word.vector_of(128 / word.int_width().expect("a word")),
        }
    }

    /// The bits of a word that each part holds.
    fn layout(self, width: u32) -> Vec<Vec<u32>> {
        match self {
            Basis::Interleaved => (0..2).map(|first| (first..width).step_by(2).collect()).collect(),
            Basis::Lane => vec![(0..width).collect()],
        }
    }

    fn enter(self, builder: &Builder, word: Value) -> Vec<Value> {
        let ty = self.part_type(word.ty());
        match (self, word.splat_bits()) {
            (Basis::Interleaved, _) => {
                EXCHANGES.iter().fold(split(builder, word), |pair, &by| exchange(builder, pair, by)).into()
            }
            (Basis::Lane, Some(bits)) => vec![ty.const_int(bits)],
            (Basis::Lane, None) => vec![builder.with_member(ty.zero(), 0, word)],
        }
    }

    fn leave(self, builder: &Builder, parts: &[Value]) -> Value {
        match self {
            Basis::Interleaved => join(
                builder,
                EXCHANGES.iter().rfold([parts[0], parts[1]], |pair, &by| exchange(builder, pair, by)),
            ),
            Basis::Lane => builder.member(parts[0], 0),
        }
    }

    fn rotate(self, builder: &Builder, parts: &[Value], left: u32) -> Vec<Value> {
        match self {
            Basis::Interleaved => {
                let odd = left as usize % 2;
                vec![rotate(builder, parts[odd], left.div_ceil(2)), rotate(builder, parts[1 - odd], left / 2)]
            }
            Basis::Lane => vec![rotate(builder, parts[0], left)],
        }
    }
}

/// How many conversions a run of the function makes at the borders of a web.
pub(super) fn conversions(flow: &Flow, web: &[Value]) -> f64 {
    let members: FxHashSet<Value> = web.iter().copied().collect();
    let (mut entries, mut exits, mut total) = (FxHashSet::default(), FxHashSet::default(), 0.0);
    for &gate in web {
        let outside = inputs(gate).filter(|input| !members.contains(input) && !input.is_constant());
        total += outside.filter(|&input| entries.insert(input)).map(|input| flow.weight(input)).sum::<f64>();
        let users = gate.users().filter(|user| !members.contains(user) && exits.insert((gate, user.block())));
        total += users.map(|user| flow.weight(user)).sum::<f64>();
    }
    total
}

/// The parts that stand for each word.
struct Parts<'a> {
    flow: &'a Flow,
    basis: Basis,
    known: FxHashMap<Value, Vec<Value>>,
}

impl Parts<'_> {
    /// A word from outside the web is converted once, where it is defined.
    fn of(&mut self, word: Value) -> Vec<Value> {
        let enter = || self.basis.enter(&builder_behind(word, self.flow.function), word);
        self.known.entry(word).or_insert_with(enter).clone()
    }
}

/// `gates` are whole webs, each in its order.
pub(super) fn rewrite(flow: &Flow, gates: &[Value], basis: Basis) -> Edit {
    make_definite(flow.function, gates);
    let (instructions, members) = (flow.instructions(), gates.iter().copied().collect::<FxHashSet<_>>());
    let (mut edit, mut parts) = (Edit::default(), Parts { flow, basis, known: FxHashMap::default() });
    for &old in gates {
        let builder = Builder::before(old);
        let new = match Gate::of(old).expect("a gate") {
            Gate::Bitwise { opcode, operands } => {
                let [first, second] = operands.map(|operand| parts.of(operand));
                first.into_iter().zip(second).map(|(a, b)| builder.binary(opcode, a, b)).collect()
            }
            Gate::Rotate { source, left } => basis.rotate(&builder, &parts.of(source), left),
            Gate::Phi => {
                let carry = |bits| {
                    let new = builder.phi(basis.part_type(old.ty()));
                    edit.carried.push(Carried { old, new, bits });
                    new
                };
                basis.layout(old.ty().int_width().expect("a word")).into_iter().map(carry).collect()
            }
        };
        parts.known.insert(old, new);
    }
    for &old in gates {
        for (value, from) in old.incoming() {
            parts
                .of(old)
                .into_iter()
                .zip(parts.of(value))
                .for_each(|(phi, part)| phi.add_incoming(part, from));
        }
    }
    let mut left = FxHashMap::default();
    for user in instructions.into_iter().filter(|user| !members.contains(user)) {
        for (index, word) in user.operands().enumerate().filter(|(_, word)| members.contains(word)) {
            let leave = || basis.leave(&Builder::before(user), &parts.of(word));
            let value = *left.entry((word, user.block())).or_insert_with(leave);
            edit.replacements.push(Replacement { user, index, value });
        }
    }
    edit
}
