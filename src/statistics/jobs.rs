//! Which of the configuration's jobs a command runs.

use anyhow::Result;
use itertools::Itertools;

use crate::base::error::{bail_usage, nearest};

/// The jobs of a `[[block]]` that `names` asks for, or all of them.
pub fn choose<'a, T>(block: &str, jobs: &'a [T], name_of: impl Fn(&T) -> &str, names: &[String]) -> Result<Vec<&'a T>> {
    if jobs.is_empty() {
        bail_usage!("the configuration has no [[{block}]]; add one, as `cellstat {block} --help` shows");
    }
    let known = jobs.iter().map(&name_of).collect_vec();
    if let Some(name) = known.iter().find(|name| name.is_empty() || **name != file_safe(name)) {
        bail_usage!("each [[{block}]] needs a `name` of letters, digits, `_` and `-` for its files, unlike \"{name}\"");
    }
    if let Some(name) = known.iter().duplicates_by(|name| name.to_lowercase()).next() {
        bail_usage!("two [[{block}]] blocks are named `{name}`; rename one");
    }
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        let likely = nearest(name, known.iter().copied()).unwrap_or_default();
        bail_usage!("no [[{block}]] is named `{name}`; did you mean `{likely}`? There are: {}", known.join(", "));
    }
    Ok(jobs.iter().filter(|job| names.is_empty() || names.iter().any(|name| name == name_of(job))).collect())
}

pub fn file_safe(text: &str) -> String {
    text.chars().take(60).map(|letter| if letter.is_alphanumeric() || letter == '-' { letter } else { '_' }).collect()
}
