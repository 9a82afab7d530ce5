//! Mobility from `[[trips]]`, checked by hand.

use super::{NO_THRESHOLD, Table, configure, country, flows, radius, write_lake};

const TRIPS: &str = "[[trips]]\npath = 'lake'\n";

/// A commuter who is never on the road at night, with one round trip from home, and a visitor who stays.
fn trips(header: &str, [home, work, away]: [&str; 3]) -> String {
    let rows = [
        ("car", "07 08", home, work),
        ("car", "07 18", work, home),
        ("car", "08 08", home, work),
        ("car", "08 18", work, home),
        ("car", "12 10", home, home),
        ("van", "07 12", away, home),
    ];
    let rows = rows.map(|(unit, when, from, to)| format!("{unit},2013-01-{when}:00:00,{from},{to}\n"));
    format!("unit,time,{header}\n{}", rows.concat())
}

#[test]
fn towers_areas_and_coordinates_are_places() {
    let (towers, centres) = ([(0.2, 10.2), (1.3, 10.4), (2.5, 10.5)], [(0.5, 10.5), (1.5, 10.5), (2.5, 10.5)]);
    let forms = [
        (trips("origin,destination", ["1", "9", "11"]), towers),
        (trips("origin,destination", ["west", "middle", "east"]), centres),
        (trips("origin_lon,origin_lat,destination_lon,destination_lat", ["0.2,10.2", "1.3,10.4", "2.5,10.5"]), towers),
    ];
    for (rows, [home, work, away]) in forms {
        let project = country(&format!("{TRIPS}{NO_THRESHOLD}"));
        write_lake(&project, "lake/a.parquet", &rows);
        project.succeeds(&["refresh"]);
        let areas = Table::areas(&project);
        let entropy = -2.0 * 0.4 * 0.4f64.ln();
        let (car, van) = (radius(&[home, home, home, work, work]), radius(&[away, home]));
        areas.expect("west", "trip_units", 2.0);
        areas.expect("west", "trip_entropy_mean", entropy / 2.0);
        areas.expect("west", "trip_entropy_mean_variance", entropy * entropy / 4.0);
        areas.expect("west", "trip_radius_mean", (car + van) / 2.0);
        areas.expect("west", "trip_radius_std", (van - car) / 2f64.sqrt());
        assert_eq!((areas.get("east", "trip_units"), areas.get("east", "trip_entropy_mean")), (Some(0.0), None));
        assert_eq!(flows(&project, "trip_flows"), ["east>west=1", "middle>west=2", "west>middle=2", "west>west=1"]);
        // The car stands at home from Wednesday to Friday, which outweighs its two days at work.
        assert_eq!(flows(&project, "trip_commuting"), ["west>west=2"]);
    }
}

#[test]
fn places_that_are_ambiguous_or_unknown_are_reported() {
    let project = country(TRIPS);
    project.write("towers.csv", "tower,lon,lat\nwest,2.5,10.5\nmiddle,1.5,10.5\n");
    write_lake(&project, "lake/a.parquet", &trips("origin,destination", ["west", "middle", "abroad"]));
    project.fails(&["refresh"], 2, &["could be towers or areas", "[mobility]"]);
    configure(&project, &format!("{TRIPS}[mobility]\nplaces = 'towers'\n[privacy]\nmin_subscribers = 2"));
    assert!(project.succeeds(&["refresh"]).stderr.contains("trips with an end in no area: 1"));
    Table::areas(&project).expect("east", "trip_units", 2.0);
    assert!(flows(&project, "trip_flows").is_empty());

    configure(&project, TRIPS);
    write_lake(&project, "lake/a.parquet", &trips("origin,destination", ["x", "y", "z"]));
    project.fails(&["refresh"], 1, &["no destination in the trips of 2013-01"]);
}
