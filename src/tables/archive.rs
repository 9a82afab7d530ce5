//! A table in a zip archive, as survey programmes hand them out.

use std::io::{Cursor, Read};

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use itertools::Itertools;
use zip::ZipArchive;

use super::bytes::{MAX_BYTES, check_size};
use super::names;
use crate::base::error::bail_usage;

/// Of one table in several formats, the first here is taken.
const ENDINGS: [&str; 12] = ["dta", "sav", "zsav", "parquet", "csv", "tsv", "xlsx", "xls", "xlsb", "ods", "gz", "zst"];
/// These may as well be notes, so they count only if there is nothing else.
const PLAIN_ENDINGS: [&str; 3] = ["txt", "tab", "dat"];

pub struct Member {
    pub name: String,
    pub content: Bytes,
    /// Whether `sheet` named it, and so names no sheet within it.
    pub was_named: bool,
}

/// The table in an archive; `None` for a workbook, which is a zip archive too, and for one that cannot be opened.
pub fn table_in(content: &[u8], sheet: Option<&str>) -> Result<Option<Member>> {
    let Ok(mut archive) = ZipArchive::new(Cursor::new(content)) else { return Ok(None) };
    let paths = archive.file_names().map(|path| path.map(String::from).unwrap_or_default()).collect_vec();
    if paths.iter().any(|path| path == "content.xml" || path.to_lowercase().starts_with("xl/")) {
        return Ok(None);
    }
    let with_endings = |endings: &[&str]| {
        let of_ending = |ending| paths.iter().positions(move |path| parts(path).1.eq_ignore_ascii_case(ending));
        let found = endings.iter().copied().flat_map(of_ending);
        found.filter(|&place| !parts(&paths[place]).0.starts_with(['.', '~'])).collect_vec()
    };
    let (certain, plain) = (with_endings(&ENDINGS), with_endings(&PLAIN_ENDINGS));
    let all = [&certain[..], &plain].concat();
    let named = sheet.and_then(|sheet| {
        let spellings: [fn(&str) -> String; 3] =
            [str::to_owned, |path| format!("{}.{}", parts(path).0, parts(path).1), |path| parts(path).0.to_owned()];
        let fitting = |spell: fn(&str) -> String| {
            all.iter().copied().filter(|&place| spell(&paths[place]).eq_ignore_ascii_case(sheet)).collect_vec()
        };
        spellings.into_iter().map(fitting).find(|found| !found.is_empty())
    });
    let candidates = named.as_ref().unwrap_or(if certain.is_empty() { &plain } else { &certain });
    let without_ending = |&place: &usize| paths[place].rsplit_once('.').map(|it| it.0.to_lowercase());
    let place = match candidates.iter().copied().unique_by(without_ending).collect_vec()[..] {
        [] => bail!("this zip archive holds no table, only: {}", names::listed(&paths)),
        [only] => only,
        ref several => bail_usage!(
            "this zip archive holds several tables; set `sheet` to one of: {}",
            several.iter().take(25).map(|&place| &paths[place]).join(", ")
        ),
    };
    let unreadable =
        || format!("its {} is damaged, has a password or is packed in a rare way; unpack it", paths[place]);
    let mut plain = Vec::new();
    let file = archive.by_index(place).with_context(unreadable)?;
    check_size(file.take(MAX_BYTES + 1).read_to_end(&mut plain).with_context(unreadable)? as u64)?;
    Ok(Some(Member { name: paths[place].clone(), content: plain.into(), was_named: named.is_some() }))
}

/// A file's name without its folders, and its ending.
fn parts(path: &str) -> (&str, &str) {
    let name = path.rsplit(['/', '\\']).next().unwrap_or(path);
    name.rsplit_once('.').unwrap_or((name, ""))
}
