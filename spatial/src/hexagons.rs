//! H3 cells as areas.

use geo::{BooleanOps, Coord, MultiPolygon, Polygon, Rect, Translate};
use h3o::geom::{ContainmentMode, TilerBuilder};
use h3o::{CellIndex, LatLng, Resolution};

use crate::error::invalid;
use crate::{Error, Result, surface_km2};

/// A set of H3 cells of one resolution, in the order of their indexes.
///
/// ```
/// let tower = geo::coord! { x: -122.055, y: 37.362 };
/// let cells = cellstat_spatial::Hexagons::holding([tower], 7)?;
/// assert_eq!(cells.ids(), ["87283472bffffff"]);
/// assert_eq!(cells.containing(tower), Some(0));
/// # Ok::<(), cellstat_spatial::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Hexagons {
    resolution: Resolution,
    cells: Vec<CellIndex>,
}

impl Hexagons {
    /// The cells that hold at least one of the positions.
    pub fn holding(positions: impl IntoIterator<Item = Coord>, resolution: u8) -> Result<Self> {
        let resolution = checked(resolution)?;
        Ok(Self::of(positions.into_iter().filter_map(|position| cell_at(position, resolution)).collect(), resolution))
    }

    /// The cells that touch the shapes. Refuses at once if they would be more than `most`.
    pub fn covering(shapes: &[MultiPolygon], resolution: u8, most: usize) -> Result<Self> {
        let resolution = checked(resolution)?;
        let expected = shapes.iter().map(surface_km2).sum::<f64>() / resolution.area_km2();
        if expected > most as f64 {
            invalid!("H3 resolution {resolution} gives about {expected:.0} cells, over the limit of {most}; lower it");
        }
        let mut cells = Vec::new();
        for part in shapes.iter().flatten().flat_map(cut_at_180) {
            let tiler = TilerBuilder::new(resolution).containment_mode(ContainmentMode::Covers);
            let mut tiler = tiler.disable_transmeridian_heuristic().build();
            tiler.add(part).map_err(|error| Error::Invalid(format!("cannot cover a shape with H3 cells: {error}")))?;
            cells.extend(tiler.into_coverage());
        }
        Ok(Self::of(cells, resolution))
    }

    fn of(mut cells: Vec<CellIndex>, resolution: Resolution) -> Self {
        cells.sort_unstable();
        cells.dedup();
        Self { resolution, cells }
    }

    /// Each cell's index in hexadecimal.
    pub fn ids(&self) -> Vec<String> {
        self.cells.iter().map(ToString::to_string).collect()
    }

    /// Each cell's outline, which wants [`repair`](crate::repair) near the 180° meridian.
    pub fn shapes(&self) -> Vec<MultiPolygon> {
        let outline = |cell: &CellIndex| cell.boundary().iter().map(|corner| (corner.lng(), corner.lat())).collect();
        self.cells.iter().map(|cell| Polygon::new(outline(cell), Vec::new()).into()).collect()
    }

    /// The place in the set of the cell that H3 assigns to the position.
    pub fn containing(&self, position: Coord) -> Option<usize> {
        self.cells.binary_search(&cell_at(position, self.resolution)?).ok()
    }
}

fn checked(resolution: u8) -> Result<Resolution> {
    Resolution::try_from(resolution).map_err(|_| Error::Invalid(format!("H3 resolution {resolution} is not 0 to 15")))
}

fn cell_at(position: Coord, resolution: Resolution) -> Option<CellIndex> {
    LatLng::new(position.y, position.x).ok().map(|position| position.to_cell(resolution))
}

/// H3 wants longitudes of at most 180°.
fn cut_at_180(part: &Polygon) -> Vec<Polygon> {
    if part.exterior().coords().all(|point| point.x <= 180.0) {
        return vec![part.clone()];
    }
    let side = |west: f64| part.intersection(&Rect::new((west, -90.0), (west + 180.0, 90.0)).to_polygon());
    side(0.0).into_iter().chain(side(180.0).translate(-360.0, 0.0)).collect()
}
