//! The user's own covariates: `[[covariate]]` files.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use chrono::NaiveDate;
use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type, Schema};
use datafusion::prelude::{DataFrame, SQLOptions};

use super::covariate::{Covariate, Covariates, Kind};
use super::month::collect;
use super::places::{area_index, area_list};
use super::sql_tables::{INDICATOR_VIEW, SqlTables};
use crate::base::error::bail_usage;
use crate::base::text::decode_text;
use crate::base::warnings::warning;
use crate::config::subscribers::{SqlCovariate, is_plain_name};
use crate::geography::Geography;
use crate::tables;

/// The column that says how many people a row rests on.
const PEOPLE: &str = "subscribers";

/// Far more than there can be towers or areas, and few enough to hold.
const MOST_ROWS: usize = 10_000_000;

/// Runs the files in order; each sees the covariates before it.
pub async fn user_covariates(
    sources: &[SqlCovariate],
    tables: SqlTables<'_>,
    geography: &Geography,
    all: &mut Covariates,
) -> Result<()> {
    for source in sources {
        let file = File { tables, geography, source };
        file.add_to(all).await.map_err(|error| match error.is::<crate::base::error::UsageError>() {
            true => crate::base::error::UsageError(format!("{}: {error}", source.path)).into(),
            false => error.context(source.path.clone()),
        })?;
    }
    Ok(())
}

struct File<'a> {
    tables: SqlTables<'a>,
    geography: &'a Geography,
    source: &'a SqlCovariate,
}

