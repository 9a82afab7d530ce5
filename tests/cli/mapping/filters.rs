//! The ground that `filter` leaves out.

use super::schemes::write_people;
use super::*;

fn values(project: &Project, name: &str) -> Vec<f64> {
    project.rows("out/area_covariates.csv").iter().map(|row| number(row, name).unwrap()).collect()
}

#[test]
fn the_areas_that_a_filter_keeps_have_the_values_that_they_have_without_it() {
    let project = country();
    write_people(&project, &[(0, 30.0), (8, 10.0), (10, 20.0), (14, 7.0), (25, 5.0)]);
    for scheme in ["point", "voronoi", "settlement", "best_server", "signal"] {
        let mapping = format!("[mapping]\nscheme = '{scheme}'\nraster = {{ path = 'people.tif' }}");
        refresh(&project, &mapping);
        let whole = ["og_calls", "ratio"].map(|name| (name, values(&project, name)));
        let log = refresh(&project, &format!("filter = \"area = '02'\"\n{mapping}"));
        assert!(!log.contains("warning"), "{scheme}: {log}");
        whole.iter().for_each(|(name, all)| assert_column(&project, "area_covariates", name, &all[1..2], 1e-6));
    }
}

#[test]
fn other_levels_and_other_countries_take_nothing() {
    let project = country();
    let voronoi = "[mapping]\nscheme = 'voronoi'";
    refresh(&project, voronoi);
    let whole = values(&project, "og_calls");
    let wide = |id: &str, west: f64, east: f64| {
        let mut feature = square(id, "other", west);
        feature["geometry"]["coordinates"] = json!([[[west, -0.05], [east, -0.05], [east, 0.05], [west, 0.05]]]);
        feature
    };
    let own = [square("01", "West", 10.0), square("02", "West", 10.1), square("03", "East", 10.2)];
    for (other, filter, kept) in
        [(wide("all", 10.0, 10.3), "region = 'West'", 2), (wide("abroad", 10.3, 15.0), "region <> 'other'", 3)]
    {
        project.write("areas.geojson", collection(&[&own[..], &[other]].concat()));
        refresh(&project, &format!("filter = \"{filter}\"\n{voronoi}"));
        assert_column(&project, "area_covariates", "og_calls", &whole[..kept], 1e-5);
    }
}
