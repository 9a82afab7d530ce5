use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::base::error::bail_usage;
use crate::cli::demo::{self, Scores, Size};
use crate::cli::print_lines;
use crate::project::{Project, RefreshOptions};

/// Write a synthetic country as a project, run it, and compare the estimates with the truth
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellstat demo                    write ./demo and run it
  cellstat demo other --seed 2     another country
  cellstat demo big --no-run --towers 1666 --areas 431 --days 31 --events 5000000

Running it again keeps the files that you edited, and scores the result of your edits.")]
pub struct Args {
    /// A new or empty folder, or that of an earlier demo
    #[arg(value_name = "DIR", default_value = "demo")]
    folder: PathBuf,
    /// Only write the project
    #[arg(long)]
    no_run: bool,
    #[command(flatten)]
    size: Size,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    if config.is_some() {
        bail_usage!("the demo writes its own configuration, so it takes no --config. Name a folder: cellstat demo DIR");
    }
    let truth = demo::write(&args.folder, &args.size)?;
    let file = args.folder.join(demo::CONFIG_FILE);
    let mut stdout = std::io::stdout();
    if args.no_run {
        return Ok(writeln!(stdout, "The project is {}. Run it with `cellstat run` in its folder.", file.display())?);
    }
    let project = Project::open(&file)?;
    let config = &project.config;
    print_lines([project.refresh(RefreshOptions::default()).await?])?;
    if !config.estimate.is_empty() {
        print_lines(project.estimate_all(&[]).await?)?;
    }
    if !config.update.is_empty() {
        print_lines(project.update(&[]).await?)?;
    }
    let report = project.report().await?;
    if let Some(scores) = Scores::read(&config.workspace(), &config.estimate, &truth).await? {
        writeln!(stdout, "\n{scores}\n")?;
    }
    writeln!(stdout, "Report:  {report}")?;
    Ok(writeln!(stdout, "Project: {} (edit it, and run the demo again)", file.display())?)
}
