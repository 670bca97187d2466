//! Splitting a circuit into parts that share no wire, which are searched apart. Equal parts are searched once.

use petgraph::unionfind::UnionFind;

use super::anneal::Freedom;
use super::circuit::{Circuit, Gate};
use super::large::SEARCH_LIMIT;
use super::{large, layers, tournament};
use crate::Search;
use crate::monitor::Monitor;

/// A circuit, and what it need not preserve.
pub(super) struct Stage {
    pub circuit: Circuit,
    /// The wires that start as zero.
    pub zero: Vec<bool>,
    /// The outputs from this one up are ignored.
    pub wanted: usize,
}

/// A connected part, on wires numbered from 0, whose output `i` is what ends on wire `i`.
#[derive(PartialEq)]
struct Part {
    circuit: Circuit,
    freedom: Freedom,
}

/// What a search is for.
#[derive(Clone, Copy)]
pub(super) enum Aim {
    /// Few gates, by the methods that pay on the small budget of a compiler.
    Quick,
    /// Few gates, by all methods.
    Gates,
    /// The least depth beyond this one, and then few gates.
    Depth(usize),
}

/// Shortens a stage. If outputs may not be permuted, half the work goes to a search in which they may, and the
/// rest to winning back what putting them in order costs.
pub(super) fn shorten(stage: &mut Stage, aim: Aim, search: &Search, monitor: &Monitor) {
    if let Aim::Depth(bound) = aim {
        let (given, part) = (stage.circuit.clone(), Search { work: search.work / 8, ..*search });
        shorten(stage, Aim::Gates, &part, monitor);
        // A circuit that was given within the depth is a better start than a shorter one beyond it.
        if given.depth() <= bound
            && stage.circuit.depth() > bound
            && (search.permute || given.outputs.is_sorted())
        {
            stage.circuit = given;
        }
        return shorten_parts(stage, aim, &Search { work: search.work - part.work, ..*search }, monitor);
    }
    if search.permute {
        return shorten_parts(stage, aim, search, monitor);
    }
    let half = Search { work: search.work / 2, ..*search };
    let mut plain = stage.circuit.clone();
    plain.unpermute();
    shorten_parts(stage, aim, &Search { permute: true, ..half }, monitor);
    stage.circuit.unpermute();
    if plain.len() < stage.circuit.len() {
        stage.circuit = plain;
    }
    shorten_parts(stage, aim, &half, monitor);
}

fn shorten_parts(stage: &mut Stage, aim: Aim, search: &Search, monitor: &Monitor) {
    let is_skipped = |wires: &Vec<usize>| wires.len() > SEARCH_LIMIT && matches!(aim, Aim::Quick);
    let (skipped, groups): (Vec<_>, Vec<_>) =
        connected_wires(&stage.circuit).into_iter().partition(is_skipped);
    let mut parts = Vec::new();
    let mut index_of = |part: Part| {
        parts.iter().position(|known| *known == part).unwrap_or_else(|| {
            parts.push(part);
            parts.len() - 1
        })
    };
    let kinds: Vec<usize> =
        groups.iter().map(|wires| index_of(extract(stage, wires, search.permute))).collect();
    let weight = |part: &Part| (part.circuit.len() as u64).pow(2);
    let total: u64 = parts.iter().map(weight).sum();
    let solve = |part: &Part| {
        let work = (u128::from(search.work) * u128::from(weight(part)) / u128::from(total)) as u64;
        match aim {
            Aim::Depth(bound) => layers::run(&part.circuit, bound, part.freedom, work, search.seed, monitor),
            _ if part.circuit.wires() > SEARCH_LIMIT => {
                large::shorten(&part.circuit, &Search { work, ..*search }, monitor)
            }
            _ => tournament::run(
                &part.circuit,
                matches!(aim, Aim::Gates),
                part.freedom,
                work,
                search.seed,
                monitor,
            ),
        }
    };
    let solved: Vec<Circuit> = parts.iter().map(solve).collect();
    let circuit = &mut stage.circuit;
    circuit.gates.retain(|gate| skipped.iter().any(|wires| wires.binary_search(&gate.target.into()).is_ok()));
    for (wires, kind) in groups.iter().zip(kinds) {
        circuit.replace(0..0, wires, &solved[kind]);
    }
}

/// The sets of two or more wires that gates connect, each in increasing order.
fn connected_wires(circuit: &Circuit) -> Vec<Vec<usize>> {
    let mut sets = UnionFind::<u16>::new(circuit.wires());
    for gate in &circuit.gates {
        sets.union(gate.target, gate.source);
    }
    let mut groups = vec![Vec::new(); circuit.wires()];
    for (wire, set) in sets.into_labeling().into_iter().enumerate() {
        groups[usize::from(set)].push(wire);
    }
    groups.retain(|group| group.len() > 1);
    groups.sort_unstable();
    groups
}

fn extract(stage: &Stage, wires: &[usize], permute: bool) -> Part {
    let local = |wire: usize| wires.binary_search(&wire).ok();
    let localize = |gate: &Gate| Some(Gate::new(local(gate.target.into())?, local(gate.source.into())?));
    let gates = stage.circuit.gates.iter().filter_map(localize).collect();
    let ignored = stage.circuit.outputs[stage.wanted..].iter().filter_map(|&wire| local(wire));
    let zero = (0..wires.len()).filter(|&wire| stage.zero[wires[wire]]);
    let freedom = Freedom {
        permute,
        zero: zero.filter(|&wire| wire < SEARCH_LIMIT).map(|wire| 1 << wire).sum(),
        ignored: ignored.filter(|&wire| wire < SEARCH_LIMIT).map(|wire| 1 << wire).sum(),
    };
    Part { circuit: Circuit { gates, outputs: (0..wires.len()).collect() }, freedom }
}
