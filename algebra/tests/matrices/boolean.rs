//! Programs for Boolean maps.

use insitu_algebra::boolean::{Error, Method, Program, State, Table, synthesize};
use insitu_algebra::ring::BinaryField;
use insitu_algebra::{Ring, emit, read};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::cases;

const METHODS: [Method; 2] = [Method::Colouring, Method::Polynomial];

/// The program found, which is checked against the table and its bound.
fn checked(images: Vec<State>, method: Method, work: u64) -> Program {
    let table = Table::new(images).unwrap();
    let program = synthesize(&table, method, work, 0);
    assert_eq!(program.check(&table), Ok(()));
    assert_eq!(
        read::boolean_program(emit::boolean_text(&program).as_bytes(), table.bits()).as_ref(),
        Ok(&program)
    );
    match table.inverse() {
        Ok(inverse) => {
            assert!(program.assignments.len() < 2 * table.bits());
            assert_eq!(program.inverse().unwrap().check(&inverse), Ok(()));
        }
        Err(collision) => {
            assert!(program.assignments.len() <= 4 * table.bits() - 3);
            assert_eq!(program.inverse(), Err(collision));
        }
    }
    program
}

fn bijections() -> impl Strategy<Value = Vec<State>> {
    (1..=8u32).prop_flat_map(|bits| Just((0..1u16 << bits).collect::<Vec<State>>()).prop_shuffle())
}

/// Maps with any number of different images.
fn maps() -> impl Strategy<Value = Vec<State>> {
    (1..=7u32)
        .prop_flat_map(|bits| (Just(bits), 1..=1u16 << bits))
        .prop_flat_map(|(bits, range)| vec(0..range, 1usize << bits))
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn every_map_meets_its_bound(images in prop_oneof![bijections(), maps()], method in 0..2usize) {
        checked(images, METHODS[method], 400_000);
    }
}

#[test]
fn so_do_all_maps_on_two_bits() {
    for code in 0..256 {
        for method in METHODS {
            checked((0..4).map(|input| code >> (2 * input) & 3).collect(), method, 0);
        }
    }
}

#[test]
fn twelve_bits_are_the_limit() {
    let field = BinaryField::new(0x1009).unwrap();
    for method in METHODS {
        checked((0..4096).map(|x| field.inverse(&x).unwrap_or(0) as State).collect(), method, 0);
    }
    checked((0..4096).map(|x| field.mul(&x, &field.mul(&x, &x)) as State).collect(), Method::Colouring, 0);
    assert_eq!(Table::new(vec![0; 8192]), Err(Error::Length(8192)));
}

#[test]
fn the_free_choices_give_short_polynomials() {
    let affine = |x: State| (x ^ (x << 1 | x >> 7) ^ (x << 3 | x >> 5) ^ 0x63) & 255;
    for method in METHODS {
        assert_eq!(checked((0..256).map(affine).collect(), method, 0).counts().ands, 0);
    }
    let chi = |x: State| x ^ !(x >> 1 | x << 2) & (x >> 2 | x << 1) & 7;
    assert_eq!(checked((0..8).map(chi).collect(), Method::Colouring, 2_000_000).counts().ands, 3);
    let present = vec![12, 5, 6, 11, 9, 0, 10, 13, 3, 14, 15, 8, 4, 7, 1, 2];
    let operations = |work| {
        let counts = checked(present.clone(), Method::Colouring, work).counts();
        counts.xors + counts.ands
    };
    assert!(operations(50_000_000) < operations(0).min(26));
}

#[test]
fn a_simple_map_gets_a_simple_program() {
    let program = checked(vec![0, 0, 2, 3], Method::Colouring, 0);
    assert!(emit::boolean_text(&program).ends_with("bits\nx0 := x0*x1\n"));
}
