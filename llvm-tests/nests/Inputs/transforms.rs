//! Transforms in the styles of Rust: indices with bounds checks, and iterators over chunks.

#[unsafe(no_mangle)]
#[inline(never)]
pub fn indexed(a: &mut [i16; 128], factors: &[i16; 128]) {
    let (mut k, mut len) = (0, 64);
    while len > 0 {
        for start in (0..128).step_by(2 * len) {
            k += 1;
            for j in start..start + len {
                let t = ((i32::from(factors[k]) * i32::from(a[j + len])) >> 15) as i16;
                a[j + len] = a[j].wrapping_sub(t);
                a[j] = a[j].wrapping_add(t);
            }
        }
        len /= 2;
    }
}

#[unsafe(no_mangle)]
#[inline(never)]
pub fn chunked(a: &mut [f32; 128]) {
    for level in 0..7 {
        for chunk in a.chunks_exact_mut(2 << level) {
            let (low, high) = chunk.split_at_mut(1 << level);
            for (x, y) in low.iter_mut().zip(high) {
                (*x, *y) = (*x + *y, *x - *y);
            }
        }
    }
}

fn main() {
    let word = |i: usize| (i as i32 + 1).wrapping_mul(0x6b43_a9b5).rotate_left(i as u32) as i16;
    let (mut integers, factors) = (std::array::from_fn(word), std::array::from_fn(|i| word(i + 500)));
    let mut floats = integers.map(|value| f32::from(value) / 1e4);
    indexed(&mut integers, std::hint::black_box(&factors));
    chunked(&mut floats);
    println!("{integers:?} {floats:?}");
}
