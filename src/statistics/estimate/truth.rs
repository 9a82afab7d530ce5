//! The job's `truth`, such as a later census, and how well the estimates agree with it.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use itertools::Itertools;

use super::benchmark::Outcome;
use super::frame::Frame;
use super::model::Fitted;
use super::observed::Observed;
use super::plan::Plan;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::statistics::crosswalk::{self, Content};
use crate::statistics::validation::{Guess, Validation};
use crate::tables::Table;

pub struct Truth {
    table: Table,
    /// For each of its rows, that of the frame.
    rows: Vec<Option<usize>>,
    unknown_areas: Vec<String>,
}

impl Truth {
    pub async fn read(
        workspace: &Workspace,
        plan: &Plan<'_>,
        frame: &Frame,
        notes: &mut Notes,
    ) -> Result<Option<Self>> {
        let Some(source) = &plan.job.truth else { return Ok(None) };
        let known = ["area", "value", "class"].into_iter().chain(plan.job.by.as_deref()).chain(plan.period_column());
        let table =
            crosswalk::read_table(workspace, source, &known.unique().collect_vec(), Content::Values, notes).await?;
        let ids = table.ids_among("area", &frame.areas)?;
        let areas = frame.place(&ids, table.name(), notes)?;
        let unknown_areas =
            ids.into_iter().zip(&areas).filter_map(|(id, area)| id.filter(|_| area.is_none())).unique().collect();
        Ok(Some(Self { rows: frame.rows_of(&table, areas, notes)?, table, unknown_areas }))
    }

    /// `None` if the truth does not speak of this result's subgroup.
    pub fn validate(
        &self,
        plan: &Plan,
        frame: &Frame,
        observed: &Observed,
        Fitted { kept, fit, uncertainty, .. }: &Fitted,
        benchmarked: Option<&Outcome>,
        notes: &mut Notes,
    ) -> Result<Option<Validation>> {
        let (values, classes) = self.by_row(plan, frame, observed)?;
        let compared = (0..values.len()).filter_map(|row| Some((row, values[row]?))).collect_vec();
        if compared.is_empty() {
            notes.warn(format!("{} has no true value for this result, so it is not validated", self.table.name()));
            return Ok(None);
        }
        let interpolated = frame.interpolated()?;
        let mut kinds: Vec<(&str, Vec<bool>)> = vec![
            ("all", vec![true; values.len()]),
            ("sampled", observed.areas.iter().map(Option::is_some).collect()),
            ("unsampled", observed.areas.iter().map(Option::is_none).collect()),
            ("interpolated", interpolated),
        ];
        let names = classes.iter().flatten().unique().sorted();
        kinds.extend(
            names.map(|name| (name.as_str(), classes.iter().map(|class| class.as_ref() == Some(name)).collect())),
        );
        let mut models = vec![("model", [fit.estimates(), &uncertainty.lower, &uncertainty.upper])];
        models
            .extend(benchmarked.map(|it| ("benchmarked", [&it.areas.estimates[..], &it.areas.lower, &it.areas.upper])));

        let mut validation = Validation::default();
        // Beside the model's row for all areas, one for the sampled areas under that name would mislead.
        for (kind, members) in &kinds[1..] {
            let guess = |&(row, truth): &(usize, f64)| {
                let direct = observed.areas[row].filter(|_| members[row])?.direct;
                Some(Guess::normal(direct.estimate, direct.variance, plan.job.level, truth))
            };
            validation.add(None, "direct", kind, compared.iter().filter_map(guess));
        }
        for ((estimator, [estimates, lower, upper]), (kind, members)) in models.into_iter().cartesian_product(&kinds) {
            let guess = |&(row, truth): &(usize, f64)| {
                let at = kept.binary_search(&row).ok().filter(|_| members[row])?;
                Some(Guess { estimate: estimates[at], interval: Some((lower[at], upper[at])), truth })
            };
            validation.add(None, estimator, kind, compared.iter().filter_map(guess));
        }
        let known: HashSet<usize> = compared.iter().map(|&(row, _)| frame.area_of[row]).collect();
        let lacking = (0..frame.areas.len()).filter(|area| !known.contains(area));
        validation.without_truth = lacking.map(|area| frame.areas[area].clone()).collect();
        let unestimated = compared.iter().filter(|(row, _)| kept.binary_search(row).is_err());
        validation.without_estimate =
            self.unknown_areas.iter().cloned().chain(unestimated.map(|&(row, _)| frame.ids[row].clone())).collect();
        if !validation.without_truth.is_empty() {
            let (file, areas) = (self.table.name(), some_of(&validation.without_truth));
            notes.warn(format!("{file} has no true value for area {areas}, so the validation leaves it out"));
        }
        Ok(Some(validation))
    }

    /// The true value and the class of each row of the frame.
    #[expect(clippy::type_complexity, reason = "two columns")]
    fn by_row(
        &self,
        plan: &Plan,
        frame: &Frame,
        observed: &Observed,
    ) -> Result<(Vec<Option<f64>>, Vec<Option<String>>)> {
        let table = &self.table;
        let optional = |column: Option<&str>| match column.filter(|column| table.has(column)) {
            Some(column) => table.texts(column),
            None => Ok(vec![None; table.len()]),
        };
        let (subgroups, labels) = (optional(plan.job.by.as_deref())?, optional(Some("class"))?);
        let (origins, values) = (optional(Some(crosswalk::FROM))?, table.numbers("value")?);
        let shares =
            if table.has(crosswalk::SHARE) { table.numbers(crosswalk::SHARE)? } else { vec![Some(1.0); table.len()] };
        let (mut sums, mut classes) = (vec![(0.0, 0.0); frame.ids.len()], vec![Vec::new(); frame.ids.len()]);
        let (own, mut seen) = (observed.subgroup.as_ref().map(|subgroup| &subgroup.value), HashSet::new());
        for at in (0..table.len()).filter(|&at| subgroups[at].as_ref() == own) {
            let (Some(row), Some(value), Some(share)) = (self.rows[at], values[at], shares[at]) else { continue };
            let place = || table.place(at);
            ensure!(
                seen.insert((row, &origins[at])),
                "{}: area {} is listed a second time; keep one row, with `filter`",
                place(),
                frame.ids[row]
            );
            let is_share = plan.estimates_shares() || observed.is_share;
            ensure!(
                !is_share || (0.0..=1.0).contains(&value),
                "{}: {value} is no share from 0 to 1; divide percent by 100",
                place()
            );
            sums[row] = (sums[row].0 + share * value, sums[row].1 + share);
            classes[row].push(&labels[at]);
        }
        // A merged area needs the value of all its parts, and has a class only if they agree.
        let values = sums.into_iter().map(|(sum, share)| (share > 1.0 - 1e-9).then_some(sum)).collect();
        Ok((
            values,
            classes.iter().map(|own| own.iter().all_equal_value().ok().and_then(|label| (*label).clone())).collect(),
        ))
    }
}
