use std::path::Path;

use anyhow::Result;

use crate::config::Config;
use crate::{engine, pipeline, report};

/// Turn the lake into tower and area covariates, reading only what is new
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellstat refresh
  cellstat refresh --full --memory-limit 2GB
  cellstat refresh --cluster df://localhost:50050")]
pub struct Args {
    /// Read every file again instead of trusting the stored rollups
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    engine: engine::Options,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    let config = Config::load(config)?;
    pipeline::refresh(&config, &args.engine, args.full).await?;
    report::write(&config).await
}
