//! The readers: what they accept, and what they say about the rest.

use insitu_algebra::read::{self, Note, Options, Position};
use insitu_algebra::ring::{BinaryField, Gf2, Integers, Rationals, Word};
use insitu_algebra::{Matrix, Ring};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::cases;

/// The rows as text, or the message.
pub fn shown<R: Ring>(ring: &R, bytes: impl AsRef<[u8]>) -> String {
    let row =
        |row: &Vec<R::Element>| row.iter().map(|entry| ring.format(entry)).collect::<Vec<_>>().join(" ");
    match read::matrix(ring, bytes.as_ref(), &Options::default()) {
        Ok(found) => found.value.to_rows().iter().map(row).collect::<Vec<_>>().join("; "),
        Err(error) => error.to_string(),
    }
}

#[test]
fn every_layout_gives_the_same_matrix() {
    for text in [
        "1 2 3\n4 -5 6",
        "1,2,3\r\n4,-5,6\r\n,,\r\n",
        "1;2;3\r4;-5;6",
        "\u{feff}1\t2\t3\t\n\n4\t−5\t6\n",
        "\"1\",\"2\",\"3\"\n\"4\",\"-5\",\"6\"",
        "1 2 3; 4 -5 6",
        "1,2,3;4,-5,6",
        "1 2 3;\n4 -5 6;",
        "My matrix (2024)\n# a comment\n1 2 3 // more\n% and more\n/* and\n7 */ 4 -5 6\n",
        "2x3 example [1]\n1 2 3\n4 -5 6",
        "Table 3\n1 2 3\n4 -5 6",
        "x0,x1,x2\n1,2,3\n4,-5,6",
        "[[1, 2, 3], [4, -5, 6]]",
        "M = [\n  [1, 2, 3],\n  [4, -5, 6],\n]",
        "```\n1 2 3\n4 -5 6\n```",
        "((1, 2, 3), (4, -5, 6))",
        "[[ 1.  2.\n   3.]\n [ 4. -5.  6.]]",
        "array([[ 1,  2,  3],\n       [ 4, -5,  6]], dtype=int8)",
        "[ 1  2| 3]\n[-----+--]\n[ 4 -5| 6]",
        "matrix(GF(101), [[1, 2, 3], [4, -5, 6]])",
        "A = [1 2 3; 4 -5 6];",
        "[1 2 3\n 4 -5 6]",
        "static const int m[2][3] = {{1, 2, 3u}, /* next */ {4, -5, 6}};",
        "const M: [[i8; 3]; 2] = [[1, 2, 3], [4, -5, 6]];",
        "[[1u8, 0x2_i32, 3usize], [4f32, -5.0f64, 6]]",
        "{{1e0f, 2.f, 03}, {4, -5, 6}}",
        "{\"matrix\": [[1, 2, 3], [4, -5, 6]]}",
        "True 0b10 0x3\n8/2 -0.5e1 +6.0",
        "1\n2 3\n1 2 3\n4 -5 6",
        "2 3\n1 2 3\n4 -5 6",
        "# (a+b) title\n2 3 R\n1 1 1\n1 2 2\n1 3 3\n2 3 6\n2 2 -5\n2 1 4\n0 0 0\n\n",
        "%%MatrixMarket matrix array real general\n% comment\n2 3\n1\n4\n2\n-5\n3\n6e0",
        "%%MatrixMarket matrix coordinate integer general\n2 3 6\n1 1 1\n1 2 2\n1 3 3\n2 1 4\n2 2 -5\n2 3 6",
    ] {
        assert_eq!(shown(&Rationals, text), "1 2 3; 4 -5 6", "{text}");
        let units = |text: &str| text.encode_utf16().collect::<Vec<_>>();
        let little: Vec<u8> =
            units(&format!("\u{feff}{text}")).iter().flat_map(|unit| unit.to_le_bytes()).collect();
        let big: Vec<u8> = units(text).iter().flat_map(|unit| unit.to_be_bytes()).collect();
        assert_eq!([shown(&Rationals, little), shown(&Rationals, big)], ["1 2 3; 4 -5 6"; 2], "{text}");
    }
}

