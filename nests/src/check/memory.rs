//! Symbolic memory, byte by byte, and the linear forms that address it.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::{IndexMap, IndexSet};
use insitu_codegen::ir::{Module, Opcode, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Failure;
use super::terms::{Term, Terms};

/// A constant plus a sum of multiples of values from before the region.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Linear {
    /// The number of the sum in [`Forms`].
    pub form: usize,
    pub offset: i64,
}

/// The number of the empty sum.
pub const NO_TERMS: usize = 0;

pub struct Forms {
    atoms: IndexSet<Value, FxBuildHasher>,
    /// Each sum as its atoms' numbers with their factors, in order.
    sums: IndexSet<Vec<(usize, i64)>, FxBuildHasher>,
}

impl Forms {
    pub fn new() -> Self {
        Forms { atoms: IndexSet::default(), sums: IndexSet::from_iter([Vec::new()]) }
    }

    pub fn atom(&mut self, value: Value) -> Linear {
        Linear { form: self.sums.insert_full(vec![(self.atoms.insert_full(value).0, 1)]).0, offset: 0 }
    }

    pub fn add(&mut self, left: Linear, right: Linear) -> Linear {
        let offset = left.offset.wrapping_add(right.offset);
        if right.form == NO_TERMS {
            return Linear { offset, ..left };
        }
        let mut sum = [&self.sums[left.form][..], &self.sums[right.form]].concat();
        sum.sort_unstable();
        let merged = sum
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, same.iter().fold(0_i64, |all, each| all.wrapping_add(each.1))));
        Linear { form: self.sums.insert_full(merged.filter(|&(_, factor)| factor != 0).collect()).0, offset }
    }

    pub fn scale(&mut self, linear: Linear, by: i64) -> Linear {
        let offset = linear.offset.wrapping_mul(by);
        if linear.form == NO_TERMS {
            return Linear { offset, ..linear };
        }
        let sum = self.sums[linear.form].iter().map(|&(atom, factor)| (atom, factor.wrapping_mul(by)));
        Linear { form: self.sums.insert_full(sum.filter(|&(_, factor)| factor != 0).collect()).0, offset }
    }

    /// The pointers in a sum, with their factors.
    pub fn pointers(&self, form: usize) -> impl Iterator<Item = (Value, i64)> {
        self.sums[form]
            .iter()
            .map(|&(atom, factor)| (self.atoms[atom], factor))
            .filter(|(atom, _)| atom.ty().is_pointer())
    }

    /// The one pointer that an address is based on.
    pub fn root(&self, form: usize) -> Option<Value> {
        let mut pointers = self.pointers(form);
        pointers.next().filter(|&(_, factor)| factor == 1 && pointers.next().is_none()).map(|(root, _)| root)
    }

    /// The constant table that a form is.
    fn table(&self, form: usize) -> Option<Value> {
        self.root(form).filter(|root| self.sums[form].len() == 1 && root.is_constant_table())
    }
}

/// One byte of a term.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Byte {
    term: Term,
    index: u32,
    /// Whether its variable's lifetime has ended.
    is_dead: bool,
}

/// What was done through one form.
pub struct Span {
    /// The offsets of the first and the last byte accessed.
    pub first: i64,
    pub last: i64,
    pub is_written: bool,
    /// The first and the last byte of each access.
    accesses: BTreeSet<(i64, i64)>,
    bytes: FxHashMap<i64, Byte>,
    /// Each promised alignment, with the offset modulo it.
    promises: IndexSet<(i64, i64), FxBuildHasher>,
    table: Option<Value>,
}

pub struct Memory {
    module: Module,
    spans: IndexMap<usize, Span, FxBuildHasher>,
}

/// An access: its address, its length in bytes and its alignment.
#[derive(Clone, Copy)]
pub struct Access {
    pub at: Linear,
    pub bytes: u32,
    pub alignment: u64,
}

/// The most bytes in a row that the source may skip and the new code read. No unit of protection fits into them.
const LONGEST_GAP: i64 = 15;

