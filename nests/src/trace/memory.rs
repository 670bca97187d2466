//! The steps that touch memory. They are recorded as events. Only constants are passed from a store to a load
//! here, since they may decide a branch or an address.

use insitu_codegen::ir::Value;

use super::machine::{Lane, Machine, Slot};
use super::record::{Address, Base, Event, Place};
use crate::graph::{Kind, MOST_LAYERS};
use crate::refusal::Reason;

/// The longest copy or fill, in bytes.
const MOST_BYTES: u128 = 1 << 17;

/// How far from its base an access may lie.
const MOST_OFFSET: u64 = 1 << 30;

fn place(lane: Lane, bytes: u32, alignment: u32) -> Result<Place, Reason> {
    match lane {
        Lane::Address(address) if address.offset.unsigned_abs() < MOST_OFFSET => {
            Ok(Place { address, bytes, alignment })
        }
        _ => Err(Reason::UnknownAddress),
    }
}

fn part(whole: Place, distance: u32, bytes: u32) -> Place {
    let alignment = 1 << (whole.alignment | distance).trailing_zeros();
    Place { address: whole.address.plus(distance.into()), bytes, alignment }
}

impl Machine<'_> {
    /// The place of one lane of an access, unless a mask leaves it out.
    fn lane_place(
        &self,
        at: &[Slot],
        width: u32,
        lane: u32,
        alignment: u32,
    ) -> Result<Option<Place>, Reason> {
        if !width.is_multiple_of(8) {
            return Err(Reason::Unsupported(format!("an element of {width} bits")));
        }
        if let Some(&mask) = at.get(1)
            && self.condition(self.get(mask, lane))? == 0
        {
            return Ok(None);
        }
        let first = place(self.get(at[0], lane), width / 8, alignment)?;
        Ok(Some(if at[0].lanes == 1 { part(first, lane * first.bytes, first.bytes) } else { first }))
    }

    pub fn load(&mut self, operands: &[Slot], result: Slot, alignment: u32) -> Result<(), Reason> {
        for lane in 0..result.lanes {
            let value = match self.lane_place(operands, result.width, lane, alignment)? {
                Some(place) => self.read(place),
                None => self.get(operands[2], lane),
            };
            self.set(result, lane, value);
        }
        Ok(())
    }

    /// The pointer becomes a base. The new code loads it before it tests for overlaps, which is safe only if the
    /// source does so before it stores anything.
    pub fn load_pointer(&mut self, load: Value, at: Slot, result: Slot) -> Result<(), Reason> {
        let place = place(self.get(at, 0), result.width / 8, load.access_alignment())?;
        let is_held_there =
            |base: &Base| base.holder.is_some_and(|(at, _)| at == place.address) && base.terms.is_empty();
        let base = match self.trace.bases.iter().position(is_held_there) {
            Some(known) => known as u32,
            None if self.trace.overlaps.is_empty()
                && self.trace.events.iter().all(|it| matches!(it, Event::Load(..))) =>
            {
                self.base(Base {
                    root: load,
                    holder: Some((place.address, place.alignment)),
                    terms: Vec::new(),
                })?
            }
            None => return Err(Reason::UnknownAddress),
        };
        self.read(place);
        self.set(result, 0, Lane::Address(Address { base, offset: 0 }));
        Ok(())
    }

    pub fn store(&mut self, operands: &[Slot], alignment: u32) -> Result<(), Reason> {
        let value = operands[0];
        for lane in 0..value.lanes {
            if let Some(place) = self.lane_place(&operands[1..], value.width, lane, alignment)? {
                self.write(place, self.get(value, lane))?;
            }
        }
        Ok(())
    }

    fn table_entry(&self, Place { address, bytes, .. }: Place) -> Option<u128> {
        let table = self.tables[address.base as usize]?;
        table.read_constant(self.module.int_type(8 * bytes), address.offset, self.module)?.unsigned_constant()
    }

    fn stored_constant(&self, place: Place) -> Option<u128> {
        let byte = |offset| self.known_bytes.get(&Address { offset, ..place.address });
        place.offsets().rev().try_fold(0, |above, offset| Some(above << 8 | u128::from(*byte(offset)?)))
    }

    fn read(&mut self, place: Place) -> Lane {
        if let Some(value) = self.stored_constant(place) {
            return Lane::Known(value);
        }
        let (kind, known) = (Kind::Read(self.trace.events.len() as u32), self.table_entry(place));
        let node = self.trace.graph.push(kind, 8 * place.bytes, &[], known);
        self.trace.graph[node].depth = self.depths.get(&place.address).copied().unwrap_or(0);
        self.trace.events.push(Event::Load(place, node));
        Lane::Node(node)
    }

    fn write(&mut self, place: Place, value: Lane) -> Result<(), Reason> {
        let node = self.node(value, 8 * place.bytes)?;
        let known = self.known(value);
        // A sweep that feeds on its own results, as a relaxation does, is given up long before its end.
        let stored = &mut self.trace.graph[node];
        if stored.varies && !std::mem::replace(&mut stored.is_stored, true) {
            stored.depth += 1;
        }
        if u32::from(stored.depth) > MOST_LAYERS {
            return Err(Reason::NoLayers);
        }
        self.depths.insert(place.address, stored.depth);
        self.remember(place, |index| known.map(|value| (value >> (8 * index)) as u8));
        self.trace.events.push(Event::Store(place, node));
        Ok(())
    }

    fn remember(&mut self, place: Place, byte: impl Fn(usize) -> Option<u8>) {
        for (index, offset) in place.offsets().enumerate() {
            let address = Address { offset, ..place.address };
            match byte(index) {
                Some(byte) => self.known_bytes.insert(address, byte),
                None if self.known_bytes.is_empty() => None,
                None => self.known_bytes.remove(&address),
            };
        }
    }

    fn length(&mut self, slot: Slot) -> Result<u32, Reason> {
        let length = self.condition(self.get(slot, 0))?;
        if length > MOST_BYTES {
            return Err(Reason::Unsupported(format!("a copy of more than {MOST_BYTES} bytes")));
        }
        self.work += length as usize;
        Ok(length as u32)
    }

    pub fn copy(&mut self, operands: &[Slot], to_alignment: u32, from_alignment: u32) -> Result<(), Reason> {
        let bytes = self.length(operands[2])?;
        if bytes == 0 {
            return Ok(());
        }
        let to = place(self.get(operands[0], 0), bytes, to_alignment)?;
        let from = place(self.get(operands[1], 0), bytes, from_alignment)?;
        let known = |byte| self.stored_constant(byte).or_else(|| self.table_entry(byte));
        let contents: Vec<_> = (0..bytes).map(|index| known(part(from, index, 1))).collect();
        self.remember(to, |index| contents[index].map(|byte| byte as u8));
        self.trace.events.push(Event::Copy { to, from });
        Ok(())
    }

    pub fn fill(&mut self, operands: &[Slot], alignment: u32) -> Result<(), Reason> {
        let bytes = self.length(operands[2])?;
        let whole = place(self.get(operands[0], 0), bytes, alignment)?;
        let byte = self.known(self.get(operands[1], 0));
        let byte = byte.ok_or_else(|| Reason::Unsupported("a fill with data".to_owned()))? as u8;
        self.remember(whole, |_| Some(byte));
        self.trace.events.extend((bytes > 0).then_some(Event::Fill(whole, byte)));
        Ok(())
    }
}
