//! The part of GCC's and clang's command line that the launcher must understand.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use super::compiler::Declined;

/// The options whose value may be the next word.
const TAKE_A_VALUE: &str = "-o -x -D -U -I -L -l -B -T -u -e -z -MF -MT -MQ -MJ -include -imacros -isystem -iquote \
    -idirafter -iprefix -iwithprefix -iwithprefixbefore -isysroot -imultilib -include-pch -Xclang -Xlinker -Xassembler \
    -Xpreprocessor -mllvm -target --sysroot --specs -specs --param --config -aux-info -dumpbase -dumpdir -wrapper";
/// The options that stop the compiler before it generates code.
const NO_CODE: [&str; 6] = ["-E", "-M", "-MM", "-fsyntax-only", "-###", "-emit-llvm"];
/// How options begin that need one compiler to see the file through, or that its own libraries must back.
const NEED_ONE_COMPILER: &str = "-flto -save-temps --save-temps --coverage -fprofile- -ftest-coverage -fsanitize= -pg \
    -fopenmp -fplugin -ftime-trace -fsave-optimization-record -MJ --serialize-diagnostics";
const CPP_EXTENSIONS: [&str; 5] = ["cc", "cpp", "cxx", "c++", "C"];
const DEEPEST_RESPONSE_FILE: u32 = 16;

/// An input file, or an option with its value.
#[derive(Clone)]
pub struct Argument {
    pub first: OsString,
    /// The value, if it is a word of its own.
    pub second: Option<OsString>,
}

impl Argument {
    pub fn is(&self, option: &str) -> bool {
        self.first == option
    }

    /// Whether it begins with one of the prefixes, which are separated by spaces.
    pub fn starts_with(&self, prefixes: &str) -> bool {
        prefixes.split_whitespace().any(|prefix| self.first.as_bytes().starts_with(prefix.as_bytes()))
    }

    /// The value that it gives an option, joined to it or not.
    pub fn value_of(&self, option: &str) -> Option<&OsStr> {
        let joined = self.first.as_bytes().strip_prefix(option.as_bytes())?;
        if joined.is_empty() { self.second.as_deref() } else { Some(OsStr::from_bytes(joined)) }
    }

    fn is_input(&self) -> bool {
        !self.starts_with("-") || self.is("-")
    }

    /// Whether it concerns the file of dependencies for make.
    pub fn is_about_dependencies(&self) -> bool {
        self.starts_with("-M -Wp,-M")
    }
}

/// The words of some arguments.
pub fn words<'a>(arguments: impl IntoIterator<Item = &'a Argument>) -> Vec<OsString> {
    arguments
        .into_iter()
        .flat_map(|each| [Some(&each.first), each.second.as_ref()])
        .flatten()
        .cloned()
        .collect()
}

/// The words of a response file. This is not a shell's syntax: there are no comments, and a backslash takes the
/// next character as it is between either kind of quotes too.
fn response_words(text: &[u8]) -> Vec<OsString> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<Vec<u8>>, None);
    let mut bytes = text.iter().copied();
    while let Some(byte) = bytes.next() {
        if quote.is_none() && byte.is_ascii_whitespace() {
            words.extend(word.take());
            continue;
        }
        let word = word.get_or_insert_default();
        match byte {
            b'\\' => word.extend(bytes.next()),
            _ if quote == Some(byte) => quote = None,
            b'"' | b'\'' if quote.is_none() => quote = Some(byte),
            _ => word.push(byte),
        }
    }
    words.into_iter().chain(word).map(OsString::from_vec).collect()
}

/// Replaces each `@FILE` by its words. One that cannot be read stays, for the compiler to complain of.
fn expand(words: &[OsString], depth: u32) -> Vec<OsString> {
    let inside = |word: &OsString| {
        let path = word.as_bytes().strip_prefix(b"@").filter(|_| depth > 0)?;
        Some(expand(&response_words(&std::fs::read(OsStr::from_bytes(path)).ok()?), depth - 1))
    };
    words.iter().flat_map(|word| inside(word).unwrap_or_else(|| vec![word.clone()])).collect()
}

/// A compiler's arguments.
#[derive(Clone)]
pub struct CommandLine(Vec<Argument>);

impl CommandLine {
    pub fn parse(words: &[OsString]) -> Self {
        let (mut words, mut arguments) = (expand(words, DEEPEST_RESPONSE_FILE).into_iter(), Vec::new());
        while let Some(first) = words.next() {
            let second = TAKE_A_VALUE.split_whitespace().any(|option| first == option).then(|| words.next());
            arguments.push(Argument { first, second: second.flatten() });
        }
        CommandLine(arguments)
    }

