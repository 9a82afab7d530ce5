//! One pass over the pixels that lie in areas: bands of rows in parallel, each patch by patch.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::outline::{Band, Span, bands, cut};
use super::tiff::Pixels;
use super::{Content, Grid, Raster};
use crate::error::invalid;
use crate::{Atlas, Result};

/// In a projection the pixels' surface varies along a row, so it is worked out anew after this many.
const PIXELS_OF_ONE_SURFACE: usize = 16;

/// The pixels of a square of the raster that lie in areas, ordered by area.
#[derive(Default)]
pub(crate) struct Patch {
    runs: Vec<Run>,
    values: Vec<f64>,
}

/// Consecutive pixels of a row, of each of which an area covers the same part.
pub(crate) struct Run {
    pub area: usize,
    pub row: usize,
    pub columns: Range<usize>,
    /// In pixels of the file.
    pub part: f64,
    /// Turns a value into an amount: the part's km² for a density, otherwise `part`.
    pub scale: f64,
    first_value: usize,
}

impl Patch {
    /// Patches start at multiples of this, in rows and in columns.
    pub const SIDE: usize = 256;

    /// With the pixels' values, which are NaN where there is no data.
    pub fn runs(&self) -> impl Iterator<Item = (&Run, &[f64])> {
        self.runs.iter().map(|run| (run, &self.values[run.first_value..][..run.columns.len()]))
    }
}

impl Raster {
    /// Shows every patch to `visit`, with one state per band. The states come back in order, so that sums of them
    /// do not depend on the number of threads. `grid` is the raster's own, or a finer one.
    pub(crate) fn scan<'a, T: Default + Send>(
        &'a self,
        grid: &Grid,
        atlas: &Atlas,
        visit: impl Fn(&mut T, &Patch) + Sync,
    ) -> Result<Vec<T>> {
        let split = grid.width / self.grid.width;
        let height = match &self.file {
            // A finer grid has far more to do for each block than to decode it, so its bands may cut through blocks.
            Some(file) if split == 1 => file.image.band_height(Patch::SIDE),
            _ => Patch::SIDE,
        };
        let scan_band = |pixels: &mut Option<Pixels<'a>>, band: &Band| {
            if let (None, Some(file)) = (&pixels, &self.file) {
                *pixels = Some(file.pixels()?);
            }
            pixels.iter_mut().flat_map(Pixels::readers).for_each(|it| it.start_band(band.rows.start / split));
            let mut state = T::default();
            let mut patch = Patch::default();
            for ((column, _), spans) in by_patch(band.spans(grid.width)) {
                let left = column * Patch::SIDE / split;
                pixels.iter_mut().flat_map(Pixels::readers).for_each(|it| it.forget_left_of(left));
                self.fill(&mut patch, grid, &spans, pixels.as_mut())?;
                visit(&mut state, &patch);
            }
            Ok(state)
        };
        let states: Vec<Result<T>> = bands(grid, atlas, height).par_iter().map_init(|| None, scan_band).collect();
        states.into_iter().collect()
    }

    fn fill(&self, patch: &mut Patch, grid: &Grid, spans: &[Span], mut pixels: Option<&mut Pixels<'_>>) -> Result<()> {
        patch.runs.clear();
        patch.values.clear();
        let split = grid.width / self.grid.width;
        let is_density = self.content == Content::Density;
        let step = if is_density && !grid.has_even_rows() { PIXELS_OF_ONE_SURFACE } else { Patch::SIDE };
        for &Span { area, row, ref columns, part } in spans {
            let start = patch.values.len();
            let stored = columns.start / split..columns.end.div_ceil(split);
            match &mut pixels {
                Some(pixels) => pixels.read(row / split, stored.clone(), &mut patch.values)?,
                None => patch.values.resize(start + stored.len(), 1.0),
            }
            self.interpret(&mut patch.values[start..], row / split, stored.start)?;
            if split > 1 {
                let coarse = patch.values.split_off(start);
                patch.values.extend(columns.clone().map(|column| coarse[column / split - stored.start]));
            }
            for piece in cut(columns.clone(), step) {
                let (x, y) = ((piece.start + piece.end) as f64 / 2.0, row as f64 + 0.5);
                let of_stored = part / (split * split) as f64;
                let scale = if is_density { part * grid.pixel_km2(x, y).unwrap_or(0.0) } else { of_stored };
                let first_value = start + piece.start - columns.start;
                patch.runs.push(Run { area, row, columns: piece, part: of_stored, scale, first_value });
            }
        }
        Ok(())
    }

    fn interpret(&self, values: &mut [f64], row: usize, first_column: usize) -> Result<()> {
        match self.content {
            Content::Mask => values.iter_mut().for_each(|value| *value = f64::from(*value > 0.0)),
            Content::Counts | Content::Density => {
                if let Some(place) = values.iter().position(|&value| value < 0.0) {
                    let (value, column) = (values[place], first_column + place);
                    let stored = self.file.as_ref().map_or(value, |file| file.stored(value));
                    invalid!(
                        "the pixel in row {row}, column {column} is {value:?}, which no count or density can be. \
                         If it stands for no data, set `nodata = {stored:?}`"
                    );
                }
            }
            Content::Value => {}
        }
        Ok(())
    }
}

/// From left to right, so that the file's blocks can be forgotten once they are passed.
fn by_patch(spans: Vec<Span>) -> BTreeMap<(usize, usize), Vec<Span>> {
    let mut patches = BTreeMap::<_, Vec<_>>::new();
    for span in spans {
        for columns in cut(span.columns.clone(), Patch::SIDE) {
            let patch = (columns.start / Patch::SIDE, span.row / Patch::SIDE);
            patches.entry(patch).or_default().push(Span { columns, ..span });
        }
    }
    patches
}
