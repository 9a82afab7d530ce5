//! Runs the built `cellstat` as a user would. One binary, because linking is slow.

mod cluster;
mod demo;
mod docs;
mod estimate;
mod formats;
mod ingest;
mod input;
mod layers;
mod library;
mod mapping;
mod refresh;
mod release;
mod report;
mod series;
mod serve;
mod sql;
mod subscribers;
mod support;
mod update;
mod walkthrough;
