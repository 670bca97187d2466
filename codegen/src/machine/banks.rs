//! Register banks: LLVM's many overlapping register classes, reduced to a few counts.
//!
//! Classes that share registers form one bank. The class that the function uses most gives the bank its size, and a value of another class weighs as many of those registers as it overlaps.

use std::collections::BTreeMap;

use insitu_algebra::order::{self, MAX_BANKS};

use super::session::Session;
use super::snapshot::{Class, Code};

pub struct Bank {
    pub class: Class,
    /// Whether it holds addresses and integers, or floats and vectors. Neither holds for predicates.
    pub integer: bool,
    pub float: bool,
}

impl Bank {
    /// The name that reports give it.
    pub fn name(&self) -> String {
        match (self.integer, self.float) {
            (true, _) => "integer".to_owned(),
            (_, true) => "float".to_owned(),
            _ => self.class.name.clone(),
        }
    }

    pub fn limit(&self) -> u16 {
        self.class.registers.len() as u16
    }

    pub fn size(&self) -> order::Bank {
        order::Bank { limit: self.limit(), free: self.limit() - self.class.callee_saved as u16 }
    }
}

/// Where a virtual register lives.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct BankUse {
    pub bank: u8,
    pub weight: u8,
    pub class: u32,
    /// The size of a spill slot for it, or zero.
    pub bytes: u32,
    /// Whether its class has registers outside the bank's, as Thumb's high registers are.
    pub strays: bool,
}

pub struct Banks {
    pub all: Vec<Bank>,
    uses: Vec<Option<BankUse>>,
}

impl Banks {
    pub fn new(session: &mut Session, code: &Code) -> Self {
        let mut counts = BTreeMap::<u32, usize>::new();
        for register in code.instructions.iter().flat_map(|each| each.reads().chain(each.writes())) {
            if let Some(class) = code.classes[register as usize] {
                *counts.entry(class).or_default() += 1;
            }
        }
        let mut classes: Vec<(u32, usize)> = counts.into_iter().collect();
        classes.sort_by_key(|&(_, count)| std::cmp::Reverse(count));

        let [integers, floats] =
            [code.integer_class, code.float_class].map(|id| id.map(|id| session.class(id)));
        let mut all: Vec<Bank> = Vec::new();
        let mut by_class = BTreeMap::new();
        for (id, _) in classes {
            let class = session.class(id);
            let bank = all.iter().position(|bank| bank.class.meets(&class)).unwrap_or(all.len());
            if class.registers.is_empty() || bank == MAX_BANKS {
                continue;
            }
            if bank == all.len() {
                let meets = |kind: &Option<Class>| kind.as_ref().is_some_and(|kind| kind.meets(&class));
                all.push(Bank { integer: meets(&integers), float: meets(&floats), class: class.clone() });
            }
            let overlaps = || class.registers.iter().map(|register| all[bank].class.overlap(register));
            let weight = overlaps().max().unwrap_or(1) as u8;
            let strays = overlaps().any(|overlap| overlap == 0) && class.bytes == all[bank].class.bytes;
            by_class.insert(id, BankUse { bank: bank as u8, weight, class: id, bytes: class.bytes, strays });
        }
        let uses = code.classes.iter().map(|class| by_class.get(&(*class)?).copied()).collect();
        Banks { all, uses }
    }

    pub fn bank_use(&self, register: u32) -> Option<BankUse> {
        self.uses[register as usize]
    }

    pub fn is_integer(&self, register: u32) -> bool {
        self.bank_use(register).is_some_and(|usage| self.all[usize::from(usage.bank)].integer)
    }
}
