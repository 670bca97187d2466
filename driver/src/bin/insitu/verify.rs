//! `insitu verify`: replaying a program against a matrix or a table.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use insitu_algebra::ring::Gf2;
use insitu_algebra::{Matrix, check};
use insitu_driver::output::{self, STANDARD_STREAM};

use crate::rings::{self, MapKind, Supported, with_ring};
use crate::{input, usage_error};

/// Check that a program computes a matrix, and name the first wrong entry if not
#[derive(clap::Args)]
pub struct Args {
    /// The program as text, JSON, OpenQASM or Stim, or - for standard input
    program: PathBuf,
    /// The matrix, or with --ring boolean the table
    matrix: PathBuf,
    #[arg(long, help = format!("{}; or boolean", rings::HELP))]
    ring: MapKind,
    #[command(flatten)]
    reading: input::Reading,
    /// Check a program on bits against a matrix over GF(2^k), as `synth --minimize xors` writes
    #[arg(long)]
    bits: bool,
}

/// Prints a line if the program is right, and fails otherwise.
pub fn run(args: &Args) -> Result<()> {
    if args.program == Path::new(STANDARD_STREAM) && args.matrix == args.program {
        return Err(usage_error("only one of PROGRAM and MATRIX can be standard input"));
    }
    let counts = match &args.ring {
        MapKind::Boolean if args.reading.transpose || args.bits => {
            return Err(usage_error("--transpose and --bits need a matrix"));
        }
        MapKind::Boolean => boolean(args)?,
        MapKind::Linear(ring) => with_ring!(ring, ring => linear(ring, args))?,
    };
    Ok(output::write(Path::new(STANDARD_STREAM), format!("correct: {counts}\n").as_bytes())?)
}

fn linear<R: Supported>(ring: &R, args: &Args) -> Result<String> {
    let matrix = input::matrix(ring, &args.matrix, &args.reading)?;
    if args.bits {
        let bits =
            ring.bit_matrix(&matrix).ok_or_else(|| usage_error("--bits needs --ring gf2/POLYNOMIAL"))?;
        return replay(&Gf2, bits, args);
    }
    replay(ring, matrix, args)
}

fn replay<R: Supported>(ring: &R, matrix: Matrix<R::Element>, args: &Args) -> Result<String> {
    let shape = Some((matrix.rows(), matrix.columns()));
    let program = input::program(ring, &args.program, shape)?;
    if args.reading.inverse {
        program.check_inverts(ring, &matrix).context("mismatch")?;
    } else {
        check(ring, &program, &matrix).context("mismatch")?;
    }
    Ok(insitu_algebra::emit::summary(ring, &program))
}

fn boolean(args: &Args) -> Result<String> {
    let table = input::table(&args.matrix, args.reading.hex)?;
    let table = if args.reading.inverse { table.inverse()? } else { table };
    let program = input::ProgramText::read(&args.program)?.boolean(Some(table.bits()))?;
    program.check(&table).context("mismatch")?;
    Ok(insitu_algebra::emit::boolean_summary(&program.program))
}
