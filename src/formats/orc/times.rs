//! ORC's `timestamp` counts from the start of 2015 in its writer's zone.
//!
//! `orc-rust` panics on zones such as `GMT+08:00`, and has no unit that takes both nanoseconds and the year 9999. So
//! it is told that every writer was in UTC and asked for plain numbers, and the rest is done here.

use std::sync::Arc;

use anyhow::{Context, Result};
use chrono::{DateTime, FixedOffset, Offset, TimeZone};
use chrono_tz::Tz;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, make_array};
use datafusion::arrow::datatypes::{DataType, Decimal128Type, FieldRef, TimestampMicrosecondType};

const NANOSECONDS: DataType = DataType::Decimal128(38, 9);
const MICROS: i64 = 1_000_000;

pub struct Clock {
    /// The writer's distance from UTC at the start of 2015, in microseconds.
    offset: i64,
    /// `None` if that distance never changes.
    zone: Option<Tz>,
    /// Whether a `timestamp` is wanted in UTC, rather than as the writer's clock showed it.
    in_utc: bool,
}

impl Clock {
    pub fn new(zone: &str, in_utc: bool) -> Result<Self> {
        let fixed = zone.trim_start_matches("Etc/").trim_start_matches("GMT").trim_start_matches("UTC");
        if fixed.is_empty() || fixed == "Z" {
            return Ok(Self { offset: 0, zone: None, in_utc });
        }
        let named = zone.parse::<Tz>().ok().or_else(|| java_zone(zone));
        let start = named.and_then(|zone| zone.with_ymd_and_hms(2015, 1, 1, 0, 0, 0).earliest());
        let offset = start.map(|start| start.offset().fix()).or_else(|| fixed.parse::<FixedOffset>().ok());
        let offset = offset.with_context(|| format!("its times are in the unknown zone `{zone}`"))?;
        Ok(Self { offset: i64::from(offset.local_minus_utc()) * MICROS, zone: named, in_utc })
    }

    /// From a column that was decoded as [`decoded_type`] of `wanted`.
    pub fn convert(&self, values: &ArrayRef, wanted: &DataType) -> Result<ArrayRef> {
        if values.data_type() == wanted {
            return Ok(values.clone());
        }
        if let (DataType::Timestamp(_, zone), Some(nanos)) = (wanted, values.as_primitive_opt::<Decimal128Type>()) {
            let times = nanos.unary_opt::<_, TimestampMicrosecondType>(|nanos| {
                let micros = i64::try_from(nanos).map(|it| it.div_euclid(1000)).or_else(|_| (nanos / 1000).try_into());
                if zone.is_some() { micros.ok() } else { self.read(micros.ok()?) }
            });
            return Ok(Arc::new(times.with_timezone_opt(zone.clone())));
        }
        let data = values.to_data();
        let children = data.child_data().iter().zip(children(wanted));
        let children =
            children.map(|(it, field)| Ok(self.convert(&make_array(it.clone()), field.data_type())?.to_data()));
        let children = children.collect::<Result<_>>()?;
        Ok(make_array(data.into_builder().data_type(wanted.clone()).child_data(children).build()?))
    }

    fn read(&self, stored: i64) -> Option<i64> {
        let instant = stored.checked_sub(self.offset)?;
        match self.zone {
            _ if self.in_utc => Some(instant),
            Some(zone) => {
                let offset = zone.offset_from_utc_datetime(&DateTime::from_timestamp_micros(instant)?.naive_utc());
                Some(instant + i64::from(offset.fix().local_minus_utc()) * MICROS)
            }
            None => Some(stored),
        }
    }
}

/// Java's own short names for zones.
fn java_zone(name: &str) -> Option<Tz> {
    Some(match name {
        "CAT" => Tz::Africa__Harare,
        "EAT" => Tz::Africa__Addis_Ababa,
        "ART" => Tz::Africa__Cairo,
        "IST" => Tz::Asia__Kolkata,
        "BST" => Tz::Asia__Dhaka,
        "PLT" => Tz::Asia__Karachi,
        "CTT" => Tz::Asia__Shanghai,
        "JST" => Tz::Asia__Tokyo,
        "ECT" => Tz::Europe__Paris,
        "CST" => Tz::America__Chicago,
        "PST" => Tz::America__Los_Angeles,
        _ => return None,
    })
}

fn children(data_type: &DataType) -> &[FieldRef] {
    match data_type {
        DataType::Struct(fields) => fields,
        DataType::List(item) | DataType::Map(item, _) => std::slice::from_ref(item),
        _ => &[],
    }
}

/// Whether it holds a time without a zone.
pub fn has_clock_time(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(_, None))
        || children(data_type).iter().any(|it| has_clock_time(it.data_type()))
}

pub fn decoded_type(wanted: &DataType) -> DataType {
    let inner = |field: &FieldRef| Arc::new(field.as_ref().clone().with_data_type(decoded_type(field.data_type())));
    match wanted {
        DataType::Timestamp(..) => NANOSECONDS,
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(inner).collect()),
        DataType::List(item) => DataType::List(inner(item)),
        DataType::Map(entries, is_sorted) => DataType::Map(inner(entries), *is_sorted),
        other => other.clone(),
    }
}
