//! A dump as pieces of whole lines, whatever its store, compression and encoding.

use std::io::{BufRead, BufReader, Read};

use anyhow::{Context, Result};
use bytes::{Buf, Bytes};
use encoding_rs_io::DecodeReaderBytesBuilder;
use futures::StreamExt;
use futures::stream::BoxStream;
use indicatif::ProgressBar;
use object_store::ObjectStoreExt;
use tokio::runtime::Handle;

use crate::base::text::marked_encoding;
use crate::config::source::Encoding;
use crate::storage::Listed;
use crate::tables::bytes::decompressing;

/// Also the longest line.
const PIECE_BYTES: usize = 1 << 20;
const DAMAGED: &str = "the file cannot be read to its end; it is damaged, cut short or still being written";

/// Reads by blocking, so it must not be used on the threads of the async runtime.
pub struct Pieces {
    text: Box<dyn Read + Send>,
    /// The start of a line whose end is not read yet.
    rest: Vec<u8>,
}

impl Pieces {
    pub fn open(file: &Listed, encoding: Option<Encoding>, bar: &ProgressBar) -> Result<Self> {
        let stored: Box<dyn Read + Send> = match file.location.local_path() {
            Some(path) => Box::new(std::fs::File::open(path)?),
            None => {
                let runtime = Handle::current();
                let object = runtime.block_on(file.location.store().get(&file.meta.location));
                let object = object.map_err(|error| anyhow::anyhow!(crate::storage::explain(&error)))?;
                Box::new(Download { runtime, parts: object.into_stream(), part: Bytes::new() })
            }
        };
        let mut plain = BufReader::new(decompressing(BufReader::with_capacity(1 << 18, bar.wrap_read(stored)))?);
        let encoding = marked_encoding(plain.fill_buf().map_err(blame)?).or(encoding.map(|stated| stated.0));
        let text: Box<dyn Read + Send> = match encoding.filter(|&encoding| encoding != encoding_rs::UTF_8) {
            Some(other) => Box::new(DecodeReaderBytesBuilder::new().encoding(Some(other)).build(plain)),
            None => Box::new(plain),
        };
        Ok(Self { text, rest: Vec::new() })
    }

    /// Empty at the end.
    pub fn read(&mut self) -> Result<Vec<u8>> {
        let mut piece = std::mem::take(&mut self.rest);
        piece.reserve_exact(PIECE_BYTES);
        if self.text.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut piece).map_err(blame)? == PIECE_BYTES {
            let end = memchr::memrchr(b'\n', &piece).or_else(|| memchr::memrchr(b'\r', &piece));
            self.rest = piece.split_off(end.context("a line is longer than 1 MiB; this is no delimited text")? + 1);
        }
        Ok(piece)
    }
}

/// Lines that end in LF, CRLF or CR, without their ends.
pub fn lines(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let end = memchr::memchr2(b'\n', b'\r', text.as_bytes()).unwrap_or(text.len());
        let (line, rest) = Some(text.split_at(end)).filter(|_| !text.is_empty())?;
        text = rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default();
        Some(line)
    })
}

/// A failure of the store, which says nothing about the file.
#[derive(Debug)]
struct Unreachable(String);

impl std::fmt::Display for Unreachable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "its download failed: {}", self.0)
    }
}

impl std::error::Error for Unreachable {}

fn blame(error: std::io::Error) -> anyhow::Error {
    let is_of_store = error.raw_os_error().is_some() || error.get_ref().is_some_and(|cause| cause.is::<Unreachable>());
    if is_of_store { error.into() } else { anyhow::Error::from(error).context(DAMAGED) }
}

struct Download {
    runtime: Handle,
    parts: BoxStream<'static, object_store::Result<Bytes>>,
    part: Bytes,
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        while self.part.is_empty() {
            let Some(part) = self.runtime.block_on(self.parts.next()) else { return Ok(0) };
            self.part = part.map_err(|error| std::io::Error::other(Unreachable(crate::storage::explain(&error))))?;
        }
        let length = buffer.len().min(self.part.len());
        self.part.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}
