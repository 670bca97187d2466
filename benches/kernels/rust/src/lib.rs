//! The Rust kernels of the corpus.
//!
//! Each kernel has an exported function that calls it through its crate's public interface, and a
//! `call_` function that runs that on a memory image. The benchmark cuts the crate's IR into one
//! module for each.

use std::hint::black_box;

use aes::Aes128;
use aes::cipher::{BlockEncrypt, KeyInit};
use p3_baby_bear::{BabyBear, MdsMatrixBabyBear};
use p3_symmetric::Permutation;
use rustfft::algorithm::butterflies::{Butterfly13, Butterfly16, Butterfly32};
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection};

macro_rules! butterfly {
    ($kernel:ident, $call:ident, $plan:ident, $size:literal) => {
        /// One forward transform in place.
        #[unsafe(no_mangle)]
        #[inline(never)]
        pub fn $kernel(plan: &$plan<f32>, signal: &mut [Complex32; $size]) {
            plan.process_with_scratch(signal, &mut []);
        }

        /// Transforms the start of the image.
        #[unsafe(no_mangle)]
        pub extern "C" fn $call(signal: &mut [Complex32; $size]) {
            static PLAN: Plan<$plan<f32>> = Plan::new(|| $plan::new(FftDirection::Forward));
            black_box($kernel as fn(&_, &mut _))(&*PLAN, signal);
        }
    };
}

/// State that is made on first use. The standard lock would need the standard library at run time.
type Plan<T> = spin::LazyLock<T>;

butterfly!(butterfly13, call_butterfly13, Butterfly13, 13);
butterfly!(butterfly16, call_butterfly16, Butterfly16, 16);
butterfly!(butterfly32, call_butterfly32, Butterfly32, 32);

/// Encrypts the four blocks that the bitsliced cipher handles at once.
#[unsafe(no_mangle)]
#[inline(never)]
pub fn aes128_encrypt(cipher: &Aes128, blocks: &mut [aes::Block; 4]) {
    cipher.encrypt_blocks(blocks);
}

/// Encrypts the start of the image under a fixed key.
#[unsafe(no_mangle)]
pub extern "C" fn call_aes128_encrypt(blocks: &mut [aes::Block; 4]) {
    static CIPHER: Plan<Aes128> = Plan::new(|| Aes128::new(b"insitu benchmark".into()));
    black_box(aes128_encrypt as fn(&_, &mut _))(Plan::force(&CIPHER), blocks);
}

/// Multiplies by the 16×16 circulant MDS matrix over the BabyBear field.
#[unsafe(no_mangle)]
#[inline(never)]
pub fn babybear_mds16(state: &mut [BabyBear; 16]) {
    MdsMatrixBabyBear::default().permute_mut(state);
}

/// Mixes the start of the image, whose words are all below the field's modulus.
#[unsafe(no_mangle)]
pub extern "C" fn call_babybear_mds16(state: &mut [BabyBear; 16]) {
    black_box(babybear_mds16 as fn(&mut _))(state);
}
