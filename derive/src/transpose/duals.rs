//! Where the dual of each linear value is summed up.
//!
//! A dual that stays within one block is a plain value; any other has a variable, which LLVM turns into phis.
//! Over the reals a dual also carries whether the run has used its value at all. Without that, a factor that
//! is infinite or NaN in a branch not taken would spoil the sum.

use insitu_codegen::ir::{Builder, FastMath, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::arithmetic::{Arithmetic, Shape};
use super::plan::Reversal;
use crate::linearity::{Explanation, Ring, Term, inputs};
use crate::normalise::{convert, entry_slot};
use crate::site::Site;
use crate::strong_zero::StrongZeros;

/// How far below a store the load of the same place is looked for.
const UPDATE_DEPTH: u32 = 32;

/// The dual of a value.
#[derive(Clone, Copy)]
pub struct Dual {
    pub value: Value,
    /// Whether the value was used, unless that is certain.
    pub used: Option<Value>,
}

impl From<Value> for Dual {
    fn from(value: Value) -> Self {
        Dual { value, used: None }
    }
}

/// One use of a linear value.
#[derive(Clone, Copy)]
struct Use {
    block: usize,
    /// Whether a phi uses the value, on the edge that leaves the block.
    on_edge: bool,
}

/// The duals of one function.
pub struct Duals<'a> {
    plan: &'a Reversal<'a>,
    pub arithmetic: Arithmetic<'a>,

    uses: FxHashMap<Value, Vec<Use>>,
    /// The variables for a dual and its flag.
    variables: FxHashMap<Value, (Value, Option<Value>)>,
    local: FxHashMap<Value, Dual>,
    /// The loads and stores of `p[i] += v`, whose transpose leaves `p[i]` alone.
    updates: FxHashSet<Value>,
}

impl<'a> Duals<'a> {
    /// Sets all duals to zero where `builder` stands.
    pub fn new(plan: &'a Reversal<'a>, arithmetic: Arithmetic<'a>, builder: &Builder) -> Self {
        let (uses, variables, local, updates) = Default::default();
        let mut duals = Duals { plan, arithmetic, uses, variables, local, updates };
        let (cfg, instructions) = (plan.cfg, plan.cfg.instructions());
        for (user, step) in instructions.iter().filter_map(|&user| Some((user, plan.step(user)?))) {
            let uses: Vec<_> = match step {
                Explanation::Phi => user
                    .incoming()
                    .into_iter()
                    .filter_map(|(value, from)| {
                        Some((value, Use { block: cfg.number(from)?, on_edge: true }))
                    })
                    .collect(),
                _ => inputs(plan.facts.activity, Site { id: plan.id, value: user }, step)
                    .into_iter()
                    .zip(std::iter::repeat(Use { block: cfg.block_of(user).unwrap_or(0), on_edge: false }))
                    .collect(),
            };
            uses.into_iter()
                .filter(|&(value, _)| plan.is_linear(value))
                .for_each(|(value, place)| duals.uses.entry(value).or_default().push(place));
        }
        for &value in plan.instance().function.arguments().iter().chain(&instructions) {
            let is_local = |uses: &Vec<Use>| {
                !value.is(Opcode::Phi)
                    && uses
                        .iter()
                        .all(|&Use { block, on_edge }| !on_edge && Some(block) == cfg.block_of(value))
            };
            if duals.uses.get(&value).is_some_and(|uses| !is_local(uses)) {
                let flag = duals
                    .arithmetic
                    .tracks_use()
                    .then(|| entry_slot(builder, builder.target_module().int_type(1)));
                duals.variables.insert(value, (entry_slot(builder, duals.shape(value).ty), flag));
                duals.clear(builder, value);
            }
        }
        cfg.blocks.iter().for_each(|block| duals.find_updates(&block.instructions()));
        duals
    }

    /// How the dual of a value is held.
    pub fn shape(&self, value: Value) -> Shape {
        self.plan.facts.shape(Site { id: self.plan.id, value })
    }

