//! Times, durations, identifiers and codes in the forms that operators have.

mod code;
mod duration;
mod id_index;
mod identifier;
mod local_time;
mod thousands;
mod time_forms;
mod time_reader;

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, UInt8Array};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::cast::as_boolean_array;
use datafusion::common::{Result, ScalarValue, exec_err, plan_err};
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility};

pub use self::code::Codes;
pub use self::duration::clock_seconds;
pub use self::id_index::IdIndex;
pub use self::identifier::{clean_identifier, identifiers, is_missing};
pub use self::local_time::local_times;
pub use self::thousands::{is_grouped, is_thousands_mark};
pub use self::time_reader::{TimeReader, parse_local_time};

pub(crate) fn functions() -> Vec<ScalarUDF> {
    let function = |(job, arguments)| Cleaner { job, signature: Signature::any(arguments, Volatility::Immutable) };
    [(Job::LocalTime, 3), (Job::Identifier, 1), (Job::Code, 2), (Job::Seconds, 1), (Job::Flag, 1)]
        .map(function)
        .map(ScalarUDF::from)
        .into()
}

#[derive(Debug, PartialEq, Eq, Hash)]
enum Job {
    LocalTime,
    Identifier,
    Code,
    Seconds,
    /// 1 for true and otherwise 0, several times as fast as a cast.
    Flag,
}

/// A function of one column, whose further arguments are settings in text literals.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Cleaner {
    job: Job,
    signature: Signature,
}

impl ScalarUDFImpl for Cleaner {
    fn name(&self) -> &str {
        match self.job {
            Job::LocalTime => "cellstat_local_time",
            Job::Identifier => "cellstat_identifier",
            Job::Code => "cellstat_code",
            Job::Seconds => "cellstat_seconds",
            Job::Flag => "cellstat_flag",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        match (&self.job, arguments.first()) {
            (_, Some(nested)) if nested.is_nested() => plan_err!("{} cannot read values of type {nested}", self.name()),
            (Job::LocalTime, _) => Ok(DataType::Timestamp(TimeUnit::Microsecond, None)),
            (Job::Seconds, _) => Ok(DataType::Float64),
            (Job::Flag, _) => Ok(DataType::UInt8),
            _ => Ok(DataType::Utf8View),
        }
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let setting = |position: usize| match &call.args[position] {
            ColumnarValue::Scalar(text) if text.try_as_str().is_some() => Ok(text.try_as_str().flatten().unwrap_or("")),
            _ => exec_err!("argument {} of {} must be a text literal", position + 1, self.name()),
        };
        let values = call.args[0].to_array(1)?;
        let cleaned: ArrayRef = match self.job {
            Job::Identifier => Arc::new(identifiers(&values)?),
            Job::Seconds => Arc::new(duration::seconds(&values)?),
            Job::Flag => Arc::new(flags(as_boolean_array(&values)?)),
            Job::Code => Codes::parse(setting(1)?).or_else(|fault| exec_err!("{fault}"))?.names_of(&values)?,
            Job::LocalTime => {
                let zone = setting(1)?;
                let zone = zone.parse().or_else(|_| exec_err!("`{zone}` is no IANA time zone"))?;
                let mut reader = TimeReader::new(zone, setting(2)?).or_else(|fault| exec_err!("{fault}"))?;
                local_times(&values, &mut reader)?
            }
        };
        Ok(match call.args[0] {
            ColumnarValue::Array(_) => ColumnarValue::Array(cleaned),
            ColumnarValue::Scalar(_) => ColumnarValue::Scalar(ScalarValue::try_from_array(&cleaned, 0)?),
        })
    }
}

fn flags(truths: &BooleanArray) -> UInt8Array {
    let holds = truths.nulls().map_or_else(|| truths.values().clone(), |nulls| truths.values() & nulls.inner());
    let mut flags = Vec::with_capacity(holds.len().next_multiple_of(64));
    for word in holds.bit_chunks().iter_padded() {
        flags.extend((0..64).map(|bit| (word >> bit) as u8 & 1));
    }
    flags.truncate(holds.len());
    flags.into()
}

/// Cleans a dictionary's values or its rows, whichever are fewer.
fn through_dictionary(array: &dyn Array, clean: &mut dyn FnMut(&ArrayRef) -> Result<ArrayRef>) -> Result<ArrayRef> {
    let dictionary = array.as_any_dictionary();
    if dictionary.values().len() <= dictionary.len() {
        Ok(take(&clean(dictionary.values())?, dictionary.keys(), None)?)
    } else {
        clean(&take(dictionary.values(), dictionary.keys(), None)?)
    }
}
