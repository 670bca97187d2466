//! Collects a trial's figures as its function passes the stages of the back end.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::family::Family;
use super::liveness::Liveness;
use super::plan::Plan;
use super::session::Session;
use super::snapshot::{Access, Block, Code, Instruction, Kind};
use super::step::Stage;
use super::steps::Steps;
use super::{cortex_m, cycles, reorder, taint};
use crate::leakage::{Callees, Leakage};
use crate::measure::{CoreKind, ExclusiveAccesses, Measurement, Pressure, Registers, Traits};

/// The register classes that hold a `float` or `double` with more digits than its spill slot does.
const X87_CLASSES: [&str; 2] = ["RFP32", "RFP64"];

#[derive(Default)]
pub struct Probe {
    pub wants_bounds: bool,
    pub callees: Callees,
    /// Whether the pointers that it hands to `memcpy` and the like may be made of an index alone.
    pub copies_by_index: bool,
    pub pointer_bytes: usize,
    pub high_registers: usize,
    /// Whether a Cortex-M refills its pipeline in one cycle.
    pub has_short_pipeline: bool,
    /// Whether what is loaded from a named object is an input and no more, whatever the function stored there.
    pub stops_at_loads: bool,
    pub measurement: Measurement,
    pub registers: Registers,
    pub lower_bounds: BTreeMap<String, u32>,
    /// Whether the allocator has given its own counts.
    pub counted: bool,
    /// The loads of each block before any was repeated.
    pub loads: Vec<u32>,
    pub traits: Traits,
    pub leakage: Leakage,
    pub calls: BTreeMap<String, f64>,
    pub stack_bytes: u64,
    pub has_constant_pool: bool,
    pub finished: bool,
    pub rejected: bool,
    pub fault: Option<String>,
}

/// The instructions that access a spill slot. Before the prologue is made, these are spills and reloads.
pub(super) fn spill_accesses(code: &Code) -> impl Iterator<Item = &Instruction> {
    code.instructions.iter().filter(|instruction| instruction.slot.is_some())
}

/// The bytes that an instruction is taken to have where the target cannot tell.
const USUAL_LENGTH: u32 = 4;

fn loads_by_block(code: &Code) -> Vec<u32> {
    let loads =
        |block: &Block| code.numbered(block.instructions.clone()).filter(|(_, it)| it.is(Kind::LOAD)).count();
    code.blocks.iter().map(|block| loads(block) as u32).collect()
}

/// The units of the registers in the classes of these names.
fn units_of(session: &mut Session, classes: &[&str]) -> FxHashSet<u32> {
    classes
        .iter()
        .filter_map(|name| session.class_named(name))
        .flat_map(|class| class.registers)
        .flatten()
        .collect()
}

fn fp_classes(triple: &str) -> &'static [&'static str] {
    Family::of(triple).map_or(&[], Family::fp_classes)
}

impl Probe {
    pub(super) fn observe(&mut self, stage: Stage, session: &mut Session, plan: Plan, triple: &str) {
        match stage {
            Stage::Ssa if self.wants_bounds => self.loads = loads_by_block(&session.snapshot()),
            Stage::Ordered if self.wants_bounds => {
                let loads = loads_by_block(&session.snapshot()).into_iter().zip(&self.loads);
                self.measurement.input_reloads = loads.map(|(now, &before)| now.saturating_sub(before)).sum();
                self.lower_bounds = reorder::lower_bounds(session);
            }
            Stage::Selected
            | Stage::Ssa
            | Stage::Ordered
            | Stage::Spilled
            | Stage::Expanded
            | Stage::Scheduled => {}
            Stage::Coalesced => {
                let liveness = Liveness::new(session);
                self.observe_pressure(session, &liveness);
                self.observe_selection(session, &liveness.code);
            }
            Stage::Allocated => {
                let code = session.snapshot();
                self.observe_spills(&code);
                self.observe_moves(session, &code, triple);
            }
            Stage::Final => {
                // So late, this also catches LLVM's own passes where they assume the usual choice of registers.
                let edits = Steps::ORDER | Steps::REMAT | Steps::EVICT | Steps::COLOUR | Steps::CLUSTER;
                self.rejected |= plan.steps.intersects(edits) && !session.is_valid();
                let mut code = session.snapshot();
                self.observe_calls(session, &code);
                self.observe_promises(session, &code, triple);
                for (at, statement) in
                    (0..).zip(&mut code.instructions).filter(|(_, it)| it.is(Kind::ASSEMBLY))
                {
                    statement
                        .kind
                        .set(Kind::META, session.symbol(at).is_some_and(|text| text.name.is_empty()));
                }
                self.observe_code(session, &code);
            }
        }
    }

    /// Takes one field of a remark by the register allocator.
    pub fn note(&mut self, key: &str, value: &str) {
        let figures = &mut self.measurement;
        match key {
            "NumSpills" | "NumFoldedSpills" => figures.spills += value.parse().unwrap_or(0),
            "NumReloads" | "NumFoldedReloads" => figures.reloads += value.parse().unwrap_or(0),
            "CodeBytes" => {
                self.traits.code_bytes = value.parse().ok();
                figures.code_bytes = self.traits.code_bytes.unwrap_or(figures.code_bytes);
            }
            // What the assembler says of finished code is the host's to report.
            "error" => self.rejected |= !self.finished,
            _ => return,
        }
        self.counted = true;
    }

