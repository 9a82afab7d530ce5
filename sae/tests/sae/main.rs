//! The library as an outside program uses it.

mod against_r;
mod averaged;
mod benchmark;
mod binomial;
mod correlated;
mod coverage;
mod designs;
mod diagnostics;
mod draws;
mod fay_herriot;
mod measurement_error;
mod pooling;
mod release;
mod robust;
mod selection;
mod simulation;
mod spatial;
mod spree;
mod support;
mod uncertainty;
mod units;
