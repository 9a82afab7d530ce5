use super::*;

/// Food weighs 1/2, water and power 1/4 each, and the poor score at least 1/2.
const INDEX: &str = "poverty = { dimensions = { health = ['food'], home = ['water', 'power'] }, cutoff = 0.5 }\n";

fn project_with_deprivations(keys: &str) -> Project {
    let project = project(&format!("{keys}{INDEX}"));
    let census = "01,North,20,1,0,0\n01,North,20,0,1,1\n01,North,10,1,1,1\n01,North,50,0,1,0\n01,North,100,1,,0\n";
    project.write("census.csv", format!("area,region,count,food,water,power\n{census}"));
    project
}

fn measures(row: &Row) -> Vec<f64> {
    let names = ["population", "headcount", "intensity", "mpi", "contribution_food", "contribution_water"];
    names.map(|name| number(row, name).unwrap()).to_vec()
}

#[test]
fn the_index_is_measured_in_census_and_survey_and_carried_forward() {
    let project = project_with_deprivations(BY_SURVEY);
    let survey = "North,1,2,yes,no,no\nNorth,2,1,no,yes,yes\nNorth,1,1,yes,yes,yes\nNorth,2,6,no,no,yes\n";
    project.write("survey.csv", format!("region,cluster,weight,food,water,power\n{survey}"));
    let counts = update(&project);
    assert_eq!(counts[0]["category"], "poor");
    assert_all_close(&column(&counts, "count"), &[480.0, 720.0]);
    let rows = project.rows("out/updates/u.mpi.csv");
    assert_eq!(rows.iter().map(|row| &*row["source"]).collect::<Vec<_>>(), ["census", "survey", "update"]);
    assert_all_close(&measures(&rows[0]), &[200.0, 0.5, 0.6, 0.3, 0.5, 0.25]);
    assert_all_close(&measures(&rows[1]), &[10.0, 0.4, 0.625, 0.25, 0.6, 0.2]);
    // A region of one area must come out as its survey.
    for (actual, expected) in measures(&rows[2]).into_iter().zip([1200.0, 0.4, 0.625, 0.25, 0.6, 0.2]) {
        crate::support::assert_close(actual, expected, 1e-6);
    }
    assert!(project.read("out/updates/u.json").contains("want of a deprivation: census.csv, line 6"));
}

#[test]
fn with_a_table_of_margins_only_the_headcount_moves() {
    let project = project_with_deprivations(BY_TABLE);
    project.write("margins.csv", "region,year,category,share\nNorth,2020,poor,0.1\nNorth,2020,not_poor,0.9\n");
    update(&project);
    assert_all_close(&measures(&project.rows("out/updates/u.mpi.csv")[1]), &[1200.0, 0.1, 0.6, 0.06, 0.5, 0.25]);
    project.write("census.csv", project.read("census.csv").replace("20,1,0,0", "20,2,0,0"));
    project.fails(&["update"], 1, &["census.csv, line 2", "`food` is `2`"]);
}