impl Span {
    /// An access of `other` that may fault although none of these does.
    fn riskier_access(&self, other: &Span) -> Option<i64> {
        // The last byte of each stretch without a long gap, by its first.
        let mut stretches: BTreeMap<i64, i64> = BTreeMap::new();
        for &(first, last) in &self.accesses {
            match stretches.values_mut().next_back() {
                Some(end) if first - *end - 1 <= LONGEST_GAP => *end = last.max(*end),
                _ => _ = stretches.insert(first, last),
            }
        }
        let is_safe = |first: i64, last: i64| {
            stretches.range(..=first).next_back().is_some_and(|(_, &end)| last <= end)
        };
        other.accesses.iter().find(|&&(first, last)| !is_safe(first, last)).map(|&(first, _)| first)
    }

    /// The term that holds the byte at an offset, and the byte's index in it.
    fn byte(&self, form: usize, offset: i64, terms: &mut Terms) -> Byte {
        self.bytes.get(&offset).copied().unwrap_or_else(|| Byte {
            term: terms.input(form, offset, 8),
            index: 0,
            is_dead: false,
        })
    }

    /// How many bytes from `offset` on continue one stored term, or are all unwritten.
    fn run(&self, offset: i64, most: u32) -> u32 {
        let first = self.bytes.get(&offset);
        let continues = |&step: &u32| {
            self.bytes.get(&(offset + i64::from(step))).copied()
                == first.map(|&byte| Byte { index: byte.index + step, ..byte })
        };
        1 + (1..most).take_while(continues).count() as u32
    }

    fn contents(&self, form: usize, offset: i64, bytes: u32, terms: &mut Terms) -> Term {
        match self.bytes.get(&offset) {
            Some(byte) => terms.slice(byte.term, 8 * byte.index, 8 * bytes),
            None => terms.input(form, offset, 8 * bytes),
        }
    }
}

impl Memory {
    pub fn new(module: Module) -> Self {
        Memory { module, spans: IndexMap::default() }
    }

    pub fn spans(&self) -> impl Iterator<Item = (usize, &Span)> {
        self.spans.iter().map(|(&form, span)| (form, span))
    }

    pub fn is_written(&self) -> bool {
        self.spans.values().any(|span| span.is_written)
    }

    /// Whether all accesses were loads from within constant tables.
    pub fn reads_only_tables(&self) -> bool {
        self.spans.values().all(|span| !span.is_written && self.is_in_table(span))
    }

    fn is_in_table(&self, span: &Span) -> bool {
        let size =
            span.table.and_then(Value::initializer).map(|contents| self.module.bytes_of(contents.ty()));
        size.is_some_and(|size| span.first >= 0 && span.last < size.cast_signed())
    }

    fn touch(&mut self, Access { at, bytes, alignment }: Access, forms: &Forms) -> &mut Span {
        let (first, last) = (at.offset, at.offset + i64::from(bytes) - 1);
        let span = self.spans.entry(at.form).or_insert_with(|| {
            let (accesses, bytes, promises) = Default::default();
            Span { first, last, is_written: false, accesses, bytes, promises, table: forms.table(at.form) }
        });
        (span.first, span.last) = (span.first.min(first), span.last.max(last));
        span.accesses.insert((first, last));
        span.promises.insert((alignment.cast_signed(), first.rem_euclid(alignment.cast_signed())));
        span
    }

    pub fn load(&mut self, access: Access, forms: &Forms, terms: &mut Terms) -> Term {
        let (module, Access { at, bytes, .. }) = (self.module, access);
        let span = self.touch(access, forms);
        let entry = span.table.and_then(|table| {
            table.initializer()?.read_constant(module.int_type(8 * bytes), at.offset, module)
        });
        if let Some(value) = entry.and_then(Value::unsigned_constant) {
            return terms.constant(value, 8 * bytes);
        }
        let mut done = span.run(at.offset, bytes);
        let mut whole = span.contents(at.form, at.offset, done, terms);
        while done < bytes {
            let offset = at.offset + i64::from(done);
            let length = span.run(offset, bytes - done);
            let part = span.contents(at.form, offset, length, terms);
            (whole, done) = (terms.join(whole, part), done + length);
        }
        whole
    }

