//! Checks at run time that a shadow has the shape of its argument.
//!
//! A derivative follows the argument's pointers in the shadow, and takes the argument's integers for the shadow's.
//! In a map whose nodes are linked in another order, that pairs a value with another key's dual. So the integers of
//! a record are compared with those of its shadow.
//!
//! Until the derivative is finished, each check is a call of a declaration that the analyses take for a hint. Written
//! out any earlier, its loads from the shadow would pass for linear ones.

use insitu_codegen::ir::{Builder, Function, IntPredicate, Module, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::activity::{Access, Activity, Object, Offsets, Origin, Role, Span, accesses};
use crate::error::Outcome;
use crate::library::{SHAPE_CHECK, is_reading_text, is_string_type};
use crate::normalise::{WorkingFunctions, counted_loop, inline_calls_of};
use crate::site::Site;

const MESSAGE: &str = "a shadow does not have the shape of its argument: their sizes, keys or links differ";

/// What is demanded of some bytes of a shadow.
#[derive(Clone, Copy)]
enum Demand {
    /// They exist.
    Present,
    /// They are not those that another pointer leads to, unless the argument's are. A list may end in its own head.
    Apart(Value),
    /// These bits of an integer are the argument's. With `may_be_zero`, they may all be clear instead.
    Equal { mask: Value, may_be_zero: bool },
    /// A `std::string` is the argument's, or empty.
    Text,
    /// The characters up to a zero, and no more than some number, are the argument's, or there are none.
    Characters(Option<Value>),
}

/// A demand on what lies `offset` bytes behind a pointer.
pub struct ShapeCheck {
    pointer: Value,
    offset: u64,
    demand: Demand,
}

impl ShapeCheck {
    /// The pointers whose shadows the check needs.
    pub fn pointers(&self) -> Vec<Value> {
        if let Demand::Apart(other) = self.demand { vec![self.pointer, other] } else { vec![self.pointer] }
    }

    /// Writes the check, given what the values of the original have become, and their shadows.
    pub fn write(&self, builder: &Builder, primal: impl Fn(Value) -> Value, shadow: impl Fn(Value) -> Value) {
        let (module, pointers) = (builder.target_module(), [primal(self.pointer), shadow(self.pointer)]);
        let mut arguments = pointers.map(|pointer| builder.ptr_add(pointer, self.offset)).to_vec();
        let kind = match self.demand {
            Demand::Present => "present".to_owned(),
            Demand::Text => "text".to_owned(),
            Demand::Apart(other) => {
                arguments.extend([primal(other), shadow(other)]);
                "apart".to_owned()
            }
            Demand::Characters(count) => {
                arguments.push(count.map_or(module.size_type().const_int(u128::MAX), primal));
                "characters".to_owned()
            }
            Demand::Equal { mask, may_be_zero } => {
                arguments.extend([mask, module.int_type(1).const_int(may_be_zero.into())]);
                mask.ty().to_string()
            }
        };
        let call = builder.call_library(&format!("{SHAPE_CHECK}{kind}"), module.void_type(), &arguments);
        // Nothing writes what is compared, so the call need not hold up other accesses. It stays, as it may not return.
        let callee = call.callee().expect("a direct call");
        callee.add_attribute("memory");
        callee.add_attribute("nounwind");
    }
}

/// The checks that go in front of the accesses of a call tree.
pub fn shape_checks(activity: &Activity) -> FxHashMap<Site, Vec<ShapeCheck>> {
    let mut survey = Survey { activity, pointers: FxHashSet::default(), written: FxHashSet::default() };
    for Site { id, value } in activity.instructions() {
        let moved = if value.is(Opcode::Store) { value.operand(0) } else { value };
        for access in accesses(value, activity.module) {
            if moved.ty().is_pointer() {
                survey.pointers.extend(activity.spans(id, access));
            } else if access.writes && !moved.ty().is_floating() {
                survey.written.extend(activity.spans(id, access));
            }
        }
    }
    activity.instructions().filter_map(|site| Some((site, survey.checks(site)?))).collect()
}

struct Survey<'a> {
    activity: &'a Activity<'a>,
    /// The bytes that hold addresses, which differ in a shadow.
    pointers: FxHashSet<(usize, Span)>,
    /// The bytes that the function may put integers in. A shadow does not keep up with those.
    written: FxHashSet<(usize, Span)>,
}

