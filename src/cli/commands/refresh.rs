use std::path::Path;

use anyhow::Result;

use crate::cli::flags::RefreshFlags;
use crate::cli::print_lines;

/// Turn the lake into tower and area covariates, reading only what is new
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellstat refresh
  cellstat refresh --full --memory-limit 2GB
  cellstat refresh --cluster df://localhost:50050")]
pub struct Args {
    #[command(flatten)]
    flags: RefreshFlags,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    let project = args.flags.engine.open(config)?;
    print_lines([project.refresh(args.flags.options()).await?])?;
    project.report().await.map(drop)
}
