//! The shortest circuit among those with the fewest ANDs, by breadth-first search from both ends. A gate with ANDs
//! is allowed only if it leads on along one of the ways that `spans` found.

use rustc_hash::FxHashMap;

use super::spans::{self, span};
use super::state::{Gate, Tables};
use crate::Search;
use crate::boolean::Table;

/// The most states that are kept, which bounds the memory to about half a gigabyte.
const MOST_STATES: usize = 12_000_000;

/// The states reached from one end, packed, each with the one that it was reached from.
struct Frontier {
    parents: FxHashMap<u64, u64>,
    last: Vec<u64>,
}

impl Frontier {
    /// The states from `state` back to the end.
    fn path(&self, state: u64) -> impl Iterator<Item = u64> {
        std::iter::successors(Some(state), |state| Some(self.parents[state]).filter(|parent| parent != state))
    }
}

pub(super) fn circuit(table: &Table, search: &Search) -> Option<Vec<Gate>> {
    let (bits, mut work) = (table.bits(), search.work);
    let (gates, ends) = (Gate::all(bits), [Tables::identity(bits), Tables::of(table)]);
    let ands_to = spans::geodesics(ends[1], bits, &mut work)?;
    let key = |tables: Tables| tables.canonical(search.permute).packed();
    let mut frontiers =
        ends.map(key).map(|end| Frontier { parents: [(end, end)].into_iter().collect(), last: vec![end] });
    let mut meeting = Some(key(ends[0])).filter(|&start| start == key(ends[1]));
    while meeting.is_none() {
        let side = usize::from(frontiers[1].last.len() < frontiers[0].last.len());
        let [own, other] = frontiers.get_disjoint_mut([side, 1 - side]).ok()?;
        if own.last.is_empty() {
            return None;
        }
        for state in std::mem::take(&mut own.last) {
            work =
                work.checked_sub(1500).filter(|_| own.parents.len() + other.parents.len() < MOST_STATES)?;
            let (tables, spent) = (Tables::unpacked(state), ands_to[&span(state)]);
            for &gate in &gates {
                let next = key(tables.then(gate));
                let expected = if side == 0 { spent + gate.ands() } else { spent.wrapping_sub(gate.ands()) };
                if gate.ands() == 0 || ands_to.get(&span(next)) == Some(&expected) {
                    own.parents.entry(next).or_insert_with(|| {
                        own.last.push(next);
                        meeting = meeting.or(Some(next).filter(|next| other.parents.contains_key(next)));
                        state
                    });
                }
            }
            if meeting.is_some() {
                break;
            }
        }
    }
    let mut path: Vec<u64> = frontiers[0].path(meeting?).collect();
    path.reverse();
    path.extend(frontiers[1].path(meeting?).skip(1));
    // The states have lost the order of their registers, so the gates are found again on the real ones.
    let mut tables = ends[0];
    let step = |&next: &u64| {
        let gate = *gates.iter().find(|&&gate| key(tables.then(gate)) == next)?;
        tables = tables.then(gate);
        Some(gate)
    };
    path[1..].iter().map(step).collect()
}
