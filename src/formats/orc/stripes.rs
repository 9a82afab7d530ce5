//! The rows of an ORC file, stripe by stripe.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{cast, concat_batches};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use orc_rust::array_decoder::NaiveStripeDecoder;
use orc_rust::projection::ProjectionMask;
use orc_rust::proto::StripeInformation;
use orc_rust::schema::RootDataType;
use orc_rust::stripe::{Stripe, StripeMetadata};
use prost::Message;

use super::messages::StripeFooter;
use super::times::{Clock, decoded_type, has_clock_time};
use super::{OrcFile, Parts, stored_type, tail_length, unpacked};
use crate::base::panics::caught;

/// Up to this size a file is fetched in one request.
const SMALL_FILE: u64 = 256 << 10;
/// A stripe footer's field for its zone, saying `UTC`. Of two such fields the later one counts.
const IN_UTC: &[u8] = b"\x1A\x03UTC";

/// The rows of the stripes that start within `bytes`, each batch with the position of its first row in the file.
/// `columns` are some of the file's own; `None` takes them all.
pub async fn scan(
    store: Arc<dyn ObjectStore>,
    meta: ObjectMeta,
    bytes: Range<u64>,
    columns: Option<SchemaRef>,
    batch_rows: usize,
) -> Result<BoxStream<'static, Result<(u64, RecordBatch)>>> {
    let end = |length: u64| meta.size.saturating_sub(length)..meta.size;
    let first = object_store::GetOptions::new().with_range(Some(end(SMALL_FILE)));
    let found = store.get_opts(&meta.location, first).await?;
    ensure!(found.meta.size == meta.size, "it was replaced after the job had listed it; run the job again");
    let mut tail = found.bytes().await?;
    if let Some(length) = tail_length(&tail).filter(|&length| length > tail.len() as u64) {
        tail = store.get_range(&meta.location, end(length)).await?;
    }
    let file = OrcFile::from_tail(tail.clone(), meta.size)?;
    let mut stripes = Vec::new();
    file.metadata.stripe_metadatas().iter().fold(0, |first_row, stripe| {
        stripes.extend(bytes.contains(&stripe.offset()).then(|| (first_row, stripe.clone())));
        first_row + stripe.number_of_rows()
    });
    let reader = Arc::new((Columns::new(file, columns, batch_rows)?, Fetcher { store, meta, tail }));
    let stripes = futures::stream::iter(stripes).then(move |(mut next_row, stripe)| {
        let reader = reader.clone();
        async move {
            let (columns, fetcher) = &*reader;
            let footer = fetcher.fetch(&[footer_range(&stripe)]).await?.remove(0);
            let ranges = columns.ranges(&stripe, &footer)?;
            let parts = ranges.iter().map(|range| range.start).zip(fetcher.fetch(&ranges).await?).collect();
            let batches = columns.decode(&stripe, footer, parts)?.map_ok(move |batch| {
                next_row += batch.num_rows() as u64;
                (next_row - batch.num_rows() as u64, batch)
            });
            anyhow::Ok(futures::stream::iter(batches))
        }
    });
    Ok(stripes.try_flatten().boxed())
}

impl OrcFile {
    /// Times from Spark get their zone, since nothing else would tell of it later.
    pub fn decode_whole(bytes: Bytes) -> Result<RecordBatch> {
        let decode = || {
            let file = Self::from_tail(bytes.clone(), bytes.len() as u64)?;
            file.check_support()?;
            let utc = file.utc_columns();
            let fields = file.schema.fields().iter().map(|field| match field.data_type().is_temporal() {
                true if utc.contains(field.name()) => Field::new(field.name(), super::time_type(true), true).into(),
                _ => field.clone(),
            });
            let schema = Arc::new(Schema::new(fields.collect_vec()));
            let (columns, mut batches) = (Columns::new(file, Some(schema.clone()), 1 << 16)?, Vec::new());
            for stripe in columns.file.metadata.stripe_metadatas() {
                let Range { start, end } = footer_range(stripe);
                for batch in
                    columns.decode(stripe, bytes.slice(start as usize..end as usize), vec![(0, bytes.clone())])?
                {
                    batches.push(batch?);
                }
            }
            Ok(concat_batches(&schema, &batches)?)
        };
        caught(decode).context("it is damaged")?
    }
}

fn footer_range(stripe: &StripeMetadata) -> Range<u64> {
    stripe.footer_offset()..stripe.footer_offset() + stripe.footer_length()
}

