//! The refresh, from the lake to covariates in `output`, and the check that stops short of writing.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use chrono::NaiveDate;
use itertools::Itertools;

use super::derive::{Deriver, Summaries};
use super::mapping::{ByMonth, Mapper};
use super::month::Counted;
use super::pools::Pools;
use super::quality::{self, Quality};
use super::record::{self, Record, Run};
use super::rollups::{self, Months, Pass, RolledSource, Window, WindowRule};
use super::series::{self, Counter};
use super::sql_tables::SqlTables;
use super::state::{Manifest, State};
use super::subscribers::{self, People};
use super::summaries::{Sources, Summariser};
use super::traffic::{self, SourceRollups, Traffic};
use super::{catalogue, custom};
use crate::base::error::bail_usage;
use crate::base::warnings;
use crate::config::Config;
use crate::engine::{self, Engine};
use crate::geography::{Geography, Towers};
use crate::lake::{self, Source, Table};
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
    // What a table has lost for good shows only once its log has been followed.
    let waits_for_log = |source: &Source| source.settings.keep_removed && source.snapshot.is_some();
    if full {
        let waiting: Vec<_> = sources.iter().filter(|it| waits_for_log(it)).map(|source| &source.key).collect();
        state
            .load_irreplaceable(|key, name| waiting.iter().any(|it| *it == key) || is_gone(&sources, key, name))
            .await?;
    } else {
        state.load().await?;
    }
    record.lap("listing");

    let pass = Pass { engine: &engine, towers: &geography.towers, calendar: &people.calendar };
    let of_subscribers = subscribers::Pass { engine: &engine, config: &people, geography: &geography };
    let counter = config.series.as_ref().filter(|_| !lake.events.is_empty()).map(|it| Counter::new(of_subscribers, it));
    let summariser = Summariser { engine: &engine, config: &people, geography: &geography, series: counter.as_ref() };
    record.snapshots(&sources);
    let rule = window_rule(config);
    let mut rolled = rollups::take_inventory(&pass, &rule, state, sources).await?;
    if full && rolled.iter().any(|rolled| waits_for_log(&rolled.source)) {
        let sources: Vec<_> = rolled.into_iter().map(|rolled| rolled.source).collect();
        state.manifest.forget_rebuildable(|key, name| is_gone(&sources, key, name));
        rolled = rollups::take_inventory(&pass, &rule, state, sources).await?;
    }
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

    let mut found = custom::Lake { state, sources: &mut rolled, window, months: &months, quality: &mut quality };
    let summaries = summarise(&summariser, &mut found, &mut record).await?;
    let mut outputs = Outputs::new(workspace.output()?);
    for kind in People::ALL {
        subscribers::stage_flow_tables(
            kind,
            &people,
            &geography,
            summaries.of(kind).unwrap_or_default(),
            &mut outputs,
        )?;
    }
    record.lap("subscribers");
    let mut series_tables = Vec::new();
    if let Some(counter) = &counter {
        let when = (&months[Table::Events.name()], window);
        counter.bring_up_to_date(state, &mut rolled.iter_mut().collect_vec(), when, &mut quality).await?;
        series_tables = series::stage(counter, state, when, &mut outputs).await?;
        record.lap("series");
    }
    state.commit_and_sweep().await?;

    let published = match config.series {
        Some(_) => published_months(&state.manifest, &rolled, &months, window, &mut quality),
        None => Vec::new(),
    };
    let (pools, counted) =
        (Pools::new(&config.privacy, &geography.towers.sites), traffic::counted_table(!lake.traffic.is_empty()));
    let deriver = Deriver {
        engine: &engine,
        config: &people,
        geography: &geography,
        pools: &pools,
        summaries: &summaries,
        published: &published,
    };
    let of_traffic = months.get(counted.name()).cloned().unwrap_or_default();
    let traffic = gather_traffic(counted, &state.manifest, &mut rolled, &of_traffic, &geography.towers);
    let usable = deriver.usable(traffic, counted == Table::Events && !config.privacy.is_off()).await?;
    let (traffic, users, mut covariates) = (&usable.traffic, usable.users.as_ref(), deriver.of_window(&usable).await?);
    quality.round_totals(&config.privacy, &covariates.by_tower);
    let built_in = covariates.names();
    let tables = SqlTables {
        engine: &engine,
        lake: &lake,
        people: &people,
        geography: Some(&geography),
        traffic: Some(traffic),
    };
    let runner = custom::Runner { tables, geography: &geography, traffic, users, pools: &pools };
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
    let names = covariates.names();
    record.describe(catalogue::described().filter(|(name, _)| names.contains(name)).chain(described));
    let mapped = mapper.stage(&geography, covariates, &mut outputs).await?;
    record.lap("mapping");
    if let Some(mapped) = mapped.filter(|_| config.series.is_some()) {
        let own = names.into_iter().filter(|name| !built_in.contains(name));
        let mut by_month = ByMonth::new(&mapped, &own.chain(traffic::compares_months(&engine)?).collect_vec())?;
        for &month in &published {
            by_month.add(month, warnings::muted(deriver.of_month(&usable, month)).await?)?;
        }
        outputs.table(series::BY_MONTH, &by_month.into_table()?)?;
        outputs.table(series::QUALITY, &quality.by_day(workspace.zone)?)?;
        series_tables.extend([series::BY_MONTH, series::QUALITY]);
        record.lap("months");
    }
    series::remove_tables_other_than(&series_tables, &mut outputs);
    let read = record::rows_read(&state.manifest, &rolled, window);
    let run = record.stage(config, &geography, &read, &quality, &mut outputs)?;
    outputs.commit().await?;
    Ok(run)
}

