//! Writes the product with the inverse matrix.

use insitu_algebra::Matrix;
use insitu_codegen::ir::{Builder, FastMath, Function, Opcode, Value};

use super::cells::Cells;
use super::matrix::{Bits, bit, invert_bits};
use crate::abi::Adapter;
use crate::activity::Activity;
use crate::error::Outcome;
use crate::interpreter::{Address, Interpreter};
use crate::linearity::{Factor, Map, Proof, Ring};
use crate::normalise::{WorkingFunctions, convert, counted_loop, entry_slot};
use crate::strong_zero::StrongZeros;
use crate::transpose::{Arithmetic, Helpers, Shape, apply_bit_matrix};

/// A matrix with more entries that are not zero becomes a table.
const MOST_TERMS: usize = 2048;

/// Defines the inverse of the root, whose arguments are all linear pointers.
pub fn inverse(
    working: &mut WorkingFunctions,
    activity: &Activity,
    proof: &Proof,
    adapter: Adapter,
) -> Outcome<Function> {
    let mut interpreter = Interpreter::new(activity);
    let cells = interpreter.first_run(|interpreter| {
        let cells = Cells::find(interpreter, activity, proof)?;
        let columns = cells.addresses.len()
            * if matches!(proof.ring, Ring::Bits) { 8 * cells.size as usize } else { 1 };
        Ok((cells, columns))
    })?;
    // What the original only reads may lie in read-only memory.
    let written: Vec<_> =
        cells.addresses.iter().map(|&address| interpreter.is_written(address, cells.size)).collect();
    let (function, builder) = adapter.same(working)?;
    let helpers = Helpers::new(working, function, false);
    let arithmetic = Arithmetic {
        ring: &proof.ring,
        context: Vec::new(),
        flags: FastMath::default(),
        zeros: StrongZeros::Neither,
        helpers,
    };
    let writer = Writer {
        builder: &builder,
        arithmetic,
        shape: Shape::of_number(&proof.ring, cells.ty, activity.module),
    };
    let place =
        |&Address { object, offset }: &Address| builder.ptr_add(function.arguments()[object], offset as u64);
    let places: Vec<_> = cells.addresses.iter().map(place).collect();
    let inputs: Vec<_> =
        places.iter().map(|&place| writer.input(builder.load_aligned(cells.ty, place, 1))).collect();
    let outputs = match &proof.ring {
        _ if inputs.is_empty() => Vec::new(),
        Ring::Bits => writer.bit_rows(&invert_bits(cells.bit_columns(&mut interpreter)?)?, &inputs),
        ring => writer.rows(&cells.inverse(&mut interpreter, ring, writer.shape.ty)?, &inputs),
    };
    for ((output, place), _) in
        outputs.into_iter().zip(places).zip(written).filter(|&(_, is_written)| is_written)
    {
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
            let terms = matrix.row(row).iter().zip(inputs).filter(|&(&entry, _)| !is_zero(entry));
            terms.fold(self.arithmetic.zero(self.shape), |sum, (&entry, &input)| {
                self.accumulate(sum, entry, input)
            })
        };
        (0..matrix.rows()).map(row).collect()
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
        counted_loop(builder, module.size_type().const_int(count as u128), |column| {
            let (input, entries) =
                (builder.load(ty, builder.gep(ty, vector, column)), builder.gep(array, table, column));
            counted_loop(builder, module.size_type().const_int(count as u128), |row| {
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
