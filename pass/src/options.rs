//! The options, which are spelled alike in every host.

use std::path::PathBuf;

use insitu_codegen::plugin::option_values;
pub use insitu_derive::Requests;
use serde::{Deserialize, Serialize};

/// What `-insitu-mode` asks for.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, Serialize, Deserialize)]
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

/// When `-insitu-fp-registers` lets integers be kept, or computed, in floating-point and vector registers.
/// Interrupt handlers and functions built with `-mno-implicit-float` never are.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum FpRegisters {
    /// On 32-bit Arm, only in a function whose stock code uses such registers. Elsewhere always.
    #[default]
    Auto,
    /// Wherever the target has them.
    Always,
    /// Nowhere.
    Never,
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

/// What `-insitu-timing` compares the final code with, and what comes of a leak.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub(crate) enum Timing {
    /// Only stock LLVM's code.
    #[default]
    Stock,
    Warn,
    Error,
}

impl Timing {
    fn parse(values: impl Fn(&str) -> Vec<String>) -> Result<Self, OptionError> {
        let levels = [("stock", Timing::Stock), ("warn", Timing::Warn), ("error", Timing::Error)];
        Ok(choice(values, "insitu-timing", &levels)?.unwrap_or_default())
    }

    /// [`Options::from_command_line`] reports a wrong value.
    pub fn from_command_line() -> Self {
        Self::parse(option_values).unwrap_or_default()
    }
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
    /// `-insitu-fp-registers`
    pub fp_registers: FpRegisters,
    /// `-insitu-growth`, in bytes.
    pub growth: u32,
    /// `-insitu-stages`
    pub stages: Stages,
    /// `-insitu-report`
    pub report: Option<PathBuf>,
    /// The functions to derive.
    pub requests: Requests,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            mode: Mode::default(),
            effort: 2,
            floats: FloatPolicy::default(),
            fp_registers: FpRegisters::default(),
            growth: 4096,
            stages: Stages::default(),
            report: None,
            requests: Requests::default(),
        }
    }
}

/// An option with a value that it does not take.
#[derive(Clone, PartialEq, Eq, Debug, thiserror::Error)]
#[error("-{option} takes {expected}, not '{given}'")]
pub struct OptionError {
    option: &'static str,
    expected: String,
    given: String,
}

/// The choice that an option's last occurrence names. Earlier ones must be valid too.
fn choice<T: Copy>(
    values: impl Fn(&str) -> Vec<String>,
    option: &'static str,
    choices: &[(&str, T)],
) -> Result<Option<T>, OptionError> {
    let choose = |given: String| {
        let found = choices.iter().find(|(name, _)| *name == given).map(|&(_, value)| value);
        found.ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
            OptionError { option, expected: names.join("|"), given }
        })
    };
    values(option).into_iter().try_fold(None, |_, given| choose(given).map(Some))
}

/// The number that an option's last occurrence gives. Earlier ones must be valid too.
fn bytes(values: impl Fn(&str) -> Vec<String>, option: &'static str) -> Result<Option<u32>, OptionError> {
    let read = |given: String| {
        given.parse().map_err(|_| OptionError { option, expected: "a number of bytes".into(), given })
    };
    values(option).into_iter().try_fold(None, |_, given| read(given).map(Some))
}

impl Options {
    /// The name of every option.
    pub const NAMES: &[&str] = &[
        "insitu-mode",
        "insitu-effort",
        "insitu-fp",
        "insitu-fp-registers",
        "insitu-growth",
        "insitu-stages",
        "insitu-report",
        "insitu-timing",
        "insitu-transpose",
        "insitu-inverse",
        "insitu-jvp",
        "insitu-vjp",
    ];

    /// Reads the options that LLVM's parser has taken from the host's command line.
    pub fn from_command_line() -> Result<Self, OptionError> {
        Self::parse(option_values)
    }

    /// Reads the options from `values`, which gives the values of one option, such as `insitu-mode`, in order.
    pub fn parse(values: impl Fn(&str) -> Vec<String>) -> Result<Self, OptionError> {
        let modes = [("auto", Mode::Auto), ("force", Mode::Force), ("off", Mode::Off)];
        let floats = [("strict", FloatPolicy::Strict), ("relaxed", FloatPolicy::Relaxed)];
        let stages = [("settings", Stages::Settings), ("order", Stages::Order), ("all", Stages::All)];
        let fp_registers =
            [("auto", FpRegisters::Auto), ("always", FpRegisters::Always), ("never", FpRegisters::Never)];
        let default = Options::default();
        Timing::parse(&values)?;
        Ok(Options {
            mode: choice(&values, "insitu-mode", &modes)?.unwrap_or(default.mode),
            effort: choice(&values, "insitu-effort", &[("1", 1), ("2", 2), ("3", 3)])?
                .unwrap_or(default.effort),
            floats: choice(&values, "insitu-fp", &floats)?.unwrap_or(default.floats),
            fp_registers: choice(&values, "insitu-fp-registers", &fp_registers)?
                .unwrap_or(default.fp_registers),
            growth: bytes(&values, "insitu-growth")?.unwrap_or(default.growth),
            stages: choice(&values, "insitu-stages", &stages)?.unwrap_or(default.stages),
            report: values("insitu-report").pop().filter(|folder| !folder.is_empty()).map(PathBuf::from),
            requests: Requests {
                transposes: values("insitu-transpose"),
                inverses: values("insitu-inverse"),
                jvps: values("insitu-jvp"),
                vjps: values("insitu-vjp"),
            },
        })
    }
}
