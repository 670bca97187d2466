//! The route for GCC: clang 22 compiles the file for GCC's target, with GCC's headers and ABI.
//!
//! Both compile the file into a temporary folder. GCC's object stays the build's unless insitu's means the same,
//! links the same and is better. The diagnostics are GCC's in either case. The file of dependencies is that of the
//! compiler whose object is used, since a header may include other files for clang than for GCC.

mod classes;
mod description;
mod gain;
mod ir;
mod object;
mod options;
mod source;

use std::ffi::OsString;
use std::fs;
use std::path::Path;

use anyhow::Context;
use insitu::options::Mode;
use insitu::report::Report;
use insitu_driver::output;
use insitu_driver::report::Comparison;

use self::description::{Description, Invocation};
use self::gain::Objective;
use self::object::Object;
use super::command_line::{Compilation, files, flags};
use super::compiler::{Backend, Compiler, Declined, Finished, Outcome, scratch_folder};
use super::{Args, reports};
use crate::flags::{self as plugin_flags, Setting};

/// GCC has given the warnings. What clang would ignore, it must refuse, in system headers too.
const STRICT_AND_QUIET: &str = "-Wno-everything -Wsystem-headers -Wbackend-plugin -Werror=ignored-optimization-argument \
    -Werror=invalid-command-line-argument -Werror=option-ignored -Werror=unsupported-floating-point-opt \
    -Werror=ignored-attributes -Werror=ignored-pragmas";
/// Makes clang print the unoptimised IR, and the layout of each structure that it uses.
const FRONT_END_ONLY: &str = "-S -emit-llvm -Xclang -disable-llvm-passes -Xclang -fdump-record-layouts -g0";
/// Asks for remarks of no pass. clang then keeps track of source lines, without writing them into the object.
const TRACK_LINES: &str = "-Rpass-analysis=^$";
const STACK_NOTE: &str = ".note.GNU-stack";

/// What the source or the user asks for, and GCC's object cannot give.
#[derive(Clone, Copy, PartialEq)]
enum Demand {
    /// Nothing but better code.
    None,
    /// A property of the code, at whatever cost.
    Property,
    /// Derived functions, which GCC's object lacks.
    Functions,
}

impl Demand {
    /// `ir` is the source's, where annotations are strings.
    fn of(ir: &str, settings: &[Setting]) -> Self {
        let is_marked = |name: &str| ir.contains(&format!("c\"insitu.{name}"));
        let options = Setting::options(settings);
        let derivations = ["transpose", "inverse", "jvp", "vjp"];
        if derivations.iter().any(|name| is_marked(name) || Setting::last(settings, name).is_some()) {
            Demand::Functions
        } else if options.mode == Mode::Force
            || Setting::last(settings, "timing") == Some("error")
            || ["force", "no_spill", "constant_time"].into_iter().any(is_marked)
        {
            Demand::Property
        } else {
            Demand::None
        }
    }
}

/// One file on its way through both compilers.
struct Contest<'a> {
    args: &'a Args,
    gcc: &'a Compiler,
    backend: &'a Backend,
    job: &'a Compilation,
    scratch: &'a Path,
    description: Description,
    /// GCC's object.
    reference: Object,
}

