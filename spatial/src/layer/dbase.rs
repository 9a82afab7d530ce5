//! A Shapefile's table. It is read as text, because the `dbase` crate rounds long identifiers to floats
//! and drops deleted records, which puts the later ones beside the wrong shapes.

use std::ops::Range;

use super::Attribute;
use super::code_page::CodePage;
use crate::Result;
use crate::error::{damaged, invalid};

const DESCRIPTOR_BYTES: usize = 32;
const LANGUAGE_DRIVER: usize = 29;

pub(super) struct Table {
    pub attributes: Vec<Attribute>,
    /// For each stored record, whether it is still there. `attributes` hold only those that are.
    pub kept: Vec<bool>,
    pub warning: Option<String>,
}

struct Field<'a> {
    name: &'a [u8],
    kind: u8,
    place: Range<usize>,
}

/// `cpg` is the file's word on its code page, and `stated` the user's.
pub(super) fn read(bytes: &[u8], cpg: Option<&[u8]>, stated: Option<&str>) -> Result<Table> {
    let (fields, mut records) = layout(bytes).ok_or("it is cut short").map_err(damaged(".dbf table"))?;
    let kept = records.iter().map(|record| record[0] != b'*').collect();
    records.retain(|record| record[0] != b'*');
    let texts = fields.iter().filter(|field| field.kind == b'C');
    let texts = texts.flat_map(|field| records.iter().map(|record| &record[field.place.clone()]));
    let foreign: Vec<_> =
        texts.chain(fields.iter().map(|it| it.name)).map(unpadded).filter(|it| !it.is_ascii()).collect();
    let (code_page, warning) = match stated.map(|label| (label, CodePage::from_label(label))) {
        Some((_, Some(code_page))) => (code_page, None),
        Some((label, None)) => invalid!("`{label}` is no known code page; write `encoding` as in \"windows-1251\""),
        None => choose_code_page(&foreign, cpg, bytes[LANGUAGE_DRIVER]),
    };
    let attribute = |field: &Field<'_>| {
        let mut attribute = Attribute::new(&code_page.decode(unpadded(field.name)), records.len());
        for (feature, record) in records.iter().enumerate() {
            let stored = &record[field.place.clone()];
            match (field.kind, stored.try_into(), stored.try_into(), code_page.decode(unpadded(stored))) {
                (b'I', Ok(bytes), ..) => attribute.set_number(feature, &i32::from_le_bytes(bytes).to_string()),
                (b'B', _, Ok(bytes), _) => attribute.set_number(feature, &f64::from_le_bytes(bytes).to_string()),
                (.., value) if value.is_empty() => {}
                (b'N' | b'F', .., value) if value.starts_with('*') => {}
                (b'N' | b'F', .., value) => attribute.set_number(feature, &value),
                (b'D', .., value) if value == "00000000" => {}
                (.., value) => attribute.set_text(feature, value),
            }
        }
        attribute
    };
    Ok(Table { attributes: fields.iter().map(attribute).collect(), kept, warning })
}

/// The fields, each within the records, and the records.
fn layout(bytes: &[u8]) -> Option<(Vec<Field<'_>>, Vec<&[u8]>)> {
    let number = |at: Range<usize>| Some(bytes.get(at)?.iter().rev().fold(0, |sum, &it| sum << 8 | usize::from(it)));
    let (count, start, width) = (number(4..8)?, number(8..10)?, number(10..12)?);
    let records = bytes.get(start..start + count * width)?.chunks_exact(width.max(1)).collect();
    let descriptors = bytes.get(DESCRIPTOR_BYTES..start)?.chunks_exact(DESCRIPTOR_BYTES);
    let descriptors = descriptors.take_while(|descriptor| descriptor[0] != b'\r');
    // Some writers make texts longer than 255 bytes by a second byte of the length; others leave rubbish there.
    let length =
        |it: &[u8], long: bool| usize::from(it[16]) + 256 * usize::from(it[17]) * usize::from(long && it[11] == b'C');
    let has_long_texts = 1 + descriptors.clone().map(|it| length(it, true)).sum::<usize>() == width;
    let mut end = 1;
    let field = |descriptor| {
        let start = end;
        end += length(descriptor, has_long_texts);
        Field { name: &descriptor[..11], kind: descriptor[11], place: start..end }
    };
    let fields = descriptors.map(field).collect();
    (end <= width).then_some((fields, records))
}

fn unpadded(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii()
}

/// By the texts that are not ASCII, since files are edited by programs that leave the old statement in place.
fn choose_code_page(foreign: &[&[u8]], cpg: Option<&[u8]>, driver: u8) -> (CodePage, Option<String>) {
    let is_whole_or_cut = |text: &&[u8]| str::from_utf8(text).err().is_none_or(|error| error.error_len().is_none());
    let could_be_utf8 = foreign.iter().all(is_whole_or_cut);
    let is_utf8 = could_be_utf8 && foreign.iter().any(|text| text.utf8_chunks().any(|it| !it.valid().is_ascii()));
    let label = cpg.map(|bytes| String::from_utf8_lossy(bytes).replace('\0', ""));
    let by_driver = CodePage::from_language_driver(driver);
    match (label.as_deref().and_then(CodePage::from_label), by_driver) {
        (cpg, _) if cpg == Some(CodePage::UTF_8) && could_be_utf8 => (CodePage::UTF_8, None),
        (cpg, _) if cpg.is_none_or(|it| it == CodePage::WESTERN) && is_utf8 => (CodePage::UTF_8, None),
        (Some(code_page), _) if code_page != CodePage::UTF_8 => (code_page, None),
        (_, Some(code_page)) => (code_page, None),
        _ => {
            // Western words have single accents; a run of them is another script.
            let has_run = foreign.iter().find(|text| text.windows(3).any(|run| run.iter().all(|it| !it.is_ascii())));
            let doubt = has_run.or(foreign.first().filter(|_| label.is_some())).map(|text| {
                format!(
                    "its code page is not stated, or wrongly, so it was read as Windows-1252; \
                     if names such as `{:.40}` look wrong, set `encoding`",
                    CodePage::WESTERN.decode(text)
                )
            });
            (CodePage::WESTERN, doubt)
        }
    }
}
