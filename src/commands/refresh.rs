use std::path::Path;

use anyhow::Result;

use crate::config::Config;
use crate::{pipeline, report};

/// Turn the lake into tower and area covariates, reading only what is new
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellstat refresh
  cellstat refresh --full --memory-limit 2GB
  cellstat refresh --cluster df://localhost:50050")]
pub struct Args {
    #[command(flatten)]
    options: pipeline::Options,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    let config = Config::load(config)?;
    pipeline::refresh(&config, &args.options).await?;
    report::write(&config).await
}
