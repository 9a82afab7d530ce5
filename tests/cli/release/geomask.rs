use geo::{Distance, Haversine, Point};
use itertools::Itertools;

use super::*;
use crate::support::{assert_close, number};

fn point(row: &Row) -> Point {
    Point::new(number(row, "lon").unwrap(), number(row, "lat").unwrap())
}

#[test]
fn clusters_move_as_one_within_their_distance_and_region() {
    let project = project(&format!("{GEOMASK}far_share = 0.0\nseed = 1"));
    let (rows, truth) = (release(&project), project.rows("survey.csv"));
    assert_eq!(header(&project, "out/releases/r.csv"), "stratum,cluster,weight,urban,lon,lat,area,region,age,income");
    let kept = ["stratum", "cluster", "weight", "age", "income"];
    assert_eq!(sorted(&rows, &kept), sorted(&truth, &kept));
    assert_eq!(sorted(&rows, &["cluster", "lon", "lat"]).into_iter().dedup().count(), 24);
    let mut farthest: f64 = 0.0;
    for row in &rows {
        let real = truth.iter().find(|real| real["cluster"] == row["cluster"]).unwrap();
        let km = Haversine.distance(point(row), point(real)) / 1000.0;
        assert!(km > 0.0 && km <= if real["urban"] == "U" { 2.0 } else { 5.0 }, "{km}");
        let area = ((point(row).x() - 10.0) / WIDTH).floor();
        assert_eq!((&row["area"], &row["region"]), (&format!("a{area}"), &real["stratum"].replace('s', "r")));
        assert_eq!(row["region"], format!("r{}", (area / 4.0).floor()));
        farthest = farthest.max(km);
    }
    assert!(farthest > 2.0);
    assert!(!rows.iter().map(true_area).is_sorted(), "the order of the rows shows where they are");
    let stayed = rows.iter().filter(|row| row["area"] == true_area(row)).count() as f64 / rows.len() as f64;
    let summary = project.json("out/releases/r.json");
    assert_close(summary["risk"]["area_recovered"].as_f64().unwrap(), stayed, 1e-12);
    assert!(stayed < 1.0 && summary["utility"]["mean"].as_f64().unwrap() < 1.0);
}

#[test]
fn within_their_area_the_records_lose_nothing_and_hide_nothing() {
    let project = project(&format!("{GEOMASK}within = 'area'"));
    assert!(release(&project).iter().all(|row| row["area"] == true_area(row)));
    let summary = project.json("out/releases/r.json");
    assert_eq!((&summary["utility"]["mean"], &summary["risk"]["area_recovered"]), (&json!(1.0), &json!(1.0)));
}

#[test]
fn missing_positions_stay_missing_and_shared_ones_stay_shared() {
    let project = project(GEOMASK);
    project.write("survey.csv", "cluster,lon,lat,urban,age,income\n1,0,0,1,1,1\n2,10.1,5.1,1,1,1\n3,10.1,5.1,0,1,1\n");
    assert!(project.succeeds(&["release"]).stderr.contains("(or 0, 0) for cluster 1"));
    let rows = sorted(&project.rows("out/releases/r.csv"), &["cluster", "lon", "lat", "area"]);
    assert_eq!(rows[0], ["1", "", "", ""]);
    assert_eq!(rows[1][1..], rows[2][1..]);
}

#[test]
fn faulty_clusters_are_named() {
    let project = project("method = 'geomask'");
    for (rows, phrases) in [
        ("7,5.1,10.1,1", ["survey.csv, line 2", "cluster 7 lies outside all areas"]),
        ("7,10.1,5.1,1\n7,10.2,5.1,1", ["survey.csv, line 3", "cluster 7 has another position"]),
        ("7,10.1,5.1,2", ["survey.csv, line 2", "`urban` is `2`"]),
        ("7,10.1,5.1,", ["survey.csv, line 2", "`urban` is missing"]),
    ] {
        project.write("survey.csv", format!("cluster,lon,lat,urban\n{rows}\n"));
        project.fails(&["release"], 1, &phrases);
    }
}
