//! `insitu boolean`: from the table of an S-box to an in-situ program.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use insitu_algebra::{Search, boolean};

use crate::printing::Printing;
use crate::{input, usage_error};

/// The work of the search at each effort.
const WORK: [u64; 3] = [50_000_000, 1_000_000_000, 20_000_000_000];
/// The same for gates.
const GATE_WORK: [u64; 3] = [400_000_000, 12_000_000_000, 120_000_000_000];

/// Write an in-situ program for a map on up to 12 bits
#[derive(clap::Args)]
pub struct Args {
    /// The images of 0, 1, 2, ... in order, or - for standard input; x0 is the lowest bit
    table: PathBuf,
    /// Read entries without a prefix as hexadecimal, even if none has a letter
    #[arg(long)]
    hex: bool,
    /// Compute the inverse map
    #[arg(long)]
    inverse: bool,
    /// What to have few of
    #[arg(long, value_name = "WHAT", default_value = "assignments")]
    minimize: Goal,
    /// With --minimize gates, let outputs end in any register, as a last line `out ...` tells
    #[arg(long)]
    permute: bool,
    /// How the assignments are found
    #[arg(long, default_value = "colouring")]
    method: Method,
    /// How long to search
    #[arg(long, value_name = "1..3", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=3))]
    effort: u8,
    /// The seed of the search
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    printing: Printing,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Goal {
    /// Assignments, each a polynomial with any number of terms
    Assignments,
    /// ANDs and then reversible gates, for a bijection on up to 5 bits
    Gates,
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// By colouring the edges of a graph
    #[value(alias = "coloring")]
    Colouring,
    /// By solving for the coefficients of a polynomial
    Polynomial,
}

/// Writes the program.
pub fn run(args: &Args) -> Result<()> {
    if args.permute && args.minimize != Goal::Gates {
        return Err(usage_error("--permute needs --minimize gates"));
    }
    args.printing.check()?;
    let table = input::table(&args.table, args.hex)?;
    let inverse = args.inverse.then(|| table.inverse()).transpose()?;
    if args.minimize == Goal::Gates {
        return fewest_gates(inverse.as_ref().unwrap_or(&table), args);
    }
    let method = match args.method {
        Method::Colouring => boolean::Method::Colouring,
        Method::Polynomial => boolean::Method::Polynomial,
    };
    let mut program = boolean::synthesize(&table, method, WORK[usize::from(args.effort) - 1], args.seed);
    if args.inverse {
        program = program.inverse()?;
    }
    program.check(inverse.as_ref().unwrap_or(&table)).context("the construction went wrong")?;
    args.printing.boolean(&program.into())
}

fn fewest_gates(table: &boolean::Table, args: &Args) -> Result<()> {
    let limit = boolean::MOST_GATE_BITS;
    ensure!(
        table.bits() <= limit,
        "gates are searched for on up to {limit} bits, and the table has {}",
        table.bits()
    );
    let search =
        Search { work: GATE_WORK[usize::from(args.effort) - 1], seed: args.seed, permute: args.permute };
    let circuit =
        boolean::minimize_gates(table, &search).context("reversible gates compute only bijections")?;
    circuit.check(table).context("the search went wrong")?;
    args.printing.boolean(&circuit)
}
