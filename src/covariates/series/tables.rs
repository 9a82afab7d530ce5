//! Runs the files in `sql/series` over the stored counts.

use std::sync::Arc;

use anyhow::Result;
use chrono::Timelike;
use datafusion::arrow::array::{ArrayRef, BooleanArray, Int64Array, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::datasource::MemTable;
use datafusion::prelude::SessionContext;
use datafusion::scalar::ScalarValue;
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;

use super::counter::{Counter, HOURLY};
use super::plan::{self, Piece};
use super::{counts, moves, population};
use crate::base::warnings::warning;
use crate::base::words::counted;
use crate::covariates::month::{self, collect};
use crate::covariates::places::area_list;
use crate::covariates::rollups::{Months, Window};
use crate::covariates::state::{Period, SeriesRecord, State};
use crate::lake::hours_of;
use crate::tables::output::columns::{dates, numbers, texts};
use crate::tables::output::{Outputs, parquet};

/// A file may read the tables before its own.
const FILES: [(&str, &str); 5] = [
    ("daily_presence", include_str!("../../../sql/series/daily_presence.sql")),
    ("hourly_presence", include_str!("../../../sql/series/hourly_presence.sql")),
    ("daily_flows", include_str!("../../../sql/series/daily_flows.sql")),
    ("monthly_residents", include_str!("../../../sql/series/monthly_residents.sql")),
    ("relocations", include_str!("../../../sql/series/relocations.sql")),
];
pub const NAMES: [&str; 5] = [FILES[0].0, FILES[1].0, FILES[2].0, FILES[3].0, FILES[4].0];
const PARTS_AT_ONCE: usize = 8;
/// A weekday's baseline needs this many days.
const BASELINE_WEEKS: usize = 3;

type Stored<'a> = (Piece, &'a SeriesRecord);

/// Returns the names of the tables.
pub async fn stage(
    counter: &Counter<'_>,
    state: &State,
    (months, window): (&Months, Window),
    outputs: &mut Outputs,
) -> Result<Vec<&'static str>> {
    let (config, engine) = (counter.config, counter.pass.engine);
    let record = |piece: Piece| Some((piece, state.manifest.series.get(&piece.period)?.get(&piece.date)?));
    let stored = plan::pieces(config, months, window).into_iter().filter_map(record).collect_vec();
    let usual_days = stored.iter().filter(|(piece, _)| piece.period == Period::Day && piece.is_in_baseline).count();
    if config.baseline.is_some() && usual_days < 7 * BASELINE_WEEKS {
        warning!(
            "[series]: `baseline` holds {} with data, but each weekday needs {BASELINE_WEEKS}. What rests on it is \
             left empty for the other weekdays; choose a longer period",
            counted(usual_days as u64, "day")
        );
    }
    let privacy = &counter.pass.config.privacy;
    let k = i64::from(privacy.min_subscribers.max(1));
    let least = if privacy.is_off() { 0 } else { k };

    let session = engine.local();
    session.state_ref().write().config_mut().options_mut().execution.target_partitions = 1;
    register_calendar(&session, counter, &stored)?;
    session.register_batch("areas", areas(counter).await?)?;
    session.register_table("counts", Arc::new(load(state, &stored, least).await?))?;
    let mut absent = Vec::new();
    absent.extend(["baseline", "change", "z"].into_iter().filter(|_| config.baseline.is_none()));
    absent.extend(["population", "people"].into_iter().filter(|_| config.population.is_none()));
    let files = FILES.into_iter().filter(|(name, _)| config.hourly || *name != "hourly_presence").collect_vec();
    for &(name, sql) in &files {
        let arguments = vec![("k", ScalarValue::from(k)), ("least", least.into())];
        let table = collect(engine, session.sql(sql).await?.with_param_values(arguments)?, name, 0).await?;
        let columns = table.schema_ref().fields().iter().positions(|field| !absent.contains(&field.name().as_str()));
        outputs.table(name, &table.project(&columns.collect_vec())?)?;
        session.register_batch(name, table)?;
    }
    Ok(files.into_iter().map(|(name, _)| name).collect())
}

