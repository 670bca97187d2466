//! `insitu bilinear`: from the three matrices of a bilinear algorithm to an in-place program.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use insitu_algebra::Ring;
use insitu_algebra::bilinear::{self, Algorithm, Program};
use insitu_algebra::emit::{self, Native};
use insitu_algebra::ring::Rationals;
use insitu_driver::output::{self, STANDARD_STREAM};

use crate::rings::{self, AnyRing, Supported, with_ring};
use crate::{input, json, printing, usage_error};

/// The work of the search at each effort.
const WORK: [u64; 3] = [100_000_000, 3_000_000_000, 60_000_000_000];

/// Write an in-place program for c += P ((L a) * (R b)), which restores a and b and uses no temporary
#[derive(clap::Args)]
pub struct Args {
    /// The matrix L, with a row for each product and a column for each entry of a
    #[arg(value_name = "L")]
    left: PathBuf,
    /// The matrix R, with a row for each product and a column for each entry of b
    #[arg(value_name = "R")]
    right: PathBuf,
    /// The matrix P, with a row for each entry of c and a column for each product
    #[arg(value_name = "P")]
    sums: PathBuf,
    #[arg(long, help = rings::HELP)]
    ring: AnyRing,
    /// Read entries without a prefix as hexadecimal
    #[arg(long)]
    hex: bool,
    /// How long to search for few additions
    #[arg(long, value_name = "1..3", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=3))]
    effort: u8,
    /// The seed of the search
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The form of the program
    #[arg(long, value_name = "FORM", default_value = "text")]
    emit: Format,
    /// The function's name in C
    #[arg(long, default_value = "insitu_bilinear", value_parser = printing::identifier)]
    name: String,
    /// The file to write, or - for standard output
    #[arg(long, short, value_name = "FILE", default_value = STANDARD_STREAM)]
    output: PathBuf,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// One step a line
    Text,
    /// The counts and steps as JSON
    Json,
    /// A C function
    C,
}

/// Writes the program.
pub fn run(args: &Args) -> Result<()> {
    if [&args.left, &args.right, &args.sums]
        .into_iter()
        .filter(|&path| path == Path::new(STANDARD_STREAM))
        .count()
        > 1
    {
        return Err(usage_error("only one of L, R and P can be standard input"));
    }
    output::check(&args.output)?;
    // Rounding would hide the zeros that the search relies on, so floats get the program over Q.
    let AnyRing::Float(float) = &args.ring else {
        return with_ring!(&args.ring, ring => write(ring, &search(ring, args)?, args));
    };
    let program = search(&Rationals, args)?;
    let mut fits = true;
    let rounded = program.map(|number| {
        float.element(number).unwrap_or_else(|| {
            fits = false;
            0.0
        })
    });
    ensure!(fits, "a constant of the program is outside the range of {float}");
    write(float, &rounded, args)
}

fn search<R: Supported>(ring: &R, args: &Args) -> Result<Program<R::Element>> {
    let read =
        |path| input::matrix(ring, path, &input::Reading { hex: args.hex, transpose: false, inverse: false });
    let algorithm = Algorithm::new(read(&args.left)?, read(&args.right)?, read(&args.sums)?)?;
    let program = bilinear::synthesize(ring, &algorithm, WORK[usize::from(args.effort) - 1], args.seed)
        .with_context(|| format!("no program was found over {ring}"))?;
    program.check(ring, &algorithm).context("the search went wrong")?;
    Ok(program)
}

fn write<R: Native>(ring: &R, program: &Program<R::Element>, args: &Args) -> Result<()> {
    let printed = match args.emit {
        Format::Text => emit::bilinear_text(ring, program),
        Format::Json => json::bilinear(ring, program)?,
        Format::C => emit::bilinear_c(ring, program, &args.name)?,
    };
    Ok(output::write(&args.output, printed.as_bytes())?)
}
