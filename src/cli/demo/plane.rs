//! The rectangle that the country lies in. Places are longitude and latitude, so near the equator that both
//! count the same.

use anyhow::Result;
use geo::Coord;
use itertools::Itertools;
use spade::handles::FixedVertexHandle;
use spade::{DelaunayTriangulation, HierarchyHintGenerator, Point2, Triangulation};

/// In the open Atlantic, where nobody takes it for a real country.
pub const NORTH_WEST: Coord = Coord { x: -32.0, y: 4.0 };
pub const WIDTH: f64 = 3.2;
pub const HEIGHT: f64 = 2.4;
pub const KM_PER_DEGREE: f64 = 111.1;

pub fn km(a: Coord, b: Coord) -> f64 {
    (a.x - b.x).hypot(a.y - b.y) * KM_PER_DEGREE
}

/// To six decimals, as the files hold it.
pub fn rounded(place: Coord) -> Coord {
    Coord { x: (place.x * 1e6).round() / 1e6, y: (place.y * 1e6).round() / 1e6 }
}

/// Square pixels over the rectangle, numbered by rows from the north-west.
#[derive(Clone, Copy)]
pub struct Grid {
    pub columns: usize,
    pub rows: usize,
    pub step: f64,
}

impl Grid {
    pub fn with_at_least(pixels: usize) -> Self {
        let refinement = (pixels as f64 / (160.0 * 120.0)).sqrt().ceil().max(1.0) as usize;
        Self { columns: 160 * refinement, rows: 120 * refinement, step: WIDTH / (160 * refinement) as f64 }
    }

    pub fn centre(self, pixel: usize) -> Coord {
        let (column, row) = ((pixel % self.columns) as f64, (pixel / self.columns) as f64);
        Coord { x: NORTH_WEST.x + (column + 0.5) * self.step, y: NORTH_WEST.y - (row + 0.5) * self.step }
    }

    pub fn pixel_at(self, place: Coord) -> usize {
        let (column, row) = ((place.x - NORTH_WEST.x) / self.step, (NORTH_WEST.y - place.y) / self.step);
        (row as usize).min(self.rows - 1) * self.columns + (column as usize).min(self.columns - 1)
    }

    /// The pixels whose centres lie within a closed ring.
    pub fn inside(self, ring: &[Coord]) -> Vec<usize> {
        let first_from = |offset: f64, count: usize| ((offset / self.step - 0.5).ceil().max(0.0) as usize).min(count);
        let mut crossings = Vec::new();
        for (a, b) in ring.iter().tuple_windows() {
            let (north, south) = (a.y.max(b.y), a.y.min(b.y));
            for row in first_from(NORTH_WEST.y - north, self.rows)..first_from(NORTH_WEST.y - south, self.rows) {
                let x = a.x + (b.x - a.x) * (self.centre(row * self.columns).y - a.y) / (b.y - a.y);
                crossings.push(row * self.columns + first_from(x - NORTH_WEST.x, self.columns));
            }
        }
        crossings.sort_unstable();
        crossings.into_iter().tuples().flat_map(|(enter, leave)| enter..leave).collect()
    }
}

/// Points that know their neighbours, numbered in the order added.
#[derive(Default)]
pub struct Mesh(DelaunayTriangulation<Point2<f64>, (), (), (), HierarchyHintGenerator<f64>>);

impl Mesh {
    pub fn add(&mut self, place: Coord) -> Result<()> {
        self.0.insert(Point2::new(place.x, place.y))?;
        Ok(())
    }

    /// The nearest point and the kilometres to it.
    pub fn nearest(&self, place: Coord) -> Option<(usize, f64)> {
        let point = self.0.nearest_neighbor(Point2::new(place.x, place.y))?;
        Some((point.index(), km(place, coord(point.position()))))
    }

    pub fn neighbours(&self, point: usize) -> Vec<usize> {
        self.0.vertex(FixedVertexHandle::from_index(point)).out_edges().map(|edge| edge.to().index()).collect()
    }

    /// The corners of a point's Voronoi tile, anticlockwise. Tiles that meet agree on them to the last bit.
    pub fn tile(&self, point: usize) -> Vec<Coord> {
        let edges = self.0.vertex(FixedVertexHandle::from_index(point)).out_edges();
        edges.filter_map(|edge| edge.face().as_inner()).map(|face| coord(face.circumcenter())).collect()
    }
}

fn coord(point: Point2<f64>) -> Coord {
    Coord { x: point.x, y: point.y }
}
