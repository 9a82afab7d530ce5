//! A cache of the months before a source's newest one, with their pairs of towers added up.
//!
//! Pairs are nearly all of a rollup's bytes, and the covariates need only their sum over the window. So most nights read
//! one file for those months. It holds a checksum, a digest of all that it came from, each rollup without its pairs,
//! and last their sum. Each of those rollups follows its length in eight bytes, the lowest first.

use std::collections::HashMap;

use anyhow::Result;
use bytes::{Buf, Bytes};
use cellstat_udfs::rollup::Rollup;
use chrono::NaiveDate;
use itertools::Itertools;

use super::RolledSource;
use super::sited::{self, SitedRollup};
use crate::base::digest;
use crate::covariates::state::State;
use crate::geography::Towers;
use crate::storage::Location;

/// Raise it also when the same rollups come to give another sum.
const FORMAT_VERSION: u32 = 1;
/// Fewer are read as quickly as their sum.
const FEWEST_MONTHS: usize = 3;

/// Gives each source its rollups. With `may_sum`, the earlier months' pairs are in `summed_pairs` instead.
pub(super) async fn load(state: &State, all: &mut [RolledSource], towers: &Towers, may_sum: bool) -> Result<()> {
    let (folder, mut in_use) = (state.folder_of_sums(), Vec::new());
    let wants_sum = |rolled: &RolledSource| may_sum && rolled.months.len() > FEWEST_MONTHS;
    let versions = if all.iter().any(wants_sum) { state.part_versions().await? } else { HashMap::new() };
    for rolled in all {
        let (record, mut months) =
            (&state.manifest.sources[&rolled.source.key], rolled.months.keys().copied().collect_vec());
        rolled.rollups.clear();
        if let Some(folder) = folder.as_ref().filter(|_| wants_sum(rolled)) {
            let earlier = months.drain(..months.len() - 1).collect_vec();
            let parts = sited::parts(record, &earlier);
            // A part that was damaged or lost has another version, and so is read and found out.
            let sources = parts.iter().map(|(month, part)| (month, &part.checksum, versions.get(&part.file)));
            let cells = towers.cell_ids().sorted().map(|cell| (cell, towers.stays(cell)));
            let inputs = digest(format!("{FORMAT_VERSION} {:?} {:?}", sources.collect_vec(), cells.collect_vec()));
            let name = digest(&rolled.source.key);
            let (file, last) = (folder.join(&name), earlier[earlier.len() - 1]);
            let of_parts = parts.iter().map(|(month, _)| *month).collect_vec();
            let (rollups, sum) = match read(&file, &inputs, &of_parts, towers).await? {
                Some(found) => found,
                None => make(&file, &inputs, sited::load(state, record, &earlier, towers).await?).await?,
            };
            (rolled.rollups, rolled.summed_pairs) = (rollups, Some(SitedRollup::of_sites(last, sum)));
            in_use.push(name);
        }
        rolled.rollups.extend(sited::load(state, record, &months, towers).await?);
    }
    if let Some(folder) = folder {
        for file in folder.list().await?.into_iter().filter(|file| !in_use.contains(&file.name)) {
            file.location.delete().await?;
        }
    }
    Ok(())
}

/// The rollups without their pairs, and the sum of those.
type Earlier = (Vec<SitedRollup>, Rollup);

async fn make(file: &Location, inputs: &str, mut rollups: Vec<SitedRollup>) -> Result<Earlier> {
    let (sum, mut content) = (sited::take_pairs(&mut rollups)?, Vec::from(inputs));
    for bytes in rollups.iter().map(|sited| &sited.rollup).chain([&sum]).map(Rollup::to_bytes) {
        content.extend((bytes.len() as u64).to_le_bytes());
        content.extend(bytes);
    }
    file.write([digest(&content).as_bytes(), &content].concat().into()).await?;
    Ok((rollups, sum))
}

/// `months` has that of each rollup. A file that is damaged or out of date is as good as none.
async fn read(file: &Location, inputs: &str, months: &[NaiveDate], towers: &Towers) -> Result<Option<Earlier>> {
    let parse = |bytes: Bytes| {
        let (checksum, content) = bytes.split_at_checked(inputs.len())?;
        let rest = content.strip_prefix(inputs.as_bytes()).filter(|_| digest(content).as_bytes() == checksum)?;
        let mut rest = bytes.slice_ref(rest);
        let mut next = || {
            let length = usize::try_from(rest.try_get_u64_le().ok()?).ok().filter(|&length| length <= rest.len())?;
            Rollup::from_shared(&rest.split_to(length))
        };
        let rollups = months.iter().map(|&month| Some(SitedRollup::new(month, next()?, towers)));
        Some((rollups.collect::<Option<_>>()?, next()?))
    };
    Ok(file.read().await?.and_then(parse))
}