/// The tables `days`, `hours` and `months`.
fn register_calendar(session: &SessionContext, counter: &Counter<'_>, stored: &[Stored<'_>]) -> Result<()> {
    let of = |period: Period| stored.iter().filter(move |(piece, _)| piece.period == period);
    for (name, key, period) in [("days", "day", Period::Day), ("months", "month", Period::Month)] {
        let flags = |holds: &dyn Fn(&Piece) -> bool| -> ArrayRef {
            Arc::new(of(period).map(|(piece, _)| Some(holds(piece))).collect::<BooleanArray>())
        };
        let mut columns = vec![
            (key, dates(of(period).map(|(piece, _)| piece.date))),
            ("is_shown", flags(&|piece| piece.is_shown)),
            ("is_in_baseline", flags(&|piece| piece.is_in_baseline)),
        ];
        if period == Period::Month {
            columns.push(("has_moves", flags(&|piece| of(Period::Moves).any(|(moves, _)| moves.date == piece.date))));
        }
        session.register_batch(name, RecordBatch::try_from_iter(columns)?)?;
    }
    let zone = counter.pass.config.calendar.zone();
    let days = of(Period::Day).filter(|(_, record)| record.settings == HOURLY);
    let hours = days.flat_map(|(piece, _)| hours_of(piece.date, zone)).collect_vec();
    let numbers = Int64Array::from_iter_values(hours.iter().map(|hour| hour.hour().into()));
    let columns = [("day", dates(hours.iter().map(|hour| hour.date()))), ("hour", Arc::new(numbers))];
    session.register_batch("hours", RecordBatch::try_from_iter(columns)?)?;
    Ok(())
}

/// Those in which a tower stands, with their `people`.
async fn areas(counter: &Counter<'_>) -> Result<RecordBatch> {
    let geography = counter.pass.geography;
    let ids = area_list(geography).iter().map(|area| area.id.as_str()).collect_vec();
    let served = geography.towers.sites.iter().filter_map(|site| site.area).sorted().dedup().collect_vec();
    let people = match &counter.config.population {
        Some(source) => population::read(&counter.pass.config.workspace, source, &ids, &served).await?,
        None => vec![None; served.len()],
    };
    let columns =
        [("area", texts(served.iter().map(|&area| Some(ids[area]))), false), ("people", numbers(people), true)];
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}

/// The table `counts`, without the flows and moves that no table may use.
async fn load(state: &State, stored: &[Stored<'_>], least: i64) -> Result<MemTable> {
    let nothing = Piece { period: Period::Day, date: Default::default(), is_shown: false, is_in_baseline: false };
    let (schema, mut tables) = (counts::to_batch(nothing, &[], &[])?.schema(), Vec::new());
    let reads = stored.iter().map(|(_, record)| state.get(&record.part)).collect_vec();
    let (mut parts, mut pieces) = (futures::stream::iter(reads).buffered(PARTS_AT_ONCE), stored.iter());
    while let Some((bytes, (piece, _))) = parts.try_next().await?.zip(pieces.next()) {
        let mut table = counts::without_small_flows(&parquet::decode(bytes)?, least)?;
        if piece.period == Period::Moves {
            let cells = counts::cells(&table)?.collect_vec();
            let kept = moves::kept(&cells, least);
            let dropped: i64 = cells.iter().zip(&kept).filter(|(_, kept)| !**kept).map(|it| it.0.subscribers).sum();
            if dropped > 0 {
                let (month, moves) = (month::name(piece.date), counted(dropped as u64, "move"));
                tracing::info!("{month} of the series: {moves} left out, which the margins would give away");
            }
            table = filter_record_batch(&table, &kept.into())?;
        }
        tables.push(RecordBatch::try_new(schema.clone(), table.columns().to_vec())?);
    }
    Ok(MemTable::try_new(schema, vec![tables])?)
}
