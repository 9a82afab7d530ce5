//! Traffic covariates: SQL files that run over the window's rollups.

mod built_in;
mod streamed;
mod tables;

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;
use cellstat_radio::earth::Direction;
use cellstat_udfs::profile::Sides;
use chrono::NaiveDate;
use datafusion::arrow::array::{ArrayRef, RecordBatch, StringViewArray, UInt32Array};
use datafusion::prelude::SessionContext;

pub use self::built_in::{compares_months, covariates};
pub use self::tables::{Keys, Slice, TABLES};
use super::header::{Header, Measure, Need};
use super::rollups::{Months, SitedRollup};
use super::state::SourceRecord;
use crate::config::records::{Coded, Kind};
use crate::engine::Engine;
use crate::geography::Towers;
use crate::lake::Table;

/// One source's rollups in the window.
pub struct SourceRollups<'a> {
    pub key: &'a str,
    /// Of all its rows, if the configuration says so.
    pub kind: Option<Kind>,
    pub record: &'a SourceRecord,
    pub rollups: Vec<SitedRollup>,
}

/// What was sent and received in the window, by site.
#[derive(Clone)]
pub struct Traffic {
    rollups: Vec<Arc<SitedRollup>>,
    /// Those that count in values that are taken month by month.
    months: Vec<NaiveDate>,
    /// Those that the sources can give, and those of them that have pairs.
    measures: Vec<Measure>,
    paired: Vec<Measure>,
    names: StringViewArray,
    positions: Vec<Option<(f64, f64)>>,
    directions: Vec<Option<Direction>>,
    in_hub: Vec<bool>,
}

/// `[[traffic]]`, or `[[events]]` when there is none: both together would count calls twice.
pub fn counted_table(has_traffic: bool) -> Table {
    if has_traffic { Table::Traffic } else { Table::Events }
}

impl Traffic {
    /// From the sources of the [`counted_table`].
    pub fn new(table: Table, sources: Vec<SourceRollups<'_>>, months: &Months, towers: &Towers) -> Arc<Self> {
        let (measures, paired) = available(&sources, table);
        let (positions, in_hub) = towers.sites.iter().map(|site| (site.position, site.in_hub)).unzip();
        let directions = towers.sites.iter().map(|site| site.position.map(Direction::new)).collect();
        let names = StringViewArray::from_iter_values(towers.sites.iter().map(|site| &site.id));
        let rollups = sources.into_iter().flat_map(|source| source.rollups).map(Arc::new).collect();
        Arc::new(Self {
            rollups,
            months: months.counted().into(),
            measures,
            paired,
            names,
            positions,
            directions,
            in_hub,
        })
    }

    /// As if the window were these months.
    pub fn of_months(&self, months: &[NaiveDate]) -> Arc<Self> {
        let rollups = self.rollups.iter().filter(|sited| months.contains(&sited.month())).cloned().collect();
        let counted = self.months.iter().copied().filter(|month| months.contains(month)).collect();
        Arc::new(Self { rollups, months: counted, ..self.clone() })
    }

    pub fn is_empty(&self) -> bool {
        self.rollups.is_empty()
    }

    pub fn is_only_of(&self, month: NaiveDate) -> bool {
        self.rollups.iter().all(|sited| sited.month() == month)
    }

    /// For each site, the [`Sides`] on which it has any traffic.
    pub fn sides_used(&self) -> Vec<u32> {
        let mut used = vec![0; self.positions.len()];
        for (sited, series) in self.rollups.iter().flat_map(|sited| sited.rollup.days.iter().map(move |it| (sited, it)))
        {
            let sides = [[Sides::CALLED, Sides::WAS_CALLED], [Sides::TEXTED, Sides::WAS_TEXTED], [0, 0]]
                [usize::from(series.kind)];
            let sites = sited.sites(series.day);
            for (site, [sent, _, received, _]) in
                series.entries().filter_map(|(tower, sums)| Some((sites[tower as usize]?, sums)))
            {
                used[site as usize] |= (sides[0] * u32::from(sent > 0.0)) | (sides[1] * u32::from(received > 0.0));
            }
        }
        used
    }

