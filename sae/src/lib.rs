//! Small area estimation.

pub mod release;
pub mod spree;
