//! The `[[estimate]]` jobs: a survey and a table of covariates in, `estimates/NAME` out.

mod benchmark;
mod direct;
mod frame;
mod microdata;
mod model;
mod neighbours;
mod observed;
mod plan;
mod results;
pub mod simulation;
pub mod summary;
pub mod survey;

use std::io::Write;

use anyhow::{Context, Result, bail};
use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;

use self::benchmark::Populations;
use self::frame::Frame;
use self::plan::Plan;
use self::summary::{FOLDER, Summary};
use crate::config::Config;
use crate::config::estimate::Estimate;
use crate::error::{bail_usage, nearest};
use crate::geography::{Areas, map_files};
use crate::notes::Notes;
use crate::output::Outputs;

/// Runs the named jobs, or all when none is named, and commits their outputs. Leaves the report to the caller.
pub async fn run(config: &Config, names: &[String]) -> Result<()> {
    let mut jobs = choose("estimate", &config.estimate, |job| &job.name, names)?;
    // A job that only describes a simulation has nothing to estimate.
    let is_real = |job: &&Estimate| job.direct.is_some() || job.survey.is_some() || job.simulate.is_none();
    if names.is_empty() && jobs.iter().any(is_real) {
        jobs.retain(is_real);
    }
    let plans: Vec<Plan> = jobs.into_iter().map(Plan::new).try_collect()?;
    let boundaries = Areas::load(config).await?;
    let mut results = Vec::new();
    for plan in &plans {
        let own = run_job(config, plan, boundaries.as_ref()).await;
        results.extend(own.with_context(|| format!("estimate `{}`", plan.job.name))?);
    }
    commit(config, &results, boundaries.as_ref()).await?;
    for (summary, _) in &results {
        writeln!(std::io::stdout(), "{}", results::headline(summary, &config.locate(&config.output)?))?;
    }
    Ok(())
}

/// The jobs of a `[[block]]` that `names` asks for, or all of them.
pub fn choose<'a, T>(block: &str, jobs: &'a [T], name_of: impl Fn(&T) -> &str, names: &[String]) -> Result<Vec<&'a T>> {
    if jobs.is_empty() {
        bail_usage!("the configuration has no [[{block}]]; add one, as `cellstat {block} --help` shows");
    }
    let known = jobs.iter().map(&name_of).collect_vec();
    if let Some(name) = known.iter().find(|name| name.is_empty() || **name != file_safe(name)) {
        bail_usage!("each [[{block}]] needs a `name` of letters, digits, `_` and `-` for its files, unlike \"{name}\"");
    }
    if let Some(name) = known.iter().duplicates_by(|name| name.to_lowercase()).next() {
        bail_usage!("two [[{block}]] blocks are named `{name}`; rename one");
    }
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        let likely = nearest(name, known.iter().copied()).unwrap_or_default();
        bail_usage!("no [[{block}]] is named `{name}`; did you mean `{likely}`? There are: {}", known.join(", "));
    }
    Ok(jobs.iter().filter(|job| names.is_empty() || names.iter().any(|name| name == name_of(job))).collect())
}

fn file_safe(text: &str) -> String {
    text.chars().take(60).map(|letter| if letter.is_alphanumeric() || letter == '-' { letter } else { '_' }).collect()
}

async fn run_job(config: &Config, plan: &Plan<'_>, boundaries: Option<&Areas>) -> Result<Vec<(Summary, RecordBatch)>> {
    let job = plan.job;
    let mut notes = Notes::about(&job.name);
    if job.direct.is_none() && job.survey.is_none() {
        bail_usage!(
            "it needs `survey = {{ path = … }}` with records, or `direct = {{ path = … }}` with area estimates"
        );
    }
    let frame = Frame::read(config, plan, job.covariate_table.as_ref(), boundaries, &mut notes).await?;
    let mut samples = Vec::new();
    if let Some(source) = &job.direct {
        samples = direct::read(config, plan, source, &frame, &mut notes).await?;
    } else if let Some(source) = &job.survey {
        samples = microdata::read(config, plan, source, &frame, boundaries, &mut notes).await?;
    }
    let populations = Populations::read(config, job).await?;
    let estimate = |observed: &observed::Observed| {
        let name = observed.result_name(job);
        let result = results::produce(plan, &frame, observed, &populations, notes.branch(&name));
        match &observed.subgroup {
            Some(subgroup) => result.with_context(|| format!("{} = {}", subgroup.column, subgroup.value)),
            None => result,
        }
    };
    samples.iter().map(estimate).collect()
}

/// Also removes what these jobs wrote for subgroups that they no longer have.
async fn commit(config: &Config, results: &[(Summary, RecordBatch)], boundaries: Option<&Areas>) -> Result<()> {
    let others = config.estimate.iter().filter(|job| results.iter().all(|(summary, _)| summary.job != job.name));
    let names = results.iter().map(|(summary, _)| &summary.name).chain(others.map(|job| &job.name));
    if let Some(name) = names.duplicates_by(|name| name.to_lowercase()).next() {
        bail!("two results would be written to {FOLDER}/{name}; rename a job, or a subgroup with `columns`");
    }
    let mut outputs = Outputs::new(config)?;
    // An unreadable summary must not block the run that replaces it.
    for earlier in summary::read_all(config).await.unwrap_or_default() {
        let mut same_job = results.iter().filter(|(summary, _)| summary.job == earlier.job).peekable();
        if same_job.peek().is_some() && same_job.all(|(summary, _)| summary.name != earlier.name) {
            let stem = format!("{FOLDER}/{}", earlier.name.replace(['/', '\\'], "_"));
            ["json", "parquet", "csv"].iter().for_each(|ending| outputs.remove(&format!("{stem}.{ending}")));
            map_files(&stem).iter().for_each(|(_, file)| outputs.remove(file));
        }
    }
    for (summary, table) in results {
        let stem = format!("{FOLDER}/{}", summary.name);
        outputs.table(&stem, table)?;
        match boundaries {
            Some(areas) => areas.stage_geographic(&stem, table, &mut outputs)?,
            None => map_files(&stem).iter().for_each(|(_, file)| outputs.remove(file)),
        }
        outputs.json(&format!("{stem}.json"), summary)?;
    }
    outputs.commit().await
}
