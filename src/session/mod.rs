//! SQL over the project's tables. Only those that a statement names are opened.

mod catalogue;
mod files;
mod guests;

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::common::TableReference;
use datafusion::error::DataFusionError;
use datafusion::prelude::DataFrame;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast;
use itertools::Itertools;

pub use self::files::scan_files;
use self::files::scan_parquet;
pub use self::guests::{Guests, Refusal};
use crate::config::{Config, GeographyConfig, LakeConfig, PeopleConfig};
use crate::covariates::sql_tables::{INDICATOR_VIEW, ROLLUP_TABLES, SqlTables, needs_geography, stored_traffic};
use crate::covariates::{WindowRule, window_rule};
use crate::engine::{self, Engine};
use crate::geography::{Areas, Geography};
use crate::lake;
use crate::tables::output;

/// A larger file of `output` is scanned. A smaller one is read at once, so a refresh cannot change it under a query.
const LARGEST_READ_WHOLE: u64 = 16 << 20;

pub struct Session {
    pub engine: Engine,
    geography: GeographyConfig,
    lake: LakeConfig,
    people: PeopleConfig,
    window: WindowRule,
    /// The tables that we registered, as opposed to those that the user created.
    provided: BTreeSet<String>,
}

impl Session {
    pub async fn start(config: &Config, options: &engine::Options) -> Result<Self> {
        Self::on(config, Engine::start(&config.people()?.calendar, options).await?)
    }

    fn on(config: &Config, engine: Engine) -> Result<Self> {
        let people = config.people()?;
        Ok(Self {
            engine,
            geography: config.geography(),
            lake: config.lake(),
            people,
            window: window_rule(config),
            provided: BTreeSet::new(),
        })
    }

    /// `None` for a statement without a result, such as `SET` or `CREATE VIEW`, which has then been run.
    pub async fn plan(&mut self, statement: &str) -> Result<Option<DataFrame>> {
        let absent = self.provide_tables(statement).await?;
        match self.engine.lake().sql(statement).await {
            Ok(query) => Ok(Some(query).filter(|query| !query.schema().fields().is_empty())),
            Err(error) => {
                let message = error.to_string();
                match absent.iter().find(|name| message.contains(&format!("{name}' not found"))) {
                    Some(name) => Err(self.no_such_table(name).await),
                    None => Err(self.engine.explain(&error)),
                }
            }
        }
    }

    /// Returns the names that are no table of ours, though the statement may be about to create them.
    async fn provide_tables(&mut self, statement: &str) -> Result<Vec<String>> {
        let session = self.engine.lake().clone();
        let state = session.state();
        let parsed = state.sql_to_statement(statement, &state.config_options().sql_parser.dialect);
        let created = parsed.as_ref().ok().and_then(created_or_dropped);
        if let Ok(Statement::CreateExternalTable(table)) = &parsed {
            for path in &table.locations {
                files::check_is_plain(path).await?;
            }
        }
        let references = parsed.and_then(|parsed| state.resolve_table_references(&parsed));
        let (mut of_lake, mut absent) = (Vec::new(), Vec::new());
        for reference in references.map_err(unparsed)? {
            let TableReference::Bare { table: name } = &reference else { continue };
            // `days` and its like are everyday words, which a script may well give to a table of its own.
            if ROLLUP_TABLES.contains(&&**name) && created.as_deref() == Some(name) {
                if self.provided.remove(&**name) {
                    session.deregister_table(reference.clone())?;
                }
                continue;
            }
            if session.table_exist(reference.clone())? && !self.provided.contains(&**name) {
                continue;
            }
            // Opened anew for each statement, since a refresh may have run meanwhile.
            if self.lake_tables().contains(&&**name) {
                of_lake.push(name.to_string());
            } else if let Some(table) = self.open_or_find(name).await? {
                session.deregister_table(reference.clone())?;
                session.register_table(reference.clone(), table.into_view())?;
            } else {
                absent.push(name.to_string());
                continue;
            }
            self.provided.insert(name.to_string());
        }
        let of_lake = of_lake.iter().map(String::as_str).collect_vec();
        self.register_lake_tables(&of_lake, statement).await?;
        Ok(absent)
    }

    async fn register_lake_tables(&self, names: &[&str], statement: &str) -> Result<()> {
        let is_needed = names.iter().any(|name| needs_geography(name));
        let geography = if is_needed { Some(Geography::load(&self.geography).await?) } else { None };
        let traffic = match geography.as_ref().filter(|_| names.iter().any(|name| ROLLUP_TABLES.contains(name))) {
            Some(geography) => Some(stored_traffic(&self.lake, &self.window, &geography.towers).await?),
            None => None,
        };
        let tables = SqlTables {
            engine: &self.engine,
            lake: &self.lake,
            people: &self.people,
            geography: geography.as_ref(),
            traffic: traffic.as_ref(),
        };
        tables.register(names, statement, None).await
    }

