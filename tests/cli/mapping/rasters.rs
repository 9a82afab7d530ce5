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