#[test]
fn special_forms_are_read() {
    let market = |rest: &str| shown(&Rationals, format!("%%MatrixMarket matrix {rest}"));
    assert_eq!(market("coordinate pattern symmetric\n2 2 2\n1 1\n2 1"), "1 1; 1 0");
    assert_eq!(market("array real skew-symmetric\n2 2\n0.25"), "0 -1/4; 1/4 0");
    assert_eq!(shown(&Rationals, "2 2\n1 0\n0 1"), "2 2; 1 0; 0 1");
    assert_eq!(shown(&Rationals, b"Matrice \xe9l\xe9mentaire\n0.1"), "1/10");
    assert_eq!(shown(&Gf2, "011\n100"), "0 1 1; 1 0 0");
    assert_eq!(shown(&Word::new(8).unwrap(), "1/3 256 0xff"), "-85 0 -1");
    let (field, hex) = (BinaryField::new(0x11b).unwrap(), Options { hex: true, ..Options::default() });
    assert_eq!(shown(&field, "9/3"), "7");
    let found = read::matrix(&field, b"0e 0b\n10 1e", &hex).unwrap();
    assert_eq!(found.value, Matrix::from_integers(&field, &[[14, 11], [16, 30]]));
}

#[test]
fn guesses_are_reported() {
    let notes = read::matrix(&Gf2, b"MixColumns\n1 2", &Options::default()).unwrap().notes;
    assert_eq!(notes, [Note::Title(1), Note::Reduced(Position { line: 2, column: 3 })]);
}

#[test]
fn wrong_and_ambiguous_files_are_located() {
    for (text, message) in [
        ("# nothing", "line 1, column 1: there are no numbers"),
        ("1 2\n3 4 5", "line 2, column 5: this row has 3 entries, but 2"),
        ("1 2\n3 x", "line 2, column 3: `x` is not a number"),
        ("l 2\n3 4", "line 1, column 1: `l` is not a number"),
        ("0e 0b\n01 02", "line 1, column 1: `0e` is not a decimal number"),
        ("1 50%\n3 4", "line 1, column 3: `50%` is not"),
        ("1,#N/A", "line 1, column 3: `#N/A` is not"),
        ("[a^2 a^3]\n[1 0]", "line 1, column 2: `a^2` is not"),
        ("abcd beef\n1 2", "line 1, column 1: `abcd` is not a decimal"),
        ("1,,2\n3,4,5", "line 1, column 3: an entry is missing"),
        ("1,5;2.5\n3,5;4,5", "line 1, column 2: this comma may"),
        ("1 2,000\n3 4,000", "line 1, column 4: this comma may"),
        ("1 2; 3 4\n5 6; 7 8", "line 1, column 3: expected `;`"),
        ("011\n100", "line 1, column 1: `011` may be one number"),
        ("{{010, 1}}", "line 1, column 3: expected a number without a leading zero"),
        ("1 1/0", "line 1, column 3: `1/0` divides by zero"),
        ("1 0.5", "line 1, column 3: `0.5` is not an element of z"),
        ("1 1e99999", "line 1, column 3: the number has too many"),
        ("[[1, 2], [3, 4]", "line 1, column 1: this bracket has no partner"),
        ("[[1, 2], 3]", "line 1, column 10: expected a row in brackets"),
        ("[[[1]]]", "line 1, column 4: expected one matrix"),
        ("[[1, 2], []]", "line 1, column 10: an entry is missing"),
        ("[[1 ... 2]\n [3 ... 4]]", "line 1, column 5: `...` stands for"),
        ("[[1]]\n[[2]]", "line 2, column 1: expected the end of the file"),
        ("1\n3 2\n1 0\n0 1", "line 2, column 1: the header announces 3 rows, but there are 2"),
        ("2 2 R\n1 3 1\n0 0 0", "line 2, column 3: an index here must be from 1 to 2"),
        ("2 2 R\n1 1 1\n1 1 2\n0 0 0", "line 3, column 5: this entry was already given on line 2"),
        ("2 2 R\n1 1 1", "line 2, column 1: expected a last line `0 0 0`"),
        ("9999999 2 R\n0 0 0", "line 1, column 1: the matrix is larger than the limit of 1024"),
        ("%%MatrixMarket matrix array complex general\n1 1\n1 0", "line 1, column 1: expected `matrix"),
        (
            "%%MatrixMarket matrix array real general\n2 1\n1",
            "line 2, column 1: the header announces 2 entries",
        ),
        ("\x7fELF\0\0\0\0", "line 1, column 1: this is not a text file"),
        (&"1 ".repeat(1025), "line 1, column 2049: the matrix is larger"),
    ] {
        let found = shown(&Integers, text);
        assert!(found.starts_with(message), "{text}: {found}");
    }
}

