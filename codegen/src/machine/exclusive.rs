//! Finds the exclusive sections of machine code: what runs from a load-exclusive to its store-exclusive.
//!
//! An access to memory inside a section may clear the core's monitor. The store then always fails, and the loop
//! around it never ends.

use super::snapshot::{Code, Kind};

/// How the mnemonics begin, and LLVM's names of the opcodes, on Arm, AArch64 and RISC-V.
const OPENING: [&str; 8] = ["ldrex", "ldaex", "ldxr", "ldaxr", "ldxp", "ldaxp", "lr_", "lr."];
const CLOSING: [&str; 8] = ["strex", "stlex", "stxr", "stlxr", "stxp", "stlxp", "sc_", "sc."];

/// What an instruction does to the exclusive monitor.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Role {
    opens: bool,
    closes: bool,
}

impl Role {
    /// The role of an opcode, by its name, or of an assembly statement, by its text.
    pub fn of(text: &str) -> Self {
        let text = text.to_lowercase();
        let mut role = Role::default();
        for word in text.split([' ', '\t', '\n', ';', ':']).map(|word| word.trim_start_matches("t2")) {
            let is_one_of = |starts: &[&str]| starts.iter().any(|start| word.starts_with(start));
            if is_one_of(&OPENING) {
                role.opens = true;
            } else if is_one_of(&CLOSING) {
                // A statement that holds a whole section is no part of a longer one.
                role = Role { opens: false, closes: role.closes || !role.opens };
            }
        }
        role
    }
}

/// Gives [`Kind::EXCLUSIVE`] to each instruction on a path from an opening instruction to a closing one.
pub fn mark(code: &mut Code, roles: &[Role]) {
    if !roles.iter().any(|role| role.opens) {
        return;
    }
    let mut later = vec![Vec::new(); roles.len()];
    let mut earlier = later.clone();
    for at in 0..roles.len() as u32 {
        for next in code.following(at) {
            later[at as usize].push(next as usize);
            earlier[next as usize].push(at as usize);
        }
    }
    // A walk includes the instruction of the other role that ends it.
    let reached = |edges: &[Vec<usize>], starts: fn(Role) -> bool| {
        let mut reached: Vec<bool> = roles.iter().map(|&role| starts(role)).collect();
        let mut pending: Vec<usize> = (0..roles.len()).filter(|&at| reached[at]).collect();
        while let Some(at) = pending.pop() {
            for &next in &edges[at] {
                if !std::mem::replace(&mut reached[next], true) && roles[next] == Role::default() {
                    pending.push(next);
                }
            }
        }
        reached
    };
    let (opened, closed) = (reached(&later, |role| role.opens), reached(&earlier, |role| role.closes));
    for (at, instruction) in code.instructions.iter_mut().enumerate() {
        instruction.kind.set(Kind::EXCLUSIVE, opened[at] && closed[at]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::fixtures::{code, op};

    fn marked(blocks: &[(&[u32], &[&str])]) -> Vec<usize> {
        let shape = blocks.iter().map(|(next, names)| (*next, names.iter().map(|_| op(&[], &[])).collect()));
        let mut code = code(shape.collect());
        let roles: Vec<Role> =
            blocks.iter().flat_map(|(_, names)| *names).map(|name| Role::of(name)).collect();
        mark(&mut code, &roles);
        (0..roles.len()).filter(|&at| code.instructions[at].is(Kind::EXCLUSIVE)).collect()
    }

    #[test]
    fn a_section_runs_from_the_load_to_the_store_on_every_path() {
        let exchange: [(&[u32], &[&str]); 4] = [
            (&[1, 2], &["t2ADDri", "t2LDREX", "t2Bcc"]),
            (&[0, 3], &["t2STREX", "t2Bcc"]),
            (&[3], &["t2CLREX"]),
            (&[], &["tBX_RET"]),
        ];
        assert_eq!(marked(&exchange), [1, 2, 3]);
    }

    #[test]
    fn a_load_that_no_store_follows_opens_nothing() {
        assert_eq!(marked(&[(&[], &["LDREXD", "ADDri", "LDAXRX", "ADDri", "STLXRX"])]), [2, 3, 4]);
    }

    #[test]
    fn assembly_statements_count_by_their_text() {
        let whole = "1: ldrex $0, [$2]\n strex $1, $0, [$2]";
        assert_eq!(
            marked(&[(&[], &[whole, "ADDri", "lr.w $0, ($1)", "ADD", "sc.w $0, $1, ($2)"])]),
            [2, 3, 4]
        );
    }
}
