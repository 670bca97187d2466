//! Rematerialisation (Briggs, Cooper and Torczon, 1992): computes cheap values again where keeping them would
//! cost a spill.
//!
//! Evictions are chosen for the whole function, with a chain as one way to get a value back and a spill slot
//! as the other. Only the chains are carried out here, in SSA form, where a copy of an instruction is valid
//! wherever the original dominates. Spills wait until copies have been coalesced.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::cells;
use super::chains::RematChains;
use super::idle::{IdleRange, IdleRanges, Price, weighted};
use super::liveness::Liveness;
use super::plan::Plan;
use super::session::Session;
use super::snapshot::Kind;
use super::steps::Steps;

/// The chain to run in front of each reader at the end of an idle range.
pub type Rematerialisations = Vec<(u32, Vec<u32>)>;

/// Replaces each idle range's price by that of its chains where they are cheaper, and gives those chains.
pub fn offer(
    session: &mut Session,
    liveness: &Liveness,
    chains: &RematChains,
    idle: &IdleRanges,
    prices: &mut [Option<Price>],
    unit: u16,
) -> Vec<Option<Rematerialisations>> {
    let offer = |(range, price): (&IdleRange, &mut Option<Price>)| {
        if range.merges || range.spans.iter().all(|span| span.len() < 2) {
            return None;
        }
        let repeats =
            range.readers.iter().map(|&reader| Some((reader, chains.find(session, range.register, reader)?)));
        let repeats: Rematerialisations = repeats.collect::<Option<_>>()?;
        let restore =
            repeats.iter().map(|(reader, chain)| weighted(liveness, *reader, chains.cost(chain, unit))).sum();
        price.is_none_or(|spill| restore < spill.restore + spill.store * 3 / 4).then(|| {
            *price = Some(Price { store: 0, restore });
            repeats
        })
    };
    idle.all.iter().zip(prices).map(offer).collect()
}

/// Says whether any instruction was repeated.
pub fn run(session: &mut Session, plan: Plan) -> bool {
    let liveness = Liveness::new(session);
    if liveness.code.unusual {
        return false;
    }
    let idle = IdleRanges::new(&liveness, true);
    let mut prices: Vec<_> = idle.spill_prices(&liveness).into_iter().map(Some).collect();
    let mut chains = RematChains::new(&liveness);
    cells::likely_base(&liveness.code, plan).into_iter().for_each(|base| chains.keep(base));
    let offers = offer(session, &liveness, &chains, &idle, &mut prices, plan.repeat_cost());
    // A core that issues several instructions in order needs spare registers to start repeated ones early.
    let model = &liveness.code.model;
    let overlaps = plan.steps.contains(Steps::FILL) && model.in_order() && model.issue_width > 1;
    let spare = |bank: usize| if overlaps { (liveness.banks.all[bank].limit() + 1) / 8 } else { 0 };
    let mut chosen = vec![false; idle.all.len()];
    for bank in 0..liveness.banks.all.len() {
        let evicted = idle.evict(&liveness, bank, spare(bank), &prices).evicted;
        (0..chosen.len()).for_each(|range| chosen[range] |= evicted[range] && offers[range].is_some());
    }

    // Other blocks go on reading the original, so while they do, a copy within one block frees nothing.
    let mut kept_across = vec![false; liveness.code.classes.len()];
    for (range, &chosen) in idle.all.iter().zip(&chosen) {
        kept_across[range.register as usize] |= range.crosses && !chosen;
    }
    let mut repeats = BTreeMap::new();
    for ((range, offer), chosen) in idle.all.iter().zip(offers).zip(chosen) {
        for (reader, chain) in offer.into_iter().flatten().filter(|_| chosen) {
            let block = liveness.code.at(reader).block as usize;
            if !(kept_across[range.register as usize] && liveness.live_out[block][range.register as usize]) {
                repeats.insert((reader, range.register), chain);
            }
        }
    }
    apply(session, &liveness, &repeats);
    !repeats.is_empty()
}

fn apply(session: &mut Session, liveness: &Liveness, repeats: &BTreeMap<(u32, u32), Vec<u32>>) {
    let code = &liveness.code;
    // All copies are made first, while the originals still read the registers that the snapshot shows.
    let mut made = Vec::new();
    let mut fresh = BTreeMap::new();
    for (&(reader, register), chain) in repeats {
        let mut renamed: Vec<(u32, u32)> = Vec::new();
        for &step in chain {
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
