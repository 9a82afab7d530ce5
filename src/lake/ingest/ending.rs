//! Tells a dump whose transfer broke off from one that only lacks its last line end.

use anyhow::{Result, ensure};

use super::layout::Head;
use super::stream::lines;
use crate::tables::delimited::split_record;

/// So many lines must all have a longer last field for that of the last line to count as cut.
const LINES_TO_COMPARE: usize = 50;
/// How the lines start that export tools put below the records.
const TRAILERS: [&str; 9] = ["#", "*", "(", "total", "trailer", "trl", "footer", "eof", "end"];

/// `text` is a piece of the dump, whose first `skip` lines are no records.
pub fn check(text: &str, skip: usize, head: &Head) -> Result<()> {
    if text.ends_with(['\n', '\r']) {
        return Ok(());
    }
    let records: Vec<_> = lines(text).skip(skip).collect();
    let Some((last, earlier)) = records.split_last() else { return Ok(()) };
    ensure!(
        is_trailer(last) || !is_cut(last, earlier, head),
        "it ends in the middle of a line, so its transfer broke off or is still running; none of it was ingested. \
         Fetch it again, or add a line end if it is whole"
    );
    Ok(())
}

fn is_trailer(line: &str) -> bool {
    let line = line.trim_matches(|c: char| c <= ' ' || c == '"').to_lowercase();
    line.is_empty() || TRAILERS.iter().any(|start| line.starts_with(start)) || line.contains(" rows") || line == "```"
}

fn is_cut(last: &str, earlier: &[&str], head: &Head) -> bool {
    let width = head.names.iter().rposition(|name| !name.is_empty()).map_or(1, |at| at + 1);
    let last_field = |line: &str| {
        let mut fields = Vec::new();
        split_record(line, head.delimiter, &mut fields)?;
        Some(fields.get(width - 1)?.len())
    };
    // A tool that reserves the whole size first leaves zeros.
    let Some(length) = last_field(last).filter(|_| !last.ends_with('\0')) else { return true };
    let mut lengths = earlier.iter().filter_map(|line| last_field(line));
    earlier.len() >= LINES_TO_COMPARE && lengths.all(|usual| usual > length)
}
