//! Internal glue between the `cellstat` command and Ballista. Nothing here is a supported interface.
//!
//! It is a crate so that Ballista's generic servers are compiled once, behind plain functions.
#![doc(hidden)]

mod address;
mod client;
mod executor;
mod failure;
mod job;
mod planner;
mod scheduler;
mod server;
mod slots;
mod status;
mod task;

pub use address::{Address, DEFAULT_PORT};
pub use client::Cluster;
pub use executor::Executor;
pub use failure::{is_worth_retrying, plain_message};
pub use scheduler::run_scheduler;
pub use server::Setup;
pub use task::TaskWatch;
