//! `cellstat init`: a first configuration, from the files at hand.

mod codes;
mod column;
mod draft;
mod families;
mod guess;
mod places;
mod reading;
mod roles;
mod sample;
mod sources;
mod times;
mod towers;
mod zone;

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};

use self::draft::Draft;
use crate::base::error::{bail_usage, describe};
use crate::config::Workspace;
use crate::formats::{self, Contents};
use crate::storage::Location;

const OPENING: &str = "# Paths are relative to this file. `cellstat check` tests it against the data.

output = \"out\"    # results, which may leave the operator
state = \"state\"   # rollups, which must stay";

const MAPPING: &str = "
[mapping]
scheme = \"voronoi\"   # each place belongs to its nearest tower";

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
    let Contents { files, tables } = formats::explore(&root).await?;
    if lake.is_some() && files.is_empty() && tables.is_empty() && !root.local_path().is_some_and(Path::is_dir) {
        bail_usage!("{root} does not exist; name the folder that holds the Parquet files or the dumps");
    }
    let workspace = Workspace::default();
    let (mut groups, unsorted) = sample::groups(&root, &files, &tables).await?;
    let mut refusals = Vec::new();
    for table in &tables {
        match sample::table(table).await {
            Ok(group) => groups.push(group),
            Err(refusal) => refusals.push(describe(&refusal)),
        }
    }
    groups.retain(|group| !group.lists_places());
    let nearby = places::nearby_files(&root)?;
    let towers = towers::TowerTable::find(&workspace, &nearby, &groups).await;
    let readings = sources::readings(&groups, towers.as_ref(), &root);
    let mut draft = Draft::new(Location::resolve(&folder, ".")?);
    draft.line(OPENING);
    let (zone, middle) = (groups.iter().find_map(sample::Group::zone), towers.as_ref().and_then(|it| it.middle));
    zone::write(&mut draft, zone, readings.iter().any(|reading| reading.has_instants), middle);
    towers::write(&mut draft, towers.as_ref());
    places::write_areas(&mut draft, &workspace, &nearby).await;
    draft.line(MAPPING);
    sources::write(&mut draft, &readings, &root);
    refusals.into_iter().for_each(|refusal| draft.todo(refusal));
    for folder in unsorted {
        draft.todo(format!("some files in {folder} could not be sorted into sources; add those that are missing"));
    }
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
