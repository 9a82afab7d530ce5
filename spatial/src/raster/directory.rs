//! The directories of a TIFF file: one list of tags per image.
//!
//! The `tiff` crate is not used for reading. It refuses palettes and masks, inverts white-is-zero files, and fails
//! on some LZW tiles at the right edge.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use crate::error::{damaged, invalid};
use crate::{Error, Result};

/// Overviews and masks make a few dozen.
const MOST_DIRECTORIES: usize = 1000;

pub(super) struct Directory<'a> {
    file: &'a File,
    pub big_endian: bool,
    entries: HashMap<u16, Entry>,
}

struct Entry {
    kind: u64,
    count: u64,
    /// The values if they fit, otherwise where they are.
    field: Vec<u8>,
}

pub(super) fn fault(cause: &str) -> Error {
    damaged("GeoTIFF")(cause)
}

/// The length is checked first, so that a damaged one takes no memory.
pub(super) fn bytes_at(mut file: &File, start: u64, length: u64) -> Result<Vec<u8>> {
    if start.saturating_add(length) > file.metadata()?.len() {
        return Err(fault("it is cut short"));
    }
    let mut bytes = vec![0; length as usize];
    file.seek(SeekFrom::Start(start))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

fn whole(bytes: &[u8], big_endian: bool) -> u64 {
    let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
}

impl<'a> Directory<'a> {
    /// At least one.
    pub fn all(file: &'a File) -> Result<Vec<Self>> {
        let (big_endian, word, count_size) = match bytes_at(file, 0, 4)?[..] {
            [b'I', b'I', 42, 0] => (false, 4, 2),
            [b'M', b'M', 0, 42] => (true, 4, 2),
            [b'I', b'I', 43, 0] => (false, 8, 8),
            [b'M', b'M', 0, 43] => (true, 8, 8),
            [b'P', b'K', ..] | [0x1F, 0x8B, ..] => invalid!("it is an archive; unpack the GeoTIFF in it"),
            _ => invalid!("it is not a GeoTIFF; convert it with `gdal_translate -of GTiff`"),
        };
        let number_at = |start, length| bytes_at(file, start, length).map(|bytes| whole(&bytes, big_endian));
        let entry = |bytes: &[u8]| {
            let (count, field) = bytes[4..].split_at(word as usize);
            let (kind, count) = (whole(&bytes[2..4], big_endian), whole(count, big_endian));
            (whole(&bytes[..2], big_endian) as u16, Entry { kind, count, field: field.to_vec() })
        };
        let (mut directories, mut seen) = (Vec::new(), HashSet::new());
        let mut start = number_at(word, word)?;
        while start != 0 && seen.insert(start) && directories.len() < MOST_DIRECTORIES {
            let length = number_at(start, count_size)?.saturating_mul(4 + 2 * word);
            let list = bytes_at(file, start + count_size, length)?;
            let entries = list.chunks_exact(4 + 2 * word as usize).map(entry).collect();
            directories.push(Self { file, big_endian, entries });
            start = number_at(start + count_size + length, word)?;
        }
        if directories.is_empty() { Err(fault("it holds no image")) } else { Ok(directories) }
    }

    fn bytes(&self, entry: &Entry, size: usize) -> Result<Vec<u8>> {
        let length = entry.count.saturating_mul(size as u64);
        match entry.field.get(..length as usize) {
            Some(bytes) => Ok(bytes.to_vec()),
            None => bytes_at(self.file, whole(&entry.field, self.big_endian), length),
        }
    }

    /// Empty without the tag.
    pub fn numbers(&self, tag: u16) -> Result<Vec<f64>> {
        let Some(entry) = self.entries.get(&tag) else { return Ok(Vec::new()) };
        let (size, value): (usize, fn(u64) -> f64) = match entry.kind {
            1 => (1, |bits| bits as f64),
            3 | 8 => (2, |bits| bits as f64),
            4 | 9 => (4, |bits| bits as f64),
            16 | 17 => (8, |bits| bits as f64),
            11 => (4, |bits| f32::from_bits(bits as u32).into()),
            12 => (8, f64::from_bits),
            _ => return Err(fault(&format!("tag {tag} holds no numbers"))),
        };
        Ok(self.bytes(entry, size)?.chunks_exact(size).map(|bytes| value(whole(bytes, self.big_endian))).collect())
    }

    /// The tag's first value.
    pub fn setting(&self, tag: u16) -> Result<Option<usize>> {
        Ok(self.numbers(tag)?.first().map(|&value| value as u32 as usize))
    }

    /// Empty without the tag.
    pub fn text(&self, tag: u16) -> Result<String> {
        let bytes = self.entries.get(&tag).map_or(Ok(Vec::new()), |entry| self.bytes(entry, 1))?;
        Ok(String::from_utf8_lossy(&bytes).trim_end_matches('\0').to_owned())
    }
}
