//! The rings that `--ring` names, and how programs are built in each.

use insitu_algebra::additions::Searchable;
use insitu_algebra::emit::Native;
use insitu_algebra::ring::{BinaryField, Float, Gf2, Integers, IntegersMod, Pivoting, Rationals, Word};
use insitu_algebra::{Matrix, Program, Search, integer, synthesize, synthesize_reordered};

/// The help text of `--ring`.
pub const HELP: &str = "The ring: gf2, z, q, z/N, u8, u16, u32, u64 (any of u1 to u128), f32, f64, or GF(2^k) \
                        as gf2/POLYNOMIAL, such as gf2/0x11b";

/// A ring chosen at run time.
#[derive(Clone, Debug)]
pub enum AnyRing {
    Gf2(Gf2),
    BinaryField(BinaryField),
    Integers(Integers),
    Rationals(Rationals),
    IntegersMod(IntegersMod),
    Word(Word),
    Float(Float),
}

/// Evaluates `$body` with `$ring` bound to the ring inside an [`AnyRing`].
macro_rules! with_ring {
    ($any:expr, $ring:ident => $body:expr) => {
        match $any {
            $crate::rings::AnyRing::Gf2($ring) => $body,
            $crate::rings::AnyRing::BinaryField($ring) => $body,
            $crate::rings::AnyRing::Integers($ring) => $body,
            $crate::rings::AnyRing::Rationals($ring) => $body,
            $crate::rings::AnyRing::IntegersMod($ring) => $body,
            $crate::rings::AnyRing::Word($ring) => $body,
            $crate::rings::AnyRing::Float($ring) => $body,
        }
    };
}
pub(crate) use with_ring;

impl std::str::FromStr for AnyRing {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let unknown =
            || "the rings are gf2, z, q, z/N, u8, u16, u32, u64, f32, f64 and gf2/POLYNOMIAL".to_owned();
        let name = name.to_ascii_lowercase();
        let ring = match name.split_once('/').unwrap_or((&name, "")) {
            ("gf2", "") => Ok(Self::Gf2(Gf2)),
            ("z" | "q" | "f32" | "f64", "") if name.ends_with('/') => return Err(unknown()),
            ("z", "") => Ok(Self::Integers(Integers)),
            ("q", "") => Ok(Self::Rationals(Rationals)),
            ("f32", "") => Ok(Self::Float(Float::Single)),
            ("f64", "") => Ok(Self::Float(Float::Double)),
            ("gf2", polynomial) => {
                let bits = natural(polynomial).and_then(|bits| bits.to_biguint());
                let bits = bits.ok_or("the polynomial is a number, such as 0x11b")?;
                let bits = bits.try_into().map_err(|_| "the polynomial's degree is above 64")?;
                return binary_field(bits).map(Self::BinaryField);
            }
            ("z", modulus) => {
                let modulus = natural(modulus.strip_suffix('z').unwrap_or(modulus));
                IntegersMod::new(modulus.ok_or("the modulus is a number, as in z/3329")?)
                    .map(Self::IntegersMod)
            }
            _ => Word::new(name.strip_prefix('u').and_then(|bits| bits.parse().ok()).ok_or_else(unknown)?)
                .map(Self::Word),
        };
        ring.map_err(|error| error.to_string())
    }
}

/// What `--ring` names where a map may also be Boolean.
#[derive(Clone)]
pub enum MapKind {
    Boolean,
    Linear(AnyRing),
}

impl std::str::FromStr for MapKind {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        if name == "boolean" { Ok(Self::Boolean) } else { name.parse().map(Self::Linear) }
    }
}

/// Ciphers' specifications often leave out the polynomial's leading term.
fn binary_field(polynomial: u128) -> Result<BinaryField, String> {
    BinaryField::new(polynomial).map_err(|error| {
        let wholes = [4, 8, 16, 32, 64].into_iter().map(|degree| 1 << degree).filter(|&top| top > polynomial);
        match wholes.map(|top| top | polynomial).find(|&whole| BinaryField::new(whole).is_ok()) {
            Some(whole) => format!("{error}; with its leading term it may be {whole:#x}"),
            None => error.to_string(),
        }
    })
}

type Integer = <Integers as insitu_algebra::Ring>::Element;

fn natural(text: &str) -> Option<Integer> {
    let (digits, radix) = text.strip_prefix("0x").map_or((text, 10), |digits| (digits, 16));
    Integer::parse_bytes(digits.as_bytes(), radix)
}

/// A ring that the program can work in.
pub trait Supported: Native + Searchable {
    /// The most rows, and the most columns, of a matrix.
    const LIMIT: usize;

    /// Programs with few assignments, of which the caller picks one.
    fn candidates(&self, matrix: &Matrix<Self::Element>, search: &Search) -> Vec<Program<Self::Element>>;

    /// The program to write if no goal is named, where the fewest assignments may take very many additions.
    fn balanced(&self, _matrix: &Matrix<Self::Element>, _search: &Search) -> Option<Program<Self::Element>> {
        None
    }

    /// The same map over GF(2), if XORs alone compute it.
    fn bit_matrix(&self, _matrix: &Matrix<Self::Element>) -> Option<Matrix<bool>> {
        None
    }
}

fn eliminations<R: Pivoting>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    search: &Search,
) -> Vec<Program<R::Element>> {
    let mut programs = vec![synthesize(ring, matrix), synthesize_reordered(ring, matrix, false)];
    programs.extend(search.permute.then(|| synthesize_reordered(ring, matrix, true)));
    programs
}

/// Implements [`Supported`] by elimination.
macro_rules! by_elimination {
    ($ring:ty, $limit:expr $(, $more:item)?) => {
        impl Supported for $ring {
            const LIMIT: usize = $limit;

            fn candidates(&self, matrix: &Matrix<Self::Element>, search: &Search) -> Vec<Program<Self::Element>> {
                eliminations(self, matrix, search)
            }

            $($more)?
        }
    };
}

by_elimination!(Word, 1024);
by_elimination!(Float, 1024);
by_elimination!(IntegersMod, 256);
by_elimination!(Rationals, 128);
by_elimination!(
    Gf2,
    2048,
    fn bit_matrix(&self, matrix: &Matrix<bool>) -> Option<Matrix<bool>> {
        Some(matrix.clone())
    }
);
by_elimination!(
    BinaryField,
    256,
    fn bit_matrix(&self, matrix: &Matrix<u64>) -> Option<Matrix<bool>> {
        Some(self.expand(matrix))
    }
);

impl Supported for Integers {
    const LIMIT: usize = 128;

    fn candidates(&self, matrix: &Matrix<Integer>, search: &Search) -> Vec<Program<Integer>> {
        vec![integer::synthesize(matrix, search)]
    }

    fn balanced(&self, matrix: &Matrix<Integer>, search: &Search) -> Option<Program<Integer>> {
        Some(integer::balanced(matrix, search))
    }
}
