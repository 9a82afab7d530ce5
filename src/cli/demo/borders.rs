//! An island cut into irregular areas: Voronoi tiles, smaller near towns, with every border bent by the same warp.

use std::f64::consts::TAU;

use anyhow::Result;
use geo::Coord;
use itertools::Itertools;

use super::plane::{self, HEIGHT, Mesh, NORTH_WEST, WIDTH, km};
use super::random::Random;

const CENTRE: Coord = Coord { x: NORTH_WEST.x + WIDTH / 2.0, y: NORTH_WEST.y - HEIGHT / 2.0 };
const LAND_SQUARE_DEGREES: f64 = 3.6;

pub struct Borders {
    /// One per region, the capital first. Town `i` lies in area `i`.
    pub towns: Vec<Coord>,
    /// Each area's closed ring and its region.
    pub areas: Vec<(Vec<Coord>, usize)>,
}

impl Borders {
    pub fn draw(areas: usize, random: &mut Random) -> Result<Self> {
        let island = Island::new(random);
        let spacing = (LAND_SQUARE_DEGREES / areas as f64).sqrt();
        let regions = ((areas as f64).sqrt() * 0.65).round().clamp(2.0, 30.0) as usize;
        let (mut mesh, mut towns, mut seeds) = (Mesh::default(), Mesh::default(), Vec::new());
        for area in 0..areas {
            let reach = if area < regions { 0.8 } else { 1.0 - 0.3 * spacing };
            let candidates =
                (0..6).map(|_| island.point(random.between(0.0, TAU), reach * random.between(0.0, 1.0).sqrt()));
            let room = |place: Coord| match (mesh.nearest(place), towns.nearest(place)) {
                (Some((_, free)), Some((_, to_town))) if area >= regions => free / (8.0 + to_town).powf(0.6),
                (nearest, _) => nearest.map_or(0.0, |(_, free)| free),
            };
            let best = candidates.map(|place| (room(place), place)).max_by(|a, b| a.0.total_cmp(&b.0));
            let seed = best.map_or(CENTRE, |(_, place)| place);
            mesh.add(seed)?;
            if area < regions {
                towns.add(seed)?;
            }
            seeds.push(seed);
        }
        // Tiles of the sea close those of the coast.
        let buoys = (12.0 / spacing).max(40.0) as usize;
        for buoy in 0..buoys {
            mesh.add(
                island.point(TAU * buoy as f64 / buoys as f64, random.between(1.03, 1.03 + 0.5 * spacing.min(0.2))),
            )?;
        }
        let warp = Warp::new(spacing.min(0.25), random);
        let area = |(area, &seed)| (warp.ring(&mesh.tile(area)), towns.nearest(seed).map_or(0, |(town, _)| town));
        Ok(Self {
            towns: seeds[..regions].iter().map(|&town| warp.bend(town)).collect(),
            areas: seeds.iter().enumerate().map(area).collect(),
        })
    }
}

/// An ellipse with bays and capes: the phases of its harmonics.
struct Island([f64; 4]);

impl Island {
    fn new(random: &mut Random) -> Self {
        Self(std::array::from_fn(|_| random.between(0.0, TAU)))
    }

    /// `reach` is 0 at the centre and 1 on the coast.
    fn point(&self, angle: f64, reach: f64) -> Coord {
        let bays = self.0.iter().zip(2..).map(|(phase, order)| (f64::from(order) * angle + phase).sin());
        let radius = reach * (0.76 + 0.05 * bays.sum::<f64>());
        CENTRE + Coord { x: WIDTH / 2.0 * angle.cos(), y: HEIGHT / 2.0 * angle.sin() } * radius
    }
}

/// Shears that move x by a wave in y and then y by a wave in x. Each can be undone, so borders never come to cross.
struct Warp {
    /// Wavelength and phase.
    waves: [(f64, f64); 4],
    step: f64,
}

impl Warp {
    fn new(spacing: f64, random: &mut Random) -> Self {
        let waves = [2.3, 1.1, 0.57, 0.31].map(|length| (length * spacing, random.between(0.0, TAU)));
        Self { waves, step: spacing / 16.0 }
    }

    fn bend(&self, mut place: Coord) -> Coord {
        for (length, phase) in self.waves {
            place.x += 0.045 * length * (TAU * place.y / length + phase).sin();
            place.y += 0.045 * length * (TAU * place.x / length - phase).sin();
        }
        plane::rounded(place)
    }

    fn ring(&self, corners: &[Coord]) -> Vec<Coord> {
        let mut ring = Vec::new();
        for (&a, &b) in corners.iter().circular_tuple_windows() {
            let parts = (km(a, b) / plane::KM_PER_DEGREE / self.step).ceil();
            ring.push(self.bend(a));
            // Written so that the area across the border, which walks it the other way, gets the same points.
            ring.extend(
                (1..parts as u32).map(f64::from).map(|part| self.bend((a * (parts - part) + b * part) / parts)),
            );
        }
        ring.extend(ring.first().copied());
        ring.dedup();
        ring
    }
}
