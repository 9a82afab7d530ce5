//! A Shapefile's table. It is read as text, because the `dbase` crate rounds long identifiers to floats
//! and drops deleted records, which puts the later ones beside the wrong shapes.

use encoding_rs::{Encoding, WINDOWS_1252};

use super::Attribute;
use crate::Result;
use crate::error::damaged;

const DESCRIPTOR_BYTES: usize = 32;

pub(super) struct Table {
    pub attributes: Vec<Attribute>,
    /// For each stored record, whether it is still there. `attributes` hold only those that are.
    pub kept: Vec<bool>,
}

pub(super) fn read(bytes: &[u8], code_page: Option<&[u8]>) -> Result<Table> {
    let encoding = code_page.and_then(|label| encoding(&String::from_utf8_lossy(label)));
    parse(bytes, encoding).ok_or("it is cut short").map_err(damaged(".dbf table"))
}

fn parse(bytes: &[u8], encoding: Option<&'static Encoding>) -> Option<Table> {
    let number = |range| Some(<[u8]>::get(bytes, range).map(little_endian)? as usize);
    let (count, start, width): (usize, usize, usize) = (number(4..8)?, number(8..10)?, number(10..12)?);
    let records = bytes.get(start..start + count * width)?.chunks_exact(width.max(1));
    let kept = records.clone().map(|record| record[0] != b'*').collect();
    let records: Vec<_> = records.filter(|record| record[0] != b'*').collect();
    let descriptors = bytes.get(DESCRIPTOR_BYTES..start)?.chunks_exact(DESCRIPTOR_BYTES);
    let mut attributes = Vec::new();
    let mut offset = 1;
    for descriptor in descriptors.take_while(|descriptor| descriptor[0] != b'\r') {
        let mut attribute = Attribute::new(&text(&descriptor[..11], encoding), records.len());
        let field = offset..offset + usize::from(descriptor[16]);
        offset = field.end;
        for (feature, record) in records.iter().enumerate() {
            let stored = record.get(field.clone())?;
            match (descriptor[11], text(stored, encoding)) {
                (b'I', _) => attribute.set_number(feature, &(little_endian(stored) as i32).to_string()),
                (_, value) if value.is_empty() => {}
                (b'N' | b'F', value) if value.starts_with('*') => {}
                (b'N' | b'F', value) => attribute.set_number(feature, &value),
                (_, value) => attribute.set_text(feature, value),
            }
        }
        attributes.push(attribute);
    }
    Some(Table { attributes, kept })
}

fn little_endian(bytes: &[u8]) -> u32 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u32::from(byte))
}

/// Without a code page: UTF-8 where that is valid, otherwise Windows-1252.
fn text(bytes: &[u8], encoding: Option<&'static Encoding>) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii();
    match (encoding, str::from_utf8(bytes)) {
        (None, Ok(text)) => text.to_owned(),
        _ => encoding.unwrap_or(WINDOWS_1252).decode_without_bom_handling(bytes).0.into_owned(),
    }
}

/// A `.cpg` file holds a name such as `UTF-8`, or a number such as `ANSI 1251` or `88592`.
fn encoding(label: &str) -> Option<&'static Encoding> {
    let label = label.split_whitespace().last()?;
    let spellings = [label.to_owned(), format!("cp{label}"), format!("iso{label}")];
    spellings.iter().find_map(|spelling| Encoding::for_label(spelling.as_bytes()))
}
