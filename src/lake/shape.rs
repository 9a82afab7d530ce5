//! How a file's columns become the rows of each kind of source.

use anyhow::Result;
use cellstat_udfs::rollup::{OTHER_KIND, Side, Verdict};
use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::expr::Case;
use datafusion::prelude::{Expr, cast, lit};
use datafusion::scalar::ScalarValue;

use super::columns::Columns;
use super::table::{BYTES, CALLER_NAMES, Table};
use crate::config::records::{Coded, Direction, Kind};

const TRIP_COORDINATES: [&str; 4] = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"];
/// Switches write the largest number of a field where a duration is unknown. No call lasts these 18 hours.
const NO_CALL_SECONDS: f64 = u16::MAX as f64;
/// Likewise for a sum of calls, or a data session.
const NO_SUM_SECONDS: f64 = i32::MAX as f64;
/// As both longitude and latitude, these stand for an unknown position.
const NO_DEGREES: [f64; 2] = [-1.0, -9.0];

/// The expressions that make one layout's rows.
pub(super) struct Shape<'a> {
    columns: &'a Columns<'a>,
    /// Whether towers may stay integers.
    raw: bool,
    /// The table's columns, then ours, whose names start with two underscores.
    pub projection: Vec<Expr>,
    /// The columns that the files have.
    pub present: Vec<String>,
    /// The first that holds decides.
    faults: Vec<(Expr, Verdict)>,
}

impl<'a> Shape<'a> {
    pub fn of(columns: &'a Columns<'a>, raw: bool) -> Result<Self> {
        let mut shape = Self { columns, raw, projection: Vec::new(), present: Vec::new(), faults: Vec::new() };
        shape.faults.extend(columns.filter()?.map(|filter| (filter.is_not_true(), Verdict::Filtered)));
        shape.add("time", columns.time()?);
        let (kind, side) = match columns.source.table {
            Table::Traffic => shape.traffic()?,
            Table::Events => shape.events()?,
            Table::Trips => shape.trips()?,
            Table::Activity => shape.activity()?,
            Table::Topups => shape.money(&["subscriber"])?,
            Table::Payments => shape.money(&["sender", "recipient"])?,
        };
        let faults = shape.faults.drain(..).map(|(holds, verdict)| (holds, verdict as u8));
        let verdict = first_code(faults.collect(), Verdict::Used as u8);
        shape.projection.extend([verdict.alias("__verdict"), kind.alias("__kind"), side.alias("__side")]);
        Ok(shape)
    }

    fn add(&mut self, name: &str, value: Expr) {
        self.present.push(name.to_owned());
        self.projection.push(value.alias(name));
    }

    fn add_absent(&mut self, name: &str, null: ScalarValue) {
        self.projection.push(lit(null).alias(name));
    }

    fn optional_identifier(&mut self, name: &str, theirs: &str, raw: bool) -> Result<()> {
        match self.columns.has(theirs) {
            true => self.add(name, self.columns.identifier(theirs, raw)?),
            false => self.add_absent(name, ScalarValue::Utf8View(None)),
        }
        Ok(())
    }

    fn required_identifier(&mut self, name: &str) -> Result<()> {
        let identifier = self.columns.identifier(name, false)?;
        self.faults.push((identifier.clone().is_null(), Verdict::NoIdentifier));
        self.add(name, identifier);
        Ok(())
    }

    fn number(&mut self, name: &str) -> Result<Expr> {
        let number = self.columns.number(name)?;
        self.faults.extend(number.unreadable.map(|holds| (holds, Verdict::UnreadableNumber)));
        Ok(number.value)
    }

    /// `None` when the source has no durations, or only texts.
    fn duration(&mut self) -> Result<Option<Expr>> {
        let has_calls = self.columns.source.settings.kind.is_none_or(|kind| kind == Kind::Call);
        if has_calls && self.columns.has("duration") {
            return self.number("duration").map(Some);
        }
        self.add_absent("duration", ScalarValue::Float64(None));
        Ok(None)
    }

    /// Where the footers rule it out, no row has to be tested.
    fn may_last(&self, seconds: f64) -> bool {
        self.columns.longest_duration.is_none_or(|longest| longest >= seconds)
    }

