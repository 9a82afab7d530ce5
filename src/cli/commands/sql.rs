use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::base::error::bail_usage;
use crate::base::text::decode_text;
use crate::cli::flags::EngineFlags;
use crate::cli::shell::{Format, Shell};
use crate::config::Config;
use crate::session::Session;

/// Run SQL on the project's tables, or on files
#[derive(clap::Args)]
#[command(after_help = "Without -c or -f, statements come from standard input; on a terminal that is a shell.

Examples:
  cellstat sql -c 'SHOW TABLES'
  cellstat sql -c 'SELECT kind, sum(events) FROM traffic GROUP BY kind'
  cellstat sql -c \"SELECT * FROM 'towers.xlsx'\" --output towers.csv
  cellstat sql -f monthly.sql --format json")]
pub struct Args {
    /// Statements, separated by semicolons
    #[arg(short, long, value_name = "SQL", conflicts_with = "file", allow_hyphen_values = true)]
    command: Option<String>,
    /// A file of statements
    #[arg(short, long, value_name = "FILE")]
    file: Option<PathBuf>,
    /// How results are written [default: by the ending of --output, else table]
    #[arg(long)]
    format: Option<Format>,
    /// Write the last statement's result to this file or object-store URL
    #[arg(short, long, value_name = "FILE")]
    output: Option<String>,
    #[command(flatten)]
    engine: EngineFlags,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    let config = Config::load_or_default(config)?;
    let format = args.format.or_else(|| Format::of_file(args.output.as_deref()?)).unwrap_or(Format::Table);
    if format == Format::Parquet && args.output.is_none() {
        bail_usage!("--format parquet needs --output FILE");
    }
    let script = read_script(&args)?;
    if script.is_none() && args.output.is_some() {
        bail_usage!("--output needs a statement from -c or -f; in the shell, use COPY (…) TO 'file'");
    }
    let mut shell = Shell { session: Session::start(&config, &args.engine.options()?).await? };
    match script {
        Some(script) => shell.run_script(&script, format, args.output.as_deref()).await,
        None => shell.converse(format).await,
    }
}

/// `None` when a person is at the keyboard.
fn read_script(args: &Args) -> Result<Option<String>> {
    let mut piped = Vec::new();
    Ok(match (&args.command, &args.file) {
        (Some(statements), _) => Some(statements.clone()),
        (None, Some(file)) if file != Path::new("-") => match std::fs::read(file) {
            Ok(bytes) => Some(decode_text(&bytes)),
            Err(error) => bail_usage!("cannot read {}: {error}", file.display()),
        },
        (None, None) if std::io::stdin().is_terminal() => None,
        (None, _) => std::io::stdin().read_to_end(&mut piped).map(|_| Some(decode_text(&piped)))?,
    })
}
