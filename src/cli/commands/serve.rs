use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;

use anyhow::Result;

use crate::base::error::bail_usage;
use crate::cli::flags::EngineFlags;
use crate::cli::serve::{Server, TOKEN_VARIABLE, Token};
use crate::config::Config;
use crate::session::Guests;

/// Let Python, R and BI tools query the project, read-only, over Arrow Flight SQL
#[derive(clap::Args)]
#[command(
    after_help = "If the variable CELLSTAT_TOKEN is set, clients must send its value, as a bearer token or a password.
Any address but loopback needs that token, --tls-cert and --tls-key. With --tls-ca, clients also need a certificate.

Examples:
  cellstat serve                  the tables of `output`, for this machine
  cellstat serve --lake           the lake too, with subscribers' rows
  cellstat serve --bind 10.0.0.5 --tls-cert stats.crt --tls-key stats.key"
)]
pub struct Args {
    /// The address to listen on
    #[arg(long, value_name = "IP", default_value_t = Ipv4Addr::LOCALHOST.into())]
    bind: IpAddr,
    /// The port for clients; 0 takes a free one
    #[arg(long, value_name = "N", default_value_t = 50060)]
    port: u16,
    /// Also offer the lake's tables, which show subscribers' rows
    #[arg(long)]
    lake: bool,
    /// How many queries run at once; one more is refused
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = clap::value_parser!(u16).range(1..))]
    max_queries: u16,
    /// Use --tls-ca only for the cluster, and ask clients for no certificate
    #[arg(long)]
    no_client_cert: bool,
    #[command(flatten)]
    engine: EngineFlags,
}

pub async fn run(args: Args, config: Option<&Path>) -> Result<()> {
    let (gate, token) = (args.engine.tls.gate(!args.no_client_cert)?, Token::from_environment()?);
    if !args.bind.is_loopback() && (gate.is_none() || token.is_none()) {
        let missing = match gate {
            Some(_) => format!("a token in the variable {TOKEN_VARIABLE}"),
            None => "--tls-cert and --tls-key".to_owned(),
        };
        bail_usage!("any address but loopback needs TLS and a token; give {missing}");
    }
    if args.lake && token.is_none() {
        tracing::warn!("without {TOKEN_VARIABLE}, whoever can connect from this machine reads subscribers' rows");
    }
    let guests = Guests::start(Config::load(config)?, &args.engine.options_for_server()?, args.lake).await?;
    let address = SocketAddr::new(args.bind, args.port);
    Server { address, gate, token, max_queries: args.max_queries.into() }.run(guests).await
}
