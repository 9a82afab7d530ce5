//! The ways in which towers say where they stand.

use super::*;

#[test]
fn points_and_written_angles_give_what_decimal_degrees_give() {
    let project = country();
    let voronoi = "[mapping]\nscheme = 'voronoi'";
    project.write("towers.csv", "tower,lon,lat\na,10.01,-0.025\nb,10.05,0.025\nc,10.09,0\nd,10.15,0\n");
    refresh(&project, voronoi);
    let expected = weights(&project.rows("out/weights.csv"));
    let point = |(id, lon, lat): (&str, f64, f64)| {
        let metres = [lon.to_radians(), lat.to_radians().tan().asinh()].map(|it| it * 6_378_137.0);
        json!({ "type": "Feature", "properties": { "tower": id, "lon": 0 }, "geometry": { "type": "Point", "coordinates": metres } })
    };
    let points = [("a", 10.01, -0.025), ("b", 10.05, 0.025), ("c", 10.09, 0.0), ("d", 10.15, 0.0)].map(point);
    let layer =
        json!({ "type": "FeatureCollection", "crs": { "properties": { "name": "EPSG:3857" } }, "features": points });
    let written = "tower;lon;lat\na;10°00'36\"E;0°01'30\"S\nb;E 10 3;0,025 N\nc;10.09;0\nd;10:09:00;0°\n";
    for towers in [&layer.to_string(), written] {
        project.write("towers.csv", towers);
        refresh(&project, voronoi);
        assert!(gaps(&weights(&project.rows("out/weights.csv")), &expected).iter().all(|&gap| gap < 1e-9), "{towers}");
    }
    project.write("towers.csv", written.replace("lon;lat", "lat;lon"));
    refuses(&project, voronoi, 1, &["towers.csv, line 2", "swapped"]);
}

#[test]
fn towers_of_another_country_are_refused_but_those_next_door_serve() {
    let project = country();
    project.write("towers.csv", "tower,lon,lat\na,36.8,-1.3\n");
    refuses(&project, "[mapping]\nscheme = 'voronoi'", 1, &["no tower lies in any area"]);
    project.write("towers.csv", "tower,lon,lat\na,10.1,0.1\n");
    assert_mentions(&refresh(&project, "[mapping]\nscheme = 'voronoi'"), &["get all of their totals: `a`"]);
}
