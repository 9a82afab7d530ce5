//! A progress bar on a terminal; elsewhere the log lines stand alone.

use std::io::Write;
use std::sync::LazyLock;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

use crate::words::grouped;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// A bar over `total` things called `unit`, which shows their rate and vanishes when dropped.
pub fn bar(label: &str, total: u64, unit: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix} {bar:30} {percent:>3}% {rate} {msg}")
        .unwrap_or_else(|_| ProgressStyle::default_bar())
        .with_key("rate", move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
            let _ = write!(out, "{} {unit}/s", grouped(state.per_sec() as u64));
        });
    let bar = ProgressBar::new(total).with_style(style).with_prefix(label.to_owned());
    BARS.add(bar.with_finish(ProgressFinish::AndClear))
}

/// Writes to standard error without tearing a bar. A closed stream must not stop the job.
pub fn print_line(line: &str) {
    let _ = BARS.suspend(|| writeln!(std::io::stderr(), "{line}"));
}
