//! The checker accepts new code that is right, and names what is wrong with the rest.

use insitu_codegen::inkwell::context::Context;
use insitu_codegen::inkwell::memory_buffer::MemoryBuffer;
use insitu_codegen::ir::Module;

use super::{check, check_sizes};

/// A butterfly on `a[0]` and `a[1]`, with a factor from `w[0]`.
const BUTTERFLY: &str = "
    %x = load i16, ptr %a, align 2
    %p = getelementptr i16, ptr %a, i32 1
    %y = load i16, ptr %p, align 2
    %z = load i16, ptr %w, align 2
    %t = mul i16 %y, %z
    %s = add i16 %x, %t
    %d = sub i16 %x, %t
    store i16 %s, ptr %a, align 2
    store i16 %d, ptr %p, align 2";

/// The same on one word.
const PACKED: &str = "
    %word = load i32, ptr %a, align 2
    %half = load i16, ptr %w, align 2
    %factor = zext i16 %half to i32
    %product = call i32 @llvm.arm.smultb(i32 %word, i32 %factor)
    %sum = add i32 %word, %product
    %difference = sub i32 %word, %product
    %low = and i32 %sum, 65535
    %high = shl i32 %difference, 16
    %both = or i32 %low, %high
    store i32 %both, ptr %a, align 2";

/// Goes to the old code if `w[0]` overlaps `a[0..2]`.
const GUARD: &str = "
    %from = ptrtoint ptr %a to i32
    %to = ptrtoint ptr %w to i32
    %distance = sub i32 %to, %from
    %beyond = add i32 %distance, 1
    %overlaps = icmp ult i32 %beyond, 5
    br i1 %overlaps, label %old, label %apart
  apart:";

/// The failure's text, or nothing, for a function with these paths.
fn verdict(old: &str, new: &str, results: [u32; 2]) -> String {
    let text = format!(
        "target datalayout = \"e-p:32:32\"
        define i32 @f(ptr %a, ptr %w) {{
          fork: br label %new
          old: {old}
            br label %join
          new: {new}
            br label %done
          done: br label %join
          join: %result = phi i32 [{}, %old], [{}, %done]
            ret i32 %result
        }}\0",
        results[0], results[1]
    );
    let context = Context::create();
    let buffer = MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "test");
    let module = context.create_module_from_ir(buffer).unwrap();
    let blocks = Module::from(&module).function("f").unwrap().blocks();
    let checked = check(blocks[0], blocks[1], blocks[blocks.len() - 1], [false; 2]);
    checked.err().map(|failure| failure.to_string()).unwrap_or_default()
}

#[test]
fn a_packed_butterfly_behind_its_overlap_test_is_accepted() {
    assert_eq!(verdict(BUTTERFLY, &format!("{GUARD}{PACKED}"), [7, 7]), "");
}

#[test]
fn each_fault_is_named() {
    let right = format!("{GUARD}{PACKED}");
    let last = "store i32 %both, ptr %a, align 2";
    let beside = "%next = getelementptr i8, ptr %a, i32 4\n %other = load i8, ptr %next\n %low =";
    for (part, wrong, complaint) in [
        ("smultb", "smulbb", "another value at offset 0"),
        ("sub i32 %word, %product", "sub i32 %product, %word", "another value at offset 2"),
        ("65535", "32767", "another value at offset 0"),
        (last, "", "another value at offset 0"),
        (last, "store i32 %both, ptr %a, align 4", "more alignment"),
        (
            last,
            &format!("{last}\n store i16 %half, ptr %w, align 2"),
            "writes a byte that the source does not",
        ),
        (last, "store volatile i32 %both, ptr %a, align 2", "cannot follow"),
        ("%low =", beside, "beyond the source's"),
        (GUARD, "", "may overlap"),
        ("%beyond, 5", "%beyond, 4", "may overlap"),
        ("%distance, 1", "%distance, 0", "may overlap"),
        ("label %old, label %apart", "label %apart, label %old", "cannot follow the condition"),
        (
            "%low =",
            "%odd = trunc i32 %word to i1\n br i1 %odd, label %on, label %on\n on: %low =",
            "the condition",
        ),
    ] {
        let found = verdict(BUTTERFLY, &right.replace(part, wrong), [7, 7]);
        assert!(found.contains(complaint), "{wrong}: {found}");
    }
    assert!(verdict(BUTTERFLY, &right, [7, 8]).contains("a value that is used after it"));
}

#[test]
fn only_a_gap_that_holds_no_granule_may_be_read() {
    let load = |name: &str, offset: u32| {
        format!("%p{name} = getelementptr i8, ptr %a, i32 {offset}\n %{name} = load i8, ptr %p{name}\n")
    };
    let across = |gap: u32| verdict(&(load("x", 0) + &load("y", gap + 1)), &load("z", 1), [0, 0]);
    assert_eq!(across(15), "");
    assert!(across(16).contains("beyond the source's, at offset 1"));
}

