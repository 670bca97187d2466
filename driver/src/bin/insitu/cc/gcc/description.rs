//! What GCC does under the options of one compilation, and the flags that make clang do the same.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::object::Object;
use crate::cc::command_line::{Argument, Compilation, flags};
use crate::cc::compiler::{Compiler, Declined, Macros};

/// How options begin that change GCC's target, its predefined macros or its system headers.
const SHAPE_THE_TARGET: &str =
    "-m -f -O -std= -ansi -specs --specs -B --sysroot -isysroot -nostdinc -pthread";

/// The macros on which the two compilers must agree, for their objects to run on one processor and call each other.
const ABI_MACROS: &str = "__SIZEOF_INT__ __SIZEOF_LONG__ __SIZEOF_POINTER__ __SIZEOF_DOUBLE__ __SIZEOF_LONG_DOUBLE__ \
    __SIZEOF_WCHAR_T__ __CHAR_UNSIGNED__ __BYTE_ORDER__ __ARM_SIZEOF_MINIMAL_ENUM __ARM_PCS_VFP __ARM_ARCH_ISA_ARM \
    __ARM_FEATURE_DSP __ARM_FEATURE_IDIV __ARM_FEATURE_MVE __ARM_NEON __thumb__ __thumb2__ __riscv_float_abi_soft \
    __riscv_float_abi_single __riscv_float_abi_double __riscv_abi_rve __riscv_flen __riscv_mul __riscv_compressed \
    __riscv_atomic __ARM_FEATURE_UNALIGNED __ARM_FEATURE_CMSE __ARM_FEATURE_SVE __SSE2__ __AVX__ __AVX2__ __AVX512F__ \
    __SIZE_TYPE__ __PTRDIFF_TYPE__ __WCHAR_TYPE__ __CHAR16_TYPE__ __FINITE_MATH_ONLY__";

/// A macro that tells of a default which a distribution may have built into GCC, and the flag that gives clang the
/// same. Of those that apply, the last counts.
const DEFAULTS: [(&str, &str); 12] = [
    ("__PIC__", "-fPIC"),
    ("__PIE__", "-fPIE"),
    ("__SSP__", "-fstack-protector"),
    ("__SSP_STRONG__", "-fstack-protector-strong"),
    ("__SSP_ALL__", "-fstack-protector-all"),
    ("__CET__", "-fcf-protection"),
    ("__ARM_EABI__", "-mfloat-abi=softfp"),
    ("__SOFTFP__", "-mfloat-abi=soft"),
    ("__ARM_PCS_VFP", "-mfloat-abi=hard"),
    ("__thumb__", "-mthumb"),
    ("__ARM_ARCH", "-mno-unaligned-access"),
    ("__ARM_FEATURE_UNALIGNED", "-munaligned-access"),
];

/// The first value of `__STDC_VERSION__` or `__cplusplus` under each standard. A draft's is below the final one.
const C_STANDARDS: [(u32, &str); 5] =
    [(0, "89"), (199_901, "99"), (201_112, "11"), (201_710, "17"), (202_000, "23")];
const CPP_STANDARDS: [(u32, &str); 6] = [
    (0, "++98"),
    (201_103, "++11"),
    (201_402, "++14"),
    (201_703, "++17"),
    (201_709, "++20"),
    (202_100, "++23"),
];

/// The command that GCC's driver gives to its compiler proper.
pub struct Invocation {
    /// `g++` takes a `.c` file for C++.
    pub language: &'static str,
    /// The options that a specs file, a wrapper or the distribution has added.
    pub added: Vec<Argument>,
}

