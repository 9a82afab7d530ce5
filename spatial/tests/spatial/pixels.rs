//! The schemes that go pixel by pixel, against a search of every tower for every pixel.

use cellstat_radio::{Environment, Link};
use cellstat_spatial::{Antenna, Content, Coverage, Raster, Reception, Transmitter, encode_geotiff, surface_km2};
use geo::{
    Area, Bearing, Coord, Distance, Geodesic, LineString, MapCoords, MultiPolygon, Polygon, Translate, Vector2DOps,
};
use rand::RngExt;

use crate::{amounts, assert_all_close, at, atlas, block, open, polygon, ring, scatter, seeded};

const SIDE: usize = 300;
const PIXEL: f64 = 0.001;
const FLOOR_DBM: f64 = -100.0;

struct Mast {
    position: Coord,
    power: f64,
    link: Link,
    azimuth: Option<f64>,
}

impl Mast {
    fn km_and_dbm(&self, to: Coord) -> (f64, f64) {
        let km = Geodesic.distance(self.position.into(), to.into()) / 1000.0;
        let aside = self.azimuth.map_or(0.0, |azimuth| {
            let off = (Geodesic.bearing(self.position.into(), to.into()) - azimuth).abs();
            (12.0 * (off.min(360.0 - off) / 65.0).powi(2)).min(20.0)
        });
        (km, self.power - self.link.loss_db(km).unwrap() - aside)
    }

    fn transmitter(&self) -> Transmitter {
        let antenna = Antenna::new(self.power, self.link);
        Transmitter {
            position: self.position,
            antennas: vec![self.azimuth.map_or(antenna, |it| antenna.facing(it, 65.0))],
        }
    }
}

/// Each tower's claim on a pixel under `settlement`, `best_server` and `signal`.
fn claims(heard: &[(f64, f64)]) -> [Vec<f64>; 3] {
    let nearest = heard.iter().map(|it| it.0).fold(f64::MAX, f64::min);
    let strongest = heard.iter().map(|it| it.1).fold(FLOOR_DBM, f64::max);
    let nearer_and_live = |km: f64| heard.iter().filter(|it| it.0 < km && it.1 >= FLOOR_DBM).count();
    let shared = |&(km, dbm): &(f64, f64)| f64::from(dbm >= FLOOR_DBM && nearer_and_live(km) < 3) / (dbm * dbm);
    [
        heard.iter().map(|it| f64::from(it.0 == nearest)).collect(),
        heard.iter().map(|it| f64::from(it.1 == strongest)).collect(),
        heard.iter().map(shared).collect(),
    ]
}

/// How much of the unit square around the origin a convex ring holds: the square, cut by each of its edges.
fn part_of_pixel(convex: &LineString) -> f64 {
    let mut corners = ring(-0.5, -0.5, 0.5, 0.5).0;
    for edge in convex.lines() {
        let inward = |point: Coord| edge.delta().wedge_product(point - edge.start);
        let kept = |(&a, &b): (&Coord, &Coord)| {
            let crossing = a + (b - a) * (inward(a) / (inward(a) - inward(b)));
            [(inward(a) >= 0.0).then_some(a), (inward(a) * inward(b) < 0.0).then_some(crossing)]
        };
        corners = corners.iter().zip(corners.iter().cycle().skip(1)).flat_map(kept).flatten().collect();
    }
    Polygon::new(corners.into(), Vec::new()).unsigned_area()
}

