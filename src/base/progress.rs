//! A progress bar on a terminal; elsewhere the log lines stand alone.

use std::sync::LazyLock;

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressState, ProgressStyle};

use super::words::grouped;

static BARS: LazyLock<MultiProgress> = LazyLock::new(|| MultiProgress::with_draw_target(ProgressDrawTarget::hidden()));

/// Bars are hidden until the command line calls this, so that the library draws nothing.
pub fn show_on(target: ProgressDrawTarget) {
    BARS.set_draw_target(target);
}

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

/// Clears the bars while `write` runs, so that its lines tear none.
pub fn above_bars<T>(write: impl FnOnce() -> T) -> T {
    BARS.suspend(write)
}
