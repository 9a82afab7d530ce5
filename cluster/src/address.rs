//! Where a scheduler is, and connections to the cluster's processes.

use std::time::Duration;

use tonic::transport::Endpoint;
use url::Url;

pub const DEFAULT_PORT: u16 = 50050;

/// Plans list thousands of files and rollups are single rows of hundreds of megabytes.
pub const LARGEST_MESSAGE: u32 = i32::MAX as u32;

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

impl Address {
    pub(crate) fn endpoint(&self) -> Result<Endpoint, tonic::transport::Error> {
        Endpoint::from_shared(format!("http://{self}")).map(vigilant)
    }
}

/// Makes a connection fail soon when the machine at its other end goes away without closing it.
pub fn vigilant(endpoint: Endpoint) -> Endpoint {
    endpoint.connect_timeout(SILENCE).http2_keep_alive_interval(SILENCE / 2).keep_alive_timeout(SILENCE)
}
