//! The report in headless Chromium.

use std::process::Command;

use serde_json::{Value, json};

use super::{AREAS, ESTIMATE, HOSTILE, TOWERS, UPDATE, project};
use crate::series;
use crate::subscribers::{EVENTS, country};
use crate::support::{Project, finish, reference};

/// What `probe.js` saw, and the console's lines. The page's policy blocks every request and says so there.
fn open(project: &Project, extra: &str) -> (Value, Vec<String>) {
    let probe = format!("{extra}<script>{}</script></body>", include_str!("probe.js"));
    project.write("probed.html", project.read("out/report.html").replace("</body>", &probe));
    let mut chromium = Command::new("chromium");
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    chromium.args(["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]);
    chromium.args(["--enable-logging=stderr", "--window-size=500,900", "--virtual-time-budget=5000", "--dump-dom"]);
    // SAFETY: `geteuid` has no preconditions.
    if unsafe { libc::geteuid() } == 0 {
        chromium.arg("--no-sandbox");
    }
    chromium.arg(format!("--user-data-dir={}", project.path("profile").display()));
    let run = finish(chromium.arg(project.path("probed.html")));
    let console = run.stderr.lines().filter(|line| line.contains(":CONSOLE")).map(str::to_owned).collect();
    let seen = run.stdout.split_once(">SEEN ").unwrap_or_else(|| panic!("the probe did not finish: {}", run.stderr)).1;
    let seen = url::form_urlencoded::parse(seen.split_once(' ').unwrap().0.as_bytes()).next().unwrap().0;
    (serde_json::from_str(&seen).unwrap(), console)
}

#[track_caller]
fn open_cleanly(project: &Project) -> Value {
    let (seen, console) = open(project, "");
    assert_eq!(console, [""; 0]);
    let faults = [&seen["requests"], &seen["images"], &seen["undrawable"], &seen["overflows"]];
    assert_eq!(json!(faults), json!([[], 0, 0, false]));
    seen
}

#[test]
#[ignore = "needs chromium"]
fn draws_everything_offline_without_errors_and_a_script_name_stays_text() {
    let project = project(40, &[AREAS, TOWERS, ESTIMATE, UPDATE]);
    project.succeeds(&["run"]);
    project.succeeds(&["update"]);
    let seen = open_cleanly(&project);
    assert_eq!(seen["title"], "Local estimates");
    assert_eq!(seen["southWest"][0], format!("{HOSTILE}, West"));
    assert_eq!(seen["northEast"][0], "Place 39, East");
    let last = project.rows("out/estimates/rate.csv").into_iter().find(|row| row["area"] == "39").unwrap();
    let model = format!("Model: {:.1},", last["estimate"].parse::<f64>().unwrap());
    assert!(seen["northEast"][1].as_str().unwrap().starts_with(&model), "{seen}");
    assert_eq!(seen["found"], json!(["Place 17"]));
    let captions = seen["captions"].to_string();
    for caption in [
        "Direct estimate of rate",
        "Model estimate of rate",
        "CV of the model",
        "Chance of being above",
        "95% intervals",
        "against direct",
        "Residuals: Q-Q",
        ", 2015",
        "Change, 2010 to 2015",
        " in Place 17",
        "Areas by texts",
    ] {
        assert!(captions.contains(caption), "no {caption:?} in {captions}");
    }

    let (_, console) = open(&project, "<script>missing()</script><img src='absent.png'>");
    assert_eq!(console.len(), 2, "an error and a request must both show: {console:?}");
}

#[test]
#[ignore = "needs chromium"]
fn draws_charts_without_boundaries() {
    let project = project(40, &[ESTIMATE, UPDATE]);
    project.succeeds(&["estimate"]);
    project.succeeds(&["update"]);
    let page = project.read("out/report.html");
    assert!(page.contains("There are no maps"));
    assert_eq!(open_cleanly(&project)["captions"].as_array().unwrap().len(), 5);
}

#[test]
#[ignore = "needs chromium and the reference data"]
fn the_real_communes_stay_under_five_megabytes() {
    let project = Project::new();
    let [communes, towers, table] =
        ["communes.shp", "towers.csv", "published_tower_covariates.csv"].map(|file| reference("senegal").join(file));
    let config = format!(
        "[areas]\npath = {communes:?}\ncolumns = {{ area = 'OBJECTID_1', name = 'CRCA', region = 'REG' }}\n\
         [towers]\npath = {towers:?}\ncolumns = {{ tower = 'site_id' }}\n[[tower_table]]\npath = {table:?}\n\
         [[estimate]]\nname = 'rate'\ndirect = {{ path = 'direct.csv' }}\ncovariates = ['calls_entropy']\n"
    );
    project.write("cellstat.toml", config);
    let direct: String =
        (1..400).step_by(2).map(|area| format!("{area},{},0.01\n", 0.5 + super::noise(area, 0.618034))).collect();
    project.write("direct.csv", format!("area,estimate,variance\n{direct}"));
    project.succeeds(&["run"]);
    assert!(project.read("out/report.html").len() < 5_000_000);
    let seen = open_cleanly(&project);
    assert!(seen["centre"][1].as_str().unwrap().starts_with("Model: "), "{seen}");
}

#[test]
#[ignore = "needs chromium"]
fn draws_a_series_with_gaps_for_every_area_and_date() {
    let keys = "[privacy]\nmin_subscribers = 4\n[series]\nbaseline = { from = 2013-01-01, to = 2013-01-31 }";
    let (project, events) = (country(&format!("{EVENTS}{keys}")), series::model::random_events(40, 70, 7));
    series::write_days(&project, "before", &events, 0..=40);
    series::write_days(&project, "after", &events, 44..=69);
    project.succeeds(&["refresh"]);
    let captions = open_cleanly(&project)["captions"].to_string();
    assert!(captions.contains("Subscribers present in west") && captions.contains("who live in west"), "{captions}");
}

#[test]
#[ignore = "needs chromium"]
fn draws_the_periods_and_leaves_out_the_direct_estimates_of_one_without_a_survey() {
    let source = "{ path = 'rounds.csv', columns = { area = { sql = 'CAST(substr(code, 2) AS INT) - 1' } } }";
    let job = format!("[[estimate]]\nname = 'y'\nmodel = 'temporal'\ndirect = {source}\ncovariate_table = {source}\n");
    let project = project(40, &[AREAS, &job]);
    project.write("rounds.csv", crate::support::fixture("rounds").replacen("area", "code", 1));
    project.succeeds(&["estimate"]);
    let captions = open_cleanly(&project)["captions"].to_string();
    assert!(captions.contains("areas over time") && captions.contains("Lowest and highest fifth"), "{captions}");
    assert!(!captions.contains("irect estimate"), "{captions}");
}
