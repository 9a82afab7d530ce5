//! Codes for "don't know" and "refused" among a survey's answers, which must not be averaged in.

use anyhow::{Result, bail};
use itertools::Itertools;

use crate::base::notes::Notes;
use crate::tables::Table;

/// Among answers of 0 and 1 such a code is an error. Among other numbers it may be a true value, and gets a warning.
pub fn check(table: &Table, column: &str, notes: &mut Notes) -> Result<()> {
    let values = table.numbers(column)?;
    let answers = || values.iter().flatten().copied();
    let Some((least, most)) = answers().filter(|&value| !is_usual_code(value)).minmax().into_option() else {
        return Ok(());
    };
    // Counts run through 7, 8 and 9 without a gap, and a code stands apart.
    let stands_apart = |value: f64| if value < 0.0 { least >= 0.0 } else { value > 2.0 * most.max(1.0) + 1.0 };
    let codes = answers().filter(|&value| is_usual_code(value) && stands_apart(value)).map(|code| code as i64);
    let codes = codes.sorted().dedup_with_count().collect_vec();
    let is_code = |value: f64| codes.iter().any(|&(_, code)| code as f64 == value);
    let Some(first) = values.iter().position(|value| value.is_some_and(is_code)) else { return Ok(()) };
    let is_share = least < most && answers().all(|value| value == 0.0 || value == 1.0 || is_code(value));
    // A scale from −1 to 1 is common, and one large value among amounts may be chance.
    let is_sure = is_share && codes.iter().any(|&(_, code)| code != -1);
    let count: usize = codes.iter().map(|code| code.0).sum();
    let listed = codes.iter().map(|code| code.1).join(", ");
    let finding = format!(
        "{}: `{column}` is {listed} in {count} of {} records, and otherwise from {least} to {most}. That looks like a \
         code for no answer. To leave those records out, write {column} = {{ sql = \"CASE WHEN answer NOT IN \
         ({listed}) THEN answer END\" }} in `columns`, with your column's name for `answer`. If these are true values, \
         set a `range` that holds them",
        table.place(first),
        answers().count()
    );
    if is_sure {
        bail!("{finding}");
    } else if is_share || count > 1 {
        notes.warn(finding);
    }
    Ok(())
}

/// Such as 8, 9, 88, 97, 998, 9999, −1 and −99.
fn is_usual_code(value: f64) -> bool {
    let size = value.abs();
    let near_the_top = |top: f64| (top - 4.0..top).contains(&size) || [7.0, 8.0].contains(&(9.0 * size / (top - 1.0)));
    value.fract() == 0.0 && ((-9.0..0.0).contains(&value) || (1..=9).any(|digits| near_the_top(10_f64.powi(digits))))
}
