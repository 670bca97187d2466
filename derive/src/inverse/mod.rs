//! The inverse of a fixed-size in-place map.
//!
//! The function has been proved linear, so running it on each unit vector gives its matrix. The inverse matrix is
//! written out row by row, for the optimiser to improve, or as a table and a loop if it is large.

mod evaluate;
mod matrix;

use std::collections::BTreeSet;

use insitu_algebra::ring::{IntegersMod, Word};
use insitu_algebra::{Matrix, Ring as _};
use insitu_codegen::ir::{Builder, FastMath, Function, IntPredicate, Opcode, Type, Value};
use num_bigint::BigInt;
use num_integer::Integer;

use self::evaluate::{Address, Machine};
use self::matrix::{Bits, bit, invert_bits, invert_exactly, invert_floats};
use super::error::{Outcome, Reason};
use super::flow::Flow;
use super::interface::Adapter;
use super::linear::{Factor, Map, Proof, Ring, Step};
use super::prepare::{Workshop, entry_slot};
use super::transpose::{Arithmetic, Helpers, Shape, apply_bit_matrix, convert};

const MOST_NUMBERS: usize = 256;
const MOST_BITS: usize = 4096;
/// A matrix with more entries that are not zero becomes a table.
const MOST_TERMS: usize = 2048;

/// The numbers that a map works on.
struct Cells {
    ty: Type,
    size: u64,
    addresses: Vec<Address>,
}

