//! `-insitu-report=DIR`: a file for each module of a build, which `insitu report` joins.
//!
//! A file's name depends on where the source and the output are, and on nothing else. So a module's report is
//! replaced whenever its object is, by whichever compiler and flags, and a source with two objects has two reports.
//! Many compilers may write to the folder at once: each file appears whole, by a rename.

use std::hash::{BuildHasher, Hash};
use std::path::{Path, PathBuf};
use std::{env, fs, io, process, thread};

use insitu_codegen::ir::{Function, Module};
use rustc_hash::FxBuildHasher;

use crate::report::{ModuleReport, Report};

/// The most characters of a source's name that go into its report's.
const LONGEST_STEM: usize = 80;

/// The host's output. LLVM does not tell a plugin, but every host takes it as `-o`.
fn output() -> Option<PathBuf> {
    let arguments: Vec<_> = env::args_os().collect();
    arguments.windows(2).rfind(|pair| pair[0] == "-o").map(|pair| PathBuf::from(&pair[1]))
}

/// A temporary file between clang and the linker does not count as an output, as its name changes from run to run.
fn lasting(output: Option<&Path>) -> Option<&Path> {
    output.filter(|path| path.parent() != Some(&env::temp_dir()))
}

/// One spelling for all paths to a file, which need not exist.
fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    match (path.parent().map(Path::canonicalize), path.file_name()) {
        (Some(Ok(folder)), Some(name)) => folder.join(name),
        _ => path,
    }
}

fn file_name(source: &Path, identity: impl Hash) -> String {
    let stem = source.file_name().unwrap_or_default().to_string_lossy();
    let is_plain = |letter: &char| letter.is_ascii_alphanumeric() || "._-".contains(*letter);
    let stem: String = stem.trim_start_matches('.').chars().filter(is_plain).take(LONGEST_STEM).collect();
    format!("{stem}-{:016x}.json", FxBuildHasher.hash_one(identity))
}

/// An output that is not named is called after the source. Its object and its assembly are one module.
fn name_of(source: &Path, output: Option<&Path>, only: Option<String>) -> String {
    let usual = Path::new(source.file_name().unwrap_or_default()).with_extension("o");
    let mut output = resolved(lasting(output).unwrap_or(&usual));
    if output.extension().is_some_and(|extension| extension == "s") {
        output.set_extension("o");
    }
    file_name(source, (resolved(source), output, only))
}

/// The name that release 0.1.0 gave the report. A folder that it filled must not count each module twice.
fn former_name_of(report: &ModuleReport, output: Option<&Path>, only: Option<String>) -> String {
    let identity = (env::current_dir().ok(), &report.source, &report.report.target, lasting(output), only);
    file_name(Path::new(&report.source), identity)
}

/// For `insitu cc`, which decides after the pass whose object a module gets.
#[doc(hidden)]
impl ModuleReport {
    /// The name of the report on compiling `source` into `output`.
    pub fn file_name(source: &Path, output: Option<&Path>) -> String {
        name_of(source, output, None)
    }

    /// The name that an earlier release gave this report.
    pub fn former_file_name(&self, output: &Path) -> String {
        former_name_of(self, Some(output), None)
    }
}

fn store(folder: &Path, name: &str, report: &ModuleReport) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    // ThinLTO writes from several threads of one process.
    let partial = folder.join(format!(".{name}.{}.{:?}", process::id(), thread::current().id()));
    let stored = fs::write(&partial, serde_json::to_vec(report)?)
        .and_then(|()| fs::rename(&partial, folder.join(name)));
    stored.inspect_err(|_| drop(fs::remove_file(&partial)))
}

/// Writes the report on a module, or on the one function of it that the pass was run on. A failure is an error of
/// the compilation, since the build's report would otherwise lack the module unnoticed.
pub fn write(folder: &Path, module: Module, only: Option<Function>, report: &Report) {
    let report = ModuleReport { source: module.source_name(), report: report.clone() };
    let (output, only) = (output(), only.map(Function::name));
    fs::remove_file(folder.join(former_name_of(&report, output.as_deref(), only.clone()))).ok();
    let name = name_of(Path::new(&report.source), output.as_deref(), only);
    if let Err(cause) = store(folder, &name, &report) {
        module.error(&format!("insitu: cannot write a report into {}: {cause}", folder.display()));
    }
}
