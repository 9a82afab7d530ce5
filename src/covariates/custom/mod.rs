//! The user's own covariates: `[[covariate]]` files.

mod columns;
mod monthly;
mod places;

use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::error::DataFusionError;
use datafusion::prelude::{DataFrame, SQLOptions, SessionContext};

use self::columns::PEOPLE;
pub use self::monthly::Lake;
use self::places::Key;
use super::covariate::{Covariate, Covariates, Kind, to_batch, values_of};
use super::header::{Description, Header, Measure, RestsOn, for_measure};
use super::month::collect;
use super::pools::{Pools, Standing};
use super::privacy::{Rule, TowerUsers};
use super::sql_tables::{INDICATOR_VIEW, SqlTables};
use super::traffic::{self, Keys, Traffic};
use crate::base::error::{UsageError, bail_usage};
use crate::base::text::decode_text;
use crate::base::warnings::warning;
use crate::config::subscribers::SqlCovariate;
use crate::geography::Geography;
use crate::tables::output::columns::texts;
use crate::{lake, tables};

/// Far more than there can be towers or areas, and few enough to hold.
const MOST_ROWS: usize = 10_000_000;

/// What the files run on.
pub struct Runner<'a> {
    pub tables: SqlTables<'a>,
    pub geography: &'a Geography,
    pub traffic: &'a Arc<Traffic>,
    /// `None` unless the traffic was counted from events.
    pub users: Option<&'a TowerUsers>,
    pub pools: &'a Pools,
}

struct File<'a> {
    source: &'a SqlCovariate,
    sql: String,
    header: Option<Header>,
    /// The tables that it reads.
    named: Vec<String>,
}

impl File<'_> {
    fn reads(&self, tables: &[&str]) -> bool {
        self.named.iter().any(|name| tables.contains(&name.as_str()))
    }

    fn reads_single_people(&self) -> bool {
        self.reads(&["events", "trips", "topups", "payments", INDICATOR_VIEW])
    }

    fn reads_lake(&self) -> bool {
        self.named.iter().any(|name| lake::is_table(name) || name == INDICATOR_VIEW)
    }
}

