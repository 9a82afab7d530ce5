//! Surveys and covariate tables with the habits of real ones.

use super::column;
use crate::support::{Project, assert_close};

const NAMES: [&str; 12] = [
    "Thiès",
    "Kédougou",
    "Saint-Louis",
    "Pô",
    "Po",
    "Dakar",
    "Kolda",
    "Louga",
    "Matam",
    "Fatick",
    "Kaolack",
    "Sédhiou",
];
const ZONES: [&str; 3] = ["urban", "rural", "remote"];

fn areas() -> String {
    let row = |(at, name): (usize, &&str)| {
        let (zone, region) = (at % 3, ["Casamance", "Fleuve Sénégal"][at % 2]);
        format!("{name},{region},100,{},{},{},{}\n", at * at % 7, ZONES[zone], u8::from(zone == 1), u8::from(zone == 0))
    };
    "area,region,population,x,zone,rural,urban\n".to_owned() + &NAMES.iter().enumerate().map(row).collect::<String>()
}

/// Two clusters of ten in each area. `write` gets each record's number and its area, cluster, weight and value.
fn survey(write: impl Fn(usize, [String; 4]) -> String) -> String {
    let record = |number: usize| {
        let (cluster, value) = (number / 10, u8::from(number % 10 < 1 + number / 10 * 5 % 8));
        write(number, [NAMES[cluster / 2].into(), cluster.to_string(), (1 + number % 3).to_string(), value.to_string()])
    };
    "area,cluster,weight,value\n".to_owned() + &(0..240).map(record).collect::<String>()
}

fn as_is(_: usize, cells: [String; 4]) -> String {
    cells.join(",") + "\n"
}

fn project(areas: &str, survey: &str, settings: &str) -> Project {
    let project = Project::new();
    project.write("areas.csv", areas);
    project.write("survey.csv", survey);
    let job = "[[estimate]]\nname = 'y'\nsurvey = { path = 'survey.csv' }\ncovariate_table = { path = 'areas.csv' }\n";
    project.write("cellstat.toml", format!("{job}{settings}"));
    project
}

/// Gives the first project's messages.
#[track_caller]
fn assert_same(project: &Project, clean: &Project) -> String {
    let messages = project.succeeds(&["estimate"]).stderr;
    clean.succeeds(&["estimate"]);
    for name in ["direct", "direct_variance", "estimate", "mse"] {
        let [ours, theirs] = [project, clean].map(|it| column(&it.rows("out/estimates/y.csv"), name));
        ours.into_iter().zip(theirs).for_each(|(ours, theirs)| assert_close(ours, theirs, 1e-9));
    }
    messages
}

#[test]
fn names_match_whatever_their_accents_and_case_unless_two_could_be_meant() {
    let settings =
        |region: &str| format!("covariates = ['x']\nbenchmark = {{ by = 'region', target = {{ '{region}' = 0.5 }} }}");
    let clean = project(&areas(), &survey(as_is), &settings("Fleuve Sénégal"));
    let respelled =
        survey(as_is).replace("Thiès", "THIES").replace("Saint-Louis", "saint louis").replace("Pô", "Po\u{302}");
    let respelled = project(&areas(), &respelled.replacen("Kédougou", "KEDOUGOU", 5), &settings("FLEUVE SENEGAL"));
    let messages = assert_same(&respelled, &clean);
    assert!(messages.contains("`KEDOUGOU`, `Kédougou`") && !messages.contains("THIES"), "{messages}");

    let unclear = project(&areas(), &survey(as_is).replace("Pô", "PO"), "covariates = ['x']");
    assert!(unclear.succeeds(&["estimate"]).stderr.contains("which are left out: PO"));
}

#[test]
fn a_text_covariate_is_a_column_for_each_class_but_the_first() {
    let factor = project(&areas().replacen(",remote,", ",Remote,", 1), &survey(as_is), "covariates = ['zone', 'x']");
    assert_same(&factor, &project(&areas(), &survey(as_is), "covariates = ['x', 'rural', 'urban']"));
    let names = &factor.json("out/estimates/y.json")["settings"]["covariates"];
    assert_eq!(*names, serde_json::json!(["x", "zone=rural", "zone=urban"]));

    let more = areas() + "Gorée,Casamance,100,1,island,0,0\nNgor,Casamance,100,1,,0,0\n";
    let unsampled = project(&more, &survey(as_is), "covariates = ['zone']");
    let messages = unsampled.succeeds(&["estimate"]).stderr;
    assert!(messages.contains("`zone` = island, so area Gorée") && messages.contains("`zone` is null in area Ngor"));
    let estimates = column(&unsampled.rows("out/estimates/y.csv"), "estimate");
    assert_eq!(estimates.iter().position(|estimate| estimate.is_nan()), Some(12));

    let coded = areas().replace("Casamance", "4").replace("Fleuve Sénégal", "9");
    let regions = project(&coded, &survey(as_is), "covariates = ['region']");
    regions.succeeds(&["estimate"]);
    assert_eq!(regions.json("out/estimates/y.json")["settings"]["covariates"][0], "region=9");
    project(&areas(), &survey(as_is), "candidates = ['zone', 'x']").succeeds(&["estimate"]);
}

#[test]
fn records_outside_a_subsample_need_no_weight_and_no_cluster() {
    let is_asked = |number: usize| number.is_multiple_of(2) && number / 10 != 3;
    let blanked = |number: usize, cells: [String; 4]| match (is_asked(number), number % 4) {
        (true, _) => as_is(number, cells),
        (false, 1) => format!("{},,,\n", cells[0]),
        (false, _) => format!("{},{},,\n", cells[0], cells[1]),
    };
    let asked = survey(|number, cells| if is_asked(number) { as_is(number, cells) } else { String::new() });
    let subsample = project(&areas(), &survey(blanked), "covariates = ['x']");
    assert_same(&subsample, &project(&areas(), &asked, "covariates = ['x']"));
    let counts = &subsample.json("out/estimates/y.json")["survey"];
    assert_eq!([&counts["records"], &counts["used"], &counts["without_value"]], [240, 115, 125]);

    let unweighted = project(&areas(), &(survey(as_is) + "Dakar,1,,1\n"), "covariates = ['x']");
    unweighted.fails(&["estimate"], 1, &["line 242", "weight is missing"]);
}

#[test]
fn codes_for_no_answer_are_not_averaged_in_without_a_word() {
    let with = |value: &dyn Fn(usize, &str) -> String, settings: &str| {
        let records =
            survey(|number, [area, cluster, weight, answer]| as_is(0, [area, cluster, weight, value(number, &answer)]));
        project(&areas(), &records, &format!("covariates = ['x']\n{settings}"))
    };
    for code in ["8", "9", "88", "98", "999", "-99"] {
        for settings in ["", "transform = 'arcsin'"] {
            let coded = with(&|number, answer| if number % 40 == 7 { code } else { answer }.into(), settings);
            coded.fails(&["estimate"], 1, &["line 9", &format!("is {code} in 6 of 240"), "no answer"]);
        }
    }
    let years = |number: usize, _: &str| (if number % 40 == 7 { 98 } else { number % 17 }).to_string();
    assert!(
        with(&years, "")
            .succeeds(&["estimate"])
            .stderr
            .contains("is 98 in 6 of 240 records, and otherwise from 0 to 16")
    );
    let [children, scale] = [10, 100].map(|top: usize| move |number: usize, _: &str| (number * 7 % top).to_string());
    for quiet in [with(&years, "range = [0, 100]"), with(&children, ""), with(&scale, "")] {
        assert!(!quiet.succeeds(&["estimate"]).stderr.contains("no answer"));
    }
}
