//! Rewrites the ways in which programs manage active memory into plain allocations, copies and releases.

use insitu_codegen::ir::{Builder, Function, IntPredicate, Module, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::Activity;
use super::memory::{Object, Origin, Role, Targets};
use crate::error::Outcome;
use crate::library;
use crate::library::{Allocation, KnownCall};
use crate::normalise::{
    WorkingFunctions, aligned_allocation, block_size, companion, has_known_size, inline_calls_of,
    pointer_starts, redirect,
};
use crate::site::Site;

/// A block that is aligned by hand: `raw = malloc(n + a); p = (raw + a) & -a; p[-1] = raw`.
struct HandAligned {
    allocation: Value,
    /// The conversion of the rounded address back to a pointer.
    rounded: Value,
    alignment: u64,
    /// What the rounding adds to an address that is aligned already.
    advance: i64,
    header_store: Value,
    /// The offset of the header in a block that is aligned already.
    header: i64,
}

/// A pointer without the constant offsets that are added to it, and their sum.
fn without_offsets(mut pointer: Value, module: Module) -> (Value, i64) {
    let mut total = 0i64;
    while let Some((offset, _)) = pointer.offset_terms(module).filter(|(_, indices)| indices.is_empty()) {
        (pointer, total) = (pointer.operand(0), total.wrapping_add(offset));
    }
    (pointer, total)
}

/// An integer without the constants that are added to it, and their sum.
fn without_addends(mut number: Value) -> (Value, i64) {
    let mut total = 0i64;
    while number.is(Opcode::Add)
        && let Some(addend) = number.operand(1).signed_constant()
    {
        (number, total) = (number.operand(0), total.wrapping_add(addend as i64));
    }
    (number, total)
}

fn calls(call: Value, name: &str) -> bool {
    call.callee().is_some_and(|callee| callee.name() == name)
}

impl HandAligned {
    /// The block whose header `store` writes.
    fn of(store: Value, module: Module) -> Option<Self> {
        let allocation = store.is(Opcode::Store).then(|| store.operand(0))?;
        let (rounded, offset) = without_offsets(store.operand(1), module);
        if !calls(allocation, "malloc") && !calls(allocation, "calloc") || !rounded.is(Opcode::IntToPtr) {
            return None;
        }
        let (masked, after) = without_addends(rounded.operand(0));
        let mask = masked.is(Opcode::And).then(|| masked.operand(1).signed_constant())?? as i64;
        let (address, before) = without_addends(masked.operand(0));
        let (base, within) =
            without_offsets(address.is(Opcode::PtrToInt).then(|| address.operand(0))?, module);
        let (alignment, advance) =
            (mask.unsigned_abs(), (before.wrapping_add(within) & mask).wrapping_add(after));
        let header = advance.wrapping_add(offset);
        (base == allocation && mask < 0 && alignment.is_power_of_two() && header >= 0)
            .then_some(HandAligned { allocation, rounded, alignment, advance, header_store: store, header })
    }

    /// Asks the C library for an aligned block. The rounding then adds a constant, and no header is needed.
    fn rewrite(&self, module: Module) {
        self.header_store.erase();
        let builder = Builder::before(self.rounded);
        self.rounded.replace_with(builder.ptr_add(self.allocation, self.advance as u64));
        let request = Allocation::of(self.allocation).expect("a call of an allocator");
        redirect(self.allocation, |builder| {
            let (alignment, bytes) =
                (self.alignment.max(module.bytes_of(module.pointer_type())), request.bytes(builder));
            let memory = aligned_allocation(builder, module.size_type().const_int(alignment.into()), bytes);
            if request.zeroed {
                let exists = builder.icmp(IntPredicate::NE, memory, memory.ty().zero());
                builder.memset_zero(memory, builder.select(exists, bytes, bytes.ty().zero()));
            }
            memory
        });
    }
}

impl Activity<'_> {
    /// The objects that a call of `free` or `realloc` may release. No valid program passes it a variable.
    pub fn released(&self, Site { id, value: call }: Site) -> impl Iterator<Item = usize> {
        self.targets(id, call.operand(0)).keys().copied().filter(|&object| {
            match self.memory.objects[object].origin {
                Origin::Local { site, .. } => !site.is(Opcode::Alloca),
                origin => !matches!(origin, Origin::Global(_)),
            }
        })
    }

    fn releases(&self) -> impl Iterator<Item = Site> {
        self.instructions().filter(|site| matches!(KnownCall::of(site.value), Some(KnownCall::Free)))
    }

    /// The pointer that a release reads a header in front of, as in `free(p[-1])`, and the header's offset.
    fn header_read(&self, release: Value) -> Option<(Value, i64)> {
        let load = Some(release.operand(0)).filter(|pointer| pointer.is(Opcode::Load))?;
        Some(without_offsets(load.operand(0), self.module)).filter(|&(_, offset)| offset < 0)
    }

    /// Replaces the temporaries that are aligned by hand, if their headers serve for nothing but releasing them.
    pub(super) fn rewrite_hand_aligned(&self) -> bool {
        let blocks: Vec<_> = self
            .instructions()
            .filter_map(|site| Some((site.id, HandAligned::of(site.value, self.module)?)))
            .collect();
        let objects =
            |id, block: &HandAligned| self.targets(id, block.allocation).keys().copied().collect::<Vec<_>>();
        let mut headers: FxHashMap<_, _> = blocks
            .iter()
            .flat_map(|(id, block)| objects(*id, block).into_iter().zip(std::iter::repeat(block.header)))
            .collect();
        headers.retain(|&object, _| {
            !(self.memory.objects[object].escaped || self.memory.objects[object].published)
        });
        if !headers.keys().any(|&object| self.memory.objects[object].holds_active()) {
            return false;
        }
        let mut reads = Vec::new();
        for Site { id, value: load } in self.instructions().filter(|site| site.value.is(Opcode::Load)) {
            let found = |targets: &Targets| {
                targets.keys().map(|object| headers.get(object).copied()).collect::<Vec<_>>()
            };
            let places = found(self.targets(id, load.operand(0)));
            let may_be_header = load.ty().is_pointer() || load.users().any(|user| user.is(Opcode::IntToPtr));
            if !may_be_header || places.iter().all(Option::is_none) {
                continue;
            }
            match places[0] {
                Some(header)
                    if places.iter().all(|&other| other == Some(header))
                        && load.users().all(|user| calls(user, "free")) =>
                {
                    reads.push((load, header))
                }
                _ => return false,
            }
        }
        let mut done = FxHashSet::default();
        for (load, header) in reads.into_iter().filter(|&(load, _)| done.insert(load)) {
            redirect(load, |builder| builder.ptr_add(load.operand(0), header.wrapping_neg() as u64));
        }
        let is_private =
            |id, block: &HandAligned| objects(id, block).iter().all(|object| headers.contains_key(object));
        let private =
            blocks.iter().filter(|(id, block)| is_private(*id, block) && done.insert(block.allocation));
        private.collect::<Vec<_>>().into_iter().for_each(|(_, block)| block.rewrite(self.module));
        true
    }

    /// Replaces each reallocation of active memory by an allocation, a copy and a release, if the old size is known.
    pub(super) fn rewrite_reallocations(&self, working: &mut WorkingFunctions) -> Outcome<bool> {
        let mut sizes = Vec::new();
        let mut known = FxHashMap::default();
        for Site { id, value: call } in self.instructions() {
            if !matches!(KnownCall::of(call), Some(KnownCall::Reallocate))
                || !self.varies(id, call)
                || sizes.iter().any(|&(other, _)| other == call)
            {
                continue;
            }
            // Rust passes the old size, and C leaves it to be traced.
            if call.call_arguments().len() == 4 {
                sizes.push((call, call.operand(1)));
                continue;
            }
            let starts = pointer_starts(call.operand(0), |_| false);
            if starts.iter().all(|&start| has_known_size(start)) {
                for start in starts {
                    known.entry(start).or_insert_with(|| block_size(start, self.module));
                }
                sizes.push((
                    call,
                    companion(call.operand(0), self.module.size_type(), &mut known, &|value| value),
                ));
            }
        }
        for &(call, old_size) in &sizes {
            let function = call.block().expect("a call in a block").function();
            let trap_unless = working.trap_unless(function);
            reallocate(call, old_size, trap_unless);
            inline_calls_of(trap_unless, function)?;
        }
        Ok(!sizes.is_empty())
    }

    /// Makes it stop the program if the memory of an active argument is replaced, where that is not certain to happen.
    /// Code that resizes its output when the size is wrong can then be derived for callers whose size is right.
    pub(super) fn forbid_resizing(&self) -> bool {
        let is_argument = |object: &Object| object.role() == Some(Role::Active);
        let of_arguments = |site: &Site| self.objects(site.id, site.value.operand(0)).any(is_argument);
        let releases: Vec<_> = self.releases().filter(of_arguments).collect();
        // A derivative can follow a replacement, unless the blocks have headers.
        if releases.iter().all(|release| self.differentiates && self.header_read(release.value).is_none()) {
            return false;
        }
        let replaces = |&Site { id, value }: &Site| {
            value.is(Opcode::Store)
                && value.operand(0).ty().is_pointer()
                && self.objects(id, value.operand(1)).any(is_argument)
                && self.objects(id, value.operand(0)).any(Object::is_local)
        };
        let stores: Vec<_> = self.instructions().filter(replaces).collect();
        let is_certain = |site: &Site| self.instances[site.id].body.cfg.always_runs(site.value);
        if stores.is_empty() || stores.iter().chain(&releases).any(is_certain) {
            return false;
        }
        for site in stores.iter().chain(&releases) {
            Builder::before(site.value).intrinsic("llvm.trap", &[], &[]);
        }
        true
    }
}

