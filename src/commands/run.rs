use std::path::Path;

use anyhow::Result;

use crate::config::Config;
use crate::{estimate, pipeline, report};

/// Refresh the covariates, then estimate
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellstat run
  cellstat --config senegal/cellstat.toml run --threads 8")]
pub struct Args {
    #[command(flatten)]
    options: pipeline::Options,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    let config = Config::load(config)?;
    if pipeline::has_sources(&config) || config.estimate.is_empty() {
        pipeline::refresh(&config, &args.options).await?;
    }
    if config.estimate.is_empty() {
        tracing::info!("the configuration has no [[estimate]], so only the covariates were made");
    } else {
        estimate::run(&config, &[]).await?;
    }
    report::write(&config).await
}
