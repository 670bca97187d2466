//! The layer of `mix.c` and the program of `main.c`, in Rust.

#[inline(never)]
fn mix(s: &mut [u64; 16]) {
    let [x0, x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14, x15] = *s;
    *s = [
        x1 ^ x2 ^ x4 ^ x5 ^ x7 ^ x11,
        x0 ^ x1 ^ x2 ^ x3 ^ x7 ^ x8 ^ x9 ^ x10 ^ x15,
        x0 ^ x2 ^ x5 ^ x8 ^ x9 ^ x10 ^ x12 ^ x13 ^ x14,
        x0 ^ x1 ^ x3 ^ x4 ^ x6 ^ x7 ^ x11 ^ x14 ^ x15,
        x0 ^ x3 ^ x5 ^ x6 ^ x7 ^ x8 ^ x9 ^ x13,
        x0 ^ x1 ^ x2 ^ x3 ^ x5 ^ x6 ^ x8 ^ x9 ^ x11 ^ x14,
        x2 ^ x4 ^ x5 ^ x7 ^ x8 ^ x10 ^ x11 ^ x12 ^ x13,
        x0 ^ x1 ^ x2 ^ x3 ^ x6 ^ x10 ^ x11 ^ x12 ^ x14 ^ x15,
        x0 ^ x1 ^ x2 ^ x4 ^ x5 ^ x6 ^ x8 ^ x10 ^ x15,
        x1 ^ x3 ^ x4 ^ x6 ^ x12 ^ x14,
        x1 ^ x2 ^ x3 ^ x5 ^ x6 ^ x10 ^ x14,
        x0 ^ x3 ^ x4 ^ x6 ^ x10 ^ x14 ^ x15,
        x2 ^ x7 ^ x9 ^ x10 ^ x11 ^ x13 ^ x14,
        x0 ^ x1 ^ x2 ^ x4 ^ x8 ^ x10 ^ x11 ^ x12 ^ x14 ^ x15,
        x1 ^ x3 ^ x4 ^ x5 ^ x10 ^ x11 ^ x12 ^ x13 ^ x15,
        x0 ^ x4 ^ x7 ^ x10 ^ x12 ^ x15,
    ];
}

fn main() {
    let mut state = std::array::from_fn(|index| index as u64);
    for round in 0..1000 {
        for word in &mut state {
            *word = (*word ^ *word >> 29).wrapping_mul(0x9e3779b97f4a7c15).wrapping_add(round);
        }
        mix(&mut state);
    }
    println!("{:016x}", state[0]);
}
