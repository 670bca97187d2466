//! Finds the cells of a function: words of an argument's array that it is certain to overwrite.
//!
//! A cell is *free* at a point if every path from there overwrites it before anything else may access it. This is
//! liveness analysis on memory, and it reaches around loops. So the state that a round loop carries can wait in the
//! array to which it returns in the end. A value is put into a cell, and fetched from it, by a copy of the store
//! that overwrites the cell.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;

use super::accesses::{MemoryAccess, Storage};
use super::banks::BankUse;
use super::checker::CellEffect;
use super::family::Family;
use super::idle::IdleRanges;
use super::liveness::Liveness;
use super::plan::Plan;
use super::session::Session;
use super::snapshot::{Access, Code, Instruction, Kind, Operand};
use super::steps::Steps;

/// The most pairs of a cell and an instruction that are compared.
const MOST_PAIRS: usize = 1 << 21;

pub struct Cell {
    /// A store that overwrites it.
    pub store: u32,
    /// The position of the data among its operands.
    pub data: u32,
    /// The opcode of the load that matches that store.
    pub load_opcode: u32,
    /// What kind of register the store takes.
    pub usage: BankUse,
    /// The points at which it is not free.
    pub taken: FixedBitSet,
}

/// The cells of one array.
#[derive(Default)]
pub struct Cells {
    /// The register that holds the array's address.
    pub base: Option<u32>,
    pub all: Vec<Cell>,
    /// For each cell, what each instruction does to it.
    pub effects: Vec<Vec<CellEffect>>,
}

/// A plain load or store of one whole register, at a fixed place in an argument's array.
struct Transfer<'a> {
    at: u32,
    data: u32,
    base: u32,
    usage: BankUse,
    load_opcode: u32,
    access: &'a MemoryAccess,
}

impl Transfer<'_> {
    fn place(&self) -> (u32, u32, i32, u32) {
        (self.base, self.access.object.name, self.access.bytes.start, self.load_opcode)
    }
}

/// The data and the base register of an instruction that names one register for its data and one for its address, and nothing else.
fn data_and_base(instruction: &Instruction, family: Family) -> Option<(Operand, u32)> {
    let unusual = Access::TIED | Access::PARTIAL | Access::IMPLICIT | Access::PREDICATE;
    let [first, second] = instruction.operands[..] else { return None };
    let is_plain = [first, second]
        .iter()
        .all(|it| it.access.contains(Access::VIRTUAL) && !it.access.intersects(unusual));
    let (data, base) =
        if family == Family::X86 && instruction.is(Kind::STORE) { (second, first) } else { (first, second) };
    (is_plain && !instruction.is(Kind::FIXED | Kind::EXCLUSIVE)).then_some((data, base.register))
}

fn transfers<'a>(
    session: &mut Session,
    liveness: &Liveness,
    family: Family,
    accesses: &'a [Vec<MemoryAccess>],
) -> Vec<Transfer<'a>> {
    let mut load_opcodes = BTreeMap::new();
    for names in family.plain_transfers() {
        if let [Some(load), Some(store)] = names.map(|name| session.opcode_named(name)) {
            load_opcodes.extend([(load, load), (store, load)]);
        }
    }
    let transfer = |(at, instruction): (u32, &Instruction)| {
        let load_opcode = *load_opcodes.get(&instruction.opcode)?;
        let (data, base) = data_and_base(instruction, family)?;
        let usage = liveness.banks.bank_use(data.register)?;
        let [access] = &accesses[at as usize][..] else { return None };
        let is_exact = access.bytes.len() == usage.bytes as usize && session.access_bytes(at) == usage.bytes;
        (is_exact && access.object.storage == Storage::Pointee).then_some(Transfer {
            at,
            data: data.position,
            base,
            usage,
            load_opcode,
            access,
        })
    };
    (0..).zip(&liveness.code.instructions).filter_map(transfer).collect()
}

impl Cells {
    /// The cells of the array that has most. Its address must be computed once, before any branch.
    pub fn find(session: &mut Session, liveness: &Liveness, idle: &IdleRanges, family: Family) -> Self {
        let code = &liveness.code;
        let accesses = session.accesses(false);
        let transfers = transfers(session, liveness, family, &accesses);
        let mut definitions = vec![Vec::new(); code.classes.len()];
        for (at, instruction) in (0..).zip(&code.instructions) {
            instruction.writes().for_each(|register| definitions[register as usize].push(at));
        }
        let mut arrays: BTreeMap<u32, BTreeMap<i32, &Transfer>> = BTreeMap::new();
        for store in transfers.iter().filter(|it| it.access.stores) {
            if matches!(definitions[store.base as usize][..], [at] if code.at(at).block == 0) {
                arrays.entry(store.base).or_default().insert(store.access.bytes.start, store);
            }
        }
        let largest = arrays.into_iter().min_by_key(|(_, stores)| Reverse(stores.len()));
        let Some((base, stores)) = largest.filter(|_| code.blocks[0].loop_depth == 0 && session.loops_end())
        else {
            return Cells::default();
        };
        let mut cells = Cells { base: Some(base), ..Cells::default() };
        let mut end = i32::MIN;
        for store in stores.into_values().take(MOST_PAIRS / code.instructions.len()) {
            // Cells must not overlap each other.
            if store.access.bytes.start < end {
                continue;
            }
            end = store.access.bytes.end;
            let mut effects = disturbances(session, code, &accesses, store);
            effects[definitions[base as usize][0] as usize] = CellEffect::Disturbs;
            for other in transfers.iter().filter(|it| it.place() == store.place()) {
                effects[other.at as usize] =
                    if other.access.stores { CellEffect::Overwrites } else { CellEffect::Reads };
            }
            let taken = taken_points(code, idle, &effects);
            cells.all.push(Cell {
                store: store.at,
                data: store.data,
                load_opcode: store.load_opcode,
                usage: store.usage,
                taken,
            });
            cells.effects.push(effects);
        }
        cells
    }
}

