//! Times builds of kernels with criterion.
//!
//! `INSITU_TIMING_PLAN` names a file with one line per build: an identifier, a shared library that
//! exports `call`, and a file of memory images, separated by tabs. One iteration calls the kernel
//! once on each image. The clock is the thread's CPU time, so other processes matter less.

use std::error::Error;
use std::time::Duration;
use std::{env, fs};

use cpu_time::ThreadTime;
use criterion::{Criterion, SamplingMode};
use libloading::Library;

const IMAGE_BYTES: usize = 8192;

/// A memory image, padded so that neighbours fall into different cache sets.
#[repr(C, align(64))]
struct Image {
    bytes: [u8; IMAGE_BYTES],
    padding: [u8; 1088],
}

type Call = unsafe extern "C" fn(*mut Image);

fn time(call: Call, inputs: &[u8], iterations: u64) -> Duration {
    let (inputs, _) = inputs.as_chunks();
    let mut images: Vec<_> = inputs.iter().map(|&bytes| Image { bytes, padding: [0; _] }).collect();
    let start = ThreadTime::now();
    for _ in 0..iterations {
        for image in &mut images {
            // SAFETY: `call` reads and writes nothing of ours but the image.
            unsafe { call(image) };
        }
    }
    start.elapsed()
}

fn main() -> Result<(), Box<dyn Error>> {
    let plan = env::var("INSITU_TIMING_PLAN").map_err(|_| "run this through benches/run")?;
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(4))
        .measurement_time(Duration::from_millis(10))
        .sample_size(10)
        .nresamples(1001);
    let mut group = criterion.benchmark_group("kernels");
    group.sampling_mode(SamplingMode::Flat);
    for line in fs::read_to_string(plan)?.lines() {
        let [name, library, inputs] = line.split('\t').collect::<Vec<_>>()[..] else {
            return Err(format!("expected three fields in `{line}`").into());
        };
        let inputs = fs::read(inputs)?;
        // SAFETY: the benchmark linked this library, which has no initialisers.
        let library = unsafe { Library::new(library) }?;
        // SAFETY: every library defines `call` with this type, and it stays loaded while it is timed.
        let call = *unsafe { library.get::<Call>(b"call") }?;
        group.bench_function(name, |bencher| bencher.iter_custom(|count| time(call, &inputs, count)));
    }
    group.finish();
    Ok(())
}