    fn write(&mut self, access: Access, bytes: impl Iterator<Item = Byte>, forms: &Forms) {
        let span = self.touch(access, forms);
        span.is_written = true;
        span.bytes.extend((access.at.offset..).zip(bytes.take(access.bytes as usize)));
    }

    pub fn store(&mut self, access: Access, term: Term, forms: &Forms) {
        self.write(access, (0..).map(|index| Byte { term, index, is_dead: false }), forms);
    }

    pub fn fill(&mut self, access: Access, term: Term, forms: &Forms) {
        self.write(access, std::iter::repeat(Byte { term, index: 0, is_dead: false }), forms);
    }

    pub fn copy(&mut self, to: Access, from: Access, forms: &Forms, terms: &mut Terms) {
        let is_table = self.touch(from, forms).table.is_some();
        let byte = |offset: i64| match is_table {
            true => {
                let term = self.load(
                    Access { at: Linear { offset, ..from.at }, bytes: 1, alignment: 1 },
                    forms,
                    terms,
                );
                Byte { term, index: 0, is_dead: false }
            }
            false => Byte { is_dead: false, ..self.spans[&from.at.form].byte(from.at.form, offset, terms) },
        };
        let bytes: Vec<Byte> = (from.at.offset..).take(from.bytes as usize).map(byte).collect();
        self.write(to, bytes.into_iter(), forms);
    }

    pub fn end_lifetime(&mut self, variable: Value, forms: &Forms) {
        let spans = self.spans.iter_mut().filter(|&(&form, _)| forms.root(form) == Some(variable));
        spans.flat_map(|(_, span)| span.bytes.values_mut()).for_each(|byte| byte.is_dead = true);
    }

    /// Checks points 3 and 4 of the specification. If the function `returns` next, its variables are dead.
    pub fn refines(
        &self,
        source: &Memory,
        returns: bool,
        forms: &Forms,
        terms: &mut Terms,
    ) -> Result<(), Failure> {
        let differs = |what: &str| Err(Failure::Differs(what.to_owned()));
        for (form, new) in self.spans() {
            let old = source.spans.get(&form);
            if !self.is_in_table(new)
                && let Some(offset) = old.map_or(Some(new.first), |old| old.riskier_access(new))
            {
                return differs(&format!("it accesses memory beyond the source's, at offset {offset}"));
            }
            if new.bytes.keys().any(|offset| old.is_none_or(|old| !old.bytes.contains_key(offset))) {
                return differs("it writes a byte that the source does not");
            }
            let stated = new.table.map(|table| (table.stated_alignment().into(), 0));
            let given = || old.into_iter().flat_map(|old| old.promises.iter().copied()).chain(stated);
            let follows = |&(alignment, rest): &(i64, i64)| {
                given().any(|(known, at)| known >= alignment && at % alignment == rest)
            };
            if !new.promises.iter().all(follows) {
                return differs("it promises more alignment than the source");
            }
        }
        for (form, old) in source
            .spans()
            .filter(|&(form, _)| !returns || !forms.root(form).is_some_and(|root| root.is(Opcode::Alloca)))
        {
            let mut offsets: Vec<i64> =
                old.bytes.iter().filter(|(_, byte)| !byte.is_dead).map(|(&offset, _)| offset).collect();
            offsets.sort_unstable();
            let (new, mut next) = (self.spans.get(&form), i64::MIN);
            for offset in offsets {
                if offset >= next {
                    let length = old.run(offset, 16).min(new.map_or(16, |new| new.run(offset, 16)));
                    let found = match new {
                        Some(new) => new.contents(form, offset, length, terms),
                        None => terms.input(form, offset, 8 * length),
                    };
                    let expected = old.contents(form, offset, length, terms);
                    // One side may hold a word where the other holds its bytes.
                    let mut same_byte =
                        |index| terms.slice(found, 8 * index, 8) == terms.slice(expected, 8 * index, 8);
                    if found != expected && !(0..length).all(&mut same_byte) {
                        return Err(Failure::Differs(format!("it leaves another value at offset {offset}")));
                    }
                    next = offset + i64::from(length);
                }
            }
        }
        Ok(())
    }
}
