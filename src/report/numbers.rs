//! Numbers as a reader wants them, and no longer than the page needs.

use serde_json::Value;

use crate::base::words::grouped;

/// Decimals that give `digits` significant ones; the whole part is never cut.
fn decimals(value: f64, digits: i32) -> i32 {
    if value == 0.0 { 0 } else { (digits - 1 - value.abs().log10().floor() as i32).clamp(0, 300) }
}

/// One digit more than the page shows.
pub fn short(value: f64) -> Value {
    let scale = 10_f64.powi(decimals(value, 5));
    let rounded = (value * scale).round() / scale;
    if rounded.fract() == 0.0 && rounded.abs() < 1e15 { (rounded as i64).into() } else { rounded.into() }
}

pub fn short_column(values: &[Option<f64>]) -> Value {
    or_none(values.to_vec()).into_iter().map(|value| value.map_or(Value::Null, short)).collect()
}

pub fn plain(value: f64) -> String {
    let (size, sign) = (value.abs(), if value < 0.0 { "−" } else { "" });
    if size != 0.0 && !(1e-4..1e15).contains(&size) {
        format!("{value:.2e}").replace('-', "−")
    } else if size >= 999.5 || size.fract() == 0.0 {
        format!("{sign}{}", grouped(size.round() as u64))
    } else {
        format!("{sign}{size:.*}", decimals(size, 3) as usize)
    }
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share).replace('-', "−")
}

pub fn p_value(p: f64) -> String {
    if p < 0.001 { "< 0.001".into() } else { format!("{p:.3}") }
}

pub fn counted(count: usize, thing: &str) -> String {
    crate::base::words::counted(count as u64, thing)
}

/// Saves a long list of nulls; the scripts take a short list's end as missing.
pub fn or_none<T>(values: Vec<Option<T>>) -> Vec<Option<T>> {
    if values.iter().all(Option::is_none) { Vec::new() } else { values }
}
