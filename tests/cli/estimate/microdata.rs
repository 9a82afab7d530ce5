use std::fmt::Write;

use serde_json::json;

use super::{assert_sound_shares, column, shares, weighted_mean};
use crate::support::{Project, Row, assert_close, csv_rows, number};

/// Thirty clusters of 12 in areas 1 to 24, so that the first six areas have two. Cluster 30 is alone in its stratum.
fn survey() -> String {
    let mut text = String::from("cluster,stratum,area,weight,sex,literate,income\n");
    for (cluster, person) in itertools::iproduct!(1..=30, 0..12) {
        let (area, stratum) = ((cluster - 1) % 24 + 1, if cluster == 30 { 9 } else { cluster % 2 });
        let (literate, sex) =
            (u8::from(person < 1 + area / 4 + cluster * 7 % 5 + cluster / 25 * 4), ["f", "m"][person % 2]);
        let income = 40 + 5 * area + (person * 37 + cluster * 11) % 90;
        writeln!(text, "{cluster},{stratum},{area},{},{sex},{literate},{income}", 50 + (cluster + person) % 7 * 10)
            .unwrap();
    }
    text
}

fn job(name: &str, value: &str, settings: &str) -> String {
    format!(
        "[[estimate]]\nname = '{name}'\nsurvey = {{ path = 'survey.csv', columns = {{ value = {value} }} }}\n\
         covariate_table = {{ path = 'areas.csv' }}\ncovariates = ['x']\n{settings}\n"
    )
}

fn project(settings: &str) -> Project {
    let project = Project::new();
    project.write("areas.csv", shares());
    project.write("survey.csv", survey());
    project.write("cellstat.toml", job("y", "'literate'", settings));
    project
}

fn survey_mean(value: impl Fn(&Row) -> Option<f64>) -> f64 {
    let records = csv_rows(&survey());
    weighted_mean(
        &records.iter().map(|row| value(row).unwrap_or(f64::NAN)).collect::<Vec<_>>(),
        &column(&records, "weight"),
    )
}

/// (Σw)² over (1 − ρ)Σw² + ρΣW², where W is a cluster's weight.
fn effective_size(area: usize, rho: f64) -> f64 {
    let records: Vec<Row> = csv_rows(&survey()).into_iter().filter(|row| row["area"] == area.to_string()).collect();
    let weights = column(&records, "weight");
    let clusters: f64 = weights.chunks(12).map(|cluster| cluster.iter().sum::<f64>().powi(2)).sum();
    weights.iter().sum::<f64>().powi(2) / ((1.0 - rho) * weights.iter().map(|w| w * w).sum::<f64>() + rho * clusters)
}

#[test]
fn one_cluster_in_every_area_is_named_until_the_correlation_is_given() {
    let project = project("transform = 'arcsin'");
    project.write("survey.csv", survey().lines().take(1 + 24 * 12).collect::<Vec<_>>().join("\n"));
    let widths = || {
        let rows = project.rows("out/estimates/y.csv");
        column(&rows, "upper").iter().zip(column(&rows, "lower")).map(|(upper, lower)| upper - lower).sum::<f64>()
    };
    let warnings = project.succeeds(&["estimate"]).stderr;
    assert!(warnings.contains("have one cluster") && warnings.contains("`cluster_correlation`"), "{warnings}");
    assert!(project.read("out/report.html").contains("allow for the worst case and are wide"));
    let unknown = widths();

    project.write("cellstat.toml", job("y", "'literate'", "transform = 'arcsin'\ncluster_correlation = 0"));
    assert!(!project.succeeds(&["estimate"]).stderr.contains("have one cluster"));
    assert!(widths() < unknown);
    project.write("cellstat.toml", job("y", "'literate'", "transform = 'arcsin'\ncluster_correlation = 0.1"));
    project.succeeds(&["estimate"]);
    assert_close(column(&project.rows("out/estimates/y.csv"), "effective_n")[10], effective_size(11, 0.1), 1e-9);
}

