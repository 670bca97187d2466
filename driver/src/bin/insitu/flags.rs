//! `insitu flags`: the options that load the plugin into a compiler or linker.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use insitu::options::Options;
use insitu_driver::output::{self, STANDARD_STREAM};

use crate::installation::Installation;

/// Print the flags that load the plugin, as in: clang-22 -O2 $(insitu flags) -c kernel.c
#[derive(clap::Args)]
pub struct Args {
    /// The program that will get the flags
    #[arg(default_value = "clang")]
    host: Host,
    /// One of the pass's options, such as mode=force, to be spelled for that program; may repeat
    #[arg(long, short, value_name = "NAME=VALUE", value_parser = Setting::parse, allow_hyphen_values = true)]
    set: Vec<Setting>,
    /// For rustc: the target that it compiles for, such as thumbv7em-none-eabihf [default: this machine]
    #[arg(long, value_name = "TUPLE")]
    target: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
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

/// One of the pass's options, as LLVM spells it: `-insitu-mode=force`.
#[derive(Clone)]
pub struct Setting(String);

impl Setting {
    /// Reads `mode=force`, or the option as it is.
    pub fn parse(given: &str) -> Result<Self, String> {
        let given = given.trim_start_matches('-');
        let parts = given.strip_prefix("insitu-").unwrap_or(given).split_once('=');
        let parts = parts.map(|(name, value)| (name.trim(), value.trim()));
        let parts = parts.filter(|(name, value)| !name.is_empty() && !value.is_empty());
        let (name, value) = parts.ok_or("expected NAME=VALUE, such as mode=force")?;
        let value: String = match name {
            // A build runs the compiler in many folders.
            "report" => std::path::absolute(value).map_err(|error| error.to_string())?.display().to_string(),
            _ => value.split_whitespace().collect(),
        };
        let own = format!("insitu-{name}");
        if !Options::NAMES.contains(&own.as_str()) {
            let names: Vec<&str> = Options::NAMES.iter().map(|it| it.trim_start_matches("insitu-")).collect();
            return Err(format!("there is no option '{name}'; the options are {}", names.join(", ")));
        }
        let values = |option: &str| if option == own { vec![value.clone()] } else { Vec::new() };
        Options::parse(values).map_err(|error| error.to_string())?;
        Ok(Setting::new(name, &value))
    }

    pub fn new(name: &str, value: &str) -> Self {
        Setting(format!("-insitu-{name}={value}"))
    }

    fn value_of(&self, name: &str) -> Option<&str> {
        self.0.strip_prefix("-insitu-")?.strip_prefix(name)?.strip_prefix('=')
    }

    /// The value that the settings give an option, such as `growth`, if they name it.
    pub fn last<'a>(settings: &'a [Setting], name: &str) -> Option<&'a str> {
        settings.iter().rev().find_map(|setting| setting.value_of(name))
    }

    /// The options as the pass will read them.
    pub fn options(settings: &[Setting]) -> Options {
        let values = |option: &str| {
            let name = option.trim_start_matches("insitu-");
            settings.iter().filter_map(|setting| setting.value_of(name)).map(String::from).collect()
        };
        Options::parse(values).expect("each setting was checked when it was read")
    }
}

/// What clang needs in order to compile with the plugin.
pub fn for_compiler(installation: &Installation, settings: &[Setting]) -> Vec<String> {
    let plugin = installation.plugin.display();
    // Loading it as a plugin of the front end too does nothing in clang. But ccache hashes the contents of such a
    // plugin, and only the name of a pass plugin.
    [vec![format!("-fpass-plugin={plugin}"), format!("-fplugin={plugin}")], settings_for_compiler(settings)]
        .concat()
}

/// The settings for a clang that has loaded the plugin. Its assembler has not, and would reject them.
pub fn settings_for_compiler(settings: &[Setting]) -> Vec<String> {
    if settings.is_empty() {
        return Vec::new();
    }
    let words = settings.iter().flat_map(|Setting(option)| ["-Xclang", "-mllvm", "-Xclang", option]);
    let words = ["--start-no-unused-arguments"].into_iter().chain(words).chain(["--end-no-unused-arguments"]);
    words.map(String::from).collect()
}