/// If the plan uses cells, the register that most stores read. The steps before `evict` leave it in a register.
pub fn likely_base(code: &Code, plan: Plan) -> Option<u32> {
    if !plan.steps.contains(Steps::IN_ARRAY) {
        return None;
    }
    let mut stores = vec![0; code.classes.len()];
    for store in code.instructions.iter().filter(|each| each.is(Kind::STORE)) {
        store.reads().for_each(|register| stores[register as usize] += 1);
    }
    (0..).zip(stores).max_by_key(|&(_, count)| count).map(|(register, _)| register)
}

/// Which instructions may access the place of a store, or let other code do so.
fn disturbances(
    session: &mut Session,
    code: &Code,
    accesses: &[Vec<MemoryAccess>],
    store: &Transfer,
) -> Vec<CellEffect> {
    let effect = |(at, instruction): (u32, &Instruction)| {
        let disturbs = match &accesses[at as usize][..] {
            _ if instruction.has_hidden_effects() => true,
            _ if !instruction.is(Kind::LOAD | Kind::STORE) => false,
            [access] if access.object == store.access.object && session.access_bytes(at) > 0 => {
                access.overlaps(store.access)
            }
            _ => session.may_reach(at, store.at),
        };
        if disturbs { CellEffect::Disturbs } else { CellEffect::None }
    };
    (0..).zip(&code.instructions).map(effect).collect()
}

/// The points at which a cell's content is still needed, or is being replaced.
fn taken_points(code: &Code, idle: &IdleRanges, effects: &[CellEffect]) -> FixedBitSet {
    let mut taken = FixedBitSet::with_capacity(2 * idle.point.len());
    let mut live_in = vec![false; code.blocks.len()];
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (index, block) in code.blocks.iter().enumerate().rev() {
            let mut is_live =
                block.successors.is_empty() || block.successors.iter().any(|&next| live_in[next as usize]);
            for at in block.instructions.clone().rev() {
                let (effect, reading) = (effects[at as usize], idle.point[at as usize] as usize);
                taken.set(reading + 1, is_live || effect == CellEffect::Overwrites);
                is_live = effect != CellEffect::Overwrites && (is_live || effect != CellEffect::None);
                taken.set(reading, is_live);
            }
            changed |= std::mem::replace(&mut live_in[index], is_live) != is_live;
        }
    }
    taken
}

/// The registers that an address or a branch may depend on. They stay out of the cells, because the check for
/// constant time takes whatever comes from the array for a secret.
pub fn observed_registers(code: &Code, family: Family) -> FixedBitSet {
    let mut observed = FixedBitSet::with_capacity(code.classes.len());
    for block in &code.blocks {
        let mut conditions: Vec<u32> = Vec::new();
        for (_, instruction) in code.numbered(block.instructions.clone()).rev() {
            let sets_condition =
                instruction.units(Access::WRITE, false).any(|unit| conditions.contains(&unit));
            if sets_condition || instruction.is(Kind::BRANCH) {
                instruction.step_units_back(&mut conditions);
                observed.extend(instruction.reads().map(|register| register as usize));
            } else if instruction.is(Kind::LOAD | Kind::STORE) {
                // These targets do not declare which operands make up an address.
                let follows_data = matches!(family, Family::AArch64 | Family::RiscV);
                let is_address = |access: Access, position: u32| {
                    access.contains(Access::ADDRESS) || follows_data && position > 0
                };
                let operands = instruction
                    .operands
                    .iter()
                    .filter(|it| it.access.contains(Access::VIRTUAL | Access::READ));
                observed.extend(
                    operands.filter(|it| is_address(it.access, it.position)).map(|it| it.register as usize),
                );
            }
        }
    }
    let mut known = 0;
    while std::mem::replace(&mut known, observed.count_ones(..)) < known {
        for instruction in code.instructions.iter().rev() {
            if instruction.writes().any(|register| observed[register as usize]) {
                observed.extend(instruction.reads().map(|register| register as usize));
            }
        }
    }
    observed
}
