//! The header of an SQL file: for which measures it runs, and what each of its columns is.

use anyhow::{Result, anyhow, ensure};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::covariate::{Covariate, Kind};
use crate::config::explain_toml;
use crate::config::records;

const OPENING: &str = "/* cellstat";

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Header {
    /// The query runs once for each; without any, once.
    #[serde(default)]
    pub measures: Vec<Measure>,
    /// Whether a tower's values come from its own rows of `pairs` alone, so that threads can share the towers.
    #[serde(default)]
    pub parallel: bool,
    /// Whether a query over the lake runs on one month at a time, and its results are kept.
    #[serde(default)]
    pub monthly: bool,
    #[serde(rename = "column")]
    pub columns: Vec<Column>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Measure {
    Calls,
    Sms,
    /// Call time.
    Vol,
}

/// One column, or several that share a description.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Column {
    name: Names,
    #[serde(default)]
    pub meaning: String,
    #[serde(default)]
    unit: String,
    pub rests_on: RestsOn,
    #[serde(default)]
    pub total: bool,
    /// The value of a tower or area for which the query gives none.
    pub default: Option<f64>,
    #[serde(default)]
    pub needs: Vec<Need>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "a name, or a list of names")]
enum Names {
    One(String),
    Several(Vec<String>),
}

/// Whose number must pass the privacy threshold for a value to be published.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RestsOn {
    /// Those who sent the measure from the tower; without a measure, calls and texts each.
    Senders,
    Receivers,
    Both,
    /// Those whom the query counts for the row.
    Subscribers,
    Nobody,
}

/// Without it, the column is left out.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Need {
    Hub,
    Calls,
    Sms,
    Durations,
}

/// What the manual, `run.json` and the report say of a covariate.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Description {
    pub meaning: String,
    pub unit: String,
}

impl Measure {
    pub const ALL: [Self; 3] = [Self::Calls, Self::Sms, Self::Vol];

    pub fn name(self) -> &'static str {
        match self {
            Self::Calls => "calls",
            Self::Sms => "sms",
            Self::Vol => "vol",
        }
    }

    pub fn kind(self) -> records::Kind {
        if self == Self::Sms { records::Kind::Sms } else { records::Kind::Call }
    }
}

/// `text` with its placeholders filled in.
pub fn for_measure(text: &str, measure: Option<Measure>) -> String {
    let Some(measure) = measure else { return text.to_owned() };
    text.replace("{measure}", measure.name())
        .replace("{amount}", if measure == Measure::Vol { "seconds" } else { "events" })
}

impl Header {
    /// `None` if the text has no header.
    pub fn parse(sql: &str) -> Result<Option<Self>> {
        let opens = |(at, _): &(usize, &str)| {
            sql[at + OPENING.len()..].lines().next().is_some_and(|rest| rest.trim().is_empty())
        };
        let Some((start, _)) = sql.match_indices(OPENING).find(opens) else { return Ok(None) };
        let (inside, _) = sql[start + OPENING.len()..]
            .split_once("*/")
            .ok_or_else(|| anyhow!("the header has no end; close it with */"))?;
        // With the lines above it, a fault is named by its line in the file.
        let text = "\n".repeat(sql[..start].matches('\n').count()) + inside;
        let header: Self = toml::from_str(&text).map_err(|error| {
            let remedy = match error.message().contains("`rests_on`") {
                true => "\nSay whose number must pass the privacy threshold: senders, receivers, both, subscribers or nobody",
                false => "",
            };
            anyhow!("the header, {}{remedy}", explain_toml(&text, &error))
        })?;
        header.check()?;
        Ok(Some(header))
    }

    /// The text after the header, on which alone the query's result depends.
    pub fn query_of(sql: &str) -> &str {
        sql.split_once(OPENING).and_then(|(_, rest)| rest.split_once("*/")).map_or(sql, |(_, query)| query)
    }

    fn check(&self) -> Result<()> {
        let names = || self.columns.iter().flat_map(Column::names);
        ensure!(
            !self.measures.is_empty() || !names().any(|name| name.contains("{measure}")),
            "a name has {{measure}}, so the header needs a list such as measures = [\"calls\", \"sms\"]"
        );
        if let Some(name) = self.described().map(|(name, _)| name).duplicates().next() {
            anyhow::bail!(
                "the header gives two columns the name `{name}`. With several measures, each name needs {{measure}}"
            );
        }
        Ok(())
    }

    /// The measures for which the query runs, where `None` stands for a query without any.
    pub fn runs(&self) -> Vec<Option<Measure>> {
        if self.measures.is_empty() { vec![None] } else { self.measures.iter().copied().map(Some).collect() }
    }

    /// By the name that the query gives it.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.names().iter().any(|own| own == name))
    }

    /// Every covariate that the file can give.
    pub fn described(&self) -> impl Iterator<Item = (String, Description)> {
        self.columns.iter().flat_map(|column| column.described(self.runs()))
    }
}

impl Column {
    pub fn names(&self) -> &[String] {
        match &self.name {
            Names::One(name) => std::slice::from_ref(name),
            Names::Several(names) => names,
        }
    }

    pub fn described(&self, runs: Vec<Option<Measure>>) -> impl Iterator<Item = (String, Description)> {
        runs.into_iter().cartesian_product(self.names()).map(|(measure, name)| {
            let [name, meaning, unit] = [name, &self.meaning, &self.unit].map(|text| for_measure(text, measure));
            (name, Description { meaning, unit })
        })
    }

    /// Before the query has given any value.
    pub fn covariate(&self, name: String, places: usize) -> Covariate {
        Covariate::new(name, if self.total { Kind::Total } else { Kind::Level }, vec![self.default; places])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(header: &str) -> String {
        Header::parse(&format!("-- A remark\r\n/* cellstat\r\n{header}\n*/ SELECT 1")).unwrap_err().to_string()
    }

    #[test]
    fn names_and_units_follow_the_measure() {
        let sql = "/* cellstat\nmeasures = ['sms', 'vol']\n[[column]]\nname = 'Most_{measure}'\nunit = '{amount} a day'\nrests_on = 'both'\n*/";
        let described = Header::parse(sql)
            .unwrap()
            .unwrap()
            .described()
            .map(|(name, it)| format!("{name}: {}", it.unit))
            .collect_vec();
        assert_eq!(described, ["Most_sms: events a day", "Most_vol: seconds a day"]);
    }

    #[test]
    fn an_ordinary_comment_is_no_header() {
        assert!(Header::parse("/* cellstat runs this nightly */ SELECT 1").unwrap().is_none());
    }

    #[test]
    fn faults_have_their_line_and_remedy() {
        let without_rule = fault("[[column]]\nname = 'x'");
        assert!(without_rule.contains("line 3") && without_rule.contains("privacy threshold"), "{without_rule}");
        assert!(
            fault("[[column]]\nname = 'x'\nrests_on = 'both'\ntotl = true")
                .contains("line 6: unknown key `totl`; did you mean `total`")
        );
        assert!(
            fault("measures = ['sms', 'vol']\n[[column]]\nname = 'x'\nrests_on = 'both'").contains("needs {measure}")
        );
        assert!(fault("[[column]]\nname = '{measure}'\nrests_on = 'both'").contains("measures = "));
    }
}