#[test]
fn tables_are_read_in_any_base() {
    let table = |text: &str| read::table(text.as_bytes(), false).map(|found| found.value.images().to_vec());
    for text in [
        "12 5 6 11 9 0 10 13\n3 14 15 8 4 7 1 2",
        "PRESENT\nC 5 6 B 9 0 A D 3 E F 8 4 7 1 2",
        "c56b90ad3ef84712",
        "uint8_t s[16] = {0xc, 5, 6, 0xb, 9, 0,\n0xa, 0xd, 3, 0xe, 0xf, 8, 4, 7, 1, 2};",
    ] {
        assert_eq!(table(text), Ok(vec![12, 5, 6, 11, 9, 0, 10, 13, 3, 14, 15, 8, 4, 7, 1, 2]), "{text}");
    }
    assert_eq!(
        table("0 1 2 4").unwrap_err().to_string(),
        "line 1, column 7: the image of 3 does not fit in 2 bits"
    );
    assert!(table("0 1 2").unwrap_err().to_string().ends_with("4096 entries, not 3"));
}

#[test]
fn programs_get_their_shape_or_a_message() {
    let matrix = |text: &str| match read::program(&Rationals, text.as_bytes(), None) {
        Ok(program) => {
            format!("{:?}", program.matrix(&Rationals).unwrap().map(ToString::to_string).to_rows())
                .replace('"', "")
        }
        Err(error) => error.to_string(),
    };
    for (text, expected) in [
        ("x1 := -5/3*x0 + x1 - 2e-1*x1 # note", "[[1, 0], [-5/3, 4/5]]"),
        ("x2 := x0 + x1\nout x2 x0 x2", "[[1, 1], [1, 0], [1, 1]]"),
        ("# 1 input, 2 outputs\nx1 := 0", "[[1], [0]]"),
        (
            "# 1 input, 1 output\nx0 := x0 + x1",
            "line 2, column 12: x1 is not an input, and is read before it is written",
        ),
        ("x0 := x0*x1", "line 1, column 7: expected a linear term, with exactly one register"),
        ("x0 := x0 +", "line 1, column 11: expected a register, such as x0"),
        ("x0 x1", "line 1, column 4: expected `:=`"),
        ("out x0\nx0 := x1", "line 2, column 1: expected nothing after the `out` line"),
        ("x9999999 := x0", "line 1, column 1: registers must be numbered below 1048576"),
    ] {
        assert_eq!(matrix(text), expected);
    }
}

/// Pieces of all formats, in any order.
fn jumbles() -> impl Strategy<Value = String> {
    let pieces = "[|]|(|)|{|}|,|;|=|\n|\n| | |0|1|2|-|/|.|e|R|x0|x1|:=|+|*|out|é|'|^|//|<|>|Matrix(|diag(|c(|&|\\begin{array}|\\frac|>>|:|i0|o1|.T|,1]|Column 1\n|# name:\n# type: matrix\n|#|/*|0 0 0|1\n2 2\n|2 2 M\n|0x|\
                  <<|\t|\"|#if 0\n|#endif\n|- |;;|a|1,5|CX 0 1|qreg q[2];|cx q|\
                  %%MatrixMarket matrix array real symmetric\n|%%MatrixMarket matrix coordinate pattern general\n";
    vec(select(pieces.split('|').collect::<Vec<_>>()), 0..12).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(cases(30_000))]

    #[test]
    fn any_text_gives_a_value_or_a_place_in_it(text in jumbles()) {
        let bytes = text.as_bytes();
        let errors = [
            read::matrix(&Gf2, bytes, &Options::default()).map(|found| assert!(!found.value.entries().is_empty())).err(),
            read::matrix(&BinaryField::new(0x13).unwrap(), bytes, &Options::default()).err(),
            read::table(bytes, false).err(),
            read::program(&Gf2, bytes, None).map(|program| assert!(program.matrix(&Gf2).is_ok())).err(),
            read::boolean_program(bytes, 2).err(),
        ];
        assert!(errors.iter().flatten().all(|error| error.place.line <= text.lines().count().max(1)));
    }
}
