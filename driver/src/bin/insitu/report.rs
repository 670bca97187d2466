//! `insitu report`: joins the reports that `-insitu-report` wrote for the modules of a build.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::builder::{PathBufValueParser, TypedValueParser};
use insitu::report::{ModuleReport, VERSION};
use insitu_driver::output::{self, STANDARD_STREAM};
use insitu_driver::report::{Build, Comparison, ReportFile, build_page};
use serde_json::Value;

/// Join the reports that -insitu-report=DIR wrote into one for the whole build
#[derive(clap::Args)]
pub struct Args {
    /// Folders of reports, or single reports such as those of `insitu-llc --report`
    #[arg(required = true, value_name = "DIR")]
    inputs: Vec<PathBuf>,
    /// Write the joined report to FILE.html or FILE.json; may repeat. A summary is printed in any case
    #[arg(short, long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(ReportFile::new))]
    output: Vec<ReportFile>,
}

/// The file itself, or a folder's JSON files in the order of their names.
fn files(input: &Path) -> Result<Vec<PathBuf>> {
    if !input.is_dir() {
        return Ok(vec![input.to_owned()]);
    }
    let listed = fs::read_dir(input).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = listed.with_context(|| format!("cannot read {}", input.display()))?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "json"));
    paths.sort();
    Ok(paths)
}

/// The report in a file. One that was joined before gives none, as it may lie beside its own parts.
fn read(path: &Path) -> Result<Option<(ModuleReport, Option<Comparison>)>> {
    let bytes = fs::read(path)?;
    // An editor on Windows may have put a byte-order mark in front.
    let value: Value = serde_json::from_slice(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes))
        .context("it is not JSON in UTF-8")?;
    let version =
        value.get("version").and_then(Value::as_u64).context("it has no version number, as reports do")?;
    ensure!(
        version == u64::from(VERSION),
        "it has version {version}, and this program reads version {VERSION}"
    );
    if value.get("modules").is_some() {
        return Ok(None);
    }
    let comparison = value.get(Comparison::FIELD).cloned().map(serde_json::from_value).transpose();
    let comparison = comparison.context("it is not a report of insitu's")?;
    let mut module: ModuleReport = serde_json::from_value(value).context("it is not a report of insitu's")?;
    if module.source.is_empty() {
        module.source = path.display().to_string();
    }
    Ok(Some((module, comparison)))
}

/// Writes the joined report and prints its summary.
pub fn run(args: &Args) -> Result<()> {
    let mut modules = Vec::new();
    for input in &args.inputs {
        for path in files(input)? {
            let module = read(&path).with_context(|| format!("cannot read {}", path.display()))?;
            let is_output = args.output.iter().any(|file| output::same_file(file.path(), &path));
            ensure!(!(is_output && module.is_some()), "{} is one of the reports to join", path.display());
            modules.extend(module);
        }
    }
    let name = args.inputs.iter().map(|input| input.display().to_string()).collect::<Vec<_>>().join(", ");
    ensure!(!modules.is_empty(), "there is no report on a module in {name}; build with -insitu-report=DIR");
    let build = Build::with_comparisons(modules);
    let mut texts = vec![(Path::new(STANDARD_STREAM), build.summary())];
    texts.extend(args.output.iter().map(|file| match file {
        ReportFile::Json(path) => (path.as_path(), format!("{:#}\n", build.to_json())),
        ReportFile::Html(path) => (path.as_path(), build_page(&build, &name)),
    }));
    let files: Vec<_> = texts.iter().map(|(path, text)| (*path, text.as_bytes())).collect();
    Ok(output::write_together(&files)?)
}
