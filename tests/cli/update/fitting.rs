use std::fmt::Write;
use std::process::Command;

use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::*;
use crate::support::{assert_close, csv_rows, finish};

#[test]
fn dynamic_shares_give_the_table_worked_out_by_hand() {
    let project = project(&format!("{DYNAMIC}census_year = 2010"));
    let (then, now): (Vec<Row>, Vec<Row>) = update(&project).into_iter().partition(|row| row["year"] == "2010");
    assert_all_close(&column(&now, "count"), &[400.0, 200.0, 200.0, 400.0, 60.0, 240.0, 120.0, 480.0]);
    assert_eq!((&*now[0]["area"], &*now[0]["category"], &*now[0]["region"]), ("01", "poor", "North"));
    assert_close(column(&now, "share")[0], 2.0 / 3.0, 1e-12);
    assert_close(column(&now, "cv")[0], column(&now, "mse")[0].sqrt() * 1.5, 1e-12);
    assert_close(column(&now, "count_cv")[0], column(&now, "count_mse")[0].sqrt() / 400.0, 1e-12);
    assert_eq!(column(&then, "count"), column(&csv_rows(CENSUS), "count"));
    assert_eq!(number(&then[0], "mse"), None);
    let summary = project.json("out/updates/u.json");
    assert_eq!(summary["held_fixed"], json!(["totals", "margins", "auxiliary"]));
    assert!(summary["warnings"][0].as_str().unwrap().contains("leaves out the sampling error"));
}

#[test]
fn fixed_shares_are_the_censuss_and_hybrid_ones_move_only_in_the_most_changed_region() {
    let north = [1200.0 * 5.0 / 11.0, 1200.0 * 6.0 / 11.0];
    let project = project(&format!("{DYNAMIC}shares = 'fixed'"));
    assert_all_close(&area_totals(&update(&project)), &[north, [600.0, 300.0]].concat());
    // Only South needs auxiliary population.
    project.write("auxiliary.csv", "area,year,population\n03,2020,1\n04,2020,2\n");
    configure(&project, &format!("{DYNAMIC}shares = 'hybrid'"));
    assert_all_close(&area_totals(&update(&project)), &[north, [300.0, 600.0]].concat());
    assert_eq!(project.json("out/updates/u.json")["dynamic_regions"], json!({"2020": ["South"]}));
}

#[test]
fn percentages_threads_and_further_years_change_no_result() {
    let project = project(BY_TABLE);
    let before = update(&project);
    let later = MARGINS.split_once('\n').unwrap().1.replace("2020", "2015");
    project.write("margins.csv", MARGINS.replace("0.5", "50").replace("0.2", "20").replace("0.8", "80") + &later);
    project.write("totals.csv", format!("{TOTALS}North,2015,1\nSouth,2015,1\nSouth,2030,1\n"));
    assert!(project.succeeds(&["update", "u", "--threads", "1"]).stderr.contains("nothing for 2030"));
    let rows = project.rows("out/updates/u.csv");
    assert_eq!(rows.len(), 16);
    let after: Vec<Row> = rows.into_iter().filter(|row| row["year"] == "2020").collect();
    for name in ["count", "mse"] {
        assert_all_close(&column(&after, name), &column(&before, name));
    }
}

#[test]
fn subgroups_have_their_own_margins_and_their_own_or_derived_totals() {
    let project = project(DYNAMIC);
    let census = ["01,N,f,a,10", "01,N,f,b,10", "01,N,m,a,30", "01,N,m,b,30", "02,N,f,a,30", "02,N,f,b,30"];
    project.write("census.csv", format!("area,region,group,category,count\n{}\n", census.join("\n")));
    let margins = "region,year,group,category,share\nN,2020,f,a,.2\nN,2020,f,b,.8\nN,2020,m,a,.6\nN,2020,m,b,.4\n";
    project.write("margins.csv", margins);
    project.write("totals.csv", "region,year,population\nN,2020,400\n");
    let rows = update(&project);
    assert_all_close(&column(&rows, "count"), &[10.0, 40.0, 90.0, 60.0, 40.0, 160.0, 0.0, 0.0]);
    assert_eq!((&*rows[7]["group"], number(&rows[7], "share")), ("m", None));
    project.write("totals.csv", "region,year,group,population\nN,2020,f,500\nN,2020,m,100\n");
    assert_all_close(&area_totals(&update(&project)), &[100.0, 100.0, 400.0, 0.0]);
}

#[test]
#[ignore = "needs Python with ipfn"]
fn tables_equal_those_of_ipfn() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let project = project(DYNAMIC);
    let [mut census, mut totals, mut margins, mut auxiliary] =
        [CENSUS, TOTALS, MARGINS, AUXILIARY].map(|text| text.lines().next().unwrap().to_owned() + "\n");
    for (area, category) in itertools::iproduct!(0..90, 0..4) {
        let count = if category == area % 9 { 0 } else { rng.random_range(1..5_000) };
        writeln!(census, "a{area},r{},c{category},{count}", area % 5).unwrap();
    }
    for year in 2018..2021 {
        (0..90).for_each(|area| writeln!(auxiliary, "a{area},{year},{}", rng.random_range(100..900)).unwrap());
        for region in 0..5 {
            writeln!(totals, "r{region},{year},{}", rng.random_range(100_000..400_000)).unwrap();
            let parts = [(); 4].map(|()| rng.random_range(1.0..3.0));
            for (category, part) in parts.iter().enumerate() {
                writeln!(margins, "r{region},{year},c{category},{}", part / parts.iter().sum::<f64>()).unwrap();
            }
        }
    }
    for (name, text) in [("census", census), ("totals", totals), ("margins", margins), ("auxiliary", auxiliary)] {
        project.write(&format!("{name}.csv"), text);
    }
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/updating_ipfn.py");
    let peer = finish(Command::new("python3").arg(script).current_dir(project.path("")));
    assert_eq!(peer.status, Some(0), "{}", peer.stderr);
    let counts = |mut rows: Vec<Row>| {
        rows.sort_by_key(|row| ["area", "year", "category"].map(|key| row[key].clone()));
        column(&rows, "count")
    };
    let (ours, theirs) = (counts(update(&project)), counts(project.rows("ipfn.csv")));
    println!("largest difference {:e}", ours.iter().zip(&theirs).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max));
    assert_all_close(&ours, &theirs);
}

#[test]
fn a_hybrid_update_leaves_regions_that_have_not_changed_as_in_the_census() {
    // In the census year, a total that differs a little is no change either.
    for (year, north) in [(2020, 1100), (2010, 1111)] {
        let project = project(&format!("{DYNAMIC}shares = 'hybrid'\ncensus_year = 2010"));
        project.write("totals.csv", format!("region,year,population\nNORTH,{year},{north}\nSouth,{year},600\n"));
        project.write("margins.csv", super::MARGINS.replace("2020", &year.to_string()));
        project.write("auxiliary.csv", super::AUXILIARY.replace("2020", &year.to_string()));
        let growth = f64::from(north) / 1100.0;
        let rows: Vec<_> = update(&project).into_iter().filter(|row| row["year"] == year.to_string()).collect();
        assert_all_close(&area_totals(&rows), &[500.0 * growth, 600.0 * growth, 400.0, 200.0]);
    }
}
