use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;

/// Coordinate a cluster: take jobs from `--cluster` and hand their tasks to the executors
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellstat scheduler                    for executors on this machine
  cellstat scheduler --bind 10.0.0.5    for executors on a private network")]
pub struct Args {
    /// The address to listen on; the port has no authentication
    #[arg(long, value_name = "IP", default_value_t = Ipv4Addr::LOCALHOST.into())]
    bind: IpAddr,
    /// The port for clients and executors; 0 takes a free one
    #[arg(long, value_name = "N", default_value_t = cellstat_cluster::DEFAULT_PORT)]
    port: u16,
}

pub async fn run(args: Args, _config: Option<&Path>) -> anyhow::Result<()> {
    cellstat_cluster::run_scheduler(SocketAddr::new(args.bind, args.port), crate::engine::server_setup(None)?).await
}
