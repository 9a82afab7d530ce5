//! The refresh, from the lake to covariates in `output`, and the check that stops short of writing.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;

use super::covariate::Covariates;
use super::mapping::Mapper;
use super::privacy::TowerUsers;
use super::quality::{self, Quality};
use super::record::{self, Record, Run};
use super::rollups::{self, Pass, RolledSource, WindowRule};
use super::sql_tables::SqlTables;
use super::state::{Manifest, State};
use super::subscribers::{self, People};
use super::traffic::{self, SourceRollups, Traffic};
use super::{activity, catalogue, custom, summaries};
use crate::base::error::bail_usage;
use crate::base::warnings;
use crate::config::Config;
use crate::engine::{self, Engine};
use crate::geography::{Geography, Towers};
use crate::lake::{self, Table};
use crate::tables::output::Outputs;

pub fn has_sources(config: &Config) -> bool {
    let lake = config.lake();
    Table::ALL.iter().any(|table| !table.sources(&lake).is_empty())
        || !(config.tower_table.is_empty() && config.raster.is_empty() && config.covariate.is_empty())
}

/// Updates the state and replaces the covariates. With `full`, reads every file again.
pub async fn refresh(config: &Config, options: &engine::Options, full: bool) -> Result<Run> {
    check_sources(config)?;
    let mut state = State::lock(config.workspace().state()?).await?;
    let result = warnings::keeping(Box::pin(refresh_locked(config, options, full, &mut state))).await;
    let unlocked = state.unlock().await;
    result.and_then(|run| unlocked.map(|()| run))
}

async fn refresh_locked(config: &Config, options: &engine::Options, full: bool, state: &mut State) -> Result<Run> {
    let mut record = Record::start();
    let (workspace, lake, people) = (config.workspace(), config.lake(), config.people()?);
    let geography = Geography::load(&config.geography()).await?;
    let engine = Engine::start(&people.calendar, options).await?;
    let sources = lake::list(&lake, &Table::ALL).await?;
    if full {
        let is_kept = |key: &str, name: &str| match sources.iter().find(|source| source.key == key) {
            Some(source) => source.settings.keep_removed && !source.files.contains_key(name),
            None => true,
        };
        state.load_irreplaceable(is_kept).await?;
    } else {
        state.load().await?;
    }
    record.lap("listing");

    let pass = Pass { engine: &engine, towers: &geography.towers, calendar: &people.calendar };
    let (mut rolled, window) = rollups::bring_up_to_date(&pass, &window_rule(config), state, sources).await?;
    let mut quality = quality::assess(
        &config.quality,
        pass.calendar,
        pass.towers,
        &state.manifest,
        &rolled,
        window,
        &BTreeMap::new(),
    )
    .given(&config.subscribers);
    quality.log_or_fail()?;
    record.lap("rollups");

    let mut outputs = Outputs::new(workspace.output()?);
    let mut covariates = Covariates::default();
    let (counted, mut users) = (traffic::counted_table(!lake.traffic.is_empty()), None);
    for table in [Table::Events, Table::Trips, Table::Activity] {
        if table.sources(&lake).is_empty() {
            People::of(table).into_iter().for_each(|kind| subscribers::remove_flow_tables(kind, &mut outputs));
            continue;
        }
        let months =
            summaries::bring_up_to_date(&engine, &people, &geography, state, table, &mut rolled, window).await?;
        let more = match People::of(table) {
            Some(kind) => {
                let months = subscribers::totals::read(kind, &geography, &months)?;
                if table == counted {
                    users = Some(TowerUsers::new(&config.privacy, geography.towers.sites.len(), &months));
                }
                subscribers::derive(kind, &people, &geography, &months, &mut outputs)?
            }
            None => activity::derive(&people, &geography, &months).await?,
        };
        covariates.by_tower.extend(more.by_tower);
        covariates.by_area.extend(more.by_area);
    }
    state.commit_and_sweep().await?;
    record.lap("subscribers");

    let traffic = gather_traffic(counted, &state.manifest, &mut rolled, &geography.towers);
    let mut from_traffic = Vec::new();
    for (mut covariate, rule) in traffic::covariates(&engine, &traffic).await? {
        users.iter().for_each(|users| users.suppress(&mut covariate, rule));
        from_traffic.push(covariate);
    }
    covariates.by_tower.splice(..0, from_traffic);
    quality.round_totals(&config.privacy, &covariates.by_tower);
    let tables = SqlTables {
        engine: &engine,
        lake: &lake,
        people: &people,
        geography: Some(&geography),
        traffic: Some(&traffic),
    };
    let runner = custom::Runner { tables, geography: &geography, traffic: &traffic, users: users.as_ref() };
    let described = runner.run(&config.covariate, &mut covariates).await?;
    record.lap("covariates");

    let mapper = Mapper {
        workspace: &workspace,
        mapping: &config.mapping,
        tower_tables: &config.tower_table,
        rasters: &config.raster,
    };
    let names: Vec<_> = covariates.by_tower.iter().chain(&covariates.by_area).map(|it| it.name.clone()).collect();
    record.describe(catalogue::described().filter(|(name, _)| names.contains(name)).chain(described));
    mapper.stage(&geography, covariates, &mut outputs).await?;
    record.lap("mapping");
    let read = record::rows_read(&state.manifest, &rolled, window);
    let run = record.stage(config, &geography, &read, &quality, &mut outputs)?;
    outputs.commit().await?;
    Ok(run)
}

