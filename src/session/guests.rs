//! SQL for people who may only read, and only the tables on offer. Each statement gets a session of its own.

use anyhow::{Result, bail};
use datafusion::common::TableReference;
use datafusion::error::DataFusionError;
use datafusion::execution::context::SQLOptions;
use datafusion::prelude::DataFrame;
use datafusion::sql::parser::{DFParser, Statement};
use datafusion::sql::sqlparser::ast::Statement as Sql;
use itertools::Itertools;

use super::{Session, unparsed};
use crate::base::error::bail_usage;
use crate::config::{Config, LakeConfig};
use crate::engine::{self, Engine};
use crate::lake;
use crate::tables::check_sql;

pub struct Guests {
    config: Config,
    engine: Engine,
    /// Whether they see more than the tables of `output`.
    with_lake: bool,
}

#[derive(Debug)]
pub enum Refusal {
    ReadOnly,
    /// With the remedy.
    NoSuchTable(String),
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::ReadOnly => {
                f.write_str("this server is read-only; it runs queries, EXPLAIN, DESCRIBE and SHOW TABLES")
            }
            Self::NoSuchTable(message) => f.write_str(message),
        }
    }
}

impl std::error::Error for Refusal {}

impl Guests {
    pub async fn start(config: Config, options: &engine::Options, with_lake: bool) -> Result<Self> {
        check_output_is_apart(&config.lake())?;
        Ok(Self { engine: Session::start(&config, options).await?.engine, config, with_lake })
    }

    fn session(&self) -> Result<Session> {
        let engine = self.engine.without_tables();
        // It would show the server's settings, and of the tables only those that the statement names.
        engine.lake().state_ref().write().config_mut().options_mut().catalog.information_schema = false;
        Session::on(&self.config, engine)
    }

    pub async fn table_names(&self) -> Result<Vec<String>> {
        self.on_offer(&self.session()?).await
    }

    async fn on_offer(&self, session: &Session) -> Result<Vec<String>> {
        if self.with_lake { session.table_names().await } else { session.output_tables().await }
    }

    /// Nothing is run yet, and parameters are still open.
    pub async fn plan(&self, sql: &str) -> Result<DataFrame> {
        check_sql(sql)?;
        let Ok(statement) = DFParser::parse_sql(sql).map_err(unparsed)?.into_iter().exactly_one() else {
            bail!("send one statement at a time");
        };
        let session = self.session()?;
        if matches!(&statement, Statement::Statement(inner) if matches!(**inner, Sql::ShowTables { .. })) {
            return session.as_table(self.on_offer(&session).await?);
        }
        if !only_reads(&statement) {
            bail!(Refusal::ReadOnly);
        }
        let context = session.engine.lake();
        let named = context.state().resolve_table_references(&statement).map_err(unparsed)?;
        self.provide(&session, named.iter().map(|table| table.table()).unique().collect(), sql).await?;
        let state = context.state();
        let plan = state.statement_to_plan(statement).await.map_err(|error| self.explain(&error))?;
        // A query can hold a write too, as `SELECT … INTO` does.
        let reading = SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false);
        reading.verify_plan(&plan).map_err(|_| Refusal::ReadOnly)?;
        Ok(DataFrame::new(state, plan))
    }

    /// A name is only ever looked up among those on offer, so no name is taken for a path.
    async fn provide(&self, session: &Session, names: Vec<&str>, sql: &str) -> Result<()> {
        let functions = session.engine.lake().state().table_functions().clone();
        let (offered, mut of_lake) = (self.on_offer(session).await?, Vec::new());
        for name in names {
            let table = match (offered.iter().any(|known| known == name), self.with_lake) {
                (false, _) if functions.contains_key(name) => continue,
                (false, _) => None,
                (true, false) => session.open_output(name).await?,
                (true, true) if session.lake_tables().contains(&name) => {
                    of_lake.push(name);
                    continue;
                }
                (true, true) => session.open(name).await?,
            };
            let Some(table) = table else { bail!(self.no_such_table(session, name, &offered).await?) };
            session.engine.lake().register_table(TableReference::bare(name), table.into_view())?;
        }
        session.register_lake_tables(&of_lake, if has_parameters(sql) { "" } else { sql }).await
    }

    async fn no_such_table(&self, session: &Session, name: &str, offered: &[String]) -> Result<Refusal> {
        let remedy = match offered {
            _ if session.table_names().await?.iter().any(|known| known == name) => {
                "the server offers it only with --lake".to_owned()
            }
            [] => "there are none until `cellstat refresh` has run".to_owned(),
            names => format!("the tables are: {}", names.join(", ")),
        };
        Ok(Refusal::NoSuchTable(format!("there is no table `{name}`; {remedy}")))
    }

    pub fn explain(&self, error: &DataFusionError) -> anyhow::Error {
        self.engine.explain(error)
    }
}

fn only_reads(statement: &Statement) -> bool {
    match statement {
        Statement::Statement(inner) => matches!(**inner, Sql::Query(_) | Sql::ExplainTable { .. }),
        Statement::Explain(explain) => only_reads(&explain.statement),
        _ => false,
    }
}

/// A condition that lacks its value cannot choose files.
fn has_parameters(sql: &str) -> bool {
    sql.contains('$')
}

/// Every Parquet file under `output` is on offer.
fn check_output_is_apart(config: &LakeConfig) -> Result<()> {
    let place = |path: &str| -> Result<String> {
        let location = config.workspace.locate(path)?;
        // The part that exists may be reached through a link.
        let real = location.local_path().and_then(|path| {
            path.ancestors().find_map(|folder| Some(folder.canonicalize().ok()?.join(path.strip_prefix(folder).ok()?)))
        });
        let text = real.map_or_else(|| location.to_string(), |path| path.display().to_string());
        Ok(format!("{}/", text.trim_end_matches('/')))
    };
    let sources = lake::Table::ALL.into_iter().flat_map(|table| table.sources(config)).map(|source| &source.path);
    let output = place(&config.workspace.output)?;
    for private in sources.chain([&config.workspace.state]) {
        if place(private)?.starts_with(&output) {
            bail_usage!(
                "`{private}` is inside `output`, so its files would be on offer; give `output` a folder of its own"
            );
        }
    }
    Ok(())
}
