//! Reading files, with their names in every message.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result};
use insitu_algebra::boolean::{Permuted, Table};
use insitu_algebra::read::{self, Found};
use insitu_algebra::{Matrix, Program};
use insitu_driver::output::STANDARD_STREAM;

use crate::json;
use crate::rings::Supported;

/// How far into a program its ring is looked for.
const HEADING_LINES: usize = 16;

/// How a matrix file is meant.
#[derive(clap::Args)]
pub struct Reading {
    /// Read entries without a prefix as hexadecimal
    #[arg(long)]
    pub hex: bool,
    /// Take the transposed matrix
    #[arg(long)]
    pub transpose: bool,
    /// Take the inverse
    #[arg(long)]
    pub inverse: bool,
}

/// The file's name, for messages.
pub fn name(path: &Path) -> String {
    if path == STANDARD_STREAM { "standard input".into() } else { path.display().to_string() }
}

/// What `reader` makes of a file, or of standard input for `-`. At most one byte beyond `limit` is read.
pub fn parse<T>(
    path: &Path,
    limit: usize,
    reader: impl FnOnce(&[u8]) -> Result<T, read::Error>,
) -> Result<T> {
    let mut bytes = Vec::new();
    let mut fill = |source: &mut dyn Read| source.take(limit as u64 + 1).read_to_end(&mut bytes);
    let filled = if path == STANDARD_STREAM {
        fill(&mut io::stdin())
    } else {
        File::open(path).and_then(|mut file| fill(&mut file))
    };
    filled.with_context(|| format!("cannot read {}", name(path)))?;
    reader(&bytes).with_context(|| name(path))
}

fn noted<T>(path: &Path, found: Found<T>) -> T {
    for note in found.notes {
        eprintln!("insitu: note: {}: {note}", name(path));
    }
    found.value
}

/// The matrix in a file, transposed if `reading` says so.
pub fn matrix<R: Supported>(ring: &R, path: &Path, reading: &Reading) -> Result<Matrix<R::Element>> {
    let options = read::Options { limit: R::LIMIT, hex: reading.hex };
    let matrix = noted(path, parse(path, read::MOST_BYTES, |bytes| read::matrix(ring, bytes, &options))?);
    Ok(if reading.transpose { matrix.transpose() } else { matrix })
}

/// The table in a file.
pub fn table(path: &Path, hex: bool) -> Result<Table> {
    Ok(noted(path, parse(path, read::MOST_BYTES, |bytes| read::table(bytes, hex))?))
}

/// A stored program in a form that the library reads: JSON is turned into text.
pub struct ProgramText {
    name: String,
    text: String,
}

impl ProgramText {
    pub fn read(path: &Path) -> Result<Self> {
        let mut text =
            parse(path, read::MOST_PROGRAM_BYTES, |bytes| read::decode(bytes, read::MOST_PROGRAM_BYTES))?;
        if text.trim_start().starts_with('{') {
            text = json::as_text(&text).with_context(|| name(path))?;
        }
        Ok(Self { name: name(path), text })
    }

    /// The ring that the heading names, as `--ring` would.
    pub fn stated_ring(&self) -> Option<&str> {
        self.text.lines().take(HEADING_LINES).find_map(|line| {
            let comment = line.strip_prefix("# ").or(line.strip_prefix("// "))?;
            if comment.starts_with("Boolean map on ") {
                return Some("boolean");
            }
            Some(comment.strip_prefix("ring ")?.split_once(',')?.0)
        })
    }

    /// The linear program, with a note if its heading names another ring.
    pub fn linear<R: Supported>(
        &self,
        ring: &R,
        shape: Option<(usize, usize)>,
    ) -> Result<Program<R::Element>> {
        if let Some(stated) = self.stated_ring().filter(|stated| *stated != ring.to_string()) {
            let hint = if stated == "gf2" && ring.to_string().starts_with("gf2/") {
                "; verify takes --bits for that"
            } else {
                ""
            };
            eprintln!("insitu: note: {}: the program was written over {stated}, not {ring}{hint}", self.name);
        }
        read::program(ring, self.text.as_bytes(), shape).with_context(|| self.name.clone())
    }

    /// The Boolean program, on this many bits or on as many as it shows.
    pub fn boolean(&self, bits: Option<usize>) -> Result<Permuted> {
        let bytes = self.text.as_bytes();
        let bits = bits.map_or_else(|| read::boolean_bits(bytes), Ok);
        bits.and_then(|bits| read::permuted_boolean_program(bytes, bits)).with_context(|| self.name.clone())
    }
}

/// The linear program in a file.
pub fn program<R: Supported>(
    ring: &R,
    path: &Path,
    shape: Option<(usize, usize)>,
) -> Result<Program<R::Element>> {
    ProgramText::read(path)?.linear(ring, shape)
}
