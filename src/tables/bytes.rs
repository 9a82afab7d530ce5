//! From the bytes of a file to its text: compression and encodings.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, anyhow, bail, ensure};
use bytes::Bytes;
use object_store::ObjectStoreExt;

use crate::base::text::{decode_text, is_other_script, utf8_or_western};
use crate::base::warnings::warning;
use crate::config::source::Encoding;
use crate::storage::{self, Listed};

/// A table is held in memory whole.
pub(super) const MAX_BYTES: u64 = 1 << 30;

pub fn check_size(bytes: u64) -> Result<()> {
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

/// By its last bytes, since a text may well start with these letters.
pub async fn is_orc(file: &Listed) -> Result<bool> {
    if file.meta.size < 4 {
        return Ok(false);
    }
    let end =
        file.location.store().get_range(&file.meta.location, file.meta.size.saturating_sub(256)..file.meta.size).await;
    let end = end.map_err(|error| anyhow!("cannot read {}: {}", file.location, storage::explain(&error)))?;
    Ok(crate::formats::orc::tail_length(&end).is_some())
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

pub fn decompress(content: Bytes) -> Result<Bytes> {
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
    // Exports of fixed width pad their texts with zeros, but have no other control characters.
    let is_binary = text.contains('\0') && text.contains(|c| matches!(c, '\u{1}'..='\u{8}' | '\u{E}'..='\u{1A}'));
    ensure!(
        !is_binary,
        "this is no table that can be read; save it as CSV in UTF-8, or as .xlsx, Stata, SPSS or Parquet"
    );
    if stated.is_none() {
        warn_of_other_script(name, bytes);
    }
    Ok(text)
}

pub fn warn_of_other_script(name: &str, bytes: &[u8]) {
    if is_other_script(bytes) {
        warning!("{name} is not in UTF-8 and was read as Windows-1252; if names look wrong, set `encoding`");
    }
}

/// For a binary file, whose texts come one at a time.
pub(super) struct TextDecoder {
    stated: Option<&'static encoding_rs::Encoding>,
    /// Some of the texts that were not UTF-8.
    doubtful: Vec<u8>,
}

impl TextDecoder {
    pub fn new(stated: Option<&'static encoding_rs::Encoding>) -> Self {
        Self { stated, doubtful: Vec::new() }
    }

    pub fn decode(&mut self, bytes: &[u8]) -> String {
        const SAMPLE_BYTES: usize = 1 << 16;
        match (self.stated, str::from_utf8(bytes)) {
            (Some(encoding), _) => encoding.decode_without_bom_handling(bytes).0.into_owned(),
            (None, Ok(text)) => text.to_owned(),
            // A fixed width has cut the last character of a UTF-8 text in two.
            (None, Err(cut)) if cut.error_len().is_none() && !bytes[..cut.valid_up_to()].is_ascii() => {
                String::from_utf8_lossy(&bytes[..cut.valid_up_to()]).into_owned()
            }
            (None, Err(_)) => {
                if self.doubtful.len() < SAMPLE_BYTES {
                    self.doubtful.extend(bytes.iter().chain(b" "));
                }
                utf8_or_western(bytes).into_owned()
            }
        }
    }

    pub fn warn_of_doubt(&self, name: &str) {
        warn_of_other_script(name, &self.doubtful);
    }
}
