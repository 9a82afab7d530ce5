//! The labels that Stata and SPSS give to codes, and the codes among them that are no answer.

use std::collections::HashMap;
use std::sync::Arc;

use itertools::Itertools;

use super::names::{composed, excerpt, fold};

/// In English, French, Spanish, Portuguese, Indonesian, Swahili, Russian and Arabic, as [`words`] leaves them.
const NO_ANSWER: &str = "dont know|do not know|doesnt know|does not know|not known|unknown|not sure|refused|refusal|\
    refuse to answer|declined|prefer not to|no answer|not answered|no response|non response|nonresponse|not stated|\
    not reported|not specified|unspecified|not asked|not applicable|not in universe|not ascertained|not determined|\
    not measured|not present|not dejure|not a dejure|not a de jure|missing|inconsistent|flagged|out of plausible|\
    ne sait pas|ne sais pas|ne connait pas|non declare|non reponse|pas de reponse|sans reponse|manquant|manquante|\
    refus|sans objet|non concerne|inconnu|incoherent|no sabe|no responde|no contesta|no aplica|sin dato|sin datos|\
    sin respuesta|sin informacion|ignorado|no especificado|nao sabe|nao respondeu|sem resposta|nao se aplica|\
    tidak tahu|tidak menjawab|sijui|hajui|не знаю|не знает|нет ответа|отказ|затрудняюсь|لا اعرف|لا يعرف";
/// These count only as the whole label.
const NO_ANSWER_IN_SHORT: [&str; 11] = ["dk", "dk na", "na", "n a", "nr", "niu", "nsp", "nd", "ns", "ns nr", "ns nc"];

/// By the code, written as an identifier.
#[derive(Clone, Default)]
pub struct Labels(Arc<HashMap<String, String>>);

/// The values of a column that may stand for no answer.
#[derive(Default)]
pub struct Suspects {
    /// Those whose label says so.
    pub certain: Vec<f64>,
    /// Those that have a label and look like it, such as 98 after 0 and 1.
    pub likely: Vec<f64>,
}

impl Labels {
    pub fn new(pairs: impl IntoIterator<Item = (String, String)>) -> Self {
        Self(Arc::new(pairs.into_iter().map(|(code, label)| (code, composed(label.trim()).into_owned())).collect()))
    }

    /// Of files that are read as one table. A code that they label differently has no label.
    pub fn merged<'a>(all: impl Iterator<Item = &'a Self>) -> Self {
        let by_code = all.flat_map(|labels| labels.0.iter()).into_group_map();
        let agreed = by_code.into_iter().filter(|(_, labels)| labels.iter().map(|label| fold(label)).all_equal());
        Self::new(agreed.map(|(code, labels)| (code.clone(), labels[0].clone())))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Without the code that `numlabel` puts before it, as in `3. Dakar`.
    pub fn of(&self, code: &str) -> Option<&str> {
        let label = self.0.get(code)?;
        let numbered = label.strip_prefix(code).and_then(|rest| rest.strip_prefix(". "));
        Some(numbered.unwrap_or(label)).filter(|label| !label.is_empty())
    }

    pub fn suspects(&self, values: &[Option<f64>]) -> Suspects {
        let mut suspects = Suspects::default();
        if self.is_empty() {
            return suspects;
        }
        let distinct = values.iter().flatten().copied().unique_by(|it| it.to_bits()).sorted_by(f64::total_cmp);
        let (mut previous, mut is_past_gap) = (None, false);
        // 0 and 1 are the answers of an indicator, even of one of refusals.
        for value in distinct {
            is_past_gap = is_high_code(value) && (is_past_gap || previous.is_some_and(|it| value - it > 2.0));
            previous = Some(value);
            match self.of(&value.to_string()).filter(|_| value != 0.0 && value != 1.0) {
                Some(label) if means_no_answer(label) => suspects.certain.push(value),
                Some(_) if is_past_gap || value < -2.0 && is_high_code(-value) => suspects.likely.push(value),
                _ => {}
            }
        }
        suspects
    }

    /// Such as `98 "don't know" (61 rows)`.
    pub fn listed(&self, codes: &[f64], values: &[Option<f64>]) -> String {
        let describe = |&code: &f64| {
            let rows = values.iter().filter(|value| **value == Some(code)).count();
            let label = excerpt(self.of(&code.to_string()).unwrap_or_default());
            format!("{code} \"{label}\" ({rows} {})", if rows == 1 { "row" } else { "rows" })
        };
        codes.iter().map(describe).join(", ")
    }
}

/// Such as 8, 9, 77, 88, 98, 997 or 9999.
fn is_high_code(value: f64) -> bool {
    let digits = value.to_string();
    let (head, last) = digits.split_at(digits.len() - 1);
    let is_repeated = last >= "6" && head.chars().all(|digit| last.starts_with(digit));
    (is_repeated && value >= 7.0) || (!head.is_empty() && head.bytes().all(|digit| digit == b'9') && last >= "4")
}

fn words(label: &str) -> String {
    fold(label).replace('\'', "").split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).join(" ")
}

/// By how it starts, since `Yes, but don't know the type` is an answer.
fn means_no_answer(label: &str) -> bool {
    let label = words(label.trim_start_matches(|c: char| !c.is_alphabetic()));
    let starts = |phrase: &str| label.strip_prefix(phrase).is_some_and(|rest| rest.is_empty() || rest.starts_with(' '));
    NO_ANSWER_IN_SHORT.contains(&label.as_str()) || starts("dk") || NO_ANSWER.split('|').any(starts)
}
