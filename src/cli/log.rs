//! Log lines on standard error.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::sync::{Mutex, PoisonError};

use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

use crate::base::progress;

/// Several stages load the same files, and each would repeat the warnings about them.
static SHOWN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

/// `CELLSTAT_LOG` takes a filter such as `ballista=info`; by default only our own lines show.
pub fn start() {
    let chosen: Option<Targets> = std::env::var("CELLSTAT_LOG").ok().and_then(|filter| filter.parse().ok());
    let filter = chosen.unwrap_or_default().with_target("cellstat", Level::INFO);
    progress::show_on(indicatif::ProgressDrawTarget::stderr());
    tracing_subscriber::registry().with(Lines.with_filter(filter)).init();
}

/// Writes to standard error. A closed stream must not stop the job.
pub fn print_line(line: &str) {
    let line = crate::base::secrets::without_signatures(line);
    let _ = progress::above_bars(|| std::io::Write::write_all(&mut std::io::stderr(), format!("{line}\n").as_bytes()));
}

struct Lines;

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut message = Message(String::new());
        event.record(&mut message);
        let level = *event.metadata().level();
        let prefix = match level {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            _ => "",
        };
        let is_our_warning = level == Level::WARN && event.metadata().target().starts_with("cellstat::");
        if !is_our_warning || SHOWN.lock().unwrap_or_else(PoisonError::into_inner).insert(message.0.clone()) {
            print_line(&format!("{prefix}{}", message.0));
        }
    }
}

struct Message(String);

impl Visit for Message {
    fn record_debug(&mut self, field: &Field, value: &dyn std::fmt::Debug) {
        if field.name() == "message" {
            let _ = write!(self.0, "{value:?}");
        }
    }
}