#[test]
fn high_halves_may_be_subtracted_only_where_the_low_ones_cancel() {
    let montgomery = |inverse: i16| {
        let factors = |side: &str| {
            format!(
                "%x{side} = load i16, ptr %a
                %wide{side} = sext i16 %x{side} to i32
                %p{side} = mul i32 %wide{side}, 758
                %m{side} = mul i16 %x{side}, {}
                %n{side} = sext i16 %m{side} to i32",
                inverse.wrapping_mul(758)
            )
        };
        let old = "%q0 = mul i32 %n0, -3329\n %s = add i32 %p0, %q0\n %h = lshr i32 %s, 16
            %r0 = trunc i32 %h to i16\n store i16 %r0, ptr %a";
        let new = "%q1 = mul i32 %n1, 3329\n %hp = lshr i32 %p1, 16\n %hq = lshr i32 %q1, 16
            %tp = trunc i32 %hp to i16\n %tq = trunc i32 %hq to i16\n %r1 = sub i16 %tp, %tq\n store i16 %r1, ptr %a";
        verdict(&format!("{}\n{old}", factors("0")), &format!("{}\n{new}", factors("1")), [0, 0])
    };
    assert_eq!(montgomery(-3327), "");
    assert!(montgomery(-3325).contains("another value"));
}

#[test]
fn a_shifted_product_has_the_same_bits_further_up() {
    let product = |side: &str| {
        format!(
            "%x{side} = load i16, ptr %a\n %w{side} = sext i16 %x{side} to i32\n %p{side} = mul i32 %w{side}, 1234\n"
        )
    };
    let old = product("0") + "%q = lshr i32 %p0, 15\n %r = trunc i32 %q to i16\n store i16 %r, ptr %a";
    let new = product("1")
        + "%u = shl i32 %p1, 1\n %s = lshr i32 %u, 16\n %t = trunc i32 %s to i16\n store i16 %t, ptr %a";
    assert_eq!(verdict(&old, &new, [0, 0]), "");
    assert!(verdict(&old, &new.replace("%p1, 1\n", "%p1, 2\n"), [0, 0]).contains("another value"));
}

#[test]
fn floats_may_commute_but_not_associate() {
    let sum = |side: &str, order: [&str; 3]| {
        let [first, second, third] = order.map(|name| name.replace('x', &format!("%x{side}")));
        format!(
            "%x{side} = load float, ptr %a
            %s{side} = fadd float {first}, {second}
            %t{side} = fadd float %s{side}, {third}
            store float %t{side}, ptr %a"
        )
    };
    let old = sum("0", ["x", "1.0", "2.0"]);
    assert_eq!(verdict(&old, &sum("1", ["1.0", "x", "2.0"]), [0, 0]), "");
    assert!(verdict(&old, &sum("1", ["1.0", "2.0", "x"]), [0, 0]).contains("another value"));
}

/// The same for a loop that doubles `%n` elements, and new code that goes by `%n`.
fn verdict_on_sizes(new: &str) -> String {
    let text = format!(
        "target datalayout = \"e-p:32:32\"
        define void @f(i32 %n, ptr %a) {{
          fork: br label %new
          old: br label %each
          each: %i = phi i32 [0, %old], [%next, %each]
            %at = getelementptr i8, ptr %a, i32 %i
            %x = load i8, ptr %at
            %y = add i8 %x, %x
            store i8 %y, ptr %at
            %next = add i32 %i, 1
            %more = icmp ult i32 %next, %n
            br i1 %more, label %each, label %join
          new: {new}
          join: ret void
        }}\0"
    );
    let context = Context::create();
    let buffer = MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "test");
    let module = context.create_module_from_ir(buffer).unwrap();
    let function = Module::from(&module).function("f").unwrap();
    let blocks = function.blocks();
    let size = function.arguments()[0];
    let checked = check_sizes(blocks[0], blocks[1], blocks[blocks.len() - 1], [false; 2], size);
    checked.err().map(|failure| failure.to_string()).unwrap_or_default()
}

#[test]
fn every_size_that_the_guard_lets_in_is_run() {
    let right = "%is_one = icmp eq i32 %n, 1
        br i1 %is_one, label %first, label %other
      other: %is_two = icmp eq i32 %n, 2
        br i1 %is_two, label %second, label %old
      second: %q = getelementptr i8, ptr %a, i32 1
        %u = load i8, ptr %q
        %v = add i8 %u, %u
        store i8 %v, ptr %q
        br label %first
      first: %s = load i8, ptr %a
        %t = add i8 %s, %s
        store i8 %t, ptr %a
        br label %join";
    assert_eq!(verdict_on_sizes(right), "");
    for (part, wrong, complaint) in [
        ("%n, 2", "%n, 3", "where its size is 3"),
        ("add i8 %u, %u", "add i8 %u, 2", "where its size is 2"),
        ("eq i32 %n, 2", "uge i32 %n, 2", "cannot follow"),
        ("label %second, label %old", "label %second, label %first", "cannot follow"),
        ("other:", "other: store i8 0, ptr %a\n", "before it knows the size"),
    ] {
        let found = verdict_on_sizes(&right.replace(part, wrong));
        assert!(found.contains(complaint), "{wrong}: {found}");
    }
}