impl Invocation {
    /// `words` are the user's own, with response files unread.
    pub fn of(gcc: &Compiler, words: &[OsString], job: &Compilation) -> Result<Self, Declined> {
        let text = gcc.ask(words, &["-###"])?.messages();
        let mut commands = text.lines().filter(|line| line.starts_with(' ')).filter_map(shlex::split);
        let command = commands.next().unwrap_or_default();
        let language = match command.first().and_then(|program| Path::new(program).file_name()?.to_str()) {
            Some("cc1") => "c",
            Some("cc1plus") => "c++",
            _ => return Err(Declined::new("it does not compile the file as C or C++")),
        };
        // Versions of GCC differ in how they read a backslash in a response file.
        for value in job.options.iter().filter_map(|option| option.value_of("-D")) {
            if !command.iter().any(|word| value == word.as_str()) {
                return Err(Declined::new(format!(
                    "it reads -D{} in another way than insitu",
                    value.display()
                )));
            }
        }
        // The driver passes the user's own -D and -U on as two words each.
        let is_added = |word: &&String| {
            (word.starts_with("-f") || word.len() > 2 && (word.starts_with("-D") || word.starts_with("-U")))
                && !job.options.iter().any(|option| option.is(word))
        };
        let added = command.iter().filter(is_added).map(|word| Argument { first: word.into(), second: None });
        Ok(Invocation { language, added: added.collect() })
    }
}

/// What GCC says of itself under the options of one compilation.
pub struct Description {
    triple: String,
    macros: Macros,
    /// The folders of system headers, in the order of the search.
    folders: Vec<PathBuf>,
    /// The options that it runs with, its built-in defaults included.
    effective_options: Vec<String>,
}