impl Survey<'_> {
    fn checks(&self, Site { id, value }: Site) -> Option<Vec<ShapeCheck>> {
        let (activity, module) = (self.activity, self.activity.module);
        if value.is(Opcode::ICmp) {
            return self.end_of_list(id, value);
        }
        if is_reading_text(value) {
            return Some(self.texts(id, value));
        }
        let &[access] = &accesses(value, module)[..] else { return None };
        let targets = activity.targets(id, access.address);
        let objects = || activity.objects(id, access.address);
        let has_own_shadow = |object: &Object| match object.origin {
            Origin::Argument { index, role: Role::Active, depth } => {
                depth > 0 || !activity.by_value.contains(&index)
            }
            _ => false,
        };
        // The shadow of what leads to no number is never looked at, and callers may leave it out.
        let has_numbers = |&object: &usize| !activity.memory.objects[object].active.is_empty();
        if !value.is_simple_access()
            || !objects().all(has_own_shadow)
            || !activity.memory.reachable(targets).iter().any(has_numbers)
        {
            return None;
        }
        let is_linked = targets.keys().any(|&object| self.is_node(object));
        // A record that a fixed path leads to cannot be paired with the wrong shadow. Its integers matter only if they
        // say how to reach nodes, as a count of buckets does.
        let is_in_doubt = is_linked
            || objects().any(Object::is_summary)
            || targets.values().any(|offsets| offsets.single().is_none())
            || activity.memory.reachable(targets).iter().any(|&object| self.is_node(object));
        if !is_in_doubt {
            return None;
        }
        let ty = if access.writes { value.operand(0).ty() } else { value.ty() };
        let mut checks = Vec::new();
        if ty.is_floating() {
            // An element of an array is told by its position, and a node only by its key, even if nothing reads that.
            if is_linked
                || targets.values().all(|offsets| offsets.single().is_some()) && !objects().any(is_root)
            {
                checks = self.neighbours(id, access.address);
            }
        } else if !access.writes
            && !activity.is_active(id, value)
            && is_number(value)
            && self.is_fixed(id, access.address, 0, ty)
        {
            let mask = ty.const_int(value.demanded_bits().unwrap_or(u128::MAX));
            // A search may stop at the first node, so only that one could tell a key of zero from a blank.
            let is_searched = value.users().any(|user| !user.is(Opcode::SIToFP) && !user.is(Opcode::UIToFP));
            let demand = Demand::Equal { mask, may_be_zero: !is_linked || !is_searched };
            checks.push(ShapeCheck { pointer: access.address, offset: 0, demand });
        }
        if !objects().all(is_root) && (!checks.is_empty() || (is_linked && !ty.is_floating())) {
            let pointer = steps(access.address).last().map_or(access.address, |step| step.operand(0));
            checks.insert(0, ShapeCheck { pointer, offset: 0, demand: Demand::Present });
        }
        Some(checks)
    }

    /// The check that goes with a comparison of two pointers to nodes.
    fn end_of_list(&self, id: usize, test: Value) -> Option<Vec<ShapeCheck>> {
        let (activity, [pointer, other]) = (self.activity, [test.operand(0), test.operand(1)]);
        let is_shadowed = |side| {
            !activity.targets(id, side).is_empty()
                && activity.objects(id, side).all(|object| object.role() == Some(Role::Active))
        };
        let mut targets = test.operands().flat_map(|side| activity.targets(id, side).keys());
        let has_numbers =
            |&object: &usize| self.is_node(object) && !activity.memory.objects[object].active.is_empty();
        (pointer.ty().is_pointer() && test.operands().all(is_shadowed) && targets.any(has_numbers))
            .then(|| vec![ShapeCheck { pointer, offset: 0, demand: Demand::Apart(other) }])
    }

    /// The checks of the texts in active arguments that a call reads.
    fn texts(&self, id: usize, call: Value) -> Vec<ShapeCheck> {
        let (activity, arguments) = (self.activity, call.call_arguments());
        let is_key = |&pointer: &Value| {
            let spans = activity.spans(id, Access { address: pointer, size: Some(1), writes: false });
            let is_text = |&(object, span): &(usize, Span)| {
                let object = &activity.memory.objects[object];
                object.role() == Some(Role::Active)
                    && (object.is_summary() || !object.active.iter().any(|bytes| bytes.overlaps(span)))
            };
            pointer.ty().is_pointer() && !spans.is_empty() && spans.iter().all(is_text)
        };
        let demand = Demand::Characters(arguments.get(2).copied());
        arguments
            .into_iter()
            .filter(is_key)
            .map(|pointer| ShapeCheck { pointer, offset: 0, demand })
            .collect()
    }

    /// Whether an object stands for the nodes of a list, a tree or a hash table: it holds pointers to its like.
    fn is_node(&self, object: usize) -> bool {
        self.activity.memory.objects[object].is_summary()
            && self.pointers.iter().any(|&(holder, _)| holder == object)
    }

    /// Whether a member is neither written nor an address.
    fn is_fixed(&self, id: usize, pointer: Value, offset: u64, ty: Type) -> bool {
        let (objects, size) = (&self.activity.memory.objects, self.activity.module.bytes_of(ty));
        self.activity.targets(id, pointer).iter().all(|(&object, offsets)| {
            let span = offsets.plus(Offsets::exactly(offset as i64)).span(Some(size));

            let is_written = |&(other, bytes): &(usize, Span)| match other == object {
                true => bytes.overlaps(span),
                false => may_be_one(&objects[object], &objects[other]) && bytes.matches(span),
            };
            let is_address = |&(other, bytes): &(usize, Span)| other == object && bytes.overlaps(span);
            !self.written.iter().any(is_written)
                && (ty.members().is_some() || !self.pointers.iter().any(is_address))
        })
    }

    /// The checks of the integers and strings in the records that an address is a member of.
    fn neighbours(&self, id: usize, address: Value) -> Vec<ShapeCheck> {
        let mut checks = Vec::new();
        for step in steps(address).filter(|step| step.operand_count() > 2 && step.operand(1).is_null()) {
            let (pointer, mut keys) = (step.operand(0), Vec::new());
            collect_keys(self.activity.module, step.pointee_type().expect("an address"), 0, &mut keys);
            for (offset, ty) in
                keys.into_iter().filter(|&(offset, ty)| self.is_fixed(id, pointer, offset, ty))
            {
                let demand = match ty.int_width() {
                    Some(_) => Demand::Equal { mask: ty.const_int(u128::MAX), may_be_zero: true },
                    None => Demand::Text,
                };
                checks.push(ShapeCheck { pointer, offset, demand });
            }
        }
        checks
    }
}

