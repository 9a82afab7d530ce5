//! `cellstat sql` and `cellstat completions`.

mod copy;
mod terminal;

use std::io::{Read, Write};
use std::process::Stdio;
use std::sync::Arc;

use datafusion::arrow::array::{Int32Array, TimestampSecondArray};

use crate::support::Project;

#[track_caller]
pub fn csv(project: &Project, sql: &str) -> String {
    project.succeeds(&["sql", "--format", "csv", "-c", sql]).stdout
}

fn with_lake() -> Project {
    let project = Project::new();
    for (day, events) in [(1, 5), (2, 7)] {
        let number = |value| Arc::new(Int32Array::from(vec![value])) as _;
        let time = Arc::new(TimestampSecondArray::from(vec![1_356_998_400 + (day - 1) * 86_400 + 8 * 3600]));
        let columns = vec![("DH", time as _), ("TO", number(1)), ("TI", number(2)), ("E", number(events))];
        project.write_parquet(&format!("lake/date=2013-01-0{day}/part-0"), columns);
    }
    project.write("lake/_SUCCESS", "");
    project.write(
        "cellstat.toml",
        r#"calendar = { work = "08:00-09:00" }
        traffic = [{ path = "lake", kind = "sms", columns = { time = "DH", from = "TO", to = "TI", events = "E" } }]"#,
    );
    project
}

#[test]
fn results_come_in_each_format_without_a_configuration() {
    let project = Project::new();
    let print = |format, sql| project.succeeds(&["sql", "--format", format, "-c", sql]).stdout;
    let query = "SELECT entropy(k) AS bits, NULL AS gap, 'a;b' AS text FROM (VALUES (1), (2)) t(k)";
    assert_eq!(print("csv", query), "bits,gap,text\n1.0,,a;b\n");
    assert_eq!(print("json", query), "[{\"bits\":1.0,\"gap\":null,\"text\":\"a;b\"}]\n");
    assert!(print("table", query).contains("| 1.0  |     | a;b  |"));
    let nothing = "SELECT 1 AS one WHERE false";
    assert_eq!([print("csv", nothing), print("json", nothing)], ["one\n", "[]\n"]);
}

#[test]
fn long_results_are_streamed_whole_or_refused() {
    let project = Project::new();
    let query = "SELECT value FROM range(20000)";
    project.succeeds(&["sql", "-c", query, "--output", "new/r.json"]);
    assert_eq!(project.json("new/r.json").as_array().unwrap().len(), 20_000);
    project.succeeds(&["sql", "-c", query, "--output", "r.parquet"]);
    project.succeeds(&["sql", "-c", query, "--output", "r.csv"]);
    let sums = csv(&project, "SELECT sum(value) AS s FROM 'r.parquet'; SELECT sum(value) AS s FROM 'r.csv'");
    assert_eq!(sums, "s\n199990000\n".repeat(2));
    project.succeeds(&["sql", "-c", "SELECT * FROM range(1100000)", "--output", "groups.parquet"]);
    assert_eq!(csv(&project, "SELECT sum(value) AS s FROM 'groups.parquet'"), "s\n604999450000\n");
    project.fails(&["sql", "-c", "SELECT * FROM range(100001)"], 2, &["--format csv"]);
}

#[test]
fn a_query_that_fails_leaves_the_earlier_output() {
    let project = Project::new();
    project.write("r.csv", "earlier");
    let query = "SELECT 1 / (value - 19999) FROM range(20000)";
    project.fails(&["sql", "-c", query, "--output", "r.csv"], 1, &["ivide by zero"]);
    assert_eq!(project.read("r.csv"), "earlier");
    assert_eq!(std::fs::read_dir(project.path("")).unwrap().count(), 1);
}

#[test]
fn scripts_come_from_files_and_pipes_and_stop_at_a_fault() {
    let project = Project::new();
    let script = "\u{FEFF}-- a comment; with a semicolon\r\nCREATE VIEW traffic AS SELECT ';' AS x;;\r\nSELECT * FROM traffic; /* ; */";
    project.write("q.sql", script);
    assert_eq!(project.succeeds(&["sql", "--format", "csv", "-f", "q.sql"]).stdout, "x\n;\n");
    let mut child =
        project.command(&["sql", "--format", "csv"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
    assert_eq!(child.wait_with_output().unwrap().stdout, b"x\n;\n");
    let run = project.run(&["sql", "--format", "csv", "-c", "SELECT 1 AS a; SELECT nope; SELECT 3"]);
    assert_eq!((run.status, run.stdout.as_str()), (Some(1), "a\n1\n"));
    assert!(run.stderr.contains("statement 2") && run.stderr.contains("nope"), "{}", run.stderr);
}

#[test]
fn distinct_rows_of_a_window_can_be_limited() {
    let query =
        "SELECT DISTINCT g, sum(n) OVER (PARTITION BY g) AS s FROM (VALUES (1, 2), (2, 5), (1, 4)) t(g, n) LIMIT 9";
    let mut lines: Vec<_> = csv(&Project::new(), query).lines().map(str::to_owned).collect();
    lines.sort();
    assert_eq!(lines, ["1,6", "2,5", "g,s"]);
}

#[test]
fn a_slip_of_syntax_is_located() {
    Project::new().fails(&["sql", "-c", "SELECT 1\nFROM"], 1, &["error: cannot read the SQL: Expected"]);
}

#[test]
fn a_reader_that_leaves_is_no_failure() {
    let project = Project::new();
    for format in ["csv", "json"] {
        let mut command = project.command(&["sql", "--format", format, "-c", "SELECT * FROM range(10000000)"]);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &*String::from_utf8_lossy(&output.stderr)), (Some(0), ""));
    }
}

