//! One `[[ingest]]` entry, checked, and the dumps that it names.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result};
use cellstat_udfs::cleaning::{Codes, TimeReader};
use chrono::{Days, NaiveDateTime, Utc};
use chrono_tz::Tz;
use datafusion::execution::SessionState;

use super::roles;
use crate::base::digest;
use crate::base::error::{UsageError, bail_usage};
use crate::base::warnings::warning;
use crate::config::Workspace;
use crate::config::ingest::Ingest;
use crate::config::lake::Quality;
use crate::config::records::code_list;
use crate::storage::{Listed, Location};
use crate::tables::user_sql;

const SHORTEST_KEY: usize = 16;
/// Uploads in progress, and the markers and checksums that come with dumps.
const NO_DUMPS: [&str; 10] = ["tmp", "part", "filepart", "partial", "done", "ok", "md5", "sha1", "sha256", "parquet"];

pub struct Feed {
    pub settings: Ingest,
    /// Of all that decides what a dump becomes.
    pub digest: String,
    pub lake: Location,
    pub rejects: Location,
    /// A private folder for temporary files.
    pub scratch: PathBuf,
    pub zone: Tz,
    /// In the zone of the dump's clock.
    pub times: TimeReader,
    /// Microseconds of local time.
    pub plausible: Range<i64>,
    pub max_faulty_share: f64,
    pub kinds: Codes,
    pub directions: Codes,
    pub key: Option<[u8; 32]>,
    pub session: LazyLock<SessionState, Box<dyn FnOnce() -> SessionState + Send>>,
    dumps: Location,
    folder: PathBuf,
}

pub struct Dump {
    pub feed: Arc<Feed>,
    pub file: Listed,
    /// Its path from the configuration's folder, so that a project can be moved; else its full path.
    pub name: String,
}

impl Feed {
    pub fn new(workspace: &Workspace, quality: &Quality, settings: &Ingest) -> Result<Self> {
        let usage = |fault: String| UsageError(format!("[[ingest]] {}: {fault}", settings.path));
        crate::tables::check_column_keys(&settings.path, settings.columns.keys(), &roles::all_names())?;
        let (dumps, lake) = (workspace.locate(&settings.path)?, workspace.locate(&settings.lake)?);
        check(workspace, settings, &lake).map_err(usage)?;
        let zone = workspace.zone;
        let clock = if settings.times_are_utc { chrono_tz::UTC } else { zone };
        let state = workspace.state()?.join("ingest");
        let micros = |time: NaiveDateTime| time.and_utc().timestamp_micros();
        let earliest = quality.earliest_day.map_or(i64::MIN, |day| micros(day.into()));
        Ok(Self {
            digest: reading_digest(settings, zone, earliest)?,
            rejects: state.join("rejected"),
            scratch: state.local_path().map_or_else(std::env::temp_dir, PathBuf::from),
            times: TimeReader::new(clock, settings.time_format.as_deref().unwrap_or_default()).map_err(usage)?,
            plausible: earliest..micros(Utc::now().naive_utc() + Days::new(2)),
            max_faulty_share: quality.max_faulty_row_share.0,
            kinds: Codes::parse(&code_list(&settings.kinds)).map_err(usage)?,
            directions: Codes::parse(&code_list(&settings.directions)).map_err(usage)?,
            key: settings.hash_key_env.as_deref().map(read_key).transpose().map_err(usage)?,
            session: LazyLock::new(Box::new(move || user_sql::session(zone).state())),
            settings: settings.clone(),
            folder: workspace.locate(".")?.local_path().map(PathBuf::from).unwrap_or_default(),
            zone,
            dumps,
            lake,
        })
    }

    /// Tells keys apart without giving them away.
    pub fn key_check(&self) -> Option<String> {
        self.key.map(|key| digest(blake3::keyed_hash(&key, b"key check").as_bytes()))
    }

