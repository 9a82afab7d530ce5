//! The `[[estimate]]` jobs: a survey and a table of covariates in, `estimates/NAME` out.

mod benchmark;
mod codes;
mod design;
mod direct;
mod doubts;
mod frame;
mod joint;
mod microdata;
mod model;
mod observed;
pub mod periods;
mod plan;
mod population;
mod regions;
mod results;
pub mod simulation;
pub mod summary;
mod table;
mod truth;

use anyhow::{Context, Result, bail};
use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;

use self::frame::Frame;
use self::plan::Plan;
use self::population::Populations;
pub use self::results::headline;
use self::summary::{FOLDER, Summary};
use self::truth::Truth;
use super::jobs::choose;
use super::validation::Validation;
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::config::GeographyConfig;
use crate::config::Workspace;
use crate::config::estimate::Estimate;
use crate::geography::{Areas, map_files};
use crate::tables::output::Outputs;

/// Runs the named jobs, or all when none is named, and commits their outputs. Leaves the report to the caller.
pub async fn run(
    geography: &GeographyConfig,
    all: &[Estimate],
    names: &[String],
) -> Result<Vec<(Summary, RecordBatch)>> {
    let workspace = &geography.workspace;
    let mut jobs = choose("estimate", all, |job| &job.name, names)?;
    // A job that only describes a simulation has nothing to estimate.
    let is_real = |job: &&Estimate| job.direct.is_some() || job.survey.is_some() || job.simulate.is_none();
    if names.is_empty() && jobs.iter().any(is_real) {
        jobs.retain(is_real);
    }
    let plans: Vec<Plan> = jobs.into_iter().map(Plan::new).try_collect()?;
    let boundaries = Areas::load(geography).await?;
    let mut results = Vec::new();
    for plan in &plans {
        let own = run_job(workspace, plan, boundaries.as_ref()).await;
        results.extend(own.with_context(|| format!("estimate `{}`", plan.job.name))?);
    }
    commit(workspace, all, &results, boundaries.as_ref()).await?;
    Ok(results)
}

async fn run_job(
    workspace: &Workspace,
    plan: &Plan<'_>,
    boundaries: Option<&Areas>,
) -> Result<Vec<(Summary, RecordBatch)>> {
    let job = plan.job;
    let mut notes = Notes::about(&job.name);
    if job.direct.is_none() && job.survey.is_none() {
        bail_usage!(
            "it needs `survey = {{ path = … }}` with records, or `direct = {{ path = … }}` with area estimates"
        );
    }
    let mut frame = Frame::read(workspace, plan, job.covariate_table.as_ref(), boundaries, &mut notes).await?;
    let populations = Populations::read(workspace, plan, &mut notes).await?;
    if frame.regions.is_none() {
        frame.regions = populations.labels(&frame, "region")?;
    }
    let mut samples = Vec::new();
    if let Some(source) = &job.direct {
        samples = direct::read(workspace, plan, source, &frame, &mut notes).await?;
    } else if let Some(source) = &job.survey {
        samples = microdata::read(workspace, plan, source, &frame, boundaries, &mut notes).await?;
    }
    let truth = Truth::read(workspace, plan, &frame, &mut notes).await?;
    let estimate = |observed: &observed::Observed| {
        let name = observed.result_name(job);
        let result = results::produce(plan, &frame, observed, &populations, truth.as_ref(), notes.branch(&name));
        match &observed.subgroup {
            Some(subgroup) => result.with_context(|| format!("{} = {}", subgroup.column, subgroup.value)),
            None => result,
        }
    };
    samples.iter().map(estimate).collect()
}

/// Also removes what these jobs wrote for subgroups that they no longer have.
async fn commit(
    workspace: &Workspace,
    all: &[Estimate],
    results: &[(Summary, RecordBatch)],
    boundaries: Option<&Areas>,
) -> Result<()> {
    let others = all.iter().filter(|job| results.iter().all(|(summary, _)| summary.job != job.name));
    let names = results.iter().map(|(summary, _)| &summary.name).chain(others.map(|job| &job.name));
    if let Some(name) = names.duplicates_by(|name| name.to_lowercase()).next() {
        bail!("two results would be written to {FOLDER}/{name}; rename a job, or a subgroup with `columns`");
    }
    let mut outputs = Outputs::new(workspace.output()?);
    // An unreadable summary must not block the run that replaces it.
    for earlier in summary::read_all(workspace, all).await.unwrap_or_default() {
        let mut same_job = results.iter().filter(|(summary, _)| summary.job == earlier.job).peekable();
        if same_job.peek().is_some() && same_job.all(|(summary, _)| summary.name != earlier.name) {
            let stem = format!("{FOLDER}/{}", earlier.name.replace(['/', '\\'], "_"));
            let endings = ["json", "parquet", "csv", "regions.parquet", "regions.csv"];
            endings.iter().for_each(|ending| outputs.remove(&format!("{stem}.{ending}")));
            map_files(&stem).iter().for_each(|(_, file)| outputs.remove(file));
            Validation::stage(None, &stem, &mut outputs)?;
        }
    }
    for (summary, table) in results {
        let stem = format!("{FOLDER}/{}", summary.name);
        outputs.table(&stem, table)?;
        outputs.table(&format!("{stem}.regions"), &regions::table(&summary.regions)?)?;
        Validation::stage(summary.validation.as_ref(), &stem, &mut outputs)?;
        match boundaries {
            Some(areas) => areas.stage_geographic(&stem, &periods::latest(table)?, &mut outputs)?,
            None => map_files(&stem).iter().for_each(|(_, file)| outputs.remove(file)),
        }
        outputs.json(&format!("{stem}.json"), summary)?;
    }
    outputs.commit().await
}
