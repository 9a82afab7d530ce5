//! The `cellstat` command: call detail records in, local statistics out.

mod commands;
mod config;
mod covariate;
mod demo;
mod engine;
mod error;
mod estimate;
mod geography;
mod ingest;
mod init;
mod input;
mod lake;
mod log;
mod notes;
mod output;
mod pipeline;
mod progress;
mod quality;
mod release;
mod report;
mod shell;
mod state;
mod storage;
mod subscribers;
mod update;
mod words;

use std::process::ExitCode;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Query planning recurses deeply, and more so in unoptimised builds.
const STACK_BYTES: usize = 32 << 20;

fn main() -> ExitCode {
    let cli = commands::Cli::parse();
    log::start();
    match on_large_stack(cli) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => error::report(&failure),
    }
}

fn on_large_stack(cli: commands::Cli) -> anyhow::Result<()> {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.enable_all().thread_stack_size(STACK_BYTES);
    if let Some(threads) = cli.threads() {
        runtime.worker_threads(threads);
        rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;
    }
    let runtime = runtime.build()?;
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
        let result = runtime.block_on(cli.run());
        runtime.shutdown_background();
        result
    })?;
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
