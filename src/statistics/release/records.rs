//! The true records, and columns made from them.

use anyhow::{Result, bail, ensure};
use cellstat_sae::release::Attribute;
use datafusion::arrow::array::ArrayRef;
use itertools::Itertools;

use super::attributes::{self, Values};
use crate::base::notes::Notes;
use crate::config::Workspace;
use crate::config::release::Release;
use crate::statistics::survey::Survey;
use crate::tables::Table;
use crate::tables::output::columns::{numbers, texts};

/// Columns that a method releases in its own way or not at all.
pub const DESIGN: [&str; 7] = ["stratum", "cluster", "weight", "area", "region", "lon", "lat"];

pub type Columns<'a> = Vec<(&'a str, ArrayRef)>;

pub struct Records {
    pub survey: Survey,
    pub values: Vec<Values>,
    pub attributes: Vec<Attribute>,
    /// By record.
    pub strata: Vec<usize>,
    /// The records of each cluster.
    pub members: Vec<Vec<usize>>,
    cluster_ids: Vec<String>,
}

impl Records {
    pub async fn read(workspace: &Workspace, job: &Release, notes: &mut Notes) -> Result<Self> {
        let known = job.attributes.iter().map(String::as_str).chain(["urban"]).collect_vec();
        let survey = Survey::read(workspace, &job.survey, &known, &[], false, notes).await?;
        let cluster_ids = survey.table.ids("cluster")?;
        let (values, attributes) = attributes::read(&survey.table, job)?;
        let by_cluster = survey.design.clusters().iter().copied().zip(0..).into_group_map();
        let members = by_cluster.into_iter().sorted().map(|(_, records)| records).collect();
        Ok(Self { strata: survey.design.strata(), survey, values, attributes, members, cluster_ids })
    }

    pub fn len(&self) -> usize {
        self.strata.len()
    }

    pub fn table(&self) -> &Table {
        &self.survey.table
    }

    pub fn cluster_id(&self, cluster: usize) -> &str {
        &self.cluster_ids[self.members[cluster][0]]
    }

    /// Fails on an attribute that tells apart the clusters within the places that a reader knows.
    pub fn refuse_hidden_geography(&self, known_places: &[usize]) -> Result<()> {
        let clusters = self.survey.design.clusters();
        let telling = self.attributes.iter().positions(|attribute| attribute.reveals_clusters(known_places, clusters));
        let telling = telling.map(|attribute| format!("`{}`", self.values[attribute].name)).join(", ");
        ensure!(
            telling.is_empty(),
            "{telling} would give away the cluster, having one value per cluster or separate values for each. Take \
             it out of `attributes`, or make it part of the stratum"
        );
        Ok(())
    }

    /// One value per cluster, on which all its records must agree.
    pub fn by_cluster<T: Clone + PartialEq>(&self, what: &str, values: &[T]) -> Result<Vec<T>> {
        let agreed = |(cluster, records): (usize, &Vec<usize>)| {
            if let Some(&other) = records.iter().find(|&&record| values[record] != values[records[0]]) {
                let (place, id) = (self.table().place(other), self.cluster_id(cluster));
                bail!("{place}: cluster {id} has another {what} than in its first row; a cluster must have only one");
            }
            Ok(values[records[0]].clone())
        };
        self.members.iter().enumerate().map(agreed).collect()
    }

    /// By cluster. DHS writes missing coordinates as 0, 0.
    pub fn positions(&self) -> Result<Vec<Option<(f64, f64)>>> {
        let pairs = self.table().numbers("lon")?.into_iter().zip(self.table().numbers("lat")?);
        let positions = pairs.map(|(lon, lat)| lon.zip(lat).filter(|&position| position != (0.0, 0.0)));
        self.by_cluster("position", &positions.collect_vec())
    }

    /// Those of the named identifier columns that the survey has, for the records in `order`.
    pub fn id_columns<'a>(&self, names: &[&'a str], order: &[usize]) -> Result<Columns<'a>> {
        let column = |&name: &&'a str| {
            let ids = self.table().ids(name)?;
            Ok((name, texts(order.iter().map(|&record| ids.get(record)))))
        };
        names.iter().filter(|name| self.table().has(name)).map(column).collect()
    }

    /// The true stratum, cluster and weight.
    pub fn design_columns(&self, order: &[usize]) -> Result<Columns<'static>> {
        let weights = self.weight_column(|record| self.survey.design.weights()[record], order);
        Ok([self.id_columns(&["stratum", "cluster"], order)?, weights].concat())
    }

    pub fn attribute_columns(&self, attributes: &[Attribute], order: &[usize]) -> Result<Columns<'_>> {
        let mut columns = Columns::new();
        for (values, attribute) in self.values.iter().zip(attributes) {
            columns.push((&values.name, values.for_output(order.iter().map(|&record| attribute.levels[record]))?));
        }
        Ok(columns)
    }

    /// `lon` and `lat` of each record's cluster; NaN, which is written as null, where there is none.
    pub fn position_columns(&self, by_cluster: &[Option<(f64, f64)>], order: &[usize]) -> Columns<'static> {
        let clusters = self.survey.design.clusters();
        let positions = order.iter().map(|&record| by_cluster[clusters[record]].unwrap_or((f64::NAN, f64::NAN)));
        let (lon, lat): (Vec<f64>, Vec<f64>) = positions.unzip();
        vec![("lon", numbers(lon)), ("lat", numbers(lat))]
    }

    /// Empty if the survey has no weights.
    pub fn weight_column(&self, weight_of: impl Fn(usize) -> f64, order: &[usize]) -> Columns<'static> {
        let column = || ("weight", numbers(order.iter().map(|&record| weight_of(record))));
        self.table().has("weight").then(column).into_iter().collect()
    }
}
