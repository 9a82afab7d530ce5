//! `report.html`.

mod browser;
mod verdict;

use std::fmt::Write;

use serde_json::{Value, json};

use crate::support::{Project, assert_close, number};

const HOSTILE: &str = "<script>document.title='run'</script><!--<img src=x>";
const AREAS: &str = "[areas]\npath = 'areas.geojson'\n";
const TOWERS: &str = "[towers]\npath = 'towers.csv'\n[[tower_table]]\npath = 'by_tower.csv'\n";
const ESTIMATE: &str = "[[estimate]]\nname = 'rate'\ndirect = { path = 'direct.csv' }\n\
                        covariate_table = { path = 'x.csv' }\ncovariates = ['x']\n";
const UPDATE: &str = "[[update]]\nname = 'poverty'\ncensus = { path = 'census.csv' }\ncensus_year = 2010\n\
                      totals = { path = 'totals.csv' }\nmargins = { path = 'margins.csv' }\nreplicates = 20\n";

/// Evenly spread around 0, and unrelated to `area` and to other `step`s.
fn noise(area: usize, step: f64) -> f64 {
    ((area * area) as f64 * step).fract() - 0.5
}

/// Squares of a tenth of a degree in rows of eight, each with a tower. The rate rises with `x`, and so with the
/// area's number; every fifth area has no sample.
fn project(areas: usize, config: &[&str]) -> Project {
    let project = Project::new();
    let mut features = Vec::new();
    let mut tables = ["area,x", "area,estimate,variance", "tower,lon,lat", "tower,texts", "area,region,category,count"]
        .map(|header| format!("{header}\n"));
    let [x, direct, towers, by_tower, census] = &mut tables;
    for area in 0..areas {
        let (west, south, region) =
            ((area % 8) as f64 / 10.0, (area / 8) as f64 / 10.0, ["West", "East"][area % 8 / 4]);
        let ring = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
            .map(|(x, y)| [west + f64::from(x) / 10.0, south + f64::from(y) / 10.0]);
        let name = if area == 0 { HOSTILE.into() } else { format!("Place {area}") };
        let properties = json!({ "area": format!("{area:03}"), "name": name, "region": region });
        features.push(json!({ "type": "Feature", "properties": properties, "geometry": { "type": "Polygon", "coordinates": [ring] } }));
        writeln!(x, "{area},{area}").unwrap();
        writeln!(towers, "{area},{},{}", west + 0.05, south + 0.05).unwrap();
        writeln!(by_tower, "{area},{}", 3 * area).unwrap();
        writeln!(census, "{area},{region},poor,{}\n{area},{region},other,{}", 300 + area, 700 - area).unwrap();
        if area % 5 != 2 {
            writeln!(direct, "{area},{},1", 20.0 + area as f64 + 4.0 * (noise(area, 0.618034) + noise(area, 0.414214)))
                .unwrap();
        }
    }
    for (file, table) in ["x.csv", "direct.csv", "towers.csv", "by_tower.csv", "census.csv"].iter().zip(tables) {
        project.write(file, table);
    }
    project.write("totals.csv", "region,year,population\nWest,2015,30000\nEast,2015,10000\n");
    let margins = "region,year,category,share\nWest,2015,poor,0.2\nWest,2015,other,0.8\nEast,2015,poor,0.4\nEast,2015,other,0.6\n";
    project.write("margins.csv", margins);
    project.write("areas.geojson", json!({ "type": "FeatureCollection", "features": features }).to_string());
    project.write("cellstat.toml", config.concat());
    project
}

/// The page's words, and the data that its scripts draw.
fn report(project: &Project) -> (String, Value) {
    let page = project.read("out/report.html");
    let (words, rest) = page.split_once(r#"<script type="application/json" id="data">"#).unwrap();
    let data = serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap();
    (words.split_whitespace().collect::<Vec<_>>().join(" "), data)
}

#[track_caller]
fn assert_says(words: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(words.contains(phrase), "no {phrase:?} in {}", words.split_once("<body>").unwrap().1);
    }
}

#[test]
fn estimates_line_up_with_respelled_boundaries_and_names_stay_text() {
    let project = project(40, &[AREAS, ESTIMATE]);
    project.succeeds(&["estimate"]);
    let (words, data) = report(&project);
    assert_eq!(data["areas"]["ids"].as_array().unwrap().len(), 40);
    assert_eq!(data["areas"]["names"][0], HOSTILE);
    for row in project.rows("out/estimates/rate.csv") {
        for column in ["estimate", "lower", "upper", "cv", "direct"] {
            let drawn = data["estimates"][0][column][row["area"].parse::<usize>().unwrap()].as_f64();
            assert_eq!(drawn.is_some(), number(&row, column).is_some());
            assert_close(drawn.unwrap_or(1.0) / number(&row, column).unwrap_or(1.0), 1.0, 1e-4);
        }
    }
    let (lowest, highest) = words.split_once("Lowest estimates").unwrap().1.split_once("Highest estimates").unwrap();
    assert!(lowest.contains("&lt;script&gt;") && lowest.contains("Place 2*") && highest.contains("Place 39 "));
    assert!(!words.contains("<script") && !words.contains("<img"));
}

