//! The command line, which is shared between clap and LLVM's parser.
//!
//! Options are written as for llc, with one dash or two. Those that the help lists are checked by clap, and passed
//! on if LLVM needs them. Any other option that LLVM knows goes straight to it. What is left, clap rejects.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{
    Arg, ArgAction, ArgMatches, Command, CommandFactory, FromArgMatches, Parser, ValueEnum, ValueHint,
};
use insitu_codegen::host::{Format, Llc, OptionKind};
use insitu_driver::output::STANDARD_STREAM;
use insitu_driver::report::ReportFile;

const AFTER_HELP: &str = "\
Options take one dash or two. LLVM's other code generation options, which `llc-22 --help-hidden` lists, are
accepted too: for example -pass-remarks=insitu, -pass-remarks-missed=insitu and -function-sections.

Exit status: 0 done, 1 bad input or impossible request, 2 wrong usage. A failed run changes no file.";

/// Compiles LLVM IR to native code as llc does, with fewer spills in linear code
#[derive(Parser)]
#[command(name = "insitu-llc", version, after_help = AFTER_HELP, args_override_self = true)]
pub struct Arguments {
    /// LLVM IR, as text or bitcode; - is standard input
    #[arg(default_value = STANDARD_STREAM)]
    pub input: PathBuf,
    /// Where to write the code; - is standard output [default: INPUT with the output's extension]
    #[arg(short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The type of the output
    #[arg(long, value_name = "TYPE", default_value = "asm")]
    filetype: FileType,
    /// Write the rewritten IR instead of native code; as bitcode with -filetype=obj or -o FILE.bc
    #[arg(long)]
    pub emit_llvm: bool,
    /// Print each function's figures before and after
    #[arg(long)]
    pub stats: bool,
    /// Write a full report to FILE.json or FILE.html; may repeat
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(ReportFile::new))]
    #[arg(value_hint = ValueHint::FilePath)]
    pub report: Vec<ReportFile>,
    /// Record all optimisation remarks in FILE
    #[arg(long, value_name = "FILE")]
    pub pass_remarks_output: Option<PathBuf>,
    /// Write the man page and shell completions into FOLDER
    #[arg(long, value_name = "FOLDER", hide = true)]
    pub manual: Option<PathBuf>,
    /// The options for LLVM's parser.
    #[arg(skip)]
    pub for_llvm: Vec<OsString>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum FileType {
    Asm,
    Obj,
    Null,
}

/// The options that the help lists but LLVM reads.
fn llvm_options() -> Vec<Arg> {
    let option = |heading| {
        move |name, value, help| Arg::new(name).long(name).value_name(value).help(help).help_heading(heading)
    };
    let (target, optimiser, derived) = (option("Target"), option("Optimiser"), option("Derived functions"));
    let request = |name, value, help| derived(name, value, help).action(ArgAction::Append);
    vec![
        target("O", "LEVEL", "The back end's optimisation level [default: 2]")
            .long(None)
            .short('O')
            .value_parser(["0", "1", "2", "3"]),
        target("mtriple", "TRIPLE", "The target [default: the module's, else this machine's]"),
        target("march", "ARCH", "The architecture, in place of the triple's"),
        target("mcpu", "CPU", "The CPU, for functions that name none; `help` lists them"),
        target("mattr", "+A,-B", "Features to turn on or off; `help` lists them")
            .action(ArgAction::Append)
            .allow_hyphen_values(true),
        target("relocation-model", "MODEL", "How code and data are addressed").value_parser([
            "static",
            "pic",
            "dynamic-no-pic",
            "ropi",
            "rwpi",
            "ropi-rwpi",
        ]),
        target("code-model", "MODEL", "How far apart code and data may lie")
            .value_parser(["tiny", "small", "kernel", "medium", "large"]),
        target("float-abi", "ABI", "How floats are passed").value_parser(["default", "soft", "hard"]),
        target("target-abi", "ABI", "The ABI's name, such as ilp32f"),
        optimiser(
            "insitu-mode",
            "MODE",
            "Keep what measures better, the in-situ form always, or nothing [default: auto]",
        )
        .value_parser(["auto", "force", "off"]),
        optimiser("insitu-effort", "N", "The search budget [default: 2]").value_parser(["1", "2", "3"]),
        optimiser("insitu-fp", "POLICY", "Whether float results may change by rounding [default: strict]")
            .value_parser(["strict", "relaxed"]),
        optimiser("insitu-stages", "STAGE", "How much of the optimiser runs [default: all]")
            .value_parser(["settings", "order", "all"]),
        request("insitu-transpose", "G=F(const,linear,...)", "Define G as the transpose of F"),
        request("insitu-inverse", "G=F", "Define G as the inverse of the in-place map F"),
        request("insitu-jvp", "G=F(active,const,...)", "Define G as the forward derivative of F"),
        request("insitu-vjp", "G=F(active,const,...)", "Define G as the reverse derivative of F"),
    ]
}

