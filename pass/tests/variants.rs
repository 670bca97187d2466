//! Runs every variant of random functions against the original, not only those that would win.
//!
//! Each function loads words through two pointers that may alias, mixes them with the operations of one theme, and
//! stores as it goes. A module holds the original and several copies; each copy adopts another variant, and `lli`
//! compares their effects on memory.

use std::fmt::Write;
use std::io::Write as _;
use std::process::{Command, Stdio};

use insitu::find::survey;
use insitu::rewrite::{self, Constraints};
use insitu_codegen::inkwell::context::Context;
use insitu_codegen::inkwell::memory_buffer::MemoryBuffer;
use insitu_codegen::ir::Module;
use insitu_codegen::measure::Registers;
use insitu_codegen::target::Target;

/// The copies of a function. The first adopts the forced variant.
const COPIES: usize = 3;

const TYPES: [(&str, u32); 9] = [
    ("i1", 1),
    ("i7", 7),
    ("i16", 16),
    ("i32", 32),
    ("i33", 33),
    ("i64", 64),
    ("i128", 128),
    ("<4 x i32>", 32),
    ("<3 x i8>", 8),
];

#[derive(Clone, Copy, PartialEq)]
enum Theme {
    Xor,
    Bits,
    Sums,
    Products,
    Mixed,
    Widths,
    Remainders,
}

const THEMES: [Theme; 7] =
    [Theme::Xor, Theme::Bits, Theme::Sums, Theme::Products, Theme::Mixed, Theme::Widths, Theme::Remainders];

struct Writer {
    state: u64,
    ty: &'static str,
    bits: u32,
    body: String,
    names: usize,
    pool: Vec<String>,
}

