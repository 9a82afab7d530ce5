//! From the bytes of a file to its text: compression and encodings.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, anyhow, bail, ensure};
use bytes::Bytes;
use object_store::ObjectStoreExt;

use crate::base::text::{decode_text, marked_encoding};
use crate::base::warnings::warning;
use crate::config::source::Encoding;
use crate::storage::{self, Listed};

/// A table is held in memory whole.
const MAX_BYTES: u64 = 1 << 30;

pub(super) fn check_size(bytes: u64) -> Result<()> {
    ensure!(bytes <= MAX_BYTES, "a table may hold at most 1 GiB; export only the columns that are needed");
    Ok(())
}

/// By its first bytes, since Hive gives its files no ending.
pub async fn is_parquet(file: &Listed) -> Result<bool> {
    if file.meta.size < 4 {
        return Ok(false);
    }
    let start = file.location.store().get_range(&file.meta.location, 0..4).await;
    Ok(start.map_err(|error| anyhow!("cannot read {}: {}", file.location, storage::explain(&error)))? == "PAR1")
}

/// Undoes gzip or zstd, which the first bytes give away.
pub fn decompressing<'a>(mut stream: impl BufRead + Send + 'a) -> Result<Box<dyn Read + Send + 'a>> {
    Ok(match stream.fill_buf()? {
        [0x1F, 0x8B, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(stream)),
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
            Box::new(zstd::Decoder::with_buffer(stream)?)
        }
        [b'B', b'Z', b'h', b'1'..=b'9', ..] | [0xFD, b'7', b'z', ..] | [b'7', b'z', 0xBC, ..] => {
            bail!("only gzip and zstd compression can be read; unpack the file first")
        }
        _ => Box::new(stream),
    })
}

pub(super) fn decompress(content: Bytes) -> Result<Bytes> {
    let mut plain = Vec::new();
    let read = decompressing(&content[..])?.take(MAX_BYTES + 1).read_to_end(&mut plain);
    check_size(read.context("this compressed file is damaged or cut short")? as u64)?;
    Ok(plain.into())
}

pub(super) fn decode_table(name: &str, bytes: &[u8], stated: Option<Encoding>) -> Result<String> {
    let text = match stated {
        Some(Encoding(encoding)) => {
            let (text, used, malformed) = encoding.decode(bytes);
            ensure!(!malformed, "the text is not in {}; correct or remove `encoding`", used.name());
            text.into_owned()
        }
        None => decode_text(bytes),
    };
    ensure!(
        !text.contains('\0'),
        "this is no table that can be read; save it as CSV in UTF-8, or as .xlsx, Stata or Parquet"
    );
    if stated.is_none() && marked_encoding(bytes).is_none() {
        warn_of_other_script(name, bytes);
    }
    Ok(text)
}

/// Western words have single accents; a run of high bytes that are not UTF-8 is another script.
pub fn warn_of_other_script(name: &str, bytes: &[u8]) {
    if std::str::from_utf8(bytes).is_err() && bytes.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii())) {
        warning!("{name} is not in UTF-8 and was read as Windows-1252; if names look wrong, set `encoding`");
    }
}
