//! What Ballista's protocol lacks: versions, slots and progress, as JSON on the scheduler's port.
//!
//! The requests are plain blocking HTTP, so that they work between any two versions and in `Drop`.

use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Serialize};

use crate::address::{Link, SILENCE};
use crate::port::NEEDS_TLS;
use crate::tls;

/// Plans and the states of aggregates are only understood by the same release.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Status {
    pub version: String,
    pub executors: Vec<Member>,
    pub jobs: Vec<Progress>,
    /// The scheduler's `--stall-timeout`.
    pub stall_seconds: Option<u64>,
}

#[derive(Deserialize, Serialize)]
pub struct Member {
    pub address: String,
    pub version: String,
    pub slots: usize,
}

#[derive(Deserialize, Serialize)]
pub struct Progress {
    pub id: String,
    /// The share of the scanning tasks that have finished.
    pub done: f64,
    /// For how long none of its tasks has got any further.
    #[serde(default)]
    pub idle_seconds: u64,
}

impl Status {
    /// Naming a `job` also tells the scheduler that its client is still there.
    pub async fn fetch(scheduler: &Link, job: Option<&str>) -> io::Result<Self> {
        let (scheduler, line) = (scheduler.clone(), job.map_or("GET /status".into(), |id| format!("GET /jobs/{id}")));
        let body = tokio::task::spawn_blocking(move || request(&scheduler, &line, SILENCE)).await??;
        let status = serde_json::from_slice(&body).ok().filter(|status: &Self| !status.version.is_empty());
        status.ok_or_else(|| io::Error::other("what answers there is no cellstat scheduler"))
    }

    pub fn check_version(&self, scheduler: &Link) -> Result<()> {
        ensure!(
            self.version == VERSION,
            "the scheduler at {scheduler} runs version {} of cellstat, and this is {VERSION}; use one version throughout",
            self.version
        );
        Ok(())
    }

    /// Whether the executors can take a job from this process.
    pub fn check_executors(&self, scheduler: &Link) -> Result<()> {
        if let Some(Member { address, version, .. }) = self.executors.iter().find(|member| member.version != VERSION) {
            return Err(anyhow!(
                "the executor at {address} runs version {version} of cellstat, and this is {VERSION}; \
                 use one version throughout"
            ));
        }
        ensure!(
            !self.executors.is_empty(),
            "the scheduler at {scheduler} has no executors; start one with `cellstat executor --scheduler {scheduler}`"
        );
        Ok(())
    }
}

/// The other side is there, but one of the two does not trust the other.
pub fn is_refusal(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::PermissionDenied
}

pub fn unreachable(scheduler: &Link, error: io::Error) -> anyhow::Error {
    if is_refusal(&error) {
        return anyhow!("cannot connect to {scheduler}: {error}");
    }
    anyhow!("cannot reach the scheduler at {scheduler}: {error}. Is `cellstat scheduler` running there?")
}

/// Cancels the job if it still runs, and removes its files. If this fails, the scheduler does so later.
pub fn release(scheduler: &Link, job: &str) {
    let _ = request(scheduler, &format!("DELETE /jobs/{job}"), Duration::from_secs(2));
}

/// The body of the answer.
fn request(scheduler: &Link, line: &str, patience: Duration) -> io::Result<Vec<u8>> {
    let mut connection = Err(io::ErrorKind::AddrNotAvailable.into());
    for address in scheduler.to_string().to_socket_addrs()? {
        connection = connection.or_else(|_| TcpStream::connect_timeout(&address, patience));
    }
    let connection = connection?;
    connection.set_read_timeout(Some(patience))?;
    connection.set_nodelay(true)?;
    let answer = match &scheduler.tls {
        Some(tls) => exchange(tls.wrap(&scheduler.scheduler.host, connection)?, line),
        None => exchange(connection, line),
    };
    let mut answer = answer.map_err(|error| match tls::refusal(&error) {
        Some(reason) => io::Error::new(io::ErrorKind::PermissionDenied, reason),
        None if error.kind() == io::ErrorKind::WouldBlock => {
            io::Error::other(format!("no answer within {} s", patience.as_secs()))
        }
        None => error,
    })?;
    let body = answer.windows(4).position(|bytes| bytes == b"\r\n\r\n").ok_or(io::ErrorKind::ConnectionAborted)?;
    let body = answer.split_off(body + 4);
    if body == NEEDS_TLS.as_bytes() {
        let reason = "it needs TLS, and this process has none; give --tls-ca, --tls-cert and --tls-key";
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, reason));
    }
    Ok(body)
}

fn exchange(mut connection: impl Read + Write, line: &str) -> io::Result<Vec<u8>> {
    connection.write_all(format!("{line} HTTP/1.0\r\n\r\n").as_bytes())?;
    let mut answer = Vec::new();
    connection.take(1 << 24).read_to_end(&mut answer)?;
    Ok(answer)
}
