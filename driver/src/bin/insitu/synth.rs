//! `insitu synth`: from a matrix to an in-situ program. Every program passes the checker before it is written.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use insitu_algebra::ring::Gf2;
use insitu_algebra::{Matrix, NoInverse, Program, Ring, Search, check, xor};

use crate::printing::Printing;
use crate::rings::{self, AnyRing, Supported, with_ring};
use crate::{input, progress, usage_error};

/// The work of the search over Z at each effort.
const INTEGER_WORK: [u64; 3] = [50_000_000, 1_000_000_000, 20_000_000_000];

/// Write an in-situ program for a matrix
#[derive(clap::Args)]
pub struct Args {
    /// The matrix M of y = M x, or - for standard input. At most 1024 rows and columns; 256 over z/N and
    /// GF(2^k), and 128 over z and q
    matrix: PathBuf,
    #[arg(long, help = rings::HELP)]
    ring: AnyRing,
    #[command(flatten)]
    reading: input::Reading,
    /// What to have few of
    #[arg(long, value_name = "WHAT", default_value = "assignments")]
    minimize: Goal,
    /// Let outputs end in any register, as a last line `out ...` tells
    #[arg(long)]
    permute: bool,
    /// How long to search: a moment, seconds or minutes
    #[arg(long, value_name = "1..3", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=3))]
    effort: u8,
    /// The seed of the search
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The threads of the XOR search, which do not affect its result [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    printing: Printing,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Goal {
    /// XORs, over GF(2); a matrix over GF(2^k) is expanded to bits
    Xors,
    /// Assignments, with any number of terms
    Assignments,
}

/// Writes the program.
pub fn run(args: &Args) -> Result<()> {
    if args.minimize == Goal::Xors && !matches!(args.ring, AnyRing::Gf2(_) | AnyRing::BinaryField(_)) {
        return Err(usage_error("--minimize xors needs --ring gf2 or gf2/POLYNOMIAL"));
    }
    args.printing.check()?;
    with_ring!(&args.ring, ring => run_in(ring, args))
}

fn run_in<R: Supported>(ring: &R, args: &Args) -> Result<()> {
    let matrix = input::matrix(ring, &args.matrix, &args.reading)?;
    if args.reading.inverse && matrix.rows() != matrix.columns() {
        return Err(NoInverse::NotSquare { outputs: matrix.rows(), inputs: matrix.columns() }.into());
    }
    if args.minimize == Goal::Xors
        && let Some(bits) = ring.bit_matrix(&matrix)
    {
        return fewest_xors(bits, args);
    }
    let search =
        Search { work: INTEGER_WORK[usize::from(args.effort) - 1], seed: args.seed, permute: args.permute };
    let program = fewest_assignments(ring, &matrix, &search)?;
    args.printing
        .linear(ring, &if args.reading.inverse { inverse(ring, &program, &matrix)? } else { program })
}

/// The shortest candidate that passes the checker. Only rounding can make one fail.
fn fewest_assignments<R: Supported>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    search: &Search,
) -> Result<Program<R::Element>> {
    let mut candidates = ring.candidates(matrix, search);
    candidates.sort_by_cached_key(|program| {
        let counts = program.counts(ring);
        (counts.assignments, counts.additions + counts.multiplications)
    });
    let mut verdicts = candidates.into_iter().map(|program| check(ring, &program, matrix).map(|()| program));
    let first = verdicts.next().context("no construction applies")?;
    first
        .or_else(|mismatch| verdicts.find_map(Result::ok).ok_or(mismatch))
        .with_context(|| format!("no program in {ring} is accurate enough for this matrix"))
}

fn fewest_xors(matrix: Matrix<bool>, args: &Args) -> Result<()> {
    let size = matrix.rows().max(matrix.columns());
    ensure!(
        size <= Gf2::LIMIT,
        "as bits the matrix has {size} rows or columns, and the limit is {}",
        Gf2::LIMIT
    );
    if args.reading.inverse {
        insitu_algebra::synthesize(&Gf2, &matrix).inverse(&Gf2)?;
    }
    let search =
        Search { work: xor::work_for_effort(&matrix, args.effort), seed: args.seed, permute: args.permute };
    let threads = args.threads.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let program = progress::minimize_xors(&matrix, &search, threads)?;
    check(&Gf2, &program, &matrix).context("the search went wrong")?;
    args.printing
        .linear(&Gf2, &if args.reading.inverse { inverse(&Gf2, &program, &matrix)? } else { program })
}

/// The inverse program, which is checked to turn the matrix into the identity. Only rounding can prevent that.
fn inverse<R: Ring>(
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
