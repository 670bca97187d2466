//! The checker turns down a use of cells that is nearly right.

use insitu_codegen::inkwell::context::Context;
use insitu_codegen::inkwell::memory_buffer::MemoryBuffer;
use insitu_codegen::ir::{Aliases, Module, Value};

use super::check::{Array, Behaviour};

/// A butterfly, and then the accesses of one in which `%sum` waits in the cell of `%y`, through a base of its own.
const BUTTERFLY: &str = r#"
define void @f(ptr %a, ptr %other) {
  %second = getelementptr i8, ptr %a, i32 4
  %third = getelementptr i8, ptr %a, i32 8
  %x = load i32, ptr %a
  %y = load i32, ptr %second
  %sum = add i32 %x, %y
  %difference = sub i32 %x, %y
  store i32 %sum, ptr %a
  store i32 %difference, ptr %second
  br label %new
new:
  %base = call ptr asm sideeffect "", "=r,0"(ptr %second)
  %x2 = load volatile i32, ptr %a
  %y2 = load volatile i32, ptr %base
  store volatile i32 %sum, ptr %base
  %back = load volatile i32, ptr %second
  store volatile i32 %back, ptr %a
  store volatile i32 %difference, ptr %base
  ret void
}
"#;

/// What is wrong with the new accesses, if the two operations stand behind the first loads and read those.
fn verdict(text: &str) -> Option<String> {
    let context = Context::create();
    let buffer = MemoryBuffer::create_from_memory_range_copy(format!("{text}\0").as_bytes(), "butterfly");
    let module = context.create_module_from_ir(buffer).unwrap();
    let function = Module::from(&module).function("f").unwrap();
    let named = |name| function.instructions().find(|each| each.name() == name).unwrap();
    let stretch = |block: usize| -> Vec<Value> {
        function.blocks()[block].instructions().into_iter().filter(|each| each.next().is_some()).collect()
    };
    let array = Array::of(named("x")).unwrap();
    let Some(before) = Behaviour::of(&stretch(0), array, Some(&Aliases::new(function))) else {
        return Some("disturbed".to_owned());
    };
    let position = named("y2").next().unwrap();
    for operation in [named("sum"), named("difference")] {
        operation.move_before(position);
        operation.set_operand(0, named("x2"));
        operation.set_operand(1, named("y2"));
    }
    Behaviour::of(&stretch(1), array, None).unwrap().difference(&before)
}

#[test]
fn one_slip_is_enough() {
    assert_eq!(verdict(BUTTERFLY), None);
    for (right, wrong, complaint) in [
        ("(ptr %second)", "(ptr %third)", "reads another value"),
        ("%x2 = load volatile i32, ptr %a", "%x2 = load volatile i32, ptr %second", "reads another value"),
        ("store volatile i32 %sum, ptr %base", "", "offset 0 ends with another"),
        (
            "store volatile i32 %sum, ptr %base",
            "store volatile i32 %sum, ptr %third",
            "offset 0 ends with another",
        ),
        ("store volatile i32 %difference, ptr %base", "", "offset 4 ends with another"),
        ("ret void", "store volatile i32 %x2, ptr %third\n ret void", "offset 8 ends with another"),
        ("ret void", "store volatile i32 %x2, ptr %other\n ret void", "number of operations"),
        ("%sum = add", "store i32 0, ptr %other\n %sum = add", "disturbed"),
        ("%x = load", "%x = load volatile", "disturbed"),
    ] {
        let found = verdict(&BUTTERFLY.replace(right, wrong)).unwrap_or_default();
        assert!(found.contains(complaint), "{wrong}: {found}");
    }
}
