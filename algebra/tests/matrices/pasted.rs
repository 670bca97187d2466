//! What people paste or save from other systems: it is read with its meaning, or refused by name.

use insitu_algebra::read::{self, Options};
use insitu_algebra::ring::{BinaryField, Gf2, Integers, Rationals};

use crate::reading::shown;

const SAME: &[&str] = &[
    // Printouts.
    "A =\n\n   1   2   3\n   4  -5   6\n",
    ">> A\n\nA =\n\n     1     2     3\n     4    -5     6\n\n>> ",
    ">> A = [1 2 3; 4 -5 6]",
    "octave:12> A'\nans =\n\n Columns 1 and 2:\n\n 1 2\n 4 -5\n\n Column 3:\n\n 3\n 6\n",
    "ans =\n\n   1.0e+03 *\n\n  Columns 1 through 2\n\n 0.001 0.002\n 0.004 -0.005\n\n  Column 3\n\n 0.003\n 0.006",
    "> m\n     [,1] [,2]\n[1,]    1    2\n[2,]    4   -5\n     [,3]\n[1,]    3\n[2,]    6",
    "   a  b c\nr1 1  2 3\nr2 4 -5 6",
    "julia> A\n2×3 Matrix{Rational{Int64}}:\n 1//1   4//2  3//1\n 4//1  -5//1  6//1",
    "2×3 adjoint(::Matrix{Int64}) with eltype Int64:\n 1 2 3\n 4 -5 6",
    "⎡1  2   3⎤\n⎢        ⎥\n⎣4  -5  6⎦",
    "[1  2   3]\n[        ]\n[4  -5  6]",
    "In [3]: m\nOut[3]:\nMatrix([\n[1,  2, 3],\n[4, -5, 6]])",
    ">>> np.array([[1, 2, 3],\n...     [4, -5, 6]])",
    "   0  1  2\n0  1  2  3\n1  4 -5  6",
    // Tables.
    ",0,1,2\n0,1,2,3\n1,4,-5,6",
    "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1,2,3\n\"2\",4,-5,6",
    "name,u,v,w\nfirst,1,2,3\nsecond,4,-5,6",
    "y0,1,2,3\ny1,4,-5,6",
    "| x0 | x1 | x2 |\n|---|---|--:|\n| 1 | 2 | 3 |\n| 4 | -5 | 6 |",
    "# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 1 2 3\n 4 -5 6",
    "# name: A\n# type: int32 matrix\n# ndims: 2\n 2 3\n1\n4\n2\n-5\n3\n6",
    "# name: A\n# type: sparse matrix\n# nnz: 6\n# rows: 2\n# columns: 3\n1 1 1\n2 1 4\n1 2 2\n2 2 -5\n1 3 3\n2 3 6",
    "\"\",\"col 1\",\"col 2\",\"col 3\"\n\"row 1\",1,2,3\n\"row 2\",4,-5,6",
    "A =\n\n  2×3 int32 matrix\n\n 1 2 3\n 4 -5 6",
    // LaTeX.
    "M = \\frac{1}{2}\n\\begin{bmatrix}2&4&6\\\\8&-10&12\\end{bmatrix}",
    "\\begin{pmatrix}\n1 & 2 & 3 \\\\\n4 & - 5 & 6\n\\end{pmatrix}",
    "$M = \\frac{1}{2}\\begin{bmatrix}2&4&6\\\\8&-10&\\frac{24}{2}\\\\\\end{bmatrix}$",
    "\\left[\\begin{matrix}1 & 4\\\\2 & -5\\\\3 & 6\\end{matrix}\\right]^{T}",
    "\\[\\left(\\begin{array}{rr|r}\n1 & 2 & 3 \\\\ \\hline\n4 & -5 & 6\n\\end{array}\\right)\\]",
    // Constructors.
    "M := Matrix(Integers(), 2, 3, [1,2,3, 4,-5,6]);",
    "matrix(ZZ, 2, [1, 2, 3,\n 4, -5, 6])",
    "matrix(QQ, 2, 3, {(0, 0): 1, (0, 1): 2, (0, 2): 3, (1, 0): 4, (1, 1): -5, (1, 2): 6})",
    "Matrix(2, 3, [[1, 2, 3], [4, -5, 6]], datatype = integer, order = Fortran_order, shape = [])",
    "<<1, 4> | <2, -5> | <3, 6>>",
    "<1, 2, 3; 4, -5, 6>",
    "matrix([1, 2, 3], [4, -5, 6])",
    "m <- matrix(c(1, 4, 2, -5, 3, 6), nrow = 2)",
    "matrix(c(1, 2, 3, 4, -5, 6), 2, 3, byrow = TRUE)",
    "t(cbind(c(1, 2, 3), c(4, -5, 6)))",
    "structure(c(1L, 4L, 2L, -5L, 3L, 6L), dim = c(2L, 3L))",
    "import numpy as np\nA = np.array([1, 2, 3, 4, -5, 6]).reshape(2, -1)",
    "reshape([1 4 2 -5 3 6], 2, 3)",
    "np.matrix('1 2 3; 4 -5 6')",
    "[[np.int64(1), Fraction(4, 2), Rational(3)], [2**2, -S(10)/2, Fraction('6/1')]]",
    "Rational{Int64}[1 2 3; 4 -5 6]",
    "Transpose[{{1, 4}, {2, -5}, {3, 6}}]",
    "vec![vec![1, 2, 3], vec![4, -5, 6]]",
    "{\"rows\": 2, \"cols\": 3, \"data\": [1, 2, 3, 4, -5, 6]}",
    "int M[2][3] = {1,2,3,4,-5,6};",
    "static const int M[][3] =\n{1, 2,\n 3, 4, -5, 6};",
    // Operators.
    "A = [1 4; 2 -5; 3 6]'",
    "[1 4; 2 -5; 3 6].';",
    "np.array([[1, 4], [2, -5], [3, 6]]).T",
    "Matrix([[2, 4, 6], [8, -10, 12]])/2",
    "-(1/2) * [-2 -4 -6; -8 10 -12]",
    "[1 1 + 1 3\n4 -5 7-1] % a comment",
];