#[test]
fn one_cluster_areas_borrow_the_correlation_of_the_others() {
    let project = project("transform = 'arcsin'");
    assert!(project.succeeds(&["estimate"]).stderr.contains("only one cluster in stratum 9"));
    let (rows, summary) = (project.rows("out/estimates/y.csv"), project.json("out/estimates/y.json"));
    assert_sound_shares(&rows);
    let (size, variance) = (column(&rows, "effective_n"), column(&rows, "direct_variance"));
    assert!(variance[0] > 0.0 && variance[10] == 0.0 && column(&rows, "gamma")[10] < 0.9);
    let rho = summary["survey"]["cluster_correlation"]["value"].as_f64().unwrap();
    assert!(rho > 0.0);
    [0, 10].into_iter().for_each(|area| assert_close(size[area], effective_size(area + 1, rho), 1e-9));
    let regions = project.rows("out/estimates/y.regions.csv");
    let in_north = |row: &Row| number(row, "area").unwrap() % 2.0 == 0.0;
    assert_close(column(&regions, "direct")[0], survey_mean(|row| number(row, "literate")), 1e-12);
    assert_close(
        column(&regions, "direct")[1],
        survey_mean(|row| number(row, "literate").filter(|_| in_north(row))),
        1e-12,
    );
    assert_eq!((&summary["survey"]["used"], &summary["survey"]["one_cluster_areas"]), (&json!(360), &json!(18)));

    project.write("cellstat.toml", job("y", "'literate'", "lonely_stratum = 'fail'"));
    project.fails(&["estimate"], 1, &["stratum 9", "lonely_stratum"]);
    project.write("cellstat.toml", job("y", "'income'", "transform = 'arcsin'"));
    project.fails(&["estimate"], 1, &["survey.csv, line 2", "0 to 1"]);
}

#[test]
fn subgroups_get_results_of_their_own_until_they_are_gone() {
    let project =
        project("by = 'sex'\nbenchmark = { method = 'shift', replicates = 5 }\npopulation = { path = 'people.csv' }");
    project.write(
        "people.csv",
        (1..=30).fold("area,sex,population\n".to_owned(), |text, a| text + &format!("{a},f,{a}\n{a},m,7\n")),
    );
    project.succeeds(&["estimate"]);
    let women: Vec<f64> = (1..=30).map(f64::from).collect();
    let everyone = women.iter().map(|count| count + 7.0).collect();
    for (name, sexes, people) in [("y_f", "f", women), ("y_m", "m", vec![7.0; 30]), ("y", "fm", everyone)] {
        let rows = project.rows(&format!("out/estimates/{name}.csv"));
        let value = |row: &Row| number(row, "literate").filter(|_| sexes.contains(&row["sex"]));
        assert_close(column(&rows, "direct")[2], survey_mean(|row| value(row).filter(|_| row["area"] == "3")), 1e-12);
        assert_close(weighted_mean(&column(&rows, "benchmarked"), &people), survey_mean(value), 1e-12);
    }
    assert_eq!(project.json("out/estimates/y_f.json")["subgroup"], json!({"column": "sex", "value": "f"}));

    project.write("cellstat.toml", job("y", "'literate'", ""));
    project.succeeds(&["estimate"]);
    assert!(project.path("out/estimates/y.csv").exists() && !project.path("out/estimates/y_f.csv").exists());
    assert!(!project.path("out/estimates/y_f.regions.csv").exists());
}

#[test]
fn the_documented_indicators_are_weighted_means() {
    let project = project("");
    let jobs = [
        job("fgt0", "{ sql = 'income < 100' }", "transform = 'arcsin'"),
        job("fgt1", "{ sql = 'CASE WHEN income >= 100 THEN 0 ELSE 1 - income / 100.0 END' }", "range = [0, 1]"),
        job(
            "fgt2",
            "{ sql = 'CASE WHEN income >= 100 THEN 0 ELSE power(1 - income / 100.0, 2) END' }",
            "range = [0, 1]",
        ),
        job("mean", "'income'", "transform = 'log'"),
        job("women", "{ sql = \"CASE sex WHEN 'f' THEN literate END\" }", ""),
    ];
    project.write("cellstat.toml", jobs.concat());
    project.succeeds(&["estimate"]);
    let direct = |name: &str| column(&project.rows(&format!("out/estimates/{name}.csv")), "direct")[1];
    let income = |row: &Row| number(row, "income").filter(|_| row["area"] == "2");
    for alpha in 0..3 {
        let gap = |income: f64| if income < 100.0 { (1.0 - income / 100.0).powi(alpha) } else { 0.0 };
        assert_close(direct(&format!("fgt{alpha}")), survey_mean(|row| income(row).map(gap)), 1e-12);
    }
    assert_close(direct("mean"), survey_mean(income), 1e-12);
    assert_eq!(project.json("out/estimates/women.json")["survey"]["without_value"], 180);
}

