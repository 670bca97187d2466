//! Finds the records in memory by the types that index them, and takes apart the copies of those that hold integers
//! or pointers beside floats. Each member can then be active or const by itself.

use insitu_codegen::ir::{Builder, IntPredicate, Module, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::access::{accesses, is_observable};
use super::analysis::Activity;
use super::span::{Offsets, Span};
use crate::error::Outcome;
use crate::library::KnownCall;
use crate::normalise::{WorkingFunctions, counted_loop, inline_calls_of, leaves, passes, redirect};
use crate::site::Site;

/// A record of more bytes than this is not taken apart.
const LARGEST: u64 = 256;

/// Records of one type in an object.
#[derive(Clone, Copy, PartialEq)]
pub struct Records {
    ty: Type,
    starts: Offsets,
}

/// A scalar in some bytes that are copied.
#[derive(Clone, Copy)]
struct Field {
    offset: u64,
    ty: Type,
}

fn has_union(ty: Type) -> bool {
    let members = ty.array_element().members().unwrap_or_default();
    ty.array_element().to_string().trim_start_matches(['%', '"']).starts_with("union.")
        || members.into_iter().any(has_union)
}

fn is_mixed(fields: &[Field]) -> bool {
    fields.iter().any(|field| field.ty.is_floating()) && fields.iter().any(|field| !field.ty.is_floating())
}

/// The type of record that an `alloca` or an address names, a pointer, and where such records start from there.
fn named_record(value: Value, module: Module) -> Option<(Type, Value, Offsets)> {
    let (whole, mut dimensions) = (value.pointee_type()?, 0);
    let ty = whole.array_element();
    let size = ty.members().map(|_| module.bytes_of(ty)).filter(|&size| size > 0)?;
    if value.is(Opcode::Alloca) {
        let count = value
            .operand(0)
            .as_u64()
            .map_or(i128::MAX, |count| i128::from(count) * i128::from(module.bytes_of(whole) / size));
        return Some((ty, value, Offsets::scaled(size as i64, 0, count - 1)));
    }
    let mut level = whole;
    while level != ty {
        (level, dimensions) = (*level.members()?.first()?, dimensions + 1);
    }
    match value.operands().skip(2 + dimensions).collect::<Vec<_>>()[..] {
        _ if dimensions == 0 && value.operand(1).is_null() => {
            Some((ty, value.operand(0), Offsets::exactly(0)))
        }
        [] => Some((ty, value, Offsets::exactly(0))),
        [member] => {
            Some((ty, value, Offsets::exactly(-(module.member_offset(ty, member.as_u64()? as u32) as i64))))
        }
        _ => None,
    }
}

impl Records {
    /// The scalars of one record, if it is small and has no union.
    fn fields(self, module: Module) -> Option<Vec<Field>> {
        (module.bytes_of(self.ty) <= LARGEST && !has_union(self.ty))
            .then(|| leaves(module, self.ty).into_iter().map(|(offset, ty)| Field { offset, ty }).collect())
    }

    /// The scalars in `length` bytes from any of `starts`, if these bytes lie in the records and cut no scalar.
    fn fields_in(self, starts: Offsets, length: u64, module: Module) -> Option<Vec<Field>> {
        let size = module.bytes_of(self.ty);
        let skipped = starts.minus(self.starts).residue(size)?;
        let is_inside = |offset: u64| {
            starts.plus(Offsets::exactly(offset as i64)).span(Some(1)).overlaps(self.starts.span(Some(size)))
        };
        if length > LARGEST || !is_inside(0) || !is_inside(length.checked_sub(1)?) {
            return None;
        }
        let (fields, end) = (self.fields(module)?, skipped + length);
        let mut found = Vec::new();
        for record in (0..end).step_by(size as usize) {
            for field in &fields {
                let (first, after) =
                    (record + field.offset, record + field.offset + module.bytes_of(field.ty));
                if first < end && after > skipped {
                    if first < skipped || after > end {
                        return None;
                    }
                    found.push(Field { offset: first - skipped, ty: field.ty });
                }
            }
        }
        Some(found)
    }

    /// Whether some bytes are an integer member of records that have floats too.
    pub fn is_integer_beside_floats(self, span: Span, size: u64, module: Module) -> bool {
        self.fields(module).is_some_and(|fields| is_mixed(&fields))
            && self.fields_in(span.starts, size, module).is_some_and(|fields| {
                !fields.is_empty() && fields.iter().all(|field| field.ty.int_width().is_some())
            })
    }
}

impl Activity<'_> {
    /// The records of each object that has any.
    pub fn records(&self) -> FxHashMap<usize, Vec<Records>> {
        let mut found: FxHashMap<usize, Vec<Records>> = FxHashMap::default();
        for Site { id, value } in self.instructions() {
            let Some((ty, pointer, distance)) = named_record(value, self.module) else { continue };
            for (&object, offsets) in self.targets(id, pointer) {
                let (known, records) =
                    (found.entry(object).or_default(), Records { ty, starts: offsets.plus(distance) });
                known.extend((!known.contains(&records)).then_some(records));
            }
        }
        found
    }

    /// Takes apart the active copies, loads and stores that cover floats and other members.
    pub(super) fn split_records(&self, working: &mut WorkingFunctions) -> Outcome<bool> {
        let (module, records) = (self.module, self.records());
        let (mut done, mut combined) = (FxHashSet::default(), FxHashSet::default());
        for Site { id, value } in
            self.instructions().filter(|site| !records.is_empty() && self.is_active(site.id, site.value))
        {
            let is_copy = matches!(KnownCall::of(value), Some(KnownCall::Copy { .. }));
            let moved = if value.is(Opcode::Store) { value.operand(0) } else { value };
            if !(is_copy || moved.ty().int_width() > Some(32))
                || is_observable(value)
                || done.contains(&value)
            {
                continue;
            }
            let mut layouts = accesses(value, module).into_iter().flat_map(|access| {
                let places = self.targets(id, access.address).iter();
                let candidates = places.filter_map(|(object, &starts)| Some((records.get(object)?, starts)));
                candidates.flat_map(move |(all, starts)| {
                    all.iter().filter_map(move |records| {
                        let length = access.size.unwrap_or(module.bytes_of(records.ty));
                        Some((
                            records.fields_in(starts, length, module).filter(|fields| is_mixed(fields))?,
                            length,
                        ))
                    })
                })
            });
            let Some((fields, length)) = layouts.next() else { continue };
            done.insert(value);
            let function = self.instances[id].function;
            if !is_copy {
                split_word(value, &fields);
                combined.insert(function);
            } else if value.operand(2).is_constant() {
                copy_fields(&Builder::before(value), [value.operand(0), value.operand(1)], &fields);
                value.erase();
            } else {
                copy_records(working, value, &fields, length)?;
            }
        }
        // The shifts that put a word together and take it apart again cancel.
        let functions =
            self.live().map(|(_, instance)| instance.function).filter(|function| combined.remove(function));
        functions.into_iter().try_for_each(|function| passes(function, "instcombine<no-verify-fixpoint>"))?;
        Ok(!done.is_empty())
    }
}

