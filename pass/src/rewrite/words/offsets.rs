//! Chooses by how much each value of a web is held rotated, so that few rotations need an instruction.
//!
//! A value with *offset* r is its register rotated left by r. An instruction rotates one operand for free, so a
//! bitwise operation costs nothing more if it takes the offset of its other operand. Offsets therefore spread forward
//! from the values that have none, around loops too; single values then move while that saves an instruction.

/// The passes of the local search.
const PASSES: usize = 4;

/// An operand as the cost sees it.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    /// The node whose value is read, or none for a value from outside the webs.
    pub node: Option<usize>,
    /// By how much that value is rotated left.
    pub left: u32,
    /// Whether it must be the instruction's flexible operand: a constant, or the inverted operand of `bic`.
    pub is_flexible: bool,
    /// Whether it is a shift, which is free only as the flexible operand and unrotated.
    pub is_shift: bool,
}

/// An instruction, or an edge into a phi, that needs its operands at one offset.
pub(super) struct Use {
    /// The node whose offset that is, or none for offset 0.
    pub node: Option<usize>,
    pub operands: Vec<Operand>,
    /// Whether one operand is rotated for free.
    pub folds: bool,
    /// How often it runs.
    pub weight: f64,
}

pub(super) struct Problem {
    pub width: u32,
    pub nodes: usize,
    pub uses: Vec<Use>,
}

impl Problem {
    /// The offset at which an operand needs no rotation.
    fn natural(&self, operand: &Operand, offsets: &[u32]) -> u32 {
        (operand.node.map_or(0, |node| offsets[node]) + operand.left) % self.width
    }

    fn cost_of(&self, at: &Use, offsets: &[u32]) -> f64 {
        let wanted = at.node.map_or(0, |node| offsets[node]);
        let (mut extra, mut is_taken) = (0, false);
        for operand in &at.operands {
            extra += u32::from(self.natural(operand, offsets) != wanted) + u32::from(operand.is_shift);
            is_taken |= operand.is_flexible;
        }
        let can_fold = |operand: &Operand| {
            (operand.is_flexible || !is_taken)
                && (operand.is_shift || self.natural(operand, offsets) != wanted)
        };
        at.weight * f64::from(extra - u32::from(at.folds && at.operands.iter().any(can_fold)))
    }

    /// The executed instructions that only rotate or shift.
    pub(super) fn cost(&self, offsets: &[u32]) -> f64 {
        self.uses.iter().map(|at| self.cost_of(at, offsets)).sum()
    }

    /// Gives each node the offset of an operand of its most frequent use, 0 if it has the choice.
    fn spread(&self) -> Vec<u32> {
        let mut sources: Vec<Option<&Use>> = vec![None; self.nodes];
        let mut readers = vec![Vec::new(); self.nodes];
        for at in &self.uses {
            let Some(node) = at.node else { continue };
            sources[node] = sources[node].filter(|other| other.weight > at.weight).or(Some(at));
            at.operands.iter().filter_map(|operand| operand.node).for_each(|read| readers[read].push(node));
        }
        let (mut offsets, mut is_set) = (vec![0; self.nodes], vec![false; self.nodes]);
        let mut pending: std::collections::BTreeSet<usize> = (0..self.nodes).collect();
        for anchor in 0..self.nodes {
            while let Some(node) = pending.pop_first() {
                let operands = sources[node].iter().flat_map(|at| &at.operands);
                let known = operands.filter(|it| !it.is_flexible && it.node.is_none_or(|read| is_set[read]));
                let offset = known.map(|operand| self.natural(operand, &offsets)).min();
                if let Some(offset) = offset.filter(|_| !is_set[node]) {
                    (offsets[node], is_set[node]) = (offset, true);
                    pending.extend(&readers[node]);
                }
            }
            // Nothing from outside reaches this node, so it stays at 0 and its cycle may need one rotation.
            if !std::mem::replace(&mut is_set[anchor], true) {
                pending.extend(&readers[anchor]);
            }
        }
        offsets
    }

    fn improve(&self, mut offsets: Vec<u32>) -> Vec<u32> {
        let mut touching: Vec<Vec<&Use>> = vec![Vec::new(); self.nodes];
        for at in &self.uses {
            let mut nodes: Vec<usize> = at.operands.iter().filter_map(|it| it.node).chain(at.node).collect();
            nodes.sort_unstable();
            nodes.dedup();
            nodes.into_iter().for_each(|node| touching[node].push(at));
        }
        for node in (0..PASSES).flat_map(|_| (0..self.nodes).rev()) {
            // The order breaks ties: for no offset, then for the present one.
            let mut choices = vec![0, offsets[node]];
            for at in &touching[node] {
                let wanted = at.node.map_or(0, |user| offsets[user]);
                for operand in &at.operands {
                    let choice = match operand.node == Some(node) {
                        true => (wanted + self.width - operand.left) % self.width,
                        false => self.natural(operand, &offsets),
                    };
                    choices.extend((!choices.contains(&choice)).then_some(choice));
                }
            }
            let priced = choices.into_iter().map(|choice| {
                offsets[node] = choice;
                (touching[node].iter().map(|at| self.cost_of(at, &offsets)).sum::<f64>(), choice)
            });
            offsets[node] = priced.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, choice)| choice);
        }
        offsets
    }

    /// The offset of each node.
    pub(super) fn solve(&self) -> Vec<u32> {
        let [plain, spread] = [vec![0; self.nodes], self.spread()].map(|start| self.improve(start));
        if self.cost(&spread) < self.cost(&plain) { spread } else { plain }
    }
}
