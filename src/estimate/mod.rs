//! The `[[estimate]]` jobs.

/// Runs the named jobs, or all when none is named, and commits their outputs. Leaves the report to the caller.
pub async fn run(config: &crate::config::Config, names: &[String]) -> anyhow::Result<()> {
    todo!()
}
