//! Flags that several commands share.

use std::path::Path;

use anyhow::Result;
use cellstat_cluster::Address;

use crate::config::Config;
use crate::engine::{self, MemoryLimit};
use crate::project::{Project, RefreshOptions};

/// The project that `--config` names, or the one in the working folder.
pub fn open(config: Option<&Path>) -> Result<Project> {
    Config::load(config).map(Project::new)
}

#[derive(Clone, clap::Args)]
pub struct EngineFlags {
    /// Read the lake on the cluster whose scheduler is at this address
    #[arg(long, value_name = "df://HOST:PORT")]
    cluster: Option<Address>,
    /// Memory for this process's queries, such as 2GB; what does not fit spills to TMPDIR [default: the machine's]
    #[arg(long, value_name = "SIZE")]
    memory_limit: Option<MemoryLimit>,
}

impl EngineFlags {
    pub fn options(&self) -> engine::Options {
        engine::Options { cluster: self.cluster.clone(), memory_limit: self.memory_limit }
    }

    pub fn open(&self, config: Option<&Path>) -> Result<Project> {
        Ok(Project { engine: self.options(), ..open(config)? })
    }
}

#[derive(clap::Args)]
pub struct RefreshFlags {
    /// Read every file again instead of trusting the stored rollups
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    pub engine: EngineFlags,
}

impl RefreshFlags {
    pub fn options(&self) -> RefreshOptions {
        RefreshOptions::default().full(self.full)
    }
}
