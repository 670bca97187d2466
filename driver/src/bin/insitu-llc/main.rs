//! `insitu-llc`: llc with the insitu pass before its back end, and reports on what the pass gained.

mod arguments;

use std::ffi::OsStr;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use insitu::options::{OptionError, Options};
use insitu::report::Report;
use insitu::{Host, Reach};
use insitu_codegen::host::{Emitted, HostError, Job, Llc};
use insitu_driver::manual;
use insitu_driver::output::{self, STANDARD_STREAM, WriteError};
use insitu_driver::report::{self, ReportFile};

use crate::arguments::Arguments;

const PROGRAM: &str = "insitu-llc";

/// The extensions of files that a front end has to translate first.
const SOURCES: [&str; 5] = ["c", "cc", "cpp", "cxx", "rs"];

/// Why the program failed.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Option(#[from] OptionError),
    #[error("{} is named for two purposes, and one would overwrite the other", .0.display())]
    Clash(PathBuf),
    #[error("cannot read {}: {}", .0.display(), .1)]
    Read(PathBuf, io::Error),
    #[error("{} is not LLVM IR; make that with `clang-22 -O2 -S -emit-llvm` or `rustc -O --emit=llvm-bc`", .0.display())]
    Source(PathBuf),
    #[error(transparent)]
    Compile(#[from] HostError),
    #[error("cannot make the report: {0}")]
    Report(#[from] serde_json::Error),
    #[error(transparent)]
    Write(#[from] WriteError),
}

fn main() -> ExitCode {
    let llc = Llc::start();
    let Err(failure) = run(llc, &Arguments::from_environment(llc)) else { return ExitCode::SUCCESS };
    let message = failure.to_string();
    if !message.is_empty() {
        let message = message.strip_prefix(&format!("{PROGRAM}: ")).unwrap_or(&message);
        // With standard error closed there is nobody left to tell.
        let _ = writeln!(io::stderr(), "{PROGRAM}: error: {message}");
    }
    let usage =
        matches!(failure, Failure::Option(_) | Failure::Clash(_) | Failure::Compile(HostError::Option(_)));
    ExitCode::from(if usage { 2 } else { 1 })
}

fn run(llc: Llc, arguments: &Arguments) -> Result<(), Failure> {
    if let Some(folder) = &arguments.manual {
        let written = manual::write_all(arguments::command(), folder);
        return Ok(written.map_err(|cause| WriteError { path: folder.clone(), cause })?);
    }
    llc.parse_options(PROGRAM, &arguments.for_llvm)?;
    let options = Options::from_command_line()?;
    if arguments.lists_processors() {
        return Ok(llc.list_processors()?);
    }

    let job = read(llc, arguments)?;
    let destination = arguments.output(job.object_extension());
    check_outputs(arguments, &destination)?;
    let host = Host {
        reach: if arguments.emit_llvm { Reach::Ir } else { Reach::BackEnd },
        report: arguments.stats || !arguments.report.is_empty(),
    };
    let report = insitu::run(job.module(), job.target(), &options, host);
    let emitted = job.emit(arguments.format(), destination.as_os_str())?;
    write(arguments, &destination, emitted, &report)
}

fn read(llc: Llc, arguments: &Arguments) -> Result<Job, Failure> {
    let path = arguments.input.as_path();
    let (name, bytes) = if path == STANDARD_STREAM {
        let mut bytes = Vec::new();
        (OsStr::new("<stdin>"), io::stdin().read_to_end(&mut bytes).map(|_| bytes))
    } else {
        (path.as_os_str(), std::fs::read(path))
    };
    let bytes = bytes.and_then(without_byte_order_mark).map_err(|cause| Failure::Read(name.into(), cause))?;
    let is_source = path.extension().is_some_and(|found| SOURCES.iter().any(|source| found == *source));
    llc.read(name, bytes, arguments.pass_remarks_output.is_some()).map_err(|error| match error {
        HostError::Input(_) if is_source => Failure::Source(path.to_owned()),
        error => error.into(),
    })
}

/// Editors on Windows put a mark before the text, which LLVM's parser does not expect.
fn without_byte_order_mark(bytes: Vec<u8>) -> io::Result<Vec<u8>> {
    match bytes.as_slice() {
        [0xef, 0xbb, 0xbf, text @ ..] => Ok(text.to_vec()),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Err(io::Error::other("it is in UTF-16; save it as UTF-8")),
        _ => Ok(bytes),
    }
}

/// Fails early if an output is unwritable or would replace another, or the input. IR may replace IR.
fn check_outputs(arguments: &Arguments, destination: &Path) -> Result<(), Failure> {
    let mut outputs = vec![destination];
    outputs.extend(arguments.report.iter().map(ReportFile::path));
    outputs.extend(arguments.pass_remarks_output.as_deref());
    for (index, &path) in outputs.iter().enumerate() {
        let loses_input = output::same_file(path, &arguments.input) && !(index == 0 && arguments.emit_llvm);
        if loses_input || outputs[..index].iter().any(|other| output::same_file(path, other)) {
            return Err(Failure::Clash(path.to_owned()));
        }
        output::check(path)?;
    }
    Ok(())
}

fn write(
    arguments: &Arguments,
    destination: &Path,
    emitted: Emitted,
    report: &Report,
) -> Result<(), Failure> {
    let to_standard_output = destination == STANDARD_STREAM || destination == "/dev/stdout";
    let standard_output_is_taken = to_standard_output && !emitted.code.is_empty();
    let mut files = vec![(destination, emitted.code)];
    files.extend(arguments.pass_remarks_output.as_deref().map(|path| (path, emitted.remarks)));
    for file in &arguments.report {
        let text = match file {
            ReportFile::Json(_) => serde_json::to_string_pretty(report)? + "\n",
            ReportFile::Html(_) => report::module_page(report, &arguments.input.to_string_lossy()),
        };
        files.push((file.path(), text.into_bytes()));
    }
    if arguments.stats && standard_output_is_taken {
        let written = io::stderr().write_all(report::table(report).as_bytes());
        written.map_err(|cause| WriteError { path: "<stderr>".into(), cause })?;
    } else if arguments.stats {
        files.push((Path::new(STANDARD_STREAM), report::table(report).into_bytes()));
    }
    let files: Vec<_> = files.iter().map(|(path, bytes)| (*path, bytes.as_slice())).collect();
    Ok(output::write_together(&files)?)
}
