//! A rollup as bytes, the same between tasks and on disk.
//!
//! Every number is a LEB128 varint. Amounts are doubled, which frees the odd value 1 to announce a
//! little-endian `f64` for an amount that is not whole. Most tower pairs take two bytes.

use bytes::Bytes;

use super::scatter::Scatter;

const FORMAT_VERSION: u64 = 1;
/// In bytes. An amount that is not whole takes fewer.
const LONGEST_NUMBER: usize = 10;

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

/// Builds one series after another. An entry that is all zero is left out, and a series without entries is `None`.
#[derive(Default)]
pub(super) struct Packer {
    /// Longer than any series so far, so that writing needs no test for room.
    room: Vec<u8>,
}

impl Packer {
    /// The indices are the positions.
    pub fn pack_all<const N: usize>(&mut self, sums: &[[f64; N]], kind: u8, day: u8, key: u32) -> Option<Series<N>> {
        let mut writer = self.writer::<N>(sums.len());
        (0..).zip(sums).for_each(|(index, &amounts)| writer.entry(index, amounts));
        writer.finish(kind, day, key)
    }

    /// Empties the sums.
    #[inline(never)]
    pub fn pack_sums<const N: usize>(
        &mut self,
        sums: &mut Scatter<N>,
        kind: u8,
        day: u8,
        key: u32,
    ) -> Option<Series<N>> {
        let mut writer = self.writer::<N>(sums.width());
        sums.drain(
            #[inline(always)]
            |index, amounts| writer.entry(index, amounts),
        );
        writer.finish(kind, day, key)
    }

    fn writer<const N: usize>(&mut self, entries: usize) -> Writer<'_> {
        let most = (entries + 1) * (N + 1) * LONGEST_NUMBER;
        if self.room.len() < most {
            self.room = vec![0; most];
        }
        Writer { room: &mut self.room, end: 0, previous: 0 }
    }
}

struct Writer<'a> {
    room: &'a mut [u8],
    end: usize,
    previous: u32,
}

impl Writer<'_> {
    /// Indices ascend.
    #[inline(always)]
    fn entry<const N: usize>(&mut self, index: u32, amounts: [f64; N]) {
        if amounts.iter().any(|&amount| amount != 0.0) {
            let step = index - std::mem::replace(&mut self.previous, index);
            self.end += write_number(&mut self.room[self.end..], step.into());
            for amount in amounts {
                self.end += write_amount(&mut self.room[self.end..], amount);
            }
        }
    }

    #[inline(always)]
    fn finish<const N: usize>(self, kind: u8, day: u8, key: u32) -> Option<Series<N>> {
        (self.end > 0).then(|| Series { kind, day, key, packed: Bytes::copy_from_slice(&self.room[..self.end]) })
    }
}

impl<const N: usize> Series<N> {
    /// No entry takes fewer than `N + 1` of them.
    pub fn bytes(&self) -> usize {
        self.packed.len()
    }

    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (u32, [f64; N])> + '_ {
        Entries::<N> { reader: Reader(&self.packed), index: 0 }
    }
}

struct Entries<'a, const N: usize> {
    reader: Reader<'a>,
    index: u32,
}

impl<const N: usize> Iterator for Entries<'_, N> {
    type Item = (u32, [f64; N]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.index = self.index.checked_add(self.reader.number()?.try_into().ok()?)?;
        let mut amounts = [0.0; N];
        for amount in &mut amounts {
            *amount = self.reader.amount()?;
        }
        Some((self.index, amounts))
    }
}

impl Rollup {
    /// About what it takes when stored.
    pub fn bytes(&self) -> usize {
        let by_tower = self.days.iter().chain(&self.slots).map(Series::bytes);
        self.name_bytes() + by_tower.chain(self.pairs.iter().map(Series::bytes)).sum::<usize>()
    }

    fn name_bytes(&self) -> usize {
        self.towers.iter().map(String::len).sum()
    }

