//! The library as an outside program uses it.

mod against_r;
mod benchmark;
mod diagnostics;
mod fay_herriot;
mod measurement_error;
mod release;
mod selection;
mod simulation;
mod spatial;
mod spree;
mod support;
mod uncertainty;
