//! The checker for rewrites of words. It reads the IR itself and shares no code with the rewrites.
//!
//! It accepts an edit if all of this holds:
//!
//! 1. Each replacement has the same bits as the operand that it replaces.
//! 2. On every edge, a new phi receives the bits that it claims of the old one. By induction over a run it then always
//!    has them, which the other checks assume.
//! 3. No replacement can be undef or poison, nor can anything that it is computed from.
//!
//! A bit is a sum over GF(2) of atoms: the constant 1, a bit of an instruction that is not understood, or the product
//! of two sums. Each atom gets 127 pseudo-random bits and a sum is their XOR (Zobrist hashing), so two different sums
//! are confused with a probability of 2^-127. Of a vector only the first lane is followed.

use insitu_codegen::ir::{Opcode, Value};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustc_hash::{FxHashMap, FxHashSet};

use super::edit::{Carried, Edit};

type Bit = u128;

/// The lowest bit of a sum is its constant term.
const ONE: Bit = 1;

fn atom(random: &mut ChaCha8Rng) -> Bit {
    random.random::<Bit>() & !ONE
}

/// The operations whose bits the checker follows.
#[derive(Clone, Copy)]
enum Operation {
    And,
    Or,
    Xor,
    /// The first operand stands above the second, and the result begins at this bit of the pair.
    Funnel(usize),
    ShiftLeft(usize),
    ShiftRight(usize),
    /// The operand at this index, cut or filled with zeros.
    Copy(usize),
}

fn width(value: Value) -> usize {
    value.ty().scalar().int_width().unwrap_or(0) as usize
}

fn operation(value: Value) -> Option<Operation> {
    let constant = |index| usize::try_from(value.operand(index).splat_bits()?).ok();
    let amount = |index| constant(index).filter(|&amount| amount < width(value));
    Some(match value.opcode()? {
        Opcode::And => Operation::And,
        Opcode::Or => Operation::Or,
        Opcode::Xor => Operation::Xor,
        Opcode::Shl => Operation::ShiftLeft(amount(1)?),
        Opcode::LShr => Operation::ShiftRight(amount(1)?),
        Opcode::Trunc | Opcode::ZExt => Operation::Copy(0),
        Opcode::ExtractElement if constant(1)? == 0 => Operation::Copy(0),
        Opcode::InsertElement if constant(2)? == 0 => Operation::Copy(1),
        _ => match value.intrinsic()?.as_str() {
            "llvm.fshl" => Operation::Funnel(width(value) - constant(2)? % width(value)),
            "llvm.fshr" => Operation::Funnel(constant(2)? % width(value)),
            _ => return None,
        },
    })
}

struct Checker<'a> {
    carried: FxHashMap<Value, &'a Carried>,
    words: FxHashMap<Value, Vec<Bit>>,
    products: FxHashMap<[Bit; 2], Bit>,
    random: ChaCha8Rng,
}

