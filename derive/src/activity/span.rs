//! Sets of offsets into an object, as an interval and a congruence, and the bytes that accesses at them cover.

use num_integer::Integer;

/// A bound that stands for "none". Sums and differences of a few of them do not overflow.
const FAR: i128 = 1 << 62;

/// The offsets from `low` to `high` that are congruent to `anchor` modulo `stride`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Offsets {
    anchor: i128,
    /// 0 if there is only the anchor.
    stride: i128,
    low: i128,
    high: i128,
}

impl Offsets {
    /// Every offset.
    pub const ANY: Self = Offsets { anchor: 0, stride: 1, low: -FAR, high: FAR };

    /// One offset.
    pub fn exactly(offset: i64) -> Self {
        Self::new(offset.into(), 0, offset.into(), offset.into())
    }

    /// The multiples of `scale` by the numbers from `low` to `high`.
    pub fn scaled(scale: i64, low: i128, high: i128) -> Self {
        let ends = [low, high].map(|end| end.clamp(-FAR, FAR) * i128::from(scale));
        Self::new(0, scale.unsigned_abs().into(), ends[0].min(ends[1]), ends[0].max(ends[1]))
    }

    fn new(anchor: i128, stride: i128, low: i128, high: i128) -> Self {
        let anchor = if stride == 0 { anchor } else { anchor.rem_euclid(stride) };
        // An offset that large may have wrapped around.
        let (low, high) = if low < -2 * FAR || high > 2 * FAR { (-FAR, FAR) } else { (low, high) };
        let low = if low < -FAR / 2 { -FAR } else { low.min(FAR) };
        let high = if high > FAR / 2 { FAR } else { high.max(-FAR) };
        Offsets { anchor, stride, low, high }
    }

    /// The offset, if there is only one.
    pub fn single(self) -> Option<i64> {
        (self.stride == 0).then_some(self.anchor as i64)
    }

    /// What all offsets are congruent to modulo `size`, if they agree.
    pub fn residue(self, size: u64) -> Option<u64> {
        (self.stride % i128::from(size) == 0 || self.low == self.high).then(|| {
            if self.low == self.high { self.low } else { self.anchor }.rem_euclid(size.into()) as u64
        })
    }

    /// All sums.
    pub fn plus(self, other: Self) -> Self {
        let low = if self.low.min(other.low) == -FAR { -FAR } else { self.low + other.low };
        let high = if self.high.max(other.high) == FAR { FAR } else { self.high + other.high };
        Self::new(self.anchor + other.anchor, self.stride.gcd(&other.stride), low, high)
    }

    /// All differences.
    pub fn minus(self, other: Self) -> Self {
        self.plus(Self::new(-other.anchor, other.stride, -other.high, -other.low))
    }

    /// A set that holds both. If only a bound moves, it is given up, so that growth ends.
    pub fn join(self, other: Self) -> Self {
        let stride = self.stride.gcd(&other.stride).gcd(&(self.anchor - other.anchor));
        let settled = stride == self.stride;
        let low = if settled && other.low < self.low { -FAR } else { self.low.min(other.low) };
        let high = if settled && other.high > self.high { FAR } else { self.high.max(other.high) };
        Self::new(self.anchor, stride, low, high)
    }

    /// The bytes that accesses of `size` bytes at these offsets cover; all from there on without a size.
    pub fn span(self, size: Option<u64>) -> Span {
        Span { starts: self, size: size.map_or(2 * FAR, |size| i128::from(size).min(2 * FAR)) }
    }
}

/// A set of bytes of an object.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Span {
    pub starts: Offsets,
    size: i128,
}

impl Span {
    /// Whether the two may share a byte.
    pub fn overlaps(self, other: Self) -> bool {
        let distances = self.starts.minus(other.starts);
        let low = if distances.low == -FAR { 1 - self.size } else { distances.low.max(1 - self.size) };
        let high = if distances.high == FAR { other.size - 1 } else { distances.high.min(other.size - 1) };
        match distances.stride {
            0 => low <= high,
            stride => low + (distances.anchor - low).rem_euclid(stride) <= high,
        }
    }

    /// Whether the two may be the same field: they overlap and have one size.
    pub fn matches(self, other: Self) -> bool {
        self.size == other.size && self.overlaps(other)
    }

    /// The same bytes, moved by each of `distances`.
    pub fn moved(self, distances: Offsets) -> Self {
        Span { starts: self.starts.plus(distances), size: self.size }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overlap_is_exact_on_small_sets() {
        let shapes = || {
            (0..4).flat_map(|at| {
                [0, 3, 4].into_iter().flat_map(move |step| [1, 2].map(|size| (at, step, size)))
            })
        };
        let span = |(at, step, size): (i64, i64, u64)| {
            Offsets::exactly(at).plus(Offsets::scaled(step, 0, 2)).span(Some(size))
        };
        let bytes = |(at, step, size): (i64, i64, u64)| {
            (0..3).fold(0u64, |set, k| set | ((1 << size) - 1) << (at + k * step))
        };
        for (a, b) in shapes().flat_map(|a| shapes().map(move |b| (a, b))) {
            let (found, actual) = (span(a).overlaps(span(b)), bytes(a) & bytes(b) != 0);
            assert!(found == actual || (found && a.1 != b.1 && a.1 * b.1 != 0), "{a:?} {b:?}");
        }
    }

    #[test]
    fn a_walking_pointer_keeps_its_start_and_its_stride() {
        let (start, step) = (Offsets::exactly(16), Offsets::exactly(16));
        let walk = (0..3).fold(start, |seen, _| seen.join(seen.plus(step))).span(Some(8));
        let field = |at| Offsets::exactly(at).span(Some(8));
        assert!(walk.overlaps(field(1600)) && !walk.overlaps(field(1608)) && !walk.overlaps(field(0)));
    }
}
