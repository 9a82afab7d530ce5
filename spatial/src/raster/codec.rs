//! From a block's stored bytes to its values: compression, predictors and byte order.

use std::io::Read;

use weezl::{BitOrder, LzwStatus};

use super::directory::fault;
use crate::Result;
use crate::error::invalid;

pub(super) const CONVERT: &str = "convert it with `gdal_translate -co TILED=YES -co COMPRESS=DEFLATE`";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compression {
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstandard,
}

impl Compression {
    pub fn from_code(code: usize) -> Result<Self> {
        let name = match code {
            1 => return Ok(Self::None),
            5 => return Ok(Self::Lzw),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            50000 => return Ok(Self::Zstandard),
            2..=4 => "CCITT",
            6 | 7 => "JPEG",
            34887 => "LERC",
            34925 => "LZMA",
            _ => "unknown",
        };
        invalid!("its compression ({name}) cannot be read; {CONVERT}")
    }

    /// At most about `length` bytes. Memory is taken as they come, not on the header's word.
    pub fn expand(self, stored: Vec<u8>, length: usize) -> Result<Vec<u8>> {
        let drain = |stream: &mut dyn Read| {
            let mut plain = Vec::with_capacity(length.min(1 << 20) + 1);
            // Asking for one byte more has the checksum at the stream's end verified.
            stream.take(length as u64 + 1).read_to_end(&mut plain).ok().map(|_| plain)
        };
        let plain = match self {
            Self::None => Some(stored),
            Self::Lzw => lzw(&stored, length),
            Self::Deflate => drain(&mut flate2::bufread::ZlibDecoder::new(&stored[..])),
            Self::PackBits => pack_bits(&stored, length),
            Self::Zstandard => drain(&mut zstd::Decoder::with_buffer(&stored[..])?.single_frame()),
        };
        plain.ok_or_else(|| fault("a block cannot be decompressed"))
    }
}

fn lzw(mut stored: &[u8], length: usize) -> Option<Vec<u8>> {
    let mut decoder = weezl::decode::Decoder::with_tiff_size_switch(BitOrder::Msb, 8);
    let (mut plain, mut filled) = (Vec::new(), 0);
    while filled < length {
        plain.resize(length.min(filled + (1 << 20)), 0);
        let step = decoder.decode_bytes(stored, &mut plain[filled..]);
        (stored, filled) = (&stored[step.consumed_in..], filled + step.consumed_out);
        match step.status {
            Ok(LzwStatus::Ok) => {}
            // Some writers leave out the end code, or put rubbish in its place.
            Err(_) if filled < length => return None,
            _ => break,
        }
    }
    plain.truncate(filled);
    Some(plain)
}

fn pack_bits(mut stored: &[u8], length: usize) -> Option<Vec<u8>> {
    let mut plain = Vec::new();
    while let Some((&head, rest)) = stored.split_first().filter(|_| plain.len() < length) {
        let taken = if head < 128 { usize::from(head) + 1 } else { usize::from(head > 128) };
        let (bytes, rest) = rest.split_at_checked(taken)?;
        match head {
            ..=128 => plain.extend(bytes),
            _ => plain.resize(plain.len() + 257 - usize::from(head), bytes[0]),
        }
        stored = rest;
    }
    Some(plain)
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Predictor {
    None,
    /// Each value is stored less the one to its left.
    Horizontal,
    /// The same byte by byte, with a row's highest bytes first.
    FloatingPoint,
}

impl Predictor {
    /// Leaves a row of pixels, each of `samples` values of `size` bytes, as little-endian values.
    pub fn undo(self, row: &mut [u8], size: usize, samples: usize, big_endian: bool) {
        if self == Self::FloatingPoint {
            accumulate::<1>(row, samples);
            let planes = row.to_vec();
            for (rank, plane) in planes.chunks_exact(row.len() / size).rev().enumerate() {
                row[rank..].iter_mut().step_by(size).zip(plane).for_each(|(place, &byte)| *place = byte);
            }
            return;
        }
        if big_endian {
            row.chunks_exact_mut(size).for_each(<[u8]>::reverse);
        }
        match (self, size) {
            (Self::Horizontal, 1) => accumulate::<1>(row, samples),
            (Self::Horizontal, 2) => accumulate::<2>(row, samples),
            (Self::Horizontal, 4) => accumulate::<4>(row, samples),
            (Self::Horizontal, _) => accumulate::<8>(row, samples),
            _ => {}
        }
    }
}

fn accumulate<const SIZE: usize>(row: &mut [u8], samples: usize) {
    let values = row.as_chunks_mut::<SIZE>().0;
    for sample in 0..samples {
        let mut sum = 0u64;
        for value in values[sample..].iter_mut().step_by(samples) {
            let mut wide = [0; 8];
            wide[..SIZE].copy_from_slice(value);
            sum = sum.wrapping_add(u64::from_le_bytes(wide));
            value.copy_from_slice(&sum.to_le_bytes()[..SIZE]);
        }
    }
}
