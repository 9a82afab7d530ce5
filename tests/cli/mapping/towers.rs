use super::*;
use crate::support::csv_rows;

fn towers_in_sql(project: &Project) -> Vec<String> {
    let run = project.succeeds(&["sql", "--format", "csv", "-c", "SELECT tower, area, hub FROM towers"]);
    csv_rows(&run.stdout).iter().map(|row| format!("{} {} {}", row["tower"], row["area"], row["hub"])).collect()
}

#[test]
fn towers_with_faulty_positions_are_named_and_left_out() {
    let project = country();
    let faulty =
        "zero,0,0\nblank,,\nswapped,0.01,10.02\nmetres,231000,1630000\nshore,10.15,0.06\nabroad,11,0\na,10.01,0\n";
    project.write("towers.csv", project.read("towers.csv") + faulty);
    let log = refresh(&project, "");
    let said = |fault: &str, tower: &str| {
        log.lines().any(|line| line.contains(fault) && line.ends_with(&format!(": `{tower}`")))
    };
    for (fault, tower) in [
        ("at 0, 0", "zero"),
        ("without coordinates", "blank"),
        ("latitude swapped", "swapped"),
        ("not degrees", "metres"),
        ("outside all areas", "abroad"),
        ("listed twice", "a"),
    ] {
        assert!(said(fault, tower), "{fault}: {log}");
    }
    assert_eq!(column(&project, "weights", "tower"), ["a", "b", "c", "d", "shore"]);
    assert_eq!(column(&project, "tower_covariates", "tower").len(), 10);
    refresh(&project, "snap_km = 1");
    assert_eq!(column(&project, "weights", "tower"), ["a", "b", "c", "d"]);
}

#[test]
fn ambiguous_tower_files_are_refused() {
    let project = country();
    for (rows, phrase) in [
        ("a,0,10.01,,\nb,0.01,10.03,,\n", "swap them in `columns`"),
        ("a,231000,1630000,,\n", "must be in degrees"),
        ("a,20,20,,\n", "no tower lies in any area"),
        ("a,10.01,0,,\na,10.15,0,,\n", "a (towers.csv, line 3)"),
        ("a,10.01,0,2013-01-01,2013-06-30\na,10.15,0,2013-03-01,\n", "a (towers.csv, line 3)"),
        ("a,10.01,0,2013-02-01,2013-01-01\n", "line 2: `valid_to` is before"),
    ] {
        project.write("towers.csv", format!("tower,lon,lat,valid_from,valid_to\n{rows}"));
        refuses(&project, "", 1, &[phrase]);
    }
}

#[test]
fn a_cell_that_moves_is_located_by_the_events_day() {
    let project = country();
    let rows = "a,10.15,0,2013-01-21,\na,10.01,0,2013-01-05,2013-01-10\nb,10.03,0,,\nb,10.25,0,2013-01-16,\n";
    project.write("towers.csv", format!("tower,lon,lat,valid_from,valid_to\n{rows}"));
    let days = [1, 10, 15, 16, 25];
    let texts = |values: Vec<String>| std::sync::Arc::new(datafusion::arrow::array::StringArray::from(values)) as _;
    let events = std::sync::Arc::new(datafusion::arrow::array::Int64Array::from(vec![1, 2, 4, 8, 16]));
    let time = texts(days.map(|day| format!("2013-01-{day:02} 12:00:00")).to_vec());
    let (from, to) = (texts(vec!["a".into(); 5]), texts(vec!["b".into(); 5]));
    project.write_parquet("lake/a.parquet", vec![("time", time), ("from", from), ("to", to), ("events", events)]);
    let config =
        "[towers]\npath = 'towers.csv'\n[areas]\npath = 'areas.geojson'\n[[traffic]]\npath = 'lake'\nkind = 'sms'\n";
    project.write("cellstat.toml", config);
    project.succeeds(&["refresh"]);
    assert_eq!(column(&project, "tower_covariates", "tower"), ["a", "a@2013-01-10", "b@2013-01-15", "b"]);
    assert_column(&project, "area_covariates", "og_sms", &[7.0, 24.0, 0.0], 0.0);
    assert_column(&project, "area_covariates", "ic_sms", &[7.0, 0.0, 24.0], 0.0);
    project.write("cellstat.toml", format!("{config}[window]\nfrom = '2013-01-20'\n"));
    project.succeeds(&["refresh"]);
    assert_eq!(column(&project, "weights", "tower"), ["a", "b"]);
}

