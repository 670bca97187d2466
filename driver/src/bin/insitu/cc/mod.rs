//! `insitu cc`: a compiler launcher, for builds whose compiler cannot load the plugin.
//!
//! Each compilation takes one of three routes. clang 22 gets the plugin's flags. An older clang makes bitcode, from
//! which clang 22 generates the code. In GCC's place, clang 22 compiles the source on GCC's terms. Whatever no route
//! can do is left to the real compiler, with the command as it was given.

mod bitcode;
mod command_line;
mod compiler;
mod gcc;
mod reports;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use glob::{MatchOptions, Pattern, PatternError};

use self::command_line::{CommandLine, Compilation};
use self::compiler::{Backend, Compiler, Declined, Outcome};
use crate::flags::{self, Setting};
use crate::installation::Installation;

/// The version of clang that can load the plugin.
const CLANG_MAJOR: u32 = 22;

/// Run a compiler with insitu, as in: make CC="insitu cc --files 'kernel*.c' arm-none-eabi-gcc"
#[derive(clap::Args)]
pub struct Args {
    /// The source files that go through insitu, such as 'aes*.c' or 'crypto/**'; may repeat [default: all under
    /// clang, none under GCC]
    #[arg(long, short, value_name = "PATTERN", value_parser = pattern)]
    files: Vec<Pattern>,
    /// One of the pass's options, such as report=reports; may repeat
    #[arg(long, short, value_name = "NAME=VALUE", value_parser = Setting::parse)]
    set: Vec<Setting>,
    /// An option of GCC's that clang need not see, such as --drop=-mslow-flash-data; may end in * and may repeat
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true, value_parser = gcc_option)]
    drop: Vec<String>,
    /// Say what insitu did to each function, as -Rpass=insitu does
    #[arg(long)]
    remarks: bool,
    /// The clang 22 that generates the code
    #[arg(long, value_name = "PROGRAM", default_value = "clang-22")]
    clang: OsString,
    /// The compiler and its arguments
    #[arg(required = true, trailing_var_arg = true, value_names = ["COMPILER", "ARGS"])]
    command: Vec<OsString>,
}

/// A pattern matches the end of a file's absolute path, from a `/` on.
fn pattern(text: &str) -> Result<Pattern, PatternError> {
    let anchor = if text.starts_with('/') { "" } else { "**/" };
    Pattern::new(&format!("{anchor}{}", text.trim_start_matches("./")))
}

fn gcc_option(text: &str) -> Result<String, &'static str> {
    if text.starts_with('-') {
        Ok(text.to_owned())
    } else {
        Err("expected an option with its dash, such as -fweb")
    }
}

impl Args {
    fn names(&self, source: &Path) -> bool {
        let places = [std::path::absolute(source), source.canonicalize()];
        let by_folders = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        let matches =
            |place: &PathBuf| self.files.iter().any(|each| each.matches_path_with(place, by_folders));
        places.iter().flatten().any(matches)
    }
}

/// ccache tells compilations apart by the compiler that it sees, and so would not notice a change of insitu.
fn refuse_to_run_under_ccache() -> Result<()> {
    let parent = std::fs::read_link(format!("/proc/{}/exe", std::os::unix::process::parent_id()));
    if parent.is_ok_and(|program| compiler::is_cache(program.as_os_str())) {
        bail!(
            "a compiler cache in front of `insitu cc` would give stale objects; write `insitu cc ccache COMPILER`"
        );
    }
    Ok(())
}

fn route(args: &Args, real: &Compiler, line: &CommandLine, backend: &Backend) -> Result<Outcome, Declined> {
    let macros = real.macros(&[])?;
    let version = macros.number("__clang_major__");
    // A vendor's clang of the right version may still have been built without LLVM's shared library.
    if version == Some(CLANG_MAJOR) && real.loads(&backend.plugin) {
        return Ok(Outcome::Run(backend.flags.clone()));
    }
    reports::forget(&args.set, line);
    let Some(version) = version else {
        if !macros.has("__GNUC__") {
            return Err(Declined::new(format!("{real} is neither clang nor GCC")));
        } else if args.files.is_empty() {
            return Err(Declined::new("under GCC, insitu compiles only the files that --files names"));
        }
        return gcc::compile(args, real, Compiler::split(&args.command).1, Compilation::of(line)?, backend);
    };
    if version > CLANG_MAJOR {
        return Err(Declined::new(format!("clang {CLANG_MAJOR} cannot read the bitcode of clang {version}")));
    }
    bitcode::compile(real, &Compilation::of(line)?, backend)
}

/// Under LTO the linker generates the code, so a clang 22 that links must hand it the plugin.
fn link_flags(
    args: &Args,
    real: &Compiler,
    line: &CommandLine,
    installation: &Installation,
) -> Vec<OsString> {
    let is_clang_22 =
        || real.macros(&[]).is_ok_and(|macros| macros.number("__clang_major__") == Some(CLANG_MAJOR));
    if !(line.links_with_lto() && is_clang_22()) {
        return Vec::new();
    }
    let remarks = args.remarks.then(|| "-Rpass=insitu".to_owned());
    flags::for_linker(installation, &args.set).into_iter().chain(remarks).map(OsString::from).collect()
}

/// Compiles, and ends the process with the exit code of the compiler that had the last word.
pub fn run(args: &Args) -> Result<()> {
    refuse_to_run_under_ccache()?;
    let (real, words) = Compiler::split(&args.command);
    let (line, installation) = (CommandLine::parse(words), Installation::find()?);
    let mut added = link_flags(args, &real, &line, &installation);
    let chosen: Vec<&Path> =
        line.sources().filter(|source| args.files.is_empty() || args.names(source)).collect();
    let Some(source) = chosen.first() else {
        reports::forget(&args.set, &line);
        return Err(real.replace_this_process(words, &added));
    };
    // A file that includes insitu.h must compile whichever way it goes.
    added.extend(installation.include.as_deref().map(include_flag));
    let line = line.with(&added);
    if line.generates_code() {
        let remarks = args.remarks.then(|| "-Rpass=insitu".to_owned());
        let flags = flags::for_compiler(&installation, &args.set).into_iter().chain(remarks);
        let backend = Backend {
            clang: Compiler::plain(&args.clang),
            plugin: installation.plugin.clone(),
            flags: flags.map(OsString::from).collect(),
        };
        match route(args, &real, &line, &backend) {
            Ok(Outcome::Done(code)) => std::process::exit(code),
            Ok(Outcome::Run(flags)) => added.extend(flags),
            Err(Declined::Unusable(error)) => return Err(error),
            Err(Declined::Because(reason)) => {
                eprintln!("insitu: note: {} is left to {real}: {reason}", source.display());
            }
        }
    }
    Err(real.replace_this_process(words, &added))
}

/// The header's folder comes last, so that it hides none of the build's own headers.
fn include_flag(folder: &Path) -> OsString {
    ["-idirafter".as_ref(), folder.as_os_str()].join("".as_ref())
}
