//! The C, Rust and LLVM IR that `insitu` writes compile without warnings, and compute their matrices and tables.
//!
//! Each language's functions are linked with one C program, which calls them on fixed inputs and prints the
//! outputs. Those are compared with matrix products and table look-ups.

use insitu_algebra::ring::{BinaryField, IntegersMod, Word};
use insitu_algebra::{Matrix, Ring};

use crate::Folder;

/// A function to generate, and one call of it.
struct Case {
    arguments: String,
    file: String,
    c_type: &'static str,
    inputs: Vec<String>,
    outputs: Vec<String>,
}

/// Tall, wide and singular, a permutation, the identity, and rows long enough to be cut.
fn shapes() -> Vec<Matrix<i64>> {
    let entry = |i: usize, j: usize| ((7 * i + 3 * j + i * j * j) % 11) as i64 - 5;
    vec![
        Matrix::from_fn(4, 2, entry),
        Matrix::from_fn(3, 11, |i, j| if i == 1 { 0 } else { 2 * entry(i, j) - 1 }),
        Matrix::from_fn(5, 5, |i, j| entry(i, j) * i64::from(i != j)),
        Matrix::from_fn(3, 3, |i, j| i64::from(j == (i + 1) % 3)),
        Matrix::from_fn(1, 1, |_, _| 1),
    ]
}

fn rows_text(matrix: &Matrix<i64>) -> String {
    format!("{:?}", matrix.to_rows())
}

/// Cases over a ring whose elements fit a word, with inputs that use all its bits.
fn exact<R: Ring<Element: ToString>>(
    ring: &R,
    name: &str,
    c_type: &'static str,
    input: impl Fn(u64) -> R::Element,
) -> Vec<Case> {
    let case = |matrix: &Matrix<i64>| {
        let inputs = Matrix::from_fn(matrix.columns(), 1, |j, _| input(noise(j)));
        let outputs = matrix.map(|&entry| ring.integer(entry)).product(ring, &inputs);
        let [inputs, outputs] =
            [inputs, outputs].map(|side| side.entries().iter().map(ToString::to_string).collect());
        Case {
            arguments: format!("synth - --ring {name} --permute"),
            file: rows_text(matrix),
            c_type,
            inputs,
            outputs,
        }
    };
    shapes().iter().map(case).collect()
}

