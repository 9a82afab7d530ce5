use cellstat_spatial::encode_geotiff;

use super::*;

/// Pixels of 0.01° over the three squares, with people in the given columns of one row.
pub fn write_people(project: &Project, people: &[(usize, f32)]) {
    let mut values = vec![0.0; 300];
    people.iter().for_each(|&(column, count)| values[4 * 30 + column] = count);
    project.write("people.tif", encode_geotiff(10.0, 0.05, 0.01, 30, &values).unwrap());
}

fn with_people(scheme: &str) -> String {
    format!("[mapping]\nscheme = '{scheme}'\nraster = {{ path = 'people.tif' }}\n")
}

#[test]
fn point_averages_sums_and_fills() {
    let project = country();
    refresh(&project, "");
    let inverse_squares = [0.24_f64, 0.22, 0.16, 0.10].map(|degrees| degrees.powi(-2));
    let filled = inverse_squares.iter().zip([1.0, 2.0, 6.0, 10.0]).map(|(weight, value)| weight * value).sum::<f64>()
        / inverse_squares.iter().sum::<f64>();
    assert_eq!(column(&project, "area_covariates", "area"), ["01", "02", "03"]);
    assert_eq!(column(&project, "area_covariates", "interpolated"), ["false", "false", "true"]);
    assert_column(&project, "area_covariates", "ratio", &[3.0, 10.0, filled], 1e-9);
    assert_column(&project, "area_covariates", "og_calls", &[600.0, 400.0, 0.0], 0.0);
    assert_eq!(column(&project, "region_covariates", "region"), ["East", "West"]);
    assert_column(&project, "region_covariates", "ratio", &[filled, 4.75], 1e-9);
    refresh(&project, "[mapping]\nstatistic = 'median'");
    assert_column(&project, "area_covariates", "ratio", &[2.0, 10.0, filled], 1e-9);
    assert_column(&project, "region_covariates", "ratio", &[filled, 4.0], 1e-9);
}

#[test]
fn nulls_are_left_out_and_never_become_zero() {
    let project = country();
    project.write("values.csv", "tower,residents,ratio,sms\na,40,NA,\nb,,2,\nc,50,2,\nd,,,\n");
    refresh(&project, "");
    assert_eq!(column(&project, "area_covariates", "residents"), ["90.0", "", "0.0"]);
    assert_column(&project, "area_covariates", "ratio", &[2.0; 3], 1e-12);
    assert_eq!(column(&project, "area_covariates", "sms"), [""; 3]);
    assert_eq!(column(&project, "area_covariates", "interpolated"), ["false", "true", "true"]);
}

#[test]
fn a_mean_of_ones_is_exactly_one() {
    let project = country();
    let rows: String = (0..9).map(|tower| format!("{tower},10.0{tower}5,0,1\n")).collect();
    for file in ["towers.csv", "values.csv"] {
        project.write(file, format!("tower,lon,lat,share\n{rows}"));
    }
    refresh(&project, "");
    assert_column(&project, "area_covariates", "share", &[1.0; 3], 0.0);
}

#[test]
fn voronoi_splits_totals_by_surface() {
    let project = country();
    refresh(&project, "[mapping]\nscheme = 'voronoi'");
    assert_column(&project, "weights", "weight", &[0.2, 0.4, 0.4, 0.2, 0.8, 1.0], 1e-5);
    assert_column(&project, "area_covariates", "ratio", &[3.4, 9.2, 10.0], 1e-5);
    assert_column(&project, "area_covariates", "og_calls", &[500.0, 100.0 + 3200.0 / 18.0, 4000.0 / 18.0], 1e-5);
}

#[test]
fn every_scheme_keeps_totals_even_of_towers_that_win_no_pixel() {
    let project = country();
    // Nobody lives near `b`, nor anywhere in the area of `d`.
    write_people(&project, &[(0, 30.0), (8, 10.0), (25, 5.0)]);
    project.write("towers.csv", "tower,lon,lat\na,10.01,0\nb,10.03,0\nc,10.09,0\nd,10.12,0\ne,10.25,0\n");
    project.write("values.csv", project.read("values.csv") + "e,500,1\n");
    for scheme in ["point", "voronoi", "signal", "best_server", "settlement"] {
        refresh(&project, &with_people(scheme));
        assert_whole(&project, 1500.0);
        assert_eq!(project.path("out/coverage.csv").exists(), ["signal", "best_server"].contains(&scheme));
    }
    assert_column(&project, "weights", "weight", &[0.75, 0.25, 1.0], 1e-12);
    assert_column(&project, "area_covariates", "og_calls", &[1000.0, 0.0, 500.0], 1e-12);
}