fn reallocate(call: Value, old_size: Value, trap_unless: Function) {
    let (name, arguments) = (library::callee_name(call), call.call_arguments());
    let (old, size) = (arguments[0], arguments[arguments.len() - 1]);
    // Rust's three functions have one prefix, and the length of the name is part of the symbol.
    let sibling = |other: &str| {
        name.replace("14___rust_realloc", &format!("{}___rust_{other}", 7 + other.len()))
            .replace("realloc", other)
    };
    redirect(call, |builder| {
        let (pointer, void) = (call.ty(), builder.target_module().void_type());
        let new = match arguments[..] {
            [_, _, alignment, _] => builder.call_library(&sibling("alloc"), pointer, &[size, alignment]),
            _ => builder.call_library("malloc", pointer, &[size]),
        };
        let [has_failed, was_empty] =
            [new, old].map(|block| builder.icmp(IntPredicate::EQ, block, pointer.zero()));
        let common = builder.intrinsic("llvm.umin", &[size.ty()], &[old_size, size]);
        builder.memcpy(new, old, builder.select(builder.or(has_failed, was_empty), size.ty().zero(), common));
        match arguments[..] {
            // Rust's allocator takes no null pointer, so running out of memory stops the program here.
            [_, _, alignment, _] => {
                builder.call_function(trap_unless, &[builder.icmp(IntPredicate::NE, new, pointer.zero())]);
                builder.call_library(&sibling("dealloc"), void, &[old, old_size, alignment])
            }
            _ => builder.call_library("free", void, &[builder.select(has_failed, pointer.zero(), old)]),
        };
        new
    });
}
