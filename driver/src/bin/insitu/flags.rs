//! `insitu flags`: the options that load the plugin into a compiler or linker.
//!
//! The plugin and the header are looked for relative to this program, so an installation can be moved: in the
//! folders of an installed prefix, and in those of a checkout's release build.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use insitu::options::Options;
use insitu_driver::output::{self, STANDARD_STREAM};

/// The places of the plugin, from the program's folder.
const PLUGIN: [&str; 2] = ["libinsitu.so", "../lib/insitu/libinsitu.so"];
/// The places of the header, likewise.
const HEADER: [&str; 2] = ["../include/insitu.h", "../../include/insitu.h"];

/// Print the flags that load the plugin, as in: clang-22 -O2 $(insitu flags) -c kernel.c
#[derive(clap::Args)]
pub struct Args {
    /// The program that will get the flags
    #[arg(default_value = "clang")]
    host: Host,
    /// One of the pass's options, such as mode=force, to be spelled for that program; may repeat
    #[arg(long, short, value_name = "NAME=VALUE", value_parser = pass_option, allow_hyphen_values = true)]
    set: Vec<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Host {
    /// clang, compiling
    Clang,
    /// clang, linking with lld under -flto or -flto=thin
    Lto,
    /// rustc, directly or through RUSTFLAGS
    Rustc,
    /// opt
    Opt,
    /// llc
    Llc,
    /// none: only the plugin's path
    Plugin,
}

/// Spells `mode=force` as `-insitu-mode=force`, which may also be given as it is.
fn pass_option(given: &str) -> Result<String, String> {
    let given = given.trim_start_matches('-');
    let setting = given.strip_prefix("insitu-").unwrap_or(given);
    // The output is split into words by a shell.
    let setting: String = setting.split_whitespace().collect();
    let parts = setting.split_once('=').filter(|(name, value)| !name.is_empty() && !value.is_empty());
    let (name, value) = parts.ok_or("expected NAME=VALUE, such as mode=force")?;
    let names = RefCell::new(Vec::new());
    let values = |option: &str| {
        let known = option.trim_start_matches("insitu-");
        names.borrow_mut().push(known.to_owned());
        if known == name { vec![value.to_owned()] } else { Vec::new() }
    };
    Options::parse(values).map_err(|error| error.to_string())?;
    let names = names.into_inner();
    if !names.iter().any(|known| known == name) {
        return Err(format!("there is no option '{name}'; the options are {}", names.join(", ")));
    }
    Ok(format!("-insitu-{setting}"))
}

fn find(folder: &Path, places: &[&str]) -> Option<PathBuf> {
    places.iter().find_map(|place| folder.join(place).canonicalize().ok())
}

/// `words` with `before` in front of each.
fn each_after<'a>(before: &'a str, words: &'a [String]) -> impl Iterator<Item = String> {
    words.iter().flat_map(move |word| [before.to_owned(), word.clone()])
}

/// The options for clang's compiler alone. Its assembler, which has not loaded the plugin, would reject them.
fn compiler_options(options: &[String]) -> Vec<String> {
    if options.is_empty() {
        return Vec::new();
    }
    let words = options.iter().flat_map(|option| ["-Xclang", "-mllvm", "-Xclang", option]);
    let words = ["--start-no-unused-arguments"].into_iter().chain(words).chain(["--end-no-unused-arguments"]);
    words.map(String::from).collect()
}

/// What clang needs in order to link with lld and the plugin.
fn link_flags(plugin: &str, options: &[String]) -> Vec<String> {
    let mut flags = vec!["-fuse-ld=lld".into(), format!("-Wl,--load-pass-plugin={plugin}")];
    if !options.is_empty() {
        // lld reads options before it loads pass plugins, so this one has to be loaded ahead of them.
        let options = [&[format!("-load={plugin}")], options].concat();
        let options: Vec<_> = options.iter().map(|option| format!("-mllvm={option}")).collect();
        flags.extend(each_after("-Xlinker", &options));
    }
    flags
}

fn flags(args: &Args, plugin: &str, header: Option<&Path>) -> Vec<String> {
    let options = args.set.as_slice();
    let load = format!("-load-pass-plugin={plugin}");
    match args.host {
        Host::Clang => {
            // A cross compiler must not be sent to this machine's own headers.
            let folder = header.and_then(Path::parent).filter(|&folder| folder != "/usr/include");
            let include = folder.map(|folder| format!("-I{}", folder.display()));
            let load = format!("-fpass-plugin={plugin}");
            [load].into_iter().chain(include).chain(compiler_options(options)).collect()
        }
        Host::Lto => link_flags(plugin, options),
        Host::Rustc => {
            // rustc would otherwise bring its own lld, which has another copy of LLVM.
            let own = ["-Clinker-plugin-lto", "-Clinker=clang-22", "-Clink-arg=--ld-path=ld.lld-22"];
            let link = link_flags(plugin, options).into_iter().map(|flag| format!("-Clink-arg={flag}"));
            own.map(String::from).into_iter().chain(link).collect()
        }
        Host::Opt => [&[load, "-passes=insitu".into()], options].concat(),
        Host::Llc => [&[load], options].concat(),
        Host::Plugin => vec![plugin.to_owned()],
    }
}

/// Prints the flags on one line.
pub fn run(args: &Args) -> Result<()> {
    let program = std::env::current_exe().context("cannot tell where this program is")?;
    let folder = program.parent().unwrap_or(&program);
    let Some(plugin) = find(folder, &PLUGIN) else {
        bail!(
            "the plugin is not installed: there is no {}. `cargo install` installs only programs; \
             run scripts/install in a checkout, or install the .deb",
            folder.with_file_name("lib/insitu/libinsitu.so").display()
        );
    };
    let line = flags(args, &plugin.to_string_lossy(), find(folder, &HEADER).as_deref()).join(" ") + "\n";
    Ok(output::write(Path::new(STANDARD_STREAM), line.as_bytes())?)
}
