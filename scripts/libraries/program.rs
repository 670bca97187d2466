//! Runs RustFFT's scalar transforms and software AES, and prints all the bytes.

use std::io::{Result, Write, stdout};

use aes::Aes128;
use aes::cipher::{BlockDecrypt, BlockEncrypt, KeyInit};
use rustfft::FftPlannerScalar;
use rustfft::num_complex::Complex;

fn main() -> Result<()> {
    let mut out = stdout().lock();
    let cipher = Aes128::new(&std::hint::black_box([7; 16]).into());
    let mut block = [0; 16].into();
    let mut planner = FftPlannerScalar::<f32>::new();
    for length in 1..=300 {
        let mut sample = || {
            cipher.encrypt_block(&mut block);
            Complex::new(f32::from(block[0]) / 7.0, f32::from(block[1]) / 11.0)
        };
        let mut signal: Vec<_> = (0..length).map(|_| sample()).collect();
        planner.plan_fft_forward(length).process(&mut signal);
        for value in signal {
            out.write_all(&[value.re.to_le_bytes(), value.im.to_le_bytes()].concat())?;
        }
        block.reverse();
        cipher.decrypt_block(&mut block);
        out.write_all(&block)?;
    }
    Ok(())
}
