//! The refresh, from the lake to covariates in `output`, and the check that stops short of writing.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;

use super::covariate::Covariates;
use super::mapping::Mapper;
use super::month::Counted;
use super::pools::Pools;
use super::privacy::TowerUsers;
use super::quality::{self, Quality};
use super::record::{self, Record, Run};
use super::rollups::{self, Months, Pass, RolledSource, Window, WindowRule};
use super::sql_tables::SqlTables;
use super::state::{Manifest, State};
use super::subscribers::{self, People};
use super::summaries::{Sources, Summariser};
use super::traffic::{self, SourceRollups, Traffic};
use super::{activity, catalogue, custom};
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
    let summariser = Summariser { engine: &engine, config: &people, geography: &geography };
    let (rule, mut rolled) = (window_rule(config), rollups::take_inventory(&pass, state, sources).await?);
    let foreseen = rule.window(rolled.iter().map(|one| &state.manifest.sources[&one.source.key]));
    summariser.in_one_scan(&pass, state, &mut rolled, foreseen).await?;
    let window = rollups::bring_up_to_date(&pass, &rule, state, &mut rolled).await?;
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
    let months = judge_months(&state.manifest, &rolled, window, &mut quality);
    quality.log_or_fail()?;
    let logged = quality.findings.len();
    record.lap("rollups");

    let (mut outputs, pools) =
        (Outputs::new(workspace.output()?), Pools::new(&config.privacy, &geography.towers.sites));
    let (mut covariates, mut subscribers) = (Covariates::default(), Vec::new());
    for table in Table::ALL {
        let Some(of_table) = months.get(table.name()) else {
            People::of(table).into_iter().for_each(|kind| subscribers::remove_flow_tables(kind, &mut outputs));
            continue;
        };
        let all: Vec<_> = rolled.iter_mut().filter(|rolled| rolled.source.table == table).collect();
        let in_window = all.iter().flat_map(|rolled| rolled.months.keys().copied()).collect::<Vec<_>>().into_iter();
        if table == Table::Traffic {
            record.months(table, Counted::new(of_table.counted(), in_window, !of_table.complete.is_empty()));
            continue;
        }
        let sources = Sources { table, all, window, quality: &mut quality };
        let (summaries, are_complete) = summariser.bring_up_to_date(state, sources, of_table).await?;
        let more = match People::of(table) {
            Some(kind) => {
                record.months(
                    table,
                    Counted::new(&Vec::from_iter(summaries.iter().map(|it| it.0)), in_window, are_complete),
                );
                let totals = subscribers::totals::read(kind, &geography, &summaries)?;
                let more = subscribers::derive(kind, &people, &geography, &pools, &totals, &mut outputs)?;
                subscribers.extend(totals.into_iter().filter(|_| kind == People::Subscribers));
                more
            }
            None => activity::derive(&people, &geography, &summaries).await?,
        };
        covariates.by_tower.extend(more.by_tower);
        covariates.by_area.extend(more.by_area);
    }
    state.commit_and_sweep().await?;
    record.lap("subscribers");

    let counted = traffic::counted_table(!lake.traffic.is_empty());
    let of_traffic = months.get(counted.name()).cloned().unwrap_or_default();
    let traffic = gather_traffic(counted, &state.manifest, &mut rolled, &of_traffic, &geography.towers);
    let is_personal = counted == Table::Events && !config.privacy.is_off();
    let users = is_personal.then(|| TowerUsers::new(&pools, &subscribers, &traffic.sides_used()));
    let mut from_traffic = Vec::new();
    for (mut covariate, rule) in traffic::covariates(&engine, &traffic).await? {
        users.iter().for_each(|users| users.suppress(&pools, &mut covariate, rule));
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
    let runner =
        custom::Runner { tables, geography: &geography, traffic: &traffic, users: users.as_ref(), pools: &pools };
    let mut found = custom::Lake { state, sources: &mut rolled, window, months: &months, quality: &mut quality };
    let had_queries = !found.state.manifest.queries.is_empty();
    let described = runner.run(&config.covariate, &mut found, &mut covariates).await?;
    if had_queries || !state.manifest.queries.is_empty() {
        state.commit_and_sweep().await?;
    }
    quality.log_from(logged);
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

/// The months of each configured table.
fn judge_months(
    manifest: &Manifest,
    all: &[RolledSource],
    window: Window,
    quality: &mut Quality,
) -> BTreeMap<&'static str, Months> {
    let mut months = BTreeMap::new();
    for table in Table::ALL.into_iter().filter(|&table| all.iter().any(|rolled| rolled.source.table == table)) {
        let found = rollups::months_of(table, manifest, all, window);
        quality.judge_months(table, &found);
        months.insert(table.name(), found);
    }
    all.iter().for_each(|rolled| quality.judge_late_moves(rolled));
    months
}

/// Takes the rollups of the sources of `table`.
fn gather_traffic(
    table: Table,
    manifest: &Manifest,
    all: &mut [RolledSource],
    months: &Months,
    towers: &Towers,
) -> Arc<Traffic> {
    let sources = all.iter_mut().filter(|rolled| rolled.source.table == table).map(|rolled| SourceRollups {
        key: &rolled.source.key,
        kind: rolled.source.settings.kind,
        record: &manifest.sources[&rolled.source.key],
        rollups: std::mem::take(&mut rolled.rollups),
    });
    Traffic::new(table, sources.collect(), months, towers)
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
    let mut all = rollups::take_inventory(&pass, &mut state, sources).await?;
    let window = rollups::bring_up_to_date(&pass, &window_rule(config), &mut state, &mut all).await?;
    let configured: Vec<_> = Table::ALL.iter().flat_map(|table| table.sources(&lake)).collect();
    let mut repeats = BTreeMap::new();
    for (rolled, settings) in all.iter_mut().zip(configured) {
        rolled.source.settings.skip_corrupt = settings.skip_corrupt;
        repeats.insert(rolled.source.key.clone(), rollups::count_repeats(&engine, &state, rolled, window).await?);
    }
    let mut quality = quality::assess(&config.quality, &calendar, pass.towers, &state.manifest, &all, window, &repeats);
    judge_months(&state.manifest, &all, window, &mut quality);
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
