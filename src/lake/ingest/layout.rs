//! How one dump is laid out: its delimiter, its header, and where each of our columns comes from.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::DFSchema;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_plan::PhysicalExpr;
use datafusion::physical_plan::expressions::lit;
use itertools::Itertools;

use super::feed::Feed;
use super::roles::{self, Need, Role, SHAPES, Shape};
use crate::base::error::bail_usage;
use crate::config::ingest::{Header, Ingest};
use crate::config::records::Coded;
use crate::config::source::Column;
use crate::tables::grid::{self, Row, SAMPLE_ROWS};
use crate::tables::names::{self, Wanted};
use crate::tables::user_sql::{self, Resolved};

/// What the first lines of a dump show.
pub struct Head {
    pub delimiter: u8,
    pub names: Vec<String>,
    /// The lines down to the header.
    pub lines: usize,
}

pub struct Layout {
    pub head: Head,
    /// The positions of the fields that are needed, and those fields as columns of text.
    pub used: Vec<usize>,
    pub schema: SchemaRef,
    pub filter: Option<Arc<dyn PhysicalExpr>>,
    pub outputs: Vec<Output>,
}

pub struct Output {
    pub name: String,
    pub role: Role,
    pub need: Need,
    pub value: Arc<dyn PhysicalExpr>,
}

impl Output {
    pub fn is_degrees(&self) -> bool {
        self.name.ends_with("_lon") || self.name.ends_with("_lat")
    }
}

impl Head {
    /// `None` for a dump with nothing in it.
    pub fn find(text: &str, settings: &Ingest) -> Result<Option<Self>> {
        if text.starts_with("PK\u{3}")
            || text.starts_with("PAR1")
            || super::stream::lines(text).take(1).any(|line| line.contains('\0'))
        {
            bail!("this is no delimited text; unpack it, or let `path` name only the dumps, as in \"dumps/*.csv.gz\"");
        }
        let wanted = Wanted::new(&settings.columns, &roles::all_names());
        let (delimiter, rows) = crate::tables::delimited::split(text, settings.delimiter, &wanted);
        let sample = rows.map_while(Result::ok).filter(|row| row.filled() > 0).take(SAMPLE_ROWS).collect_vec();
        let Some(position) = grid::find_header(&sample, &wanted) else {
            anyhow::ensure!(!text.contains('"'), "the first line opens a quote that is never closed");
            return Ok(None);
        };
        let header = &sample[position];
        let starts_with_data = sample[..=position].iter().any(|row| is_data(row) && row.filled() * 2 > header.filled());
        let (names, lines) = match &settings.header {
            Header::Names(names) => (names.clone(), 0),
            Header::Present(false) => {
                let widths = sample.iter().map(|row| row.cells.len()).counts();
                let usual = widths.into_iter().max_by_key(|&(width, rows)| (rows, width)).map_or(0, |(width, _)| width);
                ((1..=usual).map(|number| format!("column_{number}")).collect(), 0)
            }
            // Messages list the header's names, which must never be subscribers.
            Header::Present(true) if starts_with_data => bail_usage!(
                "there seems to be no header; name the {} columns with header = [\"…\", \"…\"], or set header = false",
                header.cells.len()
            ),
            Header::Present(true) => (header.cells.iter().map(|name| grid::trim(name).into()).collect(), header.number),
        };
        Ok(Some(Self { delimiter, names, lines }))
    }
}

/// Every line of data has a time, and no name has that many digits.
pub fn is_data(row: &Row) -> bool {
    row.cells.iter().any(|cell| cell.bytes().filter(u8::is_ascii_digit).count() >= 6)
}

impl Layout {
    pub fn new(head: Head, feed: &Feed) -> Result<Self> {
        let settings = &feed.settings;
        let mut planned = Vec::new();
        for &(name, role, need) in choose_shape(&head, settings)?.columns {
            let role = if role == Role::Volume && settings.columns.contains_key(name) { Role::Number } else { role };
            match origin_of(name, &head, settings)? {
                Some(_) if role == Role::Volume && settings.keep.iter().any(|kept| kept == name) => {}
                Some(origin) => planned.push((name, role, need, origin)),
                None if need == Need::Required => return Err(missing(name, &head)),
                None => {}
            }
        }
        if feed.key.is_some() && planned.iter().all(|column| column.1 != Role::Person) {
            bail_usage!("`hash_key_env` is set, but these rows have no subscribers to hash; remove it");
        }
        for name in &settings.keep {
            let position = head.position(name)?.ok_or_else(|| missing(name, &head))?;
            let repeats = |column: &(&str, Role, Need, Origin)| {
                column.0 == name || (column.1 == Role::Person && column.3.fields().contains(&position))
            };
            if planned.iter().any(repeats) {
                bail_usage!("`keep` lists `{name}`, which is one of our columns or a subscriber; remove it there");
            }
            planned.push((name, Role::Text, Need::Optional, Origin::Field(position)));
        }
        let filter = settings.filter.as_deref().map(|sql| Origin::sql(sql, &head, settings)).transpose()?;
        let origins = planned.iter().map(|column| &column.3).chain(&filter);
        let used = origins.flat_map(Origin::fields).sorted().dedup().collect_vec();
        let fields = used.iter().map(|&position| Field::new(&head.names[position], DataType::Utf8, true));
        let schema = Arc::new(Schema::new(fields.collect_vec()));
        let mut layout = Self { head, used, schema, filter: None, outputs: Vec::new() };
        layout.filter = filter.map(|filter| layout.compile(&filter, feed)).transpose()?;
        if layout.filter.as_ref().is_some_and(|filter| filter.data_type(&layout.schema).ok() != Some(DataType::Boolean))
        {
            bail_usage!("`filter` is no condition; compare it with something");
        }
        for (name, role, need, origin) in planned {
            let value = layout.compile(&origin, feed)?;
            layout.outputs.push(Output { name: name.to_owned(), role, need, value });
        }
        Ok(layout)
    }

