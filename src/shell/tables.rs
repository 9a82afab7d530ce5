//! The project's tables. Only those that a statement names are opened.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::common::TableReference;
use datafusion::error::DataFusionError;
use datafusion::prelude::DataFrame;
use itertools::Itertools;

use super::{Session, files};
use crate::geography::{Areas, Geography};
use crate::{lake, output, subscribers};

impl Session<'_> {
    /// Returns the names that are no table of ours, though the statement may be about to create them.
    pub(super) async fn provide_tables(&mut self, statement: &str) -> Result<Vec<String>> {
        let session = self.engine.lake().clone();
        let state = session.state();
        let parsed = state.sql_to_statement(statement, &state.config_options().sql_parser.dialect);
        let references = parsed.and_then(|parsed| state.resolve_table_references(&parsed));
        let (mut of_lake, mut absent) = (Vec::new(), Vec::new());
        for reference in references.map_err(unparsed)? {
            let TableReference::Bare { table: name } = &reference else { continue };
            if session.table_exist(reference.clone())? && !self.provided.contains(&**name) {
                continue;
            }
            // Opened anew for each statement, since a refresh may have run meanwhile.
            if self.lake_tables().contains(&&**name) {
                of_lake.push(name.to_string());
            } else if let Some(table) = self.open(name).await? {
                session.deregister_table(reference.clone())?;
                session.register_table(reference.clone(), table.into_view())?;
            } else {
                absent.push(name.to_string());
                continue;
            }
            self.provided.insert(name.to_string());
        }
        let of_lake = of_lake.iter().map(String::as_str).collect_vec();
        subscribers::register_lake_tables(&self.engine, self.config, None, &of_lake, statement).await?;
        Ok(absent)
    }

    async fn open(&self, name: &str) -> Result<Option<DataFrame>> {
        let batch = match name {
            "towers" if self.config.towers.is_some() => Some(Geography::load(self.config).await?.towers.to_batch()?),
            "areas" => Areas::load(self.config).await?.map(|areas| areas.to_batch()).transpose()?,
            _ if name.contains(['.', '*', ':']) || name.starts_with('/') => None,
            _ => output::read_table(self.config, name).await?,
        };
        match batch {
            Some(batch) => Ok(Some(self.engine.lake().read_batch(batch)?)),
            None if name.contains(['.', '/', '*']) => files::open(&self.engine, self.config, name).await,
            None => Ok(None),
        }
    }

    fn lake_tables(&self) -> Vec<&'static str> {
        let configured = lake::Table::ALL.into_iter().filter(|table| !table.sources(self.config).is_empty());
        let view = (!self.config.events.is_empty()).then_some(subscribers::INDICATOR_VIEW);
        configured.map(lake::Table::name).chain(view).collect()
    }

    async fn table_names(&self) -> Result<Vec<String>> {
        let geography = [("towers", self.config.towers.is_some()), ("areas", self.config.areas.is_some())];
        let configured = self.lake_tables().into_iter().chain(geography.iter().filter(|one| one.1).map(|one| one.0));
        let written = self.config.locate(&self.config.output)?.list().await?;
        let written = written.iter().filter_map(|file| file.name.strip_suffix(".parquet"));
        // The maps repeat other tables with their shapes.
        let written = written.filter(|name| !name.ends_with(".geo"));
        let created = self.engine.lake().state().schema_for_ref("any")?.table_names();
        Ok(configured.chain(written).chain(created.iter().map(String::as_str)).unique().map(str::to_owned).collect())
    }

    pub(super) async fn list_tables(&self) -> Result<DataFrame> {
        let names: ArrayRef = Arc::new(StringArray::from(self.table_names().await?));
        Ok(self.engine.local().read_batch(RecordBatch::try_from_iter([("table_name", names)])?)?)
    }

    pub(super) async fn no_such_table(&self, name: &str) -> anyhow::Error {
        let remedy = match name {
            _ if lake::is_table(name) => format!("it needs a [[{name}]] source in the configuration"),
            subscribers::INDICATOR_VIEW => "it needs an [[events]] source in the configuration".to_owned(),
            "towers" | "areas" => format!("it needs [{name}] in the configuration"),
            "weights" | "tower_covariates" | "area_covariates" => "`cellstat refresh` writes it".to_owned(),
            _ if name.contains(['.', '/', '*']) => "no file has that name".to_owned(),
            _ => match self.table_names().await.unwrap_or_default() {
                names if names.is_empty() => "there are none here, but a file is one too: 'data.parquet'".to_owned(),
                names => format!("the tables are: {}", names.join(", ")),
            },
        };
        anyhow!("there is no table `{name}`; {remedy}")
    }
}

fn unparsed(error: DataFusionError) -> anyhow::Error {
    match error.find_root() {
        DataFusionError::SQL(cause, _) => {
            anyhow!("{}", cause.to_string().replace("sql parser error", "cannot read the SQL"))
        }
        other => anyhow!("{}", other.message()),
    }
}
