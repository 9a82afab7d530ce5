//! Clusters, object stores and the files beneath them. Every server is a real process on loopback.

mod azure;
pub mod certificates;
mod deploy;
mod differential;
mod disk;
mod faults;
mod flaky_proxy;
pub mod lake;
mod quirks;
mod results;
mod s3;
mod safety;
pub mod servers;
pub mod small_store;
mod tls;