#[test]
fn the_second_unemployment_rate_counts_the_employed_where_they_work() {
    let project = project("");
    let people = "area,work_area,status\n1,,unemployed\n1,2,employed\n1,1,employed\n1,,inactive\n\
                  2,,unemployed\n2,2,employed\n3,,unemployed\n3,3,employed\n3,2,employed\n3,2,employed\n";
    project.write("survey.csv", people);
    let rate = "{ sql = \"CASE status WHEN 'unemployed' THEN 1 WHEN 'employed' THEN 0 END\" }";
    let at_work = format!("{rate}, area = {{ sql = \"CASE status WHEN 'employed' THEN work_area ELSE area END\" }}");
    project.write("cellstat.toml", job("home", rate, "") + &job("work", &at_work, ""));
    project.succeeds(&["estimate"]);
    for (name, rates) in [("home", [1.0 / 3.0, 0.5, 0.25]), ("work", [0.5, 0.2, 0.5])] {
        let direct = column(&project.rows(&format!("out/estimates/{name}.csv")), "direct");
        rates.iter().zip(direct).for_each(|(&rate, direct)| assert_close(direct, rate, 1e-12));
    }
}

#[test]
fn a_survey_covariate_takes_its_regional_value_out_of_sample() {
    let project = project("");
    project.write(
        "cellstat.toml",
        job("y", "'literate'", "survey_covariates = ['income']\nreplicates = 20").replace("['x']", "[]"),
    );
    project.succeeds(&["estimate"]);
    let beta = &project.json("out/estimates/y.json")["coefficients"];
    let [intercept, slope] = [0, 1].map(|k| beta[k]["estimate"].as_f64().unwrap());
    let north = survey_mean(|row| number(row, "income").filter(|_| number(row, "area").unwrap() % 2.0 == 0.0));
    assert!(slope > 0.0);
    assert_close(column(&project.rows("out/estimates/y.csv"), "estimate")[29], intercept + slope * north, 1e-10);
}

#[test]
fn clusters_are_placed_by_their_coordinates() {
    let square = |area: i32| {
        let ring = [[area, 0], [area + 1, 0], [area + 1, 1], [area, 1], [area, 0]];
        json!({"type": "Feature", "properties": {"area": area}, "geometry": {"type": "Polygon", "coordinates": [ring]}})
    };
    let project = project("");
    project.write(
        "areas.geojson",
        json!({"type": "FeatureCollection", "features": Vec::from_iter((1..=30).map(square))}).to_string(),
    );
    project.write("survey.csv", survey().replacen("area", "hidden", 1));
    let places = (3..30).map(|cluster| format!("{cluster},{}.5,0.5\n", (cluster - 1) % 24 + 1));
    project.write("gps.csv", "cluster,lon,lat\n1,0,0\n2,50,50\n".to_owned() + &places.collect::<String>());
    let settings = job("y", "'literate'", "clusters = { path = 'gps.csv' }\nmodel = 'spatial'");
    project.write("cellstat.toml", &settings);
    project.fails(&["estimate"], 2, &["[areas]"]);

    project.write("cellstat.toml", format!("[areas]\npath = 'areas.geojson'\n{settings}"));
    let warnings = project.succeeds(&["estimate"]).stderr;
    for phrase in ["(or 0, 0) for cluster 1;", "outside all areas for cluster 2;", "lacks cluster 30;"] {
        assert!(warnings.contains(phrase), "{warnings}");
    }
    let (rows, summary) = (project.rows("out/estimates/y.csv"), project.json("out/estimates/y.json"));
    assert_close(
        column(&rows, "direct")[2],
        survey_mean(|row| number(row, "literate").filter(|_| row["area"] == "3")),
        1e-12,
    );
    assert_eq!((&summary["survey"]["used"], &summary["survey"]["without_area"]), (&json!(324), &json!(36)));
    let mapped = &project.json("out/estimates/y.geojson")["features"][29];
    assert_eq!(mapped["properties"]["estimate"].as_f64(), number(&rows[29], "estimate"));
    assert!(mapped["geometry"].is_object(), "{mapped}");
    assert!(summary["rho"].is_f64() && summary["diagnostics"]["moran"]["p_value"].is_f64());
}

#[test]
fn a_misspelt_stratum_is_named_and_numbering_by_stratum_is_not() {
    let project = project("");
    project.write("survey.csv", survey().replacen("\n3,1,", "\n3,l,", 1));
    assert!(project.succeeds(&["estimate"]).stderr.contains("cluster 3 is in several strata, such as `l`, `1`"));
    let renumber = |line: &str| match line.split_once(',').map(|(cluster, rest)| (cluster.parse::<u32>(), rest)) {
        Some((Ok(cluster), rest)) => format!("{},{rest}\n", cluster / 2),
        _ => format!("{line}\n"),
    };
    project.write("survey.csv", survey().lines().map(renumber).collect::<String>());
    assert!(!project.succeeds(&["estimate"]).stderr.contains("several strata"));
}
