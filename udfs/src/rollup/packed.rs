//! A rollup as bytes, the same between tasks and on disk.
//!
//! Every number is a LEB128 varint. Amounts are doubled, which frees the odd value 1 to announce a
//! little-endian `f64` for an amount that is not whole. Most tower pairs take two bytes.

use bytes::Bytes;

const FORMAT_VERSION: u64 = 1;

/// One month of one source.
#[derive(Debug, Default, PartialEq)]
pub struct Rollup {
    /// The operator's identifiers, by tower number. Number 0 stands for a null and has an empty name.
    pub towers: Vec<String>,
    /// Per day and tower: events sent, seconds sent, events received, seconds received.
    pub days: Vec<Series<4>>,
    /// The same per time of day. `key` is the minute at which the slot starts.
    pub slots: Vec<Series<4>>,
    /// Events per receiving tower. `key` is the sending tower.
    pub pairs: Vec<Series<1>>,
    /// Rows and events per minute of the day.
    pub minutes: Vec<Series<2>>,
    /// Rows per file number and [`super::Verdict`].
    pub files: Vec<Series<9>>,
}

/// `N` amounts for each of some ascending indices.
#[derive(Debug, Default, PartialEq)]
pub struct Series<const N: usize> {
    pub kind: u8,
    /// Day of the month; in `slots` and `pairs`, the first of a stretch in which no cell moves.
    pub day: u8,
    pub key: u32,
    packed: Bytes,
}

/// Builds one series after another.
#[derive(Default)]
pub(super) struct Packer {
    packed: Vec<u8>,
    previous: u32,
}

impl Packer {
    /// Indices ascend. An entry that is all zero is left out.
    #[inline]
    pub fn push<const N: usize>(&mut self, index: u32, amounts: [f64; N]) {
        if amounts.iter().any(|&amount| amount != 0.0) {
            put(&mut self.packed, u64::from(index - std::mem::replace(&mut self.previous, index)));
            amounts.into_iter().for_each(|amount| put_amount(&mut self.packed, amount));
        }
    }

    /// `None` for a series without entries.
    pub fn finish<const N: usize>(&mut self, kind: u8, day: u8, key: u32) -> Option<Series<N>> {
        let series =
            (!self.packed.is_empty()).then(|| Series { kind, day, key, packed: Bytes::copy_from_slice(&self.packed) });
        self.packed.clear();
        self.previous = 0;
        series
    }
}

impl<const N: usize> Series<N> {
    pub(super) fn bytes(&self) -> usize {
        self.packed.len()
    }

    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (u32, [f64; N])> + '_ {
        let (mut reader, mut index) = (Reader(&self.packed), 0u32);
        std::iter::from_fn(
            #[inline(always)]
            move || {
                index = index.checked_add(reader.number()?.try_into().ok()?)?;
                let mut amounts = [0.0; N];
                for amount in &mut amounts {
                    *amount = reader.amount()?;
                }
                Some((index, amounts))
            },
        )
    }
}

impl Rollup {
    /// About what it takes in memory, nearly all of which is pairs.
    pub fn bytes(&self) -> usize {
        self.pairs.iter().map(Series::bytes).sum()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.bytes() + self.bytes() / 2);
        put(&mut out, FORMAT_VERSION);
        put(&mut out, self.towers.len() as u64);
        self.towers.iter().for_each(|tower| put_bytes(&mut out, tower.as_bytes()));
        put_list(&mut out, &self.days);
        put_list(&mut out, &self.slots);
        put_list(&mut out, &self.pairs);
        put_list(&mut out, &self.minutes);
        put_list(&mut out, &self.files);
        out
    }

    /// `None` for bytes that are no rollup of this version.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Self::from_shared(&Bytes::copy_from_slice(bytes))
    }

    /// As [`Self::from_bytes`], without a copy.
    pub fn from_shared(bytes: &Bytes) -> Option<Self> {
        let mut reader = Reader(bytes);
        reader.number().filter(|&version| version == FORMAT_VERSION)?;
        let towers = (0..reader.number()?).map(|_| String::from_utf8(reader.bytes()?.to_vec()).ok());
        Some(Self {
            towers: towers.collect::<Option<_>>()?,
            days: reader.list(bytes)?,
            slots: reader.list(bytes)?,
            pairs: reader.list(bytes)?,
            minutes: reader.list(bytes)?,
            files: reader.list(bytes)?,
        })
    }
}

#[inline(always)]
fn put(out: &mut Vec<u8>, mut number: u64) {
    // One byte or two come in no order, so a branch between them would be guessed wrong.
    if number < 1 << 14 {
        let has_two = u8::from(number >= 0x80);
        out.extend_from_slice(&[number as u8 | has_two << 7, (number >> 7) as u8]);
        return out.truncate(out.len() - usize::from(1 - has_two));
    }
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline(always)]
fn put_amount(out: &mut Vec<u8>, amount: f64) {
    let whole = amount as i64;
    if whole as f64 == amount && whole >= 0 {
        put(out, (whole as u64) << 1);
    } else {
        out.push(1);
        out.extend(amount.to_le_bytes());
    }
}

fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

fn put_list<const N: usize>(out: &mut Vec<u8>, list: &[Series<N>]) {
    put(out, list.len() as u64);
    for series in list {
        [series.kind.into(), series.day.into(), series.key.into()].into_iter().for_each(|number| put(out, number));
        put_bytes(out, &series.packed);
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    #[inline(always)]
    fn number(&mut self) -> Option<u64> {
        match self.0 {
            [byte @ ..0x80, rest @ ..] => {
                self.0 = rest;
                Some((*byte).into())
            }
            [low, high @ ..0x80, rest @ ..] => {
                self.0 = rest;
                Some(u64::from(low & 0x7f) | u64::from(*high) << 7)
            }
            _ => self.long_number(),
        }
    }

    fn long_number(&mut self) -> Option<u64> {
        let (mut number, mut shift) = (0, 0);
        loop {
            let byte = *self.0.split_off_first()?;
            number |= u64::from(byte & 0x7f).checked_shl(shift)?;
            if byte < 0x80 {
                return Some(number);
            }
            shift += 7;
        }
    }

    #[inline(always)]
    fn amount(&mut self) -> Option<f64> {
        match self.number()? {
            1 => Some(f64::from_le_bytes(self.0.split_off(..8)?.try_into().ok()?)),
            doubled => Some((doubled >> 1) as i64 as f64),
        }
    }

    fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = usize::try_from(self.number()?).ok()?;
        self.0.split_off(..length)
    }

    fn list<const N: usize>(&mut self, whole: &Bytes) -> Option<Vec<Series<N>>> {
        let series = |reader: &mut Self| {
            Some(Series {
                kind: reader.number()?.try_into().ok().filter(|&kind| kind <= super::OTHER_KIND)?,
                day: reader.number()?.try_into().ok().filter(|&day| day <= 31)?,
                key: reader.number()?.try_into().ok()?,
                packed: whole.slice_ref(reader.bytes()?),
            })
        };
        (0..self.number()?).map(|_| series(self)).collect()
    }
}