impl Checker<'_> {
    /// The constant terms are multiplied out, so that De Morgan's laws hold.
    fn product(&mut self, first: Bit, second: Bit) -> Bit {
        let (x, y) = (first & !ONE, second & !ONE);
        let of_variables = match [x.min(y), x.max(y)] {
            [0, _] => 0,
            _ if x == y => x,
            pair => *self.products.entry(pair).or_insert_with(|| atom(&mut self.random)),
        };
        of_variables ^ ((first & ONE) * y) ^ ((second & ONE) * x) ^ (first & second & ONE)
    }

    /// The values whose bits must be known before those of `value`.
    fn sources(&self, value: Value) -> Vec<Value> {
        match operation(value) {
            Some(Operation::Copy(index)) => vec![value.operand(index)],
            Some(_) => value.operands().take(2).collect(),
            None => self.carried.get(&value).map(|claim| claim.old).into_iter().collect(),
        }
    }

    fn bit(&mut self, value: Value, operation: Option<Operation>, sources: &[Vec<Bit>], at: usize) -> Bit {
        let of = |source: usize, at: usize| sources[source].get(at).copied().unwrap_or(0);
        match operation {
            Some(Operation::And) => self.product(of(0, at), of(1, at)),
            Some(Operation::Or) => of(0, at) ^ of(1, at) ^ self.product(of(0, at), of(1, at)),
            Some(Operation::Xor) => of(0, at) ^ of(1, at),
            Some(Operation::Funnel(start)) => match (start + at).checked_sub(sources[1].len()) {
                Some(above) => of(0, above),
                None => of(1, start + at),
            },
            Some(Operation::ShiftLeft(amount)) => at.checked_sub(amount).map_or(0, |from| of(0, from)),
            Some(Operation::ShiftRight(amount)) => of(0, at + amount),
            Some(Operation::Copy(_)) => of(0, at),
            None => match (self.carried.get(&value), value.splat_bits()) {
                (Some(claim), _) => of(0, claim.bits[at] as usize),
                (None, Some(bits)) if at < 128 => bits >> at & ONE,
                _ => atom(&mut self.random),
            },
        }
    }

    fn word(&mut self, wanted: Value) -> Vec<Bit> {
        let mut pending = vec![wanted];
        while let Some(value) = pending.pop() {
            if self.words.contains_key(&value) {
                continue;
            }
            let sources = self.sources(value);
            if let Some(&unknown) = sources.iter().find(|source| !self.words.contains_key(source)) {
                pending.extend([value, unknown]);
                continue;
            }
            let sources: Vec<_> = sources.iter().map(|source| self.words[source].clone()).collect();
            let operation = operation(value);
            let bits = (0..width(value)).map(|at| self.bit(value, operation, &sources, at)).collect();
            self.words.insert(value, bits);
        }
        self.words[&wanted].clone()
    }

    fn carries(&mut self, Carried { old, new, bits }: &Carried) -> bool {
        let (before, after) = (old.incoming(), new.incoming());
        old.block() == new.block()
            && before.len() == after.len()
            && before.into_iter().zip(after).all(|((old, from), (new, new_from))| {
                let whole = self.word(old);
                from == new_from && bits.iter().map(|&bit| whole[bit as usize]).eq(self.word(new))
            })
    }
}

/// Whether nothing that these values are computed from can be undef or poison.
fn are_definite(mut pending: Vec<Value>) -> bool {
    let mut seen = FxHashSet::default();
    while let Some(value) = pending.pop() {
        if !seen.insert(value) || value.is_well_defined() {
            continue;
        }
        let is_total = match value.opcode() {
            Some(Opcode::Add | Opcode::Sub | Opcode::Phi) => true,
            Some(Opcode::AShr) => value.operand(1).splat_bits().is_some_and(|by| by < width(value) as u128),
            _ => operation(value).is_some(),
        };
        if !is_total || value.has_nsw() || value.has_nuw() || value.is_disjoint() {
            return false;
        }
        pending.extend(value.operands().filter(|operand| operand.as_function().is_none()));
    }
    true
}

/// Why an edit is turned down.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Rejection {
    #[error("a value has other bits than the one it replaces")]
    Replacement,
    #[error("a phi does not receive the bits that it claims")]
    Phi,
    #[error("a value may be undef or poison")]
    Indefinite,
}

pub(super) fn check(edit: &Edit) -> Result<(), Rejection> {
    let mut checker = Checker {
        carried: edit.carried.iter().map(|claim| (claim.new, claim)).collect(),
        words: FxHashMap::default(),
        products: FxHashMap::default(),
        random: ChaCha8Rng::seed_from_u64(0),
    };
    if !edit.carried.iter().all(|claim| checker.carries(claim)) {
        return Err(Rejection::Phi);
    }
    if !edit.replacements.iter().all(|it| checker.word(it.user.operand(it.index)) == checker.word(it.value)) {
        return Err(Rejection::Replacement);
    }
    let values = edit.replacements.iter().map(|it| it.value).collect();
    are_definite(values).then_some(()).ok_or(Rejection::Indefinite)
}
