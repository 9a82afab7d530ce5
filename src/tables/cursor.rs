//! Reading a binary file from its start. `None` means that it ends too soon.

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    rest: &'a [u8],
    pub big_endian: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8], big_endian: bool) -> Self {
        Self { rest: bytes, big_endian }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.rest.split_off(..length)
    }

    /// Passes the tag if it comes next.
    pub fn passes(&mut self, tag: &str) -> bool {
        self.rest.strip_prefix(tag.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    /// A whole number of up to eight bytes.
    pub fn unsigned(&mut self, size: usize) -> Option<u64> {
        let (bytes, push) = (self.take(size)?.iter(), |number: u64, &byte: &u8| number << 8 | u64::from(byte));
        Some(if self.big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) })
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.unsigned(4).map(|number| number as u32)
    }

    pub fn length(&mut self) -> Option<usize> {
        self.unsigned(4).map(|number| number as usize)
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.unsigned(8)
    }

    pub fn f64(&mut self) -> Option<f64> {
        let bytes = self.take(8)?.try_into().ok()?;
        Some(if self.big_endian { f64::from_be_bytes(bytes) } else { f64::from_le_bytes(bytes) })
    }
}
