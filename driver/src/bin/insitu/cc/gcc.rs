//! The route for GCC: clang 22 compiles the file for GCC's target, with GCC's headers and ABI.
//!
//! GCC compiles the file first, into a temporary folder, so the diagnostics are those that the build is used to.
//! The file of dependencies is clang's, since a header may include other files for clang than for GCC.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::command_line::{Argument, Compilation, files, flags};
use super::compiler::{Backend, Compiler, Declined, Macros, Outcome, scratch_folder};

/// How options begin that clang need not see: they steer diagnostics, the search for GCC's own files, or the linker.
const FOR_GCC_ALONE: &str = "-W -pedantic --pedantic -fdiagnostics- -fno-diagnostics- -fmessage-length -fmax-errors \
    -fanalyzer -pipe -specs --specs -B --sysroot -isysroot -l -L -T -static -nostartfiles -nostdlib -nodefaultlibs \
    -mthumb-interwork -mno-thumb-interwork";
/// Those among them that are no warnings, although they look so.
const FOR_A_TOOL: &str = "-Wa, -Wp,";
/// How options begin that change GCC's target, its predefined macros or its system headers.
const SHAPE_THE_TARGET: &str =
    "-m -f -O -std= -ansi -specs --specs -B --sysroot -isysroot -nostdinc -pthread";

/// GCC has given the warnings. What clang would ignore, it must refuse.
const STRICT_AND_QUIET: &str = "-Wno-everything -Wbackend-plugin -Werror=ignored-optimization-argument \
    -Werror=invalid-command-line-argument -Werror=option-ignored -Werror=unsupported-floating-point-opt \
    -Werror=unknown-attributes -fno-addrsig";

/// The macros on which the two compilers must agree, for their objects to run on one processor and call each other.
const ABI_MACROS: &str = "__SIZEOF_INT__ __SIZEOF_LONG__ __SIZEOF_POINTER__ __SIZEOF_DOUBLE__ __SIZEOF_LONG_DOUBLE__ \
    __SIZEOF_WCHAR_T__ __CHAR_UNSIGNED__ __BYTE_ORDER__ __ARM_SIZEOF_MINIMAL_ENUM __ARM_PCS_VFP __ARM_ARCH_ISA_ARM \
    __ARM_FEATURE_DSP __ARM_FEATURE_IDIV __ARM_FEATURE_MVE __ARM_NEON __thumb__ __thumb2__ __riscv_float_abi_soft \
    __riscv_float_abi_single __riscv_float_abi_double __riscv_abi_rve __riscv_flen __riscv_mul __riscv_compressed";

/// A macro that tells of a default which a distribution may have built into GCC, and the flag that gives clang the
/// same. Of those that apply, the last counts.
const DEFAULTS: [(&str, &str); 9] = [
    ("__PIC__", "-fPIC"),
    ("__PIE__", "-fPIE"),
    ("__SSP__", "-fstack-protector"),
    ("__SSP_STRONG__", "-fstack-protector-strong"),
    ("__CET__", "-fcf-protection"),
    ("__ARM_EABI__", "-mfloat-abi=softfp"),
    ("__SOFTFP__", "-mfloat-abi=soft"),
    ("__ARM_PCS_VFP", "-mfloat-abi=hard"),
    ("__thumb__", "-mthumb"),
];

/// What GCC says of itself under the options of one compilation.
struct Description {
    triple: String,
    macros: Macros,
    /// The folders of system headers, in the order of the search.
    folders: Vec<PathBuf>,
    /// The options that it runs with, its built-in defaults included.
    effective_options: Vec<String>,
}

impl Description {
    fn of(gcc: &Compiler, job: &Compilation) -> Result<Self, Declined> {
        let options = job.options_where(|each| each.starts_with(SHAPE_THE_TARGET));
        let answer = gcc.ask(&options, &["-E", "-dM", "-v", "-x", job.language, "/dev/null"])?;
        let text = answer.messages();
        let field = |name: &str| text.lines().find_map(|line| line.strip_prefix(name));
        let triple = field("Target: ").filter(|_| answer.succeeded()).ok_or_else(|| answer.complaint(gcc))?;
        let listed = text.lines().skip_while(|line| !line.starts_with("#include <...>")).skip(1);
        let folders = listed
            .map_while(|line| line.strip_prefix(' '))
            .filter_map(|line| Path::new(line).canonicalize().ok());
        Ok(Description {
            triple: triple.to_owned(),
            macros: Macros::parse(&answer.output()),
            folders: folders.collect(),
            effective_options: field("COLLECT_GCC_OPTIONS=").and_then(shlex::split).unwrap_or_default(),
        })
    }

    /// The flags for the processor and the ABI. The user's own follow them, and so prevail.
    fn target_flags(&self, job: &Compilation) -> Vec<OsString> {
        let mut found = flags(&format!("--target={} -fno-pic", self.triple));
        found.extend(DEFAULTS.iter().filter(|(name, _)| self.macros.has(name)).map(|(_, flag)| flag.into()));
        if self.macros.number("__ARM_SIZEOF_MINIMAL_ENUM") == Some(1) {
            found.push("-fshort-enums".into());
        }
        let names_processor = job.has_option("-mcpu= -march=");
        let is_default = |option: &&String| {
            option.starts_with("-mabi=")
                || (!names_processor && ["-march=", "-mcpu="].iter().any(|start| option.starts_with(start)))
        };
        found.extend(self.effective_options.iter().filter(is_default).map(OsString::from));
        if self.macros.has("__OPTIMIZE__") && !self.macros.has("__aarch64__") {
            found.push("-fomit-frame-pointer".into());
        }
        found
    }

