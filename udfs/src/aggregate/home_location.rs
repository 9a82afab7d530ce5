use datafusion::arrow::array::{ArrayRef, StringViewArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion_macros::user_doc;
use foldhash::HashMap;

use crate::Calendar;
use crate::accumulate::{Aggregate, Call, Groups, Item, Measure, Rows, accumulator, take};
use crate::arguments::Parameter::{Key, Text, Time};
use crate::arguments::{Usage, fingerprint, texts};
use crate::clock::{day_begun, is_within, local_times};
use crate::measures::compare_identifiers;
use crate::most_used::{Use, most_used};

#[user_doc(
    doc_section(label = "Aggregate functions"),
    description = "The tower most used in the calendar's night span. Ties go to the tower used latest at night, and \
        then to the lowest identifier; whole numbers compare by value. Null without a night event.",
    syntax_example = "home_location(tower, time [, counting])",
    argument(name = "tower", description = "An integer or text"),
    argument(name = "time", description = "A timestamp"),
    argument(name = "counting", description = "`'events'` (the default), or `'nights'` to count distinct nights"),
    sql_example = "SELECT home_location(tower, time)\nFROM (VALUES (7, '2013-01-07 23:00'), (8, '2013-01-08 12:00')) AS t (tower, time);\n-- 7"
)]
struct HomeLocation;

pub(super) fn function() -> Aggregate {
    let documentation = HomeLocation.doc();
    let usage = Usage { name: "home_location", parameters: &[Key, Time, Text], optional: 1, documentation };
    Aggregate::new(usage, |call| accumulator(Homes::new(call)?)).returning(|arguments| arguments[0].clone())
}

struct Homes {
    calendar: Calendar,
    by_nights: bool,
    tower_type: DataType,
    /// Towers are numbered as they come, so the numbers mean nothing to another accumulator.
    towers: Vec<Box<str>>,
    numbers: HashMap<u64, u32>,
    text_bytes: usize,
}

impl Homes {
    fn new(call: &Call) -> Result<Self> {
        let by_nights = match call.text(2)?.as_deref() {
            None | Some("events") => false,
            Some("nights") => true,
            Some(other) => return plan_err!("home_location counts 'events' or 'nights', not '{other}'"),
        };
        let (calendar, tower_type) = (call.calendar(), call.return_type().clone());
        Ok(Self { calendar, by_nights, tower_type, towers: Vec::new(), numbers: HashMap::default(), text_bytes: 0 })
    }

    #[inline]
    fn number(&mut self, tower: &str) -> u32 {
        *self.numbers.entry(fingerprint(tower)).or_insert_with(|| {
            self.text_bytes += tower.len();
            self.towers.push(tower.into());
            self.towers.len() as u32 - 1
        })
    }

    fn name(&self, number: u32) -> &str {
        &self.towers[number as usize]
    }
}

impl Measure for Homes {
    type Item = Use;

    fn read(&mut self, arguments: &[ArrayRef], rows: &Rows, mut add: impl FnMut(usize, Use)) -> Result<()> {
        let (times, night) = (local_times(&arguments[1], self.calendar.zone())?, self.calendar.night());
        let towers = texts(&arguments[0])?;
        rows.for_each(|row| {
            let time = times[row];
            if is_within(night, time) {
                add(
                    row,
                    Use::new(self.number(towers.value(row)), time, self.by_nights.then(|| day_begun(night, time))),
                );
            }
        });
        Ok(())
    }

    fn results(&mut self, groups: Groups<'_, Use>) -> Result<ArrayRef> {
        let order = |a, b| compare_identifiers(self.name(a), self.name(b));
        let homes = groups.map(|uses| most_used(uses, self.by_nights, order).map(|home| self.name(home)));
        Ok(cast(&StringViewArray::from(homes), &self.tower_type)?)
    }

    fn export(&self, item: &Use, bytes: &mut Vec<u8>) {
        let tower = self.name(item.place);
        item.write(bytes);
        bytes.extend_from_slice(&(tower.len() as u32).to_le_bytes());
        bytes.extend_from_slice(tower.as_bytes());
    }

    fn import(&mut self, bytes: &mut &[u8]) -> Option<Use> {
        let (item, length) = (Use::read(bytes)?, u32::from_le_bytes(take(bytes)?));
        let tower = std::str::from_utf8(bytes.split_off(..length as usize)?).ok()?;
        Some(Use { place: self.number(tower), ..item })
    }

    fn size(&self) -> usize {
        self.text_bytes + self.towers.capacity() * size_of::<Box<str>>() + self.numbers.capacity() * 17
    }
}
