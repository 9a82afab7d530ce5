use std::io::Write;
use std::path::Path;

use anyhow::{Result, bail};
use serde_json::json;

use crate::cli::flags::EngineFlags;
use crate::covariates::quality::Severity;
use crate::tables::output;

/// Report on the configuration and the data's quality, and write nothing
#[derive(clap::Args)]
#[command(after_help = "The exit status is 1 when a finding passes a threshold in [quality].

Examples:
  cellstat check
  cellstat check --format json --strict")]
pub struct Args {
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    engine: EngineFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    let quality = args.engine.open(config)?.quality().await?;
    let passed = quality.count(Severity::Error) == 0 && (!args.strict || quality.findings.is_empty());
    let text = match args.format {
        Format::Text => quality.to_string(),
        Format::Json => {
            let mut report = json!(quality);
            report["format_version"] = output::FORMAT_VERSION.into();
            report["passed"] = passed.into();
            serde_json::to_string_pretty(&report)?
        }
    };
    let printed = writeln!(std::io::stdout(), "{text}");
    if let Some(worst) = quality.findings.first().filter(|_| !passed) {
        bail!("the check failed. {}", worst.message);
    }
    Ok(printed?)
}
