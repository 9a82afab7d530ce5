//! The refresh: lake to rollups to covariates.

mod inventory;
mod located;
mod record;
mod rollups;
mod summaries;
mod tally;
mod traffic;
mod window;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;

pub use self::located::Located;
pub use self::tally::Tally;
pub use self::window::Window;
use crate::config::Config;
use crate::engine::{self, Engine};
use crate::error::bail_usage;
use crate::geography::Geography;
use crate::lake::{self, Source, Table};
use crate::output::Outputs;
use crate::quality::{self, Quality};
use crate::state::{Portion, State};
use crate::subscribers;

/// The flags of `refresh` and `run`.
#[derive(Default, clap::Args)]
#[group(id = "refresh")]
pub struct Options {
    /// Read every file again instead of trusting the stored rollups
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    engine: engine::Options,
}

/// What every step works with.
pub struct Job<'a> {
    pub config: &'a Config,
    pub engine: &'a Engine,
    pub geography: &'a Geography,
}

/// A source whose rollups are up to date.
pub struct Synced {
    pub source: Source,
    /// The window's months, and what of each file belongs in them.
    pub months: BTreeMap<NaiveDate, BTreeMap<String, Portion>>,
    /// Each copy of a file, and its original.
    pub copies: BTreeMap<String, String>,
    /// Months whose files changed after retention removed others, so that they cannot be rebuilt.
    pub frozen: BTreeSet<NaiveDate>,
    pub rollups: Vec<Located>,
    /// The files that this run opened.
    read: BTreeSet<String>,
}

pub fn has_sources(config: &Config) -> bool {
    Table::ALL.iter().any(|table| !table.sources(config).is_empty())
        || !(config.tower_table.is_empty() && config.raster.is_empty() && config.covariate.is_empty())
}

/// Updates the state and replaces the covariates. Leaves the report to the caller.
pub async fn refresh(config: &Config, options: &Options) -> Result<()> {
    require_sources(config)?;
    let mut state = State::lock(config).await?;
    let result = refresh_locked(config, options, &mut state).await;
    let unlocked = state.unlock().await;
    result.and(unlocked)
}

async fn refresh_locked(config: &Config, options: &Options, state: &mut State) -> Result<()> {
    let mut record = record::Record::start();
    let geography = Geography::load(config).await?;
    let engine = Engine::start(config, &options.engine).await?;
    let job = Job { config, engine: &engine, geography: &geography };
    let sources = lake::list(config, &Table::ALL).await?;
    if options.full {
        let is_kept = |key: &str, name: &str| match sources.iter().find(|source| source.key == key) {
            Some(source) => source.settings.keep_removed && !source.files.contains_key(name),
            None => true,
        };
        state.load_irreplaceable(is_kept).await?;
    } else {
        state.load().await?;
    }
    record.lap("listing");

    let (mut synced, window) = sync(&job, state, sources).await?;
    let quality = quality::assess(&job, &state.manifest, &synced, window, &BTreeMap::new());
    quality.log_or_fail()?;
    record.lap("rollups");

    let mut outputs = Outputs::new(config)?;
    let mut derived = subscribers::Derived::default();
    let mut months_behind_traffic = None;
    for table in [Table::Events, Table::Trips, Table::Activity] {
        if table.sources(config).is_empty() {
            subscribers::remove_flow_tables(table.name(), &mut outputs);
            continue;
        }
        let months = summaries::bring_up_to_date(&job, state, table, &mut synced, window).await?;
        let more = subscribers::derive(table.name(), config, &geography, &months, &mut outputs).await?;
        derived.by_tower.extend(more.by_tower);
        derived.by_area.extend(more.by_area);
        if table == Table::Events && config.traffic.is_empty() {
            months_behind_traffic = Some(months);
        }
    }
    state.commit_and_sweep().await?;
    record.lap("subscribers");

    let mut from_traffic = traffic::covariates(&job, &state.manifest, &mut synced).await?;
    if let Some(months) = months_behind_traffic {
        subscribers::suppress_traffic(config, &geography, &months, &mut from_traffic)?;
    }
    derived.by_tower.splice(..0, from_traffic);
    subscribers::user_covariates(&engine, config, &geography, &mut derived).await?;
    record.lap("covariates");

    geography.stage_outputs(config, derived.by_tower, derived.by_area, &mut outputs).await?;
    record.lap("mapping");
    let summary = record.stage(&job, &state.manifest, &synced, window, &quality, &mut outputs)?;
    outputs.commit().await?;
    println!("{summary}");
    Ok(())
}

/// Looks at the lake as a refresh would, and writes nothing.
pub async fn check(config: &Config, options: &engine::Options) -> Result<Quality> {
    require_sources(config)?;
    let geography = Geography::load(config).await?;
    let engine = Engine::start(config, options).await?;
    let job = Job { config, engine: &engine, geography: &geography };
    let mut sources = lake::list(config, &Table::ALL).await?;
    // One corrupt file should not hide the next. The findings still go by the configuration.
    sources.iter_mut().for_each(|source| source.settings.skip_corrupt = true);
    let mut state = State::trial(config)?;
    state.load().await?;
    let (mut synced, window) = sync(&job, &mut state, sources).await?;
    let configured = Table::ALL.iter().flat_map(|table| table.sources(config));
    let mut repeats = BTreeMap::new();
    for (synced, settings) in synced.iter_mut().zip(configured) {
        synced.source.settings.skip_corrupt = settings.skip_corrupt;
        repeats.insert(synced.source.key.clone(), summaries::count_repeats(&job, &state, synced, window).await?);
    }
    Ok(quality::assess(&job, &state.manifest, &synced, window, &repeats))
}

fn require_sources(config: &Config) -> Result<()> {
    if !has_sources(config) {
        bail_usage!("the configuration names no data; add [[traffic]], [[events]] or a [[tower_table]]");
    }
    if config.towers.is_none() && !(config.traffic.is_empty() && config.events.is_empty()) {
        bail_usage!("traffic and events need [towers], with the `path` of a table of tower, lon and lat");
    }
    Ok(())
}

async fn sync(job: &Job<'_>, state: &mut State, sources: Vec<Source>) -> Result<(Vec<Synced>, Window)> {
    inventory::drop_unconfigured(&mut state.manifest, &sources);
    let mut all: Vec<Synced> = sources.into_iter().map(Synced::new).collect();
    for synced in &mut all {
        inventory::take(job.engine, &mut state.manifest, synced).await?;
    }
    // A file found corrupt only now may have set the window's end, or stood in for a copy.
    let window = 'settle: loop {
        let window = Window::of(job.config, all.iter().map(|one| &state.manifest.sources[&one.source.key]));
        for synced in &mut all {
            if let Err(failure) = rollups::bring_up_to_date(job, state, synced, window).await {
                inventory::skip_or_fail(&mut state.manifest, &synced.source, failure)?;
                continue 'settle;
            }
        }
        break window;
    };
    state.commit().await?;
    for synced in &mut all {
        synced.rollups = located::load(state, synced, &job.geography.towers).await?;
    }
    Ok((all, window))
}

impl Synced {
    fn new(source: Source) -> Self {
        let (months, copies, frozen, read) = Default::default();
        Self { source, months, copies, frozen, rollups: Vec::new(), read }
    }
}
