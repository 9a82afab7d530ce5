//! The `[[release]]` jobs: survey microdata made safer to hand over.
//!
//! `output` gets the release and a summary of it. Whatever would weaken the release in the same hands goes to the
//! job's private folder: the true records, the risk by stratum, and the utility by area, which shows where the
//! clusters are.

mod assessment;
mod attributes;
mod constraints;
mod forest;
mod geomask;
mod records;
mod safeguards;
mod synthetic;

use anyhow::{Context, Result};
use cellstat_sae::release::Attribute;
use datafusion::arrow::array::RecordBatch;
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;
use serde_json::json;

use self::records::Records;
use crate::base::notes::Notes;
use crate::config::GeographyConfig;
use crate::config::release::{Method, Release};
use crate::tables::output::{FORMAT_VERSION, Outputs};

const FOLDER: &str = "releases";

/// What a method works on.
struct Inputs<'a> {
    geography: &'a GeographyConfig,
    job: &'a Release,
    records: &'a Records,
}

/// What a method makes of the records. The vectors are in the order of the true records.
struct Released {
    table: RecordBatch,
    /// The second file of the two-file release.
    true_records: Option<RecordBatch>,
    attributes: Vec<Attribute>,
    true_areas: Vec<Option<String>>,
    shown_areas: Vec<Option<String>>,
    /// What a reader knows of each record's place in any case: its stratum, or else its region.
    known_places: Vec<usize>,
}

/// Runs the named jobs, or all when none is named, and writes their files once all have succeeded.
/// Returns the lines that tell the user about them.
pub async fn run(geography: &GeographyConfig, all: &[Release], names: &[String]) -> Result<String> {
    let jobs = super::jobs::choose("release", all, |job| &job.name, names)?;
    let context = |job: &Release| format!("release `{}`", job.name);
    for job in &jobs {
        safeguards::check(&geography.workspace, job, all).await.with_context(|| context(job))?;
    }
    let mut outputs = Outputs::new(geography.workspace.output()?);
    let mut staged = Vec::new();
    for job in jobs {
        staged.push((job, stage(geography, job, &mut outputs).await.with_context(|| context(job))?));
    }
    let mut lines = String::new();
    for (job, (private, text)) in staged {
        geography.workspace.locate(&private_folder(job))?.create_private().await?;
        private.commit().await?;
        lines += &text;
    }
    outputs.commit().await?;
    Ok(lines)
}

fn private_folder(job: &Release) -> String {
    match job.private.trim_end_matches('/') {
        "" => job.private.clone() + &job.name,
        folder => format!("{folder}/{}", job.name),
    }
}

/// Returns the private files, and the lines that tell the user about the result.
async fn stage(geography: &GeographyConfig, job: &Release, outputs: &mut Outputs) -> Result<(Outputs, String)> {
    // The warnings name clusters, so unlike those of other jobs they are not kept in `output`.
    let notes = &mut Notes::about(&job.name);
    let records = Records::read(&geography.workspace, job, notes).await?;
    let rng = &mut generator(job, notes);
    let inputs = Inputs { geography, job, records: &records };
    let released = match job.method {
        Method::Geomask => geomask::release(inputs, rng, notes).await?,
        Method::Synthetic => synthetic::release(inputs, rng, notes).await?,
    };
    let assessment = assessment::assess(&geography.workspace, job, &records, &released).await?;

    let stem = format!("{FOLDER}/{}", job.name);
    let summary = json!({
        "format_version": FORMAT_VERSION,
        "name": job.name,
        "records": records.len(),
        "clusters": records.members.len(),
        "utility": assessment.utility,
        "risk": assessment.risk,
        "settings": job,
    });
    // First, since it is what later runs know the release by.
    outputs.json(&format!("{stem}.json"), &summary)?;
    outputs.table(&stem, &released.table)?;
    let file = geography.workspace.output()?.join(&format!("{stem}.csv"));
    let mut lines = format!("{}: {} records in {file}\n{assessment}", job.name, records.len());

    let mut private = Outputs::new(geography.workspace.locate(&private_folder(job))?);
    private.table("utility", &assessment.by_area)?;
    private.table("risk", &assessment.by_stratum)?;
    if let Some(true_records) = &released.true_records {
        private.table("true_records", true_records)?;
        let file = geography.workspace.locate(&private_folder(job))?.join("true_records.csv");
        lines += &format!("  true records, without geography below the stratum: {file}\n");
    }
    Ok((private, lines))
}

fn generator(job: &Release, notes: &mut Notes) -> ChaCha20Rng {
    let Some(seed) = job.seed else { return ChaCha20Rng::from_rng(&mut rand::rng()) };
    notes.warn("whoever learns or guesses `seed` can undo the protection; leave it out of a real release".into());
    ChaCha20Rng::from_seed(blake3::derive_key("cellstat release", format!("{seed} {}", job.name).as_bytes()))
}
