//! The country's files agree with each other, whatever the seed.

use std::collections::BTreeMap;

use geo::{Area, Contains, LineString, Point, Polygon, Validation, unary_union};

use super::{TINY, by_area};
use crate::support::{Project, Row, assert_close, number};

fn sums(rows: &[Row], key: &str, column: &str) -> BTreeMap<String, f64> {
    let mut sums = BTreeMap::new();
    rows.iter().for_each(|row| *sums.entry(row[key].clone()).or_default() += number(row, column).unwrap());
    sums
}

fn shapes(project: &Project) -> Vec<Polygon> {
    let shape = |feature: &serde_json::Value| {
        let ring: Vec<[f64; 2]> = serde_json::from_value(feature["geometry"]["coordinates"][0].clone()).unwrap();
        Polygon::new(LineString::from(ring), vec![])
    };
    project.json("demo/areas.geojson")["features"].as_array().unwrap().iter().map(shape).collect()
}

#[test]
fn areas_tile_the_island_and_the_tables_add_up() {
    for seed in ["--seed=2", "--seed=3", "--seed=4"] {
        let project = Project::new();
        project.succeeds(&[&TINY[..TINY.len() - 1], &[seed]].concat());

        let shapes = shapes(&project);
        assert!(shapes.len() == 20 && shapes.iter().all(Validation::is_valid), "{seed}");
        let island = unary_union(&shapes);
        assert!(island.0.len() == 1 && island.0[0].interiors().is_empty(), "{seed}");
        assert_close(shapes.iter().map(Area::unsigned_area).sum(), island.unsigned_area(), 1e-6);

        let survey = project.rows("demo/survey.csv");
        for row in survey.iter().step_by(12) {
            assert!(island.contains(&Point::new(number(row, "lon").unwrap(), number(row, "lat").unwrap())), "{seed}");
        }
        let (census, weights) = (project.rows("demo/census.csv"), project.rows("demo/truth/weights.csv"));
        let (counted, covered) = (sums(&census, "area", "count"), sums(&weights, "area", "weight"));
        for (area, truth) in by_area(project.rows("demo/truth/areas.csv")) {
            assert_eq!(Some(counted[&area]), number(&truth, "population"));
            assert_close(covered[&area], 1.0, 1e-7);
        }
        let represented = sums(&survey, "region", "weight");
        for (region, people) in sums(&census, "region", "count") {
            assert_close(represented[&region], people, 1e-4);
        }
    }
}
