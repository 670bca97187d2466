//! `insitu invert`: from an in-situ program to that of the inverse map, by undoing its assignments in reverse order.

use std::path::PathBuf;

use anyhow::{Context, Result};
use insitu_algebra::{Matrix, Program, Ring};

use crate::input;
use crate::printing::Printing;
use crate::rings::{self, MapKind, Supported, with_ring};

/// Invert an in-situ program, linear or Boolean, by reversing its assignments
#[derive(clap::Args)]
pub struct Args {
    /// The program as text, JSON, OpenQASM or Stim, or - for standard input
    program: PathBuf,
    /// The ring, or boolean [default: the one that the program's heading names]
    #[arg(long, long_help = format!("{}; or boolean [default: the one that the program's heading names]", rings::HELP))]
    ring: Option<MapKind>,
    #[command(flatten)]
    printing: Printing,
}

/// Writes the inverse program.
pub fn run(args: &Args) -> Result<()> {
    let source = input::ProgramText::read(&args.program)?;
    let kind = match &args.ring {
        Some(kind) => kind.clone(),
        None => source.stated_ring().and_then(|name| name.parse().ok()).ok_or_else(|| {
            crate::usage_error("the program has no heading that names its ring; pass --ring")
        })?,
    };
    match kind {
        MapKind::Boolean => args.printing.boolean(&source.boolean(None)?.inverse()?),
        MapKind::Linear(ring) => with_ring!(&ring, ring => linear(ring, &source, args)),
    }
}

fn linear<R: Supported>(ring: &R, source: &input::ProgramText, args: &Args) -> Result<()> {
    let program = source.linear(ring, None)?;
    args.printing.linear(ring, &checked(ring, &program, &program.matrix(ring)?)?)
}

/// The inverse program, which is checked to turn the matrix into the identity. Only rounding can prevent that.
pub fn checked<R: Ring>(
    ring: &R,
    program: &Program<R::Element>,
    matrix: &Matrix<R::Element>,
) -> Result<Program<R::Element>> {
    let inverse = program.inverse(ring)?;
    inverse
        .check_inverts(ring, matrix)
        .with_context(|| format!("there is no inverse in {ring}: the determinant is too close to 0"))?;
    Ok(inverse)
}
