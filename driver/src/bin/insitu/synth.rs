//! `insitu synth`: from a matrix to an in-situ program. Every program passes the checker before it is written.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use insitu_algebra::ring::Gf2;
use insitu_algebra::{Matrix, NoInverse, Program, Search, Storage, additions, check, xor};
use insitu_driver::output::STANDARD_STREAM;

use crate::printing::Printing;
use crate::rings::{self, AnyRing, Supported, with_ring};
use crate::{input, invert, progress, usage_error};

/// The work of the search over Z at each effort.
const INTEGER_WORK: [u64; 3] = [50_000_000, 1_000_000_000, 20_000_000_000];

/// Working in place is worth a note from this many times the additions, which elimination on a dense matrix stays
/// below, and only if it costs this many more.
const COSTLY_RATIO: usize = 2;
const COSTLY_EXCESS: usize = 100;

/// Write an in-situ program for a matrix
#[derive(clap::Args)]
pub struct Args {
    /// The matrix M of y = M x, or - for standard input. At most 1024 rows and columns; 2048 over gf2, 256 over
    /// z/N and GF(2^k), and 128 over z and q
    matrix: PathBuf,
    #[arg(long, help = rings::HELP)]
    ring: AnyRing,
    #[command(flatten)]
    reading: input::Reading,
    /// What to have few of [default: assignments, which over z are weighed against additions]
    #[arg(long, value_name = "WHAT")]
    minimize: Option<Goal>,
    /// Allow further registers; the outputs end where a last line `out ...` tells
    #[arg(long)]
    temporaries: bool,
    /// Never write the inputs' registers, and leave the outputs in the next ones. Implies --temporaries
    #[arg(long)]
    keep_inputs: bool,
    /// The greatest depth: in layers of CNOT gates, or with --temporaries in additions on a path
    #[arg(long, value_name = "N", alias = "depth")]
    max_depth: Option<usize>,
    /// Start from this program for the matrix, and return none that is worse
    #[arg(long, value_name = "PROGRAM")]
    from: Option<PathBuf>,
    /// Let outputs end in any register, as a last line `out ...` tells
    #[arg(long)]
    permute: bool,
    /// How long to search: a moment, seconds or minutes
    #[arg(long, value_name = "1..3", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=3))]
    effort: u8,
    /// The seed of the search
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The threads of the search, which do not affect its result [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    printing: Printing,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Goal {
    /// XORs, over GF(2); a matrix over GF(2^k) is expanded to bits
    Xors,
    /// Additions, and to a lesser degree multiplications by constants
    Additions,
    /// Depth, and then XORs; with --temporaries, over any ring
    Depth,
    /// Assignments, with any number of terms
    Assignments,
}

impl Args {
    fn has_temporaries(&self) -> bool {
        self.temporaries || self.keep_inputs
    }

    /// The goal, which any option of the searches makes additions if none is named.
    fn goal(&self) -> Option<Goal> {
        let searches = self.has_temporaries() || self.max_depth.is_some() || self.from.is_some();
        self.minimize.or(searches.then_some(Goal::Additions))
    }

    fn search(&self, work: u64) -> Search {
        Search { work, seed: self.seed, permute: self.permute }
    }

    fn threads(&self) -> usize {
        self.threads.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
    }

    /// The depth to get down to, where 0 asks for the least.
    fn depth(&self) -> Option<usize> {
        if self.minimize == Some(Goal::Depth) { Some(0) } else { self.max_depth }
    }

    /// Why the options do not go together, if they do not.
    fn conflict(&self) -> Option<&'static str> {
        let (is_gf2, goal) = (matches!(self.ring, AnyRing::Gf2(_)), self.goal());
        let is_binary = is_gf2 || matches!(self.ring, AnyRing::BinaryField(_));
        let is_circuit = is_gf2 || is_binary && goal != Some(Goal::Additions);
        if goal == Some(Goal::Xors) && !is_binary {
            Some("--minimize xors needs --ring gf2 or gf2/POLYNOMIAL")
        } else if goal == Some(Goal::Assignments)
            && (self.has_temporaries() || self.max_depth.is_some() || self.from.is_some())
        {
            Some(
                "--temporaries, --keep-inputs, --max-depth and --from need --minimize additions, xors or depth",
            )
        } else if self.depth().is_some() && !is_circuit && !self.has_temporaries() {
            Some(
                "in place, depth is that of a circuit of XORs: it needs --ring gf2, or gf2/POLYNOMIAL with --minimize xors or depth",
            )
        } else if self.matrix == Path::new(STANDARD_STREAM) && self.from.as_ref() == Some(&self.matrix) {
            Some("only one of MATRIX and --from can be standard input")
        } else {
            None
        }
    }
}

/// Writes the program.
pub fn run(args: &Args) -> Result<()> {
    if let Some(conflict) = args.conflict() {
        return Err(usage_error(conflict));
    }
    args.printing.check()?;
    with_ring!(&args.ring, ring => run_in(ring, args))
}

fn run_in<R: Supported>(ring: &R, args: &Args) -> Result<()> {
    let matrix = input::matrix(ring, &args.matrix, &args.reading)?;
    if args.reading.inverse && matrix.rows() != matrix.columns() {
        return Err(NoInverse::NotSquare { outputs: matrix.rows(), inputs: matrix.columns() }.into());
    }
    let goal = args.goal().unwrap_or(Goal::Assignments);
    if goal != Goal::Assignments
        && (goal != Goal::Additions || matches!(args.ring, AnyRing::Gf2(_)))
        && let Some(bits) = ring.bit_matrix(&matrix)
    {
        return fewest_xors(bits, args);
    }
    args.printing.check_ring(ring)?;
    if goal != Goal::Assignments {
        return fewest_additions(ring, &inverted(ring, matrix, args)?, args);
    }
    let search = args.search(INTEGER_WORK[usize::from(args.effort) - 1]);
    let program = fewest_assignments(ring, &matrix, &search, args.minimize.is_none())?;
    if args.reading.inverse {
        let inverse = invert::checked(ring, &program, &matrix)?;
        return write_in_place(ring, &inverse, &inverse.matrix(ring)?, args);
    }
    write_in_place(ring, &program, &matrix, args)
}

fn constructions<R: Supported>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    search: &Search,
    is_balanced: bool,
) -> Vec<Program<R::Element>> {
    let balanced = is_balanced.then(|| ring.balanced(matrix, search)).flatten();
    balanced.map_or_else(|| ring.candidates(matrix, search), |program| vec![program])
}

