//! `insitu boolean`: from the table of an S-box to an in-situ program.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::ValueEnum;
use insitu_algebra::boolean;

use crate::input;
use crate::printing::Printing;

/// The work of the search at each effort.
const WORK: [u64; 3] = [50_000_000, 1_000_000_000, 20_000_000_000];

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
    /// How the assignments are found
    #[arg(long, default_value = "colouring")]
    method: Method,
    /// How long to search for short polynomials
    #[arg(long, value_name = "1..3", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=3))]
    effort: u8,
    /// The seed of the search
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    printing: Printing,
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
    args.printing.check()?;
    let table = input::table(&args.table, args.hex)?;
    let inverse = args.inverse.then(|| table.inverse()).transpose()?;
    let method = match args.method {
        Method::Colouring => boolean::Method::Colouring,
        Method::Polynomial => boolean::Method::Polynomial,
    };
    let mut program = boolean::synthesize(&table, method, WORK[usize::from(args.effort) - 1], args.seed);
    if args.inverse {
        program = program.inverse()?;
    }
    program.check(inverse.as_ref().unwrap_or(&table)).context("the construction went wrong")?;
    args.printing.boolean(&program)
}
