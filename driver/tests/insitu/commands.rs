//! The subcommands, their messages and their exit codes.

use std::fs;
use std::time::Duration;

use crate::{Folder, INSITU};

const AES: &str = "2 3 1 1\n1 2 3 1\n1 1 2 3\n3 1 1 2\n";

#[test]
fn what_synth_writes_verifies_and_transposes() {
    let folder = Folder::with(&[
        ("square", "0 1 1\n1 1 0\n1 1 1"),
        ("tall", "1 0\n1 1\n0 1"),
        ("wide", "0 1 1\n0 1 1"),
    ]);
    for ring in ["gf2", "z", "q", "z/12", "u8", "u16", "u32", "u64", "f32", "f64", "gf2/0x11b"] {
        for (file, option) in [("square", ""), ("square", "--inverse"), ("tall", "--transpose"), ("wide", "")]
        {
            let program = folder.insitu(&format!("synth {file} --ring {ring} --effort 1 {option}"), "");
            assert!(program.lines().all(|line| line.starts_with(['#', 'x'])), "{program}");
            assert!(
                folder
                    .insitu(&format!("verify - {file} --ring {ring} {option}"), &program)
                    .starts_with("correct")
            );
        }
        let program = folder.insitu(&format!("synth tall --ring {ring} --effort 1 --permute"), "");
        let transposed = folder.insitu(&format!("transpose - --ring {ring}"), &program);
        folder.insitu(&format!("verify - tall --ring {ring} --transpose"), &transposed);
    }
}

#[test]
fn inverses_of_stored_programs_verify() {
    let folder = Folder::with(&[("m", "0 1 1\n1 1 0\n1 1 1"), ("sbox", "c56b90ad3ef84712")]);
    for ring in ["gf2", "z", "q", "z/12", "u8", "f32", "gf2/0x11b"] {
        for options in ["", "--permute --emit json"] {
            let program = folder.insitu(&format!("synth m --ring {ring} --effort 1 {options}"), "");
            let inverse = folder.insitu(&format!("invert - --ring {ring}"), &program);
            folder.insitu(&format!("verify - m --ring {ring} --inverse"), &inverse);
            folder.insitu(&format!("verify - m --ring {ring}"), &folder.insitu("invert -", &inverse));
        }
    }
    for options in ["", "--emit json", "--minimize gates --permute"] {
        let program = folder.insitu(&format!("boolean sbox --effort 1 {options}"), "");
        folder.insitu("verify - sbox --ring boolean --inverse", &folder.insitu("invert -", &program));
    }
}

#[test]
fn circuits_are_verified_and_improved() {
    let folder = Folder::with(&[("m", "1 0 0\n1 1 0\n1 1 1")]);
    let circuit =
        folder.insitu("synth m --ring gf2 --minimize xors --effort 1 --from - --emit qasm", "CX 0 2 1 2 0 1");
    assert!(folder.insitu("verify - m --ring gf2", &circuit).contains("2 XORs"));
    folder.insitu("verify - m --ring gf2 --inverse", &folder.insitu("invert -", &circuit));
}

#[test]
fn a_note_tells_when_working_in_place_is_costly() {
    // Each row has two entries, but putting 80 outputs in their places takes swaps.
    let entry =
        |row: usize, column: usize| u8::from(column == (7 * row + 1) % 80 || column == (11 * row + 2) % 80);
    let matrix = format!("{:?}", insitu_algebra::Matrix::from_fn(80, 80, entry).to_rows());
    let (code, _, note) = Folder::with(&[]).run(INSITU, "synth - --ring gf2", &matrix);
    assert!(code == 0 && note.contains("--keep-inputs") && note.contains("at most 80 "), "{note}");
}

#[test]
fn text_and_json_start_with_the_counts() {
    let folder = Folder::with(&[]);
    let text = "# 2 assignments, 2 additions, 4 multiplications\n# ring q, 2 inputs, 2 outputs\n\
                x0 := 2*x0 + 3*x1\nx1 := 5/2*x0 - 1/2*x1\n";
    assert_eq!(folder.insitu("synth - --ring q", "2 3\n5 7"), text);
    assert!(folder.insitu("synth - --ring q --permute", "0 1\n1 0").ends_with("outputs\nout x1 x0\n"));
    let json = folder.insitu("synth - --ring q --emit json", "2 3\n5 7");
    assert!(json.starts_with("{\n  \"counts\""));
    let json: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(json["counts"]["multiplications"], 4);
    assert_eq!(json["assignments"][1]["terms"][0], serde_json::json!({"coefficient": "5/2", "source": 0}));
    let json: serde_json::Value =
        serde_json::from_str(&folder.insitu("boolean - --emit json", "0 0 2 3")).unwrap();
    assert_eq!(json["assignments"], serde_json::json!([{"target": 0, "monomials": [[0, 1]]}]));
}

#[test]
fn xors_depend_on_the_seed_but_not_on_the_threads() {
    let folder = Folder::with(&[("aes", AES), ("transposed", "2 1 1 3\n3 2 1 1\n1 3 2 1\n1 1 3 2")]);
    let synth = |options| {
        folder.insitu(&format!("synth aes --ring gf2/0x13 --minimize xors --effort 1 {options}"), "")
    };
    let program = synth("--permute --threads 1");
    assert_eq!(program, synth("--permute --threads 3"));
    assert_ne!(program, synth("--permute --seed 1"));
    folder.insitu("verify - aes --ring gf2/0x13 --bits", &program);
    let inverse = synth("--inverse --transpose");
    assert!(!inverse.contains("out "));
    folder.insitu("verify - transposed --ring gf2/0x13 --bits --inverse", &inverse);
}

