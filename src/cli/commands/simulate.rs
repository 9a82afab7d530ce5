use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use cellstat_sae::simulate::{Coverage, Scenario, hadam_study};
use cellstat_sae::{Bootstrap, Interval};
use clap::value_parser;
use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch, StringArray};
use datafusion::arrow::datatypes::Float64Type;
use datafusion::arrow::util::pretty::pretty_format_batches;

use crate::base::progress;
use crate::config::Config;
use crate::config::estimate::Estimate;
use crate::statistics::estimate::simulation;
use crate::statistics::jobs::choose;
use crate::tables::output::columns::{numbers, texts};
use crate::tables::output::{self, Outputs};

/// Measure the bias, error and coverage of an estimator where the truth is known
///
/// Without a NAME, this reruns the model-based study of Hadam et al. (2023) and needs no
/// configuration. With one, it draws surveys from that estimate's population table.
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  cellstat simulate
  cellstat simulate --runs 100 --replicates 200 --pivotal
  cellstat simulate --coverage
  cellstat simulate literacy --runs 500

For a NAME, add to its [[estimate]] block:
  [estimate.simulate]
  population = { path = "census.csv", columns = { value = "literate" } }
  clusters_per_stratum = 8
  units_per_cluster = 20"#)]
pub struct Args {
    /// The [[estimate]] to evaluate under its sampling design
    name: Option<String>,
    /// Measure how often the intervals hold the truth, for many kinds of cluster survey
    #[arg(long, conflicts_with_all = ["name", "replicates", "pivotal"])]
    coverage: bool,
    /// Samples to draw [default: 1000, or 200 for a NAME or --coverage]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(2..=20_000))]
    runs: Option<u32>,
    /// Bootstrap replicates for each sample [default: 1000, or the estimate's]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(2..=100_000))]
    replicates: Option<u32>,
    /// Use the pivotal bootstrap interval
    #[arg(long)]
    pivotal: bool,
    /// Seed of all draws [default: 1, or the estimate's]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Print CSV with all digits
    #[arg(long)]
    csv: bool,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    let table = match &args.name {
        Some(name) => design_based(&args, &Config::load(config)?, name).await?,
        None if args.coverage => coverage(&args)?,
        None => model_based(&args)?,
    };
    if args.csv {
        return Ok(std::io::stdout().write_all(&output::to_csv(&table)?)?);
    }
    Ok(writeln!(std::io::stdout(), "{}", pretty_format_batches(&[rounded(&table)?])?)?)
}

async fn design_based(args: &Args, config: &Config, name: &String) -> Result<RecordBatch> {
    let job = choose("estimate", &config.estimate, |job| &job.name, std::slice::from_ref(name))?[0];
    let job = Estimate {
        replicates: args.replicates.map_or(job.replicates, |count| count as usize),
        interval: args.pivotal.then_some(Interval::Pivotal).or(job.interval),
        seed: args.seed.unwrap_or(job.seed),
        ..job.clone()
    };
    let table = simulation::run(&config.geography(), &job, args.runs.unwrap_or(200) as usize).await;
    let table = table.with_context(|| format!("estimate `{name}`"))?;
    let mut outputs = Outputs::new(config.workspace().output()?);
    outputs.table(&format!("simulations/{name}"), &table)?;
    outputs.commit().await?;
    Ok(table)
}

fn model_based(args: &Args) -> Result<RecordBatch> {
    let (runs, replicates) = (args.runs.unwrap_or(1000), args.replicates.unwrap_or(1000));
    tracing::info!("rerunning the study of Hadam et al. (2023): {runs} runs of {replicates} replicates");
    let interval = if args.pivotal { Interval::Pivotal } else { Interval::Basic };
    let bootstrap = Bootstrap::new(replicates as usize, args.seed.unwrap_or(1)).interval(interval);
    let bar = progress::bar("simulating", runs.into(), "runs");
    let study = hadam_study(runs as usize, &bootstrap, &|| bar.inc(1))?;
    let rows = [
        ("coverage", study.bias_corrected.coverage, Some(0.9434)),
        ("rmse_bias", Some(study.rmse_bias), Some(-0.0055)),
        ("bias_ratio", Some(study.bias_ratio), Some(1.86)),
        ("direct_lower_quartile", Some(study.direct_quartiles[0]), Some(0.034)),
        ("direct_median", Some(study.direct_quartiles[1]), Some(0.050)),
        ("direct_upper_quartile", Some(study.direct_quartiles[2]), Some(0.069)),
        ("direct_rmse", Some(study.direct.rmse), None),
        ("model_rmse", Some(study.bias_corrected.rmse), None),
        ("naive_bias", Some(study.naive.bias), None),
        ("corrected_bias", Some(study.bias_corrected.bias), None),
    ];
    Ok(RecordBatch::try_from_iter([
        ("measure", Arc::new(StringArray::from_iter_values(rows.map(|row| row.0))) as ArrayRef),
        ("value", Arc::new(Float64Array::from_iter(rows.map(|row| row.1)))),
        ("published", Arc::new(Float64Array::from_iter(rows.map(|row| row.2)))),
    ])?)
}

fn coverage(args: &Args) -> Result<RecordBatch> {
    let (runs, seed, scenarios) = (args.runs.unwrap_or(200) as usize, args.seed.unwrap_or(1), Scenario::all());
    let bar = progress::bar("simulating", (runs * scenarios.len()) as u64, "surveys");
    let measure = |scenario: &Scenario| scenario.coverage(runs, seed, &|| bar.inc(1));
    let rows: Vec<Coverage> = scenarios.iter().map(measure).collect::<Result<_, _>>()?;
    let figure = |of: fn(&Coverage) -> f64| numbers(rows.iter().map(of));
    Ok(RecordBatch::try_from_iter([
        ("design", texts(scenarios.iter().map(|scenario| Some(scenario.design())))),
        ("model", texts(scenarios.iter().map(|scenario| Some(scenario.model())))),
        ("sampled", figure(|row| row.sampled)),
        ("unsampled", figure(|row| row.unsampled)),
        ("benchmarked", figure(|row| row.benchmarked)),
        ("ranks", figure(|row| row.ranks)),
        ("regions", figure(|row| row.regions)),
        ("nation", figure(|row| row.nation)),
        ("mse_ratio", figure(|row| row.mse_ratio)),
    ])?)
}

/// With four significant digits.
fn rounded(table: &RecordBatch) -> Result<RecordBatch> {
    let text = |value: f64| format!("{value:.*}", (3.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as usize);
    let round = |column: &ArrayRef| match column.as_primitive_opt::<Float64Type>() {
        Some(numbers) => Arc::new(numbers.iter().map(|number| number.map(text)).collect::<StringArray>()),
        None => column.clone(),
    };
    let names = table.schema_ref().fields().iter().map(|field| field.name());
    Ok(RecordBatch::try_from_iter(names.zip(table.columns().iter().map(round)))?)
}
