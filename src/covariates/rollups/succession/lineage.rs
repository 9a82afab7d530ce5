//! Which of a table's files came from which.

use std::collections::BTreeSet;

use crate::formats::{Change, Operation};

/// Commits that handed files on to each other.
pub struct Line<'a> {
    /// Every file that they removed or added.
    pub names: BTreeSet<&'a str>,
    /// The most that one of them did.
    pub operation: Operation,
    /// Whether they took in a file that was appended after the last refresh.
    pub has_unseen_rows: bool,
}

pub fn lines(changes: &[Change], is_known: impl Fn(&str) -> bool) -> Vec<Line<'_>> {
    let mut lines: Vec<Line> = Vec::new();
    for change in changes {
        let mut line = Line { names: BTreeSet::new(), operation: change.operation, has_unseen_rows: false };
        let feeds = |line: &mut Line| change.removed.iter().any(|name| line.names.contains(name.as_str()));
        for mut earlier in lines.extract_if(.., feeds) {
            line.names.append(&mut earlier.names);
            line.operation = line.operation.max(earlier.operation);
            line.has_unseen_rows |= earlier.has_unseen_rows;
        }
        line.has_unseen_rows |=
            change.removed.iter().any(|name| !is_known(name) && !line.names.contains(name.as_str()));
        line.names.extend(change.removed.iter().chain(&change.added).map(String::as_str));
        lines.push(line);
    }
    lines
}

/// The first change that makes files out of both known files and others, or that takes up an earlier change's file.
pub fn first_merge(changes: &[Change], is_known: impl Fn(&str) -> bool) -> Option<usize> {
    let mut made = BTreeSet::new();
    changes.iter().position(|change| {
        let is_mixed = change.removed.iter().any(|it| is_known(it)) && change.removed.iter().any(|it| !is_known(it));
        let is_second = change.removed.iter().any(|name| made.contains(name));
        made.extend(&change.added);
        (is_mixed || is_second) && !change.added.is_empty()
    })
}
