use cellstat_spatial::{Atlas, Crs, Hexagons, great_circle_km, inverse_distance, repair, surface_km2};
use geo::{Area, BoundingRect, Contains, GeodesicArea, MultiPolygon, Polygon, Validation};

use crate::{assert_all_close, at, atlas, block, polygon, ring, scatter, seeded};

#[test]
fn a_position_on_a_shared_border_lies_in_exactly_one_area() {
    let halves = [polygon(&[(0.0, 0.0), (1.0, 0.0), (1.0, 0.7)]), polygon(&[(0.0, 0.0), (1.0, 0.7), (0.0, 0.7)])];
    let alone = halves.map(|half| atlas(vec![half]));
    for step in 1..500 {
        let position = at(f64::from(step) / 500.0, f64::from(step) / 500.0 * 0.7);
        assert_eq!(alone.iter().filter(|half| half.containing(position).is_some()).count(), 1);
    }
}

#[test]
fn containing_agrees_with_geo_on_a_ragged_shape() {
    let mut random = seeded(4);
    let radii = scatter(&mut random, 300, at(0.2, 0.0), at(1.0, 1.0));
    let corner = |(step, radius): (i32, &geo::Coord)| {
        let (sine, cosine) = (f64::from(step) * 1.2).to_radians().sin_cos();
        (radius.x * cosine, radius.x * sine)
    };
    let star = polygon(&(0..).zip(&radii).map(corner).collect::<Vec<_>>());
    let atlas = atlas(vec![star.clone()]);
    for position in scatter(&mut random, 2000, at(-1.0, -1.0), at(1.0, 1.0)) {
        assert_eq!(atlas.containing(position).is_some(), star.contains(&position));
    }
}

#[test]
fn an_enclave_wins_and_an_outsider_snaps_within_its_distance() {
    let atlas = atlas(vec![block(0.0, 59.0, 1.0, 61.0), block(0.4, 59.4, 0.6, 59.6), block(1.1, 59.0, 2.0, 61.0)]);
    assert_eq!(atlas.containing(at(0.5, 59.5)), Some(1));
    // At 60° a degree of longitude is 55.6 km.
    let outside = at(1.03, 60.0);
    assert_eq!([1.6, 1.7].map(|km| atlas.nearest(outside, km, |_| true)), [None, Some(0)]);
    assert_eq!(atlas.nearest(outside, f64::INFINITY, |area| area != 0), Some(2));
    assert_eq!(atlas.nearest(outside, f64::INFINITY, |_| false), None);
}

#[test]
fn neighbours_share_more_than_a_corner() {
    let atlas = atlas(vec![
        block(0.0, 0.0, 1.0, 1.0),
        block(1.0, 0.2, 2.0, 0.7),
        block(1.0, 1.0, 2.0, 2.0),
        block(0.3, 1.000_001, 0.6, 2.0),
        block(5.0, 5.0, 6.0, 6.0),
    ]);
    assert_eq!(atlas.neighbours(), [vec![1, 3], vec![0], vec![], vec![0], vec![]]);
}

#[test]
fn repair_untangles_and_sorts_rings() {
    let bow_tie = polygon(&[(0.0, 0.0), (2.0, 2.0), (2.0, 0.0), (0.0, 2.0)]);
    let overlapping = [block(0.0, 0.0, 2.0, 2.0), block(1.0, 1.0, 3.0, 3.0)].into_iter().flatten().collect();
    let jumbled = [ring(5.0, 5.0, 6.0, 6.0), ring(0.0, 0.0, 4.0, 4.0), ring(1.5, 1.5, 2.5, 2.5)];
    let lake_with_island = Polygon::new(ring(1.0, 1.0, 3.0, 3.0), jumbled.to_vec()).into();
    let flat = polygon(&[(0.0, 0.0), (1.0, 1.0), (2.0, 2.0)]);
    let repaired = repair(vec![bow_tie, overlapping, lake_with_island, flat]);
    assert_all_close(
        &repaired.iter().map(|it| it.shape.signed_area()).collect::<Vec<_>>(),
        &[2.0, 7.0, 14.0, 0.0],
        1e-6,
    );
    assert_eq!(repaired[..3].iter().map(|it| it.was_tangled).collect::<Vec<_>>(), [true, true, false]);
    assert!(repaired.iter().all(|it| it.shape.is_valid()));
}

