use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use cellstat_cluster::{DEFAULT_STALL_SECONDS, Scheduler};

use crate::cli::flags::TlsFlags;

/// Coordinate a cluster: take jobs from `--cluster` and hand their tasks to the executors
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellstat scheduler
  cellstat scheduler --bind 10.0.0.5 --tls-ca ca.crt --tls-cert scheduler.crt --tls-key scheduler.key")]
pub struct Args {
    /// The address to listen on; without TLS, whoever reaches it can read the lake
    #[arg(long, value_name = "IP", default_value_t = Ipv4Addr::LOCALHOST.into())]
    bind: IpAddr,
    /// The port for clients and executors; 0 takes a free one
    #[arg(long, value_name = "N", default_value_t = cellstat_cluster::DEFAULT_PORT)]
    port: u16,
    /// Fail a job if none of its tasks gets any further for this long
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_STALL_SECONDS)]
    #[arg(value_parser = clap::value_parser!(u64).range(5..=1_000_000))]
    stall_timeout: u64,
    #[command(flatten)]
    tls: TlsFlags,
}

pub async fn run(args: Args, _config: Option<&Path>) -> anyhow::Result<()> {
    let (address, stall_timeout) = (SocketAddr::new(args.bind, args.port), Duration::from_secs(args.stall_timeout));
    Scheduler { address, tls: args.tls.load()?, stall_timeout }.run(crate::engine::scheduler_setup()?).await
}
