//! `cellstat_traffic_rollup`: one pass over a month of traffic that leaves [`pieces()`] of a small [`Rollup`].
//!
//! This serves the `cellstat` command and is no part of the crate's supported interface.

mod accumulator;
mod counts;
mod deferred;
mod merge;
mod packed;
mod pairs;
mod pieces;
mod riding;
mod rows;
mod scatter;
mod settings;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, GroupsAccumulator, Signature, Volatility};
use datafusion::physical_expr::expressions::Literal;

pub use merge::merge;
pub use packed::{Rollup, Series};
pub use pieces::{pieces, put_piece, shared_values};
pub use riding::{FILES_PER_SOURCE, NO_FILE, WORTH_MERGING};
pub use scatter::Scatter;
pub use settings::{Settings, Side, Verdict};

use crate::carried;

/// The `kind` of rows that are neither calls (0) nor texts (1). They count as coverage but not as traffic.
pub const OTHER_KIND: u8 = 2;

pub(crate) fn functions() -> Vec<AggregateUDF> {
    vec![TrafficRollup(Signature::any(10, Volatility::Immutable)).into()]
}

/// Arguments: settings, file, time, verdict, kind, side, tower, other tower, events, seconds.
#[derive(Debug, PartialEq, Eq, Hash)]
struct TrafficRollup(Signature);

impl AggregateUDFImpl for TrafficRollup {
    fn name(&self) -> &str {
        "cellstat_traffic_rollup"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::LargeBinary)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        Ok(vec![Field::new(format!("{}[rollup]", args.name), DataType::LargeBinary, true).into()])
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(riding::Riding::new(settings_of(&args)?)))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(riding::Riding::new(settings_of(&args)?)))
    }
}

fn settings_of(args: &AccumulatorArgs) -> Result<Settings> {
    let literal = args.exprs[0].downcast_ref::<Literal>().map(Literal::value);
    match literal.and_then(|value| carried::unwrap(value).or(value.try_as_str().flatten())).and_then(Settings::parse) {
        Some(settings) => Ok(settings),
        None => plan_err!("cellstat_traffic_rollup takes its settings as a literal first argument"),
    }
}
