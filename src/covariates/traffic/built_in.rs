//! Runs the files in `sql/traffic`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::UInt32Type;
use datafusion::prelude::SessionContext;
use itertools::Itertools;
use tokio::runtime::Handle;
use tokio::sync::oneshot::{self, Receiver};

use super::{Keys, Traffic, run};
use crate::covariates::catalogue::{BuiltIn, TRAFFIC};
use crate::covariates::covariate::{Covariate, to_batch, values_of};
use crate::covariates::header::{Measure, Need, for_measure};
use crate::covariates::privacy::Rule;
use crate::engine::Engine;

/// A query that is ready to run.
type Waiting = (&'static BuiltIn, Option<Measure>, SessionContext);

#[derive(Default)]
struct Made {
    covariates: Vec<Covariate>,
    rules: Vec<Rule>,
    waiting: Vec<Waiting>,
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
    let mut made = Made::default();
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
            made.waiting.push((file, measure, session));
        }
    }
    made.finish(traffic).await?;
    Ok(made.covariates.into_iter().zip(made.rules).collect())
}

/// These queries never wait. On a worker of the runtime, each would hold up the tasks that are queued behind it.
fn start(session: SessionContext, sql: &'static str) -> Receiver<Result<Vec<RecordBatch>>> {
    let (runtime, (sender, receiver)) = (Handle::current(), oneshot::channel());
    let work = AssertUnwindSafe(move || _ = sender.send(runtime.block_on(run(session, sql))));
    // A panic that reached the pool would end the process.
    rayon::spawn_fifo(move || _ = catch_unwind(work));
    receiver
}

impl Made {
    async fn finish(&mut self, traffic: &Traffic) -> Result<()> {
        // The long ones first, so that the short ones fill the gaps at the end.
        let queue = self.waiting.drain(..).enumerate().sorted_by_key(|(_, (file, ..))| !file.header.parallel);
        let running = queue.map(|(at, (file, measure, session))| (at, file, measure, start(session, file.sql)));
        for (_, file, measure, task) in running.sorted_by_key(|(at, ..)| *at) {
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
