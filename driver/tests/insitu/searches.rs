//! The goals of `synth`, and `bilinear`, through their files and their C.

use crate::{Folder, INSITU};

/// The number before a noun in the first line.
fn count(program: &str, noun: &str) -> usize {
    program.split_once(&format!(" {noun}")).unwrap().0.rsplit(' ').next().unwrap().parse().unwrap()
}

#[test]
fn json_is_read_back() {
    let folder = Folder::with(&[("m", "1/2 -3\n0 1\n1e-9 1"), ("chi", "0 3 6 1 5 4 2 7")]);
    for ring in ["q", "f64"] {
        let json = folder.insitu(&format!("synth m --ring {ring} --permute --emit json"), "");
        folder.insitu(&format!("verify - m --ring {ring}"), &json);
        let transposed = folder.insitu(&format!("transpose - --ring {ring}"), &format!("\u{feff}{json}"));
        folder.insitu(&format!("verify - m --ring {ring} --transpose"), &transposed);
    }
    let json = folder.insitu("boolean chi --minimize gates --permute --effort 1 --emit json", "");
    folder.insitu("verify - chi --ring boolean", &json);
}

#[test]
fn inputs_are_kept_in_text_and_in_c() {
    let folder = Folder::with(&[("m", "1 1 1\n1 2 4\n0 1 0\n1 3 5")]);
    let program = folder.insitu("synth m --ring u32 --keep-inputs --effort 1", "");
    assert!(
        program.ends_with("out x3 x4 x5 x6\n")
            && !["\nx0 ", "\nx1 ", "\nx2 "].iter().any(|write| program.contains(write))
    );
    folder.insitu("verify - m --ring u32", &program);
    let code = folder.insitu("synth m --ring u32 --keep-inputs --effort 1 --emit c --name f", "");
    let main = "int main(void) { uint32_t x[7] = {1, 10, 100}, y[7] = {1, 10, 100, 111, 421, 10, 531};\n\
                f(x); for (int i = 0; i < 7; i++) if (x[i] != y[i]) return 1; }";
    folder.write("main.c", &(code + main));
    folder.quietly("clang-22", "-Wall -Werror main.c -o run", "");
    folder.quietly(folder.path("run").to_str().unwrap(), "", "");
}

#[test]
fn impossible_requests_name_their_cause() {
    let folder = Folder::with(&[("m", "1 1 1\n0 1 1\n0 0 1"), ("p", "x0 ^= x1"), ("row", "1 1 1")]);
    for (arguments, input, code, message) in [
        ("synth m --ring gf2 --max-depth 1 --effort 1", "", 1, "the least depth found is 2"),
        ("synth m --ring z --temporaries --max-depth 1", "", 1, "a depth below 2"),
        ("synth m --ring gf2 --from p", "", 1, "p does not compute the matrix"),
        ("synth row --ring gf2 --from -", "x1 += x0 + x2\nout x1", 1, "pass --permute"),
        ("synth m --ring q --emit qasm", "", 1, "written for bits"),
        ("synth m --ring z/7 --emit verilog", "", 1, "bits, words and integers"),
        ("boolean - --emit qasm", "0 0 0 1", 1, "not a bijection"),
        ("boolean - --minimize gates", "0 0 0 1", 1, "only bijections"),
        ("bilinear m m row --ring z -o no/such/file", "", 1, "cannot write"),
        ("bilinear row m m --ring z", "", 1, "the number of products"),
        ("verify - m --ring z", "{\"inputs\": 3}", 1, "missing field `outputs`"),
        ("synth m --ring z --minimize depth", "", 2, "needs --ring gf2"),
        ("synth m --ring z --minimize assignments --temporaries", "", 2, "need --minimize"),
        ("boolean m --permute", "", 2, "needs --minimize gates"),
    ] {
        let (found, out, err) = folder.run(INSITU, arguments, input);
        assert!(found == code && out.is_empty() && err.contains(message), "{arguments}: {found} {err}");
    }
}

#[test]
fn karatsuba_in_c_accumulates_and_restores() {
    let folder = Folder::with(&[("l", "1 0\n1 1\n0 1")]);
    let (mut code, mut calls) = (String::new(), String::new());
    // (3 + 5t)(7 + 9t), with the first coefficient doubled, is added to 1 + t + t^2.
    for (index, (ring, kind, sums)) in [
        ("z", "int64_t", "43, 63, 46"),
        ("u8", "uint8_t", "43, 63, 46"),
        ("u64", "uint64_t", "43, 63, 46"),
        ("f32", "float", "43, 63, 46"),
        ("q", "double", "43, 63, 46"),
        ("z/11", "uint64_t", "10, 8, 2"),
        ("gf2/0x11b", "uint8_t", "19, 1, 44"),
        ("gf2", "uint64_t", "1, 5, 0"),
    ]
    .into_iter()
    .enumerate()
    {
        let p = if ring == "gf2" { "0 0 0\n1 1 1\n0 0 1" } else { "2 0 0\n-1 1 -1\n0 0 1" };
        code +=
            &folder.insitu(&format!("bilinear l l - --ring {ring} --effort 1 --emit c --name f{index}"), p);
        calls += &format!(
            "{{ {kind} a[] = {{3, 5}}, b[] = {{7, 9}}, c[] = {{1, 1, 1}}, d[] = {{{sums}}}; f{index}(a, b, c);\n\
             if (a[0] != 3 || a[1] != 5 || b[0] != 7 || b[1] != 9 || c[0] != d[0] || c[1] != d[1] || c[2] != d[2]) return {index} + 1; }}\n"
        );
    }
    folder.write("main.c", &format!("{code}int main(void) {{\n{calls}}}\n"));
    let warnings =
        "-std=c99 -Wall -Wextra -Wpedantic -Wconversion -Werror -fsanitize=undefined -fsanitize-trap=all";
    folder.quietly("clang-22", &format!("{warnings} main.c -o run"), "");
    folder.quietly(folder.path("run").to_str().unwrap(), "", "");
}

#[test]
fn the_shipped_programs_for_aes_have_90_xors_and_are_never_made_worse() {
    let folder = Folder::with(&[
        ("aes", "2 3 1 1; 1 2 3 1; 1 1 2 3; 3 1 1 2"),
        ("in-place", include_str!("../../../examples/mixcolumns.program")),
        ("temporaries", include_str!("../../../examples/mixcolumns-temporaries.program")),
    ]);
    for (shipped, options) in
        [("in-place", "--permute"), ("in-place", "--temporaries"), ("temporaries", "--temporaries")]
    {
        let verdict = folder.insitu(&format!("verify {shipped} aes --ring gf2/0x11b --bits"), "");
        assert_eq!(count(&verdict, "XORs"), 90);
        assert!(shipped != "in-place" || verdict.contains(", depth "), "{verdict}");
        let synth =
            format!("synth aes --ring gf2/0x11b --minimize xors --effort 1 --from {shipped} {options}");
        let program = folder.insitu(&synth, "");
        assert!(count(&program, "XORs") <= 90);
        folder.insitu("verify - aes --ring gf2/0x11b --bits", &program);
    }
}
