//! The refresh, from the lake to covariates in `output`.

mod check;
mod survey;

use std::sync::Arc;

use anyhow::Result;
use chrono::NaiveDate;
use itertools::Itertools;

pub use self::check::check;
use super::covariate::Covariates;
use super::custom::Lake;
use super::derive::{Deriver, Summaries, Usable};
use super::mapping::{ByMonth, Mapper};
use super::month::Counted;
use super::pools::Pools;
use super::record::{self, Record, Run};
use super::rollups::{self, WindowRule};
use super::series::{self, Counter};
use super::sql_tables::SqlTables;
use super::state::State;
use super::subscribers::{self, People};
use super::summaries::{Sources, Summariser};
use super::traffic::{self, SourceRollups, Traffic};
use super::{catalogue, custom};
use crate::base::error::bail_usage;
use crate::base::warnings;
use crate::config::Config;
use crate::engine::{self, Engine};
use crate::geography::{Geography, Towers};
use crate::lake::Table;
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
    let (workspace, people) = (config.workspace(), config.people()?);
    let geography = Geography::load(&config.geography()).await?;
    let engine = Engine::start(&people.calendar, options).await?;
    let pass = subscribers::Pass { engine: &engine, config: &people, geography: &geography };
    let counter = config.series.as_ref().filter(|_| !config.events.is_empty()).map(|it| Counter::new(pass, it));
    let summariser = Summariser { pass, series: counter.as_ref() };
    let mut lake = survey::survey(config, &summariser, state, full, &mut record).await?;
    let logged = lake.quality.findings.len();

    let summaries = summarise(&summariser, &mut lake, &mut record).await?;
    let mut outputs = Outputs::new(workspace.output()?);
    for kind in People::ALL {
        let months = summaries.of(kind).unwrap_or_default();
        subscribers::stage_flow_tables(kind, &people, &geography, months, &mut outputs)?;
    }
    record.lap("subscribers");
    let mut series_tables = Vec::new();
    if let Some(counter) = &counter {
        let when = (&lake.months[Table::Events.name()], lake.window);
        counter
            .bring_up_to_date(lake.state, &mut lake.sources.iter_mut().collect_vec(), when, &mut lake.quality)
            .await?;
        series_tables = series::stage(counter, lake.state, when, &mut outputs).await?;
        record.lap("series");
    }

    let published = if config.series.is_some() { published_months(&mut lake) } else { Vec::new() };
    let pools = Pools::new(&config.privacy, &geography.towers.sites);
    let deriver = Deriver { pass, pools: &pools, summaries: &summaries, published: &published };
    let (usable, covariates, own) = covariates(config, &deriver, &mut lake, &mut record).await?;
    lake.quality.log_from(logged);
    record.lap("covariates");

    let mapper = Mapper {
        workspace: &workspace,
        mapping: &config.mapping,
        tower_tables: &config.tower_table,
        rasters: &config.raster,
    };
    let mapped = mapper.stage(&geography, covariates, &mut outputs).await?;
    record.lap("mapping");
    if let Some(mapped) = mapped.filter(|_| config.series.is_some()) {
        let mut by_month = ByMonth::new(&mapped, &[own, traffic::compares_months(&engine)?].concat())?;
        for &month in &published {
            by_month.add(month, warnings::muted(deriver.of_month(&usable, month)).await?)?;
        }
        outputs.table(series::BY_MONTH, &by_month.into_table()?)?;
        outputs.table(series::QUALITY, &lake.quality.by_day(workspace.zone)?)?;
        series_tables.extend([series::BY_MONTH, series::QUALITY]);
        record.lap("months");
    }
    series::remove_tables_other_than(&series_tables, &mut outputs);
    let read = record::rows_read(&lake.state.manifest, &lake.sources, lake.window);
    let run = record.stage(config, &geography, &read, &lake.quality, &mut outputs)?;
    outputs.commit().await?;
    // Freeing a year's lists of files would be a tenth of a night, and nobody has to wait for it.
    let spent = (lake.sources, std::mem::take(&mut lake.state.manifest), usable);
    rayon::spawn(|| drop(spent));
    Ok(run)
}

