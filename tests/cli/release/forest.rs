use super::{SYNTHETIC, project, release};
use crate::support::{assert_close, number};

#[test]
fn the_forests_figures_are_public_overall_and_private_by_stratum() {
    let project = project(SYNTHETIC);
    release(&project);
    let (risk, strata) = (&project.json("out/releases/r.json")["risk"], project.rows("private/r/risk.csv"));
    assert_eq!(strata.iter().map(|row| row["stratum"].as_str()).collect::<Vec<_>>(), ["s0", "s1"]);
    let records = |row| number(row, "records").unwrap();
    for name in ["area_recovered_forest", "area_guessed_at_random", "population_unique_recovered"] {
        let total: f64 = strata.iter().map(|row| records(row) * number(row, name).unwrap()).sum();
        assert_close(risk[name].as_f64().unwrap(), total / strata.iter().map(records).sum::<f64>(), 1e-12);
    }
    // Each stratum has four areas, and the attributes have nothing to do with them.
    assert_close(risk["area_guessed_at_random"].as_f64().unwrap(), 0.25, 1e-12);
    assert_close(risk["area_recovered_forest"].as_f64().unwrap(), 0.25, 0.15);
}
