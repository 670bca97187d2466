//! `insitu flags`: the options that load the plugin into a compiler or linker.

use std::path::Path;

use anyhow::{Result, ensure};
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
        Ok(Setting(format!("-insitu-{name}={value}")))
    }
}

/// What clang needs in order to compile with the plugin.
pub fn for_compiler(installation: &Installation, settings: &[Setting]) -> Vec<String> {
    let plugin = installation.plugin.display();
    // Loading it as a plugin of the front end too does nothing in clang. But ccache hashes the contents of such a
    // plugin, and only the name of a pass plugin.
    let mut flags = vec![format!("-fpass-plugin={plugin}"), format!("-fplugin={plugin}")];
    if !settings.is_empty() {
        // These are for the compiler alone. The assembler, which has not loaded the plugin, would reject them.
        let words = settings.iter().flat_map(|Setting(option)| ["-Xclang", "-mllvm", "-Xclang", option]);
        let words =
            ["--start-no-unused-arguments"].into_iter().chain(words).chain(["--end-no-unused-arguments"]);
        flags.extend(words.map(String::from));
    }
    flags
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

fn flags(args: &Args, installation: &Installation) -> Vec<String> {
    let options = args.set.iter().map(|Setting(option)| option.clone());
    let load = format!("-load-pass-plugin={}", installation.plugin.display());
    match args.host {
        Host::Clang => {
            let include = installation.include.as_ref().map(|folder| format!("-I{}", folder.display()));
            for_compiler(installation, &args.set).into_iter().chain(include).collect()
        }
        Host::Lto => for_linker(installation, &args.set),
        Host::Rustc => {
            // rustc would otherwise bring its own lld, which has another copy of LLVM.
            let own = ["-Clinker-plugin-lto", "-Clinker=clang-22", "-Clink-arg=--ld-path=ld.lld-22"];
            let link =
                for_linker(installation, &args.set).into_iter().map(|flag| format!("-Clink-arg={flag}"));
            own.map(String::from).into_iter().chain(link).collect()
        }
        Host::Opt => [load, "-passes=insitu".into()].into_iter().chain(options).collect(),
        Host::Llc => [load].into_iter().chain(options).collect(),
        Host::Plugin => vec![installation.plugin.display().to_string()],
    }
}

/// Prints the flags on one line.
pub fn run(args: &Args) -> Result<()> {
    for Setting(option) in &args.set {
        ensure!(
            !option.contains(char::is_whitespace),
            "a shell would split '{option}'; use `insitu cc --set` instead"
        );
    }
    let line = flags(args, &Installation::find()?).join(" ") + "\n";
    Ok(output::write(Path::new(STANDARD_STREAM), line.as_bytes())?)
}
