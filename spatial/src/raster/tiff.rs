//! The pixels of a TIFF file, decoded one strip or tile ("block") at a time.

use std::ops::Range;
use std::path::{Path, PathBuf};

use tiff::decoder::{ChunkType, Decoder, DecodingResult};
use tiff::tags::Tag;

use super::outline::cut;
use super::photometric::AsGrey;
use super::{Grid, RasterOptions, georeference};
use crate::error::{damaged, invalid};
use crate::{Error, Result};

const MOST_BLOCK_BYTES: usize = 256 << 20;
/// What a thread may hold of a file in strips, unless a single strip is larger.
const BAND_BYTES: usize = 16 << 20;

pub(super) struct Tiff {
    path: PathBuf,
    width: usize,
    block_width: usize,
    block_height: usize,
    bits: usize,
    /// Samples per pixel of a block, and the one among them to read.
    samples: usize,
    sample: usize,
    /// Where the band's blocks start, if each band has its own.
    first_block: usize,
    /// Sparse files leave out the blocks that hold no data.
    stored_bytes: Vec<u64>,
    /// NaN where there is none.
    nodata: [f64; 2],
}

pub(super) fn unreadable(error: tiff::TiffError) -> Error {
    match error {
        tiff::TiffError::UnsupportedError(what) => {
            Error::Invalid(format!("{what}; convert it with `gdal_translate -co TILED=YES -co COMPRESS=DEFLATE`"))
        }
        other => damaged("GeoTIFF")(other),
    }
}

fn decoder(path: &Path) -> Result<Decoder<AsGrey>> {
    let mut limits = tiff::decoder::Limits::default();
    (limits.ifd_value_size, limits.intermediate_buffer_size) = (MOST_BLOCK_BYTES, 2 * MOST_BLOCK_BYTES);
    Ok(Decoder::new(AsGrey::open(path)?).map_err(unreadable)?.with_limits(limits))
}

impl Tiff {
    pub fn open(path: &Path, options: &RasterOptions) -> Result<(Self, Grid)> {
        let mut decoder = decoder(path)?;
        let grid = georeference::grid(&mut decoder, options.crs.as_ref())?;
        let mut first = |tag| decoder.find_tag_unsigned_vec::<usize>(tag).map(|it| it?.first().copied());
        let mut setting = |tag| first(tag).map(|value| value.unwrap_or(1)).map_err(unreadable);
        let (bands, bits) = (setting(Tag::SamplesPerPixel)?, setting(Tag::BitsPerSample)?);
        let (is_planar, is_f32) =
            (setting(Tag::PlanarConfiguration)? == 2, setting(Tag::SampleFormat)? == 3 && bits == 32);
        if options.band >= bands {
            invalid!("it has no band {}, only {bands}", options.band + 1);
        }
        if !bits.is_power_of_two() {
            invalid!("its values have {bits} bits; convert it with `gdal_translate -ot Float32`");
        }
        let (block_width, block_height) = decoder.chunk_dimensions();
        let (block_width, block_height) = (block_width as usize, grid.height.min(block_height as usize));
        let (samples, sample) = if is_planar { (1, 0) } else { (bands, options.band) };
        if (block_width * block_height).saturating_mul(samples * bits) / 8 > MOST_BLOCK_BYTES {
            invalid!("its blocks are over the limit of 256 MB; convert it with `gdal_translate -co TILED=YES`");
        }
        let sizes =
            if decoder.get_chunk_type() == ChunkType::Tile { Tag::TileByteCounts } else { Tag::StripByteCounts };
        let stored_bytes = decoder.get_tag_u64_vec(sizes).map_err(unreadable)?;
        let first_block = if is_planar { stored_bytes.len() / bands * options.band } else { 0 };
        let declared = decoder.get_tag_ascii_string(Tag::GdalNodata).ok().and_then(|text| text.trim().parse().ok());
        // The value is declared in decimal, with more or fewer digits than the pixels have.
        let as_stored = |value: f64| if is_f32 { f64::from((value as f32).clamp(f32::MIN, f32::MAX)) } else { value };
        let nodata = [declared, options.nodata].map(|value| value.map_or(f64::NAN, as_stored));
        let (path, width) = (path.to_owned(), grid.width);
        let file =
            Self { path, width, block_width, block_height, bits, samples, sample, first_block, stored_bytes, nodata };
        Ok((file, grid))
    }

    /// Near `wanted` rows, but whole blocks, so that none is decoded twice.
    pub fn band_height(&self, wanted: usize) -> usize {
        let row_bytes = (self.block_width * self.samples * self.bits).div_ceil(8);
        (wanted.min(BAND_BYTES / row_bytes) / self.block_height).max(1) * self.block_height
    }

