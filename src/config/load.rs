//! Reads the configuration, and words what is wrong with it.

use std::path::Path;

use anyhow::Result;

use super::Config;
use crate::base::error::{bail_usage, nearest};

const DEFAULT_FILE: &str = "cellstat.toml";

impl Config {
    /// Reads `file`, or `cellstat.toml` in the working folder.
    pub fn load(file: Option<&Path>) -> Result<Self> {
        let file = file.unwrap_or(Path::new(DEFAULT_FILE));
        let bytes = match std::fs::read(file) {
            Ok(bytes) => bytes,
            Err(error) => bail_usage!(
                "cannot read {}: {error}. Name the file with --config, or write one with `cellstat init`",
                file.display()
            ),
        };
        let text = super::mend::mended::<Self>(&bytes);
        let mut config: Self = match toml::from_str(&text) {
            Ok(config) => config,
            Err(error) => bail_usage!("{}, {}", file.display(), explain_toml(&text, &error)),
        };
        config.window.check()?;
        config.calendar.checked()?;
        config.check_subscribers()?;
        config.check_series()?;
        config.folder = std::path::absolute(file)?.parent().map(Path::to_owned).unwrap_or_default();
        Ok(config)
    }

    /// As [`Self::load`], but the defaults serve when no file is named and none is at hand.
    pub fn load_or_default(file: Option<&Path>) -> Result<Self> {
        if file.is_none() && !Path::new(DEFAULT_FILE).exists() {
            return Ok(Self { folder: std::env::current_dir()?, ..Self::default() });
        }
        Self::load(file)
    }
}

/// The line of a fault in TOML, and its likely remedy.
pub fn explain_toml(text: &str, error: &toml::de::Error) -> String {
    let start = error.span().map_or(0, |span| span.start);
    let number = text.bytes().take(start).filter(|&byte| byte == b'\n').count();
    let line = text.lines().nth(number).unwrap_or_default().trim();
    let mut cause = error.message().replace("unknown field", "unknown key").replace("missing field", "missing key");
    cause = cause.replace("unknown variant", "unknown value");
    if cause.starts_with("unknown ") {
        // serde quotes the offending word first, then the valid ones.
        let mut quoted = cause.split('`').skip(1).step_by(2);
        if let Some(valid) = quoted.next().and_then(|word| nearest(word, quoted)) {
            cause = cause.replacen(", expected", &format!("; did you mean `{valid}`? Expected"), 1);
        }
    } else if cause.contains("escape") || cause.contains("unicode") {
        cause += ". Write Windows paths with / or in 'single quotes'";
    }
    format!("line {}: {cause}\n    {line}", number + 1)
}