#[test]
fn a_repair_is_the_same_every_time() {
    let star = polygon(&[(0.0, 0.0), (4.0, 3.0), (-1.0, 3.0), (3.0, 0.0), (1.5, 5.0)]);
    let repaired = repair(vec![star; 20]);
    assert!(repaired[0].was_tangled && repaired.iter().all(|it| it.shape == repaired[0].shape));
}

#[test]
fn a_country_cut_at_180_degrees_is_made_whole_without_complaint() {
    let halves = [block(-180.0, -17.0, -179.5, -16.0), block(179.0, -17.0, 180.0, -16.0)];
    let repaired = repair(vec![halves.into_iter().flatten().collect(), block(-179.0, -18.0, -178.0, -17.0)]);
    let wests = repaired.iter().map(|it| it.shape.bounding_rect().unwrap().min().x).collect::<Vec<_>>();
    assert_all_close(&wests, &[179.0, 181.0], 1e-9);
    assert!(repaired.iter().all(|it| !it.was_tangled && it.shape.is_valid()));
    let atlas = Atlas::new(repaired.into_iter().map(|it| it.shape).collect());
    assert_eq!([at(-179.7, -16.5), at(-178.5, -17.5)].map(|it| atlas.containing(it)), [Some(0), Some(1)]);
}

#[test]
fn surfaces_agree_with_geodesic_ones() {
    for lat in [-70.0, 0.0, 14.0, 45.0] {
        let shape = polygon(&[(10.0, lat), (10.01, lat), (10.004, lat + 0.01)]);
        assert_all_close(&[surface_km2(&shape) * 1e6], &[shape.geodesic_area_unsigned()], 3e-4);
    }
}

#[test]
fn projections_go_by_code_or_definition() {
    // On UTM's central meridian, 15° north is 1,658,325.99 m.
    let shape = polygon(&[(500_000.0, 1_658_325.99), (500_100.0, 1_658_300.0), (500_000.0, 1_658_300.0)]);
    for text in ["EPSG:32628", "urn:ogc:def:crs:EPSG::32628", "+proj=utm +zone=28 +datum=WGS84"] {
        let first = text.parse::<Crs>().unwrap().to_degrees(&shape).unwrap().0[0].exterior().0[0];
        assert_all_close(&[first.x, first.y], &[-15.0, 15.0], 1e-8);
    }
    assert!(Crs::default().to_degrees(&shape).unwrap_err().to_string().contains("cannot be degrees"));
    assert!(["EPSG:1", "UTM", "PROJCS[", "+proj=nothing"].iter().all(|text| text.parse::<Crs>().is_err()));
}

#[test]
fn hexagons_cover_a_shape_across_180_degrees() {
    let shape: MultiPolygon = block(179.8, -17.0, 180.2, -16.8);
    let hexagons = Hexagons::covering(std::slice::from_ref(&shape), 6, 1000).unwrap();
    let drawn = atlas(hexagons.shapes());
    let positions = scatter(&mut seeded(5), 300, at(179.8, -17.0), at(180.2, -16.8));
    assert!(
        positions
            .iter()
            .all(|&it| hexagons.containing(it).is_some() && hexagons.containing(it) == drawn.containing(it))
    );
    assert!(hexagons.ids().len() < 60);
    assert_eq!(drawn.neighbours().iter().map(Vec::len).max(), Some(6));
    assert!(Hexagons::covering(&[shape], 15, 1000).unwrap_err().to_string().contains("limit"));
}

#[test]
fn inverse_distance_by_hand() {
    let sources = [at(1.0, 0.0), at(-2.0, 0.0), at(0.0, 4.0)];
    let columns = [vec![Some(10.0), Some(20.0), None], vec![None; 3]];
    let means = inverse_distance(&sources, &columns, &[at(0.0, 0.0), at(-2.0, 0.0)]);
    assert_all_close(&[means[0][0].unwrap(), means[1][0].unwrap()], &[12.0, 20.0], 1e-12);
    assert_eq!(means[0][1], None);
    assert_all_close(&[great_circle_km(at(179.5, 0.0), at(-179.5, 0.0))], &[111.195_08], 1e-7);
}
