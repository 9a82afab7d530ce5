//! Carries a task's error to the client. Ballista would deliver it as a `Debug` dump.

use std::error::Error;

use ballista_core::error::BallistaError;
use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;

const OPEN: char = '\u{2}';
const CLOSE: char = '\u{3}';

/// The first cause of an error, without the names of the layers that it went through.
pub fn plain_message(error: &DataFusionError) -> String {
    match root(error) {
        root @ (DataFusionError::Internal(_) | DataFusionError::NotImplemented(_)) => root.strip_backtrace(),
        DataFusionError::ParquetError(cause) => cause.source().unwrap_or(cause).to_string(),
        root => root.message().into_owned(),
    }
}

/// Looks through Ballista's wrapper too, which hides its cause from `find_root`.
fn root(error: &DataFusionError) -> &DataFusionError {
    let found = error.find_root();
    if let DataFusionError::External(cause) = found
        && let Some(BallistaError::DataFusionError(inner)) = cause.downcast_ref()
    {
        return root(inner);
    }
    found
}

/// A message that can be found again in the dump.
struct Marked(String);

impl std::fmt::Debug for Marked {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{OPEN}{}{CLOSE}", self.0)
    }
}

impl std::fmt::Display for Marked {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl Error for Marked {}

/// Keeps the kinds of error by which the scheduler decides what to redo.
pub fn for_client(error: DataFusionError) -> DataFusionError {
    let message = plain_message(&error);
    match root(&error) {
        DataFusionError::External(cause) if cause.is::<BallistaError>() => error,
        DataFusionError::ArrowError(cause, _) if matches!(**cause, ArrowError::IpcError(_)) => error,
        DataFusionError::IoError(_) => std::io::Error::other(Marked(message)).into(),
        DataFusionError::ResourcesExhausted(_) => {
            let remedy = "the query needs more memory; raise the executors' --memory-limit or lower their --threads";
            DataFusionError::External(Box::new(Marked(format!("{remedy}: {message}"))))
        }
        _ => DataFusionError::External(Box::new(Marked(message))),
    }
}

/// A fault of the cluster, not of the query or the data.
#[derive(Debug)]
pub struct Lost(pub String);

impl std::fmt::Display for Lost {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl Error for Lost {}

impl From<Lost> for DataFusionError {
    fn from(lost: Lost) -> Self {
        Self::External(Box::new(lost))
    }
}

pub fn is_worth_retrying(error: &DataFusionError) -> bool {
    matches!(error.find_root(), DataFusionError::External(cause) if cause.is::<Lost>())
}

/// The error for a job that the scheduler reports as failed.
pub fn from_scheduler(report: &str) -> DataFusionError {
    match report.split_once(OPEN).and_then(|(_, rest)| rest.split_once(CLOSE)) {
        Some((message, _)) => DataFusionError::Execution(format!("on an executor: {message}")),
        None if report.starts_with("Error planning") => {
            DataFusionError::Execution(format!("this query cannot run on a cluster: {report}"))
        }
        None => Lost(format!("the job failed on the cluster: {}", report.trim())).into(),
    }
}
