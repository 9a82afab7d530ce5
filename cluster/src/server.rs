//! What the scheduler and the executors have in common.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Result;
use ballista_core::ConfigProducer;
use ballista_core::config::BALLISTA_CLIENT_IO_RETRY_WAIT_TIME_MS;
use ballista_core::extension::SessionConfigExt;
use datafusion::execution::SessionState;
use tokio::signal::unix::{SignalKind, signal};

use crate::address::{LARGEST_MESSAGE, to_executors};
use crate::port::Port;
use crate::task::TaskWatch;
use crate::tls::Tls;

/// What the program adds to Ballista's servers.
pub struct Setup {
    /// Has the functions, the stores, and every setting that a job may bring a value for.
    pub template: SessionState,
    /// Called once for each task.
    pub watch: fn() -> Arc<dyn TaskWatch>,
}

impl Setup {
    pub(crate) fn settings(&self, tls: Option<&Tls>) -> ConfigProducer {
        let settings = self.template.config().clone().upgrade_for_ballista();
        let settings = settings
            .with_ballista_grpc_client_max_message_size(LARGEST_MESSAGE as usize)
            .set_usize(BALLISTA_CLIENT_IO_RETRY_WAIT_TIME_MS, 500)
            .with_ballista_override_create_grpc_client_endpoint(to_executors(tls.cloned()));
        Arc::new(move || settings.clone())
    }
}

/// `flag` is the option that sets the port.
pub fn listen(address: SocketAddr, flag: &str, tls: Option<&Tls>) -> Result<Port> {
    if tls.is_none() && !address.ip().is_loopback() {
        tracing::warn!(
            "{flag} on {} has no authentication and no encryption: whoever reaches it can read and write \
             with this process's rights. Give --tls-ca, --tls-cert and --tls-key",
            address.ip()
        );
    }
    Port::open(address, flag, tls.map(Tls::gate))
}

/// Starts listening for Ctrl-C and SIGTERM now; the future ends at the first of them.
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}
