//! The records at the start of an SPSS file, which describe its variables.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use encoding_rs::Encoding;

use crate::tables::cursor::Cursor;

/// A text of over 255 bytes is stored as one variable for each so many.
const BYTES_PER_SEGMENT: usize = 252;

pub struct Dictionary<'a> {
    pub variables: Vec<Variable<'a>>,
    /// A record is so many slots of eight bytes.
    pub slots: usize,
    pub compression: u32,
    /// What a compressed number has added to it.
    pub bias: f64,
    pub records: Option<usize>,
    pub encoding: Option<&'static Encoding>,
}

pub struct Variable<'a> {
    pub name: &'a [u8],
    /// In bytes; 0 for a number.
    pub width: usize,
    /// The first slot of each segment.
    pub segments: Vec<usize>,
    /// The kind of its display format.
    pub format: u8,
    pub missing_numbers: Vec<RangeInclusive<f64>>,
    pub missing_texts: Vec<&'a [u8]>,
    pub labels: Vec<(&'a [u8], &'a [u8])>,
}

impl<'a> Dictionary<'a> {
    /// Leaves the cursor at the data.
    pub fn read(file: &mut Cursor<'a>) -> Option<Self> {
        file.take(64)?;
        // The layout's code is 2 or 3, which shows the byte order.
        file.big_endian = file.take(4)?[0] == 0;
        let [_, compression, _, records] = [file.u32()?, file.u32()?, file.u32()?, file.u32()?];
        let (records, bias) = (usize::try_from(records as i32).ok(), file.f64()?);
        file.take(84)?;
        let mut dictionary = Self { variables: Vec::new(), slots: 0, compression, bias, records, encoding: None };
        let mut extensions = HashMap::new();
        loop {
            match file.u32()? {
                2 => dictionary.read_variable(file)?,
                3 => dictionary.read_labels(file)?,
                // Lines of documentation.
                6 => drop(file.length().and_then(|lines| file.take(80 * lines))?),
                7 => {
                    let (kind, size, count) = (file.u32()?, file.length()?, file.length()?);
                    extensions.insert(kind, Cursor::new(file.take(size * count)?, file.big_endian));
                }
                999 => break,
                _ => return None,
            }
        }
        file.take(4)?;
        dictionary.extend(extensions)?;
        let fits = |it: &Variable<'_>| it.segments.iter().all(|&slot| slot < dictionary.slots);
        (dictionary.slots > 0 && dictionary.variables.iter().all(fits)).then_some(dictionary)
    }

    fn read_variable(&mut self, file: &mut Cursor<'a>) -> Option<()> {
        let [width, has_label, missing, format, _] = [file.u32()?, file.u32()?, file.u32()?, file.u32()?, file.u32()?];
        let name = file.take(8)?.trim_ascii_end();
        if has_label != 0 {
            let length = file.length()?;
            file.take(length.next_multiple_of(4))?;
        }
        let stored = file.take(8 * (missing as i32).unsigned_abs() as usize)?;
        self.slots += 1;
        // Each further slot of a text has a record of its own.
        if width as i32 == -1 {
            return Some(());
        }
        let mut numbers = Cursor::new(stored, file.big_endian);
        let range = if (missing as i32) < 0 { Some(numbers.f64()?..=numbers.f64()?) } else { None };
        self.variables.push(Variable {
            name,
            width: u8::try_from(width).ok()?.into(),
            segments: vec![self.slots - 1],
            format: (format >> 16) as u8,
            missing_numbers: range.into_iter().chain(std::iter::from_fn(|| numbers.f64().map(|it| it..=it))).collect(),
            missing_texts: stored.chunks(8).map(<[u8]>::trim_ascii_end).collect(),
            labels: Vec::new(),
        });
        Some(())
    }

    /// Values with their labels, then the variables that use them.
    fn read_labels(&mut self, file: &mut Cursor<'a>) -> Option<()> {
        let count = file.u32()?;
        let label = |_| {
            let (value, length) = (file.take(8)?, usize::from(file.take(1)?[0]));
            Some((value, &file.take((length + 1).next_multiple_of(8) - 1)?[..length]))
        };
        let labels: Vec<_> = (0..count).map(label).collect::<Option<_>>()?;
        file.u32().filter(|&kind| kind == 4)?;
        for _ in 0..file.u32()? {
            let slot = file.length()?.checked_sub(1)?;
            if let Ok(place) = self.variables.binary_search_by_key(&slot, |it| it.segments[0]) {
                self.variables[place].labels.clone_from(&labels);
            }
        }
        Some(())
    }

    fn extend(&mut self, mut extensions: HashMap<u32, Cursor<'a>>) -> Option<()> {
        let mut extension = |kind| extensions.remove(&kind).unwrap_or(Cursor::new(&[], false));
        let (mut machine, named) = (extension(3), extension(20));
        let numbered = machine.take(28).and_then(|_| machine.u32()).and_then(code_page);
        self.encoding = Encoding::for_label(named.rest().strip_prefix(b"CP").unwrap_or(named.rest()))
            .filter(|it| it.is_ascii_compatible())
            .or(numbered);
        let (long_names, long_texts) = (pairs(extension(13).rest()), pairs(extension(14).rest()));
        let mut stored = std::mem::take(&mut self.variables).into_iter();
        while let Some(mut variable) = stored.next() {
            if let Some(width) = long_texts.get(variable.name) {
                variable.width = str::from_utf8(width).ok()?.trim_matches(['\0', ' ']).parse::<u16>().ok()?.into();
                for _ in 1..variable.width.div_ceil(BYTES_PER_SEGMENT) {
                    variable.segments.extend(stored.next()?.segments);
                }
            }
            variable.name = long_names.get(variable.name).copied().unwrap_or(variable.name);
            self.variables.push(variable);
        }
        self.read_missing_of_long_texts(extension(22))
    }

    fn read_missing_of_long_texts(&mut self, mut record: Cursor<'a>) -> Option<()> {
        while let Some(length) = record.length() {
            let (name, count, size) = (record.take(length)?, record.take(1)?[0], record.take(4)?);
            let mut values = Vec::new();
            for _ in 0..count {
                // Some writers repeat the size before each value.
                if record.rest().starts_with(size) {
                    record.take(4)?;
                }
                values.push(record.take(8)?.trim_ascii_end());
            }
            if let Some(variable) = self.variables.iter_mut().find(|it| it.name.eq_ignore_ascii_case(name)) {
                variable.missing_texts = values;
            }
        }
        Some(())
    }
}

/// `NAME=value`, between tabs.
fn pairs(record: &[u8]) -> HashMap<&[u8], &[u8]> {
    let pair = |entry| {
        let mut sides = <[u8]>::splitn(entry, 2, |&byte| byte == b'=');
        Some((sides.next()?, sides.next()?))
    };
    record.split(|&byte| byte == b'\t').filter_map(pair).collect()
}

/// As Windows numbers them.
fn code_page(number: u32) -> Option<&'static Encoding> {
    let label = match number {
        932 => "shift_jis".into(),
        936 => "gbk".into(),
        950 => "big5".into(),
        28591..=28605 => format!("iso-8859-{}", number - 28590),
        _ => format!("windows-{number}"),
    };
    Encoding::for_label(label.as_bytes())
}