    fn observe_selection(&mut self, session: &mut Session, code: &Code) {
        self.traits.forks = code.blocks.iter().map(|block| block.successors.len().saturating_sub(1)).sum();
        self.high_registers = session.class_named("hGPR").map_or(0, |class| class.registers.len());
        let wide = X87_CLASSES.map(|name| session.class_named(name).map(|class| class.id));
        let mut written = code.instructions.iter().flat_map(Instruction::writes);
        self.traits.rounds_in_spills = written
            .any(|register| code.classes[register as usize].is_some_and(|class| wide.contains(&Some(class))));
    }

    fn observe_pressure(&mut self, session: &mut Session, liveness: &Liveness) {
        for (bank, curve) in liveness.banks.all.iter().zip(liveness.pressure()) {
            let peak = curve.iter().copied().max().unwrap_or(0);
            self.measurement.pressure.push(Pressure {
                class: bank.name(),
                limit: bank.limit().into(),
                peak,
                curve,
            });
        }
        let mut count =
            |class: Option<u32>| class.map_or(0, |class| session.class(class).registers.len() as u32);
        self.registers = Registers {
            integer: count(liveness.code.integer_class),
            float: count(liveness.code.float_class),
        };
    }

    fn observe_spills(&mut self, code: &Code) {
        let figures = &mut self.measurement;
        for instruction in spill_accesses(code) {
            let block = &code.blocks[instruction.block as usize];
            let (count, weighted) = match instruction.is(Kind::LOAD) {
                true => (&mut figures.reloads, &mut figures.weighted_reloads),
                false => (&mut figures.spills, &mut figures.weighted_spills),
            };
            *count += u32::from(!self.counted);
            *weighted += block.frequency;
            figures.in_loops += u32::from(block.loop_depth > 0);
        }
    }

    fn observe_calls(&mut self, session: &mut Session, code: &Code) {
        for (at, _) in (0..).zip(&code.instructions).filter(|(_, each)| each.is(Kind::CALL)) {
            if let Some(callee) = session.symbol(at) {
                *self.calls.entry(callee.name).or_default() += code.block_of(at).frequency;
            }
        }
    }

    fn observe_promises(&mut self, session: &mut Session, code: &Code, triple: &str) {
        self.leakage = taint::leakage(session, code, triple, self);
        self.stack_bytes = session.stack_bytes();
        // Arm's constants lie among the code.
        self.has_constant_pool = session.has_constant_pool() && Family::of(triple) != Some(Family::Arm);
        let exclusive =
            |kind| code.instructions.iter().filter(|it| it.is(Kind::EXCLUSIVE) && it.is(kind)).count();
        self.traits.exclusive = ExclusiveAccesses {
            loads: exclusive(Kind::LOAD),
            stores: exclusive(Kind::STORE),
            calls: exclusive(Kind::CALL),
        };
        let fp_units = units_of(session, fp_classes(triple));
        // A call or a return only passes these registers on.
        let mut working = code
            .instructions
            .iter()
            .filter(|each| !each.is(Kind::CALL | Kind::RETURN | Kind::META | Kind::ASSEMBLY));
        self.traits.uses_fp_registers =
            working.any(|each| each.units(Access::empty(), false).any(|unit| fp_units.contains(&unit)));
    }

    fn observe_moves(&mut self, session: &mut Session, code: &Code, triple: &str) {
        let is_thumb1 = self.traits.core == CoreKind::CortexM0;
        let spare = units_of(session, if is_thumb1 { &["hGPR"] } else { fp_classes(triple) });
        let crosses = |copy: &&Instruction| {
            let is_spare = |way| copy.units(way, false).next().map(|unit| spare.contains(&unit));
            copy.is(Kind::COPY)
                && is_spare(Access::READ).zip(is_spare(Access::WRITE)).is_some_and(|(from, to)| from != to)
        };
        self.measurement.bank_moves = code.instructions.iter().filter(crosses).count() as u32;
    }

    fn observe_code(&mut self, session: &mut Session, code: &Code) {
        // Blocks that nothing leads to hold data, such as Arm's constant islands.
        let mut reached = vec![false; code.blocks.len()];
        code.blocks
            .iter()
            .flat_map(|block| &block.successors)
            .chain(&[0])
            .for_each(|&block| reached[block as usize] = true);
        for instruction in
            code.instructions.iter().filter(|each| !each.is(Kind::META) && reached[each.block as usize])
        {
            self.measurement.instructions += 1;
            self.measurement.weighted_instructions += code.blocks[instruction.block as usize].frequency;
        }
        self.measurement.frame_bytes = code.frame_bytes.into();
        self.measurement.slot_bytes = session.slot_bytes();
        self.measurement.saved_registers = session.saved_registers();
        let code_bytes = Some(session.code_bytes()).filter(|&bytes| bytes != u32::MAX && bytes != 0);
        self.measurement.code_bytes = code_bytes.unwrap_or(USUAL_LENGTH * self.measurement.instructions);
        let core = self.traits.core;
        self.measurement.cycles = match core {
            CoreKind::CortexM0 | CoreKind::CortexM4 => {
                cortex_m::estimate(session, code, core, self.has_short_pipeline)
            }
            CoreKind::Unknown => self.measurement.weighted_instructions,
            CoreKind::InOrder | CoreKind::OutOfOrder => cycles::estimate(code),
        };
        self.traits = Traits {
            bottleneck: cycles::bottleneck(code),
            code_bytes,
            in_order: code.model.in_order(),
            has_loop: code.blocks.iter().any(|block| block.loop_depth > 0),
            blocks: code.blocks.len(),
            ..self.traits
        };
        self.finished = true;
    }
}
