//! Compiles the C++ shim against LLVM 22. LLVM's headers are slow to parse, so an object is rebuilt only
//! when its source or a shim header that it includes is newer.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;
use std::{env, fs};

fn llvm_config(argument: &str) -> String {
    let program = match env::var_os("LLVM_SYS_221_PREFIX") {
        Some(prefix) => Path::new(&prefix).join("bin/llvm-config"),
        None => PathBuf::from("llvm-config-22"),
    };
    let output = Command::new(&program).arg(argument).output().unwrap_or_else(|error| {
        panic!("cannot run {}: {error}; install LLVM 22 or set LLVM_SYS_221_PREFIX", program.display())
    });
    String::from_utf8_lossy(&output.stdout).trim().to_owned()
}

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|metadata| metadata.modified()).ok()
}

fn shim_files(extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir("shim").expect("the shim folder is part of the crate");
    let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    files.retain(|path| path.extension().is_some_and(|found| found == extension));
    files.sort();
    files
}

/// When a source, or a shim header that it includes, last changed. Shim headers do not include each other.
fn newest_input(source: &Path) -> Option<SystemTime> {
    let text = fs::read_to_string(source).expect("the shim's sources are text");
    let included = text.lines().filter_map(|line| line.strip_prefix("#include \"")?.strip_suffix('"'));
    included.filter_map(|name| modified(&Path::new("shim").join(name))).chain(modified(source)).max()
}

fn main() {
    println!("cargo:rerun-if-changed=shim");
    println!("cargo:rerun-if-env-changed=LLVM_SYS_221_PREFIX");
    // Clippy links nothing.
    if cfg!(clippy) {
        return;
    }
    let include = llvm_config("--includedir");
    let mut build = cc::Build::new();
    build.cpp(true).opt_level(1).debug(false).define("NDEBUG", None);
    build.flag("-isystem").flag(&include).flag("-fvisibility=hidden");
    for flag in llvm_config("--cxxflags").split_whitespace().filter(|flag| !flag.starts_with("-I")) {
        build.flag(flag);
    }
    if llvm_config("--has-rtti") == "NO" {
        build.flag("-fno-rtti");
    }

    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let llvm = modified(&Path::new(&include).join("llvm/Config/llvm-config.h"));
    let mut objects = Vec::new();
    for source in shim_files("cpp") {
        let object = out.join(source.file_name().expect("a file has a name")).with_extension("o");
        if modified(&object) < newest_input(&source).max(llvm) {
            let compiled = build.clone().file(&source).compile_intermediates();
            fs::rename(&compiled[0], &object).expect("OUT_DIR is writable");
        }
        objects.push(object);
    }
    build.objects(objects).compile("insitu_shim");
}
