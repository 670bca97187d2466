//! The options that say how and where a program is written.

use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use insitu_algebra::emit::{self, Function, Native};
use insitu_algebra::{Program, boolean};
use insitu_driver::output::{self, STANDARD_STREAM};

use crate::json;

/// Words that C or Rust keeps for itself.
const RESERVED: &str = "_ abstract as async auto await become bool box break case char const continue crate default \
    do double dyn else enum extern false final float fn for gen goto if impl in inline int let long loop macro main match \
    mod move mut override priv pub ref register restrict return self Self short signed sizeof static struct super \
    switch trait true try type typedef typeof union unsafe unsigned unsized use virtual void volatile where while yield";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// One assignment a line, which `verify` and `transpose` read
    Text,
    /// The counts and assignments as JSON
    Json,
    /// A C function
    C,
    /// A Rust function
    Rust,
    /// A function in LLVM IR
    Llvm,
    /// A circuit in OpenQASM 2, for bits
    Qasm,
    /// A module in Verilog, for bits, words and integers
    Verilog,
}

/// How and where to write the program.
#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct Printing {
    /// The form of the program
    #[arg(long, value_name = "FORM", default_value = "text")]
    emit: Format,
    /// The function's name in C, Rust, LLVM IR and Verilog
    #[arg(long, default_value = "insitu_map", value_parser = identifier)]
    name: String,
    /// The file to write, or - for standard output
    #[arg(long, short, value_name = "FILE", default_value = STANDARD_STREAM)]
    output: PathBuf,
}

/// Accepts a name that a function may have.
pub fn identifier(name: &str) -> Result<String, &'static str> {
    let is_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if !is_word || name.bytes().next().is_none_or(|first| first.is_ascii_digit()) {
        Err("a name is letters, digits and underscores, and starts with no digit")
    } else if RESERVED.split_whitespace().any(|word| word == name) {
        Err("C or Rust reserves this word")
    } else {
        Ok(name.to_owned())
    }
}

impl Printing {
    /// Finds out, before long work, whether the file can be written.
    pub fn check(&self) -> Result<()> {
        Ok(output::check(&self.output)?)
    }

    /// Writes a linear program.
    pub fn linear<R: Native>(&self, ring: &R, program: &Program<R::Element>) -> Result<()> {
        self.write(
            || emit::text(ring, program),
            || json::linear(ring, program),
            || Ok(Function::linear(ring, program)?),
        )
    }

    /// Writes a linear program whose temporaries are local variables in code.
    pub fn with_temporaries<R: Native>(
        &self,
        ring: &R,
        program: &Program<R::Element>,
        keeps_inputs: bool,
    ) -> Result<()> {
        self.write(
            || emit::text(ring, program),
            || json::linear(ring, program),
            || Ok(Function::linear(ring, program)?.with_locals(keeps_inputs)),
        )
    }

    /// Finds out, before long work, whether a program over this ring has the chosen form.
    pub fn check_ring<R: Native>(&self, ring: &R) -> Result<()> {
        let program = Program::new(1, 1);
        self.printed(String::new, || Ok(String::new()), || Ok(Function::linear(ring, &program)?)).map(drop)
    }

    /// Writes a Boolean program.
    pub fn boolean(&self, program: &boolean::Permuted) -> Result<()> {
        self.write(
            || emit::permuted_text(program),
            || json::boolean(program),
            || Ok(Function::permuted(program)),
        )
    }

    fn write(
        &self,
        text: impl Fn() -> String,
        json: impl Fn() -> serde_json::Result<String>,
        function: impl Fn() -> Result<Function>,
    ) -> Result<()> {
        Ok(output::write(&self.output, self.printed(text, json, function)?.as_bytes())?)
    }

    fn printed(
        &self,
        text: impl Fn() -> String,
        json: impl Fn() -> serde_json::Result<String>,
        function: impl Fn() -> Result<Function>,
    ) -> Result<String> {
        Ok(match self.emit {
            Format::Text => text(),
            Format::Json => json()?,
            Format::C => function()?.c(&self.name),
            Format::Rust => function()?.rust(&self.name),
            Format::Qasm => function()?.qasm()?,
            Format::Verilog => function()?.verilog(&self.name)?,
            Format::Llvm => function()?.llvm(&self.name),
        })
    }
}
