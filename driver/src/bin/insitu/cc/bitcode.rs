//! The route for a clang that cannot load the plugin: it parses and optimises, and clang 22 generates the code.

use super::command_line::{Compilation, files, flags};
use super::compiler::{Backend, Compiler, Declined, Outcome, scratch_folder};

/// The bitcode is optimised already, and the options that only a front end takes have had their effect.
const BACK_END_ONLY: &str =
    "-Xclang -disable-llvm-passes -Qunused-arguments -Wno-override-module -Wno-unknown-warning-option -x ir";
const UNKNOWN_FEATURE: &str = "is not a recognized feature";

pub fn compile(real: &Compiler, job: &Compilation, backend: &Backend) -> Result<Outcome, Declined> {
    let scratch = scratch_folder()?;
    let bitcode = scratch.path().join("module.bc");
    let front_options = job.options_where(|each| !each.is("-S"));
    let front =
        [front_options, job.explicit_dependencies(), flags("-c -emit-llvm"), files(&job.source, &bitcode)];
    let front = real.run(&front.concat())?;
    if !front.succeeded() {
        return Ok(Outcome::Run(Vec::new()));
    }
    // A vendor's compiler has its own default target, which its name or its configuration may set.
    let triple = real.ask(
        &job.options_where(|each| each.starts_with("-m --target -target --config")),
        &["-dumpmachine"],
    )?;
    let back = [
        flags(&format!("--target={}", triple.output())),
        job.options_where(|each| !each.is_about_dependencies() && !each.starts_with("-x")),
        backend.flags.clone(),
        flags(BACK_END_ONLY),
        files(&bitcode, &job.output),
    ];
    let mut back = backend.clang.run(&back.concat())?;
    // For RISC-V, bitcode names every extension that is off, and LLVM has renamed some since. Only one that is on matters.
    back.drop_messages(|line| line.starts_with("'-") && line.contains(UNKNOWN_FEATURE));
    if let Some(line) = back.messages().lines().find(|line| line.contains(UNKNOWN_FEATURE)) {
        return Err(Declined::new(format!("{} says: {line}", backend.clang)));
    }
    if !back.succeeded() && !back.is_refused_by_insitu() {
        return Err(back.complaint(&backend.clang));
    }
    front.pass_on();
    Ok(Outcome::Done(back.pass_on()))
}
