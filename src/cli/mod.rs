//! The command line: flags, printing and exit statuses. It serves the `cellstat` command, and may change.

mod allocator;
mod commands;
mod demo;
mod flags;
mod init;
mod log;
mod serve;
mod shell;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

use crate::base::error::{UsageError, describe};

/// Query planning recurses deeply, and more so in unoptimised builds.
const STACK_BYTES: usize = 32 << 20;

pub fn main() -> ExitCode {
    let cli = commands::Cli::parse();
    log::start();
    crate::engine::cancel_on_signals();
    match on_large_stack(cli) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => report(&failure),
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
        // The process ends next. Shutting down would detach threads as they end, which can crash in glibc.
        std::mem::forget(runtime);
        result
    })?;
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn report(failure: &anyhow::Error) -> ExitCode {
    let reader_left =
        failure.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe);
    if reader_left {
        return ExitCode::SUCCESS;
    }
    eprintln!("error: {}", describe(failure));
    ExitCode::from(if failure.is::<UsageError>() { 2 } else { 1 })
}

/// A line for each on standard output. Unlike `println!`, it does not panic when the reader has left.
fn print_lines(lines: impl IntoIterator<Item = impl std::fmt::Display>) -> anyhow::Result<()> {
    Ok(lines.into_iter().try_for_each(|line| writeln!(std::io::stdout(), "{line}"))?)
}

/// A small demo project in a new temporary folder, for the examples in the reference.
pub fn sample_project() -> anyhow::Result<(tempfile::TempDir, std::path::PathBuf)> {
    let folder = tempfile::tempdir()?;
    let size = "demo --areas 40 --towers 40 --days 3 --events 500 --subscribers 50";
    let flags =
        <demo::Size as clap::Args>::augment_args(clap::Command::new("demo")).try_get_matches_from(size.split(' '))?;
    demo::write(folder.path(), &clap::FromArgMatches::from_arg_matches(&flags)?)?;
    let file = folder.path().join(demo::CONFIG_FILE);
    Ok((folder, file))
}
