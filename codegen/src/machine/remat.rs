//! Computes cheap values again where keeping them would cost a spill.
//!
//! Evictions are chosen for the whole function, with a recipe as one way to get a value back and a spill slot
//! as the other. Only the recipes are carried out here, in SSA form, where a copy of an instruction is valid
//! wherever the original dominates. Spills wait until copies have been coalesced.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::gaps::{Gap, Gaps, Price, weighted};
use super::liveness::Analysis;
use super::recipes::Recipes;
use super::session::Session;
use super::snapshot::Kind;
use super::{Plan, Steps};

/// The recipe to run in front of each reader at the end of a gap.
pub type Repeats = Vec<(u32, Vec<u32>)>;

/// Replaces each gap's price by that of its recipes where they are cheaper, and gives those recipes.
pub fn offer(
    session: &mut Session,
    analysis: &Analysis,
    recipes: &Recipes,
    gaps: &Gaps,
    prices: &mut [Option<Price>],
    unit: u16,
) -> Vec<Option<Repeats>> {
    let offer = |(gap, price): (&Gap, &mut Option<Price>)| {
        if gap.merges || gap.spans.iter().all(|span| span.len() < 2) {
            return None;
        }
        let repeats =
            gap.readers.iter().map(|&reader| Some((reader, recipes.find(session, gap.register, reader)?)));
        let repeats: Repeats = repeats.collect::<Option<_>>()?;
        let restore = repeats
            .iter()
            .map(|(reader, recipe)| weighted(analysis, *reader, recipes.cost(recipe, unit)))
            .sum();
        price.is_none_or(|spill| restore < spill.restore + spill.store * 3 / 4).then(|| {
            *price = Some(Price { store: 0, restore });
            repeats
        })
    };
    gaps.all.iter().zip(prices).map(offer).collect()
}

/// Says whether any instruction was repeated.
pub fn run(session: &mut Session, plan: Plan) -> bool {
    let analysis = Analysis::new(session);
    if analysis.code.unusual {
        return false;
    }
    let gaps = Gaps::new(&analysis, true);
    let mut prices: Vec<_> = gaps.spill_prices(&analysis).into_iter().map(Some).collect();
    let offers = offer(session, &analysis, &Recipes::new(&analysis), &gaps, &mut prices, plan.repeat_cost());
    // A core that issues several instructions in order needs spare registers to start repeated ones early.
    let model = &analysis.code.model;
    let overlaps = plan.steps.contains(Steps::FILL) && model.in_order() && model.issue_width > 1;
    let spare = |bank: usize| if overlaps { (analysis.banks.all[bank].limit() + 1) / 8 } else { 0 };
    let mut chosen = vec![false; gaps.all.len()];
    for bank in 0..analysis.banks.all.len() {
        let evicted = gaps.evict(&analysis, bank, spare(bank), &prices).evicted;
        (0..chosen.len()).for_each(|gap| chosen[gap] |= evicted[gap] && offers[gap].is_some());
    }

    // Other blocks go on reading the original, so while they do, a copy within one block frees nothing.
    let mut kept_across = vec![false; analysis.code.classes.len()];
    for (gap, &chosen) in gaps.all.iter().zip(&chosen) {
        kept_across[gap.register as usize] |= gap.crosses && !chosen;
    }
    let mut repeats = BTreeMap::new();
    for ((gap, offer), chosen) in gaps.all.iter().zip(offers).zip(chosen) {
        for (reader, recipe) in offer.into_iter().flatten().filter(|_| chosen) {
            let block = analysis.code.at(reader).block as usize;
            if !(kept_across[gap.register as usize] && analysis.live_out[block][gap.register as usize]) {
                repeats.insert((reader, gap.register), recipe);
            }
        }
    }
    apply(session, &analysis, &repeats);
    !repeats.is_empty()
}

fn apply(session: &mut Session, analysis: &Analysis, repeats: &BTreeMap<(u32, u32), Vec<u32>>) {
    let code = &analysis.code;
    // All copies are made first, while the originals still read the registers that the snapshot shows.
    let mut made = Vec::new();
    let mut fresh = BTreeMap::new();
    for (&(reader, register), recipe) in repeats {
        let mut renamed: Vec<(u32, u32)> = Vec::new();
        for &step in recipe {
            let old = code.at(step).writes().next().expect("a step has one result");
            let new =
                session.new_register(code.classes[old as usize].expect("a selected register has a class"));
            let copy = session.duplicate(step, reader);
            renamed.push((old, new));
            renamed.iter().rev().for_each(|&(old, new)| session.rename(copy, old, new));
            made.push((copy, new));
            fresh.insert((reader, register), new);
        }
    }
    for block in &code.blocks {
        let mut current = FxHashMap::default();
        for (at, instruction) in
            code.numbered(block.instructions.clone()).filter(|(_, each)| !each.is(Kind::PHI))
        {
            for register in instruction.reads() {
                current.extend(fresh.get(&(at, register)).map(|&new| (register, new)));
                if let Some(&new) = current.get(&register) {
                    session.rename(at, register, new);
                }
            }
        }
    }

    let mut originals: Vec<u32> = repeats.values().flatten().copied().collect();
    originals.sort_unstable();
    originals.dedup();
    for (&(reader, _), &new) in &fresh {
        session.fold_load(reader, new);
    }
    made.extend(
        originals.into_iter().flat_map(|at| code.at(at).writes().map(move |register| (at, register))),
    );
    while let unread @ [_, ..] =
        &made.extract_if(.., |&mut (_, register)| !session.is_read(register)).collect::<Vec<_>>()[..]
    {
        unread.iter().for_each(|&(at, _)| session.erase(at));
    }
}
