//! `insitu transpose`: from a linear program to that of the transposed map.

use std::path::PathBuf;

use anyhow::Result;

use crate::input;
use crate::printing::Printing;
use crate::rings::{self, AnyRing, Supported, with_ring};

/// Transpose a linear program, in situ or with temporaries, keeping its multiplications
#[derive(clap::Args)]
pub struct Args {
    /// The program as text, JSON, OpenQASM or Stim, or - for standard input
    program: PathBuf,
    #[arg(long, help = rings::HELP)]
    ring: AnyRing,
    #[command(flatten)]
    printing: Printing,
}

/// Writes the transposed program.
pub fn run(args: &Args) -> Result<()> {
    with_ring!(&args.ring, ring => run_in(ring, args))
}

fn run_in<R: Supported>(ring: &R, args: &Args) -> Result<()> {
    let program = input::program(ring, &args.program, None)?;
    args.printing.linear(ring, &program.transpose(ring))
}
