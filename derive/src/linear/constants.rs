//! Two facts about const values: that one is zero, and that one is the same throughout the call tree.
//!
//! Both are proved by assuming them for whatever is met a second time, which is sound because every value that
//! occurs in a run has a finite history.

use insitu_codegen::ir::{Builder, Module, Opcode, Type, Value};
use rustc_hash::FxHashSet;

use super::{Prover, Site};
use crate::flow::{Access, Flow, Origin, Role, accesses};
use crate::library::{self, Known};

/// A const value that can be fetched when the root function starts.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Source {
    Literal(Value),
    /// A pointer argument.
    Pointer(usize),
    /// What lies at an offset behind an argument.
    Field(usize, u64, Type),
    /// What lies at an offset in a global.
    Global(Value, u64, Type),
}

impl Source {
    /// The type of the value.
    pub fn ty(self, module: Module) -> Type {
        match self {
            Source::Literal(value) => value.ty(),
            Source::Pointer(_) => module.pointer_type(),
            Source::Field(.., ty) | Source::Global(.., ty) => ty,
        }
    }

    /// Fetches the value, given the arguments of the root.
    pub fn fetch(self, builder: &Builder, arguments: &[Value]) -> Value {
        match self {
            Source::Literal(value) => value,
            Source::Pointer(index) => arguments[index],
            Source::Field(index, offset, ty) => {
                builder.load_aligned(ty, builder.ptr_add(arguments[index], offset), 1)
            }
            Source::Global(global, offset, ty) => {
                builder.load_aligned(ty, builder.ptr_add(global, offset), 1)
            }
        }
    }
}

/// The values that flow unchanged into a phi, a parameter or the result of a call.
pub fn origins(flow: &Flow, (id, value): Site) -> Option<Vec<Site>> {
    let instance = &flow.instances[id];
    if value.is(Opcode::Phi) || value.is(Opcode::Freeze) {
        return Some(value.operands().map(|operand| (id, operand)).collect());
    }
    if let Some(&callee) = instance.callees.get(&value) {
        return Some(vec![(callee, flow.instances[callee].result()?)]);
    }
    let index = (value.is_argument() && id != 0)
        .then(|| instance.function.arguments().iter().position(|&other| other == value))??;
    Some(flow.callers(id).into_iter().map(|(caller, call)| (caller, call.operand(index))).collect())
}

/// Where a value comes from, extensions apart, if that is always the same place and nothing writes to it.
pub fn source(flow: &Flow, start: Site) -> Option<Source> {
    let (mut pending, mut seen, mut found) = (vec![start], FxHashSet::default(), None);
    while let Some(site @ (id, value)) = pending.pop() {
        if !seen.insert(site) {
            continue;
        }
        if value.is(Opcode::ZExt) || value.is(Opcode::SExt) {
            pending.push((id, value.operand(0)));
        } else if let Some(earlier) = origins(flow, site) {
            pending.extend(earlier);
        } else {
            let leaf = leaf_source(flow, site)?;
            (*found.get_or_insert(leaf) == leaf).then_some(())?;
        }
    }
    found
}

fn leaf_source(flow: &Flow, (id, value): Site) -> Option<Source> {
    if value.is_constant() {
        return Some(Source::Literal(value));
    }
    if value.is_argument() {
        return flow.instances[0]
            .function
            .arguments()
            .iter()
            .position(|&other| other == value)
            .map(Source::Pointer);
    }
    let access = *accesses(value, flow.module)
        .first()
        .filter(|_| value.is(Opcode::Load) && value.is_simple_access())?;
    let [(object, span)] = flow.spans(id, access)[..] else { return None };
    (!flow.is_marked(id, value) && writers(flow, id, access).next().is_none()).then_some(())?;
    let offset = span.starts.single()?.try_into().ok()?;
    match flow.memory.objects[object].origin {
        Origin::Argument { index, role: Role::Const(_) | Role::Varying, depth: 0 } => {
            Some(Source::Field(index, offset, value.ty()))
        }
        Origin::Global(global) => Some(Source::Global(global, offset, value.ty())),
        _ => None,
    }
}

/// The instructions that may write what an access touches, through a pointer to the same object.
pub fn writers<'a>(flow: &'a Flow, id: usize, read: Access) -> impl Iterator<Item = Site> + 'a {
    let spans = flow.spans(id, read);
    flow.instructions().filter(move |&(id, instruction)| {
        let written = accesses(instruction, flow.module).into_iter().filter(|access| access.writes);
        let mut written = written.flat_map(|access| flow.spans(id, access));
        written.any(|(object, span)| spans.iter().any(|other| other.0 == object && other.1.overlaps(span)))
    })
}

/// A proof in progress that values are zero.
struct Zeros<'a> {
    flow: &'a Flow<'a>,
    assumed: FxHashSet<Site>,
    /// The number of values that may still be looked at.
    budget: usize,
}

