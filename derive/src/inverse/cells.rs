//! Finds the numbers that a map works on, and its matrix.

use std::collections::BTreeSet;

use insitu_algebra::ring::{IntegersMod, Word};
use insitu_algebra::{Matrix, Ring as _};
use insitu_codegen::ir::{Type, Value};
use num_bigint::BigInt;
use num_integer::Integer;

use super::matrix::{Bits, invert_exactly, invert_floats};
use crate::activity::Activity;
use crate::error::{Outcome, Reason};
use crate::interpreter::{Address, Interpreter};
use crate::linearity::{Explanation, Proof, Ring};
use crate::site::Site;

const MOST_NUMBERS: usize = 256;
const MOST_BITS: usize = 4096;
/// The refusal of a larger map.
pub const TOO_LARGE: Reason = Reason::Unsupported(
    "inverting a map on more than 256 numbers or 4096 bits, unless it is an in-situ program,",
);

/// The numbers that a map works on.
pub struct Cells {
    pub ty: Type,
    pub size: u64,
    pub addresses: Vec<Address>,
}

impl Cells {
    /// The numbers that a run has touched.
    pub(super) fn find(interpreter: &Interpreter, activity: &Activity, proof: &Proof) -> Outcome<Self> {
        let module = activity.module;
        let element = |&Site { id, value: access }: &Site| match (
            &proof.ring,
            proof.steps.get(&Site { id, value: access })?,
        ) {
            (&Ring::Words(width), _) => Some(module.int_type(width)),
            (_, Explanation::Store) if !activity.is_active(id, access.operand(0)) => None,
            (_, Explanation::Store) => Some(
                proof
                    .packed
                    .get(&Site { id, value: access.operand(0) })
                    .copied()
                    .unwrap_or(access.operand(0).ty()),
            ),
            (Ring::Bits, Explanation::Copy(_)) | (_, Explanation::Clear) => None,
            _ => Some(proof.packed.get(&Site { id, value: access }).copied().unwrap_or(access.ty())),
        };
        let types: Vec<_> = interpreter.touched.values().filter_map(element).collect();
        let mut ty = types.iter().copied().min_by_key(|&ty| module.bits_of(ty)).unwrap_or(module.int_type(8));
        let is_whole = |ty: Type| {
            let size = module.bytes_of(ty);
            u64::from(module.bits_of(ty)) == 8 * size
                && interpreter
                    .touched
                    .keys()
                    .all(|&(start, length)| start.offset % size as i64 == 0 && length % size == 0)
        };
        if matches!(proof.ring, Ring::Bits) {
            ty = if is_whole(ty) { ty } else { module.int_type(8) };
        } else if !is_whole(ty)
            || types.iter().any(|&other| other != ty)
            || ty.is_floating() != matches!(proof.ring, Ring::Reals)
        {
            return Err(Reason::NotFixed("it does not work on numbers of one type").into());
        }
        let size = module.bytes_of(ty);
        let covered = |&(start, length): &(Address, u64)| {
            (0..length).step_by(size as usize).map(move |at| start.plus(at as i64))
        };
        let addresses = Vec::from_iter(interpreter.touched.keys().flat_map(covered).collect::<BTreeSet<_>>());
        let most =
            if matches!(proof.ring, Ring::Bits) { MOST_BITS / (8 * size as usize) } else { MOST_NUMBERS };
        if addresses.len() > most {
            return Err(TOO_LARGE.into());
        }
        Ok(Cells { ty, size, addresses })
    }

    /// What the map makes of the vector with `bits` in one cell and zeros elsewhere.
    pub(super) fn image(&self, interpreter: &mut Interpreter, cell: usize, bits: u128) -> Outcome<Vec<u128>> {
        interpreter.reset();
        interpreter.poke(self.addresses[cell], self.size, bits);
        interpreter.run()?;
        Ok(self.addresses.iter().map(|&address| interpreter.peek(address, self.size)).collect())
    }

    /// The matrix of the map, where `one` are the bits of 1 and `read` tells what bits stand for.
    pub(super) fn matrix<E: Clone>(
        &self,
        interpreter: &mut Interpreter,
        one: u128,
        read: impl Fn(u128) -> E,
    ) -> Outcome<Matrix<E>> {
        let count = self.addresses.len();
        let columns =
            (0..count).map(|cell| self.image(interpreter, cell, one)).collect::<Outcome<Vec<_>>>()?;
        Ok(Matrix::from_fn(count, count, |row, column| read(columns[column][row])))
    }

    /// The columns of the matrix over GF(2).
    pub(super) fn bit_columns(&self, interpreter: &mut Interpreter) -> Outcome<Vec<Bits>> {
        let width = 8 * self.size as usize;
        let count = self.addresses.len() * width;
        let column = |index: usize| {
            let mut bits = vec![0; count.div_ceil(64)];
            let image = self.image(interpreter, index / width, 1 << (index % width))?;
            (0..count).for_each(|at| {
                bits[at / 64] |= ((image[at / width] >> (at % width)) as u64 & 1) << (at % 64)
            });
            Ok(bits)
        };
        (0..count).map(column).collect()
    }

    /// The inverse matrix, as constants.
    pub(super) fn inverse(
        &self,
        interpreter: &mut Interpreter,
        ring: &Ring,
        dual: Type,
    ) -> Outcome<Matrix<Value>> {
        let width = 8 * self.size as u32;
        let internal = |error: insitu_algebra::ring::RingError| Reason::Internal(error.to_string());
        match ring {
            Ring::Reals if self.ty.float_width() == Some(32) => {
                let matrix = self
                    .matrix(interpreter, 1f32.to_bits().into(), |bits| f32::from_bits(bits as u32).into())?;
                Ok(invert_floats(&matrix, f32::EPSILON.into())?.map(|&entry| dual.const_float(entry)))
            }
            Ring::Reals if self.ty.float_width() == Some(64) => {
                let matrix =
                    self.matrix(interpreter, 1f64.to_bits().into(), |bits| f64::from_bits(bits as u64))?;
                Ok(invert_floats(&matrix, f64::EPSILON)?.map(|&entry| dual.const_float(entry)))
            }
            &Ring::Words(width) => {
                let matrix = self.matrix(interpreter, 1, |bits| bits)?;
                Ok(invert_exactly(&Word::new(width).map_err(internal)?, &matrix)?
                    .map(|&entry| dual.const_int(entry)))
            }
            Ring::Residues(modulus) if modulus.source.is_none() => {
                let ring = IntegersMod::new(modulus.greatest).map_err(internal)?;
                let is_negative = |bits: u128| modulus.signed && bits >> (width - 1) == 1;
                let read = |bits: u128| {
                    (BigInt::from(bits) - (BigInt::from(u8::from(is_negative(bits))) << width))
                        .mod_floor(ring.modulus())
                };
                let inverse = invert_exactly(&ring, &self.matrix(interpreter, 1, read)?)?;
                Ok(inverse.map(|entry| dual.const_int(ring.add(entry, &ring.zero()).try_into().unwrap_or(0))))
            }
            _ => Err(Reason::Unsupported("inverting over this ring").into()),
        }
    }
}