    /// The flags for GCC's headers and for the types of its `stdint.h`.
    fn header_flags(&self) -> Vec<OsString> {
        let mut found = flags("-nostdlibinc");
        // GCC's own folder has intrinsics that only GCC can compile, so clang's must be searched just before it.
        let own = self.folders.iter().position(|folder| folder.join("stddef.h").exists()).unwrap_or(0);
        for (index, folder) in self.folders.iter().enumerate() {
            found.extend([if index < own { "-isystem" } else { "-idirafter" }.into(), folder.into()]);
        }
        // On Arm the two disagree on `int32_t`, which shows in C++ names, and on the size of `int_fast8_t`.
        let is_integer = |name: &str| name.starts_with("__INT") || name.starts_with("__UINT");
        for (name, value) in self.macros.iter().filter(|(name, _)| is_integer(name)) {
            let bare = name.split('(').next().unwrap_or(name);
            found.extend([format!("-U{bare}").into(), format!("-D{name}={value}").into()]);
        }
        // In a free-standing program, clang's stdint.h would not defer to GCC's.
        let header =
            self.folders.get(own).map(|folder| folder.join("stdint.h")).filter(|header| header.exists());
        if let Some(header) = header.filter(|_| self.macros.number("__STDC_HOSTED__") == Some(0)) {
            found.extend(["-D__CLANG_STDINT_H".into(), "-include".into(), header.into()]);
        }
        found
    }

    fn check_agreement(&self, clang: &Compiler, options: &[OsString]) -> Result<(), Declined> {
        let theirs = clang.macros(options)?;
        let value = |macros: &Macros, name: &str| match (macros.number(name), macros.get(name)) {
            // GCC does not count half precision among the formats of an FPU unless it is asked to.
            (Some(formats), _) if name == "__ARM_FP" => (formats & !2).to_string(),
            (Some(number), _) => number.to_string(),
            (None, text) => text.unwrap_or("undefined").to_owned(),
        };
        for name in ABI_MACROS.split_whitespace().chain(["__ARM_FP"]) {
            let (expected, found) = (value(&self.macros, name), value(&theirs, name));
            if expected != found {
                return Err(Declined::new(format!("{name} is {expected} there, but {found} under {clang}")));
            }
        }
        Ok(())
    }
}

fn is_for_clang(option: &Argument) -> bool {
    !option.starts_with(FOR_GCC_ALONE) || option.starts_with(FOR_A_TOOL) || option.is("-Werror")
}

/// clang marks every object as needing no executable stack. Where GCC does not, as on bare metal, GNU ld warns of
/// each unmarked object as soon as one is marked.
fn match_stack_note(gcc: &Compiler, reference: &Path, job: &Compilation) -> Result<(), Declined> {
    const NOTE: &str = ".note.GNU-stack";
    let has_note = |bytes: Vec<u8>| bytes.windows(NOTE.len()).any(|part| part == NOTE.as_bytes());
    if job.options.iter().any(|each| each.is("-S"))
        || !job.output.is_file()
        || std::fs::read(reference).is_ok_and(has_note)
    {
        return Ok(());
    }
    let objcopy = Compiler::plain(gcc.ask(&[], &["-print-prog-name=objcopy"])?.output().trim().as_ref());
    let done = objcopy.ask(&[job.output.clone().into()], &["--remove-section", NOTE])?;
    if done.succeeded() { Ok(()) } else { Err(done.complaint(&objcopy)) }
}

pub fn compile(gcc: &Compiler, job: &Compilation, backend: &Backend) -> Result<Outcome, Declined> {
    let scratch = scratch_folder()?;
    let own_options = job.options_where(|each| !each.is_about_dependencies());
    let reference = scratch.path().join("reference.o");
    let own = gcc.run(&[own_options, files(&job.source, &reference)].concat())?;
    if !own.succeeded() {
        return Ok(Outcome::Run(Vec::new()));
    }
    let description = Description::of(gcc, job)?;
    let target = description.target_flags(job);
    let shaping = job.options_where(|each| is_for_clang(each) && each.starts_with("-m -f"));
    description.check_agreement(&backend.clang, &[target.clone(), shaping].concat())?;
    let command = [
        flags(STRICT_AND_QUIET),
        target,
        job.options_where(is_for_clang),
        description.header_flags(),
        backend.flags.clone(),
        vec!["-x".into(), job.language.into()],
        files(&job.source, &job.output),
    ];
    let clang = backend.clang.run(&command.concat())?;
    if !clang.succeeded() && !clang.is_refused_by_insitu() {
        return Err(clang.complaint(&backend.clang));
    }
    if clang.succeeded() {
        match_stack_note(gcc, &reference, job)?;
    }
    own.pass_on();
    Ok(Outcome::Done(clang.pass_on()))
}