    pub async fn list(self: &Arc<Self>) -> Result<Vec<Dump>> {
        let mut files = self.dumps.list().await?;
        files.retain(|file| {
            !file.name.rsplit_once('.').is_some_and(|(_, end)| NO_DUMPS.contains(&&*end.to_lowercase()))
        });
        if files.is_empty() {
            // A drop folder is empty once its dumps have been archived, but one that is not there is a mistake.
            let folder = self.dumps.local_path().and_then(|path| {
                path.ancestors().find(|folder| !folder.to_string_lossy().contains(['*', '?', '[', '{']))
            });
            if folder.is_some_and(|folder| !folder.exists()) {
                anyhow::bail!("{} does not exist; check `path` in [[ingest]]", self.dumps);
            }
            warning!("{} has no text dumps", self.dumps);
        }
        let dump = |file: Listed| {
            let path = file.location.local_path().map(|path| path.strip_prefix(&self.folder).unwrap_or(path));
            let name = path.map_or_else(|| file.location.to_string(), |path| path.display().to_string());
            Dump { feed: self.clone(), file, name }
        };
        Ok(files.into_iter().map(dump).collect())
    }
}

impl Dump {
    /// Changes whenever the file is replaced.
    pub fn version(&self) -> String {
        crate::lake::version_of(&self.file.meta)
    }
}

fn check(workspace: &Workspace, settings: &Ingest, lake: &Location) -> Result<(), String> {
    if let Some(key) = settings.constant_columns().find(|key| settings.columns.contains_key(*key)) {
        return Err(format!("`{key}` is set both for all rows and in `columns`; keep one"));
    }
    let holds_lake = |folder: Location| format!("{lake}/").starts_with(&format!("{folder}/"));
    if workspace.output().is_ok_and(holds_lake) {
        return Err("`lake` lies in `output`, which may leave the operator; put it elsewhere".into());
    }
    if settings.lake.contains(['*', '?']) || settings.lake.trim().is_empty() {
        return Err("`lake` must name one folder".into());
    }
    Ok(())
}

/// Unset keys are left out, so that a version with more keys does not ingest everything again.
fn reading_digest(settings: &Ingest, zone: Tz, earliest: i64) -> Result<String> {
    let defaults = serde_json::to_value(Ingest::default())?;
    let reading = Ingest { path: String::new(), lake: String::new(), hash_key_env: None, ..settings.clone() };
    let mut reading = serde_json::to_value(reading)?;
    let keys = reading.as_object_mut().context("settings are a table")?;
    // The digests in ingested lakes have `keep` straight after `columns`.
    let after_columns = keys.keys().position(|key| key == "columns").map_or(0, |at| at + 1);
    let keep = keys.shift_remove("keep").unwrap_or_default();
    keys.shift_insert(after_columns, "keep".into(), keep);
    keys.retain(|key, value| *value != defaults[key]);
    Ok(digest(format!("{reading} {zone} {earliest}")))
}

fn read_key(variable: &str) -> Result<[u8; 32], String> {
    // The name is not echoed, in case the key itself was written there.
    let secret = std::env::var(variable).map_err(|_| {
        "the environment variable that `hash_key_env` names is not set; set it to the secret key".to_owned()
    })?;
    if secret.trim().len() < SHORTEST_KEY {
        return Err(format!("the key in {variable} must have at least {SHORTEST_KEY} characters"));
    }
    Ok(blake3::derive_key("cellstat subscriber hash, version 1", secret.trim().as_bytes()))
}

/// All entries that fill one lake must hash alike.
pub fn shared_key_check(feeds: &[&Arc<Feed>]) -> Result<Option<String>> {
    let first = feeds[0].key_check();
    if feeds.iter().any(|feed| feed.key_check() != first) {
        bail_usage!("the [[ingest]] entries for {} differ in their hash keys; give them the same", feeds[0].lake);
    }
    Ok(first)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digest_of_the_settings_is_the_one_in_released_lakes() {
        let settings = "path = 'a'\nlake = 'b'\nfilter = 'x > 1'\nkeep = ['imei']\ncolumns = { time = 't' }";
        let released = r#"{"columns":{"time":"t"},"keep":["imei"],"filter":"x > 1"} UTC 0"#;
        assert_eq!(reading_digest(&toml::from_str(settings).unwrap(), Tz::UTC, 0).unwrap(), digest(released));
    }
}