impl Description {
    pub fn of(gcc: &Compiler, job: &Compilation) -> Result<Self, Declined> {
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

    /// Whether the program runs under an operating system.
    pub fn is_hosted(&self) -> bool {
        self.macros.has("__unix__")
    }

    pub fn is_arm(&self) -> bool {
        self.macros.has("__arm__")
    }

    /// Whether GCC reads inline assembly in the old syntax of Thumb-1.
    pub fn has_divided_syntax(&self) -> bool {
        self.macros.has("__thumb__")
            && !self.macros.has("__thumb2__")
            && !self.macros.has("__ARM_ASM_SYNTAX_UNIFIED__")
    }

    pub fn is_position_independent(&self) -> bool {
        self.macros.has("__PIC__")
    }

    pub fn optimizes_for_size(&self) -> bool {
        self.macros.has("__OPTIMIZE_SIZE__")
    }

    /// GCC's own folder of headers, with `stddef.h` and the intrinsics.
    pub fn own_headers(&self) -> Option<&Path> {
        self.folders.iter().map(PathBuf::as_path).find(|folder| folder.join("stddef.h").exists())
    }

    /// The flags for what GCC assumes of the source where no option says. The user's own follow them.
    pub fn language_flags(&self, job: &Compilation) -> Vec<OsString> {
        let (standards, version) = match self.macros.number("__cplusplus") {
            Some(version) => (&CPP_STANDARDS[..], version),
            None => (&C_STANDARDS[..], self.macros.number("__STDC_VERSION__").unwrap_or(0)),
        };
        let standard = standards.iter().rfind(|&&(first, _)| first <= version).map_or("", |&(_, name)| name);
        let mut found = flags(&format!("-std=gnu{standard}"));
        let level = job.options.iter().rfind(|option| option.starts_with("-O"));
        let is_modest = level.is_none_or(|level| ["-O0", "-O", "-O1", "-Og"].iter().any(|low| level.is(low)));
        let is_fast = level.is_some_and(|level| level.is("-Ofast"));
        let keeps_address_zero = is_modest || job.has_option("-fno-isolate-erroneous-paths-dereference");
        let defaults = [
            (is_modest, "-fno-strict-aliasing"),
            // Firmware reads its table of vectors there.
            (keeps_address_zero, "-fno-delete-null-pointer-checks"),
            (is_modest || self.macros.has("__STRICT_ANSI__") && !is_fast, "-ffp-contract=off"),
            // GCC assumes at most that a loop with an exit ends. clang would also delete one that has none.
            (true, "-fno-finite-loops"),
            // The dynamic linker may replace a shared library's functions, so GCC does not inline them.
            (self.is_position_independent() && !self.macros.has("__PIE__"), "-fsemantic-interposition"),
            (!self.macros.has("__NO_MATH_ERRNO__"), "-fmath-errno"),
            (job.language == "c" && self.macros.number("__GNUC__") < Some(10), "-fcommon"),
        ];
        found.extend(defaults.iter().filter(|(applies, _)| *applies).map(|(_, flag)| flag.into()));
        found
    }

    /// The flags that keep clang from symbols and sections that GCC's object does without.
    pub fn object_flags(&self, gcc: &Object) -> Vec<OsString> {
        let has_small_data = [".sdata", ".sbss", ".srodata"].iter().any(|name| gcc.has_section(name));
        let wanted = [
            (true, "-fno-addrsig"),
            // Otherwise it calls `__aeabi_memcpy4` and the like, and joins variables into one section.
            (self.is_arm(), "-meabi gnu -mno-global-merge"),
            // Under Arm's own model of exceptions, every function gets an entry in the table.
            (self.is_arm() && !gcc.has_section(".ARM.exidx"), "-fdwarf-exceptions"),
            (!gcc.has_section(".eh_frame"), "-fno-asynchronous-unwind-tables"),
            (!gcc.has_section(".eh_frame") && !gcc.has_section(".ARM.exidx"), "-fno-unwind-tables"),
            (self.macros.has("__riscv") && has_small_data, "-msmall-data-limit=8"),
            // GNU's tools know these relocations only since version 2.41.
            (self.macros.has("__riscv"), "-mllvm -riscv-uleb128-reloc=false"),
            (!gcc.needs("memset"), "-mllvm -disable-loop-idiom-memset"),
            (!gcc.needs("memcpy"), "-mllvm -disable-loop-idiom-memcpy"),
            (!gcc.needs("bcmp"), "-fno-builtin-bcmp"),
        ];
        wanted.iter().filter(|(applies, _)| *applies).flat_map(|(_, text)| flags(text)).collect()
    }

    /// The flags for the processor and the ABI. The user's own follow them, and so prevail.
    pub fn target_flags(&self, job: &Compilation) -> Vec<OsString> {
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
    pub fn header_flags(&self) -> Vec<OsString> {
        let mut found = flags("-nostdlibinc");
        // GCC's own folder has intrinsics that only GCC can compile, so clang's must be searched just before it.
        let own =
            self.folders.iter().position(|folder| Some(folder.as_path()) == self.own_headers()).unwrap_or(0);
        for (index, folder) in self.folders.iter().enumerate() {
            found.extend([if index < own { "-isystem" } else { "-idirafter" }.into(), folder.into()]);
        }
        // On Arm the two disagree on `int32_t` and `wint_t`, which shows in C++ names, and on the size of `int_fast8_t`.
        // Under AVX they disagree on the biggest alignment.
        let is_about_types = |name: &str| {
            ["__INT", "__UINT", "__WINT", "__SIG_ATOMIC", "__BIGGEST_ALIGNMENT__"]
                .iter()
                .any(|start| name.starts_with(start))
        };
        for (name, value) in self.macros.iter().filter(|(name, _)| is_about_types(name)) {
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

    pub fn check_agreement(&self, clang: &Compiler, options: &[OsString]) -> Result<(), Declined> {
        let theirs = clang.macros(options)?;
        let value = |macros: &Macros, name: &str| match (macros.number(name), macros.get(name)) {
            // GCC does not count half precision among the formats of an FPU unless it is asked to.
            (Some(formats), _) if name == "__ARM_FP" => (formats & !2).to_string(),
            (Some(number), _) => number.to_string(),
            // One writes `short unsigned int` where the other writes `unsigned short`.
            (None, Some(text)) if name.ends_with("_TYPE__") => {
                let count = |word: &str| text.split(' ').filter(|&it| it == word).count();
                ["unsigned ", "short ", "long "].map(|word| word.repeat(count(word.trim_end()))).concat()
                    + "int"
            }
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
