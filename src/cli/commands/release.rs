use std::path::Path;

use crate::cli::{flags, print_lines};

/// Write geomasked or synthetic survey microdata
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  cellstat release           every [[release]]
  cellstat release masked    only the one named masked

Each release is a block in cellstat.toml:
  [[release]]
  name = "masked"
  method = "geomask"                 # or "synthetic"
  survey = { path = "survey.csv" }   # cluster, lon, lat, urban
  attributes = ["age", "literate"]

Each run draws a new secret seed. Publish one run only: several together undo the protection."#)]
pub struct Args {
    /// Names of [[release]] blocks [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
}

pub async fn run(args: Args, config: Option<&Path>) -> anyhow::Result<()> {
    print_lines(flags::open(config)?.release(&args.names).await?.lines())
}
