//! What each commit of a Delta table did to its files.

use anyhow::{Context, Result};
use futures::{StreamExt, TryStreamExt};
use serde::Deserialize;

use super::name_of;
use crate::formats::table::{Change, Operation};
use crate::storage::Location;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Action {
    add: Option<FileAction>,
    remove: Option<FileAction>,
    commit_info: Option<serde_json::Value>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct FileAction {
    path: String,
    data_change: Option<bool>,
}

/// The commits after `seen` that removed files. `None` if one has been cleaned out of the log.
pub async fn changes(root: &Location, seen: u64, now: u64) -> Result<Option<Vec<Change>>> {
    let commits = futures::stream::iter(seen..now).map(|parent| commit(root, parent)).buffered(16);
    let commits: Option<Vec<Change>> = commits.try_collect::<Vec<_>>().await?.into_iter().collect();
    let commits = commits.filter(|_| seen <= now);
    Ok(commits.map(|all| all.into_iter().filter(|change| !change.removed.is_empty()).collect()))
}

async fn commit(root: &Location, parent: u64) -> Result<Option<Change>> {
    let file = root.join(&format!("_delta_log/{:020}.json", parent + 1));
    let Some(bytes) = file.read().await? else { return Ok(None) };
    let (mut removed, mut added, mut changes_data, mut is_deletion) = (Vec::new(), Vec::new(), false, false);
    for action in serde_json::Deserializer::from_slice(&bytes).into_iter() {
        let Action { add, remove, commit_info } = action.with_context(|| format!("{file} is damaged"))?;
        is_deletion |= commit_info.is_some_and(|info| info["operation"] == "DELETE");
        for (action, names) in [(add, &mut added), (remove, &mut removed)] {
            changes_data |= action.as_ref().is_some_and(|action| action.data_change != Some(false));
            names.extend(action.map(|action| name_of(&action.path)));
        }
    }
    let operation = match (changes_data, is_deletion || added.is_empty()) {
        (false, _) => Operation::Compaction,
        (true, true) => Operation::Deletion,
        (true, false) => Operation::Overwrite,
    };
    Ok(Some(Change { operation, removed, added, parent: parent.to_string() }))
}
