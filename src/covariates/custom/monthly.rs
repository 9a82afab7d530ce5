//! A user's query over the lake that runs on one month at a time, and whose results the state keeps.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use chrono::NaiveDate;
use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;

use super::places::Key;
use super::{File, Runner, columns};
use crate::base::digest;
use crate::base::error::bail_usage;
use crate::config::subscribers::SqlCovariate;
use crate::covariates::covariate::{Covariate, Covariates, Kind, Mean, values_of};
use crate::covariates::header::{Column, Header};
use crate::covariates::month::{self, Inputs, Tables};
use crate::covariates::quality::Quality;
use crate::covariates::rollups::{Months, RolledSource, Window};
use crate::covariates::sql_tables::{INDICATOR_VIEW, ROLLUP_TABLES};
use crate::covariates::state::State;
use crate::covariates::subscribers::{People, register_view};
use crate::lake::{self, Table};
use crate::tables::output::columns::{numbers, texts};
use crate::tables::output::to_csv;

const RESULT: &str = "result";

/// The lake as this refresh found it.
pub struct Lake<'a> {
    pub state: &'a mut State,
    pub sources: Vec<RolledSource>,
    pub window: Window,
    /// By the name of each configured table.
    pub months: BTreeMap<&'static str, Months>,
    pub quality: Quality,
}

impl Lake<'_> {
    /// Keeps the results that the lake could not give again, in case their file comes back.
    pub(super) fn forget_all_but(&mut self, files: &[SqlCovariate]) {
        let manifest = &mut self.state.manifest;
        if manifest.queries.is_empty() {
            return;
        }
        let months = manifest
            .sources
            .values()
            .flat_map(|record| record.months.iter().map(|(day, it)| (*day, record.removed_from(it))));
        let removed = months.into_grouping_map().sum();
        manifest.queries.retain(|path, results| {
            let is_listed = files.iter().any(|file| file.path == *path);
            results.retain(|month, _| removed.get(month).is_some_and(|&removed| is_listed || removed > 0));
            !results.is_empty()
        });
    }
}

