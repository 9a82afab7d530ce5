use std::path::Path;

use anyhow::Result;

/// Write a configuration from the files that are found
#[derive(clap::Args)]
#[command(after_help = "Towers and boundaries are looked for in the working folder and beside the lake.
An existing configuration is never overwritten.

Examples:
  cellstat init lake/
  cellstat init dumps/                          text dumps get an [[ingest]]
  cellstat init s3://cdr/hourly --config senegal.toml")]
pub struct Args {
    /// A folder of Parquet files or text dumps [default: the working folder]
    lake: Option<String>,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    crate::cli::init::run(args.lake.as_deref(), config.unwrap_or(Path::new("cellstat.toml"))).await
}
