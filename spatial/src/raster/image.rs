//! The stored numbers of one band of a TIFF image, decoded one strip or tile ("block") at a time.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::codec::{CONVERT, Compression, Predictor};
use super::directory::{Directory, bytes_at, fault};
use super::outline::cut;
use crate::Result;
use crate::error::invalid;

const MOST_BLOCK_BYTES: usize = 256 << 20;
/// What a thread may hold of a file in strips, unless a single strip is larger.
const BAND_BYTES: usize = 16 << 20;

const WIDTH: u16 = 256;
const HEIGHT: u16 = 257;
const BITS: u16 = 258;
const COMPRESSION: u16 = 259;
const STRIP_STARTS: u16 = 273;
const SAMPLES: u16 = 277;
const STRIP_HEIGHT: u16 = 278;
const STRIP_LENGTHS: u16 = 279;
const PLANAR: u16 = 284;
const PREDICTOR: u16 = 317;
const TILE_WIDTH: u16 = 322;
const TILE_HEIGHT: u16 = 323;
const TILE_STARTS: u16 = 324;
const TILE_LENGTHS: u16 = 325;
const SAMPLE_FORMAT: u16 = 339;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Unsigned,
    Signed,
    Float,
}

pub(super) struct Image {
    path: PathBuf,
    pub width: usize,
    pub height: usize,
    pub bands: usize,
    pub bits: usize,
    pub format: Format,
    block_width: usize,
    block_height: usize,
    /// Samples per pixel of a block, and the one among them to read.
    samples: usize,
    sample: usize,
    big_endian: bool,
    compression: Compression,
    predictor: Predictor,
    /// Start and length in the file, row by row. Sparse files give no length to the blocks that hold no data.
    blocks: Vec<(u64, u64)>,
}

impl Image {
    pub fn size(tags: &Directory<'_>) -> Result<(usize, usize)> {
        Ok((tags.setting(WIDTH)?.unwrap_or(0), tags.setting(HEIGHT)?.unwrap_or(0)))
    }

    pub fn new(path: &Path, tags: &Directory<'_>, band: usize) -> Result<Self> {
        let or_one = |tag| tags.setting(tag).map(|value| value.unwrap_or(1));
        let ((width, height), bands, bits) = (Self::size(tags)?, or_one(SAMPLES)?, or_one(BITS)?);
        if band >= bands {
            invalid!("it has no band {}, only {bands}", band + 1);
        }
        let format = match (or_one(SAMPLE_FORMAT)?, bits) {
            // Writers differ in the order of a value's three bytes.
            (1 | 4, 1..=23 | 25..=32 | 64) => Format::Unsigned,
            (2, 8 | 16 | 32 | 64) => Format::Signed,
            (3, 16 | 32 | 64) => Format::Float,
            _ => invalid!("its values of {bits} bits cannot be read; convert it with `gdal_translate -ot Float32`"),
        };
        let compression = Compression::from_code(or_one(COMPRESSION)?)?;
        let predictor = match or_one(PREDICTOR)? {
            // The tag means nothing with these.
            _ if matches!(compression, Compression::None | Compression::PackBits) => Predictor::None,
            1 => Predictor::None,
            2 if is_whole_bytes(bits) => Predictor::Horizontal,
            3 if format == Format::Float => Predictor::FloatingPoint,
            _ => invalid!("its predictor cannot be read; {CONVERT}"),
        };
        let (block_width, block_height, starts, lengths) = match tags.setting(TILE_WIDTH)? {
            Some(tile_width) => (tile_width, or_one(TILE_HEIGHT)?, TILE_STARTS, TILE_LENGTHS),
            None => (width, tags.setting(STRIP_HEIGHT)?.unwrap_or(height), STRIP_STARTS, STRIP_LENGTHS),
        };
        if [width, height, block_width, block_height].contains(&0) || bands > usize::from(u16::MAX) {
            return Err(fault("it has no size"));
        }
        let (samples, sample, plane) = if or_one(PLANAR)? == 2 { (1, 0, band) } else { (bands, band, 0) };
        let count = width.div_ceil(block_width) * height.div_ceil(block_height);
        let blocks = tags.numbers(starts)?.into_iter().zip(tags.numbers(lengths)?).skip(plane.saturating_mul(count));
        let blocks: Vec<_> = blocks.take(count).map(|(start, length)| (start as u64, length as u64)).collect();
        if blocks.len() < count {
            return Err(fault("blocks are missing"));
        }
        let (path, big_endian, block_height) = (path.to_owned(), tags.big_endian, block_height.min(height));
        let image = Self {
            path,
            width,
            height,
            bands,
            bits,
            format,
            block_width,
            block_height,
            samples,
            sample,
            big_endian,
            compression,
            predictor,
            blocks,
        };
        image.with_small_blocks()
    }

    /// An image that is one plain strip can be read row by row.
    fn with_small_blocks(mut self) -> Result<Self> {
        let (row_bytes, stored) = (self.row_bytes() as u64, self.path.metadata()?.len());
        if let (Compression::None, &[(start, length)]) = (self.compression, &self.blocks[..])
            && row_bytes.saturating_mul(self.height as u64) <= length.min(stored)
        {
            let row = |row: u64| (start.saturating_add(row * row_bytes), row_bytes);
            (self.blocks, self.block_height) = ((0..self.height as u64).map(row).collect(), 1);
        }
        if self.row_bytes().saturating_mul(self.block_height) > MOST_BLOCK_BYTES {
            invalid!("its blocks are over the limit of 256 MB; {CONVERT}");
        }
        Ok(self)
    }

    /// Of a block. Rows of values narrower than a byte are padded to whole bytes.
    fn row_bytes(&self) -> usize {
        (self.block_width * self.samples * self.bits).div_ceil(8)
    }