impl Writer {
    fn below(&mut self, bound: usize) -> usize {
        self.state = self.state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.state >> 33) as usize % bound
    }

    fn line(&mut self, text: String) -> String {
        self.names += 1;
        writeln!(self.body, "  %v{} = {text}", self.names).unwrap();
        format!("%v{}", self.names)
    }

    fn constant(&mut self, bound: u32) -> String {
        let number = self.below(bound as usize) % (1 << self.bits.min(30));
        if self.ty.starts_with('<') { format!("splat (i{} {number})", self.bits) } else { number.to_string() }
    }

    fn any(&mut self) -> String {
        let at = self.below(self.pool.len());
        self.pool[at].clone()
    }

    fn address(&mut self, pointer: &str, slot: usize) -> String {
        self.line(format!("getelementptr {}, ptr %{pointer}, i64 {slot}", self.stored()))
    }

    /// The type in memory. Reading other bytes as an integer that does not fill its own is undefined.
    fn stored(&self) -> &'static str {
        if self.bits.is_multiple_of(8) { self.ty } else { "i64" }
    }

    fn store(&mut self, value: &str, pointer: &str, slot: usize) {
        let (ty, stored, address) = (self.ty, self.stored(), self.address(pointer, slot));
        let value = if stored == ty { value.into() } else { self.line(format!("zext {ty} {value} to i64")) };
        writeln!(self.body, "  store {stored} {value}, ptr {address}, align 1").unwrap();
    }

    fn load(&mut self, pointer: &str, slot: usize) {
        let address = self.address(pointer, slot);
        let mut value = self.line(format!("load {}, ptr {address}, align 1", self.stored()));
        if self.stored() != self.ty {
            value = self.line(format!("trunc i64 {value} to {}", self.ty));
        }
        self.pool.push(value);
    }

    /// One term of a sum.
    fn term(&mut self, theme: Theme) -> String {
        let (ty, value, other) = (self.ty, self.any(), self.any());
        let (number, amount) = (self.constant(100), self.constant(self.bits));
        let text = match (theme, self.below(12)) {
            (Theme::Bits | Theme::Mixed, 0) => {
                format!("call {ty} @llvm.fshl({ty} {value}, {ty} {value}, {ty} {amount})")
            }
            (Theme::Bits, 1) => format!("call {ty} @llvm.fshr({ty} {value}, {ty} {other}, {ty} {amount})"),
            (Theme::Bits, 2) => format!("{} {ty} {value}, {amount}", ["lshr", "ashr", "shl"][self.below(3)]),
            (Theme::Bits | Theme::Mixed, 3) => {
                format!("{} {ty} {value}, {number}", ["and", "or", "xor"][self.below(3)])
            }
            (Theme::Bits, 4) if self.bits.is_multiple_of(16) => {
                format!("call {ty} @llvm.bswap({ty} {value})")
            }
            (Theme::Sums, 0..3) => format!("shl {ty} {value}, {amount}"),
            (Theme::Sums | Theme::Products, 3) => format!("sub {ty} {number}, {value}"),
            (Theme::Products | Theme::Mixed, 4) => format!("mul {ty} {value}, {}", self.pool[0]),
            (Theme::Products, 5..) | (Theme::Remainders, _) => format!("mul {ty} {value}, {number}"),
            (Theme::Mixed, 5) => format!("and {ty} {value}, {other}"),
            (Theme::Widths, 0..8) => {
                let [a, b] = [value, other].map(|wide| self.line(format!("trunc {ty} {wide} to i8")));
                let (extend, flag) = [("sext", "nsw"), ("zext", "nuw")][self.below(2)];
                let [a, b] = [a, b].map(|narrow| self.line(format!("{extend} i8 {narrow} to i16")));
                let operation = [format!("add {flag}"), "sub".into(), "xor".into()][self.below(3)].clone();
                let sum = self.line(format!("{operation} i16 {a}, {b}"));
                format!("{extend} i16 {sum} to {ty}")
            }
            _ => return value,
        };
        self.line(text)
    }

    fn reduced(&mut self, theme: Theme, value: String, modulus: u64) -> String {
        if theme == Theme::Remainders {
            self.line(format!("urem {} {value}, {modulus}", self.ty))
        } else {
            value
        }
    }

    /// A conditional subtraction, which may or may not be a full reduction.
    fn lowered(&mut self, value: &str, modulus: u64) -> String {
        let ty = self.ty;
        let value = self.line(format!("freeze {ty} {value}"));
        let less = self.line(format!("add {ty} {value}, -{modulus}"));
        let is_small = self.line(format!("icmp ult {ty} {value}, {modulus}"));
        self.line(format!("select i1 {is_small}, {ty} {value}, {ty} {less}"))
    }

    fn row(&mut self, theme: Theme, modulus: u64) -> String {
        let xors = matches!(theme, Theme::Xor | Theme::Bits) || theme == Theme::Mixed && self.below(2) == 0;
        let mut sum = self.term(theme);
        for _ in 0..1 + self.below(7) {
            let subtracts = theme != Theme::Remainders && self.below(2) == 0;
            let (term, operation) =
                (self.term(theme), if xors { "xor" } else { ["add", "sub"][usize::from(subtracts)] });
            let term = if theme == Theme::Remainders && self.below(2) == 0 {
                self.reduced(theme, term, modulus)
            } else {
                term
            };
            sum = self.line(format!("{operation} {} {sum}, {term}", self.ty));
            sum = if theme == Theme::Remainders && self.below(2) == 0 {
                self.lowered(&sum, modulus)
            } else {
                self.reduced(theme, sum, modulus)
            };
        }
        sum
    }
}

fn body(case: usize) -> String {
    let theme = THEMES[case % THEMES.len()];
    let scalar = matches!(theme, Theme::Widths | Theme::Remainders);
    let (ty, bits) = if scalar { TYPES[3 + case % 2 * 2] } else { TYPES[case % TYPES.len()] };
    let mut writer = Writer { state: case as u64, ty, bits, body: String::new(), names: 0, pool: Vec::new() };
    let modulus = [251, 65521, (1 << (bits.clamp(9, 64) - 8)) - 1][writer.below(3)];
    for slot in 0..2 + writer.below(8) {
        writer.load("p", slot);
        let loaded = writer.pool.pop().unwrap();
        let input = writer.reduced(theme, loaded, modulus);
        writer.pool.push(input);
    }
    for slot in 0..2 + writer.below(10) {
        let (sum, pointer) = (writer.row(theme, modulus), ["p", "q"][writer.below(2)]);
        writer.store(&sum, pointer, slot);
        match writer.below(8) {
            0 | 1 => writer.pool.push(sum),
            2 => writer.load("p", slot + 1),
            3 => writer.load("q", slot),
            _ => {}
        }
    }
    writer.body
}

