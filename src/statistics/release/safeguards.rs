//! Refuses settings under which a release would give away more than it seems to.

use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};
use itertools::Itertools;
use serde::Deserialize;

use super::records::DESIGN;
use crate::base::error::bail_usage;
use crate::base::warnings::warning;
use crate::config::Workspace;
use crate::config::release::{Method, Release};
use crate::config::source::Column;
use crate::storage::Location;
use crate::tables::names;

const MOST_ATTRIBUTES: usize = 1_000;

pub async fn check(workspace: &Workspace, job: &Release, all: &[Release]) -> Result<()> {
    check_method_keys(job)?;
    check_attributes(job)?;
    check_folders(workspace, job)?;
    check_other_releases(workspace, job, all).await
}

fn check_method_keys(job: &Release) -> Result<()> {
    let keys = [
        ("within", job.within.is_some(), Method::Geomask),
        ("urban_km", job.urban_km.is_some(), Method::Geomask),
        ("rural_km", job.rural_km.is_some(), Method::Geomask),
        ("far_km", job.far_km.is_some(), Method::Geomask),
        ("far_share", job.far_share.is_some(), Method::Geomask),
        ("constraints", !job.constraints.is_empty(), Method::Synthetic),
        ("coordinates", job.coordinates, Method::Synthetic),
    ];
    if let Some((key, ..)) = keys.iter().find(|&&(_, given, method)| given && method != job.method) {
        bail_usage!("`{key}` belongs to the other `method`; remove it");
    }
    if job.survey.crosswalk.is_some() {
        bail_usage!("a release takes no `crosswalk`; remove it");
    }
    if let Err(error) = super::geomask::settings(job).check() {
        bail_usage!("{error}");
    }
    Ok(())
}

fn check_attributes(job: &Release) -> Result<()> {
    if job.attributes.is_empty() && job.method == Method::Synthetic {
        bail_usage!("list the columns to release in `attributes`");
    }
    if job.attributes.len() > MOST_ATTRIBUTES {
        bail_usage!("there may be at most {MOST_ATTRIBUTES} `attributes`");
    }
    let mut design = DESIGN.to_vec();
    design.extend((job.method == Method::Geomask).then_some("urban"));
    let mapped = design.iter().filter_map(|&ours| match job.survey.columns.get(ours) {
        Some(Column::Name(theirs)) => Some(theirs.as_str()),
        _ => None,
    });
    let design = mapped.chain(design.iter().copied()).collect_vec();
    for name in &job.attributes {
        if !names::positions(&design, name).is_empty() {
            bail_usage!("`{name}` belongs to the design or the geography; take it out of `attributes`");
        }
        if names::positions(&job.attributes, name).len() > 1 {
            bail_usage!("`{name}` is listed twice in `attributes`");
        }
    }
    if let Some(name) = job.categorical.iter().chain(job.keys.iter().flatten()).find(|&x| !job.attributes.contains(x)) {
        bail_usage!("`{name}` is in `categorical` or `keys`, but not in `attributes`");
    }
    Ok(())
}

fn check_folders(workspace: &Workspace, job: &Release) -> Result<()> {
    let (output, private) = (workspace.output()?, workspace.locate(&super::private_folder(job))?);
    let published = [real_path(&output), real_path(&output.join(super::FOLDER))];
    if published.iter().any(|folder| real_path(&private).starts_with(folder)) {
        bail_usage!("{private} would be handed over with `output`; set `private` to a folder outside {output}");
    }
    if job.seed.is_some() && followed(&workspace.folder).starts_with(real_path(&output)) {
        bail_usage!("the configuration lies inside `output` and holds the `seed`; remove the seed, or move `output`");
    }
    Ok(())
}

fn real_path(location: &Location) -> PathBuf {
    location.local_path().map_or_else(|| location.to_string().into(), followed)
}

/// Without links or `..`, even if its end does not exist yet.
fn followed(path: &Path) -> PathBuf {
    let mut real = PathBuf::new();
    for part in path.components() {
        if part == Component::ParentDir {
            real.pop();
        } else {
            real.push(part);
            real = real.canonicalize().unwrap_or(real);
        }
    }
    real
}

#[derive(Deserialize)]
struct Earlier {
    settings: Release,
}

/// The synthetic file tells where each cluster is, and the masked one which true records are in it.
async fn check_other_releases(workspace: &Workspace, job: &Release, all: &[Release]) -> Result<()> {
    let survey = real_path(&workspace.locate(&job.survey.path)?);
    let same_survey = |other: &Release| workspace.locate(&other.survey.path).is_ok_and(|at| real_path(&at) == survey);
    let clash = |other: &str| {
        format!(
            "{other} releases {} by the other method. Together they would put the true records at their true \
             places, so choose one",
            job.survey.path
        )
    };
    if let Some(other) = all.iter().find(|other| other.method != job.method && same_survey(other)) {
        bail_usage!("{}", clash(&format!("`{}`", other.name)));
    }
    for file in workspace.output()?.join(super::FOLDER).list().await? {
        let Some(stem) = file.name.strip_suffix(".json") else { continue };
        let bytes = file.location.read().await?.unwrap_or_default();
        let Earlier { settings: earlier } = serde_json::from_slice(&bytes)
            .with_context(|| format!("cannot tell what {} released; move it out of that folder", file.location))?;
        if same_survey(&earlier) && earlier.method != job.method {
            bail_usage!("{}. If it never left, delete {stem}.* there", clash(&file.location.to_string()));
        }
        if same_survey(&earlier) && job.method == Method::Geomask {
            warning!(
                "{}: {} was masked before, as `{stem}`. Publish one version only: the mean of several lies near the \
                 true position",
                job.name,
                job.survey.path
            );
        }
    }
    Ok(())
}
