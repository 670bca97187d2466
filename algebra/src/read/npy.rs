//! NumPy's `.npy` files of booleans, integers or floats, in either byte order and either layout.
//!
//! The format is a magic string, a version, the length of a header, the header as a Python dictionary, and the
//! entries. They are spelled out as text here, so that one reader gives them their meaning in the ring.

use super::error::{Error, Position, Problem};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

fn refusal(why: &'static str) -> Error {
    Position::START.error(Problem::Unsupported { what: ".npy".into(), why })
}

/// What follows a key of the header.
fn field<'h>(header: &'h str, key: &str) -> Option<&'h str> {
    Some(header.split_once(key)?.1.split_once(':')?.1.trim_start())
}

/// The array as rows in brackets, one a line.
pub(super) fn text(bytes: &[u8]) -> Result<String, Error> {
    let damaged = || refusal("its header is damaged");
    let (length, rest) = match bytes[MAGIC.len()..] {
        [1, _, low, high, ref rest @ ..] => (usize::from(u16::from_le_bytes([low, high])), rest),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]) as usize, rest),
        _ => return Err(damaged()),
    };
    let (header, data) = rest.split_at_checked(length).ok_or_else(damaged)?;
    let header = String::from_utf8_lossy(header);
    let sizes = field(&header, "shape")
        .and_then(|shape| shape.strip_prefix('(')?.split_once(')'))
        .ok_or_else(damaged)?
        .0;
    let sizes = sizes.split(',').map(str::trim).filter(|size| !size.is_empty()).map(str::parse::<usize>);
    let (rows, columns) = match sizes.collect::<Result<Vec<_>, _>>().map_err(|_| damaged())?[..] {
        [columns] if columns > 0 => (1, columns),
        [rows, columns] if rows.min(columns) > 0 => (rows, columns),
        _ => return Err(refusal("the array must have one or two dimensions, and entries")),
    };
    let by_columns = field(&header, "fortran_order").ok_or_else(damaged)?.starts_with("True");
    let descriptor =
        field(&header, "descr").and_then(|rest| rest.split(['\'', '"']).nth(1)).ok_or_else(damaged)?;
    let (order, kind, width) = match *descriptor.as_bytes() {
        [order, kind @ (b'b' | b'i' | b'u'), width @ (b'1' | b'2' | b'4' | b'8')]
        | [order, kind @ b'f', width @ (b'4' | b'8')] => (order, kind, usize::from(width - b'0')),
        _ => return Err(refusal("its entries must be booleans, integers, float32 or float64")),
    };
    if rows.checked_mul(columns).and_then(|count| count.checked_mul(width)) != Some(data.len()) {
        return Err(Position::START.error(Problem::Count {
            what: "entries",
            found: data.len() / width,
            expected: rows.saturating_mul(columns),
        }));
    }
    let entry = |row: usize, column: usize| {
        let bytes =
            &data[width * if by_columns { column * rows + row } else { row * columns + column }..][..width];
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if order == b'>' { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) };
        let unused = 64 - 8 * width;
        match (kind, width) {
            (b'f', 4) => float(f32::from_bits(bits as u32).into()),
            (b'f', _) => float(f64::from_bits(bits)),
            (b'i', _) => ((bits << unused).cast_signed() >> unused).to_string(),
            _ => bits.to_string(),
        }
    };
    let row = |row: usize| {
        format!("[{}]", (0..columns).map(|column| entry(row, column)).collect::<Vec<_>>().join(" "))
    };
    Ok(format!("[{}]", (0..rows).map(row).collect::<Vec<_>>().join("\n")))
}

/// A whole number exactly, and any other as the shortest decimal that rounds to it.
fn float(value: f64) -> String {
    if value.fract() == 0.0 { format!("{value:.0}") } else { format!("{value:e}") }
}
