//! Covariates from aggregated activity counts, after Hadam and others (2023).

mod shapes;
mod week;

use anyhow::Result;
use chrono::NaiveDate;
use datafusion::arrow::datatypes::{DataType, Date32Type};
use datafusion::functions::expr_fn::{coalesce, concat_ws};
use datafusion::prelude::{cast, ident, lit};
use datafusion::scalar::ScalarValue;

use self::week::Week;
use super::catalogue::ACTIVITY_WEEK;
use super::covariate::Covariates;
use super::month::{MonthRows, Tables, collect};
use crate::config::PeopleConfig;
use crate::config::subscribers::{ActivityCovariate, PlaceKind, Shape, WrittenSpan};
use crate::engine::Engine;
use crate::geography::Geography;
use crate::lake;

/// Joins a row's values in the subgroup columns into one text.
const SEPARATOR: &str = "\u{1f}";

const TABLE: &str = "week";

pub(super) fn dependencies(config: &PeopleConfig) -> Result<String> {
    Ok(serde_json::to_string(&(&config.activity_week.holidays, config.activity_week.subgroup_columns()))?)
}

pub(super) async fn roll_up(engine: &Engine, config: &PeopleConfig, month: MonthRows) -> Result<Tables> {
    let holidays = config.activity_week.holidays.iter();
    let holidays: Vec<_> =
        holidays.map(|day| lit(ScalarValue::Date32(day.0.map(Date32Type::from_naive_date)))).collect();
    let mut rows = lake::one_row_per_party(month.sources)?.filter(ident("place").is_not_null())?;
    if !holidays.is_empty() {
        rows = rows.filter(cast(ident("time"), DataType::Date32).in_list(holidays, true))?;
    }
    let values = config.activity_week.subgroup_columns().into_iter().map(|name| coalesce(vec![ident(name), lit("")]));
    let subgroup = concat_ws(lit(SEPARATOR), values.chain([lit("")]).collect()).alias("subgroup");
    let rows = rows.select([ident("place"), ident("time"), ident("count"), subgroup])?;
    let query = lake::query(engine, ACTIVITY_WEEK.sql, rows).await?;
    let label = format!("{} of activity", month.month.format("%Y-%m"));
    Ok(Tables::from([(TABLE.to_owned(), collect(engine, query, &label, month.row_count).await?)]))
}

pub(super) async fn derive(
    config: &PeopleConfig,
    geography: &Geography,
    months: &[(NaiveDate, Tables)],
) -> Result<Covariates> {
    let week = Week::gather(config, geography, months).await?;
    let declared = &config.activity_week.covariate;
    let declared = if declared.is_empty() { &study_set()? } else { declared };
    let covariates = declared.iter().map(|declared| shapes::covariate(config, &week, declared)).collect();
    Ok(match week.kind {
        PlaceKind::Towers => Covariates { by_tower: covariates, by_area: Vec::new() },
        PlaceKind::Areas | PlaceKind::H3 => Covariates { by_tower: Vec::new(), by_area: covariates },
    })
}

/// The study's covariates that need no subgroup.
fn study_set() -> Result<Vec<ActivityCovariate>> {
    let set = [
        ("day_to_evening", Shape::Ratio, "07:00-16:00", "17:00-23:00"),
        ("morning_to_evening", Shape::Ratio, "09:00-11:00", "20:00-22:00"),
        ("morning_to_night", Shape::Ratio, "09:00-11:00", "03:00-05:00"),
        ("night_share", Shape::Ratio, "17:00-05:00", "00:00-24:00"),
        ("day_share", Shape::Ratio, "06:00-16:00", "00:00-24:00"),
        ("change_10_21", Shape::Change, "10:00-11:00", "21:00-22:00"),
        ("change_16_10", Shape::Change, "16:00-17:00", "10:00-11:00"),
    ];
    let declare = |(name, shape, span, against): (&str, _, &str, &str)| {
        let (name, span, against) = (format!("activity_{name}"), span.parse()?, Some(WrittenSpan(against.parse()?)));
        Ok(ActivityCovariate {
            name,
            shape,
            span: WrittenSpan(span),
            against,
            days: None,
            against_days: None,
            subgroup: None,
        })
    };
    set.into_iter().map(declare).collect()
}
