//! `cellstat_traffic_rollup`: one pass over a month of traffic that leaves a small, mergeable [`Rollup`].
//!
//! This serves the `cellstat` command and is no part of the crate's supported interface.

mod accumulator;
mod counts;
mod packed;
mod pairs;
mod rows;
mod settings;
mod towers;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility};
use datafusion::physical_expr::expressions::Literal;

pub use counts::merge;
pub use packed::{Rollup, Series};
pub use settings::{Settings, Side, Verdict};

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
        let text = args.exprs[0].downcast_ref::<Literal>().and_then(|literal| literal.value().try_as_str()?);
        match text.and_then(Settings::parse) {
            Some(settings) => Ok(Box::new(accumulator::RollupAccumulator::new(settings))),
            None => plan_err!("cellstat_traffic_rollup takes its settings as a literal first argument"),
        }
    }
}