#[test]
fn other_systems_give_the_same_matrix() {
    let wrong: Vec<_> = SAME
        .iter()
        .map(|text| (text, shown(&Rationals, text)))
        .filter(|(_, found)| found != "1 2 3; 4 -5 6")
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
    assert_eq!(shown(&Rationals, "np.diag([2, 3])"), "2 0; 0 3");
    assert_eq!(shown(&Rationals, "2×2 Diagonal{Int64, Vector{Int64}}:\n 2  ⋅\n ⋅  3"), "2 0; 0 3");
    assert_eq!(shown(&Rationals, " 1//2  -3//4\n 2//1   5//1"), "1/2 -3/4; 2 5");
    assert_eq!(shown(&Gf2, "2 3\n011\n100"), "0 1 1; 1 0 0");
    assert_eq!(shown(&Gf2, "[011]\n[100]"), "0 1 1; 1 0 0");
}

#[test]
fn what_is_not_applied_is_refused_by_name() {
    let cases = [
        ("inv([1 1; 0 1])", "`inv` cannot be read: give the matrix itself"),
        ("np.linalg.inv(\n[[1, 1], [0, 1]])", "`inv`"),
        ("Matrix([[1, 1], [0, 1]]).inv()", "`inv`"),
        ("Inverse[{{1, 1}, {0, 1}}]", "`Inverse`"),
        ("[1 1; 0 1]^-1", "pass --inverse"),
        ("3,(7)\n1,2", "a negative number"),
        ("1 2 / 3 4", "`/`"),
        ("A = 2 * ...\n[1 2; 3 4]", "`...`"),
        ("\\frac{1}{\\sqrt{2}}\n\\begin{pmatrix}1&1\\\\1&-1\\end{pmatrix}", "sqrt"),
        ("circulant([2, 1, 1, 3])", "`circulant`"),
        ("sqrt(2) sqrt(2)\n1 -1", "`sqrt`"),
        ("pi 2*pi\n1 -1", "`pi`"),
        ("u v\n1 -1", "`u`"),
        ("1/sqrt(2) *\n1 1\n1 -1", "`sqrt`"),
        ("np.array([[1, 2], [3, 4]]) % 3", "`%`"),
        ("np.array([[1, 2], [3, 4]]) // 2", "`//`"),
        ("[[7//2, 1], [3, 4]]", "`//`"),
        ("np.array([[1, 2], [3, 4]])[::-1]", "`::-1`"),
        ("[1 2; 3 4] + 1", "`+`"),
        ("[1 2; 3 4] * [1 0; 1 1]", "`*`"),
        ("np.diag([1, 2], k=1)", "`k`"),
        ("np.array([[1.5, 2]], dtype=int)", "`3/2` is not an element of int"),
        ("np.array([1, 2]).T", "`T`"),
        ("Matrix(Integers(), 2, [1, 2, 3, 4, 5, 6])", "give both"),
        ("int m[2][2] = {1, 2, 3};", "announces 4 entries"),
        ("int m[3][2] = {{1, 2}, {3, 4}};", "announces 3 rows"),
        ("double m[1][2] = {{1/2, 1}};", "C rounds"),
        ("3×2 Matrix{Int64}:\n 1 2\n 3 4", "announces 3 rows"),
        ("\\begin{vmatrix}1&2\\\\3&4\\end{vmatrix}", "vmatrix"),
        ("1+2i 3\n4 5", "`1+2i`"),
        ("1'000 2\n3 4", "`1'000`"),
        ("A = [1 2; 3 4]\nA = A'", "`A`"),
        (&"(".repeat(100_000), "fewer brackets"),
    ];
    let wrong: Vec<_> = cases
        .iter()
        .map(|(text, name)| (name, shown(&Rationals, text)))
        .filter(|(name, found)| !found.contains(*name))
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
    assert!(shown(&BinaryField::new(0x11b).unwrap(), "3 * [3 1]").contains("that of the field"));
}