impl Runner<'_> {
    /// Runs the files in order; each sees the covariates before it. Returns what their headers describe.
    pub async fn run(
        &self,
        sources: &[SqlCovariate],
        lake: &mut Lake<'_>,
        all: &mut Covariates,
    ) -> Result<Vec<(String, Description)>> {
        let mut described = Vec::new();
        lake.forget_all_but(sources);
        for source in sources {
            let header = self.add(source, lake, all).await.map_err(|error| match error.is::<UsageError>() {
                true => UsageError(format!("{}: {error}", source.path)).into(),
                false => error.context(source.path.clone()),
            })?;
            described.extend(header.iter().flat_map(Header::described));
        }
        Ok(described)
    }

    async fn add(&self, source: &SqlCovariate, lake: &mut Lake<'_>, all: &mut Covariates) -> Result<Option<Header>> {
        let file = self.read(source).await?;
        if let Some(header) = file.header.as_ref().filter(|header| header.monthly) {
            let (key, made) = self.by_month(&file, header, lake, all).await?;
            if key == Key::Tower { &mut all.by_tower } else { &mut all.by_area }.extend(made);
            return Ok(file.header);
        }
        let runs = file.header.as_ref().map_or(vec![None], |header| self.traffic.possible_runs(header, &file.named));
        if file.header.as_ref().is_some_and(|header| runs.len() < header.runs().len()) {
            tracing::info!("{}: the columns for which the sources lack a measure or a need are left out", source.path);
        }
        for measure in runs {
            let queries = self.plan(&file, measure, all).await?;
            let key = columns::check(&file, queries[0].schema().as_arrow(), measure, &self.tables.people.privacy, all)?;
            let table = self.collect(&file, queries, key).await?;
            let rows = key.rows_by_place(self.geography, &table, &source.path)?;
            let made = self.covariates(&file, measure, key, &table, &rows)?;
            if key == Key::Tower { &mut all.by_tower } else { &mut all.by_area }.extend(made);
        }
        Ok(file.header)
    }

    async fn read<'a>(&self, source: &'a SqlCovariate) -> Result<File<'a>> {
        let Some(bytes) = self.tables.lake.workspace.locate(&source.path)?.read().await? else {
            bail_usage!("no such file; check `path` in [[covariate]]");
        };
        let sql = decode_text(&bytes);
        let header = Header::parse(&sql).map_err(|fault| UsageError(fault.to_string()))?;
        tables::check_sql(&sql)?;
        let named = self.tables.engine.tables_named(&sql).map_err(|error| self.wrong(&error))?;
        Ok(File { source, sql, header, named })
    }

    fn wrong(&self, error: &DataFusionError) -> UsageError {
        UsageError(self.tables.engine.explain(error).to_string())
    }

    /// One query, or several that share the towers.
    async fn plan(&self, file: &File<'_>, measure: Option<Measure>, so_far: &Covariates) -> Result<Vec<DataFrame>> {
        let engine = self.tables.engine;
        let over_rollups = file.header.as_ref().filter(|_| file.reads(&traffic::TABLES) && !file.reads_lake());
        let sessions = match over_rollups {
            Some(header) => self.traffic.sessions(engine, header, &file.named, measure, Keys::Names)?,
            None => vec![engine.lake().clone()],
        };
        let mut queries = Vec::new();
        for session in sessions {
            self.register_small_tables(&session, so_far)?;
            if over_rollups.is_none() {
                let named: Vec<_> = file.named.iter().map(String::as_str).collect();
                self.tables.register(&named, &file.sql, measure).await?;
            }
            queries.push(self.plan_in(&session, file).await?);
        }
        Ok(queries)
    }

    async fn plan_in(&self, session: &SessionContext, file: &File<'_>) -> Result<DataFrame> {
        let read_only = SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false);
        Ok(session.sql_with_options(&file.sql, read_only).await.map_err(|error| self.wrong(&error))?)
    }

    fn register_small_tables(&self, session: &SessionContext, so_far: &Covariates) -> Result<()> {
        let Geography { towers, areas } = self.geography;
        let sites = texts(towers.sites.iter().map(|site| Some(&site.id)));
        let mut tables =
            vec![("towers", towers.to_batch()?), ("tower_covariates", to_batch("tower", sites, &so_far.by_tower)?)];
        tables.extend(areas.as_ref().map(|areas| areas.to_batch()).transpose()?.map(|areas| ("areas", areas)));
        for (name, table) in tables {
            session.deregister_table(name)?;
            session.register_batch(name, table)?;
        }
        Ok(())
    }

    async fn collect(&self, file: &File<'_>, queries: Vec<DataFrame>, key: Key) -> Result<RecordBatch> {
        let mut running = Vec::new();
        for query in queries {
            running.push(collect(self.tables.engine, query.limit(0, Some(MOST_ROWS))?, &file.source.path, 0));
        }
        let parts = futures::future::try_join_all(running).await;
        let parts = parts.map_err(|error| match file.reads_single_people() && error.to_string() != "interrupted" {
            true => anyhow!("the query failed, and the cause may quote a subscriber; see it with `cellstat sql -f`"),
            false => error,
        })?;
        let table = concat_batches(parts[0].schema_ref(), &parts)?;
        if table.num_rows() >= MOST_ROWS {
            bail!("the query gives {MOST_ROWS} rows or more; it must give one for each {key}");
        }
        Ok(table)
    }

    fn covariates(
        &self,
        file: &File<'_>,
        measure: Option<Measure>,
        key: Key,
        table: &RecordBatch,
        rows: &[Option<usize>],
    ) -> Result<Vec<Covariate>> {
        let people = table.column_by_name(PEOPLE).map(values_of).transpose()?;
        let mut made = Vec::new();
        for (field, column) in table.schema_ref().fields().iter().zip(table.columns()) {
            let declared = file.header.as_ref().and_then(|header| header.column(field.name()));
            let lacks_need = declared.is_some_and(|it| !it.needs.iter().all(|&need| self.traffic.has(need)));
            if [key.name(), PEOPLE].contains(&field.name().as_str()) || lacks_need {
                continue;
            }
            let (name, numbers) = (for_measure(field.name(), measure), values_of(column)?);
            let is_total = declared.is_some_and(|it| it.total) || file.source.totals.contains(field.name());
            let values = rows.iter().map(|row| row.and_then(|row| numbers[row]).or(declared.and_then(|it| it.default)));
            let mut covariate =
                Covariate::new(name, if is_total { Kind::Total } else { Kind::Level }, values.collect());
            match (declared.map_or(RestsOn::Subscribers, |it| it.rests_on), &people, self.users) {
                (RestsOn::Subscribers, Some(people), _) if !self.pools.privacy.is_off() => {
                    let users: Vec<_> = rows.iter().map(|row| row.map(|row| people[row].unwrap_or(0.0))).collect();
                    self.hide_small(file, key, &mut covariate, &users);
                }
                (RestsOn::Subscribers, ..) | (_, _, None) => {}
                (rests_on, _, Some(users)) => users.suppress(self.pools, &mut covariate, Rule::new(rests_on, measure)),
            }
            made.push(covariate);
        }
        Ok(made)
    }

    /// `users` is `None` where the query gave no row.
    fn hide_small(&self, file: &File<'_>, key: Key, covariate: &mut Covariate, users: &[Option<f64>]) {
        let allows = |users: &Option<f64>| users.is_some_and(|users| self.pools.privacy.allows(users));
        if key == Key::Tower && file.header.is_some() {
            let standings = self.pools.around_large_sites(users).into_iter().zip(users);
            let standings =
                standings.map(|(standing, users)| if users.is_some() { standing } else { Standing::Dropped });
            return self.pools.hide(covariate, &standings.collect::<Vec<_>>());
        }
        let emptied = covariate
            .values
            .iter_mut()
            .zip(users)
            .filter(|(_, users)| !allows(users))
            .filter_map(|it| it.0.take())
            .count();
        if emptied > 0 && key == Key::Tower && covariate.kind == Kind::Total && self.geography.areas.is_some() {
            warning!(
                "{}: the areas' `{}` is too low, since it lacks the towers with too few subscribers ({emptied}). Give the \
                 file a header, and they are pooled",
                file.source.path,
                covariate.name
            );
        }
    }
}
