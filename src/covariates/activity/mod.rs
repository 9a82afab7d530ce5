//! Covariates from aggregated activity counts, after Hadam and others (2023).

mod shapes;
mod week;

use std::collections::BTreeSet;

use anyhow::Result;
use chrono::NaiveDate;
use datafusion::arrow::datatypes::{DataType, Date32Type};
use datafusion::functions::expr_fn::{coalesce, concat_ws};
use datafusion::prelude::{cast, ident, lit};
use datafusion::scalar::ScalarValue;
use itertools::Itertools;

use self::week::Week;
use super::catalogue::ACTIVITY_WEEK;
use super::covariate::{Covariate, Covariates};
use super::month::{MonthRows, Tables, collect};
use crate::base::warnings;
use crate::config::PeopleConfig;
use crate::config::subscribers::{ActivityCovariate, PlaceKind, Privacy, Shape, WrittenSpan};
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

/// If months are published too, one in which the threshold hides something of a place is left out there.
pub(super) async fn derive(
    config: &PeopleConfig,
    geography: &Geography,
    months: &[(NaiveDate, Tables)],
    are_published: bool,
) -> Result<Covariates> {
    let privacy = &config.privacy;
    let week = Week::gather(config, geography, months, &BTreeSet::new()).await?;
    let declared = &config.activity_week.covariate;
    let declared = if declared.is_empty() { &study_set()? } else { declared };
    let mut covariates =
        declared.iter().map(|declared| shapes::covariate(config, privacy, &week, declared)).collect_vec();
    if are_published && months.len() > 1 && !privacy.is_off() {
        warnings::muted(leave_out_hidden_months(config, geography, months, declared, &mut covariates)).await?;
    }
    Ok(match week.kind {
        PlaceKind::Towers => Covariates { by_tower: covariates, by_area: Vec::new() },
        PlaceKind::Areas | PlaceKind::H3 => Covariates { by_tower: Vec::new(), by_area: covariates },
    })
}

async fn leave_out_hidden_months(
    config: &PeopleConfig,
    geography: &Geography,
    months: &[(NaiveDate, Tables)],
    declared: &[ActivityCovariate],
    covariates: &mut [Covariate],
) -> Result<()> {
    let privacy = &config.privacy;
    let mut left_out = vec![BTreeSet::new(); declared.len()];
    for month in months {
        let week = Week::gather(config, geography, std::slice::from_ref(month), &BTreeSet::new()).await?;
        for (declared, left_out) in declared.iter().zip(&mut left_out) {
            let [shown, all] = [privacy, &Privacy { min_subscribers: 1 }]
                .map(|privacy| shapes::covariate(config, privacy, &week, declared).values);
            left_out.extend(shown.iter().zip(&all).positions(|(a, b)| a != b).map(|place| (month.0, place)));
        }
    }
    for (at, left_out) in left_out.iter().enumerate().filter(|(_, left_out)| !left_out.is_empty()).collect_vec() {
        let week = Week::gather(config, geography, months, left_out).await?;
        covariates[at] = shapes::covariate(config, privacy, &week, &declared[at]);
    }
    Ok(())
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
