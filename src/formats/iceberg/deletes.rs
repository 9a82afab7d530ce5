//! The rows that Iceberg's position delete files and deletion vectors name.

use std::collections::HashMap;

use anyhow::{Context, Result, anyhow, ensure};
use datafusion::arrow::array::AsArray;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use object_store::ObjectStoreExt;
use roaring::RoaringTreemap;

use super::manifests::File;
use crate::formats::whole::decode;
use crate::storage::{self, Location};

const VECTOR_MAGIC: [u8; 4] = [0xD1, 0xD3, 0x39, 0x64];

/// Positions by the address of their data file.
pub async fn positions(location: &Location, file: &File) -> Result<HashMap<String, RoaringTreemap>> {
    let positions = match (&file.referenced_data_file, file.content_offset, file.content_size_in_bytes) {
        (Some(target), Some(start), Some(length)) => {
            let blob = location.store().get_range(&location.key()?, start..start.saturating_add(length)).await;
            let blob = blob.map_err(|error| anyhow!(storage::explain(&error)))?;
            HashMap::from([(target.clone(), vector(&blob, file.record_count)?)])
        }
        _ => listed(location.read().await?.context("it is missing")?, file.record_count)?,
    };
    Ok(positions)
}

/// A length, the magic number, the bitmap, and a checksum of those two.
fn vector(blob: &[u8], rows: u64) -> Result<RoaringTreemap> {
    let (body, checksum) = blob.get(4..).and_then(<[u8]>::split_last_chunk).context("it is cut short")?;
    let mut crc = flate2::Crc::new();
    crc.update(body);
    ensure!(crc.sum() == u32::from_be_bytes(*checksum), "it does not match its checksum");
    let vector =
        RoaringTreemap::deserialize_from(body.strip_prefix(&VECTOR_MAGIC).context("it is no deletion vector")?)?;
    ensure!(vector.len() == rows, "it holds {} rows where its manifest says {rows}", vector.len());
    Ok(vector)
}

fn listed(bytes: bytes::Bytes, rows: u64) -> Result<HashMap<String, RoaringTreemap>> {
    let (mut positions, mut seen) = (HashMap::<String, RoaringTreemap>::new(), 0);
    for batch in decode(bytes)? {
        let batch = batch?;
        let column = |name: &str, wanted| {
            let values = batch.column_by_name(name).filter(|values| values.null_count() == 0);
            anyhow::Ok(cast(values.with_context(|| format!("it lacks values of `{name}`"))?, &wanted)?)
        };
        let (paths, places) = (column("file_path", DataType::Utf8View)?, column("pos", DataType::Int64)?);
        for (path, &place) in paths.as_string_view().iter().flatten().zip(places.as_primitive::<Int64Type>().values()) {
            let place = place.try_into().context("it holds a negative position")?;
            match positions.get_mut(path) {
                Some(known) => drop(known.insert(place)),
                None => drop(positions.insert(path.to_owned(), RoaringTreemap::from_iter([place]))),
            }
        }
        seen += batch.num_rows() as u64;
    }
    ensure!(seen == rows, "it holds {seen} rows where its manifest says {rows}");
    Ok(positions)
}