    pub fn pixels(&self) -> Result<Pixels<'_>> {
        Ok(Pixels { file: self, decoder: decoder(&self.path)?, band: 0, blocks: Vec::new(), forgotten: 0 })
    }

    fn blocks_across(&self) -> usize {
        self.width.div_ceil(self.block_width)
    }
}

/// One thread's reader, which holds blocks of one band of rows at a time.
pub(super) struct Pixels<'a> {
    file: &'a Tiff,
    decoder: Decoder<AsGrey>,
    /// The band's first row of blocks.
    band: usize,
    /// Row by row.
    blocks: Vec<Option<DecodingResult>>,
    /// Columns of blocks that are passed.
    forgotten: usize,
}

impl Pixels<'_> {
    pub fn start_band(&mut self, first_row: usize) {
        self.band = first_row / self.file.block_height;
        self.blocks.clear();
        self.forgotten = 0;
    }

    pub fn forget_left_of(&mut self, column: usize) {
        let passed = self.forgotten..column / self.file.block_width;
        for row in self.blocks.chunks_mut(self.file.blocks_across()) {
            row[passed.clone()].fill_with(|| None);
        }
        self.forgotten = passed.end;
    }

    /// Appends the values, with NaN for no data.
    pub fn read(&mut self, row: usize, columns: Range<usize>, values: &mut Vec<f64>) -> Result<()> {
        let file = self.file;
        let start = values.len();
        for piece in cut(columns, file.block_width) {
            let left = piece.start / file.block_width * file.block_width;
            let Some(block) = self.block(row / file.block_height, piece.start / file.block_width)? else {
                values.resize(values.len() + piece.len(), if file.nodata[0].is_nan() { 0.0 } else { f64::NAN });
                continue;
            };
            // Rows of values narrower than a byte are padded to whole bytes.
            let per_byte = (8 / file.bits).max(1);
            let row_length = (file.block_width.min(file.width - left) * file.samples).next_multiple_of(per_byte);
            let first = row % file.block_height * row_length + (piece.start - left) * file.samples + file.sample;
            append(block, file, first..first + (piece.len() - 1) * file.samples + 1, values)
                .ok_or("a block is too short")
                .map_err(damaged("GeoTIFF"))?;
        }
        let [declared, given] = file.nodata;
        for value in &mut values[start..] {
            let missing = (*value == declared) | (*value == given) | value.is_infinite();
            *value = if missing { f64::NAN } else { *value };
        }
        Ok(())
    }

    fn block(&mut self, row: usize, column: usize) -> Result<Option<&DecodingResult>> {
        let across = self.file.blocks_across();
        let index = self.file.first_block + row * across + column;
        if self.file.stored_bytes.get(index) == Some(&0) {
            return Ok(None);
        }
        let slot = (row - self.band) * across + column;
        if slot >= self.blocks.len() {
            self.blocks.resize_with((slot + 1).next_multiple_of(across), || None);
        }
        if self.blocks[slot].is_none() {
            self.blocks[slot] = Some(self.decoder.read_chunk(index as u32).map_err(unreadable)?);
        }
        Ok(self.blocks[slot].as_ref())
    }
}

fn append(block: &DecodingResult, file: &Tiff, places: Range<usize>, values: &mut Vec<f64>) -> Option<()> {
    fn widen<T: Copy>(stored: &[T], step: usize, values: &mut Vec<f64>, convert: impl Fn(T) -> f64) {
        match step {
            1 => values.extend(stored.iter().map(|&value| convert(value))),
            _ => values.extend(stored.iter().step_by(step).map(|&value| convert(value))),
        }
    }
    let (step, bits) = (file.samples, file.bits);
    match block {
        DecodingResult::U8(packed) if bits < 8 => {
            for bit in places.step_by(step).map(|place| place * bits) {
                values.push(f64::from(packed.get(bit / 8)? << (bit % 8) >> (8 - bits)));
            }
        }
        DecodingResult::U8(stored) => widen(stored.get(places)?, step, values, f64::from),
        DecodingResult::U16(stored) => widen(stored.get(places)?, step, values, f64::from),
        DecodingResult::U32(stored) => widen(stored.get(places)?, step, values, f64::from),
        DecodingResult::U64(stored) => widen(stored.get(places)?, step, values, |value| value as f64),
        DecodingResult::I8(stored) => widen(stored.get(places)?, step, values, f64::from),
        DecodingResult::I16(stored) => widen(stored.get(places)?, step, values, f64::from),
        DecodingResult::I32(stored) => widen(stored.get(places)?, step, values, f64::from),
        DecodingResult::I64(stored) => widen(stored.get(places)?, step, values, |value| value as f64),
        DecodingResult::F16(stored) => widen(stored.get(places)?, step, values, f64::from),
        DecodingResult::F32(stored) => widen(stored.get(places)?, step, values, f64::from),
        DecodingResult::F64(stored) => widen(stored.get(places)?, step, values, f64::from),
    }
    Some(())
}
