//! Adds batches of rows into [`Counts`]. Calendar work is done once per run of rows that share a time.

use std::ops::Range;

use chrono::{Datelike, NaiveTime};
use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::arrow::datatypes::TimestampMicrosecondType;
use datafusion::common::cast::{as_primitive_array, as_uint8_array, as_uint32_array};
use datafusion::common::{Result, exec_err};

use super::counts::{Counts, MINUTES, cell, grown};
use super::deferred::{Deferred, Slot};
use super::rows::Rows;
use super::{OTHER_KIND, Rollup, Settings, Side, Verdict};

const MICROS_PER_MINUTE: i64 = 60_000_000;
/// Fewer rows in a minute are added one by one.
const FEWEST_TO_REGROUP: usize = 32;
const FEWEST_TO_DEFER: usize = 4;
/// File numbers index an array.
pub(super) const MAX_FILES: u32 = 1 << 24;

pub(super) struct RollupAccumulator {
    settings: Settings,
    /// The accepted times, in microseconds.
    span: Range<i64>,
    /// By day of the month: the first day of its stretch.
    stretch_of_day: Vec<u8>,
    /// By minute of the day: the first minute of its slot.
    slot_of_minute: Vec<usize>,
    counts: Counts,
    rows: Rows,
    /// A long run's sums by tower, all zero between runs.
    run_sums: Vec<[f64; 4]>,
    /// By kind.
    deferred: [Deferred; 3],
}

/// What consecutive rows share.
#[derive(Clone, Copy, PartialEq)]
struct Run {
    time: i64,
    file: u32,
    verdict: u8,
    kind: u8,
    side: u8,
}

impl RollupAccumulator {
    pub fn new(settings: Settings) -> Self {
        let start = settings.first_day.and_time(NaiveTime::MIN).and_utc().timestamp_micros();
        let days = i64::from(settings.last_day.day()) - i64::from(settings.first_day.day()) + 1;
        let latest_cut =
            |cuts: &[u16], floor: u16, at: u16| cuts.iter().copied().filter(|&cut| cut <= at).fold(floor, u16::max);
        Self {
            span: start..start + days * MINUTES as i64 * MICROS_PER_MINUTE,
            stretch_of_day: (0..32).map(|day| latest_cut(&settings.cut_days, 1, day) as u8).collect(),
            slot_of_minute: (0..MINUTES as u16)
                .map(|minute| latest_cut(&settings.cut_minutes, minute - minute % 60, minute).into())
                .collect(),
            settings,
            counts: Counts::default(),
            rows: Rows::default(),
            run_sums: Vec::new(),
            deferred: Default::default(),
        }
    }

    /// The times in the same minute as this one. It is empty outside the accepted times.
    fn minute_of(&self, time: i64) -> Range<i64> {
        if !self.span.contains(&time) {
            return 0..0;
        }
        let start = time - (time - self.span.start) % MICROS_PER_MINUTE;
        start..start + MICROS_PER_MINUTE
    }

    /// Rows of one minute and file. Put into a few long runs, they need no branch and wait for memory side by side.
    fn add_minute(&mut self, first: Run, rows: Range<usize>, codes: [&[u8]; 3]) -> Result<()> {
        let [verdicts, kinds, sides] = codes.map(|codes| &codes[rows.clone()]);
        if [verdicts, kinds, sides].into_iter().all(constant) {
            return self.add_run(first, rows);
        }
        let codes = verdicts.iter().zip(kinds).zip(sides);
        let classes = codes.map(|((&verdict, &kind), &side)| verdict.min(15) << 4 | kind.min(3) << 2 | side.min(3));
        let mut start = rows.start;
        for (class, count) in (0..=u8::MAX).zip(self.rows.regroup(rows, classes)).filter(|(_, count)| *count > 0) {
            self.add_run(
                Run { verdict: class >> 4, kind: class >> 2 & 3, side: class & 3, ..first },
                start..start + count,
            )?;
            start += count;
        }
        Ok(())
    }

    /// Makes way for the events of another slot.
    fn turn_to(&mut self, kind: u8, slot: Slot) {
        let deferred = &mut self.deferred[usize::from(kind)];
        let (day, minute) = std::mem::replace(&mut deferred.slot, slot);
        if !deferred.is_empty() {
            deferred.pay(self.counts.sums(kind, [day, self.stretch_of_day[usize::from(day)]], minute));
        }
    }