/// All is read before anything is written, as the two sides may overlap.
fn copy_fields(builder: &Builder, [to, from]: [Value; 2], fields: &[Field]) {
    let values: Vec<_> = fields
        .iter()
        .map(|field| builder.load_aligned(field.ty, builder.ptr_add(from, field.offset), 1))
        .collect();
    for (value, field) in values.into_iter().zip(fields) {
        builder.store_aligned(value, builder.ptr_add(to, field.offset), 1);
    }
}

/// Replaces a copy of any number of records by a loop. One that ends inside a record stops the program.
fn copy_records(working: &mut WorkingFunctions, call: Value, fields: &[Field], size: u64) -> Outcome<()> {
    let (function, given) =
        (call.block().expect("a call in a block").function(), &call.call_arguments()[..3]);
    let (module, trap_unless) = (working.module, working.trap_unless(function));
    let helper = working.declare(
        function,
        module.void_type(),
        &given.iter().map(|value| value.ty()).collect::<Vec<_>>(),
    );
    let (builder, arguments) = (Builder::at_end(helper.add_block()), helper.arguments());
    let (to, from, length) = (arguments[0], arguments[1], arguments[2]);
    let [count, rest] = [Opcode::UDiv, Opcode::URem]
        .map(|opcode| builder.binary(opcode, length, length.ty().const_int(size.into())));
    builder.call_function(trap_unless, &[builder.icmp(IntPredicate::EQ, rest, rest.ty().zero())]);
    let (last, descends) = (
        builder.binary(Opcode::Sub, count, count.ty().const_int(1)),
        builder.icmp(IntPredicate::UGT, to, from),
    );
    counted_loop(&builder, count, |step| {
        let index = builder.select(descends, builder.binary(Opcode::Sub, last, step), step);
        copy_fields(
            &builder,
            [to, from].map(|base| builder.gep(module.int_type(8).array_of(size), base, index)),
            fields,
        );
    });
    builder.ret(None);
    inline_calls_of(trap_unless, helper)?;
    redirect(call, |builder| builder.call_function(helper, given));
    inline_calls_of(helper, function)
}

/// Replaces a load or a store of a wide integer by one for each member.
fn split_word(access: Value, fields: &[Field]) {
    let builder = Builder::before(access);
    let (module, is_load) = (builder.target_module(), access.is(Opcode::Load));
    let (word, address) =
        if is_load { (access.ty(), access.operand(0)) } else { (access.operand(0).ty(), access.operand(1)) };
    let mut whole = word.zero();
    for field in fields {
        let (bits, first) = (module.bits_of(field.ty), 8 * field.offset as u32);
        let shift = word.const_int(
            if module.is_big_endian() { module.bits_of(word) - first - bits } else { first }.into(),
        );
        let (place, ty) = (builder.ptr_add(address, field.offset), module.int_type(bits));
        let own = if field.ty.is_floating() { field.ty } else { ty };
        if is_load {
            let part = builder.int_cast(
                builder.bitcast(builder.freeze(builder.load_aligned(own, place, 1)), ty),
                word,
                false,
            );
            whole = builder.binary(Opcode::Or, whole, builder.binary(Opcode::Shl, part, shift));
        } else {
            let part = builder.int_cast(builder.binary(Opcode::LShr, access.operand(0), shift), ty, false);
            builder.store_aligned(builder.bitcast(part, own), place, 1);
        }
    }
    if is_load {
        access.replace_with(whole);
    }
    access.erase();
}