    fn find_updates(&mut self, block: &[Value]) {
        let mut loads = Vec::new();
        for &instruction in block {
            match self.plan.step(instruction) {
                Some(Explanation::Load) => loads.push(instruction),
                Some(Explanation::Store) => {
                    let (value, address) = (instruction.operand(0), instruction.operand(1));
                    let fits = |load: &Value| load.operand(0) == address && load.ty() == value.ty();
                    let is_whole = self.shape(value).ty == value.ty()
                        || matches!(self.arithmetic.ring, Ring::Residues(_));
                    let load = loads
                        .drain(..)
                        .filter(fits)
                        .find(|&load| is_whole && self.passes_unchanged(value, load, UPDATE_DEPTH));
                    self.updates.extend(load.into_iter().flat_map(|load| [load, instruction]));
                }
                Some(Explanation::Sum(_) | Explanation::Phi) | None => {}
                Some(_) => loads.clear(),
            }
        }
    }

    /// Whether the dual of `load` is exactly that of `sum`.
    fn passes_unchanged(&self, sum: Value, load: Value, depth: u32) -> bool {
        let is_private =
            self.uses.get(&sum).is_some_and(|uses| uses.len() == 1) && self.shape(sum).element.is_none();
        let passes = |term: &Term| {
            self.plan.passes_on(term, load.ty()) && self.passes_unchanged(term.operand, load, depth - 1)
        };
        is_private
            && (sum == load
                || matches!(self.plan.step(sum), Some(Explanation::Sum(terms)) if depth > 0 && terms.iter().any(passes)))
    }

    /// Whether a load or a store belongs to `p[i] += v`.
    pub fn is_update(&self, access: Value) -> bool {
        self.updates.contains(&access)
    }

    fn clear(&self, builder: &Builder, value: Value) {
        let (variable, flag) = self.variables[&value];
        builder.store(self.arithmetic.zero(self.shape(value)), variable);
        flag.map(|flag| builder.store(builder.target_module().int_type(1).zero(), flag));
    }

    fn read(&self, builder: &Builder, value: Value) -> Option<Dual> {
        let &(variable, flag) = self.variables.get(&value)?;
        let used = flag.map(|flag| builder.load(builder.target_module().int_type(1), flag));
        Some(Dual { value: builder.load(self.shape(value).ty, variable), used })
    }

    /// The dual of a value, unless it is zero. It is zero afterwards.
    pub fn take(&mut self, builder: &Builder, value: Value) -> Option<Dual> {
        self.local
            .remove(&value)
            .or_else(|| self.read(builder, value).inspect(|_| self.clear(builder, value)))
    }

    /// The dual of a value as a number of type `ty`.
    pub fn take_as(&mut self, builder: &Builder, value: Value, ty: Type) -> Value {
        self.take(builder, value).map_or(ty.zero(), |dual| convert(builder, dual.value, ty))
    }

    /// Whether a value's dual gets at most one contribution before it is taken.
    fn is_used_once(&self, value: Value) -> bool {
        let cfg = self.plan.cfg;
        matches!(self.uses[&value][..], [Use { block, .. }] if cfg.innermost[block] == cfg.block_of(value).and_then(|home| cfg.innermost[home]))
    }

    /// Adds to the dual of a value, or subtracts from it. A const value has none.
    pub fn contribute(&mut self, builder: &Builder, value: Value, part: Dual, subtract: bool) {
        if !self.plan.is_linear(value) {
            return;
        }
        let shape = self.shape(value);
        let part = Dual { value: convert(builder, part.value, shape.ty), ..part };
        let before = self
            .local
            .get(&value)
            .copied()
            .or_else(|| (!self.is_used_once(value)).then(|| self.read(builder, value))?);
        let sum = match before {
            None if !subtract => part,
            None => Dual {
                value: self.arithmetic.add(builder, shape, self.arithmetic.zero(shape), part.value, true),
                ..part
            },
            Some(before) => Dual {
                value: self.arithmetic.add(builder, shape, before.value, part.value, subtract),
                used: before.used.zip(part.used).map(|(first, second)| builder.or(first, second)),
            },
        };
        match self.variables.get(&value) {
            Some(&(variable, flag)) => {
                // A gradient has no order of summation to keep to, so LLVM may vectorise a sum that a loop adds to.
                if before.is_some() && self.arithmetic.zeros != StrongZeros::Neither {
                    sum.value.add_fast_math(FastMath::REASSOC);
                }
                builder.store(sum.value, variable);
                flag.map(|flag| {
                    builder.store(sum.used.unwrap_or(builder.target_module().int_type(1).const_int(1)), flag)
                });
            }
            None => self.local.extend([(value, sum)]),
        }
    }
}