    /// Rollups of about so many bytes that add up to this one. Each repeats the names, and so is larger if those are long.
    pub(super) fn split(self, bytes: usize) -> Vec<Self> {
        const BYTES_PER_NAME_BYTE: usize = 8;
        let count = (self.bytes() / bytes.max(BYTES_PER_NAME_BYTE * self.name_bytes())).max(1);
        let mut shares: Vec<_> = (0..count).map(|_| Self { towers: self.towers.clone(), ..Self::default() }).collect();
        (0..count).cycle().zip(self.days).for_each(|(share, series)| shares[share].days.push(series));
        (0..count).cycle().zip(self.slots).for_each(|(share, series)| shares[share].slots.push(series));
        (0..count).cycle().zip(self.pairs).for_each(|(share, series)| shares[share].pairs.push(series));
        (shares[0].minutes, shares[0].files) = (self.minutes, self.files);
        shares
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.write(&mut out);
        out
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.reserve(self.bytes() + self.bytes() / 8 + self.pairs.len() * LONGEST_NUMBER);
        put(out, FORMAT_VERSION);
        put(out, self.towers.len() as u64);
        self.towers.iter().for_each(|tower| put_bytes(out, tower.as_bytes()));
        put_list(out, &self.days);
        put_list(out, &self.slots);
        put_list(out, &self.pairs);
        put_list(out, &self.minutes);
        put_list(out, &self.files);
    }

    /// `None` for bytes that are no rollup of this version.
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

/// Returns how many bytes it took.
#[inline(always)]
fn write_number(room: &mut [u8], number: u64) -> usize {
    if number >= 1 << 14 {
        return write_long_number(room, number);
    }
    // One byte or two come in no order, so a branch between them would be guessed wrong.
    let has_two = u8::from(number >= 0x80);
    room[..2].copy_from_slice(&[number as u8 | has_two << 7, (number >> 7) as u8]);
    usize::from(1 + has_two)
}

fn write_long_number(room: &mut [u8], mut number: u64) -> usize {
    let mut last = 0;
    while number >= 0x80 {
        room[last] = number as u8 | 0x80;
        (last, number) = (last + 1, number >> 7);
    }
    room[last] = number as u8;
    last + 1
}

#[inline(always)]
fn write_amount(room: &mut [u8], amount: f64) -> usize {
    let small = low_bits(amount);
    if f64::from(small) == amount {
        write_number(room, u64::from(small) << 1)
    } else {
        write_unusual_amount(room, amount)
    }
}

fn write_unusual_amount(room: &mut [u8], amount: f64) -> usize {
    let whole = amount as i64;
    if whole as f64 == amount && whole >= 0 {
        return write_number(room, (whole as u64) << 1);
    }
    room[0] = 1;
    room[1..9].copy_from_slice(&amount.to_le_bytes());
    9
}

/// A whole number's value if that has 32 bits, and something else for any other number. Quicker than a saturating cast.
#[inline(always)]
pub(super) fn low_bits(amount: f64) -> u32 {
    const TWO_TO_THE_52: f64 = 4_503_599_627_370_496.0;
    (amount + TWO_TO_THE_52).to_bits() as u32
}

fn put(out: &mut Vec<u8>, number: u64) {
    let mut room = [0; LONGEST_NUMBER];
    let length = write_number(&mut room, number);
    out.extend_from_slice(&room[..length]);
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
            [low, middle, high @ ..0x80, rest @ ..] => {
                self.0 = rest;
                Some(u64::from(low & 0x7f) | u64::from(middle & 0x7f) << 7 | u64::from(*high) << 14)
            }
            _ => {
                let number;
                (number, self.0) = Self::long_number(self.0)?;
                Some(number)
            }
        }
    }

    /// Takes no `self`, which would keep the reader of a loop in memory.
    fn long_number(mut bytes: &[u8]) -> Option<(u64, &[u8])> {
        let (mut number, mut shift) = (0, 0);
        loop {
            let byte = *bytes.split_off_first()?;
            number |= u64::from(byte & 0x7f).checked_shl(shift)?;
            if byte < 0x80 {
                return Some((number, bytes));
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
