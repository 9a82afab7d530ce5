//! The tables over the lake and its rollups that a user's SQL can name.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use datafusion::catalog::TableProvider;

use super::header::Measure;
use super::rollups::{self, Months, WindowRule};
use super::state::{Manifest, State};
pub use super::subscribers::INDICATOR_VIEW;
use super::subscribers::register_view;
pub use super::traffic::TABLES as ROLLUP_TABLES;
use super::traffic::{Slice, SourceRollups, Traffic, counted_table};
use crate::config::{LakeConfig, PeopleConfig};
use crate::engine::Engine;
use crate::geography::{Geography, Towers};
use crate::lake::{self, Table};

#[derive(Clone, Copy)]
pub struct SqlTables<'a> {
    pub engine: &'a Engine,
    pub lake: &'a LakeConfig,
    pub people: &'a PeopleConfig,
    /// Needed for the tables for which [`needs_geography`] holds.
    pub geography: Option<&'a Geography>,
    /// Needed for [`ROLLUP_TABLES`].
    pub traffic: Option<&'a Arc<Traffic>>,
}

pub fn needs_geography(table: &str) -> bool {
    table == INDICATOR_VIEW || ROLLUP_TABLES.contains(&table)
}

impl SqlTables<'_> {
    /// Registers those of `names` that are such tables, with the files that `statement` may need.
    /// With a `measure`, the rollups hold only that.
    pub async fn register(self, names: &[&str], statement: &str, measure: Option<Measure>) -> Result<()> {
        for &name in names.iter().filter(|name| ROLLUP_TABLES.contains(name)) {
            let table = self.traffic.context("the rollups were not loaded")?.table(name, Slice::whole(measure))?;
            let table = if self.engine.is_on_cluster() { self.in_memory(table).await? } else { table };
            self.engine.lake().deregister_table(name)?;
            self.engine.lake().register_table(name, table)?;
        }
        if !names.iter().any(|name| lake::is_table(name) || *name == INDICATOR_VIEW) {
            return Ok(());
        }
        let known = Manifest::read(&self.lake.workspace.state()?).await.unwrap_or_default();
        if !names.contains(&INDICATOR_VIEW) {
            return lake::register(self.engine, self.lake, &known, names, statement).await;
        }
        // The view needs whole months, whatever else the statement asks of `events`.
        let is_read =
            |table: &Table| *table == Table::Events || table.money().is_some_and(|it| self.people.money.contains(&it));
        let tables: Vec<_> = Table::ALL.into_iter().filter(is_read).collect();
        let names: Vec<_> = names.iter().copied().chain(tables.iter().map(|table| table.name())).collect();
        lake::register(self.engine, self.lake, &known, &names, "").await?;
        register_view(self.engine, self.people, self.geography.context("the towers were not loaded")?, &tables).await
    }

    /// Only files and batches can travel to a cluster.
    async fn in_memory(self, table: Arc<dyn TableProvider>) -> Result<Arc<dyn TableProvider>> {
        Ok(self.engine.local().read_table(table)?.cache().await?.into_view())
    }
}

/// The traffic in the window, as the last refresh left it in `state`.
pub async fn stored_traffic(config: &LakeConfig, rule: &WindowRule, towers: &Towers) -> Result<Arc<Traffic>> {
    let mut state = State::trial(config.workspace.state()?);
    state.load().await?;
    let window = rule.window(state.manifest.sources.values());
    let (table, mut sources) = (counted_table(!config.traffic.is_empty()), Vec::new());
    let keyed = lake::keyed(config, table);
    for (key, settings) in &keyed {
        let record = state.manifest.sources.get(key);
        let record = record.with_context(|| format!("there are no rollups of {key} yet; run `cellstat refresh`"))?;
        let months: Vec<_> = record.months.keys().copied().filter(|&month| window.touches(month)).collect();
        let folded = months.iter().flat_map(|month| record.months[month].files.values());
        let fits = folded
            .map(|file| file.portion.days)
            .all(|days| window.days.contains(days.0) && window.days.contains(days.1));
        ensure!(fits, "the window has changed since the rollups of {key} were made; run `cellstat refresh`");
        let rollups = rollups::load(&state, record, &months, towers).await?;
        sources.push(SourceRollups { key, kind: settings.kind, record, rollups });
    }
    let rollups = sources.iter().flat_map(|source| &source.rollups);
    let months = Months::found(sources.iter().map(|source| source.record), rollups, window);
    Ok(Traffic::new(table, sources, &months, towers))
}
