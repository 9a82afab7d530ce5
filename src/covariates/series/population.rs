//! `population` in `[series]`: the people of each area in ordinary times.

use anyhow::{Result, bail};
use itertools::Itertools;

use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::geography::warn_of;
use crate::tables::{self, NameIndex};

/// For each of `needed`, which are among `all` areas.
pub async fn read(
    workspace: &Workspace,
    source: &TableSource,
    all: &[&str],
    needed: &[usize],
) -> Result<Vec<Option<f64>>> {
    let table = tables::read_table(workspace, source, &["area", "population"]).await?;
    let (ids, numbers) = (table.ids("area")?, table.numbers("population")?);
    let (mut rows, mut unknown) = (vec![None; all.len()], Vec::new());
    for (row, area) in NameIndex::new(all).find_merging(&ids).into_iter().enumerate() {
        if numbers[row].is_some_and(|people| people < 0.0) {
            bail!(
                "{}: the population of `{}` is negative; leave it empty if it is unknown",
                table.place(row),
                ids[row]
            );
        }
        match area {
            Some(area) if rows[area].replace(row).is_some() => {
                bail!("{}: `{}` is listed twice; keep one row for each area", table.place(row), ids[row])
            }
            Some(_) => {}
            None => unknown.push(&ids[row]),
        }
    }
    let file = table.name();
    if unknown.len() == ids.len() {
        bail!("{file}: none of its areas is in [areas] ({}); name the right column in `columns`", some_of(&unknown));
    }
    warn_of(&unknown, format_args!("{file}: left out rows whose areas are not in [areas]"));
    let people = needed.iter().map(|&area| numbers[rows[area]?]).collect_vec();
    let missing = needed.iter().zip(&people).filter(|(_, people)| people.is_none()).map(|(&area, _)| all[area]);
    warn_of(&missing.collect_vec(), format_args!("{file} has no population for some areas, so theirs is left empty"));
    Ok(people)
}
