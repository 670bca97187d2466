//! The CPU time of each construction on random dense input, at doubling sizes so that its growth shows.

use std::hint::black_box;
use std::time::Duration;

use cpu_time::ThreadTime;
use criterion::measurement::{Measurement, ValueFormatter, WallTime};
use criterion::{BenchmarkId, SamplingMode};
use insitu_algebra::boolean::{self, Method, Table};
use insitu_algebra::ring::{Float, Gf2, Integers, IntegersMod, Pivoting, Rationals, Word};
use insitu_algebra::{Matrix, Ring, Search, check, integer, synthesize, xor};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

/// A search that makes only its first attempt.
const ONCE: Search = Search { work: 0, seed: 0, permute: true };

type Criterion = criterion::Criterion<CpuTime>;

/// The thread's CPU time, which other work on the machine hardly disturbs.
struct CpuTime;

impl Measurement for CpuTime {
    type Intermediate = ThreadTime;
    type Value = Duration;

    fn start(&self) -> ThreadTime {
        ThreadTime::now()
    }

    fn end(&self, start: ThreadTime) -> Duration {
        start.elapsed()
    }

    fn add(&self, a: &Duration, b: &Duration) -> Duration {
        *a + *b
    }

    fn zero(&self) -> Duration {
        Duration::ZERO
    }

    fn to_f64(&self, value: &Duration) -> f64 {
        WallTime.to_f64(value)
    }

    fn formatter(&self) -> &dyn ValueFormatter {
        WallTime.formatter()
    }
}

/// A square matrix of integers of magnitude below `bound`.
fn dense<R: Ring>(ring: &R, size: usize, bound: i64) -> Matrix<R::Element> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    Matrix::from_fn(size, size, |_, _| ring.integer(random.random_range(1 - bound..bound)))
}

fn measure<T, U>(
    criterion: &mut Criterion,
    name: &str,
    sizes: &[usize],
    input: impl Fn(usize) -> T,
    run: impl Fn(&T) -> U,
) {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    for &size in sizes {
        let input = std::cell::LazyCell::new(|| input(size));
        group.bench_function(BenchmarkId::from_parameter(size), |bencher| {
            let input = &*input;
            bencher.iter(|| run(black_box(input)));
        });
    }
}

fn elimination<R: Pivoting>(criterion: &mut Criterion, name: &str, ring: &R, sizes: &[usize], bound: i64) {
    measure(criterion, name, sizes, |size| dense(ring, size, bound), |matrix| synthesize(ring, matrix));
}

fn sbox(bits: usize) -> Table {
    let mut images: Vec<_> = (0..1 << bits).collect();
    images.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1));
    Table::new(images).expect("a permutation is a table")
}

fn main() {
    let mut owned = criterion::Criterion::default()
        .with_measurement(CpuTime)
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let criterion = &mut owned;
    let word = Word::new(64).expect("64 is a width");
    elimination(criterion, "u64", &word, &[32, 64, 128, 256], i64::MAX);
    elimination(criterion, "f64", &Float::Double, &[64, 256], 1000);
    elimination(criterion, "gf2", &Gf2, &[64, 256], 1000);
    elimination(criterion, "modular", &IntegersMod::new(360_360).expect("a modulus"), &[32, 64], 1 << 20);
    elimination(criterion, "q", &Rationals, &[16, 32], 10);
    measure(
        criterion,
        "z",
        &[16, 32],
        |size| dense(&Integers, size, 10),
        |matrix| integer::synthesize(matrix, &ONCE),
    );
    let solved = |size| {
        let matrix = dense(&word, size, i64::MAX);
        (synthesize(&word, &matrix), matrix)
    };
    measure(criterion, "check", &[64, 256], solved, |(program, matrix)| check(&word, program, matrix));
    measure(criterion, "transpose", &[64, 256], solved, |(program, _)| program.transpose(&word));
    let brief = Search { work: 3_000_000, ..ONCE };
    measure(
        criterion,
        "xor",
        &[32, 128],
        |size| dense(&Gf2, size, 1000),
        |matrix| xor::minimize(matrix, &brief),
    );
    for (name, method) in [("colouring", Method::Colouring), ("polynomial", Method::Polynomial)] {
        measure(criterion, name, &[8, 12], sbox, |table| boolean::synthesize(table, method, 0, 0));
    }
    let search = Search { work: 20_000_000, ..ONCE };
    measure(
        criterion,
        "additions",
        &[16, 64],
        |size| dense(&Integers, size, 1),
        |matrix| {
            insitu_algebra::additions::with_temporaries(
                &Integers,
                matrix,
                &Default::default(),
                &search,
                &xor::Monitor::new(1),
            )
        },
    );
    measure(
        criterion,
        "balanced z",
        &[16, 32],
        |size| dense(&Integers, size, 10),
        |matrix| integer::balanced(matrix, &ONCE),
    );
    criterion.final_summary();
}