/// Two arguments may be one record.
fn may_be_one(first: &Object, second: &Object) -> bool {
    match (first.origin, second.origin) {
        (
            Origin::Argument { index, depth, .. },
            Origin::Argument { index: other, depth: as_deep, role: Role::Active },
        ) => index != other && depth == as_deep,
        _ => false,
    }
}

fn is_root(object: &Object) -> bool {
    matches!(object.origin, Origin::Argument { depth: 0, .. })
}

/// The `getelementptr`s that an address is made by, from the last.
fn steps(address: Value) -> impl Iterator<Item = Value> {
    let as_step = |value: Value| value.is(Opcode::GetElementPtr).then_some(value);
    std::iter::successors(as_step(address), move |step| as_step(step.operand(0)))
}

/// The integers and strings in a record, with their offsets. Arrays and unions may hold padding, and are left out.
fn collect_keys(module: Module, ty: Type, offset: u64, keys: &mut Vec<(u64, Type)>) {
    if ty.int_width().is_some() || is_string_type(ty) {
        keys.push((offset, ty));
    } else if ty.array_element() == ty && !ty.to_string().trim_start_matches(['%', '"']).starts_with("union.")
    {
        for (member, index) in ty.members().unwrap_or_default().into_iter().zip(0..) {
            collect_keys(module, member, offset + module.member_offset(ty, index), keys);
        }
    }
}

