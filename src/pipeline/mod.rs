//! The refresh: lake to rollups to covariates.

pub async fn refresh(
    config: &crate::config::Config,
    options: &crate::engine::Options,
    full: bool,
) -> anyhow::Result<()> {
    todo!()
}
