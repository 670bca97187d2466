//! The options, which are spelled alike in every host.

use serde::Serialize;

/// What `-insitu-mode` asks for.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Keep what measures better.
    #[default]
    Auto,
    /// The in-situ form for every block, whatever it costs.
    Force,
    /// Optimise nothing.
    Off,
}

/// What `-insitu-fp` allows.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum FloatPolicy {
    /// Bit-identical results, unless fast-math flags allow a change.
    #[default]
    Strict,
    /// Floats may be treated as real numbers, within a bound on error growth.
    Relaxed,
}

/// How much of the optimiser `-insitu-stages` lets run. Each stage includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Stages {
    /// Only the back end's own settings.
    Settings,
    /// Also reordering, and the placement of spills that goes with it.
    Order,
    /// Also resynthesis.
    #[default]
    All,
}

/// The functions to derive, each as the user wrote it, such as `g=f(const,linear)`.
#[derive(Clone, PartialEq, Eq, Debug, Default)]
pub struct Requests {
    /// `-insitu-transpose`
    pub transposes: Vec<String>,
    /// `-insitu-inverse`
    pub inverses: Vec<String>,
    /// `-insitu-jvp`
    pub jvps: Vec<String>,
    /// `-insitu-vjp`
    pub vjps: Vec<String>,
}

/// All options of the pass.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Options {
    /// `-insitu-mode`
    pub mode: Mode,
    /// `-insitu-effort`, from 1 to 3.
    pub effort: u8,
    /// `-insitu-fp`
    pub floats: FloatPolicy,
    /// `-insitu-stages`
    pub stages: Stages,
    /// The functions to derive.
    pub requests: Requests,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            mode: Mode::default(),
            effort: 2,
            floats: FloatPolicy::default(),
            stages: Stages::default(),
            requests: Requests::default(),
        }
    }
}
