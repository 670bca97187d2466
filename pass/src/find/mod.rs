//! Finding the maximal convex linear blocks of a function.
//!
//! Each basic block is cut at its barriers into regions. In a region, the linear instructions of each ring and
//! type are partitioned into blocks. The work is linear in the function's size, and a region without
//! sums costs one look at each instruction. Matrices are computed only on demand.

mod block;
mod borders;
mod decode;
mod hints;
mod partition;
mod pressure;
mod refusal;
mod region;

use std::cell::OnceCell;
use std::fmt::Write;

use insitu_codegen::ir::{Aliases, BasicBlock, Effect, Function, Value};

pub use block::Block;
pub(crate) use block::Lifter;
pub(crate) use decode::{Operation, decode, number};
pub use hints::Hints;
use partition::Partition;
pub(crate) use pressure::{Pressure, shares_wide_factor};
pub use refusal::{MOST_OPERATIONS, MOST_VALUES, Reason, Refusal};
use region::{Class, Region};

/// From this many sums on, a block with several outputs is more than incidental.
const NOTABLE_SUMS: usize = 6;

/// From this many sums on, a block with one output is.
const NOTABLE_CHAIN: usize = 10;

/// From this many sums on, a region is, however small its blocks.
const NOTABLE_REGION: usize = 32;

/// What a function has of linear code.
#[derive(Clone, Default)]
pub struct Survey {
    /// The blocks, region by region.
    pub blocks: Vec<Block>,
    /// Why blocks end where they do, and what was skipped.
    pub refusals: Vec<Refusal>,
    /// Which other forms of the function may have larger blocks.
    pub hints: Hints,
    notable: bool,
}

impl Survey {
    /// Whether the function has linear code that is more than incidental, or may have in another form.
    pub fn is_promising(&self) -> bool {
        self.notable || self.hints.crosses_lanes || !self.hints.counters.is_empty()
    }

    fn refuse(&mut self, reason: Reason, at: Value) {
        self.refusals.push(Refusal { reason, at });
    }

    /// Finds the blocks of one region.
    fn scan(&mut self, instructions: &[Value], aliases: &OnceCell<Aliases>) {
        let adds = |value: &&Value| value.opcode().is_some_and(decode::is_additive);
        let mut unsupported = instructions.iter().filter(adds).filter(|sum| !decode::is_supported(sum.ty()));
        if let (Some(&first), Some(_)) = (unsupported.next(), unsupported.next()) {
            self.refuse(Reason::Type(first.ty().to_string()), first);
        }
        let mut operations = instructions.iter().filter_map(|&value| Some(decode(value)?.operation));
        if operations.clone().nth(1).is_none() || !operations.any(Operation::combines) {
            return;
        }
        let region = Region::new(instructions);
        let (mut classes, mut sums, mut skipped) = (Vec::new(), 0, false);
        for node in region.nodes.iter().filter(|node| node.linear.is_some_and(|it| it.operation.combines())) {
            sums += 1;
            classes.extend(node.class().filter(|class| !classes.contains(class)));
        }
        for class in classes {
            for nodes in self.partition(&region, class, aliases) {
                skipped |= !self.admit(&region, class, &nodes);
            }
        }
        self.notable |= sums >= NOTABLE_REGION && !skipped;
    }

    /// The blocks of a class. Alias analysis is set up only if memory could cut one.
    fn partition(&mut self, region: &Region, class: Class, aliases: &OnceCell<Aliases>) -> Vec<Vec<usize>> {
        let mut hopeful = Partition::new(region, class, None).blocks();
        hopeful.retain(|nodes| is_block(region, nodes));
        let first = hopeful.first().map_or(region.nodes.len(), |nodes| nodes[0]);
        let mut later = region.nodes[first..].iter().skip_while(|node| node.effect != Effect::Write);
        let Some(function) =
            later.find(|node| node.effect == Effect::Read).and_then(|load| load.value.block())
        else {
            return hopeful;
        };
        let aliases = aliases.get_or_init(|| Aliases::new(function.function()));
        let mut blocks = Partition::new(region, class, Some(aliases)).blocks();
        let mut leaders = vec![0; region.nodes.len()];
        for nodes in &blocks {
            nodes.iter().for_each(|&at| leaders[at] = nodes[0]);
        }
        for nodes in &hopeful {
            if let Some(&cut) = nodes.iter().find(|&&at| leaders[at] != leaders[nodes[0]]) {
                self.refuse(Reason::Aliasing, region.nodes[cut].value);
            }
        }
        blocks.retain(|nodes| is_block(region, nodes));
        blocks
    }

