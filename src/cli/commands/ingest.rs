use std::path::Path;

use anyhow::Result;

use crate::base::error::describe;
use crate::cli::{flags, print_lines};
use crate::lake::ingest::Outcome;

const FAILURES_SHOWN: usize = 10;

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
    let Outcome { lakes, mut failures } = flags::open(config)?.ingest(args.full).await?;
    let printed = print_lines(lakes);
    let Some(last) = failures.pop() else { return printed };
    failures.iter().take(FAILURES_SHOWN - 1).for_each(|failure| tracing::error!("{}", describe(failure)));
    Err(if failures.is_empty() { last } else { last.context(format!("{} dumps failed, the last", failures.len() + 1)) })
}
