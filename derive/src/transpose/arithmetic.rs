//! Arithmetic on duals in each ring, and the transpose of each map.

use insitu_codegen::ir::{Builder, FastMath, IntPredicate, Module, Opcode, Type, Value};

use super::residues::{make_natural, montgomery_product, product_without_division};
use super::tape::Helpers;
use crate::linearity::{Factor, Map, Modulus, Ring};
use crate::normalise::convert;
use crate::strong_zero::StrongZeros;

/// How the dual of a value is held.
#[derive(Clone, Copy)]
pub struct Shape {
    pub ty: Type,
    /// The type of the numbers, if they are packed into the bits of `ty`.
    pub element: Option<Type>,
}

impl Shape {
    /// The shape of the dual of one number of type `ty`.
    pub fn of_number(ring: &Ring, ty: Type, module: Module) -> Self {
        let ty = match ring {
            &Ring::Words(width) => module.int_type(width),
            Ring::Residues(modulus) => module.int_type((modulus.bits() + 1).next_power_of_two().max(32)),
            _ => ty,
        };
        Shape { ty, element: None }
    }
}

/// Writes the ring's operations into one function.
pub struct Arithmetic<'a> {
    pub ring: &'a Ring,
    /// The values of the proof's context.
    pub context: Vec<Value>,
    /// The fast-math flags that all linear operations of the original have.
    pub flags: FastMath,
    pub zeros: StrongZeros,
    pub helpers: Helpers,
}

/// The sum of the bits of an integer, as bit 0.
fn parity(builder: &Builder, value: Value) -> Value {
    builder.binary(
        Opcode::And,
        builder.intrinsic("llvm.ctpop", &[value.ty()], &[value]),
        value.ty().const_int(1),
    )
}

/// A shift that gives zero, not poison, if the amount is too large: the original may have dropped its result.
fn shift(builder: &Builder, opcode: Opcode, value: Value, amount: Value) -> Value {
    let (ty, amount) = (value.ty(), frozen(builder, amount));
    let is_small = builder.icmp(IntPredicate::ULT, amount, ty.const_int(ty.int_width().unwrap_or(0).into()));
    let shifted = builder.binary(opcode, value, amount);
    if is_small.as_u64() == Some(1) { shifted } else { builder.select(is_small, shifted, ty.zero()) }
}

/// A const value that is no poison, which it may be where the original has dropped the product.
fn frozen(builder: &Builder, value: Value) -> Value {
    if value.is_well_defined() { value } else { builder.freeze(value) }
}

/// The numbers that are packed into a word. Big-endian targets get shifts, since LLVM 22's code generator loses
/// lanes there when a vector is read as an integer and shifted.
fn unpack(builder: &Builder, word: Value, element: Type) -> Vec<Value> {
    let module = builder.target_module();
    let (width, lanes) = (module.bits_of(element), module.bits_of(word.ty()) / module.bits_of(element));
    if !module.is_big_endian() {
        let vector = builder.bitcast(word, element.vector_of(lanes));
        return (0..lanes).map(|lane| builder.member(vector, lane)).collect();
    }
    let bits = builder.bitcast(word, module.int_type(width * lanes));
    let number = |lane: u32| {
        let shifted = builder.binary(Opcode::LShr, bits, bits.ty().const_int((lane * width).into()));
        builder.bitcast(builder.int_cast(shifted, module.int_type(width), false), element)
    };
    (0..lanes).map(number).collect()
}

/// Undoes [`unpack`].
fn pack(builder: &Builder, numbers: &[Value], word: Type) -> Value {
    let (module, element) = (builder.target_module(), numbers[0].ty());
    let (width, lanes) = (module.bits_of(element), numbers.len() as u32);
    let ty = if module.is_big_endian() { module.int_type(width * lanes) } else { element.vector_of(lanes) };
    let insert = |whole, (&number, lane): (&Value, u32)| {
        if !module.is_big_endian() {
            return builder.with_member(whole, lane, number);
        }
        let bits = builder.int_cast(builder.bitcast(number, module.int_type(width)), ty, false);
        builder.binary(
            Opcode::Or,
            whole,
            builder.binary(Opcode::Shl, bits, ty.const_int((lane * width).into())),
        )
    };
    builder.bitcast(numbers.iter().zip(0..).fold(ty.zero(), insert), word)
}

