use std::path::Path;

#[derive(clap::Args)]
pub struct Args {}

pub async fn run(_args: Args, _config: Option<&Path>) -> anyhow::Result<()> {
    todo!()
}
