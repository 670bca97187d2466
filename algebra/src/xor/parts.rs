//! Splitting a circuit into parts that share no wire, which are searched apart. Equal parts are searched once.

use petgraph::unionfind::UnionFind;

use super::SEARCH_LIMIT;
use super::anneal::Freedom;
use super::circuit::{Circuit, Gate};
use super::monitor::Monitor;
use super::tournament;
use crate::Search;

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

/// Shortens a stage. If outputs may not be permuted, half the work goes to a search in which they may, and the
/// rest to winning back what putting them in order costs.
pub(super) fn shorten(stage: &mut Stage, search: &Search, monitor: &Monitor) {
    if search.permute {
        return shorten_parts(stage, search, monitor);
    }
    let half = Search { work: search.work / 2, ..*search };
    let mut plain = stage.circuit.clone();
    plain.unpermute();
    shorten_parts(stage, &Search { permute: true, ..half }, monitor);
    stage.circuit.unpermute();
    if plain.len() < stage.circuit.len() {
        stage.circuit = plain;
    }
    shorten_parts(stage, &half, monitor);
}

fn shorten_parts(stage: &mut Stage, search: &Search, monitor: &Monitor) {
    let (large, groups): (Vec<_>, Vec<_>) =
        connected_wires(&stage.circuit).into_iter().partition(|wires| wires.len() > SEARCH_LIMIT);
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
        tournament::run(&part.circuit, part.freedom, work, search.seed, monitor)
    };
    let solved: Vec<Circuit> = parts.iter().map(solve).collect();
    let circuit = &mut stage.circuit;
    circuit.gates.retain(|gate| large.iter().any(|wires| wires.binary_search(&gate.target.into()).is_ok()));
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
        zero: zero.map(|wire| 1 << wire).sum(),
        ignored: ignored.map(|wire| 1 << wire).sum(),
    };
    Part { circuit: Circuit { gates, outputs: (0..wires.len()).collect() }, freedom }
}
