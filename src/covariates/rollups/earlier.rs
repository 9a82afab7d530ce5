//! A cache of the months before a source's newest one, with their pairs of towers added up.
//!
//! Pairs are nearly all of a rollup's bytes, and the covariates need only their sum over the window. So most nights read
//! one file for those months. It holds a checksum, a digest of all that it came from, and as [`pieces`] each rollup
//! without its pairs and last their sum.

use std::collections::HashMap;

use anyhow::Result;
use bytes::Bytes;
use cellstat_udfs::rollup::{Rollup, pieces, put_piece};
use chrono::NaiveDate;
use datafusion::common::runtime::SpawnedTask;
use itertools::Itertools;

use super::RolledSource;
use super::sited::{self, SitedRollup};
use crate::base::digest;
use crate::covariates::state::State;
use crate::geography::Towers;
use crate::storage::Location;

/// Raise it also when the same rollups come to give another sum.
const FORMAT_VERSION: u32 = 2;
/// Fewer are read as quickly as their sum.
const FEWEST_MONTHS: usize = 3;

/// Each source's file, which is read and checked while the new rows are folded. `None` if no sums are kept.
pub(super) struct Cache(Option<(Location, Vec<Reading>)>);

type Reading = SpawnedTask<Result<Option<Bytes>>>;

impl Cache {
    pub fn open(state: &State, all: &[RolledSource]) -> Self {
        Self(state.folder_of_sums().map(|folder| {
            let reads =
                all.iter().map(|rolled| SpawnedTask::spawn(verified(folder.join(&file_name(rolled))))).collect();
            (folder, reads)
        }))
    }
}

/// Gives each source its rollups. With `may_sum`, the earlier months' pairs are in `summed_pairs` instead.
pub(super) async fn load(
    state: &State,
    cache: Cache,
    all: &mut [RolledSource],
    towers: &Towers,
    may_sum: bool,
) -> Result<()> {
    let (folder, reads) = cache.0.unzip();
    let is_summed = |rolled: &RolledSource| may_sum && folder.is_some() && rolled.months.len() > FEWEST_MONTHS;
    let in_use = all.iter().filter(|rolled| is_summed(rolled)).map(file_name).collect_vec();
    let versions = if in_use.is_empty() { HashMap::new() } else { state.part_versions().await? };
    let mut reads = reads.into_iter().flatten();
    let of_source = |rolled| {
        let file = folder.as_ref().filter(|_| is_summed(rolled)).map(|folder| folder.join(&file_name(rolled)));
        load_source(state, rolled, towers, file.zip(reads.next()), &versions)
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
    cache: Option<(Location, Reading)>,
    versions: &HashMap<String, String>,
) -> Result<(Vec<SitedRollup>, Option<SitedRollup>)> {
    let (record, months) = (&state.manifest.sources[&rolled.source.key], rolled.months.keys().copied().collect_vec());
    let (Some((file, reading)), [earlier @ .., newest]) = (cache, &months[..]) else {
        return Ok((sited::load(state, record, &months, towers).await?, None));
    };
    let parts = sited::parts(record, earlier);
    // A part that was damaged or lost has another version, and so is read and found out.
    let sources = parts.iter().map(|(month, part)| (month, &part.checksum, versions.get(&part.file)));
    let cells = towers.cell_ids().sorted().map(|cell| (cell, towers.stays(cell)));
    let inputs = digest(format!("{FORMAT_VERSION} {:?} {:?}", sources.collect_vec(), cells.collect_vec()));
    let content = reading.join_unwind().await??;
    let (mut rollups, sum) = match content
        .and_then(|content| parse(&content, &inputs, &parts.iter().map(|it| it.0).collect_vec(), towers))
    {
        Some(found) => found,
        None => make(&file, &inputs, sited::load(state, record, earlier, towers).await?).await?,
    };
    rollups.extend(sited::load(state, record, &[*newest], towers).await?);
    Ok((rollups, Some(SitedRollup::of_sites(months[0], sum))))
}

/// The rollups without their pairs, and the sum of those.
type Earlier = (Vec<SitedRollup>, Rollup);

async fn make(file: &Location, inputs: &str, mut rollups: Vec<SitedRollup>) -> Result<Earlier> {
    let (sum, mut content) = (sited::take_pairs(&mut rollups)?, Vec::from(inputs));
    rollups.iter().map(|sited| &sited.rollup).chain([&sum]).for_each(|rollup| put_piece(&mut content, 0, rollup));
    file.write([digest(&content).as_bytes(), &content].concat().into()).await?;
    Ok((rollups, sum))
}

/// What follows the checksum. A file that is damaged is as good as none.
async fn verified(file: Location) -> Result<Option<Bytes>> {
    let bytes = file.read().await?.unwrap_or_default();
    let verify = move || {
        let (checksum, content) = bytes.split_at_checked(digest("").len())?;
        (digest(content).as_bytes() == checksum).then(|| bytes.slice_ref(content))
    };
    Ok(tokio::task::spawn_blocking(verify).await?)
}

/// `None` if it is out of date. `months` has that of each rollup.
fn parse(content: &Bytes, inputs: &str, months: &[NaiveDate], towers: &Towers) -> Option<Earlier> {
    let mut pieces = pieces(content.slice_ref(content.strip_prefix(inputs.as_bytes())?))?.into_iter();
    let mut next = || Some(pieces.next()?.1);
    let rollups = months.iter().map(|&month| Some(SitedRollup::new(month, next()?, towers)));
    Some((rollups.collect::<Option<_>>()?, next()?))
}
