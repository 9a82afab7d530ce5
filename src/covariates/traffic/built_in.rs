//! Runs the files in `sql/traffic`.

use std::collections::VecDeque;
use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::UInt32Type;
use datafusion::prelude::SessionContext;
use itertools::Itertools;
use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

use super::{Keys, Traffic, run};
use crate::covariates::catalogue::{BuiltIn, TRAFFIC};
use crate::covariates::covariate::{Covariate, to_batch, values_of};
use crate::covariates::header::{Measure, Need, for_measure};
use crate::covariates::privacy::Rule;
use crate::engine::{Engine, threads};

/// A query under way.
type Running = (&'static BuiltIn, Option<Measure>, JoinHandle<Result<Vec<RecordBatch>>>);

#[derive(Default)]
struct Made {
    covariates: Vec<Covariate>,
    rules: Vec<Rule>,
    running: VecDeque<Running>,
}

/// The columns that set one month against another.
pub fn compares_months(engine: &Engine) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for file in TRAFFIC.iter() {
        if engine.tables_named(file.sql)?.iter().any(|name| name == "months") {
            names.extend(file.header.described().map(|(name, _)| name));
        }
    }
    Ok(names)
}

/// The covariates before suppression, each with its rule. The queries run side by side.
pub async fn covariates(engine: &Engine, traffic: &Arc<Traffic>) -> Result<Vec<(Covariate, Rule)>> {
    if traffic.measures.is_empty() {
        return Ok(Vec::new());
    }
    if !traffic.has(Need::Hub) {
        tracing::info!("no tower is in a `hub` of [areas], so the hub covariates are left out");
    }
    let (mut made, slots) = (Made::default(), Arc::new(Semaphore::new(threads())));
    // Neighbouring files of the same measures take turns, so that a measure's columns stand together.
    let alike = TRAFFIC.chunk_by(|a, b| a.header.measures == b.header.measures);
    let turns = alike.flat_map(|files| files[0].header.runs().into_iter().cartesian_product(files)).collect_vec();
    for (measure, file) in turns {
        let named = engine.tables_named(file.sql)?;
        if !traffic.possible_runs(&file.header, &named).contains(&measure) {
            continue;
        }
        if named.iter().any(|name| name == "tower_covariates") {
            made.finish(traffic).await?;
        }
        for session in traffic.sessions(engine, &file.header, &named, measure, Keys::Numbers)? {
            session.register_batch("towers", traffic.towers()?)?;
            session.register_batch("tower_covariates", to_batch("tower", traffic.site_numbers(), &made.covariates)?)?;
            made.running.push_back((file, measure, tokio::spawn(on_own_thread(session, file.sql, slots.clone()))));
        }
    }
    made.finish(traffic).await?;
    Ok(made.covariates.into_iter().zip(made.rules).collect())
}

/// These queries never wait. On a worker of the runtime, each would hold up the tasks that are queued behind it.
async fn on_own_thread(session: SessionContext, sql: &'static str, slots: Arc<Semaphore>) -> Result<Vec<RecordBatch>> {
    let _slot = slots.acquire().await?;
    tokio::task::spawn_blocking(move || Handle::current().block_on(run(session, sql))).await?
}

impl Made {
    async fn finish(&mut self, traffic: &Traffic) -> Result<()> {
        while let Some((file, measure, task)) = self.running.pop_front() {
            for batch in task.await?.with_context(|| format!("sql/{}", file.path))? {
                self.scatter(traffic, file, measure, &batch)?;
            }
        }
        Ok(())
    }

    /// Puts a query's columns into the covariates of their names, by the tower number in its first column.
    fn scatter(
        &mut self,
        traffic: &Traffic,
        file: &BuiltIn,
        measure: Option<Measure>,
        batch: &RecordBatch,
    ) -> Result<()> {
        let towers = batch.column(0).as_primitive::<UInt32Type>().values();
        for (field, values) in batch.schema_ref().fields().iter().zip(batch.columns()).skip(1) {
            let undeclared = || format!("the header of sql/{} lacks `{}`", file.path, field.name());
            let column = file.header.column(field.name()).with_context(undeclared)?;
            if !column.needs.iter().all(|&need| traffic.has(need)) {
                continue;
            }
            let name = for_measure(field.name(), measure);
            let at = self.covariates.iter().position(|known| known.name == name).unwrap_or_else(|| {
                self.covariates.push(column.covariate(name, traffic.positions.len()));
                self.rules.push(Rule::new(column.rests_on, measure));
                self.covariates.len() - 1
            });
            for (&tower, value) in towers.iter().zip(values_of(values)?).filter(|(_, value)| value.is_some()) {
                self.covariates[at].values[tower as usize] = value;
            }
        }
        Ok(())
    }
}