/// A module whose `main` returns 0, or one more than the place in `cases` of a case that goes wrong.
fn module_text(cases: &[usize]) -> String {
    let mut random = Writer { state: 1, ty: "", bits: 0, body: String::new(), names: 0, pool: Vec::new() };
    let data: String = (0..512).map(|_| format!("\\{:02X}", random.below(256))).collect();
    let mut text = format!("@data = constant [512 x i8] c\"{data}\"\ndeclare i32 @memcmp(ptr, ptr, i64)\n");
    text += "define void @run(ptr %f, ptr %to) {
        call void @llvm.memcpy(ptr %to, ptr @data, i64 512, i1 false)
        %near = getelementptr i8, ptr %to, i64 16
        call void %f(ptr %to, ptr %near)
        %upper = getelementptr i8, ptr %to, i64 256
        call void %f(ptr %upper, ptr %upper)
        ret void\n}\n";
    let mut main = String::from(
        "define i32 @main() {\n%a = alloca [512 x i8]\n%b = alloca [512 x i8]\n%r0 = add i32 0, 0\n",
    );
    for (at, &case) in cases.iter().enumerate() {
        let body = body(case);
        writeln!(text, "define void @f{case}(ptr %p, ptr %q) {{\n{body}  ret void\n}}").unwrap();
        writeln!(main, "call void @run(ptr @f{case}, ptr %a)").unwrap();
        for (copy, n) in (0..COPIES).map(|copy| (copy, at * COPIES + copy)) {
            writeln!(text, "define void @f{case}.{copy}(ptr %p, ptr %q) {{\n{body}  ret void\n}}").unwrap();
            writeln!(main, "call void @run(ptr @f{case}.{copy}, ptr %b)").unwrap();
            writeln!(main, "%c{n} = call i32 @memcmp(ptr %a, ptr %b, i64 512)\n%e{n} = icmp eq i32 %c{n}, 0")
                .unwrap();
            writeln!(main, "%r{} = select i1 %e{n}, i32 %r{n}, i32 {}", n + 1, at + 1).unwrap();
        }
    }
    format!("{text}{main}ret i32 %r{}\n}}\n", cases.len() * COPIES)
}

/// Gives each copy its variant, and returns the variants' names.
fn rewrite(module: Module, cases: &[usize]) -> Vec<String> {
    let target = Target::for_module(module).unwrap();
    let mut names = Vec::new();
    for case in cases {
        let original = module.function(&format!("f{case}")).unwrap();
        let variants = [true, false].into_iter().flat_map(|force| {
            let registers = Registers { integer: [5, 15][case % 2], float: 16 };
            let mut constraints = Constraints::new(&target, registers);
            constraints.force = force;
            let rewrites = rewrite::rewrite(original, &survey(original), &constraints);
            assert_eq!(rewrites.faults, [""; 0], "case {case}");
            rewrites.candidates
        });
        for (copy, variant) in variants.take(COPIES).enumerate() {
            names.extend(variant.transformations().iter().map(ToString::to_string));
            #[expect(
                clippy::disallowed_methods,
                reason = "every variant is run, whatever the gate would say"
            )]
            module.function(&format!("f{case}.{copy}")).unwrap().adopt(variant.into_clone().unwrap());
        }
    }
    names
}

fn lli(text: &str) -> Option<i32> {
    let prefix = std::env::var("LLVM_SYS_221_PREFIX");
    let config =
        prefix.map_or_else(|_| "llvm-config-22".into(), |prefix| format!("{prefix}/bin/llvm-config"));
    let folder = String::from_utf8(Command::new(config).arg("--bindir").output().unwrap().stdout).unwrap();
    let mut child =
        Command::new(format!("{}/lli", folder.trim())).arg("-O0").stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    child.wait().unwrap().code()
}

/// `INSITU_VARIANT_BATCHES` asks for a longer run.
#[test]
fn every_variant_does_what_the_original_does() {
    let batches = std::env::var("INSITU_VARIANT_BATCHES").map_or(2, |count| count.parse().unwrap());
    let mut names = Vec::new();
    for batch in 0..batches {
        let size = TYPES.len() * THEMES.len();
        let cases: Vec<usize> = (batch * size..(batch + 1) * size).collect();
        let (context, text) = (Context::create(), module_text(&cases) + "\0");
        let module = context
            .create_module_from_ir(MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "cases"))
            .unwrap();
        names.extend(rewrite(Module::from(&module), &cases));
        module.verify().unwrap();
        let status = lli(&module.to_string()).expect("lli ends normally");
        assert_eq!(status, 0, "case {}:\n{}", cases[status as usize - 1], body(cases[status as usize - 1]));
    }
    for part in ["in-situ", "shared", "transposed", "widened"] {
        assert!(names.iter().any(|name| name == part), "no variant is {part}");
    }
}
