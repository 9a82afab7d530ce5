//! Fills in the deprivations that a table lacks, and keeps an account of what that changed.

use anyhow::{Context, Result, ensure};
use cellstat_sae::spree::poverty::Profile;
use cellstat_sae::spree::{Predictor, impute};
use itertools::Itertools;
use serde::Serialize;

use crate::tables::Table;

/// What is known of a table's rows besides their deprivations.
pub struct Rows<'a> {
    pub table: &'a Table,
    pub regions: Vec<Option<usize>>,
    /// Each is imputed on its own.
    pub years: Option<&'a [i32]>,
    pub weights: &'a [f64],
}

/// One column of one table. The shares are weighted.
#[derive(Serialize)]
pub struct Imputed {
    table: String,
    year: Option<i32>,
    column: String,
    missing: f64,
    /// The rate among the rows that had a value, and among all once it is filled in.
    before: f64,
    after: f64,
}

/// `columns` has the deprivations with their names, and `further` names the predictors besides region and group.
pub fn fill(
    rows: &Rows,
    columns: &[(&String, Vec<Option<bool>>)],
    further: &[String],
    seed: u64,
) -> Result<(Vec<Profile>, Vec<Imputed>)> {
    let (table, predictors) = (rows.table, predictors(rows, further)?);
    // The report may be published, so it gets the file's name without its folder.
    let file = table.name().rsplit(['/', '\\']).next().unwrap_or_default();
    let (mut profiles, mut account) = (vec![0; table.len()], Vec::new());
    for (year, own) in (0..table.len()).into_group_map_by(|&row| Some(rows.years?[row])).into_iter().sorted() {
        let mut given = Vec::new();
        for (name, values) in columns {
            given.push(pick(values, &own));
            ensure!(
                own.iter().any(|&row| values[row].is_some()),
                "{}: `{name}` is missing in every row{}, so it cannot be imputed; take it out of `dimensions`",
                table.name(),
                year.map(|year| format!(" of {year}")).unwrap_or_default()
            );
        }
        let among = |predictor: &Predictor| match predictor {
            Predictor::Numbers(values) => Predictor::Numbers(pick(values, &own)),
            Predictor::Classes(classes) => Predictor::Classes(pick(classes, &own)),
            other => other.clone(),
        };
        let seed = seed.wrapping_add((year.unwrap_or(0) as u64) << 32);
        let filled = impute(&given, &predictors.iter().map(among).collect_vec(), seed);
        let filled = filled.with_context(|| format!("{}: cannot impute", table.name()))?;
        own.iter().zip(filled).for_each(|(&row, profile)| profiles[row] = profile);

        let weigh = |test: &dyn Fn(usize) -> bool| {
            own.iter().filter(|&&row| test(row)).map(|&row| rows.weights[row]).sum::<f64>()
        };
        for (bit, (name, values)) in columns.iter().enumerate().filter(|(bit, _)| given[*bit].contains(&None)) {
            let (all, known) = (weigh(&|_| true), weigh(&|row| values[row].is_some()));
            let (before, after) =
                (weigh(&|row| values[row] == Some(true)) / known, weigh(&|row| profiles[row] >> bit & 1 == 1) / all);
            account.push(Imputed {
                table: file.into(),
                year,
                column: (*name).clone(),
                missing: 1.0 - known / all,
                before,
                after,
            });
        }
    }
    Ok((profiles, account))
}

fn predictors(Rows { table, regions, .. }: &Rows, further: &[String]) -> Result<Vec<Predictor>> {
    let mut predictors = vec![classes(regions)];
    if table.has("group") {
        predictors.push(classes(&table.texts("group")?));
    }
    for name in further {
        let texts = table.texts(name)?;
        let numbers = table.numbers(name).ok();
        let gap = numbers
            .as_ref()
            .map_or_else(|| texts.iter().position(Option::is_none), |all| all.iter().position(Option::is_none));
        ensure!(
            gap.is_none(),
            "{}: `{name}` is missing, but a column in `impute` must be complete. Fill it in, or take it off the list",
            table.place(gap.unwrap_or(0))
        );
        predictors.push(
            numbers.map_or_else(|| classes(&texts), |all| Predictor::Numbers(all.into_iter().flatten().collect())),
        );
    }
    Ok(predictors)
}

fn classes<T: Ord + std::hash::Hash>(labels: &[T]) -> Predictor {
    let distinct = labels.iter().unique().sorted().collect_vec();
    Predictor::Classes(labels.iter().map(|label| distinct.partition_point(|other| *other < label)).collect())
}

fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| values[row]).collect()
}
