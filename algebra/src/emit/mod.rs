//! Programs as text and as source code, each headed by its operation counts.
//!
//! A program first becomes a [`Function`]: sums of products on one machine type. C, Rust, LLVM IR, Verilog and OpenQASM are printed
//! from that. The function takes an array of as many values as the program has registers, finds input `j` at
//! index `j`, and leaves output `i` at index `i`.
//!
//! ```
//! use insitu_algebra::{Matrix, emit, ring::Word, synthesize};
//!
//! let ring = Word::new(32)?;
//! let program = synthesize(&ring, &Matrix::from_integers(&ring, &[[1, 1], [1, -1]]));
//! assert!(emit::text(&ring, &program).ends_with("x0 := x0 + x1\nx1 := x0 - 2*x1\n"));
//! assert!(emit::Function::linear(&ring, &program)?.c("butterfly").contains("void butterfly(uint32_t x[2])"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bilinear;
mod c;
mod function;
mod llvm;
mod machine;
mod qasm;
mod rust;
mod text;
mod verilog;

pub use bilinear::{bilinear_c, bilinear_text};
pub use function::Function;
pub use machine::{Arithmetic, Constant, Native, NotNative};
pub use text::{boolean_summary, boolean_text, permuted_text, summary, text};
