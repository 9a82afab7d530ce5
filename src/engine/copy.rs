//! Makes `COPY … TO` as careful as our other writers: a failed query replaces no file, and CSV holds no formula.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::datasource::file_format::csv::CsvSink;
use datafusion::datasource::physical_plan::FileSink;
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan};
use futures::StreamExt;

use crate::tables::output::inert;

#[derive(Debug)]
pub struct CarefulCopies;

impl PhysicalOptimizerRule for CarefulCopies {
    fn optimize(&self, plan: Arc<dyn ExecutionPlan>, _: &ConfigOptions) -> Result<Arc<dyn ExecutionPlan>> {
        plan.transform_up(|node| {
            let Some(copy) = node.downcast_ref::<DataSinkExec>() else { return Ok(Transformed::no(node)) };
            let sink = Arc::new(Careful(copy.clone()));
            Ok(
                Transformed::yes(
                    Arc::new(DataSinkExec::new(copy.input().clone(), sink, copy.sort_order().clone())) as _
                ),
            )
        })
        .data()
    }

    fn name(&self) -> &str {
        "careful_copies"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Only the operator's sink is used.
#[derive(Debug)]
struct Careful(DataSinkExec);

impl DisplayAs for Careful {
    fn fmt_as(&self, style: DisplayFormatType, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.sink().fmt_as(style, f)
    }
}

#[async_trait]
impl DataSink for Careful {
    fn schema(&self) -> &SchemaRef {
        self.0.sink().schema()
    }

    /// DataFusion's writers finish their files whenever the rows end, even by an error. So they never see an error:
    /// they are left waiting, and are dropped with their unfinished uploads.
    async fn write_all(&self, rows: SendableRecordBatchStream, context: &Arc<TaskContext>) -> Result<u64> {
        let rows = match self.0.sink().downcast_ref::<CsvSink>() {
            Some(csv) => without_formulas(rows, csv)?,
            None => rows,
        };
        let (report, mut failures) = tokio::sync::mpsc::unbounded_channel();
        let schema = rows.schema();
        let good_rows = rows.then(move |batch| {
            let batch = batch.map_err(|error| drop(report.send(error)));
            async move { if let Ok(batch) = batch { Ok(batch) } else { std::future::pending().await } }
        });
        tokio::select! {
            Some(error) = failures.recv() => Err(error),
            written = self.0.sink().write_all(Box::pin(RecordBatchStreamAdapter::new(schema, good_rows)), context) => written,
        }
    }
}

fn without_formulas(rows: SendableRecordBatchStream, csv: &CsvSink) -> Result<SendableRecordBatchStream> {
    let in_folder_names: Vec<_> = csv.config().table_partition_cols.iter().map(|column| column.0.clone()).collect();
    let escape = move |batch: RecordBatch| -> Result<RecordBatch> {
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let is_written = !in_folder_names.contains(field.name());
            let column = if is_written && is_text(field.data_type()) { inert_texts(column)? } else { column.clone() };
            let name = if is_written { inert(field.name().clone()) } else { field.name().clone() };
            fields.push(Field::new(name, column.data_type().clone(), true));
            columns.push(column);
        }
        Ok(RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)?)
    };
    let schema = escape(RecordBatch::new_empty(rows.schema()))?.schema();
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, rows.map(move |batch| escape(batch?)))))
}

fn is_text(kind: &DataType) -> bool {
    match kind {
        DataType::Dictionary(_, values) => is_text(values),
        other => other.is_string(),
    }
}

fn inert_texts(column: &ArrayRef) -> Result<ArrayRef> {
    let texts = cast(column, &DataType::Utf8)?;
    Ok(Arc::new(texts.as_string::<i32>().iter().map(|text| Some(inert(text?.to_owned()))).collect::<StringArray>()))
}
