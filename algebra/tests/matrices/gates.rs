//! The search for reversible gates.

use insitu_algebra::boolean::{Counts, Table, minimize_gates};
use insitu_algebra::{Search, emit, read};
use proptest::prelude::*;

use crate::support::cases;

/// The counts of the circuit found, which is checked to be one of gates and to survive being printed and read.
fn counts(table: &Table, work: u64, permute: bool) -> Counts {
    let circuit = minimize_gates(table, &Search { work, seed: 0, permute }).unwrap();
    assert_eq!(circuit.check(table), Ok(()));
    assert!(permute || !circuit.is_permuted());
    for step in &circuit.program.assignments {
        assert!(
            matches!(step.monomials[..], [own, controls] if own == 1 << step.target && own & controls == 0)
        );
    }
    assert_eq!(
        read::permuted_boolean_program(emit::permuted_text(&circuit).as_bytes(), table.bits()).as_ref(),
        Ok(&circuit)
    );
    circuit.program.counts()
}

#[test]
fn ciphers_match_the_results_of_dorcis() {
    for (digits, xors, ands) in [
        ("c56b90ad3ef84712", 11, 4),
        ("1a4c6f392db7508e", 8, 4),
        ("c6901a2b385d4e7f", 10, 4),
        ("bf32ac916780e5d4", 15, 5),
    ] {
        let counts = counts(&read::table(digits.as_bytes(), true).unwrap().value, 12_000_000_000, true);
        assert!(counts.xors <= xors && counts.ands <= ands, "{digits}: {counts:?}");
    }
}

#[test]
fn chi_on_five_bits_takes_few_gates() {
    let rotated = |state: u16, by: u32| (state >> by | state << (5 - by)) & 31;
    let chi =
        Table::new((0..32).map(|state| state ^ !rotated(state, 1) & rotated(state, 2)).collect()).unwrap();
    let counts = counts(&chi, 200_000_000, true);
    assert!(counts.ands <= 8 && counts.xors <= 16, "{counts:?}");
}

proptest! {
    #![proptest_config(cases(60))]

    #[test]
    fn any_bijection_gets_a_circuit(images in (1..=5).prop_flat_map(|bits| Just(Vec::from_iter(0..1u16 << bits)).prop_shuffle()), permute: bool) {
        counts(&Table::new(images).unwrap(), 10_000_000, permute);
    }
}
