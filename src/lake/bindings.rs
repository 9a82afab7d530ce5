//! Which columns of a Delta or Iceberg table a source reads. A table can move names without touching a file.

use std::collections::BTreeMap;

use super::table::{BYTES, CALLER_NAMES, Table};
use crate::base::digest;
use crate::config::lake::LakeSource;
use crate::config::source::Column;
use crate::formats::Snapshot;

/// Stays the same when unused columns come and go, and when `columns` follows a renaming.
pub(super) fn bindings(snapshot: &Snapshot, table: Table, settings: &LakeSource, subgroups: &[String]) -> String {
    let callers = CALLER_NAMES.iter().map(|names| names.0).chain([BYTES]).filter(|_| table == Table::Events);
    let (mut used, mut sql) = (BTreeMap::new(), spaced(settings.filter.as_deref().unwrap_or_default()));
    for ours in table.columns().iter().copied().chain(callers).chain(subgroups.iter().map(String::as_str)) {
        let theirs = match settings.columns.get(ours) {
            Some(Column::Expression { sql: more }) => {
                sql += &spaced(more);
                continue;
            }
            Some(Column::Name(theirs)) => theirs,
            None => ours,
        };
        let alike = snapshot.bindings().filter(|(name, _)| name.trim().eq_ignore_ascii_case(theirs.trim()));
        used.insert(ours, alike.max_by_key(|(name, _)| *name == theirs).map(|(_, binding)| binding));
    }
    let in_sql: BTreeMap<_, _> = snapshot.bindings().filter(|(name, _)| sql.contains(&spaced(name))).collect();
    digest(format!("{used:?} {in_sql:?}"))
}

/// Only the words, with a space on either side.
fn spaced(text: &str) -> String {
    format!(" {} ", text.trim().to_lowercase().replace(|c: char| !c.is_alphanumeric() && c != '_', " "))
}
