//! Circuits in OpenQASM and Stim, read as programs.

use insitu_algebra::boolean::{Table, minimize_gates};
use insitu_algebra::emit::Function;
use insitu_algebra::ring::{Gf2, Integers};
use insitu_algebra::{Search, check, read, synthesize, synthesize_reordered};
use proptest::prelude::*;

use crate::support::{cases, matrices, over};

/// The rows of the circuit's matrix, or the message.
fn shown(text: &str, shape: Option<(usize, usize)>) -> String {
    let row = |row: &Vec<bool>| row.iter().map(|&bit| if bit { '1' } else { '0' }).collect::<String>();
    match read::program(&Gf2, text.as_bytes(), shape) {
        Ok(program) => program.matrix(&Gf2).unwrap().to_rows().iter().map(row).collect::<Vec<_>>().join(" "),
        Err(error) => error.to_string(),
    }
}

#[test]
fn gates_have_their_meaning() {
    for (text, rows) in [
        (
            "// a = b\nOPENQASM 2.0;\ninclude \"qelib1.inc\";\nqreg q[3];\ncx q[0],q[1];\ncx q[1],q[2];",
            "100 110 111",
        ),
        (
            "OPENQASM 3; qubit[2] q; qubit r; bit[1] c; /* cx q[0], r; */ cx q[1],\n r; barrier q, r;",
            "100 010 011",
        ),
        ("qreg a[2]; qreg b[2]; CX a, b; swap a[0], a[1];", "0100 1000 1010 0101"),
        ("qreg q[2]; reset q[0]; cx q[0], q[1];", "00 01"),
        ("# a comment\nCX 0 1 1 2", "100 110 111"),
        ("QUBIT_COORDS(0, 1) 2\nTICK\nXCZ 0 1", "110 010 001"),
        ("CXSWAP 0 1", "11 10"),
        ("CX 0 1\nSWAP 0 1", "11 10"),
        ("SWAPCX 0 1", "01 11"),
        ("SWAP 0 1\ncnot 0 1", "01 11"),
    ] {
        assert_eq!(shown(text, None), rows, "{text}");
    }
    assert_eq!(shown("CX 0 1", Some((3, 3))), "100 110 001");
    assert_eq!(shown("CX 0 2 1 2", Some((3, 2))), "10 01 11");
    assert_eq!(shown("qreg q[3]; cx q[2], q[0];", Some((2, 2))), "101 010 001");
}

#[test]
fn what_is_no_cnot_is_refused_by_name() {
    for (text, message) in [
        ("qreg q[2];\nh q[0];", "line 2, column 1: `h`"),
        ("qreg q[2]; rz(0.5) q[0];", "`rz`"),
        ("qreg q[2]; x q[0];", "not linear"),
        ("qreg q[2]; creg c[2]; if(c==1) cx q[0],q[1];", "`if`"),
        ("qreg q[2]; gate cx a,b { }", "`gate`"),
        ("qreg q[2]; cx q[0],q[2];", "`q[2]`"),
        ("qreg q[2]; cx q[0],q[0];", "a different qubit"),
        ("qreg q[2]; barrier q\ncx q[0],q[1];", "no such qubit"),
        ("qreg q[2]; qreg r[3]; cx q,r;", "of one size"),
        ("CX 0 1 2", "a different qubit"),
        ("CX rec[-1] 0", "the numbers of qubits"),
        ("CX 0 1\nM 0", "line 2, column 1: `M`"),
        ("REPEAT 2 {\nCX 0 1\n}", "`REPEAT`"),
    ] {
        assert!(shown(text, None).contains(message), "{text}: {}", shown(text, None));
    }
    assert!(read::program(&Integers, b"CX 0 1", None).unwrap_err().to_string().contains("--ring gf2"));
}

#[test]
fn a_circuit_of_toffoli_gates_is_read_back_and_inverted() {
    let table = Table::new(vec![5, 0, 3, 6, 1, 7, 4, 2]).unwrap();
    for permute in [false, true] {
        let circuit = minimize_gates(&table, &Search { work: 100_000, seed: 0, permute }).unwrap();
        let text = Function::permuted(&circuit).qasm().unwrap();
        assert_eq!(read::boolean_bits(text.as_bytes()), Ok(3));
        let again = read::permuted_boolean_program(text.as_bytes(), 3).unwrap();
        assert_eq!(again.check(&table), Ok(()));
    }
    let permuted = read::permuted_boolean_program(b"x0 ^= x1*x2; x2 ^= 1 + x0\nout x1 x2 x0", 3).unwrap();
    let inverse = permuted.inverse().unwrap();
    assert!((0..8).all(|state| inverse.run(permuted.run(state)) == state));
    assert!(read::permuted_boolean_program(b"x0 := x0*x1", 2).unwrap().inverse().is_err());
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn what_is_written_is_read_back(matrix in matrices(6, 1)) {
        let matrix = over(&Gf2, &matrix);
        for program in [synthesize(&Gf2, &matrix), synthesize_reordered(&Gf2, &matrix, true)] {
            let text = Function::linear(&Gf2, &program).unwrap().qasm().unwrap();
            let again = read::program(&Gf2, text.as_bytes(), None).unwrap();
            prop_assert_eq!(check(&Gf2, &again, &matrix), Ok(()), "{}", text);
        }
    }
}
