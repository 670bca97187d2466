//! Looks for constructs that both compilers accept and give different meanings, in clang's unoptimised IR and its
//! list of layouts. These hold only what the file uses, so the rest of a header does no harm.

use super::description::Description;
use crate::cc::compiler::Declined;

/// In Thumb-1's divided syntax these set the flags. clang reads unified syntax, in which they do not. It refuses the
/// other instructions that differ.
const SET_FLAGS_IF_DIVIDED: [&str; 3] = ["add", "sub", "mov"];

/// The width of each bit-field.
fn bit_fields(ir: &str) -> impl Iterator<Item = u32> {
    let fields = ir.lines().filter(|line| line.contains("<CGBitFieldInfo"));
    fields.filter_map(|line| line.split(' ').find_map(|word| word.strip_prefix("Size:")?.parse().ok()))
}

/// The words of each assembly statement, up to where it asks for unified syntax.
fn words_of_assembly(ir: &str) -> impl Iterator<Item = &str> {
    let statements = ir.lines().filter_map(|line| line.split_once(" asm ")?.1.split('"').nth(1));
    let divided = statements.filter_map(|text| text.split(".syntax unified").next());
    // The IR writes a line break as `\0A` and a tab as `\09`.
    let pieces = divided.flat_map(|text| text.split("\\0A")).flat_map(|text| text.split("\\09"));
    pieces.flat_map(|text| text.split([' ', ';', ':']))
}

/// Whether the IR has a structure that clang has padded to a power of two, as it does for `_Atomic`. Such a type has
/// no name, and reads `{ %struct.colour, [1 x i8] }`.
fn has_padded_structure(ir: &str) -> bool {
    ir.match_indices("{ %").any(|(at, _)| {
        let members = ir[at..].split(" }").next().unwrap_or_default();
        !ir[..at].trim_end_matches('<').ends_with("= type ")
            && members.matches(',').count() == 1
            && members.ends_with(" x i8]")
    })
}

/// What the IR does not say about a compilation.
pub struct Source<'a> {
    pub preprocessed: &'a str,
    pub is_c: bool,
}

pub fn check(ir: &str, source: &Source, gcc: &Description) -> Result<(), Declined> {
    let is_volatile = ir.contains("load volatile ") || ir.contains("store volatile ");
    let sets_flags = |word: &str| SET_FLAGS_IF_DIVIDED.iter().any(|name| word.eq_ignore_ascii_case(name));
    let reason = if !gcc.is_arm() && is_volatile && bit_fields(ir).next().is_some() {
        // A device may take only accesses of one width, and only Arm's ABI says which width a bit-field's has.
        "it has bit-fields and volatile accesses, whose width clang chooses otherwise"
    } else if source.is_c && bit_fields(ir).any(|width| width > 32 && !width.is_power_of_two()) {
        "it has a bit-field wider than int, with which GCC computes in the field's width and clang in its type's"
    } else if gcc.has_divided_syntax() && words_of_assembly(ir).any(sets_flags) {
        "it has assembly in Thumb-1's divided syntax, whose add, sub and mov set the flags under GCC only"
    } else if source.preprocessed.contains("_Atomic") && has_padded_structure(ir) {
        "it has an atomic structure, which clang pads and GCC does not"
    } else {
        return Ok(());
    };
    Err(Declined::new(reason))
}
