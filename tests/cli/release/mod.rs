//! `cellstat release`.

mod forest;
mod geomask;
mod safeguards;
mod synthetic;

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::support::{Project, Row};

const SYNTHETIC: &str = "method = 'synthetic'\nattributes = ['age', 'sex', 'employed', 'income']\n";
const GEOMASK: &str = "method = 'geomask'\nattributes = ['age', 'income']\n";
/// Of an area, in degrees: about 3 km.
const WIDTH: f64 = 0.03;

/// Eight areas in a row, four to a region and stratum. Each has three clusters of 12 to 18 people, sorted by place.
fn project(keys: &str) -> Project {
    let project = Project::new();
    let feature = |area: usize| {
        let (west, east) = (10.0 + WIDTH * area as f64, 10.0 + WIDTH * (area + 1) as f64);
        let ring = [[west, 5.0], [east, 5.0], [east, 5.2], [west, 5.2], [west, 5.0]];
        let properties = json!({"area": format!("a{area}"), "region": format!("r{}", area / 4)});
        json!({"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}})
    };
    let features: Vec<_> = (0..8).map(feature).collect();
    project.write("areas.geojson", json!({"type": "FeatureCollection", "features": features}).to_string());

    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut survey = "person,stratum,cluster,weight,lon,lat,urban,altitude,age,sex,employed,income\n".to_owned();
    for cluster in 0..24 {
        let (lon, lat) = (10.005 + WIDTH * f64::from(cluster) / 3.0, 5.1);
        let (stratum, weight, urban) = (cluster / 12, 100 + cluster, if cluster % 2 == 0 { "U" } else { "R" });
        for _ in 0..12 + cluster % 7 {
            let (person, age) = (survey.lines().count(), rng.random_range(0..70));
            let (sex, employed) = (["f", "m"][rng.random_range(0..2)], u8::from(age >= 15 && rng.random_bool(0.7)));
            let income = f64::from(rng.random_range(0..1_000) * 1_000 + person as u32) / 4.0;
            write!(survey, "{person},s{stratum},c{cluster},{weight},{lon:.3},{lat},{urban},{},", 7 * cluster).unwrap();
            writeln!(survey, "{age},{sex},{employed},{income}").unwrap();
        }
    }
    project.write("survey.csv", survey);
    configure(&project, keys);
    project
}

fn configure(project: &Project, keys: &str) {
    let start = "[areas]\npath = 'areas.geojson'\n[[release]]\nname = 'r'\nsurvey = { path = 'survey.csv' }\n";
    project.write("cellstat.toml", format!("{start}{keys}"));
}

fn release(project: &Project) -> Vec<Row> {
    project.succeeds(&["release"]);
    project.rows("out/releases/r.csv")
}

fn header(project: &Project, file: &str) -> String {
    project.read(file).lines().next().unwrap().to_owned()
}

/// Those columns of every row, sorted.
fn sorted(rows: &[Row], columns: &[&str]) -> Vec<Vec<String>> {
    let cell = |text: &String| text.parse::<f64>().map_or_else(|_| text.clone(), |number| number.to_string());
    let mut rows: Vec<Vec<_>> = rows.iter().map(|row| columns.iter().map(|&name| cell(&row[name])).collect()).collect();
    rows.sort();
    rows
}

fn true_area(row: &Row) -> String {
    format!("a{}", row["cluster"][1..].parse::<usize>().unwrap() / 3)
}
