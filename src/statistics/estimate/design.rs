//! What a job adds to a survey's design: rounds, the finite population correction and replicate weights.

use anyhow::{Context, Result, bail, ensure};
use cellstat_sae::survey::Design;
use itertools::Itertools;

use super::periods;
use super::plan::Plan;
use crate::base::error::bail_usage;
use crate::config::estimate::{ReplicateScale, ReplicateWeights};
use crate::tables::Table;

pub fn refine(plan: &Plan, table: &Table, mut design: Design) -> Result<Design> {
    if plan.model.has_periods() {
        let strata = periods::read(table)?.into_iter().zip(design.strata()).collect_vec();
        design = Design::new(design.weights().to_vec(), &strata, design.clusters())?;
    }
    if plan.names_column("fpc") {
        let clusters = clusters_in_population(table, &design)?;
        design = design.finite(&clusters)?;
    }
    if let Some(settings) = &plan.job.replicate_weights {
        let replicates = replicates(table, settings, design.weights().iter().sum())?;
        design = design.replicated(replicates)?;
    }
    Ok(design)
}

/// For each stratum.
fn clusters_in_population(table: &Table, design: &Design) -> Result<Vec<f64>> {
    let strata = design.strata();
    let drawn = strata.iter().zip(design.clusters()).unique().counts_by(|(&stratum, _)| stratum);
    let mut sizes = vec![None; drawn.len()];
    for (row, (&stratum, size)) in strata.iter().zip(table.numbers("fpc")?).enumerate() {
        let least = drawn[&stratum];
        let size = size.filter(|&size| size >= least as f64).with_context(|| {
            let place = table.place(row);
            format!("{place}: `fpc` must be the stratum's number of clusters in the population, so at least the {least} sampled")
        })?;
        let first = *sizes[stratum].get_or_insert(size);
        ensure!(
            first == size,
            "{}: `fpc` is {size}, but was {first} earlier in this stratum; give it one",
            table.place(row)
        );
    }
    Ok(sizes.into_iter().flatten().collect())
}

/// `total` is the sum of the survey's own weights.
fn replicates(table: &Table, settings: &ReplicateWeights, total: f64) -> Result<Vec<(f64, Vec<f64>)>> {
    let (prefix, file) = (&settings.prefix, table.name());
    let numbered = |name: String| {
        let number: usize = name.to_lowercase().strip_prefix(&prefix.to_lowercase())?.parse().ok()?;
        // Some files repeat the survey's own weight as replicate 0.
        (number > 0).then_some((number, name))
    };
    let columns = table.column_names().into_iter().filter_map(numbered).sorted().collect_vec();
    let gap = (1..).zip(&columns).find(|(expected, column)| column.0 != *expected).map(|pair| pair.0);
    if let Some(number) = gap.or((columns.len() < 2).then_some(columns.len() + 1)) {
        bail!("{file} needs one column `{prefix}{number}`; the replicate weights are `prefix` followed by 1, 2, …");
    }
    let scales = match &settings.scale {
        ReplicateScale::Common(scale) => vec![*scale; columns.len()],
        ReplicateScale::Each(scales) => scales.clone(),
    };
    if scales.len() != columns.len() || !scales.iter().all(|scale| *scale > 0.0) {
        bail_usage!(
            "`scale` must be one number above 0, or one for each of the {} replicates of {file}",
            columns.len()
        );
    }
    let read = |(_, name): &(usize, String)| -> Result<Vec<f64>> {
        let missing =
            |row: usize| format!("{}: `{name}` is missing; write 0 for a record that it leaves out", table.place(row));
        table.numbers(name)?.into_iter().enumerate().map(|(row, weight)| weight.with_context(|| missing(row))).collect()
    };
    let weights: Vec<Vec<f64>> = columns.iter().map(read).try_collect()?;
    let ratio = weights.iter().flatten().sum::<f64>() / (weights.len() as f64 * total);
    ensure!(
        (0.5..2.0).contains(&ratio),
        "{file}: the replicate weights add up to {ratio:.3} times the survey's. They must be full weights in the same \
         units as `weight`, not factors on it"
    );
    Ok(scales.into_iter().zip(weights).collect())
}