#[test]
fn cells_merge_into_sites_only_when_asked() {
    let project = country();
    project.write("towers.csv", "tower,site,lon,lat\na,S1,10.01,0\nb,S1,10.0101,0\nc,S2,10.09,0\nd,,10.15,0\n");
    refresh(&project, "hub = { column = 'name', value = ['Town 02', 'Town 03'] }");
    assert_eq!(towers_in_sql(&project), ["a 01 false", "b 01 false", "c 01 false", "d 02 true"]);
    let merged = project.read("cellstat.toml").replace("'towers.csv'", "'towers.csv'\ncolumns = { site = 'site' }");
    project.write("cellstat.toml", merged);
    project.succeeds(&["refresh"]);
    assert_eq!(column(&project, "tower_covariates", "tower"), ["S1", "S2", "d"]);
    assert_column(&project, "tower_covariates", "og_calls", &[300.0, 300.0, 400.0], 0.0);
    assert_column(&project, "tower_covariates", "ratio", &[1.5, 6.0, 10.0], 0.0);
    project.write("towers.csv", project.read("towers.csv").replace("10.0101", "10.02"));
    project.fails(&["refresh"], 1, &["site S1", "50 m apart"]);
}

#[test]
fn tower_tables_as_they_come() {
    let project = country();
    project.write("towers.csv", "tower,lon,lat\n007,10.01,0\n8,10.15,0\n");
    project.write("values.csv", "tower;vendor;users;area\n7;Acme;10;1,5\n8.0;Acme;20;2,5\n9;Acme;30;1\n");
    let log = refresh(&project, "[mapping]\nscheme = 'voronoi'\ntotals = ['users']");
    assert_mentions(
        &log,
        &["columns of text: `vendor`", "1 of 3 rows, whose towers are unknown: `9`", "`_table`: `area`"],
    );
    assert_column(&project, "region_covariates", "users", &[200.0 / 22.0, 10.0 + 240.0 / 22.0], 1e-5);
    assert_column(&project, "tower_covariates", "area_table", &[1.5, 2.5], 0.0);
    for (table, phrase) in [
        ("tower,x\n7,1\n7,2\n", "listed twice: 7"),
        ("tower,x\n1,1\n", "none of its towers"),
        ("tower,x\n7,1\n8,2\n9,oops\n", "line 4"),
    ] {
        project.write("values.csv", table);
        refuses(&project, "", 1, &["values.csv", phrase]);
    }
}

#[test]
fn without_areas_only_towers_are_written() {
    let project = country();
    refresh(&project, "");
    project.write("cellstat.toml", SOURCES);
    project.succeeds(&["refresh"]);
    assert_column(&project, "tower_covariates", "ratio", &[1.0, 2.0, 6.0, 10.0], 0.0);
    assert!(
        ["weights.csv", "area_covariates.parquet", "area_covariates.geojson"]
            .iter()
            .all(|it| !project.path("out").join(it).exists())
    );
}

#[test]
fn sums_of_money_are_numbers_unless_their_currencies_differ() {
    let project = country();
    project.write("values.csv", "tower,spend\na,$1\nb,\"$1,002.50\"\nc,-$1\nd,$ 4\n");
    refresh(&project, "[mapping]\ntotals = ['spend']");
    assert_column(&project, "area_covariates", "spend", &[1002.5, 4.0, 0.0], 0.0);
    project.write("values.csv", "tower,spend\na,$1\nb,2\nc,3\nd,4 €\ne,5\n");
    refuses(&project, "", 1, &["line 5", "4 €"]);
}

#[test]
fn a_configuration_that_was_pasted_or_typed_loosely_means_the_same() {
    let project = country();
    refresh(&project, "snap_km = 0.5\n[mapping]\nscheme = 'best_server'\npixel_m = 1000");
    let expected = project.read("out/area_covariates.csv");
    configure(&project, "snap_km =\u{A0}'0.5'\n[mapping]\nscheme = \"Best Server\"\npixel_m = \"1000\"");
    project.write("cellstat.toml", format!("```toml\n{}\n```", project.read("cellstat.toml")).replace('\n', "\r"));
    project.succeeds(&["refresh"]);
    assert_eq!(project.read("out/area_covariates.csv"), expected);
}

#[test]
fn a_total_is_one_however_its_heading_is_spelt() {
    let project = country();
    project.write("values.csv", "tower,Og Calls,TOP_UPS\na,100,1\nb,200,2\nc,300,6\nd,400,10\n");
    refresh(&project, "[mapping]\ntotals = ['top_ups']");
    assert_column(&project, "area_covariates", "Og Calls", &[600.0, 400.0, 0.0], 0.0);
    assert_column(&project, "area_covariates", "TOP_UPS", &[9.0, 10.0, 0.0], 0.0);
}
