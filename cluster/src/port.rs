//! A listening port for gRPC and HTTP. With TLS, nothing that fails the handshake reaches a service.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Result, anyhow};
use axum::serve::{Listener, ListenerExt};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use crate::address::SILENCE;
use crate::tls::{Gate, refusal};

/// All that a client without TLS is told.
pub const NEEDS_TLS: &str = "this port needs TLS\n";

pub struct Port {
    listener: TcpListener,
    address: SocketAddr,
    gate: Option<Gate>,
    /// They run side by side, so that a slow client holds up nobody.
    handshakes: JoinSet<Option<(Box<dyn Connection>, SocketAddr)>>,
}

pub trait Connection: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Connection for T {}

impl Port {
    /// `flag` is the option that sets the port.
    pub fn open(address: SocketAddr, flag: &str, gate: Option<Gate>) -> Result<Self> {
        let listener = std::net::TcpListener::bind(address)
            .map_err(|error| anyhow!("cannot listen on {address}: {error}; check --bind and {flag}"))?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        Ok(Self { listener: TcpListener::from_std(listener)?, address, gate, handshakes: JoinSet::new() })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Ends only if it fails.
    pub async fn serve(self, routes: impl Into<tonic::service::Routes>) -> Result<()> {
        let routes = routes.into().prepare().into_axum_router();
        // Ballista asks for the caller's address, which axum gives for a tapped listener.
        Ok(axum::serve(self.tap_io(|_| ()), routes.into_make_service_with_connect_info::<SocketAddr>()).await?)
    }
}

impl Listener for Port {
    type Io = Box<dyn Connection>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            tokio::select! {
                (socket, peer) = Listener::accept(&mut self.listener) => {
                    let _ = socket.set_nodelay(true);
                    let Some(gate) = self.gate.clone() else { return (Box::new(socket), peer) };
                    self.handshakes.spawn(async move {
                        Some((tokio::time::timeout(SILENCE, admit(gate, socket, peer)).await.ok()??, peer))
                    });
                }
                Some(ended) = self.handshakes.join_next() => {
                    if let Ok(Some(admitted)) = ended {
                        return admitted;
                    }
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        Ok(self.address)
    }
}

async fn admit(gate: Gate, mut socket: TcpStream, peer: SocketAddr) -> Option<Box<dyn Connection>> {
    const HANDSHAKE: u8 = 0x16;
    let mut start = [0; 3];
    match socket.peek(&mut start).await.ok()? {
        // A probe that only asks whether the port is open.
        0 => return None,
        _ if start[0] == HANDSHAKE => match gate.0.accept(socket).into_fallible().await {
            Ok(connection) => return Some(Box::new(connection)),
            Err((error, failed)) => {
                if let Some(reason) = refusal(&error) {
                    tracing::warn!("no connection with {}: {reason}", peer.ip());
                }
                socket = failed;
            }
        },
        // Not logged, since Ballista's scheduler knocks in this way when an executor joins.
        _ if &start == b"PRI" => socket.write_all(&http2_refusal()).await.ok()?,
        _ => {
            tracing::warn!("no connection with {}: it does not use TLS", peer.ip());
            let answer = format!("HTTP/1.0 426 Upgrade Required\r\n\r\n{NEEDS_TLS}");
            socket.write_all(answer.as_bytes()).await.ok()?;
        }
    }
    // Closing with unread bytes would reset the connection, and the client would never read why.
    socket.shutdown().await.ok()?;
    let _ = tokio::time::timeout(Duration::from_secs(2), tokio::io::copy(&mut socket, &mut tokio::io::sink())).await;
    None
}

/// An empty SETTINGS frame, then a GOAWAY frame with the code INADEQUATE_SECURITY and the reason (RFC 9113).
fn http2_refusal() -> Vec<u8> {
    let settings = [0, 0, 0, 0x4, 0, 0, 0, 0, 0];
    let go_away = [0, 0, 8 + NEEDS_TLS.len() as u8, 0x7, 0, 0, 0, 0, 0];
    [&settings[..], &go_away, &0_u32.to_be_bytes(), &0xc_u32.to_be_bytes(), NEEDS_TLS.as_bytes()].concat()
}
