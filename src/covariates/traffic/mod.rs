//! The 46 traffic covariates: runs the `sql/traffic_*.sql` files over the window's rollups.

mod tables;

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type, UInt32Type};
use datafusion::prelude::SessionContext;

use self::tables::{Measure, Traffic};
use super::covariate::{self, Covariate};
use super::rollups::RolledSource;
use super::state::Manifest;
use crate::config::records::{Coded, Kind};
use crate::engine::Engine;
use crate::geography::Towers;
use crate::lake::Table;

const BY_MEASURE: [&str; 3] = [
    include_str!("../../../sql/traffic_totals.sql"),
    include_str!("../../../sql/traffic_day_parts.sql"),
    include_str!("../../../sql/traffic_months.sql"),
];
const BY_PAIR: &str = include_str!("../../../sql/traffic_pairs.sql");
const BY_TOWER: &str = include_str!("../../../sql/traffic_towers.sql");

/// From `[[traffic]]`, or from `[[events]]` when there is none: both together would count calls twice.
pub(super) async fn covariates(
    engine: &Engine,
    towers: &Towers,
    manifest: &Manifest,
    all: &mut [RolledSource],
) -> Result<Vec<Covariate>> {
    let table =
        if all.iter().any(|rolled| rolled.source.table == Table::Traffic) { Table::Traffic } else { Table::Events };
    let mut sources: Vec<_> = all.iter_mut().filter(|rolled| rolled.source.table == table).collect();
    let (measures, paired) = available(manifest, &sources, table);
    if measures.is_empty() {
        return Ok(Vec::new());
    }
    let rollups = sources.iter_mut().flat_map(|rolled| std::mem::take(&mut rolled.rollups)).collect();
    let traffic = Arc::new(Traffic::new(rollups, towers));

    // Each query has one partition, so that sums are taken in a fixed order; the queries run side by side.
    let mut queries = Vec::new();
    let shards = rayon::current_num_threads();
    for &measure in &paired {
        for shard in 0..shards {
            let session = serial_session(engine);
            session.register_table("pairs", traffic.pairs(measure, shard, shards)?)?;
            queries.push((measure, BY_PAIR, session));
        }
    }
    let pair_queries = queries.len();
    for &measure in &measures {
        let session = serial_session(engine);
        session.register_table("days", traffic.days(measure)?)?;
        session.register_table("slots", traffic.slots(measure)?)?;
        session.register_batch("months", traffic.months(measure)?)?;
        session.register_batch("towers", traffic.towers(&[])?)?;
        queries.extend(BY_MEASURE.map(|sql| (measure, sql, session.clone())));
    }
    let mut tasks: Vec<_> =
        queries.into_iter().map(|(measure, sql, session)| (measure, tokio::spawn(run(session, sql)))).collect();
    tasks.rotate_left(pair_queries);
    let mut covariates = Vec::new();
    for (measure, task) in tasks {
        scatter(&mut covariates, &task.await??, measure.name, traffic.site_count())?;
    }
    let session = serial_session(engine);
    session.register_batch("towers", traffic.towers(&covariates)?)?;
    scatter(&mut covariates, &run(session, BY_TOWER).await?, "", traffic.site_count())?;

    if !measures.contains(&Measure::CALLS) || !measures.contains(&Measure::SMS) {
        covariates.retain(|covariate| covariate.name != "sms2calls_ratio");
    }
    if !towers.sites.iter().any(|site| site.in_hub) {
        tracing::info!("no tower is in a `hub` of [areas], so the hub covariates are left out");
        covariates.retain(|covariate| !covariate.name.contains("hub"));
    }
    Ok(covariates)
}

/// The measures that the sources can give, and those of them that have pairs.
fn available(manifest: &Manifest, sources: &[&mut RolledSource], table: Table) -> (Vec<Measure>, Vec<Measure>) {
    let (mut measures, mut paired) = (Vec::new(), Vec::new());
    for measure in Measure::ALL.into_iter().filter(|_| !sources.is_empty()) {
        let may_have =
            |rolled: &&&mut RolledSource| rolled.source.settings.kind.is_none_or(|kind| kind == measure.kind);
        let relevant: Vec<_> = sources.iter().filter(may_have).collect();
        let lacking = |column: &str| {
            relevant.iter().find_map(|rolled| {
                let record = &manifest.sources[&rolled.source.key];
                let month = rolled.months.keys().find(|month| !record.months[*month].columns.contains(column))?;
                Some(format!("{} has no `{column}` in {}", rolled.source.key, month.format("%Y-%m")))
            })
        };
        let of_events: &[&str] = if table == Table::Events { &["tower", "direction"] } else { &[] };
        let needed = of_events.iter().copied().chain(measure.in_seconds.then_some("duration"));
        let none = relevant.is_empty().then(|| format!("no source has the kind `{}`", measure.kind.name()));
        if let Some(reason) = none.or_else(|| needed.into_iter().find_map(lacking)) {
            tracing::info!("{reason}, so the `{}` traffic covariates are left out", measure.name);
            continue;
        }
        measures.push(measure);
        match lacking("counterpart_tower").filter(|_| table == Table::Events) {
            _ if measure.in_seconds => {}
            Some(reason) => {
                tracing::info!("{reason}, so the `{}` covariates of tower pairs are left out", measure.name)
            }
            None => paired.push(measure),
        }
    }
    (measures, paired)
}

impl Measure {
    const CALLS: Self = Self { name: "calls", kind: Kind::Call, in_seconds: false };
    const SMS: Self = Self { name: "sms", kind: Kind::Sms, in_seconds: false };
    const ALL: [Self; 3] = [Self::CALLS, Self::SMS, Self { name: "vol", kind: Kind::Call, in_seconds: true }];
}

fn serial_session(engine: &Engine) -> SessionContext {
    let session = engine.local();
    session.state_ref().write().config_mut().options_mut().execution.target_partitions = 1;
    session
}

/// Never empty, so that the columns are known even when no tower has traffic.
async fn run(session: SessionContext, sql: &'static str) -> Result<Vec<RecordBatch>> {
    let query = session.sql(sql).await?;
    let mut batches = vec![RecordBatch::new_empty(query.schema().inner().clone())];
    batches.extend(query.collect().await?);
    Ok(batches)
}

/// Puts a query's columns into the covariates of their names, by the tower number in its first column.
fn scatter(covariates: &mut Vec<Covariate>, batches: &[RecordBatch], measure: &str, sites: usize) -> Result<()> {
    for batch in batches {
        let towers = batch.column(0).as_primitive::<UInt32Type>().values();
        for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()).skip(1) {
            let name = field.name().replace('M', measure);
            let at = covariates.iter().position(|known| known.name == name).unwrap_or_else(|| {
                let is_total = ["og_M", "ic_M"].contains(&field.name().as_str());
                let without_traffic = (is_total || field.name() == "M_isolation").then_some(0.0);
                let kind = if is_total { covariate::Kind::Total } else { covariate::Kind::Level };
                covariates.push(Covariate { name, kind, values: vec![without_traffic; sites] });
                covariates.len() - 1
            });
            for (&tower, value) in towers.iter().zip(cast(column, &DataType::Float64)?.as_primitive::<Float64Type>()) {
                if let Some(value) = value.filter(|value| value.is_finite()) {
                    covariates[at].values[tower as usize] = Some(value);
                }
            }
        }
    }
    Ok(())
}
