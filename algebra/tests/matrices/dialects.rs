//! The same characters mean different things in different dialects. Each file is read in its own, or refused.

use insitu_algebra::Ring;
use insitu_algebra::read::{self, Options};
use insitu_algebra::ring::{BinaryField, Gf2, Rationals};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::reading::shown;
use crate::support::cases;

/// Each text gives these rows, or a message with these words.
fn assert_outcomes(ring: &impl Ring, cases: &[(&str, &str)]) {
    let is_expected = |found: &str, expected: &str| {
        found == expected
            || found.starts_with("line ")
                && !expected.starts_with(|c: char| c.is_ascii_digit() || c == '-')
                && found.contains(expected)
    };
    let found = cases.iter().map(|&(text, expected)| (text, expected, shown(ring, text)));
    let wrong: Vec<_> = found.filter(|(_, expected, found)| !is_expected(found, expected)).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn cells_are_neither_split_nor_moved() {
    assert_outcomes(
        &Rationals,
        &[
            ("1\t\t3\n\t5\t6", "column 4: expected an entry in the empty cell"),
            ("1\t\t3\n4\t\t6", "empty cell"),
            ("1\t\t3\n4\t5\t6", "empty cell"),
            ("u,v,w\n1,2,\n3,4,", "column 5: expected entries in the column"),
            ("1\t\n\t4", "empty cell"),
            ("u\tv\tw\n1\t2\t\n\t5\t6", "empty cell"),
            ("r\t1\t\t3\ns\t\t5\t6", "empty cell"),
            ("\"1\"\t\"\"\t\"3\"\n\"\"\t\"5\"\t\"6\"", "empty cell"),
            ("| 1 | 2 |   |\n|   | 5 | 6 |", "missing"),
            ("1\t2\t3\n-\t-\t-\n4\t5\t6", "`-`"),
            ("\t1\t2\n\t3\t4", "1 2; 3 4"),
            ("1\t\t2\t\t3\n4\t\t5\t\t6", "1 2 3; 4 5 6"),
            ("1\t\t2\n123456789\t4", "1 2; 123456789 4"),
            ("1 2\t3\n4\t5 6", "1 2 3; 4 5 6"),
            ("\t0\t1\n0\t5\t6\n1\t7\t8", "5 6; 7 8"),
            ("1 200\t3 400\n5 600\t7 800", "`1 200`"),
            ("| 1 200 | 3 400 |", "`1 200`"),
            ("\"1 2\",\"3 4\"", "one entry in a quoted cell"),
            ("1 200, -3 400", "`1 200`"),
            ("1 1/2\t2 1/4", "`1 1/2`"),
            ("1\u{202f}200 3\u{202f}400", "one entry or several"),
            ("1\u{a0}200\n3\u{a0}400", "1 200; 3 400"),
            ("\"1,2,3\"\n\"4,5,6\"", "1 2 3; 4 5 6"),
            ("\"1,2\n3,4", "quotes at both ends"),
            ("\"share, %\",\"say \"\"b\"\"\"\n1,2 # a \" and a ,\n3,4", "1 2; 3 4"),
            ("col 1,col 2\n1,2\n3,4", "1 2; 3 4"),
            ("[[\"1,5\", \"2,5\"]]", "comma may"),
            ("[\"1 2\", \"3 4\"]", "`1 2`"),
        ],
    );
}

#[test]
fn decimal_commas_are_read_where_the_delimiter_shows_them() {
    assert_outcomes(
        &Rationals,
        &[
            ("\u{feff}1,5;2,0\r\n-0,25;4,0\r\n", "3/2 2; -1/4 4"),
            ("\"1,5\",\"2,0\"\n\"-0,25\", \"4,0\"", "3/2 2; -1/4 4"),
            ("'1,5','2,0'\n'-0,25','4,0'", "3/2 2; -1/4 4"),
            ("1,5\t2\n-2,5E-01\t4", "3/2 2; -1/4 4"),
            ("sep=;\n;u;v\nr;1,5;2\ns;-0,25;4", "3/2 2; -1/4 4"),
            ("in;out\n1,5;2,5", "3/2 5/2"),
            ("1,125;2\n3;4", "9/8 2; 3 4"),
            ("1,2;\n3,4;", "1 2; 3 4"),
            ("\"1,125\",2\n3,4", "comma may"),
            ("1,125\t2\n3\t4", "comma may"),
            ("1.234,5;2\n3;4", "comma may"),
            ("1,5;1.200\n3;4", "comma may"),
            ("\"1,5\"\n\"2,5\"", "comma may"),
        ],
    );
}

#[test]
fn code_is_read_as_its_language_reads_it() {
    assert_outcomes(
        &Rationals,
        &[
            ("- [1, 2]\n- [-3, 4]", "1 2; -3 4"),
            ("---\nmatrix:\n  - [1,\n     2]\n  - [3, 4]\n...", "1 2; 3 4"),
            ("- - 1\n  - -2\n- - 3\n  - 4", "1 -2; 3 4"),
            ("-\n  - 1\n  - 2\n-\n  - 3\n  - 4", "1 2; 3 4"),
            ("- [1, 2]", "1 2"),
            ("- [1 2; 3 4]", "-1 -2; -3 -4"),
            ("- [1, 2]\n[3, 4]", "YAML"),
            ("- [[1, 2], [3, 4]]", "YAML"),
            ("{{1, 2}, {3, 4}} // Transpose", "1 3; 2 4"),
            ("m = 2*{{1, 2}, {3, 4}}//Transpose // MatrixForm;", "2 6; 4 8"),
            ("{{1, 2}, {3, 4}} // Inverse", "`Inverse`"),
            ("{{1, 2}, {3, 4}} // Mod[#, 2] &", "`Mod`"),
            ("{{1, 2}, // First\n {3, 4}}; // Transpose", "1 2; 3 4"),
            ("{{1, 2}, {3, 4}} // The matrix", "1 2; 3 4"),
            ("np.array([[1, 2], [3, 4]]) % prime", "`%`"),
            ("np.array([[1, 2], [3, 4]]).T // scale", "`//`"),
            ("[[1, 2], [3, 4]] % 3 # reduced", "`%`"),
            ("int m[][2] = {\n#if 0\n{9, 9},\n#endif\n{1, 2},\n};", "1 2"),
            (
                "{\n#if 1\n{1, 2},\n# if 0\n{8, 8},\n# else\n{3, 4},\n# endif\n#elif X\n{9, 9},\n#endif\n}",
                "1 2; 3 4",
            ),
            ("#ifndef M_H\n#define M_H\n#include <stdint.h>\nint m[1][2] = {{1, 2}};\n#endif", "1 2"),
            ("{\n{1, 2},\n#ifdef BIG\n{9, 9},\n#endif\n}", "`#ifdef BIG`"),
            ("{\n{1, 2},\n#include \"more.inc\"\n}", "`#include"),
            ("1 2\n# if 0 is meant, write it\n3 4", "1 2; 3 4"),
            ("1 2\n/* 3 4\n5 6", "the end of this block comment"),
            ("[1 2\n%{\n9 9\n%}\n3 4]", "1 2; 3 4"),
            ("[1 #= 9 =# 2\n#=\n9 9\n=#\n3 4]", "1 2; 3 4"),
            ("1 2\n#if 0\n9 9", "`#endif`"),
            ("[[1, 2],\n#[cfg(test)]\n[3, 4]]", "`#[cfg(test)]`"),
            ("[1; 4;; 2; 5]", "1 2; 4 5"),
            ("[1;; 2;; 3]", "1 2 3"),
            ("[1\n4;;\n2\n5]", "1 2; 4 5"),
            ("[1; 4;;]", "1; 4"),
            ("[1 2;;\n3 4]", "`;;`"),
            ("[1 2;;; 3 4]", "`;;`"),
            ("Eigen::Matrix2d m;\nm << 1, 2,\n     3, 4;", "1 2; 3 4"),
            ("Matrix<int, 2, 3> m; m << 1, 2, 3, 4, 5, 6;", "1 2 3; 4 5 6"),
            ("MatrixXf m(3, 1);\nm <<\n1, 2, 3;", "1; 2; 3"),
            ("m << 1, 2,\n3, 4;", "1 2; 3 4"),
            ("m << 1, 2, 3, 4;", "a declaration"),
            ("Matrix3d m;\nm << 1, 2,\n3, 4;", "announces 9"),
            ("Matrix2d m;\nm << 1/2, 2, 3, 4;", "C rounds"),
            ("Matrix2d m;\nm << 1, 2, 3, 4;\nm *= 2;", "`m`"),
        ],
    );
}

#[test]
fn a_line_that_may_be_a_row_is_no_title() {
    assert_outcomes(
        &Rationals,
        &[
            ("first 1 2\n3 4\n5 6", "may be a row"),
            ("size = 2 2\n1 2\n3 4", "may be a row"),
            ("one 1 and two 2\n3 4", "may be a row"),
            ("1 missing missing\n4 5 6", "may be a row"),
            ("> 1 2\n> 3 4", "no prompt"),
            ("> [1 2]\n[3 4]", "no prompt"),
            ("row [1, 2] =\n[3, 4]", "inside a declaration"),
            (">>> A[0:2, 0:2]\n[[1 2]\n [3 4]]", "1 2; 3 4"),
            ("> m[1:2, 1:2]\n     [,1] [,2]\n[1,] 1 2\n[2,] 3 4", "1 2; 3 4"),
            ("julia> [1 2; 3 4]\n2×2 Matrix{Int64}:\n 1 2\n 3 4", "1 2; 3 4"),
            ("Some report,,\n,,\nin0,in1,in2\n1,2,3", "1 2 3"),
            ("> 1 2\n3 4", "no prompt"),
            ("The 2 by 2 matrix, as it was saved on 2024-01-05 10:30\n1 2\n3 4", "1 2; 3 4"),
        ],
    );
}

#[test]
fn groups_of_bits_are_not_taken_modulo_two() {
    assert_outcomes(
        &Gf2,
        &[
            ("1010 1110\n1001 1111", "1 0 1 0 1 1 1 0; 1 0 0 1 1 1 1 1"),
            ("[011 1]\n[100 0]", "0 1 1 1; 1 0 0 0"),
            ("10 11\n11 10", "row of bits"),
            ("[\"1010\", \"0110\"]", "row of bits"),
            ("2 8\n1010 1110\n1001 1111", "row of bits"),
            ("1010_1110\n1001_1111", "row of bits"),
            ("10101110 1\n10011111 0", "row of bits"),
            ("10 1\n0 11", "0 1; 0 1"),
            ("01 00\n00 01", "1 0; 0 1"),
        ],
    );
    assert_outcomes(&Rationals, &[("0110 1110\n1001 1111", "row of bits"), ("1010 1110", "1010 1110")]);
}

#[test]
fn an_alist_must_agree_with_itself() {
    assert_outcomes(
        &Gf2,
        &[
            ("3 2\n2 2\n1 1 2\n2 2\n1 0\n2 0\n1 2\n1 3\n2 3", "1 0 1; 0 1 1"),
            ("3 2\n2 2\n1 0 2\n2 1\n1\n\n1 2\n1 3\n3", "1 0 1; 0 0 1"),
            ("2 2\n2 2\n1 2\n2 1\n1 0\n1 2\n1 2\n2 0", "1 1; 0 1"),
            ("2 2\n1 0\n0 1\n1 1\n0 1", "0 0; 1 0; 0 1; 1 1; 0 1"),
            ("3 2\n2 2\n1 1 2\n2 2\n1 0\n2 0\n1 2\n2 3\n2 3", "both its row and its column"),
            ("3 2\n2 2\n1 1 2\n2 2\n3 0\n2 0\n1 2\n1 3\n2 3", "from 1 to 2"),
            ("3 2\n2 2\n1 1 2\n2 2\n1 0\n2 0\n1 2\n1 3", "this many indices"),
        ],
    );
}

#[test]
fn polynomials_are_evaluated_in_the_field() {
    assert_outcomes(
        &BinaryField::new(0x11b).unwrap(),
        &[
            ("[    a a + 1]\n[    1   a^2]", "2 3; 1 4"),
            ("x + 1   1\n0   x^2 + x", "3 1; 0 6"),
            ("z8^8,z8^-1\nz8*(z8+1),1/z8", "0x1b 0x8d; 6 0x8d"),
            ("[$.1 1]\n[1 $.1^2]", "2 1; 1 4"),
            ("u8 m[n][n] = {{2, 3}, {1, 1}};", "2 3; 1 1"),
            ("w 1\n1 w", "2 1; 1 2"),
            ("m = matrix(F, 2, 2, [g, g**2, g^255, 0])", "2 4; 1 0"),
            ("\\begin{pmatrix}\\alpha & \\alpha^{2}+1\\\\1 & 0\\end{pmatrix}", "2 5; 1 0"),
            ("{{α, 1}, {α^2, 1 + α}}", "2 1; 4 3"),
            ("u,v,w\n1,2,3", "1 2 3"),
            ("a 1\n1 a", "hexadecimal digit or the field's generator"),
            ("[x^2 3]", "the coefficients"),
            ("[x^2 y]", "`x^2`"),
            ("[x^(x+1) 1]", "whole exponent"),
            ("[1/(x+x) 1]", "`x` divides by zero"),
        ],
    );
    assert_outcomes(&Rationals, &[("[a a + 1]\n[1 a^2]", "need --ring gf2/POLYNOMIAL")]);
}

/// What stands before the matrix, before each row, between entries, after each row, between rows, and at the end.
/// `R` and `C` stand for the numbers of rows and columns.
const LAYOUTS: [[&str; 6]; 18] = [
    ["", "", " ", "", "\n", ""],
    ["", "", "\t", "", "\n", "\n"],
    ["", "", ",", "", "\r\n", ""],
    ["", "", ";", "", "\n", ""],
    ["", "\"", "\",\"", "\"", "\n", ""],
    ["", "| ", " | ", " |", "\n", ""],
    ["", "[", " ", "]", "\n", ""],
    ["", "- [", ", ", "]", "\n", ""],
    ["", "- - ", "\n  - ", "", "\n", ""],
    ["[", "", " ", "", "; ", "]"],
    ["[", "[", ", ", "]", ",\n", "]"],
    ["np.array([", "[", ", ", "]", ",\n", "])"],
    ["{", "{", ", ", "}", ", ", "} // MatrixForm"],
    ["int m[R][C] = {\n#if 0\n{7},\n#endif\n", "{", ", ", "}", ",\n", "\n};"],
    ["MatrixXd m(R, C);\nm << ", "", ", ", "", ",\n", ";"],
    ["\\begin{pmatrix}\n", "", " & ", "", " \\\\\n", "\n\\end{pmatrix}"],
    ["R×C Matrix{Float64}:\n", " ", "  ", "", "\n", ""],
    ["Matrix(QQ, R, C, [", "", ", ", "", ", ", "])"],
];

/// None of these is a number, a sign or the marker of a comment, which would make the text another matrix.
const STRAYS: [&str; 24] = [
    "word",
    "two words",
    "x",
    "é",
    "?",
    "!",
    "@",
    "<<",
    ">",
    "=",
    ":",
    "~",
    "\\",
    "&",
    "|",
    "_",
    "..",
    ";;",
    "(",
    "]",
    "\"",
    "\t",
    "n/a",
    "->",
];

/// The text in pieces, between which a stray token may go. Entries are quarters.
fn pieces(layout: usize, rows: &[Vec<i32>], has_decimal_commas: bool) -> Vec<String> {
    let [start, row_start, between, row_end, between_rows, end] = LAYOUTS[layout];
    let has_decimal_commas = has_decimal_commas && matches!(between, "\t" | ";" | " | " | "\",\"");
    let sizes = start.replace('R', &rows.len().to_string()).replace('C', &rows[0].len().to_string());
    let mut pieces = vec![sizes];
    for (index, row) in rows.iter().enumerate() {
        pieces.extend([if index > 0 { between_rows } else { "" }.into(), row_start.into()]);
        for (index, &entry) in row.iter().enumerate() {
            let entry = (f64::from(entry) / 4.0).to_string();
            pieces.push(if index > 0 { between } else { "" }.into());
            pieces.push(if has_decimal_commas { entry.replace('.', ",") } else { entry });
        }
        pieces.push(row_end.into());
    }
    pieces.push(end.into());
    pieces
}

fn matrices() -> impl Strategy<Value = Vec<Vec<i32>>> {
    let entry = || prop_oneof![(-3..4).prop_map(|whole| 4 * whole), -40..40, -4000..4000];
    (2..5usize, 2..5usize).prop_flat_map(move |(rows, columns)| vec(vec(entry(), columns), rows))
}

proptest! {
    #![proptest_config(cases(4000))]

    #[test]
    fn a_stray_token_never_changes_the_matrix(
        rows in matrices(),
        layout in 0..LAYOUTS.len(),
        has_decimal_commas: bool,
        strays in vec((any::<Index>(), select(&STRAYS[..])), 1..3),
    ) {
        let read = |text: &str| read::matrix(&Rationals, text.as_bytes(), &Options::default());
        let quarters = |row: &Vec<i32>| {
            row.iter().map(|&entry| Rationals.integer(entry.into()) / Rationals.integer(4)).collect::<Vec<_>>()
        };
        let expected: Vec<_> = rows.iter().map(quarters).collect();
        let mut pieces = pieces(layout, &rows, has_decimal_commas);
        let text = pieces.concat();
        prop_assert_eq!(read(&text).map(|found| found.value.to_rows()), Ok(expected.clone()), "{}", text);
        for (place, stray) in strays {
            pieces.insert(place.index(pieces.len() + 1), format!(" {stray} "));
        }
        let text = pieces.concat();
        if let Ok(found) = read(&text) {
            prop_assert!(found.value.to_rows() == expected, "{text:?} gives {}", shown(&Rationals, &text));
        }
    }
}
