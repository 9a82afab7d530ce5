//! Clusters, object stores and the files beneath them. Every server is a real process on loopback.

mod deploy;
mod disk;
mod faults;
mod flaky_proxy;
mod lake;
mod results;
mod s3;
mod safety;
pub mod servers;
