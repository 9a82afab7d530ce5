use cellstat_spatial::{Coverage, surface_km2};
use geo::{Coord, Distance, Geodesic, MultiPolygon, Polygon};

use crate::{amounts, assert_all_close, at, atlas, block, polygon, ring, scatter, seeded};

#[track_caller]
fn assert_weights(shape: MultiPolygon, towers: &[Coord], expected: &[f64]) {
    let amounts = amounts(&Coverage::voronoi(&atlas(vec![shape]), towers), 0, towers.len());
    let whole: f64 = amounts.iter().sum();
    assert_all_close(&amounts.iter().map(|amount| amount / whole).collect::<Vec<_>>(), expected, 1e-5);
}

#[test]
fn one_tower_two_towers_and_towers_that_coincide() {
    let square = || block(0.0, -0.05, 0.1, 0.05);
    assert_weights(square(), &[at(3.0, 4.0)], &[1.0]);
    assert_weights(square(), &[at(0.01, 0.0), at(0.05, 0.0)], &[0.3, 0.7]);
    assert_weights(square(), &[at(0.05, 0.0); 3], &[1.0 / 3.0; 3]);
    assert_weights(square(), &[at(0.05, 0.0), at(0.01, 0.0), at(0.05, 0.0)], &[0.35, 0.3, 0.35]);
    assert_weights(square(), &[at(0.05, 0.0), at(-179.95, 0.0)], &[1.0, 0.0]);
}

#[test]
fn towers_on_one_line_and_on_a_lattice() {
    let line: Vec<_> = (0..50).map(|step| at(0.001 + 0.002 * f64::from(step), 0.0)).collect();
    assert_weights(block(0.0, -0.05, 0.1, 0.05), &line, &[0.02; 50]);
    let centre = |step: i32| 0.005 + 0.01 * f64::from(step);
    let lattice: Vec<_> = (0..100).map(|cell| at(centre(cell % 10), centre(cell / 10))).collect();
    assert_weights(block(0.0, 0.0, 0.1, 0.1), &lattice, &[0.01; 100]);
}

#[test]
fn holes_and_islands_count_as_they_should() {
    let mainland = Polygon::new(ring(0.0, -0.05, 0.1, 0.05), vec![ring(0.01, -0.02, 0.04, 0.02)]);
    let island = Polygon::new(ring(0.2, -0.01, 0.21, 0.01), Vec::new());
    let towers = [at(0.025, 0.0), at(0.075, 0.0)];
    assert_weights(MultiPolygon(vec![mainland, island]), &towers, &[38.0 / 90.0, 52.0 / 90.0]);
}

#[test]
fn an_area_across_180_degrees_however_it_is_drawn() {
    let towers = [at(179.96, 0.0), at(-179.98, 0.0)];
    let jumping = polygon(&[(179.95, -0.05), (-179.95, -0.05), (-179.95, 0.05), (179.95, 0.05)]);
    let split =
        [block(-180.0, -0.05, -179.95, 0.05), block(179.95, -0.05, 180.0, 0.05)].into_iter().flatten().collect();
    for shape in [jumping, split, block(179.95, -0.05, 180.05, 0.05)] {
        assert_weights(shape, &towers, &[0.4, 0.6]);
    }
}

#[test]
fn tiles_agree_with_the_geodesically_nearest_tower_and_fill_the_area() {
    const SIDE: u32 = 120;
    for (seed, lat) in [(1, 14.0), (2, 62.0), (3, -45.0)] {
        let shape = block(20.0, lat, 20.5, lat + 0.3);
        let towers = scatter(&mut seeded(seed), 6, at(19.9, lat), at(20.6, lat + 0.3));
        let found = amounts(&Coverage::voronoi(&atlas(vec![shape.clone()]), &towers), 0, towers.len());
        let km2 = surface_km2(&shape);
        assert_all_close(&[found.iter().sum()], &[km2], 1e-4);
        let mut counted = vec![0.0; towers.len()];
        for sample in 0..SIDE * SIDE {
            // A golden-ratio lattice samples far more evenly than a square one.
            let along = f64::from(sample) + 0.5;
            let point = at(20.0 + 0.5 * (along * 0.618_033_988_75).fract(), lat + 0.3 * along / f64::from(SIDE * SIDE));
            let metres: Vec<_> = towers.iter().map(|&it| Geodesic.distance(it.into(), point.into())).collect();
            let nearest = (0..towers.len()).min_by(|&a, &b| metres[a].total_cmp(&metres[b])).unwrap();
            counted[nearest] += point.y.to_radians().cos();
        }
        let shares = |of: &[f64]| of.iter().map(|it| it / of.iter().sum::<f64>()).collect::<Vec<_>>();
        assert_all_close(&shares(&found), &shares(&counted), 2e-3);
    }
}
