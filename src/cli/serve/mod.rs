//! `cellstat serve`: the project's tables over Arrow Flight SQL, read-only.

mod catalogue;
mod protocol;
mod queries;
mod statement;
mod token;
mod wire;

use std::net::SocketAddr;

use anyhow::Result;
use arrow_flight::flight_service_server::FlightServiceServer;
use cellstat_cluster::{Gate, Port};
use tonic::service::Routes;

use self::protocol::Service;
use self::queries::Queries;
pub use self::token::{TOKEN_VARIABLE, Token};
use crate::session::Guests;

pub struct Server {
    pub address: SocketAddr,
    pub gate: Option<Gate>,
    pub token: Option<Token>,
    pub max_queries: usize,
}

impl Server {
    /// Serves until Ctrl-C or SIGTERM.
    pub async fn run(self, guests: Guests) -> Result<()> {
        let stop = cellstat_cluster::stop_signal()?;
        let service = Service { queries: Queries::new(guests, self.max_queries), token: self.token.clone() };
        // The port has a thread of its own, so that it can refuse and cancel while queries keep the others busy.
        let mut network = tokio::runtime::Builder::new_multi_thread();
        let network = network.worker_threads(1).thread_stack_size(super::STACK_BYTES).enable_all().build()?;
        let ended = tokio::select! {
            ended = network.spawn(self.listen(service)) => ended,
            () = stop => Ok(Ok(())),
        };
        network.shutdown_background();
        ended?
    }

    async fn listen(self, service: Service) -> Result<()> {
        let scheme = if self.gate.is_some() { "grpc+tls" } else { "grpc" };
        let port = Port::open(self.address, "--port", self.gate)?;
        tracing::info!("Flight SQL listening on {scheme}://{}", port.address());
        let admit = move |request: tonic::Request<()>| match &self.token {
            Some(token) => token.check(request.metadata()).map(|()| request),
            None => Ok(request),
        };
        port.serve(Routes::new(FlightServiceServer::with_interceptor(service, admit))).await
    }
}
