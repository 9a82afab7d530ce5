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
    let folder = state.folder_of_sums();
    let is_summed = |rolled: &RolledSource| may_sum && folder.is_some() && rolled.months.len() > FEWEST_MONTHS;
    let in_use = all.iter().filter(|rolled| is_summed(rolled)).map(file_name).collect_vec();
    let versions = if in_use.is_empty() { HashMap::new() } else { state.part_versions().await? };
    let of_source = |rolled| {
        let file = folder.as_ref().filter(|_| is_summed(rolled)).map(|folder| folder.join(&file_name(rolled)));
        load_source(state, rolled, towers, file, &versions)
    };
    let loaded = futures::future::try_join_all(all.iter().map(of_source)).await?;
    all.iter_mut().zip(loaded).for_each(|(rolled, loaded)| (rolled.rollups, rolled.summed_pairs) = loaded);
    if let Some(folder) = folder {
        for file in folder.list().await?.into_iter().filter(|file| !in_use.contains(&file.name)) {
            file.location.delete().await?;
        }
    }
    Ok(())
}

fn file_name(rolled: &RolledSource) -> String {
    digest(&rolled.source.key)
}

async fn load_source(
    state: &State,
    rolled: &RolledSource,
    towers: &Towers,
    cache: Option<Location>,
    versions: &HashMap<String, String>,
) -> Result<(Vec<SitedRollup>, Option<SitedRollup>)> {
    let (record, months) = (&state.manifest.sources[&rolled.source.key], rolled.months.keys().copied().collect_vec());
    let Some((file, (&newest, earlier))) = cache.zip(months.split_last()) else {
        return Ok((sited::load(state, record, &months, towers).await?, None));
    };
    let parts = sited::parts(record, earlier);
    // A part that was damaged or lost has another version, and so is read and found out.
    let sources = parts.iter().map(|(month, part)| (month, &part.checksum, versions.get(&part.file)));
    let cells = towers.cell_ids().sorted().map(|cell| (cell, towers.stays(cell)));
    let inputs = digest(format!("{FORMAT_VERSION} {:?} {:?}", sources.collect_vec(), cells.collect_vec()));
    let (mut rollups, sum) = match read(&file, &inputs, &parts.iter().map(|it| it.0).collect_vec(), towers).await? {
        Some(found) => found,
        None => make(&file, &inputs, sited::load(state, record, earlier, towers).await?).await?,
    };
    rollups.extend(sited::load(state, record, &[newest], towers).await?);
    Ok((rollups, Some(SitedRollup::of_sites(months[0], sum))))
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
    let (bytes, length) = (file.read().await?.unwrap_or_default(), inputs.len());
    let verify = move || {
        let (checksum, content) = bytes.split_at_checked(length)?;
        (digest(content).as_bytes() == checksum).then(|| bytes.slice_ref(content))
    };
    let parse = |content: Bytes| {
        let mut rest = content.slice_ref(content.strip_prefix(inputs.as_bytes())?);
        let mut next = || {
            let length = usize::try_from(rest.try_get_u64_le().ok()?).ok().filter(|&length| length <= rest.len())?;
            Rollup::from_shared(&rest.split_to(length))
        };
        let rollups = months.iter().map(|&month| Some(SitedRollup::new(month, next()?, towers)));
        Some((rollups.collect::<Option<_>>()?, next()?))
    };
    Ok(tokio::task::spawn_blocking(verify).await?.and_then(parse))
}