#[test]
fn the_projects_tables_have_our_names_and_calendar() {
    let project = with_lake();
    project.write_parquet("out/estimates/literacy.parquet", vec![("area", Arc::new(Int32Array::from(vec![4])))]);
    let script = "SELECT \"from\", kind, sum(events) AS n, work_ratio(time, events) AS work FROM traffic GROUP BY 1, 2;
        SELECT events FROM traffic WHERE time >= '2013-01-02'; SELECT count(*) AS n FROM traffic;
        SELECT * FROM \"estimates/literacy\"; SHOW TABLES";
    let expected = "from,kind,n,work\n1,sms,12,1.0\nevents\n7\nn\n2\narea\n4\ntable_name\ntraffic\ndays\nslots\nmonths\npairs\nestimates/literacy\n";
    assert_eq!(csv(&project, script), expected);
    assert_eq!(csv(&project, "SELECT date, \"E\" FROM 'lake/' ORDER BY 1"), "date,E\n2013-01-01,5\n2013-01-02,7\n");
    assert!(
        project.succeeds(&["sql", "-c", "EXPLAIN SELECT * FROM traffic; DESCRIBE traffic"]).stdout.contains("| kind")
    );
}

#[test]
fn only_the_tables_named_are_opened() {
    let project = with_lake();
    project.write("lake/broken", "no Parquet");
    assert_eq!(csv(&project, "WITH traffic AS (SELECT 1 AS a) SELECT * FROM traffic"), "a\n1\n");
    project.fails(&["sql", "-c", "SELECT * FROM traffic"], 1, &["lake/broken"]);
}

#[test]
fn a_table_that_is_not_there_says_what_makes_it() {
    let project = with_lake();
    for (table, remedy) in [
        ("events", "[[events]]"),
        ("towers", "[towers]"),
        ("area_covariates", "cellstat refresh"),
        ("trafic", "the tables are: traffic"),
        ("'x.parquet'", "no file"),
    ] {
        project.fails(&["sql", "-c", &format!("SELECT * FROM {table}")], 1, &[remedy]);
    }
}

#[test]
fn deep_sql_is_refused_and_long_sql_is_not() {
    let project = Project::new();
    let nested = |depth: usize| format!("SELECT {}1{} AS a", "(".repeat(depth), ")".repeat(depth));
    let chain = |word: &str, length: usize| format!("SELECT {} AS a", vec!["1"; length].join(word));
    for deep in [nested(100_000), chain("+", 100_000), chain(" UNION SELECT ", 5_000), chain(" OR ", 5_000)] {
        project.write("q.sql", deep);
        project.fails(&["sql", "-f", "q.sql"], 2, &["the SQL"]);
    }
    let list = format!("SELECT 7 IN ({}) AS a", (0..2000).map(|n| (-n).to_string()).collect::<Vec<_>>().join(","));
    assert_eq!(csv(&project, &[nested(40), chain("+", 500), list].join(";")), "a\n1\na\n500\na\nfalse\n");
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    let project = Project::new();
    for shell in ["bash", "zsh", "fish"] {
        let script = project.succeeds(&["completions", shell]).stdout;
        assert!(script.contains("refresh") && script.contains("memory-limit"), "{shell}");
    }
    project.fails(&["completions", "dos"], 2, &["bash"]);
}

/// `Utf8` keys take DataFusion's own path, and `Utf8View` keys ours.
#[test]
fn grouping_by_text_is_the_same_on_both_paths_and_short_of_memory() {
    let project = Project::new();
    let rows =
        "SELECT CASE n % 4999 WHEN 0 THEN NULL WHEN 1 THEN ''
        ELSE repeat('é', n % 4999 % 20) || (n % 4999) END AS g, n % 7 AS k, n AS padding FROM generate_series(1, 60000) AS t (n)";
    project.succeeds(&["sql", "-c", rows, "--output", "a.parquet"]);
    std::fs::create_dir(project.path("rows")).unwrap();
    for copy in ["rows/a.parquet", "rows/b.parquet"] {
        std::fs::copy(project.path("a.parquet"), project.path(copy)).unwrap();
    }
    let run = |explain: &str, text: &str, limit: &str| {
        let query = format!(
            "{explain} SELECT g, entropy(k) FILTER (WHERE k > 1), isolation(padding), count(*), sum(k)
            FROM (SELECT arrow_cast(g, '{text}') AS g, k, padding FROM 'rows/') GROUP BY g"
        );
        let flags = ["sql", "--threads", "2", "--memory-limit", limit, "--format", "csv", "-c", &query];
        let mut lines: Vec<_> = project.succeeds(&flags).stdout.lines().map(str::to_owned).collect();
        lines.sort();
        lines
    };
    let is_ours = |text| run("EXPLAIN", text, "1GB").concat().contains("TextGroupsExec");
    assert!(is_ours("Utf8View") && !is_ours("Utf8"));
    let expected = run("", "Utf8", "1GB");
    assert_eq!(expected.len(), 1 + 4999);
    assert_eq!(run("", "Utf8View", "1GB"), expected);
    assert_eq!(run("", "Utf8View", "12MB"), expected);
}