    /// The code of the one condition that holds. It is arithmetic, since CASE is slow where neighbouring rows differ.
    fn only_code(&self, conditions: impl IntoIterator<Item = (Expr, u8)>, otherwise: u8) -> Result<Expr> {
        conditions.into_iter().try_fold(lit(otherwise), |so_far, (holds, code)| {
            Ok(so_far ^ (self.columns.call("cellstat_flag", vec![holds])? * lit(code ^ otherwise)))
        })
    }

    /// Adds `kind`, and returns its code for the rollup.
    fn kind(&mut self) -> Result<Expr> {
        let settings = &self.columns.source.settings;
        if let Some(kind) = settings.kind {
            self.add("kind", text(kind.name()));
            return Ok(lit(kind as u8));
        }
        let kind = self.columns.coded("kind", &settings.kinds)?;
        self.faults.push((kind.clone().is_null(), Verdict::UnknownKind));
        let codes = [Kind::Call, Kind::Sms].map(|one| (kind.clone().eq(text(one.name())), one as u8));
        self.add("kind", kind);
        self.only_code(codes, OTHER_KIND)
    }

    fn traffic(&mut self) -> Result<(Expr, Expr)> {
        for end in ["from", "to"] {
            self.add(end, self.columns.identifier(end, self.raw)?);
        }
        let events = self.number("events")?;
        self.add("events", events);
        if let Some(duration) = self.duration()? {
            let is_real = cast(duration.clone(), DataType::Float64).lt(lit(NO_SUM_SECONDS));
            self.add("duration", if self.may_last(NO_SUM_SECONDS) { only_when(is_real, duration) } else { duration });
        }
        Ok((self.kind()?, lit(Side::Both as u8)))
    }

    fn events(&mut self) -> Result<(Expr, Expr)> {
        let columns = self.columns;
        let settings = &columns.source.settings;
        let both = settings.columns.contains_key("caller") || (columns.has("caller") && !columns.has("subscriber"));
        let [subscriber, counterpart, tower, counterpart_tower] =
            CALLER_NAMES.map(|(caller, plain)| if both && columns.has(caller) { caller } else { plain });
        let kind = self.kind()?;
        let identifier = columns.identifier(subscriber, false)?;
        let mut nobody = identifier.clone().is_null();
        self.add("subscriber", identifier);
        if both {
            let callee = if columns.has(counterpart) { counterpart } else { "callee" };
            nobody = nobody.and(columns.identifier(callee, false)?.is_null());
            self.present.push("callee".into());
        }
        self.faults.push((nobody, Verdict::NoIdentifier));
        self.optional_identifier("counterpart", counterpart, false)?;
        self.optional_identifier("tower", tower, self.raw)?;
        self.optional_identifier("counterpart_tower", counterpart_tower, self.raw)?;
        if let Some(duration) = self.duration()? {
            // An unanswered call comes as -1.
            let duration = cast(duration, DataType::Float64);
            let mut is_real = duration.clone().gt_eq(lit(0.0));
            if self.may_last(NO_CALL_SECONDS) {
                let is_session = kind.clone().eq(lit(OTHER_KIND)).and(duration.clone().lt(lit(NO_SUM_SECONDS)));
                is_real = is_real.and(duration.clone().lt(lit(NO_CALL_SECONDS)).or(is_session));
            }
            self.add("duration", only_when(is_real, duration));
        }
        self.bytes()?;
        let is_traffic = kind.clone().not_eq(lit(OTHER_KIND));
        let direction = match settings.direction {
            _ if both => text(Direction::Out.name()),
            Some(direction) => text(direction.name()),
            None if columns.has("direction") => columns.coded("direction", &settings.directions)?,
            None => {
                self.add_absent("direction", ScalarValue::Utf8View(None));
                return Ok((kind, lit(Side::Sender as u8)));
            }
        };
        self.faults.push((direction.clone().is_null().and(is_traffic.clone()), Verdict::UnknownDirection));
        let incoming = (direction.clone().eq(text(Direction::In.name())), Side::Receiver as u8);
        self.add("direction", only_when(is_traffic, direction));
        Ok((kind, if both { lit(Side::Both as u8) } else { self.only_code([incoming], Side::Sender as u8)? }))
    }

