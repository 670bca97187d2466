//! Prints, as a Markdown table, the counts found for a folder of matrices, beside the published ones.
//!
//! Rows and columns are shuffled first, so that no count owes anything to their order, and every program is
//! checked. A file `records.tsv` or `additions.tsv` in or beside the folder supplies the published counts: it has a
//! line for each matrix, named as its file, and the columns that `Goal::published` names.

use std::error::Error;
use std::fs;
use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use cpu_time::ProcessTime;
use insitu_algebra::additions::{self, Searchable};
use insitu_algebra::ring::{Gf2, Rationals};
use insitu_algebra::xor::{self, Monitor};
use insitu_algebra::{Assignment, Counts, Matrix, Program, Ring, Search, check, read};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

/// Print the counts found for matrices, beside the published ones
#[derive(Parser)]
struct Args {
    /// The folder of matrix files
    folder: PathBuf,
    /// The matrices to take, by file name without extension [default: all]
    names: Vec<String>,
    /// What to count
    #[arg(long, default_value = "xors")]
    goal: Goal,
    /// As for `insitu synth`; 0 minimises the depth
    #[arg(long)]
    max_depth: Option<usize>,
    /// As for `insitu synth`
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=3))]
    effort: u8,
    /// The seed of the shuffle and of the search
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The number of threads, which affects no count
    #[arg(long, default_value_t = 1)]
    threads: usize,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Goal {
    /// XORs in place, over GF(2)
    Xors,
    /// XORs with temporaries, over GF(2)
    Temporaries,
    /// Additions + multiplications with temporaries, over Q
    Additions,
}

impl Goal {
    /// The file of published counts, and how the headings of its columns start.
    fn published(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::Xors => ("records.tsv", &["in_place"]),
            Self::Temporaries => ("records.tsv", &["with_temporaries"]),
            Self::Additions => ("additions.tsv", &["plinopt_optimizer", "plinopt_published"]),
        }
    }
}

fn published<'t>(table: &'t str, name: &str, heading: &str) -> Option<&'t str> {
    let column = table.lines().next()?.split('\t').position(|other| other.starts_with(heading))?;
    table.lines().find(|line| line.split('\t').next() == Some(name))?.split('\t').nth(column)
}

fn shuffled<E: Clone>(matrix: &Matrix<E>, seed: u64) -> Matrix<E> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let [rows, columns] = [matrix.rows(), matrix.columns()].map(|size| {
        let mut order: Vec<usize> = (0..size).collect();
        order.shuffle(&mut random);
        order
    });
    Matrix::from_fn(rows.len(), columns.len(), |row, column| matrix[(rows[row], columns[column])].clone())
}

fn with_temporaries<R: Searchable>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    args: &Args,
) -> Program<R::Element> {
    let search = Search { work: additions::work_for_effort(args.effort), seed: args.seed, permute: true };
    let mut request = additions::Request::default();
    request.depth = args.max_depth;
    additions::with_temporaries(ring, matrix, &request, &search, &Monitor::new(args.threads)).to_program()
}

fn in_place(matrix: &Matrix<bool>, args: &Args) -> Program<bool> {
    let search = Search { work: xor::work_for_effort(matrix, args.effort), seed: args.seed, permute: true };
    let mut request = xor::Request::default();
    request.depth = args.max_depth;
    xor::optimize(matrix, &request, &search, &Monitor::new(args.threads))
}

/// The cells of a matrix's row after its name, with `records` after the naive count.
fn cells<R: Ring>(
    ring: &R,
    bytes: &[u8],
    records: &str,
    args: &Args,
    search: impl Fn(&Matrix<R::Element>) -> Program<R::Element>,
) -> Result<String, Box<dyn Error>> {
    let matrix = read::matrix(ring, bytes, &read::Options { limit: 2048, hex: false })?.value;
    // The search in place draws the order of a small matrix itself, so these counts are those of `insitu synth`.
    let is_drawn = args.goal == Goal::Xors && matrix.rows() <= 32;
    let matrix = if is_drawn { matrix } else { shuffled(&matrix, args.seed) };
    let start = ProcessTime::try_now()?;
    let program = search(&matrix);
    let seconds = start.try_elapsed()?.as_secs_f64();
    check(ring, &program, &matrix)?;
    let mut naive = Program::new(matrix.columns(), 0);
    naive.assignments.extend((0..matrix.rows()).map(|row| Assignment::from_row(ring, row, matrix.row(row))));
    let [naive, found] = [&naive, &program].map(|program| match program.counts(ring) {
        Counts { additions, multiplications: 0, .. } => additions.to_string(),
        Counts { additions, multiplications, .. } => format!("{additions}+{multiplications}"),
    });
    let depth = program.cnot_depth().unwrap_or_else(|| program.logic_depth());
    Ok(format!(
        "{}×{} | {naive} | {records} | {found} | {depth} | {seconds:.1}",
        matrix.rows(),
        matrix.columns()
    ))
}

fn main() -> Result<(), Box<dyn Error>> {
    let args = Args::parse();
    let entries =
        fs::read_dir(&args.folder).map_err(|error| format!("{}: {error}", args.folder.display()))?;
    let mut files = entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    files.sort();
    let (table, headings) = args.goal.published();
    let table = [".", ".."]
        .iter()
        .find_map(|up| fs::read_to_string(args.folder.join(up).join(table)).ok())
        .unwrap_or_default();
    println!("| matrix | size | naive | {} | found | depth | CPU seconds |", headings.join(" | "));
    println!("|---|---|{}", "--:|".repeat(headings.len() + 4));
    for file in files.iter().filter(|file| file.is_file()) {
        let name = file.file_stem().unwrap_or_default().to_string_lossy();
        if args.names.is_empty() || args.names.contains(&name.to_string()) {
            let records: Vec<_> =
                headings.iter().map(|heading| published(&table, &name, heading).unwrap_or("-")).collect();
            let (bytes, records) = (fs::read(file)?, records.join(" | "));
            let row = match args.goal {
                Goal::Xors => cells(&Gf2, &bytes, &records, &args, |matrix| in_place(matrix, &args)),
                Goal::Temporaries => {
                    cells(&Gf2, &bytes, &records, &args, |matrix| with_temporaries(&Gf2, matrix, &args))
                }
                Goal::Additions => cells(&Rationals, &bytes, &records, &args, |matrix| {
                    with_temporaries(&Rationals, matrix, &args)
                }),
            };
            match row {
                Ok(row) => println!("| {name} | {row} |"),
                Err(error) if error.is::<read::Error>() => eprintln!("skipping {}: {error}", file.display()),
                Err(error) => return Err(format!("{name}: {error}").into()),
            }
        }
    }
    Ok(())
}