impl File<'_> {
    async fn add_to(&self, all: &mut Covariates) -> Result<()> {
        let Some(bytes) = self.tables.lake.workspace.locate(&self.source.path)?.read().await? else {
            bail_usage!("no such file; check `path` in [[covariate]]");
        };
        let (query, is_personal) = self.plan(&decode_text(&bytes), all).await?;
        let key = self.check_columns(query.schema().as_arrow(), is_personal, all)?;
        let table = collect(self.tables.engine, query.limit(0, Some(MOST_ROWS))?, &self.source.path, 0).await;
        let table = table.map_err(|error| match is_personal && error.to_string() != "interrupted" {
            true => anyhow!("the query failed, and the cause may quote a subscriber; see it with `cellstat sql -f`"),
            false => error,
        })?;
        if table.num_rows() == MOST_ROWS {
            bail!("the query gives {MOST_ROWS} rows or more; it must give one for each {key}");
        }
        let rows = self.rows_by_place(&table, key)?;
        let people = table.column_by_name(PEOPLE).map(numbers).transpose()?;
        let allowed =
            |&row: &usize| people.as_ref().is_none_or(|it| self.tables.people.privacy.allows(it[row].unwrap_or(0.0)));
        for (field, column) in table.schema_ref().fields().iter().zip(table.columns()) {
            let name = field.name().clone();
            if name != key && name != PEOPLE {
                let numbers = numbers(column)?;
                let values = rows.iter().map(|row| numbers[row.filter(allowed)?]).collect();
                let kind = if self.source.totals.contains(&name) { Kind::Total } else { Kind::Level };
                if key == "tower" { &mut all.by_tower } else { &mut all.by_area }.push(Covariate {
                    name,
                    kind,
                    values,
                });
            }
        }
        Ok(())
    }

    /// Also tells whether the query reads rows about single people.
    async fn plan(&self, sql: &str, so_far: &Covariates) -> Result<(DataFrame, bool)> {
        let (engine, state) = (self.tables.engine, self.tables.engine.lake().state());
        let wrong = |error| crate::base::error::UsageError(engine.explain(&error).to_string());
        tables::check_sql(sql)?;
        let statement = state.sql_to_statement(sql, &state.config_options().sql_parser.dialect).map_err(wrong)?;
        let named = state.resolve_table_references(&statement).map_err(wrong)?;
        let named: Vec<&str> = named.iter().map(|name| name.table()).collect();

        let sites = self.geography.towers.sites.iter().map(|site| &site.id);
        engine.register_batch("towers", self.geography.towers.to_batch()?).await?;
        engine.register_batch("tower_covariates", to_batch("tower", sites, &so_far.by_tower)?).await?;
        if let Some(areas) = &self.geography.areas {
            engine.register_batch("areas", areas.to_batch()?).await?;
        }
        self.tables.register(&named, sql).await?;
        let read_only = SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false);
        let query = engine.lake().sql_with_options(sql, read_only).await.map_err(wrong)?;
        Ok((query, ["events", "trips", INDICATOR_VIEW].iter().any(|table| named.contains(table))))
    }

    /// Returns the key column.
    fn check_columns(&self, schema: &Schema, is_personal: bool, so_far: &Covariates) -> Result<&'static str> {
        let has = |name: &str| schema.column_with_name(name).is_some();
        let key = match (has("tower"), has("area")) {
            (true, false) => "tower",
            (false, true) => "area",
            _ => bail_usage!("the query must return a column `tower` or a column `area`, but not both"),
        };
        if is_personal && !has(PEOPLE) && !self.tables.people.privacy.is_off() {
            bail_usage!(
                "the query reads single people, so it must say how many each row rests on; add \
                 `count(DISTINCT subscriber) AS {PEOPLE}`, or `unit` for trips"
            );
        }
        if let Some(name) = self.source.totals.iter().find(|name| !has(name)) {
            bail_usage!("`totals` lists `{name}`, which the query does not return");
        }
        for (number, field) in (1..).zip(schema.fields()).filter(|(_, field)| field.name() != key) {
            let name = field.name();
            if !is_plain_name(name) {
                bail_usage!("column {number} needs a name of letters, digits and `_`; add `AS some_name`");
            } else if !field.data_type().is_numeric() {
                bail_usage!("`{name}` has the type {}; a covariate must be a number", field.data_type());
            } else if so_far.by_tower.iter().chain(&so_far.by_area).any(|covariate| covariate.name == *name) {
                bail_usage!("there is a covariate `{name}` already; choose another name");
            }
        }
        Ok(key)
    }

    /// For each tower or area, its row. Unknown keys are never shown, since they could be anything.
    fn rows_by_place(&self, table: &RecordBatch, key: &str) -> Result<Vec<Option<usize>>> {
        let keys = cast(table.column_by_name(key).context("no key column")?, &DataType::Utf8)?;
        let sites: Vec<_> = self.geography.towers.sites.iter().map(|site| site.id.as_str()).collect();
        let (ids, index) = match key {
            "tower" => (sites.clone(), tables::IdIndex::new(&sites)),
            _ => (area_list(self.geography).iter().map(|area| area.id.as_str()).collect(), area_index(self.geography)),
        };
        let as_cell = |id| self.geography.towers.find(id, NaiveDate::MAX).filter(|_| key == "tower");
        let (mut rows, mut unknown) = (vec![None; ids.len()], 0);
        for (row, id) in keys.as_string::<i32>().iter().enumerate() {
            match id.and_then(|id| index.find(id).or_else(|| as_cell(id))) {
                Some(place) if rows[place].replace(row).is_some() => {
                    bail!("the query gives several rows for the {key} `{}`; add `GROUP BY {key}`", ids[place]);
                }
                Some(_) => {}
                None => unknown += 1,
            }
        }
        if unknown > 0 && unknown == table.num_rows() {
            bail!("none of the query's {unknown} rows names a known {key}");
        } else if unknown > 0 {
            warning!("{}: {unknown} rows name no known {key} and are left out", self.source.path);
        }
        Ok(rows)
    }
}

fn numbers(column: &ArrayRef) -> Result<Vec<Option<f64>>> {
    let numbers = cast(column, &DataType::Float64)?;
    Ok(numbers.as_primitive::<Float64Type>().iter().map(|value| value.filter(|value| value.is_finite())).collect())
}

fn to_batch<'a>(key: &str, ids: impl Iterator<Item = &'a String>, covariates: &[Covariate]) -> Result<RecordBatch> {
    let ids: ArrayRef = Arc::new(StringArray::from_iter_values(ids));
    let values = |covariate: &Covariate| Arc::new(Float64Array::from(covariate.values.clone())) as ArrayRef;
    let columns = covariates.iter().map(|covariate| (covariate.name.as_str(), values(covariate), true));
    Ok(RecordBatch::try_from_iter_with_nullable([(key, ids, false)].into_iter().chain(columns))?)
}
