//! Subscribers' numbers, and where they may not appear.

use std::os::unix::fs::PermissionsExt;

use super::{configure, contents, lake, project};
use crate::support::{Project, Run, finish};

const KEY: &str = "a key of sixteen or more characters";
const HASHED: &str = "hash_key_env = \"TEST_KEY\"";
const DUMP: &str = "caller,callee,time\n221771111111,221772222222,2013-01-01 10:00\n 221772222222.0,,2013-01-01 11:00\n\
                    221773333333,221774444444,221775555555x\n";

fn ingest(project: &Project, key: &str) -> Run {
    finish(project.command(&["ingest"]).env("TEST_KEY", key))
}

#[test]
fn both_parties_get_the_documented_hash_and_no_number_leaves_the_state() {
    let project = project(HASHED);
    project.write("dumps/a.csv", DUMP);
    let run = ingest(&project, KEY);
    assert_eq!(run.status, Some(0), "{}", run.stderr);
    // From Python's blake3 package, by the recipe in docs/ingest.md.
    let (one, two) = ("cf74189982eafcd989c1", "039028e1820ed5c7abd8");
    assert_eq!(lake(&project, "hour, caller, callee"), [format!("10,{one},{two}"), format!("11,{two},")]);
    let files = contents(&project.path("lake")).into_values().map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(files.chain([run.stdout, run.stderr]).all(|text| !text.contains("22177") && !text.contains(KEY)));
    assert_eq!(project.path("state/ingest").metadata().unwrap().permissions().mode() & 0o077, 0);
}

#[test]
fn a_lake_keeps_to_one_key() {
    let project = project(HASHED);
    project.write("dumps/a.csv", DUMP);
    project.fails(&["ingest"], 2, &["`hash_key_env` names is not set"]);
    assert!(ingest(&project, "short").stderr.contains("at least 16 characters"));
    assert_eq!(ingest(&project, KEY).status, Some(0));
    assert!(ingest(&project, "another key that is long enough").stderr.contains("with another hash key"));
    configure(&project, "");
    project.fails(&["ingest"], 2, &["was filled with a hash key"]);
}

#[test]
fn errors_quote_no_subscriber() {
    let headerless = DUMP.split_once('\n').unwrap().1;
    let cast = "columns = { duration = { sql = \"CAST(caller AS SMALLINT)\" } }";
    for (dump, keys, phrase) in
        [(headerless, "", "no header"), (DUMP, cast, "3 sql_failed"), (DUMP, "keep = [\"CALLER\"]", "remove it there")]
    {
        let project = project(keys);
        project.write("dumps/a.csv", dump);
        let run = project.run(&["ingest"]);
        assert!(
            run.status != Some(0) && run.stderr.contains(phrase) && !run.stderr.contains("22177"),
            "{}",
            run.stderr
        );
    }
}

#[test]
fn a_lake_may_not_lie_in_the_output() {
    let project = Project::new();
    project.write("cellstat.toml", "[[ingest]]\npath = \"dumps\"\nlake = \"out/lake\"");
    project.fails(&["ingest"], 2, &["may leave the operator"]);
}
