use itertools::Itertools;

use super::*;
use crate::support::{assert_close, number};

#[test]
fn synthetic_records_meet_the_constraints_and_keep_clusters_and_weights() {
    let constraints = "constraints = ['age >= 15 OR employed = 0', \"NOT (sex = 'f' AND age / 2 = 30.5)\"]";
    let project = project(&format!("{SYNTHETIC}{constraints}"));
    let (rows, truth) = (release(&project), project.rows("survey.csv"));
    assert_eq!(header(&project, "out/releases/r.csv"), "stratum,cluster,weight,area,age,sex,employed,income");
    let design = ["stratum", "cluster", "weight"];
    assert_eq!(sorted(&rows, &design), sorted(&truth, &design));
    assert!(rows.iter().all(|row| row["area"] == true_area(row)));
    assert!(rows.iter().all(|row| number(row, "age").unwrap() >= 15.0 || row["employed"] == "0"));
    assert!(rows.iter().all(|row| (&*row["sex"], &*row["age"]) != ("f", "61")));
    let real = sorted(&truth, &["cluster", "age", "income"]);
    assert!(sorted(&rows, &["cluster", "age", "income"]).iter().filter(|row| real.contains(row)).count() < 8);
    // The attributes have nothing to do with the area.
    let risk = &project.json("out/releases/r.json")["risk"];
    assert!(risk["area_recovered"].as_f64().unwrap() < risk["area_guessed"].as_f64().unwrap() + 0.15, "{risk}");
    assert_eq!(project.rows("private/r/utility.csv").len(), 8 * 4);
}

#[test]
fn the_true_records_show_no_place_in_columns_weights_or_order() {
    let project = project(&format!("{SYNTHETIC}coordinates = true\nseed = 1"));
    let truth = project.rows("survey.csv");
    assert_eq!(sorted(&release(&project), &["cluster", "lon", "lat"]), sorted(&truth, &["cluster", "lon", "lat"]));
    let rows = project.rows("private/r/true_records.csv");
    assert_eq!(header(&project, "private/r/true_records.csv"), "stratum,weight,age,sex,employed,income");
    let kept = ["stratum", "age", "sex", "employed", "income"];
    assert_eq!(sorted(&rows, &kept), sorted(&truth, &kept));
    assert_eq!(sorted(&rows, &["stratum", "weight"]).into_iter().dedup().count(), 2);
    let total = |rows: &[Row]| rows.iter().map(|row| number(row, "weight").unwrap()).sum();
    assert_close(total(&rows), total(&truth), 1e-12);

    // Incomes are unique, so they tell where each record stood. Neighbours share a cluster once in 24 by chance.
    let origin = |row| truth.iter().position(|real| number(real, "income") == number(row, "income")).unwrap();
    let origins = rows.iter().map(origin).collect_vec();
    let together = origins.windows(2).filter(|pair| truth[pair[0]]["cluster"] == truth[pair[1]]["cluster"]).count();
    assert!(together < rows.len() / 12, "{together}");
    let middle = (rows.len() - 1) as f64 / 2.0;
    let product = |a: usize, b: usize| (a as f64 - middle) * (b as f64 - middle);
    let correlation = origins.iter().enumerate().map(|(now, &then)| product(now, then)).sum::<f64>()
        / origins.iter().map(|&then| product(then, then)).sum::<f64>();
    assert!(correlation.abs() < 0.15, "{correlation}");

    let published = std::fs::read_dir(project.path("out/releases")).unwrap().map(|file| file.unwrap().file_name());
    assert_eq!(published.sorted().collect_vec(), ["r.csv", "r.json", "r.parquet"]);
}

#[test]
fn constraints_that_cannot_be_met_or_read_are_errors() {
    let project = project(SYNTHETIC);
    for (constraint, status, phrase) in [
        ("age > 200", 1, "cannot be met in stratum s0"),
        ("height > 2", 2, "height"),
        ("age + 1", 2, "true or false"),
        ("age > 15 employed", 2, "employed"),
    ] {
        configure(&project, &format!("{SYNTHETIC}constraints = ['age >= 0', '{constraint}']"));
        project.fails(&["release"], status, &[&format!("`{constraint}`"), phrase]);
        assert!(!project.path("out/releases").exists() && !project.path("private").exists());
    }
}

#[test]
fn missing_values_and_codes_survive_and_uniqueness_is_counted() {
    let keys =
        "method = 'synthetic'\nattributes = ['job', 'size']\nkeys = ['job']\nconstraints = ['size > 0']\nseed = 1\n";
    let project = project(keys);
    let survey = "1,x,4,01,\n1,x,4,02,1\n2,y,10,01,\n2,y,10,01,2\n";
    project.write("survey.csv", format!("cluster,area,weight,job,size\n{survey}"));
    assert!(release(&project).iter().all(|row| ["01", "02"].contains(&&*row["job"])));
    assert_eq!(sorted(&project.rows("private/r/true_records.csv"), &["size"]).concat(), ["", "", "1", "2"]);
    let unique = || project.json("out/releases/r.json")["risk"]["population_unique"].as_f64().unwrap();
    assert_eq!(unique(), (0.25 + 0.25) / 4.0);
    project.write("people.csv", "area,job,count\nx,01,1\nx,02,7\ny,01,20\n");
    configure(&project, &format!("{keys}population = {{ path = 'people.csv' }}"));
    release(&project);
    assert_eq!(unique(), 0.25);
}