/// The whole command line, for parsing and for the manual.
pub fn command() -> Command {
    Arguments::command().args(llvm_options())
}

/// Parts the arguments into clap's, spelled as clap wants them, and those that only LLVM knows.
fn divide(
    command: &Command,
    llc: Llc,
    mut given: impl Iterator<Item = OsString>,
) -> (Vec<OsString>, Vec<OsString>) {
    let (mut for_clap, mut for_llvm) = (vec![OsString::from(command.get_name())], Vec::new());
    while let Some(argument) = given.next() {
        let text = argument.to_string_lossy().into_owned();
        if text == "--" {
            for_clap.extend(std::iter::once(argument).chain(given));
            break;
        }
        let Some(option) = text.strip_prefix("--").or(text.strip_prefix('-')) else {
            for_clap.push(argument);
            continue;
        };
        let (name, bare) = option.split_once('=').map_or((option, true), |(name, _)| (name, false));
        let listed = command.get_arguments().find(|listed| {
            listed.get_long() == Some(name)
                || listed.get_short().is_some_and(|short| name.chars().eq([short]))
        });
        if let (None, Some(kind)) = (listed, llc.option_kind(name)) {
            for_llvm.push(argument);
            for_llvm.extend(given.by_ref().take(usize::from(bare && kind == OptionKind::Valued)));
            continue;
        }
        let short = name.len() <= 1 || name.starts_with('O');
        let mut spelled = OsString::from(if short || text.starts_with("--") { "" } else { "-" });
        spelled.push(argument);
        for_clap.push(spelled);
        let valued = listed.is_some_and(|listed| listed.get_action().takes_values());
        for_clap.extend(given.by_ref().take(usize::from(bare && valued)));
    }
    (for_clap, for_llvm)
}

/// The listed options that LLVM reads, as they were given.
fn passed_on(matches: &ArgMatches) -> Vec<OsString> {
    let mut options = Vec::new();
    for option in llvm_options() {
        let name = option.get_id().as_str();
        let values = matches.get_many::<String>(name).into_iter().flatten();
        options.extend(values.map(|value| OsString::from(format!("-{name}={value}"))));
    }
    options
}

impl Arguments {
    /// Reads the program's arguments. Exits after printing the help, the version or a usage error.
    pub fn from_environment(llc: Llc) -> Self {
        let mut command = command();
        command.build();
        let (for_clap, for_llvm) = divide(&command, llc, std::env::args_os().skip(1));
        let matches = command.get_matches_from(for_clap);
        let mut arguments = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        arguments.for_llvm = [passed_on(&matches), for_llvm].concat();
        arguments
    }

    /// Whether the user only wants to see the target's CPUs and features.
    pub fn lists_processors(&self) -> bool {
        self.for_llvm.iter().any(|option| option == "-mcpu=help" || option == "-mattr=help")
    }

    /// What to write.
    pub fn format(&self) -> Format {
        let named_bitcode = self.output.as_ref().is_some_and(|path| path.extension() == Some("bc".as_ref()));
        match self.filetype {
            FileType::Null => Format::Nothing,
            kind if self.emit_llvm && (kind == FileType::Obj || named_bitcode) => Format::Bitcode,
            _ if self.emit_llvm => Format::Ir,
            FileType::Asm => Format::Assembly,
            FileType::Obj => Format::Object,
        }
    }

    /// Where to write it. The default is llc's; rewritten IR gets a name that is not the input's.
    pub fn output(&self, object_extension: &str) -> PathBuf {
        let extension = match (&self.output, self.format()) {
            (Some(named), _) => return named.clone(),
            _ if self.input == Path::new(STANDARD_STREAM) => return STANDARD_STREAM.into(),
            (_, Format::Nothing) => return STANDARD_STREAM.into(),
            (_, Format::Assembly) => "s",
            (_, Format::Object) => object_extension,
            (_, Format::Ir) => "insitu.ll",
            (_, Format::Bitcode) => "insitu.bc",
        };
        if self.input.extension().is_some_and(|found| found == "ll" || found == "bc") {
            self.input.with_extension(extension)
        } else {
            self.input.with_added_extension(extension)
        }
    }
}
