//! `insitu signatures`: the ways in which the functions of a module are linear.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use insitu_codegen::host::Llc;
use insitu_codegen::ir::Function;
use insitu_derive::{Signatures, signatures};
use insitu_driver::output::{self, STANDARD_STREAM};

use crate::input;

/// List every way to split a function's arguments into linear and const so that it is linear
#[derive(clap::Args)]
pub struct Args {
    /// LLVM IR, as text or bitcode, or - for standard input
    module: PathBuf,
    /// The symbol of one function, which must be linear [default: all functions that the module defines]
    function: Option<String>,
}

fn read(path: &Path) -> std::io::Result<Vec<u8>> {
    if path != STANDARD_STREAM {
        return std::fs::read(path);
    }
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).map(|_| bytes)
}

/// One line for each signature of a function, or the reason why it has none.
fn describe(function: Function, in_full: bool) -> Result<String> {
    let name = function.name();
    let refuse = |cause| if in_full { anyhow!("{name}: {cause:#}") } else { anyhow!("{name}: {cause}") };
    let Signatures { found, complete } = signatures(function).map_err(refuse)?;
    let rest = (!complete).then(|| format!("{name}: there may be more; the search was cut short\n"));
    Ok(found.iter().map(|signature| format!("{signature}\n")).chain(rest).collect())
}

/// The complaint, with the symbols that may have been meant.
fn not_defined(module: &str, wanted: &str, defined: &[Function]) -> String {
    let mangled = format!("{}{wanted}", wanted.len());
    let alike: Vec<_> =
        defined.iter().map(|each| each.name()).filter(|name| name.contains(&mangled)).collect();
    let hint =
        if alike.is_empty() { String::new() } else { format!("; give its symbol: {}", alike.join(" or ")) };
    format!("{module} does not define {wanted}{hint}")
}

pub fn run(args: &Args) -> Result<()> {
    let name = input::name(&args.module);
    let bytes = read(&args.module).with_context(|| format!("cannot read {name}"))?;
    let job = Llc::start().read(name.as_ref(), bytes, false)?;
    let mut defined = job.module().functions();
    defined.retain(|function| !function.is_declaration());
    let text = match &args.function {
        Some(wanted) => {
            let function = defined.iter().find(|function| function.name() == *wanted);
            describe(*function.with_context(|| not_defined(&name, wanted, &defined))?, true)?
        }
        None => defined
            .into_iter()
            .map(|function| describe(function, false).unwrap_or_else(|cause| format!("{cause}\n")))
            .collect(),
    };
    Ok(output::write(Path::new(STANDARD_STREAM), text.as_bytes())?)
}