    /// A column that only happens to be called `bytes` sets no row aside, and stops no refresh.
    fn bytes(&mut self) -> Result<()> {
        let bytes = match self.columns.source.settings.columns.contains_key(BYTES) {
            true => Some(self.number(BYTES)?),
            false => self.columns.number(BYTES).ok().map(|number| number.value),
        };
        self.present.extend(bytes.as_ref().map(|_| BYTES.to_owned()));
        let bytes = bytes.map_or(lit(ScalarValue::Float64(None)), |bytes| cast(bytes, DataType::Float64));
        self.projection.push(bytes.alias("__bytes"));
        Ok(())
    }

    /// One of the parties is enough.
    fn money(&mut self, parties: &[&str]) -> Result<(Expr, Expr)> {
        let mut nobody = lit(true);
        for party in parties {
            let identifier = self.columns.identifier(party, false)?;
            nobody = nobody.and(identifier.clone().is_null());
            self.add(party, identifier);
        }
        let amount = cast(self.columns.number("amount")?.value, DataType::Float64);
        self.faults.push((nobody, Verdict::NoIdentifier));
        self.faults.push((is_amount(amount.clone()).is_not_true(), Verdict::NoCount));
        self.add("amount", amount);
        Ok((lit(OTHER_KIND), lit(Side::Sender as u8)))
    }

    fn trips(&mut self) -> Result<(Expr, Expr)> {
        self.required_identifier("unit")?;
        let by_coordinates = TRIP_COORDINATES.iter().any(|name| self.columns.has(name));
        for names in TRIP_COORDINATES.chunks(2) {
            if by_coordinates {
                let [lon, lat] = [self.number(names[0])?, self.number(names[1])?].map(|it| cast(it, DataType::Float64));
                let is_unknown =
                    lon.clone().eq(lat.clone()).and(lon.clone().in_list(NO_DEGREES.map(lit).into(), false));
                self.add(names[0], only_when(is_unknown.clone().is_not_true(), lon));
                self.add(names[1], only_when(is_unknown.is_not_true(), lat));
            } else {
                names.iter().for_each(|name| self.add_absent(name, ScalarValue::Float64(None)));
            }
        }
        for name in ["origin", "destination"] {
            match by_coordinates {
                true => self.optional_identifier(name, name, false)?,
                false => self.add(name, self.columns.identifier(name, false)?),
            }
        }
        Ok((lit(OTHER_KIND), lit(Side::Sender as u8)))
    }

    fn activity(&mut self) -> Result<(Expr, Expr)> {
        self.required_identifier("place")?;
        // Text such as `<30` is a suppressed count: missing, but no fault.
        let count = cast(self.columns.number("count")?.value, DataType::Float64);
        self.faults.push((count.clone().lt(lit(0.0)), Verdict::NegativeCount));
        self.add("count", count);
        for subgroup in &self.columns.source.subgroups {
            self.add(subgroup, self.columns.identifier(subgroup, false)?);
        }
        Ok((lit(OTHER_KIND), lit(Side::Sender as u8)))
    }
}

pub(super) fn is_amount(number: Expr) -> Expr {
    number.clone().gt(lit(0.0)).and(number.lt(lit(f64::INFINITY)))
}

pub(super) fn text(word: &str) -> Expr {
    lit(ScalarValue::Utf8View(Some(word.to_owned())))
}

pub(super) fn only_when(holds: Expr, value: Expr) -> Expr {
    Expr::Case(Case::new(None, vec![(holds.into(), value.into())], None))
}

/// The code of the first condition that holds.
fn first_code(conditions: Vec<(Expr, u8)>, otherwise: u8) -> Expr {
    if conditions.is_empty() {
        return lit(otherwise);
    }
    let arms = conditions.into_iter().map(|(holds, code)| (holds.into(), lit(code).into()));
    Expr::Case(Case::new(None, arms.collect(), Some(lit(otherwise).into())))
}