impl Contest<'_> {
    /// clang's options, but for the plugin, the dependencies and the kind of output.
    fn translate(&self, given: Vec<OsString>) -> Result<Vec<OsString>, Declined> {
        let Contest { description, job, .. } = self;
        if description.is_position_independent() && given.iter().any(|word| word == "-mlong-calls") {
            return Err(Declined::new("under -mlong-calls, clang's code is not position-independent"));
        }
        let defaults = [description.target_flags(job), description.language_flags(job)].concat();
        let language = vec!["-x".into(), job.language.into()];
        let shaping = defaults.iter().chain(&given).filter(|word| {
            ["--target", "-m", "-f", "-O"]
                .iter()
                .any(|start| word.as_encoded_bytes().starts_with(start.as_bytes()))
        });
        description.check_agreement(&self.backend.clang, &shaping.cloned().collect::<Vec<_>>())?;
        // Only the user's options must all be of use to clang.
        let optional = |words| {
            [flags("--start-no-unused-arguments"), words, flags("--end-no-unused-arguments")].concat()
        };
        let first = optional([description.object_flags(&self.reference), defaults].concat());
        Ok([flags(STRICT_AND_QUIET), first, given, optional(description.header_flags()), language].concat())
    }

    /// Reads the source as each compiler sees it, and gives clang's IR.
    fn read_source(&self, options: &[OsString]) -> Result<String, Declined> {
        let (job, clang) = (self.job, &self.backend.clang);
        let own = job.options_where(|each| !each.is_about_dependencies());
        let preprocessed = self.gcc.ask(&[own, vec![job.source.clone().into()]].concat(), &["-E"])?;
        if !preprocessed.succeeded() {
            return Err(preprocessed.complaint(self.gcc));
        }
        let preprocessed = preprocessed.output();
        source::check(&preprocessed, self.description.own_headers())?;
        let front =
            clang.ask(&[options, &flags(FRONT_END_ONLY), &files(&job.source, "-".as_ref())].concat(), &[])?;
        if !front.succeeded() {
            return Err(front.complaint(clang));
        }
        let ir = front.output();
        let source = ir::Source { preprocessed: &preprocessed, is_c: job.language == "c" };
        ir::check(&ir, &source, &self.description)?;
        Ok(ir)
    }

    /// Runs clang with the plugin. It may fail only by insitu's own error, which is the build's.
    fn run_clang(&self, options: &[OsString], kind: &str, output: &Path) -> Result<Finished, Declined> {
        let (job, clang) = (self.job, &self.backend.clang);
        let timing =
            Setting::last(&self.args.set, "timing").filter(|&level| level == "error").unwrap_or("warn");
        let own = [
            Setting::new("report", &self.scratch.join("report").to_string_lossy()),
            Setting::new("timing", timing),
        ];
        let command = [
            options,
            &job.options_where(|each| each.is_about_dependencies()),
            &job.explicit_dependencies(),
            &self.backend.flags,
            &plugin_flags::settings_for_compiler(&own).into_iter().map(OsString::from).collect::<Vec<_>>(),
            &flags(TRACK_LINES),
            &flags(kind),
            &files(&job.source, output),
        ];
        let finished = clang.run(&command.concat())?;
        if finished.succeeded() || finished.is_refused_by_insitu() {
            Ok(finished)
        } else {
            Err(finished.complaint(clang))
        }
    }

    /// Fails unless insitu's object is to be used.
    fn judge(&self, ir: &str, own: &Object, report: &Report) -> Result<(), Declined> {
        let settings = &self.args.set;
        let demand = Demand::of(ir, settings);
        if demand == Demand::None {
            let is_granted = Setting::last(settings, "growth").is_some() || ir.contains("c\"insitu.on");
            let growth = Setting::options(settings).growth;
            let objective = if self.description.optimizes_for_size() {
                Objective::Size { growth: if is_granted { growth } else { 0 } }
            } else {
                Objective::Speed { growth }
            };
            gain::check(report, own, &self.reference, objective)?;
        }
        let mut refusals = report.functions.iter().flat_map(|function| &function.refusals);
        if let Some(leak) = refusals.find(|refusal| refusal.kind == "SourceTiming") {
            let place =
                leak.location.as_ref().map(|at| format!("at {}:{}, ", at.file, at.line)).unwrap_or_default();
            return Err(Declined::new(format!("{place}under clang, {}", leak.message)));
        }
        if demand != Demand::Functions {
            own.check_against(&self.reference, self.description.is_hosted())?;
        }
        Ok(())
    }

    /// clang marks every object as needing no executable stack. Where GCC does not, as on bare metal, GNU ld warns
    /// of each unmarked object as soon as one is marked.
    fn match_stack_note(&self, object: &Path) -> Result<(), Declined> {
        if self.reference.has_section(STACK_NOTE) {
            return Ok(());
        }
        let objcopy =
            Compiler::plain(self.gcc.ask(&[], &["-print-prog-name=objcopy"])?.output().trim().as_ref());
        let done = objcopy.ask(&[object.into()], &["--remove-section", STACK_NOTE])?;
        if done.succeeded() { Ok(()) } else { Err(done.complaint(&objcopy)) }
    }

    /// Puts insitu's code where the command wants it.
    fn deliver(&self, options: &[OsString], object: &Path) -> Result<(), Declined> {
        let mut product = object.to_owned();
        if self.job.options.iter().any(|each| each.is("-S")) {
            product.set_extension("s");
            let assembly = self.run_clang(options, "-S", &product)?;
            if !assembly.succeeded() {
                return Err(assembly.complaint(&self.backend.clang));
            }
        }
        let copy = |from: &Path, to: &Path| {
            let bytes = fs::read(from).with_context(|| format!("cannot read {}", from.display()))?;
            Ok(output::write(to, &bytes)?)
        };
        if self.job.has_option("-fstack-usage") && object.with_extension("su").exists() {
            copy(&object.with_extension("su"), &self.job.output.with_extension("su"))
                .map_err(Declined::Unusable)?;
        }
        copy(&product, &self.job.output).map_err(Declined::Unusable)
    }

    /// Gives clang's run, if its object is used or insitu has failed the build.
    fn hold(&self, given: Vec<OsString>) -> Result<Finished, Declined> {
        let options = self.translate(given)?;
        let ir = self.read_source(&options)?;
        let object = self.scratch.join("insitu.o");
        let clang = self.run_clang(&options, "-c -Werror=unused-command-line-argument", &object)?;
        if !clang.succeeded() {
            return Ok(clang);
        }
        let (own, report) = (Object::read(&object)?, reports::only_one(&self.scratch.join("report"))?);
        let verdict = self.judge(&ir, &own, &report.report).and_then(|()| self.match_stack_note(&object));
        if let Some(folder) = Setting::options(&self.args.set).report {
            let left =
                if let Err(Declined::Because(reason)) = &verdict { Some(reason.clone()) } else { None };
            let comparison = Comparison::new(self.reference.bytes, own.bytes, left);
            reports::store(&folder, self.job, report, &comparison).map_err(Declined::Unusable)?;
        }
        verdict?;
        self.deliver(&options, &object)?;
        if self.args.remarks {
            let source = self.job.source.display();
            eprintln!(
                "insitu: note: {source} has {} bytes against GCC's {}",
                own.bytes, self.reference.bytes
            );
        }
        Ok(clang)
    }
}

/// `words` are the arguments as the user gave them.
pub fn compile(
    args: &Args,
    gcc: &Compiler,
    words: &[OsString],
    mut job: Compilation,
    backend: &Backend,
) -> Result<Outcome, Declined> {
    let scratch = scratch_folder()?;
    let reference = scratch.path().join("reference.o");
    let own_options = job.options_where(|each| !each.is_about_dependencies() && !each.is("-S"));
    let own = gcc.run(&[own_options, flags("-c"), files(&job.source, &reference)].concat())?;
    if !own.succeeded() {
        return Ok(Outcome::Run(Vec::new()));
    }
    let invocation = Invocation::of(gcc, words, &job)?;
    job.language = invocation.language;
    let mut given = [invocation.added, job.options.clone()].concat();
    given.retain(|each| !each.is_about_dependencies() && !each.is("-c") && !each.is("-S"));
    let given = options::for_clang(&given, &args.drop)?;
    let (description, reference) = (Description::of(gcc, &job)?, Object::read(&reference)?);
    let contest = Contest { args, gcc, backend, job: &job, scratch: scratch.path(), description, reference };
    let clang = contest.hold(given)?;
    own.pass_on();
    Ok(Outcome::Done(clang.pass_on()))
}
