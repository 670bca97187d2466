//! A cheap estimate of whether linear code is short of registers, made before anything is compiled.
//!
//! As in a linear scan, each value lives from its definition to its last use in the order of the function, and to
//! the end of any loop that uses it but does not define it. The back end's schedulers often make matters worse
//! than that, so a bank that is only mostly full counts as crowded.

use insitu_codegen::ir::{BasicBlock, Function, Opcode, Value};
use insitu_codegen::processor::Processor;
use rustc_hash::FxHashMap;

use super::decode::{is_additive, number};

/// The share of a bank from which it is crowded.
const CROWDED: f32 = 0.7;

/// The sums that a basic block must have to be called linear, and the most instructions for each of them.
const FEWEST_SUMS: usize = 4;
const INSTRUCTIONS_PER_SUM: usize = 8;

/// The crowded linear blocks must hold one in so many of the function's instructions, as all of it is compiled.
const SHARE_OF_FUNCTION: usize = 4;

/// Parts of the names of intrinsics that add, subtract, multiply and accumulate, look up nibbles or add a round key, on x86, NEON,
/// Helium, SVE and RVV.
const LINEAR_INTRINSICS: [&str; 19] = [
    "add", "sub", "mla", "mls", "macc", "msac", "fma", "fms", "dot", "vpdp", "xor", "eor", "clmul", "pmull",
    "gf2p8", "pshuf.b", "tbl", "vrgather", ".aes",
];

/// What the estimate found.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pressure {
    /// Whether much of the function is linear code that is short of registers.
    pub is_crowded: bool,
    /// The sum over all basic blocks of the values that are live on entry. The machine passes take time and memory
    /// in proportion to it.
    pub live_ins: usize,
}

fn is_sum(instruction: Value) -> bool {
    let is_linear = |name: String| LINEAR_INTRINSICS.iter().any(|part| name.contains(part));
    // Counters and indices are no linear code.
    let is_data = || {
        !instruction.operands().any(Value::is_constant)
            && !instruction.users().all(|user| user.is(Opcode::GetElementPtr) || user.is(Opcode::ICmp))
    };
    instruction.opcode().is_some_and(is_additive) && is_data()
        || instruction.intrinsic().is_some_and(is_linear)
}

/// A basic block's positions in the order of the function.
struct Span {
    start: usize,
    end: usize,
    is_linear: bool,
}

impl Pressure {
    pub fn of(function: Function, processor: &Processor) -> Self {
        let files = [processor.integer_registers, processor.float_registers];
        let blocks = function.blocks();
        let (mut values, mut spans) = (function.arguments(), FxHashMap::<BasicBlock, Span>::default());
        for &block in &blocks {
            let (start, instructions) = (values.len(), block.instructions());
            let sums = instructions.iter().filter(|&&each| is_sum(each)).count();
            let is_linear = sums >= FEWEST_SUMS && sums * INSTRUCTIONS_PER_SUM >= instructions.len();
            values.extend(instructions);
            spans.insert(block, Span { start, end: values.len() - 1, is_linear });
        }
        let last_uses = last_uses(&values, &blocks, &spans);
        let mut dying = vec![Vec::new(); values.len()];
        (0..values.len()).filter(|&at| last_uses[at] > at).for_each(|at| dying[last_uses[at]].push(at));

        let mut pressure = Pressure::default();
        let (mut taken, mut live, mut crowded) = ([0i64; 2], 0, FxHashMap::default());
        for (at, value) in values.iter().enumerate() {
            let span = value.block().map(|block| &spans[&block]);
            pressure.live_ins += if span.is_some_and(|span| span.start == at) { live } else { 0 };
            let born = (last_uses[at] > at).then_some((at, 1));
            for (position, sign) in dying[at].iter().map(|&old| (old, -1)).chain(born) {
                let registers = processor.registers_for(values[position].ty());
                (0..2).for_each(|file| taken[file] += sign * i64::from(registers[file]));
                live = live.saturating_add_signed(sign as isize);
            }
            let is_crowded = |(taken, size): (i64, u32)| size > 0 && taken as f32 >= CROWDED * size as f32;
            // Of values that take a quarter of their file each, a scheduler soon loads too many.
            let is_huge = value.ty().scalable_lanes().is_some()
                && 4 * processor.registers_for(value.ty())[1] >= files[1];
            let is_short = is_huge || taken.into_iter().zip(files).any(is_crowded);
            crowded.extend(
                span.filter(|span| span.is_linear && is_short).map(|it| (it.start, it.end + 1 - it.start)),
            );
        }
        pressure.is_crowded =
            !crowded.is_empty() && SHARE_OF_FUNCTION * crowded.values().sum::<usize>() >= values.len();
        pressure
    }
}

/// The last position at which each value is live.
fn last_uses(values: &[Value], blocks: &[BasicBlock], spans: &FxHashMap<BasicBlock, Span>) -> Vec<usize> {
    let positions: FxHashMap<Value, usize> = values.iter().copied().zip(0..).collect();
    let mut last: Vec<usize> = (0..values.len()).collect();
    // The loops around the present position, the outermost first.
    let mut loop_ends: FxHashMap<usize, usize> = FxHashMap::default();
    for block in blocks {
        for header in
            block.successors().iter().map(|next| spans[next].start).filter(|&it| it <= spans[block].start)
        {
            loop_ends.insert(header, spans[block].end);
        }
    }
    let mut open: Vec<std::ops::RangeInclusive<usize>> = Vec::new();
    for (at, &value) in values.iter().enumerate().filter(|(_, value)| value.opcode().is_some()) {
        open.retain(|span| span.contains(&at));
        open.extend(loop_ends.get(&at).map(|&end| at..=end));
        let incoming = value.incoming();
        for (index, operand) in value.operands().enumerate() {
            let Some(&defined) = positions.get(&operand) else { continue };
            let used = match incoming.get(index) {
                Some((_, from)) => spans[from].end,
                None => open.iter().find(|span| *span.start() > defined).map_or(at, |span| *span.end()),
            };
            last[defined] = last[defined].max(used);
        }
    }
    last
}

/// Whether products wider than a word share a long constant, which LLVM hoists at a loss.
pub(crate) fn shares_wide_factor(function: Function) -> bool {
    let word = function.module().address_bits();
    let products =
        function.instructions().filter(|it| it.is(Opcode::Mul) && it.ty().int_width() > Some(word));
    let mut factors: Vec<u128> = products.filter_map(|product| number(product.operand(1))).collect();
    factors.retain(|&factor| factor > 255);
    factors.sort_unstable();
    factors.windows(2).any(|both| both[0] == both[1])
}
