//! Program text (`statements`) or a `circuit`, with its coefficients taken into a ring.
//!
//! A comment with the words `3 inputs, 2 outputs` gives the shape. Without one, the caller's shape is used, and
//! without that it is guessed.

use super::error::{Error, Position, Problem};
use super::listing::{Listing, Product, Register, Shape};
use super::source::decode;
use super::token::excerpt;
use super::{MOST_PROGRAM_BYTES, circuit, number, statements};
use crate::{Assignment, Program, Ring, Term, boolean};

/// The most inputs, and the most outputs, of a program.
const LONGEST_SIDE: usize = 2048;

/// Reads a linear program. `shape` is the numbers of outputs and inputs to assume if the text does not say.
pub fn program<R: Ring>(
    ring: &R,
    bytes: &[u8],
    shape: Option<(usize, usize)>,
) -> Result<Program<R::Element>, Error> {
    let text = decode(bytes, MOST_PROGRAM_BYTES)?;
    let shape = shape.map(|(outputs, inputs)| Shape { outputs, inputs });
    let adds_as_xor = ring.is_zero(&ring.add(&ring.one(), &ring.one()));
    let listing = match circuit::listing(&text, shape, true)? {
        Some(_) if !adds_as_xor => {
            return Err(Position::START.error(Problem::Expected("--ring gf2 for a circuit of CNOT gates")));
        }
        Some(listing) => listing,
        None => statements::listing(&text, shape)?,
    };
    let Shape { outputs, inputs } = listing.shape.map_or_else(|| listing.guess_shape(), Ok)?;
    if let Some(place) = listing.xor.filter(|_| !adds_as_xor) {
        return Err(place.error(Problem::Unsupported {
            what: "^".into(),
            why: "an XOR is linear only over gf2 and its extensions",
        }));
    }
    if inputs.max(listing.outputs.as_ref().map_or(outputs, Vec::len)) > LONGEST_SIDE {
        return Err(Position::START.error(Problem::LargeMatrix(LONGEST_SIDE)));
    }
    let in_order = || (0..outputs).map(|number| Register { number, place: Position::START }).collect();
    let ends = listing.outputs.clone().unwrap_or_else(in_order);
    if let Some(read) = listing.unwritten(&ends).iter().find(|read| read.number >= inputs) {
        return Err(read.place.error(Problem::Undefined(read.number)));
    }
    let mut program =
        Program { inputs, assignments: Vec::new(), outputs: ends.iter().map(|end| end.number).collect() };
    for statement in &listing.statements {
        let terms = statement.products.iter().filter_map(|product| term(ring, product).transpose());
        program.assignments.push(Assignment::new(
            ring,
            statement.target.number,
            terms.collect::<Result<Vec<_>, _>>()?,
        ));
    }
    Ok(program)
}

/// The product of the numbers. A quotient of two is one fraction, so that `4/2` is an integer.
fn coefficient<R: Ring>(ring: &R, product: &Product<'_>) -> Result<R::Element, Error> {
    let mut coefficient = if product.negative { ring.neg(&ring.one()) } else { ring.one() };
    for fraction in product.factors.chunk_by(|factor, next| !factor.divides && next.divides) {
        let text = match fraction {
            [only] if !only.divides => only.text.to_owned(),
            [only] => format!("1/{}", only.text),
            _ => fraction.iter().map(|factor| factor.text).collect::<Vec<_>>().join("/"),
        };
        let number = number::parse(&text, false).map_err(|problem| product.place.error(problem))?;
        let element = ring
            .element(&number)
            .ok_or_else(|| product.place.error(Problem::NotInRing(excerpt(&text), ring.to_string())))?;
        coefficient = ring.mul(&coefficient, &element);
    }
    Ok(coefficient)
}

fn term<R: Ring>(ring: &R, product: &Product<'_>) -> Result<Option<Term<R::Element>>, Error> {
    let coefficient = coefficient(ring, product)?;
    match product.registers[..] {
        [source] => Ok(Some(Term::new(coefficient, source.number))),
        [] if ring.is_zero(&coefficient) => Ok(None),
        _ => Err(product.place.error(Problem::Expected("a linear term, with exactly one register"))),
    }
}

fn boolean_listing(text: &str, shape: Option<Shape>) -> Result<Listing<'_>, Error> {
    circuit::listing(text, shape, false)?.map_or_else(|| statements::listing(text, shape), Ok)
}

/// The bits of a Boolean program that comes without its table: those of its heading, or else of its registers.
pub fn boolean_bits(bytes: &[u8]) -> Result<usize, Error> {
    let text = decode(bytes, MOST_PROGRAM_BYTES)?;
    let stated = |line: &str| line.split_once("Boolean map on ")?.1.split_whitespace().next()?.parse().ok();
    let listing = boolean_listing(&text, None)?;
    let bits = match text.lines().find_map(stated) {
        Some(bits) => bits,
        None => listing.shape.map_or_else(|| listing.guess_shape(), Ok)?.outputs,
    };
    if (1..=boolean::MOST_BITS).contains(&bits) {
        Ok(bits)
    } else {
        Err(Position::START.error(Problem::Register(boolean::MOST_BITS)))
    }
}

/// Reads a program of polynomials on this many bits, whose output `i` ends in register `i`.
pub fn boolean_program(bytes: &[u8], bits: usize) -> Result<boolean::Program, Error> {
    let permuted = permuted_boolean_program(bytes, bits)?;
    if permuted.is_permuted() {
        return Err(Position::START.error(Problem::Expected("no `out` line in a Boolean program")));
    }
    Ok(permuted.program)
}

/// Reads a program of polynomials on this many bits, whose outputs may end in any registers.
pub fn permuted_boolean_program(bytes: &[u8], bits: usize) -> Result<boolean::Permuted, Error> {
    let text = decode(bytes, MOST_PROGRAM_BYTES)?;
    let listing = boolean_listing(&text, Some(Shape { outputs: bits, inputs: bits }))?;
    let limit = bits.min(boolean::MOST_BITS);
    let checked = |register: &Register| {
        Some(register.number)
            .filter(|&number| number < limit)
            .ok_or(register.place.error(Problem::Register(limit)))
    };
    let mut assignments = Vec::new();
    for statement in &listing.statements {
        let mut monomials = Vec::new();
        for product in &statement.products {
            let monomial =
                product.registers.iter().try_fold(0, |set, register| Ok(set | 1 << checked(register)?))?;
            monomials.extend(coefficient(&crate::ring::Gf2, product)?.then_some(monomial));
        }
        assignments.push(boolean::Assignment { target: checked(&statement.target)?, monomials });
    }
    let outputs = match &listing.outputs {
        Some(ends) if ends.len() != bits => {
            return Err(ends[0].place.error(Problem::Count {
                what: "outputs",
                found: ends.len(),
                expected: bits,
            }));
        }
        Some(ends) => ends.iter().map(checked).collect::<Result<_, _>>()?,
        None => (0..bits).collect(),
    };
    Ok(boolean::Permuted { program: boolean::Program { bits, assignments }, outputs })
}
