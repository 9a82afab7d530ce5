//! A few hundred drawn queries give the same rows on a cluster as in one process.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, StringArray, TimestampSecondArray};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::lake::{query, site};
use super::servers::{Site, failed, succeeded};

const QUERIES: usize = 280;
/// Longer queries take long to plan, and show nothing new.
const LONGEST: usize = 450;
const IN_CLIENT: &str = "runs in the client";

const TABLES: &str = "CREATE VIEW calls AS SELECT * FROM 'calls/';
    CREATE VIEW places AS SELECT * FROM 'places.csv';
    CREATE VIEW filed_places AS SELECT * FROM 'places.parquet';";

struct Grammar {
    rules: BTreeMap<&'static str, Vec<&'static str>>,
    random: ChaCha8Rng,
}

impl Grammar {
    fn new() -> Self {
        let (mut rules, mut name) = (BTreeMap::<_, Vec<_>>::new(), "");
        for line in include_str!("queries.grammar").lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
            match line.strip_prefix("    ") {
                Some(choice) => rules.entry(name).or_default().push(choice),
                None => name = line,
            }
        }
        Self { rules, random: ChaCha8Rng::seed_from_u64(1) }
    }

    /// `None` if it grows too long.
    fn expand(&mut self, form: &str) -> Option<String> {
        let mut text = form.to_owned();
        while let Some((before, rest)) = text.split_once('@').filter(|_| text.len() <= LONGEST) {
            let (rule, after) = rest.split_at(rest.find(|c: char| !c.is_lowercase() && c != '_').unwrap_or(rest.len()));
            text = format!("{before}{}{after}", self.rules[rule].choose(&mut self.random).unwrap());
        }
        (text.len() <= LONGEST).then_some(text)
    }

    fn queries(&mut self) -> Vec<String> {
        let forms = self.rules["query"].clone().into_iter().cycle().take(QUERIES);
        forms.map(|form| std::iter::repeat_with(|| self.expand(form)).flatten().next().unwrap()).collect()
    }
}

fn site_with_calls() -> Site {
    let (site, mut random) = (site(0, 0), ChaCha8Rng::seed_from_u64(2));
    for file in 0..4 {
        let mut draw =
            |most: i64| Vec::from_iter((0..60).map(|_| Some(random.random_range(0..=most)).filter(|n| n % 11 > 0)));
        let names = draw(3).into_iter().map(|n| n.map(|n| ["a", "b", "c"][n as usize - 1]));
        let times = draw(200_000).into_iter().map(|n| 1_364_601_600 + n.unwrap_or(0));
        let columns: Vec<(_, ArrayRef)> = vec![
            // Each file has ids from all over, so that no order comes about by chance.
            ("id", Arc::new(Int64Array::from_iter_values((0..60).map(|n| (n * 4 + file) * 77 % 240 + 1)))),
            ("k", Arc::new(Int64Array::from(draw(9)))),
            ("g", Arc::new(StringArray::from_iter(names))),
            ("x", Arc::new(Int64Array::from(draw(100)))),
            ("t", Arc::new(TimestampSecondArray::from_iter_values(times))),
        ];
        site.project.write_parquet(&format!("calls/{file}.parquet"), columns);
    }
    site.project.write("places.csv", "k,name\n2,p2\n12,a\n3,b\n5,a\n1,p1\n8,c\n7,p7\n");
    succeeded(site.run(&["sql", "-c", "SELECT * FROM 'places.csv'", "--output", "places.parquet"]));
    site
}

/// Each query's lines, in their order only if the query fixes it.
fn results(output: &str, queries: &[String]) -> Vec<Vec<String>> {
    let results = output.split_terminator("end\nof query\n").zip(queries).map(|(result, query)| {
        let mut lines: Vec<_> = result.lines().map(str::to_owned).collect();
        if !query.ends_with("-- ordered") {
            lines[1..].sort();
        }
        lines
    });
    results.collect()
}

#[test]
fn drawn_queries_give_the_local_answer() {
    let (site, queries) = (site_with_calls(), Grammar::new().queries());
    let script: String = queries.iter().map(|query| format!("{query}\n; SELECT 'of query' AS \"end\";\n")).collect();
    site.project.write("queries.sql", TABLES.to_owned() + &script);
    let cluster = site.cluster(2, &[]);
    let args = ["sql", "--format", "csv", "--threads", "2", "-f", "queries.sql"];
    let [local, remote] = [args.to_vec(), cluster.args(&args)].map(|args| site.run(&args));
    let [expected, found] = [&local, &remote].map(|run| {
        let results = results(&run.stdout, &queries);
        assert_eq!(run.status, Some(0), "{}\n{:?}", run.stderr, queries.get(run.stdout.matches("of query").count()));
        results
    });
    assert_eq!((expected.len(), found.len()), (QUERIES, QUERIES));
    for ((query, expected), found) in queries.iter().zip(&expected).zip(&found) {
        assert_eq!(found, expected, "{query}");
    }
    assert!(expected.iter().filter(|lines| lines.len() > 1).count() > QUERIES * 8 / 10);
    // Running everything in the client would pass the comparison too.
    let partly_here = remote.stderr.matches(IN_CLIENT).count();
    assert!(partly_here > 0 && partly_here < QUERIES / 2, "{partly_here}");
}

#[test]
fn only_what_cannot_be_sent_runs_in_the_client() {
    let site = site_with_calls();
    let cluster = site.cluster(2, &[]);
    let note = |sql: &str| succeeded(site.run(&cluster.args(&query(&format!("{TABLES} {sql}"))))).stderr;
    let filtered = note("SELECT sum(x) FILTER (WHERE g = 'a') OVER (PARTITION BY k ORDER BY id) FROM calls");
    assert!(filtered.contains("runs in the client, since BoundedWindowAggExec"), "{filtered}");
    assert_eq!(cluster.rows_scanned().iter().sum::<u64>(), 240);
    let sent = note(
        "SELECT sum(x) OVER (PARTITION BY k ORDER BY id), lag(x) OVER (PARTITION BY k ORDER BY id) FROM calls;
        SELECT name, entropy(x) FROM calls JOIN places USING (k) GROUP BY name ORDER BY name;
        SELECT count(*) FROM calls a LEFT JOIN calls b USING (x) WHERE a.x > (SELECT avg(x) FROM calls)",
    );
    assert!(!sent.contains(IN_CLIENT), "{sent}");
}

#[test]
fn a_function_that_a_setting_has_changed_gives_the_local_answer() {
    let site = site_with_calls();
    let cluster = site.cluster(1, &[]);
    let sql = "SET datafusion.execution.time_zone = '+05:00';
        SELECT id, to_timestamp(id) FROM 'calls/' ORDER BY id";
    assert_eq!(succeeded(site.run(&cluster.args(&query(sql)))).stdout, succeeded(site.run(&query(sql))).stdout);
}

#[test]
fn a_subquery_for_one_value_fails_on_a_second_row() {
    let site = site_with_calls();
    let cluster = site.cluster(1, &[]);
    let sql = format!("{TABLES} SELECT count(*) FROM calls WHERE x > (SELECT avg(x) FROM calls GROUP BY k)");
    for run in [site.run(&query(&sql)), site.run(&cluster.args(&query(&sql)))] {
        failed(&run, 1, "more than one row");
    }
}
