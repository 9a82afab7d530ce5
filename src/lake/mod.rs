//! The lake as tables.

/// Registers `name` (`traffic`, `events`, `trips` or `activity`) with our column names; false if not configured.
pub async fn register(
    engine: &crate::engine::Engine,
    config: &crate::config::Config,
    name: &str,
) -> anyhow::Result<bool> {
    todo!()
}