/// Takes the rollups of the sources of `table`.
fn gather_traffic(table: Table, manifest: &Manifest, all: &mut [RolledSource], towers: &Towers) -> Arc<Traffic> {
    let sources = all.iter_mut().filter(|rolled| rolled.source.table == table).map(|rolled| SourceRollups {
        key: &rolled.source.key,
        kind: rolled.source.settings.kind,
        record: &manifest.sources[&rolled.source.key],
        rollups: std::mem::take(&mut rolled.rollups),
    });
    Traffic::new(table, sources.collect(), towers)
}

/// Looks at the lake as a refresh would, and writes nothing.
pub async fn check(config: &Config, options: &engine::Options) -> Result<Quality> {
    check_sources(config)?;
    warnings::keeping(Box::pin(assess(config, options))).await
}

async fn assess(config: &Config, options: &engine::Options) -> Result<Quality> {
    let (lake, calendar) = (config.lake(), config.local_calendar()?);
    let geography = Geography::load(&config.geography()).await?;
    let engine = Engine::start(&calendar, options).await?;
    let mut sources = lake::list(&lake, &Table::ALL).await?;
    // One corrupt file should not hide the next. The findings still go by the configuration.
    sources.iter_mut().for_each(|source| source.settings.skip_corrupt = true);
    let mut state = State::trial(lake.workspace.state()?);
    state.load().await?;
    let pass = Pass { engine: &engine, towers: &geography.towers, calendar: &calendar };
    let (mut all, window) = rollups::bring_up_to_date(&pass, &window_rule(config), &mut state, sources).await?;
    let configured: Vec<_> = Table::ALL.iter().flat_map(|table| table.sources(&lake)).collect();
    let mut repeats = BTreeMap::new();
    for (rolled, settings) in all.iter_mut().zip(configured) {
        rolled.source.settings.skip_corrupt = settings.skip_corrupt;
        repeats.insert(rolled.source.key.clone(), summaries::count_repeats(&engine, &state, rolled, window).await?);
    }
    let mut quality = quality::assess(&config.quality, &calendar, pass.towers, &state.manifest, &all, window, &repeats);
    quality.add_warnings(warnings::take());
    Ok(quality.given(&config.subscribers))
}

pub fn window_rule(config: &Config) -> WindowRule {
    WindowRule::new(&config.window, config.timezone.0, config.quality.earliest_day)
}

fn check_sources(config: &Config) -> Result<()> {
    if !has_sources(config) {
        bail_usage!("the configuration names no data; add [[traffic]], [[events]] or a [[tower_table]]");
    }
    if config.towers.is_none() && !(config.traffic.is_empty() && config.events.is_empty()) {
        bail_usage!("traffic and events need [towers], with the `path` of a table of tower, lon and lat");
    }
    if config.areas.is_none() && !config.raster.is_empty() {
        bail_usage!("[[raster]] is summed by area; add [areas]");
    }
    if config.towers.is_none() && !config.tower_table.is_empty() {
        bail_usage!("[[tower_table]] needs the towers' positions; add [towers]");
    }
    Ok(())
}
