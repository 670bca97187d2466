//! Where the plugin and the header are, and `insitu install`, which puts them there after `cargo install`.
//!
//! They are looked for relative to this program, so an installation can be moved: in the folders of an installed
//! prefix, and in those of a checkout's release build.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use insitu_driver::output::{self, STANDARD_STREAM};

/// The places of the plugin and the header under a prefix.
const PLUGIN: &str = "lib/insitu/libinsitu.so";
const HEADER: &str = "include/insitu.h";
/// The header again, in a folder of its own. A cross compiler must not be sent to this machine's other headers.
const LONE_HEADER: &str = "lib/insitu/include/insitu.h";
/// Names the source that `insitu install` built the plugin from. Cargo checks each commit out into a folder of its
/// own, so this tells whether the programs have been updated since.
const STAMP: &str = "lib/insitu/source";
/// This crate's folder in the source that the program was built from.
const SOURCE: &str = env!("CARGO_MANIFEST_DIR");

/// The files that belong to this program.
pub struct Installation {
    pub plugin: PathBuf,
    /// The folder of `insitu.h`, unless the header is missing.
    pub include: Option<PathBuf>,
}

fn program_folder() -> Result<PathBuf> {
    let mut program = env::current_exe().context("cannot tell where this program is")?;
    program.pop();
    Ok(program)
}

impl Installation {
    /// Fails if there is no plugin, or only one that belongs to an earlier version of the programs.
    pub fn find() -> Result<Self> {
        let folder = program_folder()?;
        let prefix = folder.parent().unwrap_or(&folder);
        let first = |places: &[PathBuf]| places.iter().find_map(|place| place.canonicalize().ok());
        let Some(plugin) = first(&[folder.join("libinsitu.so"), prefix.join(PLUGIN)]) else {
            bail!(
                "the plugin is not installed: there is no {}. `cargo install` installs only programs; \
                 run `insitu install` to add the plugin",
                prefix.join(PLUGIN).display()
            );
        };
        let is_stale = fs::read_to_string(prefix.join(STAMP)).is_ok_and(|source| source != SOURCE);
        ensure!(
            !is_stale,
            "the plugin belongs to another version of this program; run `insitu install` again"
        );
        let header = first(&[prefix.join(LONE_HEADER), prefix.join(HEADER), prefix.join("..").join(HEADER)]);
        let include = header.as_deref().and_then(Path::parent).filter(|&folder| folder != "/usr/include");
        Ok(Installation { plugin, include: include.map(Path::to_owned) })
    }
}

/// Finish an installation by `cargo install`: build the plugin, and put it and insitu.h beside this program
#[derive(clap::Args)]
pub struct Args {
    /// insitu's source, which must be that of this program [default: where it was built from]
    #[arg(long, value_name = "FOLDER")]
    source: Option<PathBuf>,
    /// Build in this folder and keep it. That of `cargo install --target-dir` saves building the dependencies again
    #[arg(long, value_name = "FOLDER")]
    target_dir: Option<PathBuf>,
}

/// Builds the whole workspace's libraries as `cargo install` did, so that its build folder can be used again.
fn build_plugin(source: &Path, target: &Path) -> Result<Vec<u8>> {
    let cargo = env::var_os("CARGO").unwrap_or_else(|| OsString::from("cargo"));
    let mut build = Command::new(&cargo);
    build.args(["build", "--release", "--locked", "--lib", "-p", "insitu", "-p", "insitu-pass"]);
    build.arg("--manifest-path").arg(source.join("Cargo.toml")).arg("--target-dir").arg(target);
    let status = build.status().with_context(|| format!("cannot run {}", cargo.display()))?;
    ensure!(status.success(), "cargo could not build the plugin; nothing was installed");
    let plugin = target.join("release/libinsitu.so");
    fs::read(&plugin).with_context(|| format!("cannot read {}", plugin.display()))
}

/// Builds the plugin and installs it with the header.
pub fn run(args: &Args) -> Result<()> {
    let folder = program_folder()?;
    if folder.join("libinsitu.so").exists() {
        return Ok(output::write(
            Path::new(STANDARD_STREAM),
            b"The plugin lies beside this program already.\n",
        )?);
    }
    let prefix = folder.parent().unwrap_or(&folder);
    let source = args.source.as_deref().or(Path::new(SOURCE).parent()).unwrap_or(Path::new(SOURCE));
    let header = fs::read(source.join(HEADER)).with_context(|| {
        format!("insitu's source is not in {}; name a checkout with --source", source.display())
    })?;
    let places = [PLUGIN, HEADER, LONE_HEADER, STAMP].map(|place| prefix.join(place));
    for place in &places {
        let folder = place.parent().unwrap_or(place);
        fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        output::check(place)?;
    }
    let scratch = tempfile::tempdir().context("cannot make a temporary folder")?;
    let plugin = build_plugin(source, args.target_dir.as_deref().unwrap_or(scratch.path()))?;
    let message = format!("Installed {} and {}.\n", places[0].display(), places[1].display());
    let contents = [&plugin, &header, &header, SOURCE.as_bytes()];
    output::write_together(&places.iter().map(PathBuf::as_path).zip(contents).collect::<Vec<_>>())?;
    Ok(output::write(Path::new(STANDARD_STREAM), message.as_bytes())?)
}
