//! The schemes on the demo country, whose true coverage is known.

use super::*;

/// The share of an area's people that is put with the wrong tower, and the error of its literacy rate.
fn errors(project: &Project, towers: &str, mapping: &str) -> (f64, f64) {
    let config = format!(
        "[towers]\npath = '{towers}'\n[areas]\npath = 'areas.geojson'\n\
         [[tower_table]]\npath = 'truth/towers.csv'\n[mapping]\n{mapping}"
    );
    project.write("demo/cellstat.toml", config);
    project.succeeds(&["refresh", "--config", "demo/cellstat.toml"]);
    let (ours, truth) =
        (weights(&project.rows("demo/out/weights.csv")), weights(&project.rows("demo/truth/weights.csv")));
    let placed: f64 = truth.iter().filter_map(|(pair, weight)| Some(ours.get(pair)?.min(*weight))).sum();
    let (mapped, areas) = (project.rows("demo/out/area_covariates.csv"), project.rows("demo/truth/areas.csv"));
    let squares = mapped.iter().zip(&areas).map(|(mapped, area)| {
        assert_eq!(mapped["area"], area["area"]);
        (number(mapped, "literacy").unwrap() - number(area, "literacy").unwrap()).powi(2)
    });
    (1.0 - placed / areas.len() as f64, (squares.sum::<f64>() / areas.len() as f64).sqrt())
}

#[test]
#[ignore = "runs every scheme on the demo; shows the table of docs/mapping.md with --nocapture"]
fn the_docs_compare_the_schemes_truly() {
    let project = Project::new();
    project.succeeds(&["demo", "demo", "--no-run"]);
    let rows = project.rows("demo/towers.csv");
    let bare: String = rows.iter().map(|row| format!("{},{},{}\n", row["tower"], row["lon"], row["lat"])).collect();
    project.write("demo/bare.csv", format!("tower,lon,lat\n{bare}"));
    let mut table = String::new();
    for (scheme, knows, towers) in [
        ("point", "Positions", "bare.csv"),
        ("voronoi", "Positions", "bare.csv"),
        ("settlement", "Positions, people", "bare.csv"),
        ("best_server", "Positions, people", "bare.csv"),
        ("best_server", "Positions, people, antennas", "towers.csv"),
        ("signal", "Positions, people, antennas", "towers.csv"),
    ] {
        let (misplaced, error) =
            errors(&project, towers, &format!("scheme = '{scheme}'\nraster = {{ path = 'population.tif' }}"));
        table += &format!("| `{scheme}` | {knows} | {:.0}% | {:.1} |\n", 100.0 * misplaced, 100.0 * error);
    }
    println!("{table}");
    assert!(include_str!("../../../docs/mapping.md").contains(&table), "docs/mapping.md should have:\n{table}");
}