    async fn open(&self, name: &str) -> Result<Option<DataFrame>> {
        let batch = match name {
            "towers" if self.geography.towers.is_some() => {
                Some(Geography::load(&self.geography).await?.towers.to_batch()?)
            }
            "areas" => Areas::load(&self.geography).await?.map(|areas| areas.to_batch()).transpose()?,
            _ => None,
        };
        match batch {
            Some(batch) => Ok(Some(self.engine.lake().read_batch(batch)?)),
            None if name.contains(['*', ':']) || name.starts_with(['/', '.']) => Ok(None),
            None => self.open_output(name).await,
        }
    }

    /// A table by its name, or else a file, folder or glob.
    async fn open_or_find(&self, name: &str) -> Result<Option<DataFrame>> {
        match self.open(name).await? {
            None if name.contains(['.', '/', '*']) => files::open(&self.engine, &self.lake.workspace, name).await,
            table => Ok(table),
        }
    }

    async fn open_output(&self, name: &str) -> Result<Option<DataFrame>> {
        let file = self.lake.workspace.output()?.join(&format!("{name}.parquet"));
        let listed = file.list().await?;
        if matches!(&listed[..], [only] if only.meta.size > LARGEST_READ_WHOLE) {
            return scan_parquet(&self.engine, &file, listed)
                .await
                .with_context(|| format!("cannot read {file}"))
                .map(Some);
        }
        let table = output::parquet::read(&file).await?;
        Ok(table.map(|table| self.engine.lake().read_batch(table)).transpose()?)
    }

    fn lake_tables(&self) -> Vec<&'static str> {
        let configured = lake::Table::ALL.into_iter().filter(|table| !table.sources(&self.lake).is_empty());
        let view = (!self.lake.events.is_empty()).then_some(INDICATOR_VIEW);
        let rollups =
            ROLLUP_TABLES.into_iter().filter(|_| !(self.lake.traffic.is_empty() && self.lake.events.is_empty()));
        configured.map(lake::Table::name).chain(view).chain(rollups).collect()
    }

    async fn table_names(&self) -> Result<Vec<String>> {
        let geography = [("towers", self.geography.towers.is_some()), ("areas", self.geography.areas.is_some())];
        let configured = self.lake_tables().into_iter().chain(geography.iter().filter(|one| one.1).map(|one| one.0));
        let written = self.output_tables().await?;
        let created = self.engine.lake().state().schema_for_ref("any")?.table_names();
        Ok(configured.map(str::to_owned).chain(written).chain(created).unique().collect())
    }

    async fn output_tables(&self) -> Result<Vec<String>> {
        let files = self.lake.workspace.output()?.list().await?;
        let names = files.iter().filter_map(|file| file.name.strip_suffix(".parquet"));
        // The maps repeat other tables with their shapes.
        Ok(names.filter(|name| !name.ends_with(".geo")).map(str::to_owned).collect())
    }

    pub async fn list_tables(&self) -> Result<DataFrame> {
        self.as_table(self.table_names().await?)
    }

    fn as_table(&self, names: Vec<String>) -> Result<DataFrame> {
        let names: ArrayRef = Arc::new(StringArray::from(names));
        Ok(self.engine.local().read_batch(RecordBatch::try_from_iter([("table_name", names)])?)?)
    }

    async fn no_such_table(&self, name: &str) -> anyhow::Error {
        let remedy = match name {
            _ if lake::is_table(name) => format!("it needs a [[{name}]] source in the configuration"),
            INDICATOR_VIEW => "it needs an [[events]] source in the configuration".to_owned(),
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

/// The table or view that a statement makes or removes.
fn created_or_dropped(statement: &Statement) -> Option<String> {
    let name = match statement {
        Statement::CreateExternalTable(table) => &table.name,
        Statement::Statement(statement) => match &**statement {
            ast::Statement::CreateTable(table) => &table.name,
            ast::Statement::CreateView(view) => &view.name,
            ast::Statement::Drop { names, .. } => names.first()?,
            _ => return None,
        },
        _ => return None,
    };
    Some(name.0.last()?.as_ident()?.value.to_lowercase())
}

fn unparsed(error: DataFusionError) -> anyhow::Error {
    match error.find_root() {
        DataFusionError::SQL(cause, _) => {
            anyhow!("{}", cause.to_string().replace("sql parser error", "cannot read the SQL"))
        }
        other => anyhow!("{}", other.message()),
    }
}