/// Applies the GF(2) matrix whose entry for input bit `from` and output bit `to` is `entry(from, to)`.
pub fn apply_bit_matrix(builder: &Builder, value: Value, entry: impl Fn(u32, u32) -> bool) -> Option<Value> {
    let (ty, width) = (value.ty(), value.ty().int_width()?);
    let diagonal = |distance: i32| {
        let bits = (0..width).filter(|&to| {
            to.checked_add_signed(-distance).is_some_and(|from| from < width && entry(from, to))
        });
        let mask = bits.map(|bit| 1 << bit).reduce(|a: u128, b| a | b)?;
        let moved = builder.binary(
            if distance > 0 { Opcode::Shl } else { Opcode::LShr },
            value,
            ty.const_int(distance.unsigned_abs().into()),
        );
        Some(builder.binary(Opcode::And, moved, ty.const_int(mask)))
    };
    (1 - width as i32..width as i32).filter_map(diagonal).reduce(|a, b| builder.binary(Opcode::Xor, a, b))
}

impl Arithmetic<'_> {
    /// The dual that adds nothing. For floats that is -0, which LLVM may drop from a sum.
    pub fn zero(&self, shape: Shape) -> Value {
        let is_real = matches!(self.ring, Ring::Reals) && shape.element.is_none();
        if is_real && shape.ty.float_width().is_some() { shape.ty.const_float(-0.0) } else { shape.ty.zero() }
    }

    /// Whether a dual carries a flag that tells if its value was used. Strong zeros make that needless.
    pub fn tracks_use(&self) -> bool {
        matches!(self.ring, Ring::Reals) && self.zeros == StrongZeros::Neither
    }

    fn real(&self, builder: &Builder, opcode: Opcode, left: Value, right: Value) -> Value {
        let result = builder.binary(opcode, left, right);
        result.add_fast_math(self.flags);
        result
    }

    fn modulus(&self, builder: &Builder, modulus: &Modulus, ty: Type) -> Value {
        modulus
            .literal()
            .map_or_else(|| builder.int_cast(self.context[0], ty, false), |literal| ty.const_int(literal))
    }

    /// `left + right`, or `left - right`.
    pub fn add(&self, builder: &Builder, shape: Shape, left: Value, right: Value, subtract: bool) -> Value {
        if let Some(element) = shape.element {
            return self.add_packed(builder, element, left, right, subtract);
        }
        let plain =
            |left, right| builder.binary(if subtract { Opcode::Sub } else { Opcode::Add }, left, right);
        match self.ring {
            Ring::Reals => {
                self.real(builder, if subtract { Opcode::FSub } else { Opcode::FAdd }, left, right)
            }
            Ring::Words(_) => plain(left, right),
            Ring::Bits => builder.binary(Opcode::Xor, left, right),
            Ring::Residues(modulus) if modulus.avoids_division => {
                let (modulus, result) = (self.modulus(builder, modulus, shape.ty), plain(left, right));
                make_natural(
                    builder,
                    if subtract { result } else { builder.binary(Opcode::Sub, result, modulus) },
                    modulus,
                )
            }
            Ring::Residues(modulus) => {
                let (modulus, result) = (self.modulus(builder, modulus, shape.ty), plain(left, right));
                let corrected =
                    builder.binary(if subtract { Opcode::Add } else { Opcode::Sub }, result, modulus);
                builder.intrinsic("llvm.umin", &[shape.ty], &[result, corrected])
            }
            Ring::Declared(ring) => {
                let operation =
                    if subtract { ring.subtract.expect("the original subtracts") } else { ring.add };
                builder.call_function(operation, &[&[left, right], &self.context[..]].concat())
            }
        }
    }

    fn add_packed(
        &self,
        builder: &Builder,
        element: Type,
        left: Value,
        right: Value,
        subtract: bool,
    ) -> Value {
        let shape = Shape::of_number(self.ring, element, builder.target_module());
        let [these, those] = [left, right].map(|word| unpack(builder, word, element));
        let add = |(this, that)| {
            let [a, b] = [this, that].map(|number| self.import(builder, number, shape));
            convert(builder, self.add(builder, shape, a, b, subtract), element)
        };
        pack(builder, &these.into_iter().zip(those).map(add).collect::<Vec<_>>(), left.ty())
    }

    /// The dual that a word of dual memory stands for.
    pub fn import(&self, builder: &Builder, word: Value, shape: Shape) -> Value {
        let word = match self.ring {
            Ring::Residues(modulus)
                if modulus.signed
                    && shape.element.is_none()
                    && word.ty().int_width() > Some(modulus.bits()) =>
            {
                if modulus.avoids_division {
                    return convert(
                        builder,
                        make_natural(builder, word, self.modulus(builder, modulus, word.ty())),
                        shape.ty,
                    );
                }
                let is_negative = builder.icmp(IntPredicate::SLT, word, word.ty().zero());
                builder.select(
                    is_negative,
                    builder.binary(Opcode::Add, word, self.modulus(builder, modulus, word.ty())),
                    word,
                )
            }
            _ => word,
        };
        convert(builder, word, shape.ty)
    }

    /// Applies the transpose of a map to a dual of this shape. `constants` stand for those of the map, and `types`
    /// are those of the original's operand and result.
    pub fn transpose(
        &self,
        builder: &Builder,
        map: &Map,
        constants: &[Value],
        dual: Value,
        shape: Shape,
        types: [Type; 2],
    ) -> Value {
        let ([operand, result], ty) = (types, dual.ty());
        let moves_bits = shape.element.is_some() || matches!(self.ring, Ring::Bits);
        match (map, self.ring) {
            (Map::Scale(_), Ring::Reals) => self.zeros.under(self.flags).product(
                builder,
                self.real(builder, Opcode::FMul, dual, constants[0]),
                dual,
                constants[0],
            ),
            (Map::Scale(_), _) => {
                builder.binary(Opcode::Mul, dual, builder.int_cast(frozen(builder, constants[0]), ty, false))
            }
            (Map::Divide(_), _) => self.zeros.under(self.flags).quotient(
                builder,
                self.real(builder, Opcode::FDiv, dual, constants[0]),
                dual,
                constants[0],
            ),
            (&Map::Times(factor), Ring::Residues(modulus)) => {
                self.times(builder, modulus, dual, Factor { value: constants[0], ..factor })
            }
            (&Map::Montgomery { shift, factor }, Ring::Residues(modulus)) => {
                let factor = factor.map(|factor| Factor { value: frozen(builder, constants[0]), ..factor });
                montgomery_product(builder, modulus, dual, factor, shift)
            }
            (&Map::Multiply(call, linear), _) => {
                let mut arguments = constants.to_vec();
                arguments.insert(linear, dual);
                builder.call_function(call.callee().expect("a declared operation"), &arguments)
            }
            (&Map::When(_, outcome), _) => {
                let (condition, zero) = (frozen(builder, constants[0]), self.zero(shape));
                if outcome {
                    builder.select(condition, dual, zero)
                } else {
                    builder.select(condition, zero, dual)
                }
            }
            (Map::Mask(_), _) if moves_bits => {
                builder.binary(Opcode::And, dual, frozen(builder, constants[0]))
            }
            // The mask keeps all of the number or none. A selection shows that even if the mask comes from the tape.
            (Map::Mask(_), _) => {
                let mask = frozen(builder, constants[0]);
                builder.select(builder.icmp(IntPredicate::NE, mask, mask.ty().zero()), dual, ty.zero())
            }
            (Map::Flip(_), _) => builder.binary(Opcode::Xor, dual, constants[0]),
            (Map::ShiftLeft(_), Ring::Residues(modulus)) if !moves_bits => {
                let value = shift(builder, Opcode::Shl, result.const_int(1), constants[0]);
                let bits =
                    constants[0].as_u64().map_or(result.int_width().unwrap_or(0), |amount| amount as u32 + 1);
                self.times(builder, modulus, dual, Factor { value, signed: false, bits, checked: false })
            }
            (Map::ShiftLeft(_), _) if !moves_bits => convert(
                builder,
                shift(builder, Opcode::Shl, convert(builder, dual, result), constants[0]),
                ty,
            ),
            _ => transpose_bits(builder, map, constants, dual, operand),
        }
    }

    /// A product in Z/p.
    fn times(&self, builder: &Builder, modulus: &Modulus, dual: Value, factor: Factor) -> Value {
        let module = builder.target_module();
        let mut value = frozen(builder, factor.value);
        if factor.checked {
            let magnitude = if factor.signed {
                builder.intrinsic("llvm.abs", &[value.ty()], &[value, module.int_type(1).zero()])
            } else {
                value
            };
            let greatest = value.ty().const_int((1 << factor.bits) - 1);
            builder.call_function(
                self.helpers.trap_unless,
                &[builder.icmp(IntPredicate::ULE, magnitude, greatest)],
            );
        }
        if modulus.avoids_division
            && let Some(product) =
                product_without_division(builder, modulus, dual, Factor { value, ..factor })
        {
            return product;
        }
        let wide_enough =
            |bits: u32| module.int_type(bits.next_power_of_two().max(module.bits_of(dual.ty())));
        let mut bits = factor.bits;
        if factor.signed || (bits > modulus.bits() && bits + modulus.bits() > 64) {
            let ty = wide_enough(module.bits_of(value.ty()).max(modulus.bits() + 2));
            let divisor = self.modulus(builder, modulus, ty);
            value = builder.binary(
                if factor.signed { Opcode::SRem } else { Opcode::URem },
                builder.int_cast(value, ty, factor.signed),
                divisor,
            );
            let is_negative = builder.icmp(IntPredicate::SLT, value, ty.zero());
            value = builder.select(is_negative, builder.binary(Opcode::Add, value, divisor), value);
            bits = modulus.bits();
        } else if bits < module.bits_of(value.ty()) {
            // This changes nothing, but keeps the bound in sight for whoever transposes the result.
            value = builder.binary(Opcode::And, value, value.ty().const_int((1 << bits) - 1));
        }
        let ty = wide_enough(bits + modulus.bits());
        let product = builder.binary(
            Opcode::Mul,
            builder.int_cast(dual, ty, false),
            builder.int_cast(value, ty, false),
        );
        builder.int_cast(
            builder.binary(Opcode::URem, product, self.modulus(builder, modulus, ty)),
            dual.ty(),
            false,
        )
    }
}

