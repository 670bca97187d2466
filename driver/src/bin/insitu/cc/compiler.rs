//! Running a compiler, and asking it about itself.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use anyhow::Context;
use tempfile::TempDir;

/// What a route made of a compilation.
pub enum Outcome {
    /// It is over, with this exit code.
    Done(i32),
    /// The real compiler can do it, with these further flags.
    Run(Vec<OsString>),
}

/// Why a route did not compile a file.
pub enum Declined {
    /// The real compiler takes over, and the user is told this reason.
    Because(String),
    /// A program or a temporary folder is not to be had.
    Unusable(anyhow::Error),
}

impl Declined {
    pub fn new(reason: impl Into<String>) -> Self {
        Declined::Because(reason.into())
    }
}

/// Whether a program is a compiler cache, which takes the compiler as its first argument.
pub fn is_cache(program: &OsStr) -> bool {
    Path::new(program).file_name().is_some_and(|name| name == "ccache" || name == "sccache")
}

/// A compiler's program, and the cache that runs it if there is one.
pub struct Compiler {
    cache: Option<OsString>,
    program: OsString,
}

impl fmt::Display for Compiler {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        Path::new(&self.program).file_name().unwrap_or(&self.program).display().fmt(formatter)
    }
}

impl Compiler {
    pub fn plain(program: &OsStr) -> Self {
        Compiler { cache: None, program: program.to_owned() }
    }

    /// The compiler that a command begins with, and its arguments.
    pub fn split(command: &[OsString]) -> (Self, &[OsString]) {
        match command {
            [cache, program, rest @ ..] if is_cache(cache) => {
                (Compiler { cache: Some(cache.clone()), program: program.clone() }, rest)
            }
            [program, rest @ ..] => (Compiler::plain(program), rest),
            [] => (Compiler::plain(OsStr::new("cc")), command),
        }
    }

    /// Becomes the compiler, so that its streams, signals and exit code are the caller's. Returns only on failure.
    pub fn replace_this_process(&self, words: &[OsString], added: &[OsString]) -> anyhow::Error {
        let first = self.cache.as_ref().unwrap_or(&self.program);
        let cause = Command::new(first)
            .args(self.cache.as_ref().map(|_| &self.program))
            .args(words)
            .args(added)
            .exec();
        anyhow::Error::new(cause).context(format!("cannot run {}", first.display()))
    }

    fn capture(&self, command: &mut Command) -> Result<Finished, Declined> {
        let output = command.output().with_context(|| format!("cannot run {}", self.program.display()));
        output.map(Finished).map_err(Declined::Unusable)
    }

    /// Compiles, and holds back what the compiler says.
    pub fn run(&self, words: &[OsString]) -> Result<Finished, Declined> {
        let colour = io::stderr().is_terminal().then_some("-fdiagnostics-color=always");
        self.capture(Command::new(&self.program).args(colour).args(words))
    }

    /// Puts a question whose answer must be in English.
    pub fn ask(&self, flags: &[OsString], question: &[&str]) -> Result<Finished, Declined> {
        self.capture(Command::new(&self.program).env("LC_ALL", "C").args(flags).args(question))
    }

    /// Whether the compiler translates an empty file with the plugin loaded.
    pub fn loads(&self, plugin: &Path) -> bool {
        let load = ["-fpass-plugin=".as_ref(), plugin.as_os_str()].join("".as_ref());
        self.ask(&[load], &["-S", "-xc", "/dev/null", "-o", "-"]).is_ok_and(|answer| answer.succeeded())
    }

    /// The macros that the compiler predefines under these flags, for C unless they name another language.
    pub fn macros(&self, flags: &[OsString]) -> Result<Macros, Declined> {
        let answer = self.ask(&[&["-xc".into()], flags].concat(), &["-E", "-dM", "/dev/null"])?;
        if answer.succeeded() { Ok(Macros::parse(&answer.output())) } else { Err(answer.complaint(self)) }
    }
}

/// What a route needs in order to run clang 22 with the plugin.
pub struct Backend {
    pub clang: Compiler,
    pub plugin: PathBuf,
    /// The flags that load the plugin and set its options.
    pub flags: Vec<OsString>,
}

/// A folder for the files that pass from one compiler to the other.
pub fn scratch_folder() -> Result<TempDir, Declined> {
    tempfile::tempdir().context("cannot make a temporary folder").map_err(Declined::Unusable)
}

/// A run that has ended.
pub struct Finished(Output);

impl Finished {
    pub fn succeeded(&self) -> bool {
        self.0.status.success()
    }

    pub fn output(&self) -> String {
        String::from_utf8_lossy(&self.0.stdout).into_owned()
    }

    pub fn messages(&self) -> String {
        String::from_utf8_lossy(&self.0.stderr).into_owned()
    }

    /// Forgets the lines of its messages that `is_noise` accepts.
    pub fn drop_messages(&mut self, is_noise: impl Fn(&str) -> bool) {
        let kept = self.0.stderr.split_inclusive(|&byte| byte == b'\n');
        self.0.stderr =
            kept.filter(|line| !is_noise(&String::from_utf8_lossy(line))).flatten().copied().collect();
    }

    /// Whether the pass itself reported an error. No other compiler may then take over: a demand such as
    /// `INSITU_NO_SPILL` would go unmet without failing the build.
    pub fn is_refused_by_insitu(&self) -> bool {
        let messages = self.messages();
        let mut errors = messages.lines().filter_map(|line| line.split_once("error: "));
        errors.any(|(_, text)| text.contains("insitu: ") || text.contains("insitu cannot "))
    }

    /// The first error, as a reason to leave the file to the real compiler.
    pub fn complaint(&self, compiler: &Compiler) -> Declined {
        let messages = self.messages();
        let error = messages.lines().find_map(|line| line.split_once("error: "));
        let text = error.map(|(_, text)| text).or(messages.lines().next());
        Declined::new(format!("{compiler} says: {}", text.unwrap_or("(it failed without a message)")))
    }

    /// Passes on what the compiler said, and gives its exit code as a shell would.
    pub fn pass_on(&self) -> i32 {
        // A closed stream is no reason to fail a compilation.
        io::stdout().write_all(&self.0.stdout).ok();
        io::stderr().write_all(&self.0.stderr).ok();
        self.0.status.code().or(self.0.status.signal().map(|signal| 128 + signal)).unwrap_or(1)
    }
}

/// Predefined macros by name.
pub struct Macros(BTreeMap<String, String>);

impl Macros {
    /// Reads the output of `-E -dM`.
    pub fn parse(text: &str) -> Self {
        let definitions = text.lines().filter_map(|line| line.strip_prefix("#define "));
        let parts = definitions.map(|definition| definition.split_once(' ').unwrap_or((definition, "")));
        Macros(parts.map(|(name, value)| (name.to_owned(), value.to_owned())).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// The value of a macro that is a decimal or hexadecimal integer.
    pub fn number(&self, name: &str) -> Option<u32> {
        let text = self.get(name)?.trim_end_matches('L');
        text.strip_prefix("0x")
            .map_or_else(|| text.parse().ok(), |digits| u32::from_str_radix(digits, 16).ok())
    }
}