    /// The same with more words at the end.
    pub fn with(&self, words: &[OsString]) -> Self {
        CommandLine([self.0.clone(), Self::parse(words).0].concat())
    }

    fn has(&self, option: &str) -> bool {
        self.0.iter().any(|each| each.is(option))
    }

    fn last(&self, option: &str) -> Option<&OsStr> {
        self.0.iter().rev().find_map(|each| each.value_of(option))
    }

    fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().filter(|each| each.is_input()).map(|each| Path::new(&each.first))
    }

    /// `c` or `c++`, if the input is source in one of those.
    fn language(&self, input: &Path) -> Option<&'static str> {
        match self.last("-x").filter(|&language| language != "none") {
            Some(named) => ["c", "c++"].into_iter().find(|&known| named == known),
            None if input.extension()? == "c" => Some("c"),
            None => {
                CPP_EXTENSIONS.iter().any(|known| input.extension() == Some(known.as_ref())).then_some("c++")
            }
        }
    }

    /// The inputs that are C or C++.
    pub fn sources(&self) -> impl Iterator<Item = &Path> {
        self.inputs().filter(|input| self.language(input).is_some())
    }

    pub fn generates_code(&self) -> bool {
        !NO_CODE.iter().any(|option| self.has(option))
    }

    fn links(&self) -> bool {
        self.generates_code() && !self.has("-c") && !self.has("-S") && self.inputs().next().is_some()
    }

    /// The object or assembly file that it names, if it makes one.
    pub fn object(&self) -> Option<&Path> {
        self.last("-o").filter(|_| !self.links()).map(Path::new)
    }

    fn uses_lto(&self) -> bool {
        self.0
            .iter()
            .rfind(|each| each.starts_with("-flto -fno-lto"))
            .is_some_and(|last| last.starts_with("-flto"))
    }

    pub fn links_with_lto(&self) -> bool {
        self.links() && self.uses_lto()
    }
}

/// The translation of one source file into one object or assembly file.
pub struct Compilation {
    pub source: PathBuf,
    pub language: &'static str,
    pub output: PathBuf,
    /// All arguments but the source and the output.
    pub options: Vec<Argument>,
}

impl Compilation {
    /// The compilation that a command line asks for, if two compilers can share it.
    pub fn of(line: &CommandLine) -> Result<Self, Declined> {
        let inputs: Vec<&Path> = line.inputs().collect();
        let (&[source], false) = (inputs.as_slice(), line.links()) else {
            return Err(Declined::new("insitu takes one file at a time, compiled with -c or -S"));
        };
        let binds = |each: &&Argument| {
            each.starts_with(NEED_ONE_COMPILER) && (line.uses_lto() || !each.starts_with("-flto"))
        };
        if let Some(option) = line.0.iter().find(binds) {
            return Err(Declined::new(format!("insitu cannot honour {}", option.first.display())));
        }
        let Some(language) = line.language(source).filter(|_| source != "-") else {
            return Err(Declined::new("insitu takes no source from standard input"));
        };
        let usual = || {
            Path::new(source.file_name().unwrap_or_default()).with_extension(if line.has("-S") {
                "s"
            } else {
                "o"
            })
        };
        let output = line.last("-o").map_or_else(usual, PathBuf::from);
        let options =
            line.0.iter().filter(|each| !each.is_input() && each.value_of("-o").is_none()).cloned().collect();
        Ok(Compilation { source: source.to_owned(), language, output, options })
    }

    /// The words of the options that `keep` accepts.
    pub fn options_where(&self, keep: impl Fn(&Argument) -> bool) -> Vec<OsString> {
        words(self.options.iter().filter(|each| keep(each)))
    }

    pub fn has_option(&self, prefixes: &str) -> bool {
        self.options.iter().any(|each| each.starts_with(prefixes))
    }

    /// The options that keep the file of dependencies as it would be, when the output goes elsewhere.
    pub fn explicit_dependencies(&self) -> Vec<OsString> {
        let mut options = Vec::new();
        if self.has_option("-MD -MMD") && !self.has_option("-MF") {
            options.extend(["-MF".into(), self.output.with_extension("d").into()]);
        }
        if self.has_option("-MD -MMD -Wp,-M") && !self.has_option("-MT -MQ") {
            options.extend(["-MQ".into(), self.output.clone().into()]);
        }
        options
    }
}

/// The words that name an input and an output.
pub fn files(input: &Path, output: &Path) -> Vec<OsString> {
    vec![input.into(), "-o".into(), output.into()]
}

/// The words of a text.
pub fn flags(text: &str) -> Vec<OsString> {
    text.split_whitespace().map(OsString::from).collect()
}
