//! The files that a path or glob stands for.

use std::collections::BTreeSet;
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, Result, bail};
use futures::{StreamExt, TryStreamExt};
use globset::{GlobBuilder, GlobMatcher};
use object_store::{Error, ObjectMeta};
use rayon::prelude::*;

use super::disk::if_present;
use super::disk_store::{object_meta, to_text};
use super::failure::failure;
use super::remote::Object;
use super::{Location, Place, shown};
use crate::base::error::bail_usage;

#[derive(Clone, Debug)]
pub struct Listed {
    /// Relative to the listed folder (or the glob's fixed part), so a moved lake keeps its names.
    pub name: String,
    pub location: Location,
    /// `e_tag` changes when the content is replaced, even with the same size and time.
    pub meta: ObjectMeta,
}

/// A listing, and what was seen on the way.
pub struct Survey {
    /// What the files' names start from.
    pub root: Location,
    pub files: Vec<Listed>,
    /// The folders that hold one of the marks, named like the files and with a closing slash. `root` is the empty name.
    pub marked: BTreeSet<String>,
}

type Marks = &'static [&'static str];

/// Markers, checksums and files still being written. `_day=1` is a partition.
fn is_hidden(part: &str) -> bool {
    part.starts_with('.')
        || (part.starts_with('_') && !part.contains('='))
        || [".crc", "._COPYING_", "_$folder$"].iter().any(|end| part.ends_with(end))
}

fn is_glob(part: &str) -> bool {
    part.contains(['*', '?', '[', '{'])
}

/// What follows the fixed part of a glob. It selects files, and folders with all that they hold.
#[derive(Default)]
struct Pattern {
    whole: Option<GlobMatcher>,
    /// One for each level above the first `**`.
    levels: Vec<GlobMatcher>,
}

impl Pattern {
    fn new(glob: &str) -> Result<Self> {
        if glob.is_empty() {
            return Ok(Self::default());
        }
        let compile = |glob| GlobBuilder::new(glob).literal_separator(true).build().map(|glob| glob.compile_matcher());
        let levels = glob.split('/').take_while(|part| !part.contains("**")).map_while(|part| compile(part).ok());
        match compile(glob) {
            Ok(whole) => Ok(Self { whole: Some(whole), levels: levels.collect() }),
            Err(error) => bail_usage!("{error}"),
        }
    }

    fn may_lead_to_files(&self, depth: usize, part: &str) -> bool {
        !is_hidden(part) && self.levels.get(depth).is_none_or(|level| level.is_match(part))
    }

    fn selects(&self, name: &str) -> bool {
        let mut folders = name.match_indices('/').map(|(end, _)| &name[..end]);
        self.whole.as_ref().is_none_or(|whole| whole.is_match(name) || folders.any(|folder| whole.is_match(folder)))
    }
}

/// Tells whether a listing of `glob` would hold the file of some name. Both start from the same folder.
pub fn glob_selector(glob: &str) -> Result<impl Fn(&str) -> bool + use<>> {
    let pattern = Pattern::new(glob)?;
    Ok(move |name: &str| pattern.selects(name))
}

pub fn on_disk(path: &Path, marks: Marks) -> Result<Survey> {
    // A name that exists is taken literally, whatever its characters.
    let is_fixed = |start: &&Path| {
        start.ancestors().all(|step| !step.file_name().is_some_and(|part| is_glob(&to_text(part))) || step.exists())
    };
    let root = path.ancestors().find(is_fixed).unwrap_or(path);
    let pattern = Pattern::new(&to_text(path.strip_prefix(root)?.as_os_str()))?;
    let mut found = Found::default();
    match if_present(fs::metadata(root))? {
        Some(meta) if meta.is_dir() => found = Walk { pattern, marks }.folder(root, "", 0)?,
        Some(meta) if root == path => {
            found.files.push(listed(root, to_text(root.file_name().unwrap_or_default()), &meta)?)
        }
        _ => {}
    }
    Ok(Survey { root: Location(Place::Disk(root.to_owned())), files: found.files, marked: found.marked })
}

struct Walk {
    pattern: Pattern,
    marks: Marks,
}

#[derive(Default)]
struct Found {
    files: Vec<Listed>,
    marked: BTreeSet<String>,
}