#[test]
fn ctrl_c_prints_the_best_program_so_far() {
    let folder = Folder::with(&[("aes", AES)]);
    let child = folder
        .command(INSITU, "synth aes --ring gf2/0x11b --minimize xors --permute --effort 3")
        .spawn()
        .unwrap();
    let catches_interrupt = || {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
        assert!(!status.contains("zombie"));
        u128::from_str_radix(caught.trim(), 16).unwrap() & 2 != 0
    };
    while !catches_interrupt() {
        std::thread::sleep(Duration::from_millis(50));
    }
    folder.quietly("sh", "-s", &format!("kill -INT {}", child.id()));
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("interrupted"));
    folder.insitu("verify - aes --ring gf2/0x11b --bits", &String::from_utf8_lossy(&output.stdout));
}

#[test]
fn boolean_programs_verify() {
    let folder = Folder::with(&[("sbox", "c56b90ad3ef84712")]);
    for (method, option) in [("colouring", ""), ("polynomial", "--inverse")] {
        let program = folder.insitu(&format!("boolean sbox --effort 1 --method {method} {option}"), "");
        assert!(program.lines().filter(|line| !line.starts_with('#')).count() <= 7);
        folder.insitu(&format!("verify - sbox --ring boolean {option}"), &program);
    }
}

#[test]
fn failures_name_their_cause_and_leave_the_output_alone() {
    let large = "0 ".repeat(129);
    let folder = Folder::with(&[("m", "2 3\n4 7"), ("table", "0 1 3 2"), ("kept", "as it was")]);
    for (arguments, input, code, message) in [
        (
            "verify - m --ring z",
            "x0 := 2*x0 + 3*x1\nx1 := 2*x0",
            1,
            "row 1, column 1: the program gives 6, the matrix has 7",
        ),
        ("verify - m --ring z", "# 1 input, 1 output", 1, "a 1x1 matrix, but the matrix is 2x2"),
        (
            "verify - m --ring z --inverse",
            "x0 := x0",
            1,
            "row 0, column 0: the program times the matrix has 2",
        ),
        ("verify - table --ring boolean", "x0 := x0 + 1", 1, "input 0: the program gives 1, the table has 0"),
        ("synth m --ring z --inverse -o kept", "", 1, "the determinant 2 is not a unit in z"),
        ("synth m --ring u8 --inverse -o kept", "", 1, "the determinant 2 is not a unit in u8"),
        ("synth - --ring f64 --inverse -o kept", ".1 .2 .3\n.4 .5 .6\n.7 .8 .9", 1, "there is no inverse"),
        ("synth - --ring gf2 --inverse --minimize xors", "1 1\n1 1", 1, "the determinant 0"),
        ("synth - --ring q --inverse", "1 2", 1, "1x2, not square"),
        ("synth - --ring q -o kept", "1 2\n3 ?", 1, "standard input: line 2, column 3"),
        ("synth - --ring q", &large, 1, "limit of 128 rows"),
        ("synth missing --ring q", "", 1, "cannot read missing"),
        ("synth m --ring q -o no/such/folder", "", 1, "cannot write no/such/folder"),
        ("synth m --ring u128 --emit c -o kept", "", 1, "at most 64 bits"),
        ("boolean - --inverse -o kept", "0 1 1 2", 1, "1 and 2 both map to 1"),
        ("transpose - --ring q -o kept", "x0 := y", 1, "line 1, column 7"),
        ("invert - --ring z -o kept", "x0 := 2*x0 + x1", 1, "the determinant 2 is not a unit"),
        ("invert - --ring q", "t = x0; x0 = x1; x1 = t", 1, "only an in-situ program"),
        ("invert - --ring boolean", "x0 := x0*x1", 1, "insitu: there is no inverse: 0 and 1"),
        ("invert -", "x0 := x0 + x1", 2, "pass --ring"),
        ("synth m", "", 2, "--ring"),
        ("synth m --ring z/1", "", 2, "at least 2"),
        ("synth m --ring gf2/0x100", "", 2, "reducible"),
        ("synth m --ring gf2/0x1b", "", 2, "it may be 0x11b"),
        ("synth m --ring gf2/0x100000000000000000000000000000087", "", 2, "above 64"),
        ("verify - m --ring gf2/0x11b", "# ring gf2, 16 inputs, 16 outputs", 1, "takes --bits"),
        ("flags --set efort=1", "", 2, "no option 'efort'; the options are mode, effort"),
        ("flags --set effort=9", "", 2, "takes 1|2|3"),
        ("signatures - f", "define void @_Z1fv() { ret void }", 1, "give its symbol: _Z1fv"),
        ("synth m --ring reals", "", 2, "the rings are"),
        ("synth m --ring q --effort 4", "", 2, "--effort"),
        ("synth m --ring q --minimize xors", "", 2, "needs --ring gf2"),
        ("synth m --ring q --name fn", "", 2, "reserves"),
        ("verify - - --ring q", "", 2, "only one"),
    ] {
        let (found, out, err) = folder.run(INSITU, arguments, input);
        assert!(found == code && out.is_empty() && err.contains(message), "{arguments}: {found} {err}");
    }
    assert_eq!(fs::read_to_string(folder.path("kept")).unwrap(), "as it was");
}
