use std::path::Path;

use anyhow::Result;

use crate::config::Config;

/// Turn an operator's text dumps into hourly Parquet
#[derive(clap::Args)]
#[command(
    after_help = "Each [[ingest]] in the configuration names dumps and a lake. Only new and changed dumps are read.

Examples:
  cellstat ingest
  cellstat ingest && cellstat refresh     the nightly job"
)]
pub struct Args {
    /// Convert every dump again, changed or not
    #[arg(long)]
    full: bool,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    crate::ingest::run(&Config::load(config)?, args.full).await
}
