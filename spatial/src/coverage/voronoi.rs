//! Voronoi tiles, cut to areas. Everything is done by cutting with half-planes, which needs no special case for
//! towers that are few or lie on one line.

use geo::{Coord, MapCoords, Rect};
use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::Overlap;
use crate::Atlas;
use crate::atlas::{bounds_of, envelope, padded};
use crate::clip::{HalfPlane, Ring, clip, oriented_rings, surface};
use crate::earth::{Plane, SHORT_DEGREES, densified};

/// Overlaps under this share of their area are rounding errors.
const SLIVER: f64 = 1e-12;

struct Tile<'a> {
    site: Coord,
    towers: &'a [usize],
    sides: Vec<HalfPlane>,
    bounds: Rect,
}

pub(super) fn overlaps(atlas: &Atlas, towers: &[Coord]) -> Vec<Overlap> {
    let plane = Plane::around(atlas.bounds.center());
    let areas: Vec<Vec<Ring>> = atlas.shapes.par_iter().map(|shape| flatten(shape, &plane)).collect();
    let Some(frame) = bounds_of(areas.iter().flatten().flatten().copied()) else { return Vec::new() };
    let sites: Vec<_> = towers.iter().map(|&tower| plane.project(tower)).collect();
    let mut order: Vec<_> = (0..sites.len()).collect();
    order.sort_by(|&a, &b| sites[a].x.total_cmp(&sites[b].x).then(sites[a].y.total_cmp(&sites[b].y)));
    let groups: Vec<_> = order.chunk_by(|&a, &b| sites[a] == sites[b]).collect();
    let index = RTree::bulk_load(groups.iter().map(|group| sites[group[0]]).collect());
    let tiles = groups.par_iter().filter_map(|group| Tile::new(sites[group[0]], group, &index, padded(frame, 1.0)));
    let tiles: Vec<_> =
        tiles.map(|tile| GeomWithData::new(Rectangle::from_aabb(envelope(tile.bounds)), tile)).collect();
    let tiles = RTree::bulk_load(tiles);
    let of_area = |(area, rings): (usize, &Vec<Ring>)| {
        let near = bounds_of(rings.iter().flatten().copied()).map(envelope);
        let near = near.iter().flat_map(|bounds| tiles.locate_in_envelope_intersecting(bounds));
        let mut found = Vec::new();
        let least = SLIVER * surface(rings);
        measure(rings, &mut near.map(|tile| &tile.data).collect::<Vec<_>>(), &mut |tile, km2| {
            let amount = km2 / tile.towers.len() as f64;
            found.extend(tile.towers.iter().filter(|_| km2 > least).map(|&tower| Overlap { area, tower, amount }));
        });
        found.sort_by_key(|overlap| overlap.tower);
        found
    };
    areas.par_iter().enumerate().flat_map_iter(of_area).collect()
}

fn flatten(shape: &geo::MultiPolygon, plane: &Plane) -> Vec<Ring> {
    oriented_rings(&densified(shape, SHORT_DEGREES).map_coords(|point| plane.project(point)))
}

impl<'a> Tile<'a> {
    /// Cuts the frame until no corner is nearer to another site. `None` if nothing of the frame is left.
    fn new(site: Coord, towers: &'a [usize], sites: &RTree<Coord>, frame: Rect) -> Option<Self> {
        let mut corners = frame.to_polygon().exterior().0[..4].to_vec();
        let mut settled = Vec::new();
        let mut rivals = vec![site];
        let mut sides = Vec::new();
        while let Some(&corner) = corners.iter().find(|corner| !settled.contains(*corner)) {
            let rival = *sites.nearest_neighbor(&corner)?;
            if rivals.contains(&rival) {
                settled.push(corner);
            } else {
                let side = HalfPlane { through: (site + rival) / 2.0, outward: rival - site };
                corners = side.cut(&corners);
                rivals.push(rival);
                sides.push(side);
            }
        }
        // The later a side was found the nearer it is, and the more it cuts away.
        sides.reverse();
        Some(Self { site, towers, sides, bounds: bounds_of(corners)? })
    }
}

/// Reports the surface of `rings` in each tile. Halving keeps a long border from being cut once per tower.
fn measure(rings: &[Ring], tiles: &mut [&Tile<'_>], report: &mut impl FnMut(&Tile<'_>, f64)) {
    let Some(bounds) = bounds_of(tiles.iter().flat_map(|tile| [tile.bounds.min(), tile.bounds.max()])) else { return };
    let rings = clip(rings, &HalfPlane::around(bounds));
    if let [tile] = tiles {
        report(tile, surface(&clip(&rings, &tile.sides)));
    } else if !rings.is_empty() {
        let along = |tile: &Tile<'_>| if bounds.width() > bounds.height() { tile.site.x } else { tile.site.y };
        let middle = tiles.len() / 2;
        tiles.select_nth_unstable_by(middle, |a, b| along(a).total_cmp(&along(b)));
        let (first, second) = tiles.split_at_mut(middle);
        measure(&rings, first, report);
        measure(&rings, second, report);
    }
}
