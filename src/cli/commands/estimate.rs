use std::path::Path;

use anyhow::Result;

use crate::cli::{flags, print_lines};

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
    let project = flags::open(config)?;
    print_lines(project.estimate_all(&args.names).await?)?;
    project.report().await.map(drop)
}