    fn compile(&self, origin: &Origin, feed: &Feed) -> Result<Arc<dyn PhysicalExpr>> {
        let compile = |sql: &str| -> Result<_> {
            let schema = Arc::new(DFSchema::try_from(self.schema.clone())?);
            let context = SimplifyContext::builder().with_schema(schema.clone()).with_current_time();
            let simplifier =
                ExprSimplifier::new(context.with_config_options(feed.session.config_options().clone()).build());
            let expression = simplifier.coerce(feed.session.create_logical_expr(sql, &schema)?, &schema)?;
            Ok(feed.session.create_physical_expr(simplifier.simplify(expression)?, &schema)?)
        };
        match origin {
            Origin::Constant(word) => Ok(lit(*word)),
            Origin::Field(position) => {
                Ok(datafusion::physical_plan::expressions::col(&self.head.names[*position], &self.schema)?)
            }
            Origin::Sql(resolved) => compile(&resolved.sql).map_err(|cause| {
                user_sql::fault("[[ingest]], where every column is text until it is CAST", &resolved.sql, &cause)
            }),
        }
    }
}

impl Head {
    fn position(&self, name: &str) -> Result<Option<usize>> {
        let found = names::positions(&self.names, name).into_iter().at_most_one().ok();
        found.with_context(|| format!("several columns are called `{name}`; name them all with `header`"))
    }
}

enum Origin {
    Field(usize),
    Constant(&'static str),
    Sql(Resolved),
}

impl Origin {
    fn sql(sql: &str, head: &Head, settings: &Ingest) -> Result<Self> {
        let resolved = Resolved::new(sql, &head.names, &settings.columns);
        resolved.map(Self::Sql).map_err(|cause| user_sql::fault("[[ingest]]", sql, &cause))
    }

    fn fields(&self) -> BTreeSet<usize> {
        match self {
            Self::Field(position) => [*position].into(),
            Self::Constant(_) => [].into(),
            Self::Sql(resolved) => resolved.columns.clone(),
        }
    }
}

fn origin_of(name: &str, head: &Head, settings: &Ingest) -> Result<Option<Origin>> {
    let constant = match name {
        "kind" => settings.kind.map(Coded::name),
        "direction" => settings.direction.map(Coded::name),
        _ => None,
    };
    Ok(match (constant, settings.columns.get(name)) {
        (Some(word), _) => Some(Origin::Constant(word)),
        (None, Some(Column::Expression { sql })) => Some(Origin::sql(sql, head, settings)?),
        (None, Some(Column::Name(theirs))) => {
            Some(Origin::Field(head.position(theirs)?.ok_or_else(|| missing(theirs, head))?))
        }
        (None, None) => head.position(name)?.map(Origin::Field),
    })
}

/// The first shape that has all the mapped names, and whose telling column is there.
fn choose_shape(head: &Head, settings: &Ingest) -> Result<&'static Shape> {
    let has = |name: &str| settings.columns.contains_key(name) || !names::positions(&head.names, name).is_empty();
    let holds_mapped = |shape: &Shape| settings.columns.keys().all(|key| shape.names().any(|name| name == key));
    let Some(first) = SHAPES.iter().find(|shape| has(shape.telling_name())) else {
        bail_usage!(
            "say in `columns` which column holds `subscriber` (or `caller`, `from`, `unit`, `place` or `sender`). They \
             are: {}",
            names::listed(&head.names)
        );
    };
    // Events may have an `amount` too, so top-ups must have nothing else of theirs.
    let is_of_events = SHAPES[0].names().skip(2).any(has) || settings.constant_columns().next().is_some();
    let is_of_topups = has("amount") && !is_of_events && !settings.keep.iter().any(|name| name == "amount");
    let shapes = SHAPES.iter().skip(usize::from(is_of_topups));
    match { shapes }.find(|shape| has(shape.telling_name()) && holds_mapped(shape)) {
        Some(shape) => Ok(shape),
        None => bail_usage!("beside `{}`, `columns` may map only: {}", first.telling_name(), first.names().join(", ")),
    }
}

fn missing(name: &str, head: &Head) -> anyhow::Error {
    let all = names::listed(&head.names);
    anyhow::anyhow!("there is no column `{name}`; the columns are: {all}. Name the right one in `columns`")
}