struct Fetcher {
    store: Arc<dyn ObjectStore>,
    meta: ObjectMeta,
    tail: Bytes,
}

impl Fetcher {
    async fn fetch(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        ensure!(ranges.iter().all(|range| !range.is_empty()), "a stripe has no footer");
        let start = self.meta.size - self.tail.len() as u64;
        let in_tail =
            |it: &Range<u64>| Some(self.tail.slice(it.start.checked_sub(start)? as usize..(it.end - start) as usize));
        match ranges.iter().map(in_tail).collect() {
            Some(parts) => Ok(parts),
            None => Ok(self.store.get_ranges(&self.meta.location, ranges).await?),
        }
    }
}

/// Some columns of a file.
struct Columns {
    file: OrcFile,
    /// In the file's order.
    stored: RootDataType,
    wanted: SchemaRef,
    batch_rows: usize,
}

impl Columns {
    fn new(file: OrcFile, wanted: Option<SchemaRef>, batch_rows: usize) -> Result<Self> {
        let wanted = wanted.unwrap_or_else(|| file.schema.clone().into());
        let (root, names) = (file.metadata.root_data_type(), wanted.fields().iter().map(|it| it.name()).collect_vec());
        let stored = root.project(&ProjectionMask::named_roots(root, &names));
        let is_complete = stored.children().iter().map(|column| column.name()).eq(names);
        ensure!(is_complete, "its columns have changed since the job listed it; run the job again");
        Ok(Self { file, stored, wanted, batch_rows })
    }

    fn parse(&self, footer: &Bytes) -> Result<StripeFooter> {
        Ok(StripeFooter::decode(&unpacked(footer.clone(), &self.file.metadata)?[..])?)
    }

    /// Where the columns lie in a stripe.
    fn ranges(&self, stripe: &StripeMetadata, footer: &Bytes) -> Result<Vec<Range<u64>>> {
        let (mut ranges, mut start) = (Vec::<Range<u64>>::new(), stripe.offset());
        for stream in self.parse(footer)?.streams.into_iter().filter(|stream| stream.length > 0) {
            let end = start.saturating_add(stream.length);
            ensure!(end <= stripe.footer_offset(), "a stripe's footer points outside it");
            match ranges.last_mut() {
                _ if !self.stored.contains_column_index(stream.column as usize) => {}
                Some(last) if last.end == start => last.end = end,
                _ => ranges.push(start..end),
            }
            start = end;
        }
        Ok(ranges)
    }

    fn decode(
        &self,
        stripe: &StripeMetadata,
        footer: Bytes,
        mut parts: Vec<(u64, Bytes)>,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        let types = self.stored.children().iter().map(stored_type).collect_vec();
        let zone = self.parse(&footer)?.writer_timezone;
        let clock = Clock::new(if types.iter().any(has_clock_time) { &zone } else { "" }, self.file.is_from_spark())?;
        // In a compressed file, this header opens a piece that is stored as it is.
        let header =
            self.file.metadata.compression().map_or(&[][..], |_| &const { [IN_UTC.len() as u8 * 2 + 1, 0, 0] });
        let footer = Bytes::from([&footer, header, IN_UTC].concat());
        let lengthened = StripeMetadata::try_from(&StripeInformation {
            offset: Some(stripe.offset()),
            index_length: Some(stripe.index_length()),
            data_length: Some(stripe.data_length()),
            footer_length: Some(footer.len() as u64),
            number_of_rows: Some(stripe.number_of_rows()),
            ..Default::default()
        })?;
        parts.insert(0, (stripe.footer_offset(), footer));
        let stripe = Stripe::new(&mut Parts { size: 0, parts }, &self.file.metadata, &self.stored, &lengthened)?;
        let fields =
            self.wanted.fields().iter().zip(&types).map(|(it, of)| Field::new(it.name(), decoded_type(of), true));
        let decoder = NaiveStripeDecoder::new(stripe, Arc::new(Schema::new(fields.collect_vec())), self.batch_rows)?;
        let wanted = self.wanted.clone();
        Ok(decoder.map(move |batch| {
            let batch = batch?;
            let columns = itertools::izip!(batch.columns(), &types, wanted.fields());
            let columns = columns.map(|(values, of, field)| Ok(cast(&clock.convert(values, of)?, field.data_type())?));
            let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            Ok(RecordBatch::try_new_with_options(wanted.clone(), columns.collect::<Result<_>>()?, &rows)?)
        }))
    }
}
