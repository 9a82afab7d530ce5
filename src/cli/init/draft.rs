//! The configuration as it is being written, with what was found and what is left to do.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use crate::config::source::Column;
use crate::storage::Location;

pub struct Draft {
    folder: Location,
    text: String,
    found: Vec<String>,
    open: Vec<String>,
    /// Whether there are dumps to ingest.
    pub has_dumps: bool,
}

impl Draft {
    pub fn new(folder: Location) -> Self {
        Self { folder, text: String::new(), found: Vec::new(), open: Vec::new(), has_dumps: false }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn line(&mut self, line: &str) {
        self.text += line;
        self.text.push('\n');
    }

    /// Users' names may hold line ends, which would end the comment.
    pub fn comment(&mut self, text: &str) {
        self.line(&format!("# {}", text.replace(char::is_control, " ")));
    }

    pub fn todo(&mut self, task: String) {
        self.comment(&format!("TODO: {task}"));
        if !self.open.contains(&task) {
            self.open.push(task);
        }
    }

    /// Starts a section, such as `[towers]`, that reads `path`.
    pub fn section(&mut self, heading: &str, path: &str) {
        self.line(&format!("\n{heading}\npath = {}", quoted(path)));
        self.found.push(format!("{heading:<13}{path}"));
    }

    /// Leaves out the columns that have our names already, but for `amount`, by which `ingest` knows money.
    pub fn columns(&mut self, columns: &[(&str, Column)]) {
        let entries = columns.iter().filter_map(|(ours, theirs)| match theirs {
            Column::Name(name) if name == ours && name != "amount" => None,
            Column::Name(name) => Some(format!("{ours} = {}", quoted(name))),
            Column::Expression { sql } => Some(format!("{ours} = {{ sql = {} }}", quoted(sql))),
        });
        let entries = entries.collect_vec();
        if !entries.is_empty() {
            self.line(&format!("columns = {{ {} }}", entries.join(", ")));
        }
    }

    /// Relative to the configuration if it lies in or beside its folder.
    pub fn path_to(&self, location: &Location) -> String {
        let (Some(path), Some(folder)) = (location.local_path(), self.folder.local_path()) else {
            return location.to_string();
        };
        let beside = || Some(Path::new("..").join(path.strip_prefix(folder.parent()?).ok()?));
        let relative = path.strip_prefix(folder).ok().map(PathBuf::from).or_else(beside);
        let text = relative.as_deref().unwrap_or(path).display().to_string();
        if text.is_empty() { ".".into() } else { text }
    }

    pub fn summary(&self, file: &Path) -> String {
        let list = |items: &[String]| items.iter().map(|item| format!("  {item}\n")).join("");
        let open = if self.open.is_empty() { "" } else { "Left to do, each marked TODO in the file:\n" };
        let first = if self.has_dumps { "`cellstat ingest`, " } else { "" };
        format!(
            "Wrote {}\n{}{open}{}Check the guessed columns and `timezone`, then run {first}`cellstat check` and \
             `cellstat refresh`.\n",
            file.display(),
            list(&self.found),
            list(&self.open)
        )
    }
}

pub fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}
