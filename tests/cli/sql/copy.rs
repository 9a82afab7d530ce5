//! `COPY … TO`.

use super::csv;
use crate::cluster::lake::{files_under, query, site};
use crate::cluster::servers::{failed, succeeded};
use crate::support::Project;

#[test]
fn a_query_that_fails_late_replaces_no_file() {
    let project = Project::new();
    // Long enough that the writers have begun to upload.
    let failing =
        "SELECT repeat('x', 500) || value AS text, 1 / (value - 40000) AS n, value % 2 AS k FROM range(50000)";
    let files = ["r.csv", "r.json", "r.parquet", "r.arrow"];
    files.iter().for_each(|file| project.write(file, "earlier"));
    let others = ["'r.csv' OPTIONS (delimiter ';')", "'folder/' STORED AS CSV PARTITIONED BY (k)"];
    for target in files.map(|file| format!("'{file}'")).iter().map(String::as_str).chain(others) {
        project.fails(
            &["sql", "--threads", "1", "-c", &format!("COPY ({failing}) TO {target}")],
            1,
            &["ivide by zero"],
        );
    }
    assert!(files.iter().all(|file| project.read(file) == "earlier"));
    assert_eq!(files_under(&project.path("")).len(), files.len(), "{:?}", files_under(&project.path("")));
}

#[test]
fn csv_holds_no_formula_and_other_formats_keep_their_text() {
    let project = Project::new();
    let rows =
        "SELECT column1 AS \"=name\", arrow_cast(column1, 'Dictionary(Int32, Utf8)') AS coded, -2 AS n, '-x' AS k
        FROM (VALUES ('=1+1'), ('-1.5'), (NULL))";
    let script = format!(
        "COPY ({rows}) TO 'r.csv'; COPY ({rows}) TO 'r.parquet'; COPY ({rows}) TO 'parts/' STORED AS CSV PARTITIONED BY (k)"
    );
    assert_eq!(csv(&project, &script), "count\n3\n".repeat(3));
    assert_eq!(project.read("r.csv"), "'=name,coded,n,k\n'=1+1,'=1+1,-2,'-x\n-1.5,-1.5,-2,'-x\n,,-2,'-x\n");
    assert_eq!(project.read("r.csv"), csv(&project, rows));
    assert_eq!(csv(&project, "SELECT count(*) AS n FROM 'r.parquet' WHERE \"=name\" = '=1+1'"), "n\n1\n");
    let [part] = &files_under(&project.path("parts/k=-x"))[..] else { panic!() };
    assert!(std::fs::read_to_string(part).unwrap().starts_with("'=name,coded,n\n'=1+1,"));
}

#[test]
fn a_cluster_copies_as_one_process_does() {
    let site = site(2, 20);
    let cluster = site.cluster(2, &[]);
    let copy = |columns: &str| format!("COPY (SELECT {columns} FROM traffic ORDER BY 1 DESC) TO 'r.csv'");
    let good = copy("'=' || duration AS d");
    succeeded(site.run(&query(&good)));
    let expected = site.project.read("r.csv");
    site.project.write("r.csv", "earlier");
    failed(&site.run(&cluster.args(&query(&copy("1 / (events - 3)")))), 1, "ivide by zero");
    assert_eq!(site.project.read("r.csv"), "earlier");
    succeeded(site.run(&cluster.args(&query(&good))));
    assert_eq!(site.project.read("r.csv"), expected);
}
