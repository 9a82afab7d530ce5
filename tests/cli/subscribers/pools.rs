//! Areas of small cells get their true totals, and give no cell away.

use super::{EVENT_HEADER, EVENTS, Table, call, country, write_lake};
use crate::support::Project;

/// Cell, longitude, residents, and the seconds of each one's only call.
type Cell = (u32, f64, u32, u32);

fn refreshed(cells: &[Cell], scheme: &str) -> Project {
    let project = country(&format!("{EVENTS}[privacy]\nmin_subscribers = 10\n[mapping]\nscheme = '{scheme}'"));
    let towers: String = cells.iter().map(|(cell, lon, ..)| format!("{cell},{lon},10.5\n")).collect();
    project.write("towers.csv", format!("tower,lon,lat\n{towers}"));
    let people = cells.iter().flat_map(|&(cell, _, residents, seconds)| {
        (0..residents).map(move |number| call(&format!("{cell}-{number}"), "01-07 22", seconds, cell))
    });
    write_lake(&project, "lake/a.parquet", &format!("{EVENT_HEADER}{}", people.collect::<String>()));
    project.succeeds(&["refresh"]);
    project
}

fn cells([first, second]: [u32; 2]) -> Vec<Cell> {
    let west = [(1, 0.1, 40, 60), (2, 0.3, 20, 60), (3, 0.7, first, 300), (4, 0.9, second, 300)];
    [&west[..], &[(5, 1.2, 15, 60), (6, 1.8, 3, 120), (7, 2.5, 4, 60)]].concat()
}

#[test]
fn areas_have_all_their_residents_and_means_over_all_of_them() {
    let project = refreshed(&cells([4, 7]), "point");
    let (towers, areas) = (Table::towers(&project), Table::areas(&project));
    let shown = |name| ["1", "2", "3", "4", "5", "6", "7"].map(|tower| towers.get(tower, name));
    assert_eq!(shown("residents"), [Some(40.0), Some(20.0), None, None, None, None, None]);
    // Users of several towers cannot be added up, so their pool needs a large tower.
    assert_eq!(shown("og_calls"), [Some(40.0), None, None, None, None, None, None]);
    for name in ["residents", "mobility_units", "og_calls"] {
        areas.expect("west", name, 71.0);
        areas.expect("middle", name, 18.0);
        assert_eq!(areas.get("east", name), None, "{name}");
    }
    areas.expect("west", "og_vol", 60.0 * 60.0 + 11.0 * 300.0);
    areas.expect("west", "call_duration_mean", (60.0 + 60.0 + 300.0 + 300.0) / 4.0);
    areas.expect("middle", "call_duration_mean", (15.0 * 60.0 + 3.0 * 120.0) / 18.0);
}

#[test]
fn no_table_tells_how_a_pool_is_divided_under_any_scheme() {
    for scheme in ["point", "voronoi"] {
        let tables = |small| {
            let project = refreshed(&cells(small), scheme);
            let total: f64 = ["west", "middle", "east"]
                .iter()
                .filter_map(|area| Table::areas(&project).get(area, "residents"))
                .sum();
            assert!((total - 89.0).abs() < 1e-9, "{total}");
            ["tower_covariates", "area_covariates", "flows", "commuting"]
                .map(|name| project.read(&format!("out/{name}.csv")))
        };
        assert_eq!(tables([4, 7]), tables([9, 2]), "{scheme}");
    }
}
