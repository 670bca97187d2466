//! Slices, iterators, bounds and overflow checks, arrays by value and vectors.
#![allow(improper_ctypes, improper_ctypes_definitions)]

use std::ffi::c_char;

#[repr(C)]
struct Marker(*const c_char, *const (), *const ());
// SAFETY: the pointers are never followed.
unsafe impl Sync for Marker {}

macro_rules! derive {
    ($text:literal, $g:ident($($parameter:ident: $ty:ty),*), $f:ident) => {
        unsafe extern "Rust" {
            safe fn $g($($parameter: $ty),*);
        }
        const _: () = {
            #[used]
            static MARKER: Marker = Marker($text.as_ptr(), $g as *const (), $f as *const ());
        };
    };
}

fn convolve(y: &mut [u64], x: &[u64], h: &[u64]) {
    for (out, window) in y.iter_mut().zip(x.windows(h.len())) {
        *out = window.iter().zip(h).fold(0, |sum, (a, b)| a.wrapping_mul(*b).wrapping_add(sum));
    }
    y.reverse();
    y.swap(0, 1);
}
derive!(c"insitu.transpose(linear,const,linear,const,const,const)", convolve_t(y: &mut [u64], x: &mut [u64], h: &[u64]), convolve);

fn residues(x: &mut [u64; 6]) {
    let old = *x;
    for i in 0..6 {
        x[i] = (old[i] * 5 + old[(i + 1) % 6] + 97 - old[0]) % 97;
    }
}
derive!(c"insitu.transpose", residues_t(x: &mut [u64; 6]), residues);
derive!(c"insitu.inverse", residues_back(x: &mut [u64; 6]), residues);

// Unoptimised code calls into the standard library to allocate.
#[cfg(not(debug_assertions))]
fn squares(x: &[f64]) -> f64 {
    let mut kept = Vec::new();
    for &a in x.iter().cycle().take(20).filter(|&&a| a > 0.0) {
        kept.push(a * a);
    }
    if kept[0] > 100.0 {
        println!("{}", kept[0]);
    }
    kept.iter().sum()
}

#[cfg(debug_assertions)]
fn squares(_: &[f64]) -> f64 {
    0.0
}

fn energy(x: &[f64]) -> f64 {
    x.iter().enumerate().map(|(i, a)| a.sin() * x[i / 2].powi(3)).sum::<f64>().max(-9.0) + squares(x)
}
derive!(c"insitu.vjp(active,const)", energy_vjp(x: *const f64, dx: *mut f64, n: usize, dresult: f64), energy);

fn dot(a: &[u64], b: &[u64]) -> u64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[unsafe(no_mangle)]
extern "C" fn check() {
    let (x, y, h) = ([3, 1, 4, 1, 5, 9], [2, 7, 1, 8, 2, 8], [1, 10, 100]);
    let (mut image, mut back) = ([0; 4], [0; 6]);
    convolve(&mut image, &x, &h);
    convolve_t(&mut y.clone()[..4], &mut back, &h);
    assert_eq!(dot(&image, &y), dot(&x, &back));

    let (mut image, mut back) = (x, y);
    residues(&mut image);
    residues_t(&mut back);
    assert_eq!(dot(&image, &y) % 97, dot(&x, &back) % 97);
    residues_back(&mut image);
    assert_eq!(image, x);

    let (point, mut gradient) = ([0.5, -1.0, 2.0], [0.0; 3]);
    energy_vjp(point.as_ptr(), gradient.as_mut_ptr(), 3, 1.0);
    let slope = (energy(&[0.5 + 1e-6, -1.0, 2.0]) - energy(&[0.5 - 1e-6, -1.0, 2.0])) / 2e-6;
    assert!((gradient[0] - slope).abs() < 1e-6);
}
