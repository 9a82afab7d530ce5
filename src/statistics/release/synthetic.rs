//! The two files: synthetic records at the true clusters, and true records without their clusters.

use anyhow::{Result, bail, ensure};
use cellstat_sae::release::{Attribute, Error, synthesise};
use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;
use rand::Rng;
use rand::seq::SliceRandom;

use super::constraints::Constraints;
use super::records::Records;
use super::{Inputs, Released};
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::GeographyConfig;
use crate::config::release::Release;
use crate::geography::Areas;
use crate::statistics::columns::rows_from;
use crate::tables::output::columns::texts;

pub async fn release(
    Inputs { geography, job, records }: Inputs<'_>,
    rng: &mut impl Rng,
    notes: &mut Notes,
) -> Result<Released> {
    let constraints = Constraints::new(&job.constraints, &records.values)?;
    let areas = areas(geography, records, notes).await?;
    check_strata(records, areas.as_deref(), notes)?;
    records.refuse_hidden_geography(&records.strata)?;
    let attributes = draw(job, records, &constraints, rng, notes)?;

    // A record's weight and its place in the cluster must not point to a true record.
    let mut order = records.members.clone();
    order.iter_mut().for_each(|members| members.shuffle(rng));
    let order = order.concat();
    let mut columns = records.design_columns(&order)?;
    if job.coordinates {
        columns.extend(records.position_columns(&records.positions()?, &order));
    }
    columns.extend(areas.as_ref().map(|areas| ("area", texts(order.iter().map(|&record| areas[record].as_ref())))));
    columns.extend(records.attribute_columns(&attributes, &order)?);

    let cluster_ids = || records.survey.design.clusters().iter().map(|&at| Some(records.cluster_id(at).to_owned()));
    let areas = areas.unwrap_or_else(|| cluster_ids().collect());
    Ok(Released {
        table: RecordBatch::try_from_iter(columns)?,
        true_records: Some(true_records(records, rng)?),
        attributes,
        true_areas: areas.clone(),
        shown_areas: areas,
        known_places: records.strata.clone(),
    })
}

/// By record; `None` if the survey has neither areas nor coordinates that can be placed.
async fn areas(
    geography: &GeographyConfig,
    records: &Records,
    notes: &mut Notes,
) -> Result<Option<Vec<Option<String>>>> {
    let table = records.table();
    let boundaries = if table.has("lon") && !table.has("area") { Areas::load(geography).await? } else { None };
    if boundaries.is_none() && !table.has("area") {
        return Ok(None);
    }
    let areas = records.survey.areas(&geography.workspace, None, boundaries.as_ref(), &[], notes).await?;
    records.by_cluster("area", &areas)?;
    Ok(Some(areas))
}

/// The stratum is all that hides a true record's place.
fn check_strata(records: &Records, areas: Option<&[Option<String>]>, notes: &mut Notes) -> Result<()> {
    let names = stratum_names(records)?;
    let lonely = records.survey.design.lonely_strata();
    ensure!(
        lonely.is_empty(),
        "stratum {} has only one cluster, so its true records could be placed. Merge it with another stratum",
        some_of(lonely.iter().map(|&record| &names[record]))
    );
    let Some(areas) = areas else { return Ok(()) };
    let spread = names.iter().zip(areas).unique().counts_by(|(stratum, _)| stratum);
    let narrow = some_of(names.iter().unique().filter(|stratum| spread[stratum] == 1));
    if !narrow.is_empty() {
        notes.warn(format!("stratum {narrow} lies in one area, so the area of its true records is no secret"));
    }
    Ok(())
}

/// By record.
fn stratum_names(records: &Records) -> Result<Vec<String>> {
    let table = records.table();
    if table.has("stratum") { table.ids("stratum") } else { Ok(vec!["(the whole survey)".into(); table.len()]) }
}

fn draw(
    job: &Release,
    records: &Records,
    constraints: &Constraints,
    rng: &mut impl Rng,
    notes: &mut Notes,
) -> Result<Vec<Attribute>> {
    let broken = constraints.broken(&records.attributes.iter().map(|one| one.levels.clone()).collect_vec())?;
    for (number, text) in job.constraints.iter().enumerate() {
        let rows = broken.iter().positions(|&broken| broken == Some(number)).collect_vec();
        if let Some(&first) = rows.first() {
            let rows = rows_from(records.table(), first, rows.len());
            notes.warn(format!("true records that break `{text}` are left out of the model: {rows}"));
        }
    }
    let judge = |levels: &[Vec<u32>]| constraints.broken(levels).map_err(|error| Error::Invalid(error.to_string()));
    let levels = match synthesise(&records.attributes, &records.strata, records.survey.design.clusters(), &judge, rng) {
        Err(Error::Unmet { stratum, constraint }) => bail!(
            "the constraints cannot be met in stratum {}: fewer than 1 record in 100 passes, and `{}` rejects most. \
             Loosen it; if it fixes one attribute exactly, leave that attribute out and derive it afterwards",
            stratum_names(records)?[records.strata.iter().position(|&other| other == stratum).unwrap_or(0)],
            job.constraints[constraint]
        ),
        levels => levels?,
    };
    Ok(records.attributes.iter().zip(levels).map(|(real, levels)| Attribute { scale: real.scale, levels }).collect())
}

/// Weights differ by cluster and stand in the synthetic file, so here each record gets its stratum's mean.
fn true_records(records: &Records, rng: &mut impl Rng) -> Result<RecordBatch> {
    let weights = records.strata.iter().zip(records.survey.design.weights()).into_grouping_map();
    let sums = weights.fold((0.0, 0.0), |(sum, count), _, weight| (sum + weight, count + 1.0));
    let mean_weight = |record: usize| {
        let (sum, count): (f64, f64) = sums[&records.strata[record]];
        sum / count
    };
    let mut order = (0..records.len()).collect_vec();
    order.shuffle(rng);
    let columns = [
        records.id_columns(&["stratum"], &order)?,
        records.weight_column(mean_weight, &order),
        records.attribute_columns(&records.attributes, &order)?,
    ];
    Ok(RecordBatch::try_from_iter(columns.concat())?)
}