impl Walk {
    /// A link to this folder, or to one of the `depth` above it, is not followed.
    fn folder(&self, path: &Path, prefix: &str, depth: usize) -> Result<Found> {
        let (mut found, mut folders) = (Found::default(), Vec::new());
        for entry in if_present(fs::read_dir(path)).with_context(|| shown(path))?.into_iter().flatten() {
            let entry = entry.with_context(|| shown(path))?;
            let part = to_text(&entry.file_name());
            if self.marks.contains(&part.as_str()) {
                found.marked.insert(prefix.to_owned());
            }
            if !self.pattern.may_lead_to_files(depth, &part) {
                continue;
            }
            let (path, name) = (entry.path(), format!("{prefix}{part}"));
            // An hourly lake has as many folders as files, and the listing tells them apart without asking again.
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push((path, name + "/"));
                continue;
            }
            let Some(mut meta) = if_present(entry.metadata()).with_context(|| shown(&path))? else { continue };
            if meta.is_symlink() {
                meta = match if_present(fs::metadata(&path)).with_context(|| shown(&path))? {
                    Some(target) if path.ancestors().skip(1).take(depth + 1).any(|it| is_at(it, &target)) => continue,
                    Some(target) => target,
                    // Taking it for a deletion would drop the data of a disk that is not mounted.
                    None => bail!("the link {} leads nowhere; restore its target or remove it", shown(&path)),
                };
            }
            if meta.is_dir() {
                folders.push((path, name + "/"));
            } else if meta.is_file() && self.pattern.selects(&name) {
                found.files.push(listed(&path, name, &meta)?);
            }
        }
        let below: Vec<_> = folders.par_iter().map(|(path, prefix)| self.folder(path, prefix, depth + 1)).collect();
        for more in below {
            let Found { files, marked } = more?;
            found.files.extend(files);
            found.marked.extend(marked);
        }
        Ok(found)
    }
}

fn is_at(path: &Path, meta: &Metadata) -> bool {
    fs::metadata(path).is_ok_and(|found| (found.dev(), found.ino()) == (meta.dev(), meta.ino()))
}

fn listed(path: &Path, name: String, meta: &Metadata) -> Result<Listed> {
    let meta = object_meta(object_store::path::Path::parse(to_text(path.as_os_str()))?, meta);
    Ok(Listed { name, location: Location(Place::Disk(path.to_owned())), meta })
}

pub async fn in_store(object: &Object, marks: Marks) -> Result<Survey> {
    let parts: Vec<&str> = object.key.as_ref().split('/').collect();
    let (fixed, glob) = parts.split_at(parts.iter().position(|part| is_glob(part)).unwrap_or(parts.len()));
    let root = object.with_key(object_store::path::Path::parse(fixed.join("/"))?);
    let pattern = Pattern::new(&glob.join("/"))?;
    let listed = |name: String, meta: ObjectMeta| {
        let location = Location(Place::Remote(object.with_key(meta.location.clone())));
        Listed { name, location, meta }
    };
    let (mut files, mut marked) = (Vec::new(), BTreeSet::new());
    let (objects, folders): (Vec<ObjectMeta>, _) = match root.store.list(Some(&root.key)).try_collect().await {
        Err(Error::InvalidPath { .. }) => folder_by_folder(&root, &pattern).await?,
        objects => (objects.map_err(failure)?, Vec::new()),
    };
    let start = root.key.as_ref().len();
    for key in objects.iter().map(|meta| &meta.location).chain(&folders) {
        let name = key.as_ref().get(start..).unwrap_or_default().trim_start_matches('/');
        let mut end = 0;
        for part in name.split('/') {
            if marks.contains(&part) {
                marked.insert(name[..end].to_owned());
            }
            end += part.len() + 1;
        }
    }
    for meta in objects {
        let name = meta.location.as_ref().get(start..).unwrap_or_default().trim_start_matches('/');
        if !is_folder_marker(&meta) && !name.is_empty() && !name.split('/').any(is_hidden) && pattern.selects(name) {
            files.push(listed(name.to_owned(), meta));
        }
    }
    if files.is_empty()
        && let Some(name) = object.key.filename()
        && let Some(meta) = object.head().await?.filter(|meta| !is_folder_marker(meta))
    {
        files.push(listed(name.to_owned(), meta));
    }
    Ok(Survey { root: Location(Place::Remote(root)), files, marked })
}

/// One key with `//` or `/./` in it fails a whole listing. This slower way never sees those in skipped folders.
/// Returns the objects, and the folders that it met.
async fn folder_by_folder(
    root: &Object,
    pattern: &Pattern,
) -> Result<(Vec<ObjectMeta>, Vec<object_store::path::Path>)> {
    let (mut objects, mut met, mut folders, mut depth) = (Vec::new(), Vec::new(), vec![root.key.clone()], 0);
    while !folders.is_empty() {
        let list = |folder| {
            let store = root.store.clone();
            async move { store.list_with_delimiter(Some(&folder)).await }
        };
        let mut listings = futures::stream::iter(std::mem::take(&mut folders)).map(list).buffer_unordered(16);
        while let Some(listing) = listings.next().await {
            let listing = match listing {
                Err(Error::InvalidPath { source }) => {
                    bail!("{source}. Such a key cannot be read; rename it, or move it below a folder such as `_old`")
                }
                listing => listing.map_err(failure)?,
            };
            objects.extend(listing.objects);
            met.extend(listing.common_prefixes.iter().cloned());
            let below = listing.common_prefixes.into_iter();
            folders.extend(below.filter(|it| it.filename().is_some_and(|name| pattern.may_lead_to_files(depth, name))));
        }
        depth += 1;
    }
    Ok((objects, met))
}

/// Consoles and Hadoop stand in for folders with empty objects.
fn is_folder_marker(meta: &ObjectMeta) -> bool {
    meta.size == 0 && meta.location.extension().is_none()
}