impl Cells {
    /// The numbers that a run has touched.
    fn find(machine: &Machine, flow: &Flow, proof: &Proof) -> Outcome<Self> {
        let module = flow.module;
        let element = |&(id, access): &(usize, Value)| match (&proof.ring, proof.steps.get(&(id, access))?) {
            (&Ring::Words(width), _) => Some(module.int_type(width)),
            (_, Step::Store) if !flow.is_marked(id, access.operand(0)) => None,
            (_, Step::Store) => {
                Some(proof.packed.get(&(id, access.operand(0))).copied().unwrap_or(access.operand(0).ty()))
            }
            (Ring::Bits, Step::Copy(_)) | (_, Step::Clear) => None,
            _ => Some(proof.packed.get(&(id, access)).copied().unwrap_or(access.ty())),
        };
        let types: Vec<_> = machine.touched.values().filter_map(element).collect();
        let mut ty = types.iter().copied().min_by_key(|&ty| module.bits_of(ty)).unwrap_or(module.int_type(8));
        let is_whole = |ty: Type| {
            let size = module.bytes_of(ty);
            u64::from(module.bits_of(ty)) == 8 * size
                && machine
                    .touched
                    .keys()
                    .all(|&((_, start), length)| start % size as i64 == 0 && length % size == 0)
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
        let covered = |&((object, start), length): &(Address, u64)| {
            (0..length).step_by(size as usize).map(move |at| (object, start + at as i64))
        };
        let addresses = Vec::from_iter(machine.touched.keys().flat_map(covered).collect::<BTreeSet<_>>());
        let most =
            if matches!(proof.ring, Ring::Bits) { MOST_BITS / (8 * size as usize) } else { MOST_NUMBERS };
        if addresses.len() > most {
            return Err(Reason::Unsupported("inverting a map on more than 256 numbers or 4096 bits").into());
        }
        Ok(Cells { ty, size, addresses })
    }

    /// What the map makes of the vector with `bits` in one cell and zeros elsewhere.
    fn image(&self, machine: &mut Machine, cell: usize, bits: u128) -> Outcome<Vec<u128>> {
        machine.reset();
        machine.poke(self.addresses[cell], self.size, bits);
        machine.run()?;
        Ok(self.addresses.iter().map(|&address| machine.peek(address, self.size)).collect())
    }

    /// The matrix of the map, where `one` are the bits of 1 and `read` tells what bits stand for.
    fn matrix<E: Clone>(
        &self,
        machine: &mut Machine,
        one: u128,
        read: impl Fn(u128) -> E,
    ) -> Outcome<Matrix<E>> {
        let count = self.addresses.len();
        let columns = (0..count).map(|cell| self.image(machine, cell, one)).collect::<Outcome<Vec<_>>>()?;
        Ok(Matrix::from_fn(count, count, |row, column| read(columns[column][row])))
    }

    /// The columns of the matrix over GF(2).
    fn bit_columns(&self, machine: &mut Machine) -> Outcome<Vec<Bits>> {
        let width = 8 * self.size as usize;
        let count = self.addresses.len() * width;
        let column = |index: usize| {
            let mut bits = vec![0; count.div_ceil(64)];
            let image = self.image(machine, index / width, 1 << (index % width))?;
            (0..count).for_each(|at| {
                bits[at / 64] |= ((image[at / width] >> (at % width)) as u64 & 1) << (at % 64)
            });
            Ok(bits)
        };
        (0..count).map(column).collect()
    }

    /// The inverse matrix, as constants.
    fn inverse(&self, machine: &mut Machine, ring: &Ring, dual: Type) -> Outcome<Matrix<Value>> {
        let width = 8 * self.size as u32;
        let internal = |error: insitu_algebra::ring::RingError| Reason::Internal(error.to_string());
        match ring {
            Ring::Reals if self.ty.float_width() == Some(32) => {
                let matrix =
                    self.matrix(machine, 1f32.to_bits().into(), |bits| f32::from_bits(bits as u32).into())?;
                Ok(invert_floats(&matrix, f32::EPSILON.into())?.map(|&entry| dual.const_float(entry)))
            }
            Ring::Reals if self.ty.float_width() == Some(64) => {
                let matrix =
                    self.matrix(machine, 1f64.to_bits().into(), |bits| f64::from_bits(bits as u64))?;
                Ok(invert_floats(&matrix, f64::EPSILON)?.map(|&entry| dual.const_float(entry)))
            }
            &Ring::Words(width) => {
                let matrix = self.matrix(machine, 1, |bits| bits)?;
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
                let inverse = invert_exactly(&ring, &self.matrix(machine, 1, read)?)?;
                Ok(inverse.map(|entry| dual.const_int(ring.add(entry, &ring.zero()).try_into().unwrap_or(0))))
            }
            _ => Err(Reason::Unsupported("inverting over this ring").into()),
        }
    }
}

/// Defines the inverse of the root, whose arguments are all linear pointers.
pub fn inverse(workshop: &mut Workshop, flow: &Flow, proof: &Proof, adapter: Adapter) -> Outcome<Function> {
    let mut machine = Machine::new(flow);
    machine.run()?;
    let cells = Cells::find(&machine, flow, proof)?;
    // What the original only reads may lie in read-only memory.
    let written: Vec<_> =
        cells.addresses.iter().map(|&address| machine.is_written(address, cells.size)).collect();
    let (function, builder) = adapter.same(workshop)?;
    let helpers = Helpers::new(workshop, function);
    let arithmetic =
        Arithmetic { ring: &proof.ring, context: Vec::new(), flags: FastMath::default(), helpers };
    let writer =
        Writer { builder: &builder, arithmetic, shape: Shape::of_number(&proof.ring, cells.ty, flow.module) };
    let place = |&(object, offset): &Address| builder.ptr_add(function.arguments()[object], offset as u64);
    let places: Vec<_> = cells.addresses.iter().map(place).collect();
    let inputs: Vec<_> =
        places.iter().map(|&place| writer.input(builder.load_aligned(cells.ty, place, 1))).collect();
    let outputs = match &proof.ring {
        _ if inputs.is_empty() => Vec::new(),
        Ring::Bits => writer.bit_rows(&invert_bits(cells.bit_columns(&mut machine)?)?, &inputs),
        ring => writer.rows(&cells.inverse(&mut machine, ring, writer.shape.ty)?, &inputs),
    };
    for ((output, place), _) in outputs.into_iter().zip(places).zip(written).filter(|entry| entry.1) {
        builder.store_aligned(convert(&builder, output, cells.ty), place, 1);
    }
    builder.ret(None);
    Ok(function)
}

/// Writes the product of a matrix and a vector.
struct Writer<'a> {
    builder: &'a Builder,
    arithmetic: Arithmetic<'a>,
    shape: Shape,
}

fn is_zero(entry: Value) -> bool {
    entry.is_null() || entry.float_constant() == Some(0.0)
}

