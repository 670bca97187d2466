//! Firmware in Rust for the same board: it computes a block of ChaCha20 and checks it against RFC 8439.

#![no_std]
#![no_main]

use core::arch::asm;
use core::ffi::CStr;
use core::hint::black_box;

#[inline(always)]
fn quarter_round(x: &mut [u32; 16], [a, b, c, d]: [usize; 4]) {
    for (sum, term, turned, bits) in [(a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7)] {
        x[sum] = x[sum].wrapping_add(x[term]);
        x[turned] = (x[turned] ^ x[sum]).rotate_left(bits);
    }
}

#[inline(never)]
fn chacha20_block(input: &[u32; 16]) -> [u32; 16] {
    let mut x = *input;
    for _ in 0..10 {
        quarter_round(&mut x, [0, 4, 8, 12]);
        quarter_round(&mut x, [1, 5, 9, 13]);
        quarter_round(&mut x, [2, 6, 10, 14]);
        quarter_round(&mut x, [3, 7, 11, 15]);
        quarter_round(&mut x, [0, 5, 10, 15]);
        quarter_round(&mut x, [1, 6, 11, 12]);
        quarter_round(&mut x, [2, 7, 8, 13]);
        quarter_round(&mut x, [3, 4, 9, 14]);
    }
    core::array::from_fn(|index| x[index].wrapping_add(input[index]))
}

/// Prints a line and ends the emulator, by semihosting.
fn finish(message: &CStr) -> ! {
    const WRITE: u32 = 0x04;
    const EXIT: u32 = 0x18;
    const APPLICATION_EXIT: u32 = 0x20026;
    // SAFETY: the debugger only reads the string, and does not return from the second request.
    unsafe {
        asm!("bkpt 0xab", inout("r0") WRITE => _, in("r1") message.as_ptr());
        asm!("bkpt 0xab", in("r0") EXIT, in("r1") APPLICATION_EXIT, options(noreturn));
    }
}

#[unsafe(no_mangle)]
extern "C" fn reset() -> ! {
    let input = [
        0x61707865, 0x3320646e, 0x79622d32, 0x6b206574, 0x03020100, 0x07060504, 0x0b0a0908, 0x0f0e0d0c,
        0x13121110, 0x17161514, 0x1b1a1918, 0x1f1e1d1c, 0x00000001, 0x09000000, 0x4a000000, 0x00000000,
    ];
    let block = black_box(chacha20_block(black_box(&input)));
    let is_right = (block[0], block[15]) == (0xe4e7f110, 0x4e3c50a2);
    finish(if is_right { c"ChaCha20 block: correct\n" } else { c"ChaCha20 block: wrong\n" })
}

unsafe extern "C" {
    /// No function, but an address that `board.ld` defines.
    fn stack_top() -> !;
}

#[used]
#[unsafe(link_section = ".vectors")]
static VECTORS: [unsafe extern "C" fn() -> !; 2] = [stack_top, reset];

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    finish(c"panic\n")
}
