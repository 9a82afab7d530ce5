//! The nearest tower serves.

use geo::Coord;
use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::pixels::{Ball, Rule, highest};
use crate::earth::{Spot, distance, spot};

/// Towers, indexed by where they stand.
pub(super) struct Nearest {
    pub spots: Vec<Spot>,
    index: RTree<GeomWithData<Spot, usize>>,
}

impl Nearest {
    pub fn new(towers: &[Coord]) -> Self {
        let spots: Vec<_> = towers.iter().copied().map(spot).collect();
        let entries = spots.iter().enumerate().map(|(tower, &spot)| GeomWithData::new(spot, tower));
        Self { index: RTree::bulk_load(entries.collect()), spots }
    }

    /// In order.
    pub fn within(&self, centre: Spot, km: f64) -> Vec<usize> {
        let mut towers: Vec<_> = self.index.locate_within_distance(centre, km * km).map(|it| it.data).collect();
        towers.sort_unstable();
        towers
    }
}

impl Rule for Nearest {
    fn around(&self, ball: Ball) -> Vec<usize> {
        let Some(nearest) = self.index.nearest_neighbor(&ball.centre) else { return Vec::new() };
        self.within(ball.centre, distance(*nearest.geom(), ball.centre) + 2.0 * ball.km)
    }

    fn narrow(&self, ball: Ball, towers: &[usize]) -> Vec<usize> {
        let km = |tower: usize| distance(self.spots[tower], ball.centre);
        let limit = towers.iter().map(|&tower| km(tower)).fold(f64::INFINITY, f64::min) + 2.0 * ball.km;
        towers.iter().copied().filter(|&tower| km(tower) <= limit).collect()
    }

    fn is_uniform(&self, _: Ball, towers: &[usize]) -> bool {
        towers.windows(2).all(|pair| self.spots[pair[0]] == self.spots[pair[1]])
    }

    fn claims(&self, spot: Spot, towers: &[usize], claims: &mut Vec<(usize, f64)>) {
        highest(towers.iter().map(|&tower| -distance(self.spots[tower], spot)).enumerate(), claims);
    }
}