    pub fn has(&self, need: Need) -> bool {
        match need {
            Need::Hub => self.in_hub.contains(&true),
            Need::Calls => self.measures.contains(&Measure::Calls),
            Need::Sms => self.measures.contains(&Measure::Sms),
            Need::Durations => self.measures.contains(&Measure::Vol),
        }
    }

    /// The runs of a file that reads the tables `named`, less those for which the sources lack something.
    pub fn possible_runs(&self, header: &Header, named: &[String]) -> Vec<Option<Measure>> {
        let known = if named.iter().any(|name| name == "pairs") { &self.paired } else { &self.measures };
        let has_column = header.columns.iter().any(|column| column.needs.iter().all(|&need| self.has(need)));
        header.runs().into_iter().filter(|run| has_column && run.is_none_or(|it| known.contains(&it))).collect()
    }

    /// The sessions in which a query over the rollups runs: one, or with `parallel` one for each share of the
    /// senders. Each has one partition, so that sums are taken in a fixed order.
    pub fn sessions(
        self: &Arc<Self>,
        engine: &Engine,
        header: &Header,
        named: &[String],
        measure: Option<Measure>,
        keys: Keys,
    ) -> Result<Vec<SessionContext>> {
        let is_shared = header.parallel && named.iter().any(|name| name == "pairs");
        let shares = if is_shared { rayon::current_num_threads() } else { 1 };
        let session = |share| {
            let session = engine.local();
            session.state_ref().write().config_mut().options_mut().execution.target_partitions = 1;
            for name in named.iter().filter(|name| TABLES.contains(&name.as_str())) {
                session.register_table(name, self.table(name, Slice { measure, keys, share, shares })?)?;
            }
            Ok(session)
        };
        (0..shares).map(session).collect()
    }

    fn site_numbers(&self) -> ArrayRef {
        Arc::new(UInt32Array::from_iter_values(0..self.positions.len() as u32))
    }
}

/// Never empty, so that the columns are known even when no tower has traffic.
async fn run(session: SessionContext, sql: &str) -> Result<Vec<RecordBatch>> {
    let query = session.sql(sql).await?;
    let mut batches = vec![RecordBatch::new_empty(query.schema().inner().clone())];
    batches.extend(query.collect().await?);
    Ok(batches)
}

fn available(sources: &[SourceRollups<'_>], table: Table) -> (Vec<Measure>, Vec<Measure>) {
    let (mut measures, mut paired) = (Vec::new(), Vec::new());
    for measure in Measure::ALL.into_iter().filter(|_| !sources.is_empty()) {
        let relevant: Vec<_> = sources.iter().filter(|it| it.kind.is_none_or(|kind| kind == measure.kind())).collect();
        let lacking = |column: &str| {
            relevant.iter().find_map(|source| {
                let months: BTreeSet<NaiveDate> = source.rollups.iter().map(SitedRollup::month).collect();
                let month = months.into_iter().find(|month| !source.record.months[month].columns.contains(column))?;
                Some(format!("{} has no `{column}` in {}", source.key, month.format("%Y-%m")))
            })
        };
        let of_events: &[&str] = if table == Table::Events { &["tower", "direction"] } else { &[] };
        let needed = of_events.iter().copied().chain((measure == Measure::Vol).then_some("duration"));
        let none = relevant.is_empty().then(|| format!("no source has the kind `{}`", measure.kind().name()));
        if let Some(reason) = none.or_else(|| needed.into_iter().find_map(lacking)) {
            tracing::info!("{reason}, so the `{}` traffic covariates are left out", measure.name());
            continue;
        }
        measures.push(measure);
        match lacking("counterpart_tower").filter(|_| table == Table::Events) {
            _ if measure == Measure::Vol => {}
            Some(reason) => {
                tracing::info!("{reason}, so the `{}` covariates of tower pairs are left out", measure.name())
            }
            None => paired.push(measure),
        }
    }
    (measures, paired)
}
