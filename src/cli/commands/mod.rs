//! The command line: one file per command.

mod check;
mod completions;
mod demo;
mod estimate;
mod executor;
mod ingest;
mod init;
mod refresh;
mod release;
mod run;
mod scheduler;
mod serve;
mod simulate;
mod sql;
mod update;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, Subcommand};

/// Local statistics from a mobile operator's call detail records.
#[derive(Parser)]
#[command(name = "cellstat", version, max_term_width = 100)]
#[command(after_help = "Examples:
  cellstat demo          see it all on a synthetic country
  cellstat init lake/    start a project of your own
  cellstat run           lake to covariates to estimates")]
pub struct Cli {
    /// The project's configuration [default: cellstat.toml]
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Threads to work with [default: one per core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Init(init::Args),
    Ingest(ingest::Args),
    Check(check::Args),
    Refresh(refresh::Args),
    Estimate(estimate::Args),
    Run(run::Args),
    Sql(sql::Args),
    Serve(serve::Args),
    Update(update::Args),
    Release(release::Args),
    Simulate(simulate::Args),
    Scheduler(scheduler::Args),
    Executor(executor::Args),
    Completions(completions::Args),
}

impl Cli {
    pub fn threads(&self) -> Option<usize> {
        self.threads.map(usize::from)
    }

    pub async fn run(self) -> Result<()> {
        let config = self.config.as_deref();
        match self.command {
            Command::Demo(args) => demo::run(args, config).await,
            Command::Init(args) => init::run(args, config).await,
            Command::Ingest(args) => ingest::run(args, config).await,
            Command::Check(args) => check::run(args, config).await,
            Command::Refresh(args) => refresh::run(args, config).await,
            Command::Estimate(args) => estimate::run(args, config).await,
            Command::Run(args) => run::run(args, config).await,
            Command::Sql(args) => sql::run(args, config).await,
            Command::Serve(args) => serve::run(args, config).await,
            Command::Update(args) => update::run(args, config).await,
            Command::Release(args) => release::run(args, config).await,
            Command::Simulate(args) => simulate::run(args, config).await,
            Command::Scheduler(args) => scheduler::run(args, config).await,
            Command::Executor(args) => executor::run(args, config).await,
            Command::Completions(args) => completions::run(args, config).await,
        }
    }
}