#[test]
fn the_page_opens_with_the_regions_and_says_what_it_rests_on() {
    let job = "[[estimate]]\nname = 'rate'\ndirect = { path = './direct.csv' }\ncovariates = ['texts']\n\
               population = { path = 'people.csv' }\nthreshold = 30\n";
    let heading = "[mapping]\nscheme = 'voronoi'\n[report]\ntitle = 'Rates <2024>'\nsource = 'Source: a test'\n";
    let project = project(40, &[AREAS, TOWERS, job, heading]);
    project.write(
        "people.csv",
        (0..40).fold("area,population\n".to_owned(), |table, area| table + &format!("{area},10\n")),
    );
    project.succeeds(&["run"]);
    let (words, data) = report(&project);
    let opening = words.split_once("Can these figures be trusted?").unwrap().0;
    let nation = number(&project.rows("out/estimates/rate.regions.csv")[0], "estimate").unwrap();
    let first_row = format!("<td>Nation</td> <td>{nation:.1}</td>");
    assert_says(opening, &["<h1>Rates &lt;2024&gt;</h1>", "Source: a test", &first_row, "<td>West</td>", "32 of 40"]);
    assert_says(opening, &["<code>direct.csv</code>", "by the <code>voronoi</code> scheme"]);
    let chances = &data["estimates"][0]["p_above"];
    assert_eq!([&chances[0], &chances[39], &data["estimates"][0]["threshold"]["value"]], [0.0, 1.0, 30.0]);
}

#[test]
fn estimates_need_no_boundaries() {
    let project = project(40, &[ESTIMATE]);
    project.succeeds(&["estimate"]);
    let (words, data) = report(&project);
    assert_says(&words, &["There are no maps", "The survey reached 32 of 40 areas", "Coefficients", "Shapiro-Wilk"]);
    assert!(data["outlines"].is_null() && !words.contains("Data quality"));
}

#[test]
fn each_command_adds_its_part_and_keeps_the_others() {
    let project = project(40, &[AREAS, TOWERS, ESTIMATE, UPDATE]);
    project.succeeds(&["refresh"]);
    let (words, data) = report(&project);
    assert_says(&words, &["There are no estimates yet", "<option>texts</option>", "Data quality"]);
    assert_eq!(data["covariates"][0]["columns"][0]["values"][7], 21);

    project.succeeds(&["estimate"]);
    project.succeeds(&["update"]);
    let (words, data) = report(&project);
    // A fifth of 30,000 and two fifths of 10,000 are poor.
    assert_says(&words, &["<option>texts</option>", "Estimates of rate", "poverty, 2010 to 2015", "<td>25.0%</td>"]);
    let poor =
        data["updates"][0]["series"].as_array().unwrap().iter().find(|series| series["label"] == "poor").unwrap();
    assert_eq!(poor["share"][0][7], 0.307);
}

#[test]
fn a_damaged_result_leaves_a_named_gap_and_does_not_fail_the_refresh() {
    let project = project(16, &[AREAS, TOWERS]);
    project.write("out/estimates/rate.json", "{");
    let run = project.succeeds(&["refresh"]);
    assert!(
        run.stderr.contains("the report leaves out the estimates") && run.stderr.contains("rate.json"),
        "{}",
        run.stderr
    );
    assert_says(&report(&project).0, &["This report leaves out the estimates", "<option>texts</option>"]);
}

#[test]
#[ignore = "takes some seconds"]
fn twenty_thousand_areas_with_a_hundred_covariates_stay_small() {
    let project = project(8, &[AREAS, TOWERS]);
    let square = |area: usize| {
        let corner = |(x, y): (usize, usize)| [(area % 160 + x) as f64 / 200.0, (area / 160 + y) as f64 / 200.0];
        let geometry =
            json!({ "type": "Polygon", "coordinates": [([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)].map(corner))] });
        json!({ "type": "Feature", "properties": { "area": area }, "geometry": geometry })
    };
    project.write(
        "areas.geojson",
        json!({ "type": "FeatureCollection", "features": (0..20_000).map(square).collect::<Value>() }).to_string(),
    );
    let line = |first: String, cell: &dyn Fn(usize) -> String| {
        (0..100).fold(first, |line, column| line + "," + &cell(column)) + "\n"
    };
    let rows: String =
        (0..8).map(|tower| line(tower.to_string(), &|column| (tower * (column + 1)).to_string())).collect();
    project.write("by_tower.csv", line("tower".into(), &|column| format!("c{column}")) + &rows);
    project.succeeds(&["refresh"]);

    assert!(project.read("out/report.html").len() < 3_000_000);
    let (words, data) = report(&project);
    assert_says(&words, &["values here are approximate", "<option>c99</option>"]);
    let column = &data["covariates"][0]["columns"][0];
    let position: std::collections::HashMap<_, _> =
        data["areas"]["ids"].as_array().unwrap().iter().map(|id| id.as_str().unwrap()).zip(0..).collect();
    for row in project.rows("out/area_covariates.csv") {
        let code = column["codes"].as_str().unwrap().as_bytes()[position[row["area"].as_str()]];
        let drawn = column["levels"][usize::from(code - b'?')].as_f64().unwrap();
        assert!((drawn - number(&row, "c0").unwrap()).abs() < 0.07 * 7.0, "{drawn} for {}", row["c0"]);
    }
}
