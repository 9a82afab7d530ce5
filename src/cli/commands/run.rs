use std::path::Path;

use anyhow::Result;

use crate::cli::flags::RefreshFlags;
use crate::cli::print_lines;
use crate::covariates::has_sources;

/// Refresh the covariates, then estimate
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellstat run
  cellstat --config senegal/cellstat.toml run --threads 8")]
pub struct Args {
    #[command(flatten)]
    flags: RefreshFlags,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    let project = args.flags.engine.open(config)?;
    if has_sources(&project.config) || project.config.estimate.is_empty() {
        print_lines([project.refresh(args.flags.options()).await?])?;
    }
    if project.config.estimate.is_empty() {
        tracing::info!("the configuration has no [[estimate]], so only the covariates were made");
    } else {
        print_lines(project.estimate_all(&[]).await?)?;
    }
    project.report().await.map(drop)
}
