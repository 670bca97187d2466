//! Which values can be computed again where they are needed, instead of being kept or spilled.
//!
//! A chain is a short chain of instructions that starts from nothing (constants), or from *anchors*: the few
//! pointers and strides that a block reads so often that they are in registers anyway. A load belongs in a
//! chain only while nothing can have written to its address.

use insitu_algebra::order::evict::ACCESS;

use rustc_hash::{FxHashMap, FxHashSet};

use super::liveness::Liveness;
use super::session::Session;
use super::snapshot::{Access, Code, Instruction, Kind};
use super::unchanged::Unchanged;

/// What repeating one instruction costs, against a memory access.
pub const REPEAT_COST: u16 = ACCESS * 5 / 8;
/// The most instructions in a chain.
const LONGEST: usize = 4;
/// The reads that make a register a candidate for an anchor.
const ANCHOR_READS: u32 = 3;
/// The reads that make it worth keeping a register live for chains alone.
const EXTENSION_READS: u32 = 8;
/// How many values that pass into a loop a pointer must fetch to be worth a register there.
const FETCHED_VALUES: u32 = 3;

pub struct RematChains<'a> {
    liveness: &'a Liveness,
    /// The instruction that defines each register, if it is the only one and may be repeated.
    definer: Vec<Option<u32>>,
    /// Each block's anchors.
    anchors: Vec<Vec<u32>>,
    unchanged: Unchanged<'a>,
}

/// Whether running an instruction again, on the same operands and memory, gives the same and does no harm.
/// `is_changing` tells which units of reserved registers do not keep their values throughout the function.
fn is_repeatable(code: &Code, at: u32, is_changing: impl Fn(u32) -> bool) -> bool {
    let instruction = code.at(at);
    let is_last = at + 1 == code.block_of(at).instructions.end;
    !instruction.is(Kind::FIXED | Kind::STORE | Kind::META)
        && instruction.writes().count() == 1
        && instruction.units(Access::READ, false).next().is_none()
        && instruction.units(Access::WRITE, true).next().is_none()
        && !instruction.units(Access::READ, true).any(is_changing)
        && (instruction.is(Kind::LOAD) || instruction.latency <= code.model.load_latency.max(4))
        && !instruction.units(Access::WRITE, false).any(|unit| is_last || code.unit_is_live(unit, at + 1))
}

/// For each register, how many of the values that enter a block were loaded with it. LLVM hoists the loads of
/// round keys, taps and tables out of a loop, after which their pointer is no longer live in it.
fn fetched_by_register(liveness: &Liveness, definer: &[Option<u32>], block: u32) -> FxHashMap<u32, u32> {
    let mut fetched = FxHashMap::default();
    let definers = liveness.live_in[block as usize].ones().filter_map(|register| definer[register]);
    for load in definers.map(|at| liveness.code.at(at)).filter(|each| each.is(Kind::LOAD)) {
        load.reads().for_each(|pointer| *fetched.entry(pointer).or_default() += 1);
    }
    fetched
}

impl<'a> RematChains<'a> {
    /// No chains at all.
    pub fn none(liveness: &'a Liveness) -> Self {
        RematChains { definer: vec![None; liveness.code.classes.len()], ..Self::without_anchors(liveness) }
    }

    /// Chains for constants alone, which hold in and out of SSA form.
    pub fn constants(liveness: &'a Liveness) -> Self {
        let mut chains = Self::without_anchors(liveness);
        for definer in &mut chains.definer {
            definer.take_if(|&mut at| {
                liveness.code.at(at).reads().next().is_some() || liveness.code.at(at).touches_memory()
            });
        }
        chains
    }

    fn without_anchors(liveness: &'a Liveness) -> Self {
        let code = &liveness.code;
        let written: FxHashSet<u32> =
            code.instructions.iter().flat_map(|each| each.units(Access::WRITE, true)).collect();
        // A callee or an assembly statement may write any reserved register, such as a global register variable,
        // without saying so.
        let is_opaque = code
            .instructions
            .iter()
            .any(|each| each.is(Kind::CALL) || each.is(Kind::EFFECTS) && !each.is(Kind::TERMINATOR));
        let mut definer = vec![None; code.classes.len()];
        let mut seen = vec![false; code.classes.len()];
        for (at, instruction) in (0..).zip(&code.instructions) {
            for register in instruction.writes() {
                let first = !std::mem::replace(&mut seen[register as usize], true);
                let repeatable =
                    first && is_repeatable(code, at, |unit| is_opaque || written.contains(&unit));
                definer[register as usize] = repeatable.then_some(at);
            }
        }
        RematChains {
            liveness,
            definer,
            anchors: vec![Vec::new(); code.blocks.len()],
            unchanged: Unchanged::new(code),
        }
    }

