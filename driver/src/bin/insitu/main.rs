//! The `insitu` program: in-situ programs for matrices and S-boxes, and helpers for the LLVM plugin.
//!
//! Each subcommand has a module with its `Args` and a `run`. A failure prints one message and exits with 1;
//! wrong usage exits with 2.

mod bilinear;
mod boolean;
mod cc;
mod flags;
mod input;
mod installation;
mod invert;
mod json;
mod printing;
mod progress;
mod report;
mod rings;
mod signatures;
mod synth;
mod transpose;
mod verify;

use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser};
use insitu_driver::manual;
use insitu_driver::output::WriteError;

/// In-situ programs: computing a matrix or an S-box by overwriting its inputs
#[derive(Parser)]
#[command(name = "insitu", version)]
enum Command {
    Synth(synth::Args),
    Boolean(boolean::Args),
    Bilinear(bilinear::Args),
    Verify(verify::Args),
    Transpose(transpose::Args),
    Invert(invert::Args),
    Signatures(signatures::Args),
    Flags(flags::Args),
    Cc(cc::Args),
    Report(report::Args),
    Install(installation::Args),
    /// Write the man pages and shell completions into a folder
    #[command(hide = true)]
    Manual {
        /// The folder, which is laid out like /usr/share
        folder: PathBuf,
    },
}

fn run(command: &Command) -> Result<()> {
    match command {
        Command::Synth(args) => synth::run(args),
        Command::Boolean(args) => boolean::run(args),
        Command::Bilinear(args) => bilinear::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Transpose(args) => transpose::run(args),
        Command::Invert(args) => invert::run(args),
        Command::Signatures(args) => signatures::run(args),
        Command::Flags(args) => flags::run(args),
        Command::Cc(args) => cc::run(args),
        Command::Report(args) => report::run(args),
        Command::Install(args) => installation::run(args),
        Command::Manual { folder } => manual::write_all(Command::command(), folder)
            .with_context(|| format!("cannot write into {}", folder.display())),
    }
}

fn main() -> ExitCode {
    let Err(error) = run(&Command::parse()) else { return ExitCode::SUCCESS };
    if let Some(usage) = error.downcast_ref::<clap::Error>() {
        usage.exit();
    }
    if error.downcast_ref::<WriteError>().is_some_and(|error| error.cause.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    eprintln!("insitu: {error:#}");
    ExitCode::FAILURE
}

/// An error for options that do not go together, which exits with 2.
fn usage_error(message: &str) -> anyhow::Error {
    clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, format!("{message}\n")).into()
}
