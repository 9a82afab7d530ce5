//! One pass over the pixels that lie in areas: bands of rows in parallel, each patch by patch.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::outline::{Band, Span, bands, cut};
use super::tiff::Pixels;
use super::{Content, Raster};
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

/// Consecutive pixels of a row that lie in one area.
pub(crate) struct Run {
    pub area: usize,
    pub row: usize,
    pub columns: Range<usize>,
    /// Turns a value into an amount: the pixel's km² for a density, otherwise 1.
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
    /// do not depend on the number of threads.
    pub(crate) fn scan<'a, T: Default + Send>(
        &'a self,
        atlas: &Atlas,
        visit: impl Fn(&mut T, &Patch) + Sync,
    ) -> Result<Vec<T>> {
        let height = self.file.as_ref().map_or(Patch::SIDE, |file| file.band_height(Patch::SIDE));
        let scan_band = |reader: &mut Option<Pixels<'a>>, band: &Band| {
            if let (None, Some(file)) = (&reader, &self.file) {
                *reader = Some(file.pixels()?);
            }
            if let Some(reader) = reader {
                reader.start_band(band.rows.start);
            }
            let mut state = T::default();
            let mut patch = Patch::default();
            for spans in by_patch(band.spans(self.grid.width)).into_values() {
                self.fill(&mut patch, &spans, reader.as_mut())?;
                visit(&mut state, &patch);
            }
            Ok(state)
        };
        let states: Vec<Result<T>> = bands(&self.grid, atlas, height).par_iter().map_init(|| None, scan_band).collect();
        states.into_iter().collect()
    }

    fn fill(&self, patch: &mut Patch, spans: &[Span], mut reader: Option<&mut Pixels<'_>>) -> Result<()> {
        patch.runs.clear();
        patch.values.clear();
        if let (Some(reader), Some(span)) = (&mut reader, spans.first()) {
            reader.forget_left_of(span.columns.start / Patch::SIDE * Patch::SIDE);
        }
        let is_density = self.content == Content::Density;
        let step = if is_density && !self.grid.has_even_rows() { PIXELS_OF_ONE_SURFACE } else { Patch::SIDE };
        for &Span { area, row, ref columns } in spans {
            let start = patch.values.len();
            match &mut reader {
                Some(reader) => reader.read(row, columns.clone(), &mut patch.values)?,
                None => patch.values.resize(start + columns.len(), 1.0),
            }
            self.interpret(&mut patch.values[start..], row, columns.start)?;
            for piece in cut(columns.clone(), step) {
                let (x, y) = ((piece.start + piece.end) as f64 / 2.0, row as f64 + 0.5);
                let scale = if is_density { self.grid.pixel_km2(x, y).unwrap_or(0.0) } else { 1.0 };
                patch.runs.push(Run {
                    area,
                    row,
                    scale,
                    first_value: start + piece.start - columns.start,
                    columns: piece,
                });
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
                    invalid!(
                        "the pixel in row {row}, column {column} is {value:?}, which no count or density can be. \
                         If it stands for no data, set `nodata = {value:?}`"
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
