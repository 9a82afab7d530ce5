use std::path::Path;

use anyhow::Result;

use crate::config::Config;
use crate::{estimate, report};

/// Estimate an indicator for every area, from a survey and the area covariates
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  cellstat estimate
  cellstat estimate literacy poverty

Each indicator is a block in cellstat.toml. No lake is needed:
  [[estimate]]
  name = "literacy"
  survey = { path = "survey.csv", columns = { value = "literate" } }
  covariates = "auto"
  transform = "arcsin""#)]
pub struct Args {
    /// The [[estimate]] blocks to run [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    let config = Config::load(config)?;
    estimate::run(&config, &args.names).await?;
    report::write(&config).await
}