/// Applies the transpose of a map over GF(2).
fn transpose_bits(builder: &Builder, map: &Map, constants: &[Value], dual: Value, operand: Type) -> Value {
    let ty = dual.ty();
    let funnel = |name, is_high| {
        let halves = if is_high { [ty.zero(), dual] } else { [dual, ty.zero()] };
        builder.intrinsic(name, &[ty], &[halves[0], halves[1], frozen(builder, constants[0])])
    };
    // The copies of the sign bit all come back to it.
    let with_sign = |rest: Value, copies: Value| {
        let top = rest.ty().const_int(u128::from(rest.ty().int_width().unwrap_or(1) - 1));
        builder.binary(
            Opcode::Xor,
            rest,
            builder.binary(Opcode::Shl, convert(builder, parity(builder, copies), rest.ty()), top),
        )
    };
    match *map {
        Map::ShiftLeft(_) => shift(builder, Opcode::LShr, dual, constants[0]),
        Map::ShiftRight(_) => shift(builder, Opcode::Shl, dual, constants[0]),
        Map::ShiftRightSigned(_) => {
            let ones = ty.const_int(u128::MAX);
            let filled = builder.binary(Opcode::Xor, shift(builder, Opcode::LShr, ones, constants[0]), ones);
            with_sign(
                shift(builder, Opcode::Shl, dual, constants[0]),
                builder.binary(Opcode::And, dual, filled),
            )
        }
        Map::SignExtend => {
            let width = ty.const_int(operand.int_width().unwrap_or(0).into());
            with_sign(convert(builder, dual, operand), builder.binary(Opcode::LShr, dual, width))
        }
        Map::FunnelLeft(_, is_high) => funnel("llvm.fshr", is_high),
        Map::FunnelRight(_, is_high) => funnel("llvm.fshl", is_high),
        Map::Reverse(name) => builder.intrinsic(name, &[ty], &[dual]),
        Map::Parity(mask) => {
            let bit = convert(builder, dual, builder.target_module().int_type(1));
            builder.select(bit, operand.const_int(mask), operand.zero())
        }
        Map::Spread(_) => parity(builder, builder.binary(Opcode::And, dual, frozen(builder, constants[0]))),
        Map::Columns(ref columns) => {
            apply_bit_matrix(builder, dual, |from, to| columns[to as usize] >> from & 1 == 1)
                .unwrap_or(ty.zero())
        }
        _ => unreachable!("{map:?} does not move bits"),
    }
}