/// The window's covariates, ours and then the user's. Also returns the traffic behind them, and the user's names.
async fn covariates(
    config: &Config,
    deriver: &Deriver<'_>,
    lake: &mut Lake<'_>,
    record: &mut Record,
) -> Result<(Usable, Covariates, Vec<String>)> {
    let subscribers::Pass { engine, config: people, geography } = deriver.pass;
    let (sources, counted) = (config.lake(), traffic::counted_table(!config.traffic.is_empty()));
    let traffic = gather_traffic(counted, lake, &geography.towers);
    // The state is whole by now, and is written while the queries run.
    let is_personal = counted == Table::Events && !config.privacy.is_off();
    let (usable, committed) = tokio::join!(deriver.usable(traffic, is_personal), lake.state.commit_and_sweep());
    let usable = committed.and(usable)?;
    let mut covariates = deriver.of_window(&usable).await?;
    lake.quality.round_totals(&config.privacy, &covariates.by_tower);

    let (built_in, traffic) = (covariates.names(), &usable.traffic);
    let tables = SqlTables { engine, lake: &sources, people, geography: Some(geography), traffic: Some(traffic) };
    let runner = custom::Runner { tables, geography, traffic, users: usable.users.as_ref(), pools: deriver.pools };
    let had_queries = !lake.state.manifest.queries.is_empty();
    let described = runner.run(&config.covariate, lake, &mut covariates).await?;
    if had_queries || !lake.state.manifest.queries.is_empty() {
        lake.state.commit_and_sweep().await?;
    }
    let names = covariates.names();
    record.describe(catalogue::described().filter(|(name, _)| names.contains(name)).chain(described));
    Ok((usable, covariates, names.into_iter().filter(|name| !built_in.contains(name)).collect()))
}

/// Brings the monthly summaries up to date, and notes which months count.
async fn summarise(summariser: &Summariser<'_>, lake: &mut Lake<'_>, record: &mut Record) -> Result<Summaries> {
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
        let sources = Sources { table, all, window: lake.window, months, quality: &mut lake.quality };
        let (stored, are_complete) = summariser.bring_up_to_date(lake.state, sources).await?;
        let Some(people) = People::of(table) else {
            summaries.activity = Some(stored);
            continue;
        };
        record.months(table, Counted::new(&stored.iter().map(|it| it.0).collect_vec(), in_window, are_complete));
        let totals = subscribers::totals::read(people, summariser.pass.geography, &stored)?;
        subscribers::totals::log_set_aside(people, &totals);
        subscribers::judge_identifiers(&totals, &mut lake.quality);
        *(if people == People::Subscribers { &mut summaries.subscribers } else { &mut summaries.travellers }) =
            Some(totals);
    }
    Ok(summaries)
}

/// Those of `covariates_by_month`: the complete months of the events, or without any, of all sources together.
fn published_months(Lake { state, sources, window, months, quality }: &mut Lake<'_>) -> Vec<NaiveDate> {
    let together = || rollups::months_of(&Table::ALL, &state.manifest, sources, *window).complete;
    let published = months.get(Table::Events.name()).map_or_else(together, |months| months.complete.clone());
    if let Some(own) = months.get(Table::Traffic.name()) {
        quality.judge_parts_of(&published, Table::Traffic, own, "its totals in `covariates_by_month`");
    }
    published
}

/// Takes the rollups of the sources of `table`.
fn gather_traffic(table: Table, lake: &mut Lake<'_>, towers: &Towers) -> Arc<Traffic> {
    let (manifest, months) = (&lake.state.manifest, lake.months.get(table.name()).cloned().unwrap_or_default());
    let sources = lake.sources.iter_mut().filter(|rolled| rolled.source.table == table).map(|rolled| SourceRollups {
        key: &rolled.source.key,
        kind: rolled.source.settings.kind,
        record: &manifest.sources[&rolled.source.key],
        rollups: rolled.rollups.drain(..).chain(rolled.summed_pairs.take()).collect(),
    });
    Traffic::new(table, sources.collect(), &months, towers)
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
