//! Transposition and merging of arbitrary programs.

use insitu_algebra::ring::Word;
use insitu_algebra::{Assignment, Counts, Program, Ring, Slp, Term, check, check_slp};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::cases;

fn ring() -> Word {
    Word::new(64).unwrap()
}

/// Programs on up to eight registers, with temporaries, dead steps and repeated outputs.
fn programs() -> impl Strategy<Value = Program<u128>> {
    let step = (0..8usize, vec((-3..=3i64, any::<usize>()), 0..5));
    (1..=4usize, vec(step, 0..16), vec(any::<usize>(), 1..6)).prop_map(|(inputs, steps, outputs)| {
        let (mut program, mut defined) = (Program::new(inputs, 0), (0..inputs).collect::<Vec<_>>());
        for (target, terms) in steps {
            let terms = terms
                .iter()
                .map(|&(c, source)| Term::new(ring().integer(c), defined[source % defined.len()]));
            program.assignments.push(Assignment::new(&ring(), target, terms));
            defined.push(target);
        }
        program.outputs = outputs.iter().map(|output| defined[output % defined.len()]).collect();
        program
    })
}

/// Tellegen's count, for programs that use every input and have no empty step.
fn assert_counts(program: &Program<u128>, transposed: Counts) {
    let slp = program.to_slp();
    let is_used =
        |input| slp.outputs.contains(&input) || slp.steps.iter().flatten().any(|term| term.source == input);
    if (0..slp.inputs).all(is_used) && slp.steps.iter().all(|step| !step.is_empty()) {
        let counts = program.counts(&ring());
        assert_eq!(transposed.multiplications, counts.multiplications);
        assert_eq!(transposed.additions + program.inputs, counts.additions + program.outputs.len());
    }
}

proptest! {
    #![proptest_config(cases(3000))]

    #[test]
    fn both_kinds_of_program_transpose(mut program in programs()) {
        let (ring, matrix) = (ring(), program.matrix(&ring()).unwrap().transpose());
        assert_eq!(check(&ring, &program.transpose(&ring), &matrix), Ok(()));
        assert_eq!(check_slp(&ring, &program.to_slp().transpose(&ring), &matrix), Ok(()));
        program.drop_unused();
        assert_eq!(check(&ring, &program.transpose(&ring), &matrix), Ok(()));
        assert_counts(&program, program.transpose(&ring).counts(&ring));
        assert_counts(&program, program.to_slp().transpose(&ring).counts(&ring));
    }

    #[test]
    fn merging_keeps_the_map(program in programs()) {
        let (ring, mut merged, mut freely) = (ring(), program.clone(), program.clone());
        merged.merge(&ring);
        freely.merge_freely(&ring);
        assert_eq!([merged.matrix(&ring), freely.matrix(&ring)], [program.matrix(&ring), program.matrix(&ring)]);
        assert!(merged.assignments.windows(2).all(|pair| pair[0].target != pair[1].target));
        assert!(freely.counts(&ring).multiplications <= program.counts(&ring).multiplications);
    }
}

#[test]
fn a_sum_transposes_to_copies() {
    let mut sum = Slp::new(3);
    sum.outputs = vec![sum.push((0..3).map(|input| Term::new(1, input)).collect())];
    assert_eq!(sum.transpose(&ring()), Slp { inputs: 1, steps: Vec::new(), outputs: vec![0; 3] });
}