impl Runner<'_> {
    /// Totals are added up over the months, and other values averaged.
    pub(super) async fn by_month(
        &self,
        file: &File<'_>,
        header: &Header,
        lake: &mut Lake<'_>,
        so_far: &Covariates,
    ) -> Result<(Key, Vec<Covariate>)> {
        let reads =
            |table: &Table| file.reads(&[table.name()]) || (*table == Table::Events && file.reads(&[INDICATOR_VIEW]));
        let tables = Table::ALL.into_iter().filter(reads).collect_vec();
        if tables.is_empty()
            || file.reads(&ROLLUP_TABLES)
            || file.reads(&["tower_covariates"])
            || !header.measures.is_empty()
        {
            bail_usage!(
                "a `monthly` query reads the lake's tables, and may join `towers` and `areas`; it has no `measures`"
            );
        }
        let mut counted = Vec::new();
        for table in tables.iter().map(|table| table.name()) {
            let Some(months) = lake.months.get(table) else {
                bail_usage!("the table `{table}` needs a [[{table}]] source in the configuration");
            };
            counted.push(months.counted().to_vec());
        }
        let settings = self.settings(file)?;
        let (mut key, mut months) = (Key::Tower, Vec::new());
        for month in
            counted[0].iter().copied().filter(|month| counted.iter().all(|it| it.contains(month))).collect_vec()
        {
            let Some(table) = self.month(file, &tables, lake, month, &settings, so_far).await? else { continue };
            let is_current = |it: &Column| it.names().iter().all(|name| table.column_by_name(name).is_some());
            if header.columns.iter().all(is_current) {
                key = columns::check(file, &table.schema(), None, &self.pools.privacy, so_far)?;
                let label = format!("{}, {}", file.source.path, month::name(month));
                let rows = key.rows_by_place(self.geography, &table, &label)?;
                months.push((self.covariates(file, None, key, &table, &rows)?, rows));
            }
        }
        if months.is_empty() {
            lake.quality.warn(
                "part_months",
                format!("{} has no month to run on, so its columns are left out", file.source.path),
            );
        }
        let columns = months.first().map_or(0, |(made, _)| made.len());
        let of_column = |at: usize| {
            let name = &months[0].0[at].name;
            over_months(
                &months
                    .iter()
                    .filter_map(|(made, rows)| Some((made.iter().find(|it| it.name == *name)?, &rows[..])))
                    .collect_vec(),
            )
        };
        Ok((key, (0..columns).map(of_column).collect()))
    }

    /// A digest of all that a month's result depends on besides its rows.
    fn settings(&self, file: &File<'_>) -> Result<String> {
        let (people, mut all) = (self.tables.people, Vec::from(Header::query_of(&file.sql).trim()));
        all.extend(People::Subscribers.dependencies(people, self.geography, &[]).bytes());
        if file.reads(&["towers", INDICATOR_VIEW]) {
            all.extend(to_csv(&self.geography.towers.to_batch()?)?);
        }
        if let Some(areas) = self.geography.areas.as_ref().filter(|_| file.reads(&["areas"])) {
            all.extend(to_csv(&areas.to_batch()?)?);
        }
        // Only the rows of known places are kept, so a new place needs the month again.
        all.extend(Key::ALL.iter().flat_map(|key| key.ids(self.geography)).join("\n").bytes());
        // They are kept under their sites, so the same goes for a cell that changes its site.
        let towers = &self.geography.towers;
        for cell in towers.cell_ids() {
            let stays = towers.stays(cell).iter().map(|&(from, site)| (from, &towers.sites[site].id));
            all.extend(stays.filter(|(_, site)| *site != cell).flat_map(|it| format!("{cell} {it:?}").into_bytes()));
        }
        Ok(digest(all))
    }

    /// `None` if retention has removed some of its files before it was first needed.
    async fn month(
        &self,
        file: &File<'_>,
        tables: &[Table],
        lake: &mut Lake<'_>,
        month: NaiveDate,
        settings: &str,
        so_far: &Covariates,
    ) -> Result<Option<RecordBatch>> {
        let (path, engine) = (&file.source.path, self.tables.engine);
        let is_involved = |rolled: &RolledSource| {
            let is_in_view = rolled.source.table.is_of_subscribers() && file.reads(&[INDICATOR_VIEW]);
            (tables.contains(&rolled.source.table) || is_in_view) && rolled.months.contains_key(&month)
        };
        let mut tables =
            lake.sources.iter().filter(|it| is_involved(it)).map(|it| it.source.table).dedup().collect_vec();
        let inputs = Inputs::of(&lake.state.manifest, lake.sources.iter().filter(|it| is_involved(it)), month)?;
        let stored = lake.state.manifest.queries.get(path).and_then(|months| months.get(&month));
        let is_current = stored.is_some_and(|stored| stored.inputs == inputs.digest && stored.settings == settings);
        if is_current || inputs.removed_files > 0 {
            if !is_current {
                let (code, fate) = if stored.is_some() {
                    ("month_stands", "stays as it was")
                } else {
                    ("month_lost_to_retention", "is left out")
                };
                let message = format!(
                    "{path}: {} {fate}, since retention has removed {} of its files",
                    month::name(month),
                    inputs.removed_files
                );
                lake.quality.warn(code, message);
            }
            let Some(stored) = stored else { return Ok(None) };
            return Ok(month::load(lake.state, stored).await?.remove(RESULT));
        }
        self.register_small_tables(engine.lake(), so_far)?;
        for &table in &tables {
            let mut parts = Vec::new();
            for rolled in lake.sources.iter_mut().filter(|it| it.source.table == table && is_involved(it)).collect_vec()
            {
                let names = rolled.open_month(month).await?;
                parts.push(rolled.used_rows(engine, &names, lake.window.in_month(month))?);
            }
            engine.lake().deregister_table(table.name())?;
            engine.lake().register_table(table.name(), lake::widened(lake::one_row_per_party(parts)?)?.into_view())?;
        }
        if file.reads(&[INDICATOR_VIEW]) {
            tables.retain(|table| table.is_of_subscribers());
            register_view(engine, self.tables.people, self.geography, &tables).await?;
        }
        let query = self.plan_in(engine.lake(), file).await?;
        let key = columns::check(file, query.schema().as_arrow(), None, &self.pools.privacy, so_far)?;
        let result = self.at_known_places(key, &self.collect(file, vec![query], key).await?)?;
        let summary =
            inputs.store(lake.state, month, settings.into(), &Tables::from([(RESULT.into(), result.clone())])).await?;
        lake.state.manifest.queries.entry(path.clone()).or_default().insert(month, summary);
        lake.state.checkpoint().await?;
        Ok(Some(result))
    }

    /// An unknown key could be a subscriber, and must not reach the state. Its row stays as an empty one, so that later
    /// nights warn of it too.
    fn at_known_places(&self, key: Key, table: &RecordBatch) -> Result<RecordBatch> {
        let (rows, unknown) = key.match_rows(self.geography, table)?;
        let known = key.ids(self.geography).into_iter().map(Some).zip(rows).filter(|(_, row)| row.is_some());
        let (ids, rows): (Vec<_>, Vec<_>) = known.chain(std::iter::repeat_n((None, None), unknown)).unzip();
        let mut columns = vec![(key.name(), texts(ids))];
        for name in table.schema_ref().fields().iter().map(|field| field.name()).filter(|name| *name != key.name()) {
            let values = values_of(table.column_by_name(name).context("a column vanished")?)?;
            columns.push((name, numbers(rows.iter().map(|&row| values[row?]))));
        }
        Ok(RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|(name, values)| (name, values, true)))?)
    }
}

/// From each month's covariate, with the rows that its query gave.
fn over_months(months: &[(&Covariate, &[Option<usize>])]) -> Covariate {
    let first = months[0].0;
    let combine = |values: &dyn Fn(&Covariate) -> &[Option<f64>], place: usize, must_be_whole: bool| {
        let mut mean = Mean::default();
        for (covariate, rows) in months {
            match values(covariate)[place] {
                Some(value) => mean.add(value),
                // A sum that lacks a hidden month would pass for the whole.
                None if must_be_whole && first.kind == Kind::Total && rows[place].is_some() => return None,
                None => {}
            }
        }
        mean.value().map(|value| if first.kind == Kind::Total { mean.sum } else { value })
    };
    let places = 0..first.values.len();
    Covariate {
        name: first.name.clone(),
        kind: first.kind,
        values: places.clone().map(|place| combine(&|it| &it.values, place, true)).collect(),
        pooled: first
            .pooled
            .is_some()
            .then(|| places.map(|place| combine(&Covariate::for_areas, place, false)).collect()),
    }
}
