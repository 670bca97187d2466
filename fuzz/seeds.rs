//! Runs each fuzz target on its seeds, which it must accept, and on every beginning of them.

mod targets;

use std::fs;
use std::path::Path;

fn replay(name: &str, target: fn(&[u8]) -> bool) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fuzz/seeds").join(name);
    let seeds: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!seeds.is_empty());
    for seed in seeds {
        let bytes = fs::read(&seed).unwrap();
        assert!(target(&bytes), "{} was refused", seed.display());
        for length in 0..bytes.len() {
            target(&bytes[..length]);
        }
    }
}

#[test]
fn matrix() {
    replay("matrix", targets::matrix);
}

#[test]
fn program() {
    replay("program", targets::program);
}

#[test]
fn boolean() {
    replay("boolean", targets::boolean);
}

#[test]
fn options() {
    replay("options", targets::options);
}