/// What clang needs in order to link with lld and the plugin.
pub fn for_linker(installation: &Installation, settings: &[Setting]) -> Vec<String> {
    let plugin = installation.plugin.display();
    let mut flags = vec!["-fuse-ld=lld".into(), format!("-Wl,--load-pass-plugin={plugin}")];
    if !settings.is_empty() {
        // lld reads options before it loads pass plugins, so this one has to be loaded ahead of them.
        let load = format!("-load={plugin}");
        let options = [&load].into_iter().chain(settings.iter().map(|Setting(option)| option));
        flags.extend(options.flat_map(|option| ["-Xlinker".into(), format!("-mllvm={option}")]));
    }
    flags
}

/// Whether a target of rustc's has no operating system. It may have no other than Linux.
fn is_bare_metal(target: &str) -> Result<bool> {
    let rustc = std::env::var_os("RUSTC").unwrap_or_else(|| "rustc".into());
    let answer = Command::new(&rustc).args(["--print", "cfg", "--target", target]).output();
    let answer = answer.with_context(|| format!("cannot run {}", rustc.display()))?;
    ensure!(answer.status.success(), "rustc knows no target '{target}'; see `rustc --print target-list`");
    let facts = String::from_utf8_lossy(&answer.stdout);
    match facts.lines().find_map(|line| line.strip_prefix("target_os=")) {
        Some("\"none\"") if !target.starts_with("wasm") => Ok(true),
        Some("\"linux\"") => Ok(false),
        _ => bail!(
            "insitu links Rust only for Linux and for bare metal with ELF objects, and '{target}' is neither"
        ),
    }
}

/// What rustc needs in order to leave code generation to lld. Its own lld has another copy of LLVM.
fn for_rustc(installation: &Installation, settings: &[Setting], target: Option<&str>) -> Result<Vec<String>> {
    let target = target.filter(|&target| target != "host-tuple");
    let mut link = for_linker(installation, settings);
    let linker = if target.map(is_bare_metal).transpose()? == Some(true) {
        // There is no C library to find, and the project's own linker arguments are written for lld itself.
        link.retain(|flag| flag != "-Xlinker" && !flag.starts_with("-fuse-ld"));
        link = link.iter().map(|flag| flag.trim_start_matches("-Wl,").to_owned()).collect();
        "ld.lld-22"
    } else {
        link.insert(0, "--ld-path=ld.lld-22".into());
        // Only rustc writes RISC-V's extensions into the name.
        link.extend(target.map(|target| format!("--target={}", target.replace("gc-", "-"))));
        "clang-22"
    };
    let own = ["-Clinker-plugin-lto".to_owned(), format!("-Clinker={linker}")];
    Ok(own.into_iter().chain(link.iter().map(|flag| format!("-Clink-arg={flag}"))).collect())
}

fn flags(args: &Args, installation: &Installation) -> Result<Vec<String>> {
    let options = args.set.iter().map(|Setting(option)| option.clone());
    let load = format!("-load-pass-plugin={}", installation.plugin.display());
    Ok(match args.host {
        Host::Clang => {
            let include = installation.include.as_ref().map(|folder| format!("-I{}", folder.display()));
            for_compiler(installation, &args.set).into_iter().chain(include).collect()
        }
        Host::Lto => for_linker(installation, &args.set),
        Host::Rustc => for_rustc(installation, &args.set, args.target.as_deref())?,
        Host::Opt => [load, "-passes=insitu".into()].into_iter().chain(options).collect(),
        Host::Llc => [load].into_iter().chain(options).collect(),
        Host::Plugin => vec![installation.plugin.display().to_string()],
    })
}

/// Prints the flags on one line.
pub fn run(args: &Args) -> Result<()> {
    if args.target.is_some() && args.host != Host::Rustc {
        return Err(crate::usage_error(
            "--target is for `insitu flags rustc`; the other flags suit every target",
        ));
    }
    for Setting(option) in &args.set {
        ensure!(
            !option.contains(char::is_whitespace),
            "a shell would split '{option}'; use `insitu cc --set` instead"
        );
    }
    let line = flags(args, &Installation::find()?)?.join(" ") + "\n";
    Ok(output::write(Path::new(STANDARD_STREAM), line.as_bytes())?)
}