/// Whether an integer is used as a number. One that is only copied may cover padding, and one that meets an address
/// may be an address itself.
fn is_number(load: Value) -> bool {
    if load.ty().int_width().is_none_or(|width| width > 128)
        || load.tbaa_type().is_some_and(|name| name.contains("pointer") || name.starts_with("p1 "))
        || load.users().all(|user| user.is(Opcode::Store))
    {
        return false;
    }
    let (mut pending, mut seen) = (vec![load], FxHashSet::default());
    while let Some(value) = pending.pop() {
        for user in value.users().filter(|&user| seen.insert(user)) {
            if user.is(Opcode::IntToPtr)
                || (value == load && user.operands().any(|other| other.is(Opcode::PtrToInt)))
            {
                return false;
            }
            if user.is(Opcode::Phi) || user.is(Opcode::Select) || user.is(Opcode::Add) {
                pending.push(user);
            }
        }
    }
    true
}

/// Replaces the calls that stand for checks by the checks.
pub fn expand_shape_checks(working: &mut WorkingFunctions, function: Function) -> Outcome<()> {
    let pending = |call: Value| call.callee().filter(|callee| callee.name().starts_with(SHAPE_CHECK));
    while let Some(declared) = function.instructions().find_map(pending) {
        let check = working.declare(function, working.module.void_type(), &declared.parameter_types());
        let require = working.stop_unless(function, MESSAGE);
        define_check(check, &declared.name()[SHAPE_CHECK.len()..], require);
        inline_calls_of(require, check)?;
        for call in function.instructions().filter(|call| call.callee() == Some(declared)) {
            call.set_operand(call.operand_count() - 1, check.as_value());
        }
        inline_calls_of(check, function)?;
    }
    Ok(())
}

fn define_check(check: Function, kind: &str, require: Function) {
    let (builder, module, arguments) =
        (Builder::at_end(check.add_block()), check.module(), check.arguments());
    let (places, pointer) = ([arguments[0], arguments[1]], module.pointer_type());
    let equal = |[left, right]: [Value; 2]| builder.icmp(IntPredicate::EQ, left, right);
    let demand = |holds| builder.call_function(require, &[holds]);
    if kind == "apart" {
        demand(
            builder.or(
                equal([places[0], arguments[2]]),
                builder.icmp(IntPredicate::NE, places[1], arguments[3]),
            ),
        );
    } else if let [_, _, mask, may_be_zero] = arguments[..] {
        let read = |place| builder.freeze(builder.load_aligned(mask.ty(), place, 1));
        let values = places.map(|place| builder.binary(Opcode::And, read(place), mask));
        let is_blank = builder.binary(Opcode::And, may_be_zero, equal([values[1], mask.ty().zero()]));
        demand(builder.or(equal(values), is_blank));
    } else if let [_, _, count] = arguments[..] {
        let (byte, done, start) = (module.int_type(8), builder.new_block(), builder.new_block());
        builder.cond_br(equal([places[1], pointer.zero()]), done, start);
        builder.position_at_end(start);
        counted_loop(&builder, count, |index| {
            let found = places.map(|text| builder.load(byte, builder.gep(byte, text, index)));
            let (has_ended, next) = (equal([found[1], byte.zero()]), builder.new_block());
            let is_blank = builder.binary(Opcode::And, has_ended, equal([index, count.ty().zero()]));
            demand(builder.or(equal(found), is_blank));
            builder.cond_br(has_ended, done, next);
            builder.position_at_end(next);
        });
        builder.br(done);
        builder.position_at_end(done);
    } else if kind == "text" {
        let (size, byte) = (module.size_type(), module.int_type(8));
        let lengths =
            places.map(|place| builder.load(size, builder.ptr_add(place, module.bytes_of(pointer))));
        demand(builder.or(equal(lengths), equal([lengths[1], size.zero()])));
        let texts = places.map(|place| builder.load(pointer, place));
        counted_loop(&builder, lengths[1], |index| {
            demand(equal(texts.map(|text| builder.load(byte, builder.gep(byte, text, index)))));
        });
    } else {
        demand(builder.icmp(IntPredicate::NE, places[1], pointer.zero()));
    }
    builder.ret(None);
}
