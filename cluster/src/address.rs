//! Where a scheduler is, and connections to the cluster's processes.

use std::sync::Arc;
use std::time::Duration;

use ballista_core::extension::EndpointOverrideFn;
use tonic::transport::Endpoint;
use url::Url;

use crate::tls::Tls;

pub const DEFAULT_PORT: u16 = 50050;

/// Plans list thousands of files and rollups are single rows of hundreds of megabytes.
pub const LARGEST_MESSAGE: u32 = i32::MAX as u32;

/// The bytes that an executor may send before they are read.
pub const WINDOW: u32 = 16 << 20;

/// A process that is silent for this long counts as lost.
pub const SILENCE: Duration = Duration::from_secs(10);

/// `df://HOST:PORT` or `HOST:PORT`.
#[derive(Clone, Debug)]
pub struct Address {
    /// An IPv6 address keeps its brackets.
    pub(crate) host: String,
    pub(crate) port: u16,
}

impl std::str::FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const HINT: &str = "write the scheduler's address as df://HOST:PORT";
        let url = Url::parse(&format!("df://{}", text.strip_prefix("df://").unwrap_or(text))).map_err(|_| HINT)?;
        let host = url.host_str().filter(|_| url.path().len() <= 1 && url.username().is_empty()).ok_or(HINT)?;
        Ok(Self { host: host.to_owned(), port: url.port().unwrap_or(DEFAULT_PORT) })
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

/// How this process reaches the scheduler, and through it the executors.
#[derive(Clone, Debug)]
pub struct Link {
    pub scheduler: Address,
    pub tls: Option<Tls>,
}

impl std::fmt::Display for Link {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.scheduler.fmt(f)
    }
}

impl Link {
    pub(crate) fn endpoint(&self) -> Result<Endpoint, tonic::transport::Error> {
        match &self.tls {
            Some(tls) => tls.to_scheduler(&self.scheduler.to_string()),
            None => Endpoint::from_shared(format!("http://{self}")),
        }
        .map(vigilant)
    }
}

/// Adapts the connections that Ballista makes to executors.
pub fn to_executors(tls: Option<Tls>) -> EndpointOverrideFn {
    Arc::new(move |endpoint| {
        let Some(tls) = &tls else { return Ok(vigilant(endpoint)) };
        // Ballista writes `http`, with which a TLS configuration would be ignored.
        let secure = tls.to_executor(endpoint.uri().authority().ok_or("an executor has no address")?.as_str())?;
        Ok(vigilant(secure).initial_connection_window_size(WINDOW).initial_stream_window_size(WINDOW))
    })
}

/// Makes a connection fail soon when the machine at its other end goes away without closing it.
fn vigilant(endpoint: Endpoint) -> Endpoint {
    endpoint.connect_timeout(SILENCE).http2_keep_alive_interval(SILENCE / 2).keep_alive_timeout(SILENCE)
}
