//! Splits a range of layers into tiles, and sorts the tiles into classes of equals.
//!
//! Butterflies fall into tiles that may run in any order. Stencils, such as the lifting steps of a wavelet, do not:
//! their tiles are skewed (Wolfe, *Loop skewing: the wavefront method revisited*), and each continues the last.

use std::hash::{Hash, Hasher};
use std::ops::RangeInclusive;

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet, FxHasher};

use super::flow::{Flow, VersionId};
use super::layers::Layers;
use crate::trace::Address;

/// The most values that a tile may load, or store.
const MOST_ELEMENTS: usize = 64;

/// The most versions that a tile may compute.
const MOST_VERSIONS: usize = 512;

/// The versions that a tile computes, each after those that it reads from other layers.
pub type Tile = Vec<VersionId>;

/// Tiles that are equal but for addresses and constants.
#[derive(Clone)]
pub struct Class {
    /// By the address of their first store, unless they are ordered.
    pub tiles: Vec<Tile>,
    /// Which of a tile's versions are stored. The others live in registers only.
    pub is_stored: Vec<bool>,
    /// The values of data that a tile loads, or those that it stores if they are more.
    pub elements: usize,
    /// Whether the tiles must run one after the other.
    pub is_ordered: bool,
}

impl Class {
    /// The address of a tile's first store.
    pub fn anchor(&self, tile: &Tile, flow: &Flow) -> Address {
        let first = self.is_stored.iter().position(|&is_stored| is_stored).unwrap_or(0);
        flow[tile[first]].address
    }
}

/// The classes of the pass that computes `range`, unless a tile would be too large.
pub fn partition(flow: &Flow, layers: &Layers, range: RangeInclusive<u32>) -> Option<Vec<Class>> {
    let stores: Vec<VersionId> = range.clone().flat_map(|layer| layers.stores(layer)).copied().collect();
    let index: FxHashMap<VersionId, usize> = stores.iter().copied().zip(0..).collect();
    let outlives = |id: VersionId| {
        flow[id].is_final || flow[id].readers.iter().any(|&reader| layers.of(reader) > *range.end())
    };
    let overwriters: FxHashMap<Address, usize> = stores
        .iter()
        .zip(0..)
        .filter(|&(&id, _)| outlives(id))
        .map(|(&id, at)| (flow[id].address, at))
        .collect();

    // A store belongs with those that it reads, and with the one that overwrites an element that it loads. Stores that
    // load the same data are better off together too, unless that chains them all, as it does in a stencil.
    let mut needed = UnionFind::new(stores.len());
    let mut sharing = Vec::new();
    let mut first_loader = FxHashMap::default();
    for (at, &id) in stores.iter().enumerate() {
        for &input in &flow[id].inputs {
            let address = flow[input].address;
            if let Some(&other) = index.get(&input).or_else(|| overwriters.get(&address)) {
                needed.union(at, other);
            } else if flow.holds_data[address.base as usize] {
                sharing.push((at, *first_loader.entry(input).or_insert(at)));
            }
        }
    }
    let mut wanted = needed.clone();
    let differs = sharing.into_iter().fold(false, |differs, (at, other)| wanted.union(at, other) | differs);
    let classes = |sets: UnionFind<usize>| {
        let mut tiles: IndexMap<usize, Tile, FxBuildHasher> = IndexMap::default();
        sets.into_labeling()
            .into_iter()
            .zip(&stores)
            .for_each(|(set, &id)| tiles.entry(set).or_default().push(id));
        classify(flow, tiles.into_values(), &outlives, false)
    };
    let is_chain =
        |classes: &Vec<Class>| differs && classes.iter().any(|class| class.elements > MOST_ELEMENTS / 2);
    classes(wanted).filter(|classes| !is_chain(classes)).or_else(|| differs.then(|| classes(needed))?)
}

/// The classes of a pass whose tiles each finish `width` stores of the last layer, in the order of their addresses.
/// A store of an earlier layer belongs to the first tile that has to follow it.
pub fn skew(flow: &Flow, layers: &Layers, range: RangeInclusive<u32>, width: usize) -> Option<Vec<Class>> {
    let last = layers.stores(*range.end());
    let mut tile_of: FxHashMap<VersionId, usize> = FxHashMap::default();
    for layer in range.clone().rev() {
        for &id in layers.stores(layer) {
            let beside = || last.partition_point(|&other| flow[other].address < flow[id].address) / width;
            let later = flow.followers(id).filter(|&follower| layers.of(follower) > layer);
            let first = later.filter_map(|follower| tile_of.get(&follower).copied()).min();
            tile_of.insert(id, first.unwrap_or_else(beside));
        }
        // The stores of one layer that follow each other in a circle must share a tile.
        let is_apart = |&id: &VersionId| {
            flow.followers(id).any(|other| layers.of(other) == layer && tile_of[&other] != tile_of[&id])
        };
        if layers.stores(layer).iter().any(is_apart) {
            return None;
        }
    }
    let mut tiles = vec![Tile::new(); last.len() / width + 1];
    range.flat_map(|layer| layers.stores(layer)).for_each(|id| tiles[tile_of[id]].push(*id));
    let outlives = |id: VersionId| {
        flow[id].is_final || flow[id].readers.iter().any(|reader| tile_of.get(reader) != tile_of.get(&id))
    };
    classify(flow, tiles.into_iter().filter(|tile| !tile.is_empty()), &outlives, true)
}

/// If the tiles are ordered, a class is a run of equal tiles.
fn classify(
    flow: &Flow,
    tiles: impl Iterator<Item = Tile>,
    outlives: &dyn Fn(VersionId) -> bool,
    is_ordered: bool,
) -> Option<Vec<Class>> {
    let mut classes: IndexMap<(u64, usize), Class, FxBuildHasher> = IndexMap::default();
    let (mut position, mut loads) = (FxHashMap::default(), FxHashSet::default());
    for tile in tiles {
        if tile.len() > MOST_VERSIONS {
            return None;
        }
        position.clear();
        loads.clear();
        position.extend(tile.iter().copied().zip(0_u32..));
        let is_stored: Vec<bool> = tile.iter().map(|&id| outlives(id)).collect();
        let mut hasher = FxHasher::default();
        for (&id, &is_stored) in tile.iter().zip(&is_stored) {
            (flow[id].shape, is_stored.then_some(flow[id].address.base)).hash(&mut hasher);
            for input in &flow[id].inputs {
                match position.get(input) {
                    Some(producer) => producer.hash(&mut hasher),
                    None if flow.holds_data[flow[*input].address.base as usize] => _ = loads.insert(*input),
                    None => {}
                }
            }
        }
        let elements = loads.len().max(is_stored.iter().filter(|&&is_stored| is_stored).count());
        if elements > MOST_ELEMENTS {
            return None;
        }
        let run = match classes.last() {
            Some((&(shape, run), _)) if is_ordered => run + usize::from(shape != hasher.finish()),
            _ => 0,
        };
        classes
            .entry((hasher.finish(), run))
            .or_insert_with(|| Class { tiles: Vec::new(), is_stored, elements, is_ordered })
            .tiles
            .push(tile);
    }
    let sorted = |mut class: Class| {
        let mut tiles = std::mem::take(&mut class.tiles);
        if !is_ordered {
            tiles.sort_by_cached_key(|tile| class.anchor(tile, flow));
        }
        Class { tiles, ..class }
    };
    Some(classes.into_values().map(sorted).collect())
}
