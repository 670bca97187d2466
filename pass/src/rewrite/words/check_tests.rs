//! The checker turns down edits that are nearly right.

use insitu_codegen::inkwell::context::Context;
use insitu_codegen::inkwell::memory_buffer::MemoryBuffer;
use insitu_codegen::ir::Module;

use super::check::{Rejection, check};
use super::edit::{Carried, Edit, Replacement};

/// A loop that rotates by 8, beside one that holds its word rotated by 8 and inverts the other side of its gate.
const LOOPS: &str = "
define i32 @f(i32 noundef %x, i32 noundef %y, i1 %again) {
entry:
  %start = call i32 @llvm.fshr.i32(i32 %x, i32 %x, i32 8)
  br label %loop
loop:
  %old = phi i32 [%x, %entry], [%result, %loop]
  %new = phi i32 [%start, %entry], [%next, %loop]
  %not = xor i32 %old, -1
  %gate = and i32 %not, %y
  %result = call i32 @llvm.fshl.i32(i32 %gate, i32 %gate, i32 8)
  %word = call i32 @llvm.fshl.i32(i32 %new, i32 %new, i32 8)
  %inverse = xor i32 %y, -1
  %dual = or i32 %word, %inverse
  %next = xor i32 %dual, -1
  br i1 %again, label %loop, label %exit
exit:
  %value = call i32 @llvm.fshr.i32(i32 %next, i32 %next, i32 24)
  ret i32 %result
}
\0";

fn verdict(text: &str) -> Result<(), Rejection> {
    let context = Context::create();
    let buffer = MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "loops");
    let module = context.create_module_from_ir(buffer).expect("valid IR");
    let function = Module::from(&module).function("f").expect("the function");
    let named = |name| function.instructions().find(|each| each.name() == name).expect("an instruction");
    let user = function.instructions().last().expect("the return");
    check(&Edit {
        replacements: vec![Replacement { user, index: 0, value: named("value") }],
        carried: vec![Carried { old: named("old"), new: named("new"), bits: (8..32).chain(0..8).collect() }],
    })
}

#[test]
fn one_slip_is_enough() {
    assert_eq!(verdict(LOOPS), Ok(()));
    for (right, wrong, rejection) in [
        ("i32 %x, i32 8", "i32 %x, i32 9", Rejection::Phi),
        ("%dual = or", "%dual = and", Rejection::Phi),
        ("%dual, -1", "%dual, -2", Rejection::Phi),
        ("i32 24", "i32 8", Rejection::Replacement),
        ("noundef %y", "%y", Rejection::Indefinite),
        ("%dual = or", "%dual = or disjoint", Rejection::Indefinite),
    ] {
        assert_eq!(verdict(&LOOPS.replace(right, wrong)), Err(rejection), "{wrong}");
    }
}
