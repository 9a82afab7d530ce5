//! Flags that several commands share.

use std::path::{Path, PathBuf};

use anyhow::Result;
use cellstat_cluster::{Address, Gate, Tls};

use crate::base::error::{UsageError, bail_usage, describe};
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
    #[command(flatten)]
    pub tls: TlsFlags,
}

impl EngineFlags {
    pub fn options(&self) -> Result<engine::Options> {
        self.tls.files()?;
        self.options_for_server()
    }

    /// Reads the certificates only for a cluster. A server may have them for its own port.
    pub fn options_for_server(&self) -> Result<engine::Options> {
        let tls = if self.cluster.is_some() { self.tls.load()? } else { None };
        if self.memory_limit.is_some() {
            super::allocator::return_freed_memory_soon();
        }
        Ok(engine::Options { cluster: self.cluster.clone(), tls, memory_limit: self.memory_limit })
    }

    pub fn open(&self, config: Option<&Path>) -> Result<Project> {
        Ok(Project { engine: self.options()?, ..open(config)? })
    }
}

#[derive(Clone, clap::Args)]
pub struct TlsFlags {
    /// For mutual TLS: the certificate of the authority whose members are trusted
    #[arg(long, value_name = "FILE", env = "CELLSTAT_TLS_CA")]
    tls_ca: Option<PathBuf>,
    /// This process's certificate
    #[arg(long, value_name = "FILE", env = "CELLSTAT_TLS_CERT")]
    tls_cert: Option<PathBuf>,
    /// The private key of that certificate
    #[arg(long, value_name = "FILE", env = "CELLSTAT_TLS_KEY")]
    tls_key: Option<PathBuf>,
}

impl TlsFlags {
    /// All three or none, so that a slip cannot leave a connection open.
    fn files(&self) -> Result<Option<[&Path; 3]>> {
        match [&self.tls_ca, &self.tls_cert, &self.tls_key].map(Option::as_deref) {
            [Some(authority), Some(certificate), Some(key)] => Ok(Some([authority, certificate, key])),
            [None, None, None] => Ok(None),
            given => {
                let names =
                    ["--tls-ca (CELLSTAT_TLS_CA)", "--tls-cert (CELLSTAT_TLS_CERT)", "--tls-key (CELLSTAT_TLS_KEY)"];
                let missing: Vec<_> =
                    names.into_iter().zip(given).filter(|one| one.1.is_none()).map(|one| one.0).collect();
                bail_usage!("mutual TLS also needs {}", missing.join(" and "))
            }
        }
    }

    pub fn load(&self) -> Result<Option<Tls>> {
        self.files()?
            .map(|[authority, certificate, key]| Tls::load(authority, certificate, key).map_err(misuse))
            .transpose()
    }

    /// For a port outside the cluster, whose clients need a certificate only if `is_mutual` and there is an authority.
    pub fn gate(&self, is_mutual: bool) -> Result<Option<Gate>> {
        match (self.tls_ca.as_ref().filter(|_| is_mutual), &self.tls_cert, &self.tls_key) {
            (None, Some(certificate), Some(key)) => Gate::for_anyone(certificate, key).map(Some).map_err(misuse),
            (None, Some(_), None) | (None, None, Some(_)) => bail_usage!("TLS needs both --tls-cert and --tls-key"),
            _ => Ok(self.load()?.map(|tls| tls.gate())),
        }
    }
}

fn misuse(failure: anyhow::Error) -> anyhow::Error {
    UsageError(describe(&failure)).into()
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
