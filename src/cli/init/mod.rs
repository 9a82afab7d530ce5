//! `cellstat init`: a first configuration, from the files at hand.

mod draft;
mod guess;
mod places;
mod sample;
mod sources;

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use chrono_tz::Tz;

use self::draft::{Draft, quoted};
use crate::base::error::bail_usage;
use crate::config::Workspace;
use crate::storage::Location;

const OPENING: &str = "# Paths are relative to this file. `cellstat check` tests it against the data.

output = \"out\"    # results, which may leave the operator
state = \"state\"   # rollups, which must stay";

const CLOSING: &str = "
# [window]   # both days are included; by default all the lake
# from = \"2024-01-01\"
# to = \"2024-12-31\"

# [calendar]
# work = \"09:00-17:00\"
# weekend = [\"sat\", \"sun\"]

# [[estimate]]   # with a survey, `cellstat run` goes on to estimates and a report
# name = \"literacy\"
# survey = { path = \"survey.csv\", columns = { value = \"literate\" } }
# covariates = \"auto\"
# transform = \"arcsin\"";

pub async fn run(lake: Option<&str>, file: &Path) -> Result<()> {
    if file.symlink_metadata().is_ok() {
        bail_usage!("{} exists already and was left as it is; name another file with --config", file.display());
    }
    let folder = std::path::absolute(file)?.parent().map(Path::to_owned).unwrap_or_default();
    let root = Location::resolve(Path::new("."), lake.unwrap_or("."))?;
    let files = root.list().await?;
    if lake.is_some() && files.is_empty() && !root.local_path().is_some_and(Path::is_dir) {
        bail_usage!("{root} does not exist; name the folder that holds the Parquet files or the dumps");
    }
    let workspace = Workspace::default();
    let groups = sample::groups(&root, files).await?;
    let mut draft = Draft::new(Location::resolve(&folder, ".")?);
    draft.line(OPENING);
    write_zone(&mut draft, groups.iter().find_map(sample::Group::zone));
    let nearby = places::nearby_files(&root)?;
    places::write_towers(&mut draft, &workspace, &nearby).await;
    places::write_areas(&mut draft, &workspace, &nearby).await;
    sources::write(&mut draft, &groups, &root);
    draft.line(CLOSING);
    let mut new = tempfile::Builder::new();
    new.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let write = || -> Result<()> {
        std::fs::create_dir_all(&folder)?;
        let mut new = new.tempfile_in(&folder)?;
        new.write_all(draft.text().as_bytes())?;
        Ok(new.persist_noclobber(file).map(drop)?)
    };
    write().with_context(|| format!("cannot write {}", file.display()))?;
    Ok(write!(std::io::stdout(), "{}", draft.summary(file))?)
}

fn write_zone(draft: &mut Draft, of_lake: Option<Tz>) {
    match of_lake {
        Some(zone) => draft.line(&format!("timezone = {}", quoted(zone.name()))),
        None => {
            draft.line("\n# Times without a zone are taken as local. Epochs and times with one are converted to:");
            draft.line("timezone = \"UTC\"   # such as \"Africa/Nairobi\"");
        }
    }
}
