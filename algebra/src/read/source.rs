//! From bytes to text.

use super::error::{Error, Position, Problem};

/// The first bytes of binary files that may hold a matrix, with their name and what to do instead.
const FOREIGN: [(&[u8], &str, &str); 2] = [
    (b"PK\x03\x04", ".npz or .xlsx", "save one array as .npy, or the sheet as CSV"),
    (b"MATLAB 5.0 MAT-file", ".mat", "write the matrix with writematrix or save -ascii"),
];

/// The text of a file in UTF-8, UTF-16 or UTF-32, with `\n` for every line end and `-` for every minus sign.
/// Bytes of other code pages, which can only belong to titles and comments, become replacement characters. A file
/// of more than `limit` bytes is refused.
pub fn decode(bytes: &[u8], limit: usize) -> Result<String, Error> {
    if bytes.len() > limit {
        return Err(Position::START.error(Problem::LargeFile(limit)));
    }
    for (magic, what, why) in FOREIGN {
        if bytes.starts_with(magic) {
            return Err(Position::START.error(Problem::Unsupported { what: what.into(), why }));
        }
    }
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a').replace("\r\n", "\n");
    if text.contains('\0') {
        return Err(Position::START.error(Problem::NotText));
    }
    Ok(text.replace('\r', "\n").replace(['−', '–'], "-"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let character = |&chunk| char::from_u32(unit(chunk)).unwrap_or(char::REPLACEMENT_CHARACTER);
    bytes.as_chunks().0.iter().map(character).collect()
}
