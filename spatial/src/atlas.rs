//! Areas, indexed to say which one a position lies in.

use geo::{BoundingRect, Coord, Line, MultiPolygon, Rect, coord};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::earth::{great_circle_km, near, rings};

const EDGES_PER_STRETCH: usize = 32;
pub(crate) const KM_PER_DEGREE: f64 = 111.195;

/// The shapes of all areas, as [`repair`](crate::repair) leaves them. An area is known by its place in the list.
///
/// ```
/// use cellstat_spatial::Atlas;
/// use geo::{Rect, coord};
///
/// let square = |west: f64| Rect::new((west, 0.0), (west + 1.0, 1.0)).to_polygon().into();
/// let atlas = Atlas::new(vec![square(0.0), square(1.0)]);
/// assert_eq!(atlas.containing(coord! { x: 1.5, y: 0.5 }), Some(1));
/// assert_eq!(atlas.nearest(coord! { x: -0.01, y: 0.5 }, 2.0, |_| true), Some(0));
/// assert_eq!(atlas.neighbours(), [[1], [0]]);
/// ```
pub struct Atlas {
    pub(crate) shapes: Vec<MultiPolygon>,
    /// Around all areas.
    pub(crate) bounds: Rect,
    pub(crate) borders: Vec<Vec<Stretch>>,
    boxes: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
}

/// Some consecutive edges of a border, which most searches can pass over at a glance.
pub(crate) struct Stretch {
    pub bounds: Rect,
    points: Vec<Coord>,
}

impl Stretch {
    pub fn edges(&self) -> impl Iterator<Item = Line> {
        self.points.windows(2).map(|ends| Line::new(ends[0], ends[1]))
    }
}

impl Atlas {
    /// Indexes the shapes.
    pub fn new(shapes: Vec<MultiPolygon>) -> Self {
        let boxed = |(area, shape): (usize, &MultiPolygon)| {
            Some(GeomWithData::new(Rectangle::from_aabb(envelope(shape.bounding_rect()?)), area))
        };
        let boxes = RTree::bulk_load(shapes.iter().enumerate().filter_map(boxed).collect());
        let corners = boxes.iter().flat_map(|it| [it.geom().lower(), it.geom().upper()]).map(Coord::from);
        let bounds = bounds_of(corners).unwrap_or(Rect::new((0.0, 0.0), (0.0, 0.0)));
        Self { borders: shapes.iter().map(stretches).collect(), shapes, bounds, boxes }
    }

    /// The area that holds the position. A shared border belongs to one side; of overlapping areas the smaller wins.
    pub fn containing(&self, position: Coord) -> Option<usize> {
        self.holders(position).min_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0))).map(|it| it.0)
    }

    /// All areas that hold the position, each with the size of its bounding box.
    pub(crate) fn holders(&self, position: Coord) -> impl Iterator<Item = (usize, f64)> {
        let position = self.wrapped(position);
        let size = |it: &Rectangle<[f64; 2]>| (it.upper()[0] - it.lower()[0]) * (it.upper()[1] - it.lower()[1]);
        let holders = self.boxes.locate_all_at_point(&position.into()).filter(move |it| self.holds(it.data, position));
        holders.map(move |it| (it.data, size(it.geom())))
    }

    /// The area whose border is nearest to the position and no farther than `within_km`, among those `wanted`.
    pub fn nearest(&self, position: Coord, within_km: f64, wanted: impl Fn(usize) -> bool) -> Option<usize> {
        let position = self.wrapped(position);
        let squeeze = position.y.to_radians().cos().max(1e-3);
        let mut km = within_km.min(1.0);
        loop {
            let reach = coord! { x: 1.0 / squeeze, y: 1.0 } * (km / KM_PER_DEGREE);
            let search = Rect::new(position - reach, position + reach);
            let border_km = |area: usize| {
                let edges = self.borders[area].iter().filter(|it| meet(it.bounds, search)).flat_map(Stretch::edges);
                edges.map(|edge| great_circle_km(position, closest(edge, position, squeeze))).fold(f64::MAX, f64::min)
            };
            let found = self.meeting(search).filter(|&area| wanted(area)).map(|area| (border_km(area), area));
            let best = found.filter(|it| it.0 <= km).min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            if best.is_some() || km >= within_km || km > 360.0 * KM_PER_DEGREE {
                return best.map(|(_, area)| area);
            }
            km = within_km.min(km * 4.0);
        }
    }

    /// The areas whose bounding box meets `bounds`.
    pub(crate) fn meeting(&self, bounds: Rect) -> impl Iterator<Item = usize> {
        self.boxes.locate_in_envelope_intersecting(&envelope(bounds)).map(|it| it.data)
    }

    fn wrapped(&self, position: Coord) -> Coord {
        coord! { x: near(position.x, self.bounds.center().x), y: position.y }
    }

    fn holds(&self, area: usize, position: Coord) -> bool {
        let level = |it: &&Stretch| (it.bounds.min().y..it.bounds.max().y).contains(&position.y);
        let edges = self.borders[area].iter().filter(level).flat_map(Stretch::edges);
        edges.filter_map(|edge| crossing(edge, position.y)).filter(|&x| x > position.x).count() % 2 == 1
    }
}

