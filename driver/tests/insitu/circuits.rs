//! The OpenQASM that `insitu` writes is loaded by Qiskit, and its Verilog is run under Icarus.

use crate::Folder;

const PYTHON: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/../venv/bin/python");

/// For each file, prints the depth and then the image of every input, which is read off the circuit's unitary.
const SIMULATION: &str = r#"
import re, sys
from qiskit import qasm2
from qiskit.quantum_info import Operator
for name, inputs in zip(sys.argv[1::2], sys.argv[2::2]):
    circuit = qasm2.load(name, strict=True)
    ends = re.findall(r"\[(\d+)\]", re.search("end in (.*)", open(name).read())[1])
    columns = Operator(circuit).data.T[: 1 << int(inputs)]
    states = [int(abs(column - 1).argmin()) for column in columns if abs(column - 1).min() < 1e-9]
    print(circuit.depth(), [sum((state >> int(end) & 1) << at for at, end in enumerate(ends)) for state in states])
"#;

/// A command, its input, and the map that it must give.
struct Case {
    arguments: &'static str,
    file: String,
    images: Vec<usize>,
}

fn linear(arguments: &'static str, rows: &[usize], columns: usize) -> Case {
    let entries = |row: &usize| (0..columns).map(|column| row >> column & 1).collect::<Vec<_>>();
    let image = |input: usize| {
        rows.iter().enumerate().map(|(at, row)| ((row & input).count_ones() as usize & 1) << at).sum()
    };
    Case {
        arguments,
        file: format!("{:?}", rows.iter().map(entries).collect::<Vec<_>>()),
        images: (0..1 << columns).map(image).collect(),
    }
}

fn table(arguments: &'static str, images: Vec<usize>) -> Case {
    Case { arguments, file: format!("{images:?}"), images }
}

fn reversible() -> Vec<Case> {
    let square = [0b011011, 0b110110, 0b101100, 0b011001, 0b110011, 0b100000];
    vec![
        linear("synth - --ring gf2 --minimize depth --permute", &square, 6),
        linear("synth - --ring gf2 --minimize xors", &[0b011, 0b111, 0b110, 0b101, 0b100], 3),
        table("boolean - --minimize gates --permute", vec![0, 3, 6, 1, 5, 4, 2, 7]),
        table(
            "boolean -",
            (0..32).map(|input| if input < 30 { (7 * input + 3) % 30 } else { 61 - input }).collect(),
        ),
    ]
}

#[test]
fn qiskit_finds_the_map_and_the_depth() {
    let (folder, cases) = (Folder::with(&[]), reversible());
    let mut arguments = "-".to_owned();
    let mut sources = Vec::new();
    for (index, case) in cases.iter().enumerate() {
        sources.push(folder.insitu(&format!("{} --effort 1 --emit qasm", case.arguments), &case.file));
        folder.write(&format!("{index}.qasm"), &sources[index]);
        arguments += &format!(" {index}.qasm {}", case.images.len().ilog2());
    }
    let printed = folder.quietly(PYTHON, &arguments, SIMULATION);
    assert_eq!(printed.lines().count(), cases.len());
    for ((line, case), source) in printed.lines().zip(&cases).zip(&sources) {
        let (depth, images) = line.split_once(' ').unwrap();
        assert_eq!(images, format!("{:?}", case.images), "{source}");
        assert!(
            case.arguments.starts_with("boolean") || source.contains(&format!(", depth {depth},")),
            "{source}"
        );
    }
    assert!(sources[3].contains("mcx4 "));
}

#[test]
fn icarus_finds_the_map() {
    let (folder, mut cases) = (Folder::with(&[]), reversible());
    cases.push(linear("synth - --ring gf2 --keep-inputs", &[0b1110, 0, 0b0111, 0b1110, 0b0001], 4));
    cases.push(linear("synth - --ring gf2", &[0x7ff, 0x3fe], 11));
    cases.push(table("boolean -", (0..16).map(|input| input * input % 13).collect()));
    let words = |input: usize| [input & 15, input >> 4];
    let images = (0..256).map(words).map(|[a, b]| (3 * a + 15 * b) % 16 + (a + 7 * b) % 16 * 16).collect();
    cases.push(Case {
        arguments: "synth - --ring u4 --minimize additions",
        file: "3 -1; 1 7".into(),
        images,
    });
    for Case { arguments, file, images } in cases {
        let module = folder.insitu(&format!("{arguments} --effort 1 --emit verilog --name wire"), &file);
        let top =
            |port: &str| module.split_once(&format!("{port} wire [")).unwrap().1.split(':').next().unwrap();
        let bench = format!(
            "module bench; reg [{}:0] x; wire [{}:0] y; integer i; \\wire map(x, y);\n\
             initial for (i = 0; i < {}; i = i + 1) begin x = i; #1 $display(\"%0d\", y); end endmodule\n",
            top("input"),
            top("output"),
            images.len()
        );
        folder.write("map.v", &(bench + &module));
        folder.quietly("iverilog", "-g2001 -Wall -o map map.v", "");
        let printed: Vec<usize> =
            folder.quietly("vvp", "map", "").lines().map(|line| line.parse().unwrap()).collect();
        assert_eq!(printed, images, "{module}");
    }
}
