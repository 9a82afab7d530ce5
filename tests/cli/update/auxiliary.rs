use std::fmt::Write;
use std::sync::Arc;

use datafusion::arrow::array::{Float64Array, StringArray};
use serde_json::json;

use super::*;

#[test]
fn units_are_added_up_and_resampled() {
    let project = project(DYNAMIC);
    let fixed = update(&project);
    let units = "1,2020,a,1\n1,2020,b,6\n2,2020,a,7\n3,2020,a,1\n4,2020,a,2\n";
    project.write("auxiliary.csv", format!("area,year,unit,population\n{units}"));
    let resampled = update(&project);
    assert_all_close(&column(&resampled, "count"), &column(&fixed, "count"));
    assert!(column(&resampled, "count_mse")[0] > 20.0 * column(&fixed, "count_mse")[0]);
    assert_eq!(project.json("out/updates/u.json")["held_fixed"], json!(["totals", "margins"]));
}

#[test]
fn residents_give_shares_or_anchored_growth() {
    let keys =
        format!("{BY_TABLE}census_year = 2010\nresidents = [{{ year = 2010, output = 'old' }}, {{ year = 2020 }}]\n");
    let project = project(&keys);
    let write = |folder: &str, residents: [Option<f64>; 4]| {
        let areas = Arc::new(StringArray::from(vec!["01", "02", "03", "04"]));
        let residents = Arc::new(Float64Array::from(residents.to_vec()));
        let file = format!("{folder}/area_covariates.parquet");
        project.write_parquet(&file, vec![("area", areas), ("residents", residents)]);
    };
    let later = || area_totals(&update(&project).into_iter().filter(|row| row["year"] == "2020").collect::<Vec<_>>());
    write("old", [50.0, 600.0, 40.0, 40.0].map(Some));
    write("out", [100.0, 500.0, 40.0, 80.0].map(Some));
    assert_all_close(&later(), &[200.0, 1000.0, 300.0, 600.0]);
    configure(&project, &format!("{keys}anchor = true"));
    assert_all_close(&later(), &[800.0, 400.0, 450.0, 450.0]);
    write("out", [Some(100.0), None, Some(40.0), Some(80.0)]);
    project.fails(&["update"], 1, &["`residents` has no population for area 02 in 2020"]);
}

#[test]
fn a_forest_follows_people_to_where_the_covariates_moved() {
    let forest = "forest = { covariate_table = { path = 'x.csv' }, covariates = ['lights'], trees = 30 }";
    let project = project(&format!("{BY_TABLE}census_year = 2010\n{forest}"));
    let (mut census, mut covariates) = ("area,region,category,count\n".to_owned(), "area,year,km2,lights\n".to_owned());
    // Lit areas have 9 people per km² and dark ones 1. By 2020 the two kinds have changed places.
    for area in 0..40 {
        let (lit, km2) = (area % 2, 10 + 10 * (area / 20));
        let half = (1 + 8 * lit) * km2 / 2;
        writeln!(census, "{area},North,poor,{half}\n{area},North,other,{half}").unwrap();
        writeln!(covariates, "{area},2010,{km2},{lit}\n{area},2020,{km2},{}", 1 - lit).unwrap();
    }
    project.write("census.csv", census);
    project.write("x.csv", &covariates);
    let totals = area_totals(&update(&project).into_iter().filter(|row| row["year"] == "2020").collect::<Vec<_>>());
    assert_all_close(&[totals[0], totals[1], totals[38], totals[39]], &[36.0, 4.0, 72.0, 8.0]);
    assert!(project.json("out/updates/u.json")["forest_r_squared"].as_f64().unwrap() > 0.99);
    project.write("x.csv", covariates.replace("\n0,2020,10,1", "\n0,2020,10,"));
    project.fails(&["update"], 1, &["x.csv, line 3", "`lights` is missing"]);
}

#[test]
fn rasters_are_summed_over_the_boundaries() {
    let rasters = "rasters = [{ year = 2020, raster = { path = 'people.tif', kind = 'counts' } }]";
    let project = project(&format!("{BY_TABLE}{rasters}\n[areas]\npath = 'areas.geojson'"));
    // One degree each, in another order than in the census.
    let feature = |(area, west): (&str, i32)| {
        let ring = [[west, 5], [west + 1, 5], [west + 1, 6], [west, 6], [west, 5]];
        json!({"type": "Feature", "properties": {"area": area}, "geometry": {"type": "Polygon", "coordinates": [ring]}})
    };
    let features: Vec<_> = ["4", "3", "2", "1"].into_iter().zip(10..).map(feature).collect();
    project.write("areas.geojson", json!({"type": "FeatureCollection", "features": features}).to_string());
    project.write("people.tif", cellstat_spatial::encode_geotiff(10.0, 6.0, 1.0, 4, &[8.0, 1.0, 3.0, 1.0]).unwrap());
    assert_all_close(&area_totals(&update(&project)), &[300.0, 900.0, 100.0, 800.0]);
}
