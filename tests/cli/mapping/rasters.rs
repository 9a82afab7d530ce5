use super::schemes::write_people;
use super::*;

#[test]
fn rasters_give_sums_and_means_even_without_towers() {
    let project = country();
    write_people(&project, &[(0, 30.0), (8, 10.0), (12, -1.0), (25, 5.0)]);
    let rasters = "[[raster]]\npath = 'people.tif'\nnodata = -1\n\
        [[raster]]\npath = 'people.tif'\nname = 'built'\nkind = 'mask'\n\
        [[raster]]\npath = 'people.tif'\nname = 'dense'\nkind = 'density'\nnodata = -1\n";
    project.write("cellstat.toml", format!("[areas]\npath = 'areas.geojson'\n{rasters}"));
    project.succeeds(&["refresh"]);
    assert_column(&project, "area_covariates", "people_sum", &[40.0, 0.0, 5.0], 0.0);
    assert_column(&project, "region_covariates", "people_mean", &[0.05, 40.0 / 199.0], 1e-12);
    assert_column(&project, "area_covariates", "built_mean", &[0.02, 0.0, 0.01], 1e-12);
    let km2 = 1.113_194_9 * 1.105_742_8;
    assert_column(&project, "area_covariates", "dense_sum", &[40.0 * km2, 0.0, 5.0 * km2], 1e-6);
    assert!(!project.succeeds(&["refresh"]).stderr.contains("summing"));
}

#[test]
fn faulty_rasters_are_named() {
    let project = country();
    write_people(&project, &[(12, -1.0)]);
    project.write("far.tif", cellstat_spatial::encode_geotiff(50.0, 50.0, 1.0, 1, &[1.0]).unwrap());
    project.write("short.tif", &std::fs::read(project.path("people.tif")).unwrap()[..40]);
    for (keys, phrase) in [
        ("path = 'people.tif'", "row 4, column 12"),
        ("path = 'people.tif'\nband = 2", "no band 2"),
        ("path = 'far.tif'", "far.tif: no pixel"),
        ("path = 'short.tif'", "short.tif: not a readable GeoTIFF"),
        ("path = 'none.tif'", "none.tif does not exist"),
    ] {
        refuses(&project, &format!("[[raster]]\n{keys}"), 1, &[phrase]);
    }
    refuses(&project, "[mapping]\nscheme = 'settlement'\nraster = { path = 'far.tif' }", 1, &["no settled pixel"]);
}

#[test]
fn an_area_past_the_rasters_edge_has_no_value_and_nor_has_its_region() {
    let project = country();
    // One pixel of 100 people, from the middle of `01` to past `03`.
    project.write("people.tif", cellstat_spatial::encode_geotiff(10.05, 0.25, 0.5, 1, &[100.0]).unwrap());
    let log = refresh(
        &project,
        "[[raster]]\npath = 'people.tif'\n[mapping]\nscheme = 'settlement'\nraster = { path = 'people.tif' }",
    );
    assert_mentions(&log, &["their value is null: `01`\n", "the part of them beyond it: `01`\n"]);
    let sums = |table: &str| {
        project
            .rows(&format!("out/{table}.csv"))
            .iter()
            .map(|row| number(row, "people_sum").map(f64::round))
            .collect::<Vec<_>>()
    };
    assert_eq!(sums("area_covariates"), [None, Some(4.0), Some(4.0)]);
    assert_eq!(sums("region_covariates"), [Some(4.0), None]);
}

#[test]
fn stored_sums_hide_neither_a_new_note_nor_a_correction() {
    let project = country();
    write_people(&project, &[(0, 30.0)]);
    let sum = || {
        refresh(&project, "[[raster]]\npath = 'people.tif'");
        column(&project, "area_covariates", "people_sum").remove(0)
    };
    assert_eq!(sum(), "30.0");
    project.write(
        "people.tif.aux.xml",
        "<PAMDataset><PAMRasterBand band='1'><Scale>2</Scale></PAMRasterBand></PAMDataset>",
    );
    assert_eq!(sum(), "60.0");
    let stored = std::fs::read_dir(project.path("state/weights")).unwrap().next().unwrap().unwrap().path();
    let wrong = std::fs::read_to_string(&stored).unwrap().replace("60.0", "7.0");
    std::fs::write(&stored, &wrong).unwrap();
    assert_eq!(sum(), "7.0");
    std::fs::write(&stored, wrong.replace("\"format_version\":2", "\"format_version\":1")).unwrap();
    assert_eq!(sum(), "60.0");
}
