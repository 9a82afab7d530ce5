use super::*;
use crate::support::csv_rows;

#[test]
fn maps_carry_the_covariates_and_can_be_read_back_as_boundaries() {
    let project = country();
    refresh(&project, "[mapping]\nscheme = 'voronoi'");
    let map = project.json("out/area_covariates.geojson");
    let properties = &map["features"][2]["properties"];
    assert_eq!(
        [&properties["area"], &properties["name"], &properties["ratio"]],
        [&json!("03"), &json!("Town 03"), &json!(10.0)]
    );
    let first = project.read("out/area_covariates.csv");
    for file in ["areas.geo.parquet", "area_covariates.geo.parquet", "area_covariates.geojson"] {
        std::fs::copy(project.path("out").join(file), project.path("areas.geojson")).unwrap();
        refresh(&project, "[mapping]\nscheme = 'voronoi'");
        assert_eq!(project.read("out/area_covariates.csv"), first);
    }
    refresh(&project, "formats = ['geoparquet']");
    assert!(!project.path("out/area_covariates.geojson").exists());
}

#[test]
fn the_output_alone_holds_the_boundaries() {
    let project = country();
    refresh(&project, "");
    std::fs::remove_file(project.path("areas.geojson")).unwrap();
    std::fs::remove_file(project.path("towers.csv")).unwrap();
    let areas = csv_rows(&project.succeeds(&["sql", "--format", "csv", "-c", "SELECT * FROM areas"]).stdout);
    assert_eq!([&areas[2]["area"], &areas[2]["name"], &areas[2]["region"]], ["03", "Town 03", "East"]);
    assert_close(number(&areas[2], "lon").unwrap(), 10.25, 1e-12);
    // On the equator, 0.1° is 11.131949 km to the east and 11.057428 km to the north.
    assert_close(number(&areas[2], "km2").unwrap(), 11.131_949 * 11.057_428, 1e-6);
}

#[test]
fn a_filter_and_expressions_apply_to_the_attributes() {
    let project = country();
    refresh(&project, "filter = \"name <> 'Town 01'\"\ncolumns = { area = { sql = \"region || '-' || area\" } }");
    assert_eq!(column(&project, "area_covariates", "area"), ["West-02", "East-03"]);
    assert_eq!(column(&project, "weights", "tower"), ["d"]);
}

#[test]
fn projected_coordinates_need_their_system() {
    let project = country();
    // UTM zone 32 north, from about 9.9° to 10.12° east.
    let ring = [[600_000, -9000], [625_000, -9000], [625_000, 9000], [600_000, 9000], [600_000, -9000]];
    let feature = json!({ "type": "Feature", "id": 7, "properties": null, "geometry": { "type": "Polygon", "coordinates": [ring] } });
    let mut file = json!({ "type": "FeatureCollection", "features": [feature] });
    project.write("areas.geojson", file.to_string());
    refuses(&project, "columns = { area = 'id' }", 1, &["areas.geojson", "cannot be degrees", "crs = "]);
    refresh(&project, "columns = { area = 'id' }\ncrs = 'EPSG:32632'");
    assert_eq!(column(&project, "weights", "tower"), ["a", "b", "c"]);
    file["crs"] = json!({ "type": "name", "properties": { "name": "urn:ogc:def:crs:EPSG::32632" } });
    project.write("areas.geojson", file.to_string());
    refresh(&project, "columns = { area = 'id' }");
    assert_eq!(column(&project, "weights", "area"), ["7"; 3]);
}

#[test]
fn faulty_boundaries_are_repaired_or_refused_and_outputs_stay() {
    let project = country();
    let mut crossed = square("02", "West", 10.1);
    crossed["geometry"]["coordinates"][0].as_array_mut().unwrap().swap(2, 3);
    project.write("areas.geojson", collection(&[square("01", "West", 10.0), crossed.clone()]));
    assert_mentions(&refresh(&project, ""), &["repaired areas whose border crosses or touches itself: `02`"]);
    let earlier = project.read("out/area_covariates.csv");
    crossed["geometry"] = Value::Null;
    for (file, phrase) in [
        (collection(&[square("01", "", 10.0), square("01", "", 10.1)]), "repeated: 01"),
        (collection(&[square("01", "", 10.0), crossed]), "no surface: 02"),
        (collection(&[square("01", "", 10.0)]).replace("\"area\"", "\"CODE\""), "CODE"),
        (collection(&[]), "no polygons"),
        (collection(&[square("01", "", 10.0)])[..90].to_owned(), "not a readable GeoJSON"),
        ("area,wkt\n".to_owned(), "is not a Shapefile"),
    ] {
        project.write("areas.geojson", file);
        refuses(&project, "", 1, &["areas.geojson", phrase]);
    }
    project.write("areas.geojson", collection(&[square("123.091", "", 10.0)]));
    refuses(&project, "", 2, &["seems to hold surfaces"]);
    assert_eq!(project.read("out/area_covariates.csv"), earlier);
}

#[test]
fn h3_cells_hold_the_towers_or_cover_the_boundaries() {
    let project = country();
    refresh(&project, "h3 = 7\n[mapping]\nscheme = 'voronoi'");
    // 369 km² in cells of about 5 km², and those on the rim.
    assert!((70..140).contains(&column(&project, "area_covariates", "area").len()));
    assert_whole(&project, 1000.0);
    refuses(&project, "h3 = 15", 1, &["over the limit"]);

    project.write("towers.csv", "tower,lon,lat,city\na,-122.0553238,37.3615593,Sunnyvale\nb,-122.0553,37.3615,Other\n");
    project.write("cellstat.toml", format!("{SOURCES}[areas]\nh3 = 7\nhub = {{ column = 'city', value = 'Other' }}"));
    project.succeeds(&["refresh"]);
    assert_eq!(column(&project, "area_covariates", "area"), ["87283472bffffff"]);
    assert_column(&project, "area_covariates", "ratio", &[1.5], 0.0);
}
