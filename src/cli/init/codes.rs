//! What operators' codes, such as `MOC`, and the words of their paths say about kind and direction.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::column::Sampled;
use super::draft::quoted;
use super::guess::words;
use crate::config::records::Coded;
use crate::config::records::Direction::{self, In, Out};
use crate::config::records::Kind::{self, Call, Data, Sms};
use crate::tables::names::{listed, loose};

/// A column with more values, or longer ones, holds no codes, and must not be copied into a configuration.
const MOST_CODES: usize = 20;
const LONGEST_NUMERIC_CODE: usize = 4;
const WORDS: [(&str, Option<Kind>, Option<Direction>); 9] = [
    ("call calls voice voix voz appel appels llamada llamadas chamada tel telephony", Some(Call), None),
    ("sms smsc text texts", Some(Sms), None),
    ("data gprs mds internet", Some(Data), None),
    ("out outgoing outbound mo originating orig sortant saliente sent", None, Some(Out)),
    ("in incoming inbound mt terminating term entrant entrante received", None, Some(In)),
    ("moc mocall mocallrecord msoriginating", Some(Call), Some(Out)),
    ("mtc mtcall mtcallrecord msterminating", Some(Call), Some(In)),
    ("smo smsmo mosms mosmsrecord smmo", Some(Sms), Some(Out)),
    ("smt smsmt mtsms mtsmsrecord smmt", Some(Sms), Some(In)),
];
/// Any folder may be called so.
const NOT_IN_PATHS: [&str; 9] = ["data", "in", "out", "incoming", "sent", "received", "orig", "term", "tel"];

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Meaning {
    pub kind: Option<Kind>,
    pub direction: Option<Direction>,
}

impl Meaning {
    /// A later word wins, as in `call_records/sms`.
    fn of_words(words: impl IntoIterator<Item = String>) -> Self {
        words.into_iter().fold(Self::default(), |so_far, word| {
            let known = WORDS.iter().find(|entry| entry.0.split(' ').contains(&word.as_str()));
            known.map_or(so_far, |&(_, kind, direction)| Self { kind, direction }.or(so_far))
        })
    }

    pub fn of_path(path: &str) -> Self {
        let words = words(path);
        // `incoming` alone is a drop folder, but after `voice` it is a direction.
        let is_telling = |at: usize| {
            let follows_kind = || at > 0 && Self::of_words([words[at - 1].clone()]).kind.is_some_and(|it| it != Data);
            !NOT_IN_PATHS.contains(&words[at].as_str()) || (words[at] != "data" && follows_kind())
        };
        Self::of_words((0..words.len()).filter(|&at| is_telling(at)).map(|at| words[at].clone()))
    }

    /// The column's name says what `true` and `O` mean.
    fn of_code(code: &str, column: &str) -> Self {
        let named = Self::of_words(words(column)).direction;
        let direction = match (&*code.to_lowercase(), named) {
            ("true" | "t" | "1" | "y" | "yes", Some(direction)) if !loose(column).contains("inout") => Some(direction),
            ("false" | "f" | "0" | "n" | "no", Some(direction)) if !loose(column).contains("inout") => {
                Some(if direction == In { Out } else { In })
            }
            ("i", _) if loose(column).contains("dir") => Some(In),
            ("o", _) if loose(column).contains("dir") => Some(Out),
            _ => None,
        };
        Self::of_words([loose(code)]).or(Self::of_words(words(code))).or(Self { kind: None, direction })
    }

    pub fn or(self, other: Self) -> Self {
        Self { kind: self.kind.or(other.kind), direction: self.direction.or(other.direction) }
    }
}

/// A column's codes by their meaning.
pub struct Codes<'a, T> {
    pub column: &'a Sampled,
    pub known: BTreeMap<T, Vec<&'a str>>,
    pub unknown: Vec<&'a str>,
}

impl<'a, T: Coded> Codes<'a, T> {
    pub fn of(column: &'a Sampled, part: fn(Meaning) -> Option<T>) -> Self {
        let mut codes = Self { column, known: BTreeMap::new(), unknown: Vec::new() };
        let distinct = column.distinct();
        for &code in &distinct {
            match (distinct.len() <= MOST_CODES).then(|| Meaning::of_code(code, &column.name)).map(|it| (it, part(it)))
            {
                Some((_, Some(meaning))) => codes.known.entry(meaning).or_default().push(code),
                // Data sessions need no direction.
                Some((Meaning { kind: Some(Data), .. }, None)) => {}
                _ => codes.unknown.push(code),
            }
        }
        codes
    }

    /// Of the rows.
    pub fn share_known(&self) -> f64 {
        if self.known.is_empty() { 0.0 } else { self.column.share(|code| !self.unknown.contains(&code)) }
    }

    /// Such as `kinds = { call = ["MOC"] }`, unless all the codes are known without it.
    pub fn setting(&self, key: &str) -> Option<String> {
        let lists = self.known.iter().filter_map(|(meaning, codes)| {
            let own = codes.iter().filter(|code| !meaning.spellings().contains(&&*code.to_lowercase()));
            let own = own.map(|code| quoted(code)).join(", ");
            (!own.is_empty()).then(|| format!("{} = [{own}]", meaning.name()))
        });
        Some(lists.collect_vec())
            .filter(|lists| !lists.is_empty())
            .map(|lists| format!("{key} = {{ {} }}", lists.join(", ")))
    }

    pub fn task(&self, example: &str) -> Option<String> {
        let is_code = |code: &&str| code.bytes().filter(u8::is_ascii_digit).count() <= LONGEST_NUMERIC_CODE;
        let may_show = self.unknown.len() <= MOST_CODES && self.unknown.iter().all(is_code);
        let shown = if may_show { listed(&self.unknown) } else { "many".into() };
        (!self.unknown.is_empty())
            .then(|| format!("say what the codes in `{}` mean ({shown}), as in {example}", self.column.name))
    }
}
