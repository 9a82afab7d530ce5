//! Intercensal updating.

mod bootstrap;
mod fitting;
mod forest;
mod impute;
mod poverty;
mod simulation;

#[track_caller]
fn assert_within(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance, "{actual} is not within {tolerance} of {expected}");
}
