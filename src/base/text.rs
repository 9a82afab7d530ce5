//! Text from bytes whose encoding nobody has stated.

use std::borrow::Cow;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The encoding that a byte-order mark names, or UTF-16 where every other byte is zero.
pub fn marked_encoding(start: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let zeros = |first: usize| start.iter().take(256).skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let most = start.len().min(256) / 4;
    match encoding_rs::Encoding::for_bom(start) {
        Some((encoding, _)) => Some(encoding),
        None if zeros(1) > most && zeros(0) <= most / 4 => Some(UTF_16LE),
        None if zeros(0) > most && zeros(1) <= most / 4 => Some(UTF_16BE),
        None => None,
    }
}

/// UTF-8, UTF-16 or Windows-1252, without any byte-order mark.
pub fn decode_text(bytes: &[u8]) -> String {
    let text = match marked_encoding(bytes).filter(|&encoding| encoding != UTF_8) {
        Some(encoding) => encoding.decode_without_bom_handling(bytes).0,
        None => utf8_or_western(bytes),
    };
    text.trim_start_matches('\u{FEFF}').trim_end_matches(['\0', '\u{1A}']).to_owned()
}

/// Bytes that are not UTF-8 are read as Windows-1252, so a file that two editors wrote to comes out right.
pub fn utf8_or_western(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text.into()
}

/// Western words have single accents; a run of high bytes that are not UTF-8 is another script.
pub fn is_other_script(bytes: &[u8]) -> bool {
    let has_run = || bytes.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    marked_encoding(bytes).is_none() && str::from_utf8(bytes).is_err() && has_run()
}