    /// Near `wanted` rows, but whole blocks, so that none is decoded twice.
    pub fn band_height(&self, wanted: usize) -> usize {
        (wanted.min(BAND_BYTES / self.row_bytes()) / self.block_height).max(1) * self.block_height
    }

    pub fn reader(&self) -> Result<Reader<'_>> {
        Ok(Reader { image: self, file: File::open(&self.path)?, band: 0, blocks: Vec::new(), forgotten: 0 })
    }

    fn blocks_across(&self) -> usize {
        self.width.div_ceil(self.block_width)
    }

    /// Empty for a block that the file leaves out.
    fn decode(&self, file: &File, row: usize, column: usize) -> Result<Vec<u8>> {
        let (start, length) = self.blocks[row * self.blocks_across() + column];
        if length == 0 {
            return Ok(Vec::new());
        }
        let needed = self.row_bytes() * self.block_height.min(self.height - row * self.block_height);
        let mut bytes = self.compression.expand(bytes_at(file, start, length)?, needed)?;
        if bytes.len() < needed {
            return Err(fault("a block is too short"));
        }
        if is_whole_bytes(self.bits) {
            let rows = bytes.chunks_exact_mut(self.row_bytes());
            rows.for_each(|row| self.predictor.undo(row, self.bits / 8, self.samples, self.big_endian));
        }
        Ok(bytes)
    }

    /// Appends the values of these columns of a block's row.
    fn append(&self, row: &[u8], columns: Range<usize>, values: &mut Vec<f64>) {
        fn widen<const N: usize>(row: &[u8], step: usize, values: &mut Vec<f64>, value: impl Fn([u8; N]) -> f64) {
            match step {
                1 => values.extend(row.as_chunks().0.iter().map(|&bytes| value(bytes))),
                _ => values.extend(row.as_chunks().0.iter().step_by(step).map(|&bytes| value(bytes))),
            }
        }
        let (step, bits) = (self.samples, self.bits);
        let places = columns.start * step + self.sample..(columns.end - 1) * step + self.sample + 1;
        if !is_whole_bytes(bits) {
            let bit = |at: usize| u32::from(row[at / 8] >> (7 - at % 8) & 1);
            let value = |place: usize| (place * bits..(place + 1) * bits).fold(0_u32, |value, at| value << 1 | bit(at));
            return values.extend(places.step_by(step).map(|place| f64::from(value(place))));
        }
        let row = &row[places.start * bits / 8..places.end * bits / 8];
        match (self.format, bits) {
            (Format::Unsigned, 8) => widen(row, step, values, |it| u8::from_le_bytes(it).into()),
            (Format::Unsigned, 16) => widen(row, step, values, |it| u16::from_le_bytes(it).into()),
            (Format::Unsigned, 32) => widen(row, step, values, |it| u32::from_le_bytes(it).into()),
            (Format::Unsigned, _) => widen(row, step, values, |it| u64::from_le_bytes(it) as f64),
            (Format::Signed, 8) => widen(row, step, values, |it| i8::from_le_bytes(it).into()),
            (Format::Signed, 16) => widen(row, step, values, |it| i16::from_le_bytes(it).into()),
            (Format::Signed, 32) => widen(row, step, values, |it| i32::from_le_bytes(it).into()),
            (Format::Signed, _) => widen(row, step, values, |it| i64::from_le_bytes(it) as f64),
            (Format::Float, 16) => widen(row, step, values, |it| half::f16::from_le_bytes(it).into()),
            (Format::Float, 32) => widen(row, step, values, |it| f32::from_le_bytes(it).into()),
            (Format::Float, _) => widen(row, step, values, f64::from_le_bytes),
        }
    }
}

fn is_whole_bytes(bits: usize) -> bool {
    matches!(bits, 8 | 16 | 32 | 64)
}

/// One thread's reader, which holds blocks of one band of rows at a time.
pub(super) struct Reader<'a> {
    image: &'a Image,
    file: File,
    /// The band's first row of blocks.
    band: usize,
    /// Row by row.
    blocks: Vec<Option<Vec<u8>>>,
    /// Columns of blocks that are passed.
    forgotten: usize,
}

impl Reader<'_> {
    pub fn start_band(&mut self, first_row: usize) {
        self.band = first_row / self.image.block_height;
        self.blocks.clear();
        self.forgotten = 0;
    }

    pub fn forget_left_of(&mut self, column: usize) {
        let passed = self.forgotten..column / self.image.block_width;
        for row in self.blocks.chunks_mut(self.image.blocks_across()) {
            row[passed.clone()].fill_with(|| None);
        }
        self.forgotten = passed.end;
    }

    /// Appends the values, with `absent` for those that a sparse file leaves out.
    pub fn read(&mut self, row: usize, columns: Range<usize>, absent: f64, values: &mut Vec<f64>) -> Result<()> {
        let image = self.image;
        for piece in cut(columns, image.block_width) {
            let left = piece.start % image.block_width;
            match self.block(row / image.block_height, piece.start / image.block_width)? {
                [] => values.resize(values.len() + piece.len(), absent),
                block => {
                    let stored = &block[row % image.block_height * image.row_bytes()..];
                    image.append(stored, left..left + piece.len(), values);
                }
            }
        }
        Ok(())
    }

    fn block(&mut self, row: usize, column: usize) -> Result<&[u8]> {
        let across = self.image.blocks_across();
        let slot = (row - self.band) * across + column;
        if slot >= self.blocks.len() {
            self.blocks.resize_with((slot + 1).next_multiple_of(across), || None);
        }
        match &mut self.blocks[slot] {
            Some(block) => Ok(block),
            empty => Ok(empty.insert(self.image.decode(&self.file, row, column)?)),
        }
    }
}
