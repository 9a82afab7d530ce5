//! SQL functions for call detail records, for any DataFusion program.
//!
//! ```
//! let session = datafusion::prelude::SessionContext::new();
//! cellstat_udfs::register(&session);
//! assert!(session.state().aggregate_functions().contains_key("entropy"));
//! ```

mod accumulate;
mod aggregate;
mod arguments;
mod calendar;
mod carried;
#[doc(hidden)]
pub mod cleaning;
mod clock;
mod measures;
mod most_used;
#[doc(hidden)]
pub mod prefetch;
#[doc(hidden)]
pub mod profile;
#[doc(hidden)]
pub mod rollup;
mod rows;
mod scalar;
mod tower_numbers;

use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use datafusion::prelude::SessionContext;

pub use self::calendar::{Calendar, CalendarError, Span};

/// Adds every function to a session, with the default [`Calendar`].
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> datafusion::error::Result<()> {
/// let session = datafusion::prelude::SessionContext::new();
/// cellstat_udfs::register(&session);
/// let sql = "SELECT 1 FROM (VALUES ('a'), ('b')) AS calls (receiver) HAVING entropy(receiver) = 1";
/// assert_eq!(session.sql(sql).await?.count().await?, 1);
/// # Ok(()) }
/// ```
pub fn register(session: &SessionContext) {
    register_with(session, &Calendar::default());
}

/// Adds every function to a session, with this calendar.
///
/// SQL planned by the session carries the calendar inside its plan, so a remote executor needs only
/// [`scalar_functions`] and [`aggregate_functions`].
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let weekend = ["fri".to_owned()];
/// let calendar = cellstat_udfs::Calendar::new("08:00-16:00", "03:00-05:00", "10:00-12:00", "20:00-06:00", &weekend)?;
/// let session = datafusion::prelude::SessionContext::new();
/// cellstat_udfs::register_with(&session, &calendar);
/// let on_friday = "SELECT 1 HAVING weekend_ratio(TIMESTAMP '2024-01-05 12:00:00', 1) = 1";
/// assert_eq!(session.sql(on_friday).await?.count().await?, 1);
/// # Ok(()) }
/// ```
pub fn register_with(session: &SessionContext, calendar: &Calendar) {
    for function in scalar_functions() {
        session.register_udf(function);
    }
    for function in aggregates(calendar) {
        session.register_udaf(function);
    }
    carried::install(session);
}

/// Every scalar function, for a registry that is not a session.
///
/// ```
/// assert!(cellstat_udfs::scalar_functions().iter().any(|function| function.name() == "haversine_km"));
/// ```
pub fn scalar_functions() -> Vec<ScalarUDF> {
    [scalar::functions(), cleaning::functions(), profile::scalar_functions()].concat()
}

/// Every aggregate function, for a registry that is not a session.
///
/// ```
/// assert!(cellstat_udfs::aggregate_functions().iter().any(|function| function.name() == "entropy"));
/// ```
pub fn aggregate_functions() -> Vec<AggregateUDF> {
    aggregates(&Calendar::default())
}

fn aggregates(calendar: &Calendar) -> Vec<AggregateUDF> {
    [aggregate::functions(calendar), profile::functions(), rollup::functions()].concat()
}