/// The shortest candidate that passes the checker. Only rounding can make one fail.
fn fewest_assignments<R: Supported>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    search: &Search,
    is_balanced: bool,
) -> Result<Program<R::Element>> {
    let mut candidates = constructions(ring, matrix, search, is_balanced);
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

/// The matrix, or its inverse if that is asked for.
fn inverted<R: Supported>(ring: &R, matrix: Matrix<R::Element>, args: &Args) -> Result<Matrix<R::Element>> {
    if !args.reading.inverse {
        return Ok(matrix);
    }
    Ok(invert::checked(ring, &fewest_assignments(ring, &matrix, &args.search(0), true)?, &matrix)?
        .matrix(ring)?)
}

/// The program of `--from`, checked against the matrix.
fn start<R: Supported>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    args: &Args,
) -> Result<Option<Program<R::Element>>> {
    let Some(path) = &args.from else { return Ok(None) };
    let program = input::program(ring, path, Some((matrix.rows(), matrix.columns())))?;
    check(ring, &program, matrix)
        .with_context(|| format!("{} does not compute the matrix", input::name(path)))?;
    if args.has_temporaries() {
        return Ok(Some(program));
    }
    let is_in_situ = program.registers() <= matrix.rows().max(matrix.columns());
    let fitted = if is_in_situ {
        Some(program)
    } else {
        program.to_slp().allocate(ring, Storage::InSitu { permute: args.permute })
    };
    let program =
        fitted.with_context(|| format!("{} needs temporaries; pass --temporaries", input::name(path)))?;
    ensure!(
        args.permute || !program.is_permuted(),
        "{} leaves its outputs out of order; pass --permute",
        input::name(path)
    );
    Ok(Some(program))
}

