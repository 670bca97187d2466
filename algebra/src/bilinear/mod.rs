//! In-place programs for accumulating bilinear products, c += P ((L a) ⊙ (R b)), after Dumas and Grenet,
//! "In-place accumulation of fast multiplication formulae".
//!
//! A program uses no temporary. It adds entries of `a` to each other until one holds the left factor of a product,
//! does the same in `b`, and prepares `c` so that what is added to one entry later spreads to all that need it. At
//! the end `a` and `b` are as they were. Rather than undo these steps after each product, the `search` goes from
//! one product's `basis` straight to the next's.
//!
//! ```
//! use insitu_algebra::{Matrix, bilinear, ring::Integers};
//!
//! let factors = Matrix::from_integers(&Integers, &[[1, 0], [1, 1], [0, 1]]);
//! let sums = Matrix::from_integers(&Integers, &[[1, 0, 0], [-1, 1, -1], [0, 0, 1]]);
//! let karatsuba = bilinear::Algorithm::new(factors.clone(), factors, sums)?;
//! let program = bilinear::synthesize(&Integers, &karatsuba, 1_000_000, 0).expect("the ring is Euclidean");
//! program.check(&Integers, &karatsuba)?;
//! assert_eq!(program.counts(&Integers).products, 3);
//! # Ok::<(), bilinear::Error>(())
//! ```

mod basis;
mod program;
mod search;

pub use program::{Algorithm, Array, Counts, Error, Program, Step};
pub use search::synthesize;
