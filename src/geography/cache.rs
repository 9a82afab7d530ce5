//! Results that take long and change rarely, kept under `<state>/weights` with a digest of all they came from.

use std::fmt::Debug;
use std::io::Write;

use anyhow::Result;
use cellstat_spatial::to_wkb;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Areas;
use crate::config::Workspace;

/// Raise it also when the same inputs come to give other results, so that stored ones do not hide the correction.
const FORMAT_VERSION: u32 = 2;

#[derive(Deserialize, Serialize)]
struct Stored<T> {
    format_version: u32,
    inputs: String,
    result: T,
}

/// Covers the shapes of the areas and of the ground around them, the other inputs, and the program's version.
pub fn digest(areas: &Areas, inputs: &impl Debug) -> Result<String> {
    let mut hasher = std::io::BufWriter::new(blake3::Hasher::new());
    write!(hasher, "{} {inputs:?}", env!("CARGO_PKG_VERSION"))?;
    areas.list.iter().try_for_each(|area| hasher.write_all(&to_wkb(&area.shape)))?;
    write!(hasher, "{}", areas.list.len())?;
    areas.rest.iter().try_for_each(|shape| hasher.write_all(&to_wkb(shape)))?;
    hasher.flush()?;
    Ok(hasher.get_ref().finalize().to_string())
}

/// The result kept under `name` if it came from the same inputs; otherwise a new one, which replaces it.
/// A file that is damaged, or of another version, is as good as none.
pub async fn kept<T: Serialize + DeserializeOwned>(
    workspace: &Workspace,
    name: &str,
    inputs: String,
    compute: impl Future<Output = Result<T>>,
) -> Result<T> {
    let folder = workspace.state()?.join("weights");
    let file = folder.join(&format!("{name}.json"));
    let stored = file.read().await?.and_then(|bytes| serde_json::from_slice::<Stored<T>>(&bytes).ok());
    if let Some(stored) = stored.filter(|it| it.format_version == FORMAT_VERSION && it.inputs == inputs) {
        return Ok(stored.result);
    }
    let stored = Stored { format_version: FORMAT_VERSION, inputs, result: compute.await? };
    file.write(serde_json::to_vec(&stored)?.into()).await?;
    Ok(stored.result)
}
