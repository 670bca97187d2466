//! A cheap estimate of whether linear code is short of registers, made before anything is compiled.
//!
//! As in a linear scan, each value lives from its definition to its last use in the order of the function, and to
//! the end of any loop that uses it but does not define it. The back end's schedulers often make matters worse
//! than that, so a bank that is only mostly full counts as crowded.

use insitu_codegen::ir::{BasicBlock, Function, Opcode, Type, Value};
use insitu_codegen::machine::{Family, is_thumb1};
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

/// The register files that a target is guessed to have, in bits.
struct Files {
    word: u32,
    integer: u32,
    /// The bits of all floating-point and vector registers, and the fewest that a value takes there.
    vector: u32,
    smallest: u32,
    /// The bits of a scalable vector register at its shortest.
    scalable: u32,
}

impl Files {
    fn of(function: Function, triple: &str) -> Self {
        let features = function.target_features();
        let has = |start: &str| features.iter().any(|feature| feature.starts_with(start));
        let word = function.module().address_bits();
        let files = |integer: u32, count: u32, bits: u32, smallest| Files {
            word,
            integer: integer * word,
            vector: count * bits,
            smallest,
            scalable: bits,
        };
        match Family::of(triple) {
            Some(Family::X86) => {
                let bits = if has("+avx512f") {
                    512
                } else if has("+avx") {
                    256
                } else {
                    128
                };
                let count = if word < 64 {
                    8
                } else if bits == 512 {
                    32
                } else {
                    16
                };
                files(if word < 64 { 7 } else { 15 }, count, bits, bits)
            }
            Some(Family::Arm) if is_thumb1(triple) => files(8, 0, 32, 32),
            Some(Family::Arm) => files(13, if has("+neon") { 16 } else { 8 }, 128, 32),
            Some(Family::AArch64) => files(29, 32, 128, 128),
            Some(Family::RiscV) => files(if has("+e") && !has("+i") { 12 } else { 26 }, 32, 64, 64),
            None => files(14, 16, 128, 128),
        }
    }

    /// The bits that a value of this type takes in the integer file and in the other.
    fn bits(&self, ty: Type) -> [u32; 2] {
        let (lanes, element) = ty.scalable_lanes().unwrap_or((ty.lanes().unwrap_or(1), ty.scalar()));
        let bits = element.int_width().or(element.float_width()).unwrap_or(self.word);
        match () {
            () if ty.is_void() || bits == 1 => [0, 0],
            () if ty.scalable_lanes().is_some() => [0, (lanes * bits).next_multiple_of(self.scalable)],
            () if self.vector > 0 && (lanes > 1 || element.is_floating()) => {
                [0, (lanes * bits).next_multiple_of(self.smallest)]
            }
            () => [lanes * bits.next_multiple_of(self.word), 0],
        }
    }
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
    pub fn of(function: Function, triple: &str) -> Self {
        let files = Files::of(function, triple);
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
                let bits = files.bits(values[position].ty());
                (0..2).for_each(|file| taken[file] += sign * i64::from(bits[file]));
                live = live.saturating_add_signed(sign as isize);
            }
            let is_crowded = |(taken, size): (i64, u32)| size > 0 && taken as f32 >= CROWDED * size as f32;
            // Of values that take a quarter of their file each, a scheduler soon loads too many.
            let is_huge =
                value.ty().scalable_lanes().is_some() && 4 * files.bits(value.ty())[1] >= files.vector;
            let is_short = is_huge || taken.into_iter().zip([files.integer, files.vector]).any(is_crowded);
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
