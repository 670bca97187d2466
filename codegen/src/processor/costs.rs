//! The one table of costs for the estimates that come before a trial. They only rank programs, and the real back
//! end measures those that come out on top. The unit is an instruction unless a field says otherwise.

use std::hash::{Hash, Hasher};

use crate::machine::Family;

/// Internal: what bit interleaving saves and costs, where a word has 32 bits.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Interleaving {
    /// Saved on each rotation of 64 bits.
    pub rotation: f64,
    /// Spent on each word that is converted.
    pub conversion: f64,
}

/// Internal: the costs of one kind of processor.
#[doc(hidden)]
#[derive(Debug)]
#[non_exhaustive]
pub struct Costs {
    /// The instructions, and the products, that start in one cycle.
    pub issue_width: f32,
    pub multipliers: f32,
    /// The cycles until a sum of floats can be used, and one of integer vectors.
    pub float_latency: f32,
    pub vector_latency: f32,
    /// The cycles for which an order should keep the users of a load or a product away, and those of any operation
    /// on floats or vectors. A core that stalls is slower at these than the fastest of its family.
    pub load_distance: u16,
    pub float_distance: u16,
    /// A load of a word, with its share of the stall that follows.
    pub load: f64,
    /// Getting a constant into a register, or to where it is used.
    pub constant: f64,
    /// A division or a remainder by a constant.
    pub division: f64,
    /// An operation on floats without an FPU, beside the callee's own work.
    pub library_call: f64,
    /// The product of 64-bit lanes, and that of 32-bit ones where it is put together from several.
    pub long_lane_product: f64,
    pub pieced_lane_product: f64,
    /// A shuffle of lanes of up to 32 bits.
    pub narrow_shuffle: f64,
    /// Entering a loop, and repeating it, beside the steps of its pointers.
    pub loop_setup: f64,
    pub loop_repeat: f64,
    /// The bytes of an instruction on integers, and of one on floats or vectors.
    pub instruction_bytes: [f64; 2],
    pub interleaving: Option<Interleaving>,
    /// The share of a function's instructions that must be left of it for a rewrite of its blocks to get a trial.
    pub worthwhile_share: f32,
}

const SMALL: Costs = Costs {
    issue_width: 1.0,
    multipliers: 1.0,
    float_latency: 1.0,
    vector_latency: 1.0,
    load_distance: 3,
    float_distance: 4,
    load: 1.25,
    constant: 1.0,
    division: 5.0,
    library_call: 3.0,
    long_lane_product: 7.0,
    pieced_lane_product: 6.0,
    narrow_shuffle: 1.0,
    loop_setup: 4.0,
    loop_repeat: 3.0,
    instruction_bytes: [3.7, 3.7],
    interleaving: None,
    worthwhile_share: f32::INFINITY,
};

const WIDE: Costs =
    Costs { issue_width: 5.0, multipliers: 2.0, float_latency: 3.0, vector_latency: 2.0, ..SMALL };

/// It takes a constant straight from memory. Every such core is wide, and there a small gain is never kept.
static X86: Costs = Costs {
    constant: 0.25,
    narrow_shuffle: 1.5,
    instruction_bytes: [3.7, 6.0],
    worthwhile_share: 0.985,
    ..WIDE
};
static AARCH64: Costs = Costs { instruction_bytes: [4.0, 4.0], ..WIDE };
static ARM: Costs = Costs { interleaving: Some(Interleaving { rotation: 4.0, conversion: 19.0 }), ..SMALL };
static THUMB1: Costs =
    Costs { interleaving: Some(Interleaving { rotation: 3.0, conversion: 34.0 }), ..SMALL };
static RISCV_WITH_ROTATIONS: Costs =
    Costs { interleaving: Some(Interleaving { rotation: 4.0, conversion: 30.0 }), ..SMALL };
static OTHER: Costs = SMALL;

impl Costs {
    pub(super) fn of(family: Option<Family>, is_thumb1: bool, rotates: bool) -> &'static Costs {
        match family {
            Some(Family::X86) => &X86,
            Some(Family::AArch64) => &AARCH64,
            Some(Family::Arm) if is_thumb1 => &THUMB1,
            Some(Family::Arm) => &ARM,
            Some(Family::RiscV) if rotates => &RISCV_WITH_ROTATIONS,
            Some(Family::RiscV) | None => &OTHER,
        }
    }
}

/// Each row stands once, so its address tells it from the others.
impl Hash for Costs {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}
