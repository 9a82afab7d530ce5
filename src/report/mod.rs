//! `report.html`, made from what is in `output`.

pub async fn write(config: &crate::config::Config) -> anyhow::Result<()> {
    Ok(())
}