impl Writer<'_> {
    /// The number that a word stands for; the original may have left a residue unreduced.
    fn input(&self, word: Value) -> Value {
        let reduced = match self.arithmetic.ring {
            Ring::Residues(modulus)
                if word.ty().int_width() > Some(modulus.greatest.ilog2() + u32::from(modulus.signed)) =>
            {
                self.builder.binary(
                    if modulus.signed { Opcode::SRem } else { Opcode::URem },
                    word,
                    word.ty().const_int(modulus.greatest),
                )
            }
            _ => word,
        };
        self.arithmetic.import(self.builder, reduced, self.shape)
    }

    /// `sum + entry * input`
    fn accumulate(&self, sum: Value, entry: Value, input: Value) -> Value {
        let map = match self.arithmetic.ring {
            Ring::Residues(modulus) => {
                Map::Times(Factor { value: entry, signed: false, bits: modulus.bits(), checked: false })
            }
            _ => Map::Scale(entry),
        };
        let product =
            self.arithmetic.transpose(self.builder, &map, &[entry], input, self.shape, [self.shape.ty; 2]);
        self.arithmetic.add(self.builder, self.shape, sum, product, false)
    }

    fn rows(&self, matrix: &Matrix<Value>, inputs: &[Value]) -> Vec<Value> {
        if matrix.entries().iter().filter(|&&entry| !is_zero(entry)).count() > MOST_TERMS {
            return self.rows_by_table(matrix, inputs);
        }
        let row = |row| {
            let terms = matrix.row(row).iter().zip(inputs).filter(|term| !is_zero(*term.0));
            terms.fold(self.arithmetic.zero(self.shape), |sum, (&entry, &input)| {
                self.accumulate(sum, entry, input)
            })
        };
        (0..matrix.rows()).map(row).collect()
    }

    /// Runs `body` for each index below `count`, which is not 0.
    fn repeat(&self, count: usize, body: impl FnOnce(Value)) {
        let (builder, size) = (self.builder, self.builder.target_module().size_type());
        let (before, header, after) = (builder.current_block(), builder.new_block(), builder.new_block());
        builder.br(header);
        builder.position_at_end(header);
        let index = builder.phi(size);
        body(index);
        let next = builder.binary(Opcode::Add, index, size.const_int(1));
        index.add_incoming(size.zero(), before);
        index.add_incoming(next, builder.current_block());
        builder.cond_br(builder.icmp(IntPredicate::EQ, next, size.const_int(count as u128)), after, header);
        builder.position_at_end(after);
    }

    fn rows_by_table(&self, matrix: &Matrix<Value>, inputs: &[Value]) -> Vec<Value> {
        let (builder, ty, count) = (self.builder, self.shape.ty, inputs.len());
        let (module, array) = (builder.target_module(), ty.array_of(count as u64));
        let table = module.add_table("insitu.inverse", ty, matrix.transpose().entries());
        let (vector, sums) = (entry_slot(builder, array), entry_slot(builder, array));
        let at = |base, index: usize| builder.gep(ty, base, module.size_type().const_int(index as u128));
        for (index, &input) in inputs.iter().enumerate() {
            builder.store(input, at(vector, index));
        }
        builder.memset_zero(sums, module.size_type().const_int(module.bytes_of(array).into()));
        self.repeat(count, |column| {
            let (input, entries) =
                (builder.load(ty, builder.gep(ty, vector, column)), builder.gep(array, table, column));
            self.repeat(count, |row| {
                let (sum, entry) =
                    (builder.gep(ty, sums, row), builder.load(ty, builder.gep(ty, entries, row)));
                builder.store(self.accumulate(builder.load(ty, sum), entry, input), sum);
            });
        });
        (0..count).map(|index| builder.load(ty, at(sums, index))).collect()
    }

    fn bit_rows(&self, columns: &[Bits], inputs: &[Value]) -> Vec<Value> {
        let width = columns.len() / inputs.len();
        let row = |row: usize| {
            let block = |(column, &input): (usize, &Value)| {
                apply_bit_matrix(self.builder, input, |from, to| {
                    bit(&columns[column * width + from as usize], row * width + to as usize)
                })
            };
            inputs
                .iter()
                .enumerate()
                .filter_map(block)
                .fold(self.shape.ty.zero(), |sum, term| self.builder.binary(Opcode::Xor, sum, term))
        };
        (0..inputs.len()).map(row).collect()
    }
}
