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
mod port;
mod scheduler;
mod server;
mod slots;
mod stalls;
mod status;
mod task;
mod tls;
mod worker;

pub use address::{Address, DEFAULT_PORT, Link};
pub use client::Cluster;
pub use executor::Executor;
pub use failure::{is_worth_retrying, plain_message};
pub use port::Port;
pub use scheduler::Scheduler;
pub use server::{Setup, stop_signal};
pub use stalls::DEFAULT_STALL_SECONDS;
pub use task::TaskWatch;
pub use tls::{Gate, Tls};
