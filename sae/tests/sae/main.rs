//! The library as an outside program uses it.

mod against_r;
mod benchmark;
mod fay_herriot;
mod measurement_error;
mod selection;
mod simulation;
mod spatial;
mod support;
mod uncertainty;