    /// Inlined twice, so that the copy for single rows has no loops.
    #[inline(always)]
    fn add_run(&mut self, run: Run, rows: Range<usize>) -> Result<()> {
        if !self.span.contains(&run.time) {
            return Ok(());
        }
        if run.file >= MAX_FILES || usize::from(run.verdict) >= Verdict::ALL.len() || run.kind > OTHER_KIND {
            return exec_err!("cellstat_traffic_rollup was given a file, verdict or kind out of range");
        }
        let tally =
            &mut grown(&mut self.counts.files, run.file as usize + 1, &mut self.counts.bytes)[run.file as usize];
        if run.verdict != Verdict::Used as u8 {
            tally[usize::from(run.verdict)] += rows.len() as f64;
            return Ok(());
        }
        let used = (rows.len() - self.rows.blank_faulty(rows.clone(), self.settings.needs_tower, tally)) as f64;
        tally[Verdict::Used as usize] += used;

        let elapsed = ((run.time - self.span.start) / MICROS_PER_MINUTE) as usize;
        let (day, minute) = ((self.settings.first_day.day() as usize + elapsed / MINUTES) as u8, elapsed % MINUTES);
        let (stretch, slot) = (self.stretch_of_day[usize::from(day)], self.slot_of_minute[minute]);
        let (towers, kind) = (self.counts.towers.names.len(), usize::from(run.kind));
        let is_deferred = (FEWEST_TO_DEFER..towers).contains(&rows.len());
        if is_deferred && !self.deferred[kind].takes((day, slot)) {
            self.turn_to(run.kind, (day, slot));
        }
        let part = self.rows.part(rows.clone());
        let total = if is_deferred {
            self.deferred[kind].add(&part, run.side)
        } else if rows.len() < towers {
            let [by_day, by_slot] = self.counts.sums(run.kind, [day, stretch], slot);
            part.credit(run.side, by_day);
            part.credit(run.side, by_slot)
        } else {
            // Adding each row once and then each tower twice pays when rows outnumber towers.
            let sums = &mut grown(&mut self.run_sums, towers, &mut self.counts.bytes)[..towers];
            let total = part.credit(run.side, sums);
            let [by_day, by_slot] = self.counts.sums(run.kind, [day, stretch], slot);
            let targets = by_day.as_flattened_mut().iter_mut().zip(by_slot.as_flattened_mut());
            for ((of_day, of_slot), sum) in targets.zip(sums.as_flattened_mut()) {
                *of_day += *sum;
                *of_slot += std::mem::take(sum);
            }
            total
        };
        let Counts { pairs, minutes, bytes, .. } = &mut self.counts;
        if run.side != Side::Receiver as u8 {
            pairs[cell(run.kind, stretch)].add_rows(part.pairs());
        }
        let coverage = &mut grown(&mut minutes[cell(run.kind, day)], MINUTES, bytes)[minute];
        *coverage = [coverage[0] + used, coverage[1] + total];
        Ok(())
    }

    pub fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let [_, file, time, verdict, kind, side, tower, other, events, seconds] = values else {
            return exec_err!("cellstat_traffic_rollup takes ten arguments");
        };
        self.counts.towers.of_column(tower, &mut self.rows.towers)?;
        self.counts.towers.of_other_column(other, &mut self.rows.others)?;
        self.rows.read_amounts(events, seconds)?;

        let time = as_primitive_array::<TimestampMicrosecondType>(time)?;
        let times = match time.null_count() {
            0 => time.values().clone(),
            _ => time.iter().map(|time| time.unwrap_or(i64::MIN)).collect(),
        };
        let (times, files) = (&times[..], &as_uint32_array(file)?.values()[..]);
        let verdicts = &as_uint8_array(verdict)?.values()[..];
        let (kinds, sides) = (&as_uint8_array(kind)?.values()[..], &as_uint8_array(side)?.values()[..]);
        let run_at = |row: usize| Run {
            time: times[row],
            file: files[row],
            verdict: verdicts[row],
            kind: kinds[row],
            side: sides[row],
        };
        let one_run = constant(times) && constant(files) && [verdicts, kinds, sides].into_iter().all(constant);
        let mut start = 0;
        while start < times.len() {
            let run = run_at(start);
            let minute = self.minute_of(run.time);
            let is_alike = |row: &usize| minute.contains(&times[*row]) && files[*row] == run.file;
            // Single events come in order of time, with their kinds and sides in no order.
            if !one_run
                && (start..times.len()).take(FEWEST_TO_REGROUP).take_while(is_alike).count() == FEWEST_TO_REGROUP
            {
                let end = (start..times.len()).find(|row| !is_alike(row)).unwrap_or(times.len());
                self.add_minute(run, start..end, [verdicts, kinds, sides])?;
                start = end;
                continue;
            }
            let change = if one_run { None } else { (start + 1..times.len()).find(|&row| run_at(row) != run) };
            let end = change.unwrap_or(times.len());
            if end == start + 1 {
                self.add_run(run, start..start + 1)?
            } else {
                self.add_run(run, start..end)?
            }
            start = end;
        }
        let towers = self.counts.towers.names.len();
        self.counts.pairs.iter_mut().for_each(|pairs| pairs.tidy(towers));
        Ok(())
    }

    pub fn into_rollup(mut self) -> Rollup {
        (0..=OTHER_KIND).for_each(|kind| self.turn_to(kind, Slot::default()));
        self.counts.into_rollup()
    }

    pub fn size(&self) -> usize {
        size_of_val(self) + self.counts.size() + self.deferred.iter().map(Deferred::bytes).sum::<usize>()
    }
}

/// Without an early exit, so that it vectorises.
fn constant<T: Copy + PartialEq>(values: &[T]) -> bool {
    values.first() == values.last() && values.iter().fold(true, |same, &value| same & (value == values[0]))
}
