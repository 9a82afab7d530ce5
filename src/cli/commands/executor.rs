use std::net::{IpAddr, Ipv4Addr};
use std::path::{Path, PathBuf};

use cellstat_cluster::{Address, Executor, Link};

use crate::cli::flags::TlsFlags;
use crate::engine::{self, MemoryLimit};
use crate::storage::Scratch;

/// Do a cluster's work: scan and aggregate the lake for a scheduler
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellstat executor --scheduler localhost:50050 --threads 4
  cellstat executor --scheduler 10.0.0.5:50050 --bind 10.0.0.6 --port 50051 --grpc-port 50052")]
pub struct Args {
    /// The scheduler to work for
    #[arg(long, value_name = "HOST:PORT")]
    scheduler: Address,
    /// The address to listen on; without TLS, whoever reaches it can read the lake
    #[arg(long, value_name = "IP", default_value_t = Ipv4Addr::LOCALHOST.into())]
    bind: IpAddr,
    /// The name by which the others reach this machine [default: its address]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
    /// The port from which clients and other executors fetch results [default: a free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// The port on which the scheduler hands over tasks [default: a free one]
    #[arg(long, value_name = "N")]
    grpc_port: Option<u16>,
    /// Memory for all tasks together, such as 8GB; what does not fit spills [default: the machine's]
    #[arg(long, value_name = "SIZE")]
    memory_limit: Option<MemoryLimit>,
    /// Where to make the private folder for shuffle and spill files [default: TMPDIR]
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    #[command(flatten)]
    tls: TlsFlags,
}

pub async fn run(args: Args, _config: Option<&Path>) -> anyhow::Result<()> {
    let scheduler = Link { scheduler: args.scheduler, tls: args.tls.load()? };
    let scratch = Scratch::create(&args.work_dir.unwrap_or_else(std::env::temp_dir))?;
    if args.memory_limit.is_some() {
        crate::cli::allocator::return_freed_memory_soon();
    }
    let executor = Executor {
        scheduler,
        bind: args.bind,
        advertise: args.advertise,
        port: args.port.unwrap_or(0),
        grpc_port: args.grpc_port.unwrap_or(0),
        slots: engine::threads(),
        pool_bytes: engine::pool_bytes(args.memory_limit),
        shuffle_folder: scratch.path().join("shuffle"),
    };
    executor.run(engine::executor_setup(&scratch)?).await
}
