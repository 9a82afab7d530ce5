use std::path::Path;

use crate::cli::{flags, print_lines};

/// Carry a census table forward to later years (SPREE)
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  cellstat update            every [[update]], then the report
  cellstat update poverty    only the one named poverty

Each census table is a block in cellstat.toml:
  [[update]]
  name = "poverty"
  census = { path = "census.csv" }      # area, region, category, count
  totals = { path = "totals.csv" }      # region, year, population
  margins = { path = "margins.csv" }    # region, year, category, share
  auxiliary = { path = "people.csv" }   # area, year, population"#)]
pub struct Args {
    /// Names of [[update]] blocks [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
}

pub async fn run(args: Args, config: Option<&Path>) -> anyhow::Result<()> {
    let project = flags::open(config)?;
    print_lines(project.update(&args.names).await?)?;
    project.report().await.map(drop)
}