#[test]
fn the_reading_of_an_ambiguous_file_is_told_with_the_shape() {
    let notes = |text: &str| {
        let found = read::matrix(&Integers, text.as_bytes(), &Options::default()).unwrap();
        found.notes.iter().map(ToString::to_string).collect::<String>()
    };
    for (text, note) in [
        ("0,1,2\n3,-7,5\n8,4,9\n2,1,6", "read as 4x3: the first row is taken as entries"),
        ("0,3,-7,5\n1,8,4,9\n2,2,1,6", "read as 3x4: the first column is taken as entries"),
        ("2 2\n1 2\n3 4", "read as 3x2: the first row is taken as entries; if it gives the shape"),
        ("x0,x1\n1,2\n3,4", "read as 2x2: the first row is taken as the names"),
        ("[1, 2, 3, 4]", "read as 1x4: the list has no shape"),
        ("[[1,2] [3,4]]", "read as 2x2: the lists that stand side by side"),
        ("01 10\n20 02", "pass --hex"),
        ("matrix(GF(7), [[1, 2]])", "names the ring GF(7)"),
    ] {
        assert!(notes(text).contains(note), "{text}: {}", notes(text));
    }
    assert_eq!(notes("0 1\n1 0"), "");
}

#[test]
fn npy_files_are_read_in_every_layout() {
    let file = |descriptor: &str, fortran: &str, data: Vec<u8>| {
        let header = format!("{{'descr': '{descriptor}', 'fortran_order': {fortran}, 'shape': (2, 3), }}\n");
        [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), &data].concat()
    };
    for bytes in [
        file("<i8", "False", [1i64, 2, 3, 4, -5, 6].map(i64::to_le_bytes).concat()),
        file(">i2", "True", [1i16, 4, 2, -5, 3, 6].map(i16::to_be_bytes).concat()),
        file("<f4", "False", [1f32, 2., 3., 4., -5., 6.].map(f32::to_le_bytes).concat()),
    ] {
        assert_eq!(shown(&Rationals, &bytes), "1 2 3; 4 -5 6");
        assert!(
            (0..bytes.len()).all(|end| read::matrix(&Rationals, &bytes[..end], &Options::default()).is_err())
        );
    }
    assert!(shown(&Rationals, file("<c8", "False", vec![0; 48])).contains("must be booleans"));
}

#[test]
fn s_boxes_are_read_with_their_inputs() {
    for text in [
        "0 1 2 3 4 5 6 7\n0 3 6 1 5 4 2 7",
        "x    | 0 1 2 3 4 5 6 7\nS(x) | 0 3 6 1 5 4 2 7",
        "x 0 1 2 3\nS[x] 0 3 6 1\nx 4 5 6 7\nS[x] 5 4 2 7",
        "in,out\n0,0\n1,3\n2,6\n3,1\n4,5\n5,4\n6,2\n7,7",
        "7 -> 7\n1 -> 3\n2 -> 6\n3 -> 1\n4 -> 5\n5 -> 4\n6 -> 2\n0 -> 0",
        "{0: 0, 1: 3, 2: 6, 3: 1, 4: 5, 5: 4, 6: 2, 7: 7}",
        "SBox(0,3,6,1,5,4,2,7)",
        "S = SBox([0, 3, 6, 1, 5, 4, 2, 7])",
        "   0 1 2 3\n00 0 3 6 1\n10 5 4 2 7",
    ] {
        let found = read::table(text.as_bytes(), false).map(|found| found.value.images().to_vec());
        assert_eq!(found, Ok(vec![0, 3, 6, 1, 5, 4, 2, 7]), "{text}");
    }
}

#[test]
fn programs_are_read_in_other_notations() {
    for text in [
        "x0 ^= x1",
        "x[0] = x[0] ^ x[1];",
        "t = x1; x0 += t; // a note",
        "o0:=i0+i1;\no1:=i1;",
        "y0 = x0 + x1\ny1 = x1",
    ] {
        let program = read::program(&Gf2, text.as_bytes(), None).unwrap();
        assert_eq!(program.matrix(&Gf2).unwrap().entries(), [true, true, false, true], "{text}");
    }
    let program =
        read::program(&Rationals, b"x9:=i0-i1*3/4;\no0:=-(x9+i1)/2;\no1:=x9;\no1*=2;", None).unwrap();
    assert_eq!(
        program.matrix(&Rationals).unwrap().map(ToString::to_string).entries(),
        ["-1/2", "-1/8", "2", "-3/2"]
    );
    assert_eq!(program.counts(&Rationals).additions, 2);
    for (text, message) in
        [("x0 ^= x1", "only over gf2"), ("o0:=i0+t1;", "`t1` is not an input"), ("o1:=i0;", "`o0`")]
    {
        assert!(
            read::program(&Integers, text.as_bytes(), None).unwrap_err().to_string().contains(message),
            "{text}"
        );
    }
}
