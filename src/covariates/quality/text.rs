//! The findings as `check` prints them.

use std::fmt::{Display, Formatter, Result};

use super::{Quality, Severity, SourceQuality};
use crate::base::words::{counted, grouped, percent};

/// Beyond this many days, only those with a gap get a line.
const MAX_DAYS_IN_FULL: usize = 31;
const MAX_DAY_LINES: usize = 62;

impl Display for Quality {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        self.sources.iter().try_for_each(|source| writeln!(f, "{source}"))?;
        for finding in &self.findings {
            let label = if finding.severity == Severity::Error { "error" } else { "warning" };
            writeln!(f, "{label}: {}", finding.message)?;
        }
        let count = |severity, name| counted(self.count(severity) as u64, name);
        write!(f, "{}, {}", count(Severity::Error, "error"), count(Severity::Warning, "warning"))
    }
}

impl Display for SourceQuality {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let Self { name, account, coverage, ends, .. } = self;
        writeln!(f, "{name}")?;
        writeln!(
            f,
            "  {}, {}, {} used",
            counted(account.files, "file"),
            counted(account.rows, "row"),
            grouped(account.rows_used)
        )?;
        for (reason, rows) in &account.rows_set_aside {
            writeln!(f, "  set aside, {}: {}", reason.replace('_', " "), grouped(*rows))?;
        }
        let (Some(first), Some(last)) = (coverage.first_day, coverage.last_day) else { return Ok(()) };
        let (unknown, null) = (percent(ends.unknown_tower_share), percent(ends.null_tower_share));
        writeln!(f, "  events at unknown towers {unknown}, at null towers {null}")?;
        writeln!(f, "  {first} to {last}, {} missing", counted(coverage.missing_hours, "hour"))?;
        let in_full = coverage.days.len() <= MAX_DAYS_IN_FULL;
        let shown: Vec<_> = coverage.days.iter().filter(|day| in_full || !day.missing_hours.is_empty()).collect();
        if !shown.is_empty() {
            writeln!(
                f,
                "  {:<15} 0h    6h    12h   18h    {:>14}",
                if in_full { "day" } else { "days with gaps" },
                "events"
            )?;
        }
        for day in shown.iter().take(MAX_DAY_LINES) {
            let hours: String = day.has_rows.iter().map(|&has_rows| if has_rows { '#' } else { '.' }).collect();
            writeln!(f, "  {}  {hours} {:>14}", day.day.format("%Y-%m-%d %a"), grouped(day.events as u64))?;
        }
        if shown.len() > MAX_DAY_LINES {
            writeln!(f, "  and {} more; `--format json` has every day", shown.len() - MAX_DAY_LINES)?;
        }
        Ok(())
    }
}