/// Where the edge passes `y`, its upper end excluded. The same to the last bit for both areas that share the edge.
#[inline]
pub(crate) fn crossing(edge: Line, y: f64) -> Option<f64> {
    let (low, high) = if edge.start.y < edge.end.y { (edge.start, edge.end) } else { (edge.end, edge.start) };
    (low.y <= y && y < high.y).then(|| low.x + (y - low.y) / (high.y - low.y) * (high.x - low.x))
}

/// The edge's point nearest to `position`, where a degree of longitude is `squeeze` degrees of latitude long.
fn closest(edge: Line, position: Coord, squeeze: f64) -> Coord {
    let dot = |a: Coord, b: Coord| a.x * b.x * squeeze * squeeze + a.y * b.y;
    let along = dot(position - edge.start, edge.delta()) / dot(edge.delta(), edge.delta()).max(f64::MIN_POSITIVE);
    edge.start + edge.delta() * along.clamp(0.0, 1.0)
}

fn stretches(shape: &MultiPolygon) -> Vec<Stretch> {
    let cut = |points: &[Coord], start: usize| {
        let points = points[start..points.len().min(start + EDGES_PER_STRETCH + 1)].to_vec();
        Some(Stretch { bounds: bounds_of(points.iter().copied())?, points })
    };
    let starts = |points: &[Coord]| (0..points.len().saturating_sub(1)).step_by(EDGES_PER_STRETCH);
    rings(shape).flat_map(|ring| starts(&ring.0).filter_map(move |start| cut(&ring.0, start))).collect()
}

pub(crate) fn bounds_of(points: impl IntoIterator<Item = Coord>) -> Option<Rect> {
    let widen = |(low, high): (Coord, Coord), (point, _): (Coord, Coord)| {
        (
            coord! { x: low.x.min(point.x), y: low.y.min(point.y) },
            coord! { x: high.x.max(point.x), y: high.y.max(point.y) },
        )
    };
    points.into_iter().map(|point| (point, point)).reduce(widen).map(|(low, high)| Rect::new(low, high))
}

pub(crate) fn envelope(bounds: Rect) -> AABB<[f64; 2]> {
    AABB::from_corners(bounds.min().into(), bounds.max().into())
}

pub(crate) fn padded(bounds: Rect, by: f64) -> Rect {
    Rect::new(bounds.min() - coord! { x: by, y: by }, bounds.max() + coord! { x: by, y: by })
}

#[inline]
pub(crate) fn meet(a: Rect, b: Rect) -> bool {
    a.min().x <= b.max().x && b.min().x <= a.max().x && a.min().y <= b.max().y && b.min().y <= a.max().y
}
