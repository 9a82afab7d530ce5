//! Log lines on standard error. Warnings are also kept, for `run.json` and the report.

use std::fmt::Write;
use std::sync::{Mutex, PoisonError};

use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// `CELLSTAT_LOG` takes a filter such as `ballista=info`; by default only our own lines show.
pub fn start() {
    let chosen = std::env::var("CELLSTAT_LOG").ok().and_then(|filter| filter.parse().ok());
    let filter = chosen.unwrap_or_else(Targets::new).with_target("cellstat", Level::INFO);
    tracing_subscriber::registry().with(Lines.with_filter(filter)).init();
}

/// The warnings logged since the last call.
pub fn take_warnings() -> Vec<String> {
    std::mem::take(&mut WARNINGS.lock().unwrap_or_else(PoisonError::into_inner))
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
        crate::progress::print_line(&format!("{prefix}{}", message.0));
        if level == Level::WARN && event.metadata().target().starts_with("cellstat::") {
            WARNINGS.lock().unwrap_or_else(PoisonError::into_inner).push(message.0);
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
