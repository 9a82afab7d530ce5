//! Checks the columns of a user's query, above all that each has a privacy rule that fits what the query reads.

use anyhow::Result;
use datafusion::arrow::datatypes::Schema;

use super::File;
use super::places::Key;
use crate::base::error::bail_usage;
use crate::config::subscribers::{Privacy, is_plain_name};
use crate::covariates::covariate::Covariates;
use crate::covariates::header::{Header, Measure, RestsOn, for_measure};

/// The column that says how many people a row rests on.
pub const PEOPLE: &str = "subscribers";

/// The rollup tables whose values may come from a single person.
const SUMS: [&str; 3] = ["days", "slots", "pairs"];

/// Returns the key column.
pub(super) fn check(
    file: &File<'_>,
    schema: &Schema,
    measure: Option<Measure>,
    privacy: &Privacy,
    so_far: &Covariates,
) -> Result<Key> {
    let has = |name: &str| schema.column_with_name(name).is_some();
    let key = match (has("tower"), has("area")) {
        (true, false) => Key::Tower,
        (false, true) => Key::Area,
        _ => bail_usage!("the query must return a column `tower` or a column `area`, but not both"),
    };
    if file.reads_single_people() && !has(PEOPLE) && !privacy.is_off() {
        bail_usage!(
            "the query reads single people, so it must say how many each row rests on; add \
             `count(DISTINCT subscriber) AS {PEOPLE}`, or `unit` for trips"
        );
    }
    if let Some(name) = file.source.totals.iter().find(|name| !has(name)) {
        bail_usage!("`totals` lists `{name}`, which the query does not return");
    }
    for (number, field) in (1..).zip(schema.fields()).filter(|(_, field)| field.name() != key.name()) {
        let name = for_measure(field.name(), measure);
        if !is_plain_name(&name) {
            bail_usage!("column {number} needs a name of letters, digits and `_`; add `AS some_name`");
        } else if !field.data_type().is_numeric() {
            bail_usage!("`{name}` has the type {}; a covariate must be a number", field.data_type());
        } else if so_far.by_tower.iter().chain(&so_far.by_area).any(|covariate| covariate.name == name) {
            bail_usage!("there is a covariate `{name}` already; choose another name");
        }
    }
    match &file.header {
        Some(header) => check_against(header, file, schema, key)?,
        None if file.reads(&SUMS) => bail_usage!(
            "the query reads the rollups, so it needs a header that gives each column a privacy rule. \
             docs/own-covariates.md shows one"
        ),
        None => {}
    }
    Ok(key)
}

fn check_against(header: &Header, file: &File<'_>, schema: &Schema, key: Key) -> Result<()> {
    let has = |name: &str| schema.column_with_name(name).is_some();
    if let Some(name) = header.columns.iter().flat_map(|column| column.names()).find(|name| !has(name)) {
        bail_usage!("the header has `{name}`, which the query does not return; add `AS \"{name}\"`");
    }
    for name in
        schema.fields().iter().map(|field| field.name()).filter(|name| ![key.name(), PEOPLE].contains(&name.as_str()))
    {
        let Some(column) = header.column(name) else {
            bail_usage!("`{name}` has no privacy rule; give it a [[column]] with `rests_on` in the header");
        };
        let fault = match column.rests_on {
            RestsOn::Subscribers if has(PEOPLE) => continue,
            RestsOn::Subscribers => "rests on `subscribers`, so the query must return that count",
            _ if file.reads_single_people() => {
                "comes from rows about single people, so it needs rests_on = \"subscribers\""
            }
            RestsOn::Nobody if file.reads(&SUMS) => {
                "comes from the rollups, so it rests on \"senders\", \"receivers\" or \"both\""
            }
            RestsOn::Nobody => continue,
            _ if key == Key::Area => {
                "rests on the users of a tower, so the query must return `tower`, which is then mapped to areas"
            }
            _ => continue,
        };
        bail_usage!("`{name}` {fault}");
    }
    Ok(())
}
