//! `-insitu-report=DIR`: a file for each module of a build, which `insitu report` joins.
//!
//! A file's name depends on the module and on what is made of it, and on nothing else. So a module that is compiled
//! again replaces its report, and one source that is compiled for two targets has two. Many compilers may write to
//! the folder at once: each file appears whole, by a rename.

use std::hash::BuildHasher;
use std::path::{Path, PathBuf};
use std::{env, fs, io, process, thread};

use insitu_codegen::ir::{Function, Module};
use rustc_hash::FxBuildHasher;

use crate::report::{ModuleReport, Report};

/// The most characters of a source's name that go into its report's.
const LONGEST_STEM: usize = 80;

/// The host's output. LLVM does not tell a plugin, but every host takes it as `-o`. A temporary file between
/// clang and the linker does not count, as its name changes from run to run.
fn output() -> Option<PathBuf> {
    let arguments: Vec<_> = env::args_os().collect();
    let named = arguments.windows(2).rfind(|pair| pair[0] == "-o").map(|pair| PathBuf::from(&pair[1]));
    named.filter(|path| path.parent() != Some(&env::temp_dir()))
}

fn file_name(report: &ModuleReport, only: Option<Function>) -> String {
    let identity =
        (env::current_dir().ok(), &report.source, &report.report.target, output(), only.map(Function::name));
    let stem = Path::new(&report.source).file_name().unwrap_or_default().to_string_lossy();
    let is_plain = |letter: &char| letter.is_ascii_alphanumeric() || "._-".contains(*letter);
    let stem: String = stem.trim_start_matches('.').chars().filter(is_plain).take(LONGEST_STEM).collect();
    format!("{stem}-{:016x}.json", FxBuildHasher.hash_one(identity))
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
    if let Err(cause) = store(folder, &file_name(&report, only), &report) {
        module.error(&format!("insitu: cannot write a report into {}: {cause}", folder.display()));
    }
}
