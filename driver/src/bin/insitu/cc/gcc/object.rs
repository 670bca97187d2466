//! What a linker sees of an object, and whether insitu's can stand in for GCC's.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use object::elf::SHF_ALLOC;
use object::{Object as _, ObjectComdat, ObjectSection, ObjectSymbol, SectionFlags, SymbolKind, SymbolScope};

use crate::cc::compiler::Declined;

/// The sections that linker scripts collect by a wildcard, such as `.text*`. A longer name comes before its start.
const FAMILIES: &str = ".text .rodata .data.rel.ro .data .bss .sdata .sbss .srodata .tdata .tbss .ARM.exidx \
    .ARM.extab .gcc_except_table";
/// How the names of the other sections begin that a compiler makes of its own accord, and may do without.
const OPTIONAL: &str = ".eh_frame .sframe .note .init_array .ctors";
/// The linker defines it for whoever needs it.
const OFFSET_TABLE: &str = "_GLOBAL_OFFSET_TABLE_";

fn family(section: &str) -> &str {
    let is_member =
        |name: &&str| section.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
    FAMILIES.split_whitespace().find(is_member).unwrap_or(section)
}

/// Whether the source must have asked for a section, as for code that is to run from RAM.
fn is_named_by_source(section: &str) -> bool {
    !FAMILIES.split_whitespace().any(|name| name == section)
        && !OPTIONAL.split_whitespace().any(|start| section.starts_with(start))
}

/// A symbol that other objects may use.
#[derive(PartialEq)]
struct Definition {
    is_weak: bool,
    scope: SymbolScope,
    /// The size of a variable. That of a function may differ.
    size: Option<u64>,
    section: String,
    /// Whether the section is named after the symbol, so that a linker script can pick it out.
    has_own_section: bool,
}

#[derive(Default)]
pub struct Object {
    /// The bytes that it puts into the program's image: code, constants and initial values.
    pub bytes: u64,
    /// The bytes of each function.
    pub functions: BTreeMap<String, u64>,
    /// The families of the sections that take up memory.
    sections: BTreeSet<String>,
    /// The names of the other sections.
    notes: BTreeSet<String>,
    needed: BTreeSet<String>,
    /// Inline functions and templates are left out: each object that needs one has its own copy.
    defined: BTreeMap<String, Definition>,
}

impl Object {
    pub fn read(path: &Path) -> Result<Self, Declined> {
        let bytes =
            std::fs::read(path).map_err(|cause| Declined::new(format!("no object was made: {cause}")))?;
        Self::parse(&bytes).map_err(|cause| Declined::new(format!("insitu reads only ELF objects: {cause}")))
    }

    fn parse(bytes: &[u8]) -> object::Result<Self> {
        let (file, mut found) = (object::File::parse(bytes)?, Object::default());
        for section in file.sections() {
            let is_loaded =
                matches!(section.flags(), SectionFlags::Elf { sh_flags, .. } if sh_flags.contains(SHF_ALLOC));
            if !is_loaded {
                found.notes.insert(section.name()?.to_owned());
            } else if section.size() > 0 {
                found.sections.insert(family(section.name()?).to_owned());
                found.bytes += section.file_range().map_or(0, |(_, size)| size);
            }
        }
        let shared: Vec<_> = file.comdats().flat_map(|group| group.sections()).collect();
        for symbol in file.symbols() {
            let (name, place) = (symbol.name()?, symbol.section_index());
            if symbol.kind() == SymbolKind::Text {
                found.functions.insert(name.to_owned(), symbol.size());
            }
            if symbol.is_undefined() {
                found.needed.insert(name.to_owned());
            } else if symbol.is_global() && !place.is_some_and(|index| shared.contains(&index)) {
                let section =
                    place.map(|index| file.section_by_index(index)?.name()).transpose()?.unwrap_or("");
                let definition = Definition {
                    is_weak: symbol.is_weak(),
                    scope: symbol.scope(),
                    size: (symbol.kind() != SymbolKind::Text).then(|| symbol.size()),
                    section: family(section).to_owned(),
                    has_own_section: section.ends_with(&format!(".{name}")),
                };
                found.defined.insert(name.to_owned(), definition);
            }
        }
        Ok(found)
    }

    pub fn has_section(&self, family: &str) -> bool {
        self.sections.contains(family) || self.notes.contains(family)
    }

    pub fn needs(&self, symbol: &str) -> bool {
        self.needed.contains(symbol)
    }

    /// Fails if a link that works with GCC's object might not work with this one, or might lay the program out in
    /// another way. Under an operating system, every linker script has a place for constants.
    pub fn check_against(&self, gcc: &Object, is_hosted: bool) -> Result<(), Declined> {
        let refuse = |difference: String| Err(Declined::new(format!("insitu's object would {difference}")));
        if let Some(name) = self.needed.difference(&gcc.needed).find(|&name| name != OFFSET_TABLE) {
            return refuse(format!("need the symbol {name}, and GCC's does not"));
        }
        if let Some(name) =
            self.sections.difference(&gcc.sections).find(|&name| !(is_hosted && name == ".rodata"))
        {
            return refuse(format!("have a section {name}, and GCC's has none"));
        }
        if let Some(name) = gcc.sections.difference(&self.sections).find(|name| is_named_by_source(name)) {
            return refuse(format!("have no section {name}, and GCC's has one"));
        }
        for name in gcc.defined.keys().chain(self.defined.keys()) {
            match (self.defined.get(name), gcc.defined.get(name)) {
                (None, _) => return refuse(format!("not define {name}, and GCC's does")),
                (_, None) => return refuse(format!("define {name}, and GCC's does not")),
                (own, theirs) if own != theirs => {
                    return refuse(format!("give {name} another size, section or binding than GCC's does"));
                }
                _ => {}
            }
        }
        Ok(())
    }
}
