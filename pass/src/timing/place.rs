//! Names for memory that mean the same in a function's source, in its optimised IR and in its machine code.
//!
//! An object is named by the way to it, as in `shim/accesses.cpp`: `%1` is what argument 1 points to, `@key` a
//! global, `local 32` a variable of that size, `[%1+8]` what the pointer at byte 8 of `%1` points to, and `?` any
//! other. Here a local also has a number after `#`, and `*` stands for an offset that is not constant.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Offsets beyond this stand for "any".
pub const FAR: i32 = 1 << 30;
pub const WHOLE: Range<i32> = -FAR..FAR;
pub const UNKNOWN: &str = "?";
/// The most pointers that a path follows.
const DEEPEST: usize = 4;

/// The path of the argument, global or local that a path starts from.
pub fn root(path: &str) -> &str {
    let inner = path.trim_start_matches('[');
    inner.split('+').next().unwrap_or(inner)
}

/// `[p+8]` as `p` and the offset, if that is constant.
pub fn holder(path: &str) -> Option<(&str, Option<i32>)> {
    let (holder, offset) = path.strip_prefix('[')?.strip_suffix(']')?.rsplit_once('+')?;
    Some((holder, offset.parse().ok()))
}

/// Whether two paths may be one, apart from the numbers of locals. A `*` in `wide` matches any offset.
fn includes(wide: &str, narrow: &str) -> bool {
    match (holder(wide), holder(narrow)) {
        (Some((wide, first)), Some((narrow, second))) => {
            (first.is_none() || first == second) && includes(wide, narrow)
        }
        _ => wide.split('#').next() == narrow.split('#').next(),
    }
}

/// Some bytes of an object.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub struct Place {
    pub path: String,
    pub bytes: Range<i32>,
}

impl Place {
    pub fn is_local(&self) -> bool {
        root(&self.path).starts_with("local ")
    }

    pub fn is_bounded(&self) -> bool {
        -FAR < self.bytes.start && self.bytes.end < FAR
    }

    /// Whether it is a fixed part of a local variable, and not all of it.
    pub fn is_member_of_local(&self) -> bool {
        let size = self.path.strip_prefix("local ").and_then(|rest| rest.split('#').next()?.parse().ok());
        self.is_bounded() && size.is_some_and(|size| self.bytes.len() < size)
    }

    pub fn overlaps(&self, other: &Place) -> bool {
        self.bytes.start < other.bytes.end
            && other.bytes.start < self.bytes.end
            && (includes(&self.path, &other.path) || includes(&other.path, &self.path))
    }

    /// Whether each of its bytes lies in one of `places`.
    pub fn is_covered_by<'a>(&self, places: impl IntoIterator<Item = &'a Place>) -> bool {
        let mut parts: Vec<_> = places.into_iter().filter(|part| includes(&part.path, &self.path)).collect();
        parts.sort_by_key(|part| part.bytes.start);
        let mut reached = self.bytes.start;
        for part in parts {
            if part.bytes.start <= reached {
                reached = reached.max(part.bytes.end);
            }
        }
        reached >= self.bytes.end
    }
}

/// Where a pointer may point.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Pointee {
    pub path: String,
    pub offset: Option<i32>,
    /// The array that the source has declared around it, which a store does not leave.
    pub array: Range<i32>,
}

impl Pointee {
    pub fn start_of(path: String) -> Self {
        Pointee { offset: (path != UNKNOWN).then_some(0), path, array: WHOLE }
    }

    /// The same object, some bytes further on.
    pub fn moved(&self, by: Option<i32>) -> Self {
        let offset =
            self.offset.zip(by).map(|(offset, by)| offset.saturating_add(by)).filter(|it| it.abs() < FAR);
        // From a member, a constant offset may lead back to the structure around it.
        let is_inside = offset.is_none_or(|offset| (self.array.start..=self.array.end).contains(&offset));
        Pointee { path: self.path.clone(), offset, array: if is_inside { self.array.clone() } else { WHOLE } }
    }

    /// The place of `bytes`, which count from the pointer.
    pub fn place(&self, bytes: &Range<i32>) -> Place {
        let shift = |byte: i32, by: i32| if byte.abs() >= FAR { byte } else { (byte + by).clamp(-FAR, FAR) };
        let bytes = self.offset.map_or(WHOLE, |offset| shift(bytes.start, offset)..shift(bytes.end, offset));
        Place { path: self.path.clone(), bytes }
    }

    /// What a pointer that is stored at `offset` from here points to.
    pub fn followed(&self, offset: Option<i32>) -> Self {
        if self.path == UNKNOWN || self.path.matches('[').count() >= DEEPEST {
            return Pointee::start_of(UNKNOWN.to_owned());
        }
        let offset = self.moved(offset).offset.map_or("*".to_owned(), |offset| offset.to_string());
        Pointee::start_of(format!("[{}+{offset}]", self.path))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place(path: &str, bytes: Range<i32>) -> Place {
        Place { path: path.to_owned(), bytes }
    }

    #[test]
    fn a_cover_has_no_gap() {
        let parts = [place("%0", 4..8), place("%0", 0..4), place("%0", 12..16), place("%1", 8..12)];
        assert!(place("%0", 2..8).is_covered_by(&parts));
        assert!(!place("%0", 4..16).is_covered_by(&parts));
    }

    #[test]
    fn a_variable_offset_includes_a_constant_one() {
        assert!(place("[%0+8]", 0..4).is_covered_by(&[place("[%0+*]", WHOLE)]));
        assert!(!place("[%0+*]", 0..4).is_covered_by(&[place("[%0+8]", WHOLE)]));
        assert!(!place("[%1+8]", 0..4).is_covered_by(&[place("[%0+*]", WHOLE)]));
    }
}
