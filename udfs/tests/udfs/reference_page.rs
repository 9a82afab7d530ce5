//! docs/functions.md is made from the functions' own documentation, and its examples are run.

use std::collections::BTreeMap;

use datafusion::logical_expr::Documentation;
use datafusion::prelude::SessionConfig;

use crate::{query, session};

const MARK: &str = "<!-- The rest is generated: UPDATE_DOCS=1 cargo test --test udfs reference_page -->\n";

fn documented() -> BTreeMap<String, Documentation> {
    let entry = |name: &str, page: Option<&Documentation>| match page {
        _ if name.starts_with("cellstat_") => None,
        Some(page) => Some((name.to_owned(), page.clone())),
        None => panic!("{name} has no documentation"),
    };
    let scalars = cellstat_udfs::scalar_functions().into_iter().map(|it| entry(it.name(), it.documentation()));
    let aggregates = cellstat_udfs::aggregate_functions().into_iter().map(|it| entry(it.name(), it.documentation()));
    scalars.chain(aggregates).flatten().collect()
}

fn section(name: &str, page: &Documentation) -> String {
    let arguments = page.arguments.iter().flatten().map(|(name, meaning)| format!("| `{name}` | {meaning} |\n"));
    format!(
        "\n### {name}\n\n`{}`\n\n{}\n\n| Argument | Takes |\n|---|---|\n{}\n```sql\n{}\n```\n",
        page.syntax_example,
        page.description,
        arguments.collect::<String>(),
        page.sql_example.as_ref().unwrap(),
    )
}

#[test]
fn the_page_is_current() {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/functions.md");
    let current = std::fs::read_to_string(file).unwrap();
    let mut expected = format!("{}{MARK}", current.split_once(MARK).unwrap().0);
    for label in ["Aggregate functions", "Scalar functions"] {
        expected += &format!("\n## {label}\n");
        let pages = documented().into_iter().filter(|(_, page)| page.doc_section.label == label);
        expected.extend(pages.map(|(name, page)| section(&name, &page)));
    }
    if std::env::var_os("UPDATE_DOCS").is_some() {
        return std::fs::write(file, expected).unwrap();
    }
    assert!(current == expected, "docs/functions.md is out of date: {MARK}");
}

#[tokio::test]
async fn examples_give_what_they_show() {
    let session = session(SessionConfig::new());
    for (name, page) in documented() {
        let (sql, shown) = page.sql_example.as_ref().unwrap().split_once("\n-- ").unwrap();
        assert_eq!(query(&session, sql).await.unwrap(), [[shown]], "{name}");
    }
}