#[test]
fn every_scheme_equals_brute_force() {
    for (seed, corner) in [(1, at(-16.0, 14.0)), (2, at(179.85, -17.0)), (3, at(25.0, 65.0))] {
        let mut random = seeded(seed);
        let slanted = polygon(&[(0.0101, 0.0), (0.3, 0.0), (0.3, 0.2903)]);
        let holed = Polygon::new(ring(0.0, 0.2, 0.15, 0.4), vec![ring(0.05, 0.22, 0.1, 0.27)]).into();
        let shapes: Vec<MultiPolygon> = [slanted, holed].iter().map(|it| it.translate(corner.x, corner.y)).collect();
        let mut positions = scatter(&mut random, 22, corner, corner + at(0.3, 0.3));
        positions.extend([positions[0], positions[1]]);
        let mast = |(index, &position): (usize, &Coord)| {
            let environment = [Environment::Urban, Environment::Suburban, Environment::Rural][index % 3];
            let link =
                Link::new([900.0, 2100.0][index % 2], random.random_range(15.0..60.0), 1.0, environment).unwrap();
            let azimuth = random.random_bool(0.5).then(|| random.random_range(0.0..360.0));
            Mast { position, power: random.random_range(20.0..40.0), link, azimuth }
        };
        let masts: Vec<_> = positions.iter().enumerate().map(mast).collect();
        let people = |_| if random.random_bool(0.04) { random.random_range(1..50) as f32 } else { 0.0 };
        let people: Vec<f32> = (0..SIDE * SIDE).map(people).collect();

        // By scheme and area: one amount per tower, then the unserved.
        let mut expected = vec![vec![vec![0.0; masts.len() + 1]; shapes.len()]; 3];
        for (pixel, &count) in people.iter().enumerate().filter(|(_, count)| **count > 0.0) {
            let centre = corner + at((pixel % SIDE) as f64 + 0.5, (SIDE - pixel / SIDE) as f64 - 0.5) * PIXEL;
            let part = |shape: &MultiPolygon| {
                let part_in = |ring: &LineString| part_of_pixel(&ring.map_coords(|it| (it - centre) / PIXEL));
                part_in(shape.0[0].exterior()) - shape.0[0].interiors().iter().map(part_in).sum::<f64>()
            };
            let Some((area, part)) = shapes.iter().map(part).enumerate().find(|it| it.1 > 1e-9) else { continue };
            let heard: Vec<_> = masts.iter().map(|mast| mast.km_and_dbm(centre)).collect();
            for (scheme, mut claims) in claims(&heard).into_iter().enumerate() {
                claims.push(f64::from(claims.iter().all(|&claim| claim == 0.0)));
                let per_claim = part * f64::from(count) / claims.iter().sum::<f64>();
                expected[scheme][area].iter_mut().zip(claims).for_each(|(sum, claim)| *sum += claim * per_claim);
            }
        }
        assert!(expected[1].iter().any(|area| area[masts.len()] > 0.0), "some pixels should be dead");

        let (_file, raster) =
            open(&encode_geotiff(corner.x, corner.y + 0.3, PIXEL, SIDE, &people).unwrap(), Content::Counts);
        let (atlas, raster) = (atlas(shapes), raster.unwrap());
        let transmitters: Vec<_> = masts.iter().map(Mast::transmitter).collect();
        let found = [
            Coverage::settlement(&atlas, &positions, &raster),
            Coverage::radio(&atlas, &transmitters, &raster, Reception::best_server(FLOOR_DBM)),
            Coverage::radio(&atlas, &transmitters, &raster, Reception::shared(FLOOR_DBM, 3, 2.0)),
        ];
        for (coverage, expected) in found.map(Result::unwrap).iter().zip(expected) {
            for (area, expected) in expected.iter().enumerate() {
                let found = [amounts(coverage, area, masts.len()), vec![coverage.unserved[area]]].concat();
                assert_all_close(&found, expected, 1e-6);
            }
        }
    }
}

#[test]
fn an_even_grid_approaches_voronoi() {
    let atlas = atlas(vec![block(5.0, 50.0, 5.2, 50.1)]);
    let towers = scatter(&mut seeded(7), 8, at(5.0, 50.0), at(5.2, 50.1));
    let by_pixels = Coverage::settlement(&atlas, &towers, &Raster::even(&atlas, 25.0).unwrap()).unwrap();
    assert_all_close(&amounts(&by_pixels, 0, 8), &amounts(&Coverage::voronoi(&atlas, &towers), 0, 8), 5e-3);
    assert!(Raster::even(&atlas, 0.001).is_err());
}

#[test]
fn a_world_map_serves_both_sides_of_180_degrees() {
    let mut values = vec![1.0; 360 * 180];
    // The pixel at 179.5° west, 0.5° north, and the one south of it.
    (values[89 * 360], values[90 * 360]) = (10.0, f32::NAN);
    let file = encode_geotiff(-180.0, 90.0, 1.0, 360, &values).unwrap();
    let atlas =
        atlas(vec![block(178.0, -1.0, 181.0, 1.0), block(170.0, 60.0, 172.0, 62.0), block(170.1, 0.1, 170.2, 0.2)]);
    let zones = |content| {
        let (_file, raster) = open(&file, content);
        raster.unwrap().zones(&atlas).unwrap()
    };
    let counts: Vec<_> = zones(Content::Counts).iter().flat_map(|zone| [zone.pixels as f64, zone.amount]).collect();
    assert_all_close(&counts, &[5.0, 14.0, 4.0, 4.0, 1.0, 0.01], 1e-12);
    assert_eq!((zones(Content::Mask)[0].pixels, zones(Content::Mask)[0].amount), (6, 5.0));
    assert_all_close(&[zones(Content::Density)[1].amount], &[surface_km2(&block(170.0, 60.0, 172.0, 62.0))], 1e-4);
    let (_file, raster) = open(&file, Content::Counts);
    let coverage = Coverage::settlement(&atlas, &[at(179.0, 0.0), at(-179.0, 0.0)], &raster.unwrap()).unwrap();
    assert_eq!(amounts(&coverage, 0, 2), [4.0, 10.0]);
}
