//! The fuzz targets, which `scripts/fuzz` runs under cargo-fuzz.
//!
//! Each takes any bytes, and must neither crash nor hang. What a parser accepts must also make sense: a matrix
//! yields a program that passes the checker, and a program survives being printed and read again. Each returns
//! whether the input was accepted.

use insitu::options::Options;
use insitu_algebra::ring::{BinaryField, Float, Gf2, Integers, IntegersMod, Rationals, Word};
use insitu_algebra::{Ring, check, emit, read, synthesize};
use insitu_codegen::inkwell::context::Context;

/// Applies a generic function to the ring that the input's first byte picks, and to the rest of the input.
macro_rules! in_some_ring {
    ($function:ident, $input:expr) => {{
        let Some((choice, text)) = $input.split_first() else { return false };
        match choice % 8 {
            0 => $function(&Gf2, text),
            1 => $function(&Integers, text),
            2 => $function(&Rationals, text),
            3 => $function(&Word::new(32).unwrap(), text),
            4 => $function(&Word::new(128).unwrap(), text),
            5 => $function(&IntegersMod::new(3329).unwrap(), text),
            6 => $function(&BinaryField::new(0x11b).unwrap(), text),
            _ => $function(&Float::Double, text),
        }
    }};
}

/// The matrix reader.
pub fn matrix(input: &[u8]) -> bool {
    fn options(hex: bool) -> read::Options {
        read::Options { limit: 32, hex }
    }
    fn accepts(ring: &impl Ring, text: &[u8]) -> bool {
        [false, true].map(|hex| read::matrix(ring, text, &options(hex)).map_err(|error| error.to_string()))[0]
            .is_ok()
    }
    let ring = Word::new(8).unwrap();
    if let Ok(found) = read::matrix(&ring, input.get(1..).unwrap_or_default(), &options(false)) {
        check(&ring, &synthesize(&ring, &found.value), &found.value).unwrap();
    }
    in_some_ring!(accepts, input)
}

/// The reader of linear programs.
pub fn program(input: &[u8]) -> bool {
    fn round_trip(ring: &impl Ring, text: &[u8]) -> bool {
        let Ok(program) = read::program(ring, text, None).map_err(|error| error.to_string()) else {
            return false;
        };
        let printed = emit::text(ring, &program);
        let again = read::program(ring, printed.as_bytes(), None)
            .unwrap_or_else(|error| panic!("{error}\n{printed}"));
        assert_eq!(emit::text(ring, &again), printed);
        true
    }
    in_some_ring!(round_trip, input)
}

/// The readers of Boolean tables and programs.
pub fn boolean(input: &[u8]) -> bool {
    const BITS: usize = 5;
    let Ok(program) = read::boolean_program(input, BITS) else {
        return read::table(input, false).is_ok() | read::table(input, true).is_ok();
    };
    let again = read::boolean_program(emit::boolean_text(&program).as_bytes(), BITS).unwrap();
    assert!((0..1 << BITS).all(|state| program.run(state) == again.run(state)));
    true
}

/// The pass's options, one `name=value` a line, and the requests for derived functions among them.
pub fn options(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let values = |name: &str| {
        let value = |line: &str| Some(line.strip_prefix(name)?.strip_prefix('=')?.to_owned());
        text.lines().filter_map(value).collect()
    };
    let Ok(options) = Options::parse(values).map_err(|error| error.to_string()) else { return false };
    assert!((1..=3).contains(&options.effort));

    // The module has no function, so every request must end in an error that says something.
    let context = Context::create();
    let module = context.create_module("empty");
    match insitu_derive::run((&module).into(), &options.requests, None) {
        Ok(derived) => assert!(derived.is_empty() && options.requests == Default::default()),
        Err(errors) => {
            assert!(!errors.is_empty() && errors.iter().all(|error| !error.to_string().is_empty()))
        }
    }
    true
}