fn noise(index: usize) -> u64 {
    (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// Cases whose outputs are small integers, to which floats are rounded.
fn approximate(name: &str, c_type: &'static str) -> Vec<Case> {
    let case = |matrix: &Matrix<i64>| {
        let output = |i| {
            matrix.row(i).iter().zip(1..).map(|(entry, input)| entry * input).sum::<i64>().cast_unsigned()
        };
        let inputs = (1..=matrix.columns()).map(|input| input.to_string()).collect();
        let outputs = (0..matrix.rows()).map(|i| output(i).to_string()).collect();
        Case { arguments: format!("synth - --ring {name}"), file: rows_text(matrix), c_type, inputs, outputs }
    };
    shapes().iter().map(case).collect()
}

fn bitsliced(
    arguments: &str,
    file: String,
    inputs: usize,
    outputs: usize,
    map: impl Fn(usize) -> usize,
) -> Case {
    let lane = |lane: usize| (0..inputs).map(|j| (noise(j) >> lane & 1) << j).sum::<u64>() as usize;
    let output =
        |i: usize| (0..64).map(|bit| (map(lane(bit)) as u64 >> i & 1) << bit).sum::<u64>().to_string();
    let (inputs, outputs) =
        ((0..inputs).map(|j| noise(j).to_string()).collect(), (0..outputs).map(output).collect());
    Case { arguments: arguments.into(), file, c_type: "uint64_t", inputs, outputs }
}

fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for (bits, c_type) in
        [(8, "uint8_t"), (16, "uint16_t"), (32, "uint32_t"), (64, "uint64_t"), (13, "uint64_t")]
    {
        let ring = Word::new(bits).unwrap();
        cases.extend(exact(&ring, &ring.to_string(), c_type, |bits| ring.reduce(bits.into())));
    }
    for modulus in [3, 360, 8_380_417, (1 << 31) - 1, (1 << 32) - 5, (1 << 64) - 59, 1u128 << 64] {
        let ring = IntegersMod::new(modulus).unwrap();
        cases.extend(exact(&ring, &ring.to_string(), "uint64_t", |bits| (u128::from(bits) % modulus).into()));
    }
    for (polynomial, c_type) in [(0x13, "uint8_t"), (0x11b, "uint8_t"), (1 << 64 | 0x1b, "uint64_t")] {
        let ring = BinaryField::new(polynomial).unwrap();
        cases.extend(exact(&ring, &ring.to_string(), c_type, |bits| bits >> (64 - ring.degree())));
    }
    for (name, c_type) in [("z", "int64_t"), ("q", "double"), ("f32", "float"), ("f64", "double")] {
        cases.extend(approximate(name, c_type));
    }
    for (matrix, goal) in
        shapes().iter().flat_map(|matrix| [(matrix, "xors --permute"), (matrix, "assignments")])
    {
        let bits = matrix.map(|entry| entry & 1);
        let parity =
            |i: usize, x: usize| (0..bits.columns()).fold(0, |sum, j| sum ^ bits[(i, j)] as usize & x >> j);
        let map = |x| (0..bits.rows()).map(|i| parity(i, x) << i).sum();
        cases.push(bitsliced(
            &format!("synth - --ring gf2 --minimize {goal}"),
            rows_text(&bits),
            bits.columns(),
            bits.rows(),
            map,
        ));
    }
    let words = exact(&Word::new(16).unwrap(), "u16", "uint16_t", |bits| (bits >> 48).into());
    cases.extend(
        words.into_iter().take(4).map(|case| Case { arguments: case.arguments + " --temporaries", ..case }),
    );
    cases.push(bitsliced("boolean - --minimize gates --permute", "0 2 5 3 4 7 1 6".into(), 3, 3, |x| {
        [0, 2, 5, 3, 4, 7, 1, 6][x]
    }));
    for map in [|x: usize| (x * x * 2 + x + 9) % 64, |x| (x * x * x + 5) % 61] {
        cases.push(bitsliced("boolean -", format!("{:?}", (0..64).map(map).collect::<Vec<_>>()), 6, 6, map));
    }
    cases
}

/// The C program that calls function `f<i>` for case `i`.
fn caller(cases: &[Case]) -> String {
    let (mut declarations, mut calls) = (String::new(), String::new());
    for (index, Case { c_type, inputs, outputs, .. }) in cases.iter().enumerate() {
        let value = if c_type.contains("int") { "x[i]" } else { "llround(x[i])" };
        declarations += &format!("void f{index}({c_type} *);\n");
        calls += &format!(
            "{{ {c_type} x[16] = {{{}u}}; for (int i = {}; i < 16; i++) x[i] = 3; f{index}(x);\n\
             for (int i = 0; i < {}; i++) printf(\"%llu \", (unsigned long long){value}); puts(\"\"); }}\n",
            inputs.join("u, "),
            inputs.len(),
            outputs.len()
        );
    }
    format!(
        "#include <math.h>\n#include <stdint.h>\n#include <stdio.h>\n{declarations}int main(void) {{\n{calls}}}\n"
    )
}

/// The code of every case, in one language.
fn sources(folder: &Folder, cases: &[Case], language: &str) -> Vec<String> {
    let source = |(index, case): (usize, &Case)| {
        let code = folder
            .insitu(&format!("{} --effort 1 --emit {language} --name f{index}", case.arguments), &case.file);
        assert!(code.lines().next().unwrap().contains("assignment"));
        code
    };
    cases.iter().enumerate().map(source).collect()
}

fn assert_runs(folder: &Folder, cases: &[Case], object: &str) {
    folder.write("main.c", &caller(cases));
    folder.quietly("clang-22", &format!("main.c {object} -lm -o run"), "");
    let printed = folder.quietly(folder.path("run").to_str().unwrap(), "", "");
    assert_eq!(printed.lines().count(), cases.len());
    for (line, case) in printed.lines().zip(cases) {
        assert_eq!(line.trim_end(), case.outputs.join(" "), "{} on {}", case.arguments, case.file);
    }
}

#[test]
fn c_runs() {
    let (folder, cases) = (Folder::with(&[]), cases());
    folder.write("code.c", &sources(&folder, &cases, "c").concat());
    let warnings = "-std=c99 -Wall -Wextra -Wpedantic -Wconversion -Wmissing-prototypes -Werror";
    folder.quietly("clang-22", &format!("{warnings} -fsanitize=undefined -fsanitize-trap=all -c code.c"), "");
    assert_runs(&folder, &cases, "code.o");
}

#[test]
fn rust_runs() {
    let (folder, cases) = (Folder::with(&[]), cases());
    let mut code = sources(&folder, &cases, "rust").concat();
    for index in 0..cases.len() {
        let array = code.split(&format!("fn f{index}(x: ")).nth(1).unwrap().split(')').next().unwrap();
        code += &format!(
            "#[unsafe(export_name = \"f{index}\")] extern \"C\" fn c{index}(x: {array}) {{ f{index}(x) }}\n"
        );
    }
    folder.write("code.rs", &code);
    folder.quietly("rustc", "--edition 2024 --crate-type staticlib -D warnings code.rs", "");
    assert_runs(&folder, &cases, "libcode.a");
}

#[test]
fn llvm_runs() {
    let (folder, cases) = (Folder::with(&[]), cases());
    folder.write("code.ll", &sources(&folder, &cases, "llvm").concat());
    folder.quietly("clang-22", "-Werror -Wno-override-module -fverify-intermediate-code -c code.ll", "");
    assert_runs(&folder, &cases, "code.o");
}

#[test]
fn residues_are_exact_without_division() {
    let folder = Folder::with(&[]);
    for modulus in [3329_u64, (1 << 31) - 1] {
        let arguments = format!("synth - --ring z/{modulus} --emit c --name f");
        let check = format!(
            "int main(void) {{ const uint64_t n = {modulus};\n\
             for (uint64_t i = 0; i < 3329; i++) for (uint64_t j = 0; j < 3329; j++) {{\n\
             uint64_t a = i & 1 ? n - 1 - i / 2 : i / 2, b = j & 1 ? n - 1 - j / 2 : j / 2, x[2] = {{a, b}};\n\
             f(x); if (x[0] != (a + 17 * b) % n || x[1] != (a + (n - 17) * b) % n) return 1; }} }}"
        );
        folder.write("f.c", &folder.insitu(&arguments, "1 17; 1 -17"));
        folder.write("main.c", &format!("#include \"f.c\"\n{check}"));
        folder.quietly("clang-22", "-O2 main.c -o run", "");
        folder.quietly(folder.path("run").to_str().unwrap(), "", "");
        let code = folder.quietly("clang-22", "--target=riscv32 -ffreestanding -O2 -S f.c -o -", "");
        let is_slow =
            |line: &str| ["call", "div", "rem", "b"].iter().any(|name| line.trim().starts_with(name));
        assert!(!code.lines().any(is_slow), "{code}");
    }
}