/// Brings the monthly summaries up to date, and notes which months count.
async fn summarise(summariser: &Summariser<'_>, lake: &mut custom::Lake<'_>, record: &mut Record) -> Result<Summaries> {
    let mut summaries = Summaries::default();
    for table in Table::ALL.into_iter().filter(|table| table.money().is_none()) {
        let Some(months) = lake.months.get(table.name()) else { continue };
        let feeds = |other: Table| other == table || (table == Table::Events && other.is_of_subscribers());
        let all = lake.sources.iter_mut().filter(|rolled| feeds(rolled.source.table)).collect_vec();
        let own = all.iter().filter(|rolled| rolled.source.table == table);
        let in_window = own.flat_map(|rolled| rolled.months.keys().copied()).collect_vec().into_iter();
        if table == Table::Traffic {
            record.months(table, Counted::new(months.counted(), in_window, !months.complete.is_empty()));
            continue;
        }
        let sources = Sources { table, all, window: lake.window, months, quality: lake.quality };
        let (stored, are_complete) = summariser.bring_up_to_date(lake.state, sources).await?;
        let Some(people) = People::of(table) else {
            summaries.activity = Some(stored);
            continue;
        };
        record.months(table, Counted::new(&stored.iter().map(|it| it.0).collect_vec(), in_window, are_complete));
        let totals = subscribers::totals::read(people, summariser.geography, &stored)?;
        subscribers::totals::log_set_aside(people, &totals);
        subscribers::judge_identifiers(&totals, lake.quality);
        *(if people == People::Subscribers { &mut summaries.subscribers } else { &mut summaries.travellers }) =
            Some(totals);
    }
    Ok(summaries)
}

/// Those of `covariates_by_month`: the complete months of the events, or without any, of all sources together.
fn published_months(
    manifest: &Manifest,
    all: &[RolledSource],
    months: &BTreeMap<&str, Months>,
    window: Window,
    quality: &mut Quality,
) -> Vec<NaiveDate> {
    let together = || rollups::months_of(&Table::ALL, manifest, all, window).complete;
    let published = months.get(Table::Events.name()).map_or_else(together, |months| months.complete.clone());
    if let Some(own) = months.get(Table::Traffic.name()) {
        quality.judge_parts_of(&published, Table::Traffic, own, "its totals in `covariates_by_month`");
    }
    published
}

/// Whether the state holds the only trace of a file.
fn is_gone(sources: &[Source], key: &str, name: &str) -> bool {
    let source = sources.iter().find(|source| source.key == key);
    source.is_none_or(|source| source.settings.keep_removed && !source.files.contains_key(name))
}

/// The months of each configured table.
fn judge_months(
    manifest: &Manifest,
    all: &[RolledSource],
    window: Window,
    quality: &mut Quality,
) -> BTreeMap<&'static str, Months> {
    let mut months = BTreeMap::<_, Months>::new();
    for table in Table::ALL.into_iter().filter(|&table| all.iter().any(|rolled| rolled.source.table == table)) {
        let found = rollups::months_of(&[table], manifest, all, window);
        quality.judge_months(table, &found);
        if let Some(of_events) = months.get(Table::Events.name()).filter(|_| table.money().is_some()) {
            quality.judge_parts_of(&of_events.complete, table, &found, "its counts, totals and uptake");
        }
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
    let mut all = rollups::take_inventory(&pass, &window_rule(config), &mut state, sources).await?;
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
    if config.events.is_empty() && !(config.topups.is_empty() && config.payments.is_empty()) {
        bail_usage!("top-ups and payments are averaged by the subscribers' homes, so they need [[events]]");
    }
    if config.areas.is_none() && config.series.is_some() {
        bail_usage!("[series] counts by area; add [areas]");
    }
    if config.areas.is_none() && !config.raster.is_empty() {
        bail_usage!("[[raster]] is summed by area; add [areas]");
    }
    if config.towers.is_none() && !config.tower_table.is_empty() {
        bail_usage!("[[tower_table]] needs the towers' positions; add [towers]");
    }
    Ok(())
}