    /// Lists a block, and tells whether it is within the size limits.
    fn admit(&mut self, region: &Region, class: Class, nodes: &[usize]) -> bool {
        let steps =
            nodes.iter().filter_map(|&at| Some((region.nodes[at].value, region.nodes[at].linear?.operation)));
        let block = Block::new(class.domain, steps.collect());
        let (operations, inputs, outputs) = (nodes.len(), block.inputs.len(), block.outputs.len());
        if operations > MOST_OPERATIONS || inputs.max(outputs) > MOST_VALUES {
            self.refuse(Reason::TooLarge { operations, inputs, outputs }, block.first_instruction());
            return false;
        }
        if inputs > 0 && outputs > 0 {
            self.notable |= block.additions() >= if outputs > 1 { NOTABLE_SUMS } else { NOTABLE_CHAIN };
            self.explain_borders(region, &block, nodes);
            self.blocks.push(block);
        }
        true
    }

    /// Adds one refusal of each kind, at the first reader of the block that it applies to.
    fn explain_borders(&mut self, region: &Region, block: &Block, nodes: &[usize]) {
        let own = block.first_instruction().block();
        let readers =
            block.outputs.iter().flat_map(|output| output.users()).filter(|user| user.block() == own);
        let mut readers: Vec<_> =
            readers.map(|user| (region.position(user).unwrap_or(usize::MAX), user)).collect();
        readers.retain(|(at, _)| nodes.binary_search(at).is_err());
        readers.sort_by_key(|&(at, _)| at);
        let start = self.refusals.len();
        for (at, reader) in readers {
            let Some(reason) = borders::explain(region, block, reader) else { continue };
            let barrier = region.nodes.last().and_then(|last| last.value.next());
            let cut_by_memory = reason == Reason::NotConvex
                && self
                    .refusals
                    .iter()
                    .rev()
                    .take(64)
                    .any(|it| it.reason == Reason::Aliasing && it.at == reader);
            let known = self.refusals[start..].iter().any(|refusal| refusal.reason == reason);
            match barrier {
                _ if known || cut_by_memory => {}
                Some(barrier) if reason == Reason::Barrier => self.refuse(reason, barrier),
                _ if at != usize::MAX => self.refuse(reason, reader),
                _ => {}
            }
        }
    }
}

/// Two sums make a block, and so does one with two more operations.
fn is_block(region: &Region, nodes: &[usize]) -> bool {
    let sums = nodes.iter().filter(|&&at| region.nodes[at].linear.is_some_and(|it| it.operation.combines()));
    sums.take(2).count() >= if nodes.len() >= 3 { 1 } else { 2 }
}

/// The linear blocks of a function.
pub fn survey(function: Function) -> Survey {
    let mut survey = Survey::default();
    // The tiles of a merged nest have been planned for the registers already.
    let open = function.blocks().into_iter().filter(|&block| !insitu_nests::is_settled(block));
    let instructions: Vec<Value> = open.flat_map(BasicBlock::instructions).collect();
    let Some(&first) = instructions.first() else { return survey };
    for (attribute, reason) in [("optnone", Reason::OptNone), ("strictfp", Reason::StrictEnvironment)] {
        if function.has_attribute(attribute) {
            survey.refuse(reason, first);
            return survey;
        }
    }
    let aliases = OnceCell::new();
    for region in regions(&instructions) {
        survey.scan(region, &aliases);
    }
    survey.hints = Hints::of(&instructions);
    survey
}

/// The runs of instructions between barriers.
pub(crate) fn regions(instructions: &[Value]) -> impl Iterator<Item = &[Value]> {
    instructions.split(|instruction| instruction.effect() == Effect::Barrier).filter(|run| !run.is_empty())
}

/// The text of `print<insitu-blocks>`: each block's ring, shape and matrix, and then the refusals.
pub fn describe(function: Function) -> String {
    let survey = survey(function);
    let mut text = format!("Linear blocks of '{}': {}\n", function.name(), survey.blocks.len());
    for (number, block) in survey.blocks.iter().enumerate() {
        describe_block(&mut text, number, block).expect("a string takes any text");
    }
    for refusal in &survey.refusals {
        text += &format!("  refused ({}): {refusal}\n    at {}\n", refusal.kind(), refusal.at);
    }
    text
}

fn describe_block(text: &mut String, number: usize, block: &Block) -> std::fmt::Result {
    let report = block.report();
    let (outputs, inputs) = (report.outputs, report.inputs);
    write!(
        text,
        "  block {number}: ring {}, type {}, shape {outputs}x{inputs}",
        report.ring, report.value_type
    )?;
    write!(text, ", {} operations", report.operations)?;
    if report.matrix.first().is_some_and(|row| row.len() > inputs) {
        text.push_str(", affine");
    }
    if !block.coefficients.is_empty() {
        write!(text, ", {} run-time coefficients", block.coefficients.len())?;
    }
    match &report.location {
        Some(at) => writeln!(text, ", at {}:{}", at.file, at.line)?,
        None => writeln!(text)?,
    }
    for row in &report.matrix {
        let constant = row.get(inputs).map(|constant| format!(" | {constant}")).unwrap_or_default();
        writeln!(text, "    [ {}{constant} ]", row[..inputs].join(" "))?;
    }
    if report.matrix.is_empty() {
        writeln!(text, "    (the entries of the matrix are too long to print)")?;
    }
    Ok(())
}