#[test]
fn best_server_follows_each_towers_antenna_and_reports_dead_ground() {
    let project = country();
    write_people(&project, &[(3, 1.0), (6, 3.0), (18, 4.0), (29, 2.0)]);
    // Back to back on one mast, and a weak one that is nearer to some of their people.
    let towers = "a,10.05,0,270,45,urban\nb,10.05,0,90,45,urban\nc,10.07,0,,0,urban\nd,10.18,0,,,urban\n";
    project.write("towers.csv", format!("tower,lon,lat,azimuth,power,environment\n{towers}"));
    refresh(&project, &with_people("best_server"));
    assert_eq!(column(&project, "weights", "tower"), ["a", "b", "d"]);
    assert_column(&project, "weights", "weight", &[0.25, 0.75, 1.0], 1e-12);
    assert_column(&project, "coverage", "uncovered", &[0.0, 0.0, 1.0], 0.0);

    project.write("towers.csv", "tower,lon,lat,frequency\na,10.05,0,900\nb,10.06,0,3500\n");
    refuses(&project, &with_people("best_server"), 1, &["towers.csv, line 3", "3500", "3000 MHz"]);
}

#[test]
fn a_dense_area_is_urban_so_its_signal_ends_sooner() {
    let project = country();
    // Some 6 km from the towers, a suburban signal is alive and an urban one is not. A square has 123 km².
    write_people(&project, &[(10, 1.0), (4, 1.0)]);
    let uncovered = |towers: u32| {
        let rows: String =
            (1..towers).map(|tower| format!("{tower},{},0\n", 10.04 + 1e-4 * f64::from(tower))).collect();
        project.write("towers.csv", format!("tower,lon,lat\na,10.04,0\n{rows}"));
        refresh(&project, &with_people("best_server"));
        column(&project, "coverage", "uncovered")[1].clone()
    };
    assert_eq!([uncovered(4), uncovered(130)], ["0.0", "1.0"]);
}

#[test]
fn without_a_raster_signals_cover_the_surface() {
    let project = country();
    refresh(&project, "[mapping]\nscheme = 'best_server'\npixel_m = 111.195\nenvironment = 'rural'");
    assert_column(&project, "weights", "weight", &[0.2, 0.4, 0.4, 0.2, 0.8, 1.0], 1e-6);
}

#[test]
fn weights_are_kept_until_an_input_changes() {
    let project = country();
    write_people(&project, &[(0, 30.0), (8, 10.0)]);
    let computes = || refresh(&project, &with_people("settlement")).contains("computing settlement weights");
    assert!(computes());
    let first = project.read("out/area_covariates.csv");
    refresh(&project, &with_people("voronoi"));
    assert!(!computes());
    assert_eq!(project.read("out/area_covariates.csv"), first);
    write_people(&project, &[(0, 10.0), (8, 30.0)]);
    assert!(computes());
    assert_column(&project, "weights", "weight", &[0.25, 0.75], 1e-12);
    for (file, from, to) in [
        ("towers.csv", "10.03", "10.04"),
        ("areas.geojson", "0.05", "0.06"),
        ("state/weights/settlement.json", "{", ""),
    ] {
        project.write(file, project.read(file).replace(from, to));
        assert!(computes(), "{file}");
    }
}

#[test]
fn wrong_settings_are_usage_errors() {
    let project = country();
    for (more, phrase) in [
        ("[mapping]\nscheme = 'settlement'", "raster = {"),
        ("[mapping]\nscheme = 'voronoy'", "did you mean `voronoi`"),
        ("[mapping]\nenvironment = 'forest'", "urban, suburban or rural"),
        ("[mapping]\nnearest = 0", "between 1 and 100"),
        ("[mapping]\ntotals = ['ration']", "did you mean `ratio`"),
        ("h3 = 16", "between 0 and 15"),
        ("crs = 'EPSG:1'", "not a known EPSG code"),
        ("hub = { column = 'region', value = 'Wets' }", "did you mean `West`"),
    ] {
        refuses(&project, more, 2, &[phrase]);
    }
}
