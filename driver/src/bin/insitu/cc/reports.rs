//! Keeps the folder of `--set report=DIR` true to the objects that the build really uses.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use insitu::report::ModuleReport;
use insitu_driver::output;
use insitu_driver::report::Comparison;

use super::command_line::{CommandLine, Compilation};
use super::compiler::Declined;
use crate::flags::Setting;

/// Removes the reports on the objects that a command replaces. The real compiler writes no new one.
pub fn forget(settings: &[Setting], line: &CommandLine) {
    let Some(folder) = Setting::options(settings).report.filter(|_| line.generates_code()) else { return };
    for source in line.sources() {
        fs::remove_file(folder.join(ModuleReport::file_name(source, line.object()))).ok();
    }
}

/// The report in a folder that one compilation has had to itself.
pub fn only_one(folder: &Path) -> Result<ModuleReport, Declined> {
    let read = || -> Result<ModuleReport> {
        let file = fs::read_dir(folder)?.next().context("the folder is empty")??;
        Ok(serde_json::from_slice(&fs::read(file.path())?)?)
    };
    read().context("clang has run without the plugin's report").map_err(Declined::Unusable)
}

/// Stores the report on a file that both GCC and clang have compiled.
pub fn store(folder: &Path, job: &Compilation, report: ModuleReport, comparison: &Comparison) -> Result<()> {
    fs::remove_file(folder.join(report.former_file_name(&job.output))).ok();
    let file = folder.join(ModuleReport::file_name(&job.source, Some(&job.output)));
    let write = || -> Result<()> {
        fs::create_dir_all(folder)?;
        Ok(output::write(&file, comparison.join(report).to_string().as_bytes())?)
    };
    write().with_context(|| format!("cannot write a report into {}", folder.display()))
}