fn fewest_additions<R: Supported>(ring: &R, matrix: &Matrix<R::Element>, args: &Args) -> Result<()> {
    let (start, search) = (start(ring, matrix, args)?, args.search(additions::work_for_effort(args.effort)));
    if args.has_temporaries() {
        return with_temporaries(ring, matrix, start, args);
    }
    let quick = args.search(INTEGER_WORK[0]);
    let mut candidates = constructions(ring, matrix, &quick, true);
    candidates.extend(
        constructions(ring, &matrix.transpose(), &quick, true).iter().map(|program| program.transpose(ring)),
    );
    candidates.extend(start);
    let program = progress::watch(search.work, "additions", args.threads(), |monitor| {
        additions::in_situ(ring, matrix, candidates, &search, monitor)
    })?;
    let program =
        program.with_context(|| format!("no program in {ring} is accurate enough for this matrix"))?;
    write_in_place(ring, &program, matrix, args)
}

fn with_temporaries<R: Supported>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    start: Option<Program<R::Element>>,
    args: &Args,
) -> Result<()> {
    let least = additions::least_depth(ring, matrix);
    ensure!(
        args.max_depth.is_none_or(|bound| bound >= least),
        "no program for this matrix has a depth below {least}"
    );
    let (search, mut request) =
        (args.search(additions::work_for_effort(args.effort)), additions::Request::default());
    (request.starts, request.depth) = (start.iter().map(Program::to_slp).collect(), args.depth());
    let found = progress::watch(search.work, "additions", args.threads(), |monitor| {
        additions::with_temporaries(ring, matrix, &request, &search, monitor)
    })?;
    let storage = if args.keep_inputs { Storage::KeepingInputs } else { Storage::Temporaries };
    let program = found.allocate(ring, storage).context("the registers do not suffice")?;
    check(ring, &program, matrix)
        .with_context(|| format!("no program in {ring} is accurate enough for this matrix"))?;
    args.printing.with_temporaries(ring, &program, args.keep_inputs)
}

fn fewest_xors(matrix: Matrix<bool>, args: &Args) -> Result<()> {
    let size = matrix.rows().max(matrix.columns());
    ensure!(
        size <= Gf2::LIMIT,
        "as bits the matrix has {size} rows or columns, and the limit is {}",
        Gf2::LIMIT
    );
    let matrix = inverted(&Gf2, matrix, args)?;
    let (start, work) = (start(&Gf2, &matrix, args)?, xor::work_for_effort(&matrix, args.effort));
    if args.has_temporaries() {
        return with_temporaries(&Gf2, &matrix, start, args);
    }
    let mut request = xor::Request::default();
    (request.start, request.depth) = (start, args.depth());
    let program = progress::watch(work, "XORs", args.threads(), |monitor| {
        xor::optimize(&matrix, &request, &args.search(work), monitor)
    })?;
    check(&Gf2, &program, &matrix).context("the search went wrong")?;
    if let (Some(bound), Some(depth)) = (args.max_depth, program.cnot_depth()) {
        ensure!(
            depth <= bound,
            "no circuit of depth {bound} was found, and the least depth found is {depth}; try a greater --effort or another --seed"
        );
    }
    write_in_place(&Gf2, &program, &matrix, args)
}

/// Writes a program that works in place, with a note if that takes far more additions than the rows of its matrix do
/// each on its own, which `--keep-inputs` never exceeds.
fn write_in_place<R: Supported>(
    ring: &R,
    program: &Program<R::Element>,
    matrix: &Matrix<R::Element>,
    args: &Args,
) -> Result<()> {
    args.printing.linear(ring, program)?;
    let terms = |row: usize| matrix.row(row).iter().filter(|entry| !ring.is_zero(entry)).count();
    let by_rows: usize = (0..matrix.rows()).map(|row| terms(row).saturating_sub(1)).sum();
    let in_place = program.counts(ring).additions;
    if in_place >= COSTLY_RATIO * by_rows && in_place >= by_rows + COSTLY_EXCESS {
        eprintln!(
            "insitu: note: working in place takes {in_place} additions here; with --keep-inputs, which puts the \
             outputs in registers of their own, at most {by_rows} are needed"
        );
    }
    Ok(())
}