    /// All chains of a function in SSA form.
    pub fn new(liveness: &'a Liveness) -> Self {
        let code = &liveness.code;
        let mut chains = Self::without_anchors(liveness);
        let mut reads = vec![0; code.classes.len()];
        code.instructions
            .iter()
            .flat_map(Instruction::reads)
            .for_each(|register| reads[register as usize] += 1);
        let mut popular: Vec<(u32, &Instruction)> = code
            .instructions
            .iter()
            .flat_map(|instruction| instruction.writes().map(move |register| (register, instruction)))
            .filter(|&(register, _)| {
                reads[register as usize] >= ANCHOR_READS && liveness.banks.is_integer(register)
            })
            .filter(|(_, definer)| definer.reads().next().is_some() || definer.is(Kind::COPY | Kind::LOAD))
            .collect();
        popular.sort_by_key(|&(register, _)| std::cmp::Reverse(reads[register as usize]));
        let integers = liveness.banks.all.iter().find(|bank| bank.integer).map_or(0, |bank| bank.limit());
        let most = usize::from(integers) * 9 / 20;
        for (block, anchors) in (0..).zip(&mut chains.anchors) {
            let fetched = fetched_by_register(liveness, &chains.definer, block);
            let at_hand = |&&(register, definer): &&(u32, &Instruction)| {
                if definer.block == block {
                    return definer.is(Kind::PHI | Kind::COPY | Kind::INVARIANT)
                        || reads[register as usize] >= 2 * EXTENSION_READS;
                }
                let feeds_block = code.blocks[definer.block as usize].successors.contains(&block);
                liveness.live_in[block as usize][register as usize]
                    || fetched.get(&register).is_some_and(|&count| count >= FETCHED_VALUES)
                    || feeds_block && reads[register as usize] >= EXTENSION_READS
            };
            anchors.extend(popular.iter().filter(at_hand).take(most).map(|&(register, _)| register));
        }
        chains
    }

    /// Takes away a register's chain.
    pub fn keep(&mut self, register: u32) {
        self.definer[register as usize] = None;
    }

    pub fn is_anchor(&self, register: u32, block: u32) -> bool {
        self.anchors[block as usize].contains(&register)
    }

    /// The instructions that compute `register` again in front of `reader`, operands first.
    pub fn find(&self, session: &mut Session, register: u32, reader: u32) -> Option<Vec<u32>> {
        let chain = self.before(session, register, reader, reader)?;
        let code = &self.liveness.code;
        let mut clobbered = chain.iter().flat_map(|&step| code.at(step).units(Access::WRITE, false));
        let harmless = !clobbered.any(|unit| code.unit_is_live(unit, reader));
        (harmless && !code.at(reader).is(Kind::NO_RESTORE)).then_some(chain)
    }

    /// A chain that holds in the block of `inside`, anywhere before the instruction `end`.
    pub fn before(&self, session: &mut Session, register: u32, inside: u32, end: u32) -> Option<Vec<u32>> {
        let code = &self.liveness.code;
        let block = code.at(inside).block;
        let mut chain = vec![self.definer[register as usize]?];
        let mut done = 0;
        while let Some(&step) = chain.get(done) {
            for operand in code.at(step).reads().filter(|&operand| !self.is_anchor(operand, block)) {
                chain.push(self.definer[operand as usize]?);
            }
            done += 1;
            if chain.len() > LONGEST {
                return None;
            }
        }
        chain.reverse();
        let mut loads = chain.iter().filter(|&&step| code.at(step).touches_memory());
        loads.all(|&load| self.unchanged.holds(session, load, block, end)).then_some(chain)
    }

    /// What running a chain costs, where a plain instruction costs `unit`.
    pub fn cost(&self, chain: &[u32], unit: u16) -> u16 {
        let cost = |&step: &u32| {
            let instruction = self.liveness.code.at(step);
            let tied = instruction.reads().any(|operand| instruction.accesses(operand, Access::TIED));
            match instruction {
                _ if instruction.is(Kind::LOAD) => unit + unit / 4,
                _ if instruction.is(Kind::TRANSIENT) => unit / 2,
                _ => unit + if tied { unit / 2 } else { 0 },
            }
        };
        chain.iter().map(cost).sum()
    }
}
