//! Prints, as a Markdown table, the XOR counts found for a folder of matrices over GF(2).
//!
//! Rows and columns are shuffled first, so that no count owes anything to their order, and every program is
//! checked. A file `records.tsv` in or beside the folder supplies published counts: it has a line for each
//! matrix, named as its file, and a column whose heading starts with `in_place`.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use clap::Parser;
use cpu_time::ProcessTime;
use insitu_algebra::ring::Gf2;
use insitu_algebra::xor::{self, Monitor};
use insitu_algebra::{Matrix, Search, check, read};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

/// Print the XOR counts found for matrices over GF(2), beside the published ones
#[derive(Parser)]
struct Args {
    /// The folder of matrix files
    folder: PathBuf,
    /// The matrices to take, by file name without extension [default: all]
    names: Vec<String>,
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

fn published(folder: &Path, name: &str) -> Option<usize> {
    let table = ["records.tsv", "../records.tsv"]
        .iter()
        .find_map(|file| fs::read_to_string(folder.join(file)).ok())?;
    let column = table.lines().next()?.split('\t').position(|heading| heading.starts_with("in_place"))?;
    table.lines().find(|line| line.split('\t').next() == Some(name))?.split('\t').nth(column)?.parse().ok()
}

fn shuffled(matrix: &Matrix<bool>, seed: u64) -> Matrix<bool> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let [rows, columns] = [matrix.rows(), matrix.columns()].map(|size| {
        let mut order: Vec<usize> = (0..size).collect();
        order.shuffle(&mut random);
        order
    });
    Matrix::from_fn(rows.len(), columns.len(), |row, column| matrix[(rows[row], columns[column])])
}

fn print_row(args: &Args, name: &str, matrix: &Matrix<bool>) -> Result<(), Box<dyn Error>> {
    let search = Search { work: xor::work_for_effort(matrix, args.effort), seed: args.seed, permute: true };
    let start = ProcessTime::try_now()?;
    let program = xor::minimize_with(matrix, &search, &Monitor::new(args.threads));
    let seconds = start.try_elapsed()?.as_secs_f64();
    check(&Gf2, &program, matrix)?;
    let found = program.counts(&Gf2).additions;
    let naive: usize =
        (0..matrix.rows()).map(|row| matrix.row(row).iter().filter(|&&bit| bit).skip(1).count()).sum();
    let (record, ratio) = match published(&args.folder, name) {
        Some(record) => (record.to_string(), format!("{:.2}", found as f64 / record as f64)),
        None => ("-".into(), "-".into()),
    };
    let size = format!("{}×{}", matrix.rows(), matrix.columns());
    println!("| {name} | {size} | {naive} | {record} | {found} | {ratio} | {seconds:.1} |");
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let args = Args::parse();
    let entries =
        fs::read_dir(&args.folder).map_err(|error| format!("{}: {error}", args.folder.display()))?;
    let mut files = entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    files.sort();
    println!(
        "| matrix | size | naive | record | found | ratio | CPU seconds |\n|---|---|--:|--:|--:|--:|--:|"
    );
    for file in files.iter().filter(|file| file.is_file()) {
        let name = file.file_stem().unwrap_or_default().to_string_lossy();
        if args.names.is_empty() || args.names.contains(&name.to_string()) {
            match read::matrix(&Gf2, &fs::read(file)?, &read::Options::default()) {
                Ok(found) => print_row(&args, &name, &shuffled(&found.value, args.seed))?,
                Err(error) => eprintln!("skipping {}: {error}", file.display()),
            }
        }
    }
    Ok(())
}
