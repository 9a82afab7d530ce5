//! Ratios, totals, the finite population correction and replicate weights, against R's `survey` 4.1.

use super::{column, fixture};
use crate::support::{Project, assert_close, csv_rows};

const REPLICATES: &str = "replicate_weights = { prefix = 'rep', scale = 0.05 }";

fn project() -> Project {
    let project = Project::new();
    project.write("survey.csv", fixture("design"));
    let areas: String = (0..12).map(|area| format!("{}-{},{}\n", 1 + area / 4, 1 + area % 4, 1000 + area)).collect();
    project.write("areas.csv", format!("area,population\n{areas}"));
    project
}

fn configure(project: &Project, columns: &str, settings: &str) {
    let survey = format!("survey = {{ path = 'survey.csv', columns = {{ value = 'spending'{columns} }} }}");
    let start = "[[estimate]]\nname = 'y'\ncovariate_table = { path = 'areas.csv' }\ncovariates = []";
    project.write("cellstat.toml", format!("{start}\n{survey}\n{settings}"));
}

#[test]
fn each_statistic_equals_the_reference_under_each_variance() {
    let (project, expected) = (project(), csv_rows(&fixture("design_expected")));
    for (variance, columns, settings) in [
        ("variance", "", ""),
        ("variance_fpc", ", fpc = 'stratum_clusters'", ""),
        ("variance_replicates", "", REPLICATES),
    ] {
        let [means, ratios] = ["", ", denominator = 'members'"].map(|denominator| {
            configure(&project, &format!("{columns}{denominator}"), settings);
            project.succeeds(&["estimate"]);
            project.rows("out/estimates/y.csv")
        });
        for (suffix, name) in [("", "estimate"), ("_variance", variance)] {
            let (direct, total) = (format!("direct{suffix}"), format!("direct_total{suffix}"));
            let ours = [column(&means, &direct), column(&ratios, &direct), column(&means, &total)].concat();
            ours.into_iter().zip(column(&expected, name)).for_each(|(ours, theirs)| assert_close(ours, theirs, 1e-9));
        }
        assert_close(column(&means, "total")[3], 1003.0 * column(&means, "estimate")[3], 1e-12);
        assert_close(column(&means, "total_mse")[3], 1003.0 * 1003.0 * column(&means, "mse")[3], 1e-12);
        assert!(!ratios[0].contains_key("total"));
    }
}

#[test]
fn faults_are_named() {
    let project = project();
    for (columns, settings, status, phrase) in [
        (", fpc = 'stratum_clusters'", REPLICATES, 2, "not both"),
        (", fpc = { sql = '0.2' }", "", 1, "survey.csv, line 2: `fpc` must be the stratum's number of clusters"),
        (", fpc = { sql = '100 + members' }", "", 1, "earlier in this stratum"),
        (", period = 'members'", "", 2, "go with `model = \"temporal\"`"),
        ("", "replicate_weights = { prefix = 'rep' }", 2, "scale"),
        ("", "replicate_weights = { prefix = 'rep', scale = [1, 2] }", 2, "each of the 20 replicates"),
        ("", "replicate_weights = { prefix = 'w', scale = 1 }", 1, "needs one column `w1`"),
        (", weight = { sql = 'weight * 100' }", REPLICATES, 1, "must be full weights"),
    ] {
        configure(&project, columns, settings);
        project.fails(&["estimate"], status, &[phrase]);
    }
}

#[test]
fn records_move_to_merged_areas_but_are_never_split() {
    let project = project();
    let walk: String = (0..12).map(|area| format!("{0}-{1},m{0}{2}\n", 1 + area / 4, 1 + area % 4, area % 2)).collect();
    project.write("walk.csv", format!("from,to\n{walk}"));
    project.write("merged.csv", "area\nm10\nm11\nm20\nm21\nm30\nm31\n");
    let job = "[[estimate]]\nname = 'y'\ncovariate_table = { path = 'merged.csv' }\ncovariates = []\n\
               population = { path = 'areas.csv', crosswalk = { path = 'walk.csv' } }\n\
               survey = { path = 'survey.csv', columns = { value = 'spending' }, crosswalk = { path = 'walk.csv' } }";
    project.write("cellstat.toml", job);
    project.succeeds(&["estimate"]);
    let (rows, totals) =
        (project.rows("out/estimates/y.csv"), column(&csv_rows(&fixture("design_expected"))[24..], "estimate"));
    assert_close(column(&rows, "direct_total")[0], totals[0] + totals[2], 1e-9);
    assert_close(column(&rows, "total")[0], 2002.0 * column(&rows, "estimate")[0], 1e-12);
    project.write("walk.csv", format!("from,to,population\n{}1-3,m11,5\n", walk.replace('\n', ",5\n")));
    project.fails(&["estimate"], 1, &["survey.csv, line 2", "splits area 1-3"]);
}