impl Zeros<'_> {
    /// Whether a value is zero, or a write stores only zeros.
    fn holds(&mut self, site @ (id, value): Site) -> bool {
        if value.is_constant() {
            return value.is_null() || value.is_undef() || value.float_constant() == Some(0.0);
        }
        if (self.flow.is_marked(id, value) && !value.ty().is_void()) || self.budget == 0 {
            return false;
        }
        self.budget -= 1;
        !self.assumed.insert(site) || self.follows(site)
    }

    /// As [`Self::holds`], but what a failed proof has assumed is forgotten.
    fn attempt(&mut self, site: Site) -> bool {
        let before = self.assumed.clone();
        self.holds(site) || {
            self.assumed = before;
            false
        }
    }

    fn follows(&mut self, site @ (id, value): Site) -> bool {
        use Opcode::*;
        if let Some(earlier) = origins(self.flow, site) {
            return earlier.into_iter().all(|site| self.holds(site));
        }
        let operand = |index| (id, value.operand(index));
        match (value.opcode(), Known::of(value)) {
            (Some(Add | Sub | FAdd | FSub | Or | Xor), _) => self.holds(operand(0)) && self.holds(operand(1)),
            (Some(Select), _) => match self.outcome(operand(0)) {
                Some(outcome) => self.holds(operand(if outcome { 1 } else { 2 })),
                None => self.holds(operand(2)) && self.has_zero_factor(site),
            },
            (Some(ICmp), _) => self.outcome(site) == Some(false),
            (Some(URem | SRem), _) => self.attempt(operand(0)) || self.equals(operand(0), value.operand(1)),
            (Some(Mul | FMul | And), _) => self.has_zero_factor(site),
            (
                Some(
                    FNeg | FDiv | FPExt | FPTrunc | Trunc | ZExt | SExt | BitCast | Shl | LShr | AShr | Store,
                ),
                _,
            ) => self.holds(operand(0)),
            (Some(Load), _) => self.reads_zeros(id, accesses(value, self.flow.module)[0]),
            (_, Some(Known::Copy { .. })) => self.reads_zeros(id, accesses(value, self.flow.module)[1]),
            (_, Some(Known::Fill)) => self.holds(operand(1)),
            _ => match library::operation(value).as_deref() {
                Some("fma") => self.holds(operand(2)) && self.has_zero_factor(site),
                Some("umin") => self.has_zero_factor(site),
                Some("bswap" | "bitreverse" | "ctpop") => self.holds(operand(0)),
                Some("fshl" | "fshr") => self.holds(operand(0)) && self.holds(operand(1)),
                _ => false,
            },
        }
    }

    /// Whether a value is `other` plus or minus zeros, as `0 + p - 0` is p.
    fn equals(&mut self, (id, value): Site, other: Value) -> bool {
        let sides = match value.opcode() {
            Some(Opcode::Add) => 0..2,
            Some(Opcode::Sub) => 0..1,
            _ => 0..0,
        };
        let mut rests = sides.map(|side| [side, 1 - side].map(|index| (id, value.operand(index))));
        value == other || rests.any(|[rest, zero]| self.attempt(zero) && self.equals(rest, other))
    }

    /// The outcome of a comparison of zero with a literal or with zero.
    fn outcome(&mut self, (id, test): Site) -> Option<bool> {
        test.is(Opcode::ICmp).then_some(())?;
        let mut side = |index| match test.operand(index) {
            literal if literal.is_constant() => Some(literal),
            other => self.attempt((id, other)).then(|| other.ty().zero()),
        };
        Some(test.evaluate(&[side(0)?, side(1)?])?.as_u64()? == 1)
    }

    /// Whether one of the first two operands is zero.
    fn has_zero_factor(&mut self, (id, product): Site) -> bool {
        self.attempt((id, product.operand(1))) || self.holds((id, product.operand(0)))
    }

    /// Whether memory is a table of zeros, or a temporary that only zeros are written to.
    fn reads_zeros(&mut self, id: usize, access: Access) -> bool {
        let flow = self.flow;
        let starts_empty = flow.objects(id, access.address).all(|object| match object.origin {
            Origin::Local { site, .. } => {
                !object.escaped && !matches!(Known::of(site), Some(Known::Reallocate))
            }
            Origin::Global(global) => global.fixed_contents().is_some_and(Value::is_null),
            _ => false,
        });
        starts_empty && writers(flow, id, access).all(|site| self.holds(site))
    }
}

impl Prover<'_> {
    /// Whether a const value is zero in the ring.
    pub(super) fn is_zero(&self, value: Value) -> bool {
        self.is_multiple(value) || self.writes_zeros(value)
    }

    /// Whether a const value has no bit set, or a copy or fill writes only zeros.
    pub(super) fn writes_zeros(&self, value: Value) -> bool {
        Zeros { flow: self.flow, assumed: FxHashSet::default(), budget: 4000 }.holds((self.id, value))
    }
}
