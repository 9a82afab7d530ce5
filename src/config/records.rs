//! How an operator's records are understood, whether they are in the lake or in text dumps.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// Declares a source of records: its first keys, those that every such source has, and its other keys.
/// `#[serde(flatten)]` would lose the line of a fault, and let a misspelt key pass.
macro_rules! source_of_records {
    ($(#[$attribute:meta])* $name:ident { $($first:tt)* } { $($other:tt)* }) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, Default, serde::Deserialize, serde::Serialize)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $($first)*
            #[serde(default)]
            pub columns: super::source::Columns,
            pub filter: Option<String>,
            /// For all rows, in place of a `kind` column.
            pub kind: Option<super::records::Kind>,
            /// For all rows, in place of a `direction` column.
            pub direction: Option<super::records::Direction>,
            /// The operator's codes in the `kind` column.
            #[serde(default)]
            pub kinds: super::records::Codes<super::records::Kind>,
            #[serde(default)]
            pub directions: super::records::Codes<super::records::Direction>,
            pub time_format: Option<String>,
            $($other)*
        }

        impl $name {
            /// The columns that have one value for all rows.
            pub fn constant_columns(&self) -> impl Iterator<Item = &'static str> {
                self.kind.map(|_| "kind").into_iter().chain(self.direction.map(|_| "direction"))
            }
        }
    };
}
pub(super) use source_of_records;

/// The operator's codes for each meaning.
pub type Codes<T> = BTreeMap<T, Vec<Code>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Call,
    Sms,
    Data,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    In,
    Out,
}

/// A value that an operator writes in one of several ways.
pub trait Coded: Copy + Ord + 'static {
    const ALL: &[Self];
    /// Our own name first, then the usual spellings.
    fn spellings(self) -> &'static [&'static str];

    fn name(self) -> &'static str {
        self.spellings()[0]
    }
}

impl Coded for Kind {
    const ALL: &[Self] = &[Self::Call, Self::Sms, Self::Data];

    fn spellings(self) -> &'static [&'static str] {
        match self {
            Self::Call => &["call", "voice"],
            Self::Sms => &["sms", "text"],
            Self::Data => &["data"],
        }
    }
}

impl Coded for Direction {
    const ALL: &[Self] = &[Self::In, Self::Out];

    fn spellings(self) -> &'static [&'static str] {
        match self {
            Self::In => &["in", "incoming"],
            Self::Out => &["out", "outgoing"],
        }
    }
}

/// The operator's codes and the usual spellings, as `cellstat_code` takes them: `call=1,call,voice;sms=…`.
pub fn code_list<T: Coded>(listed: &Codes<T>) -> String {
    let taken = |word: &str| listed.values().flatten().any(|code| code.to_string().eq_ignore_ascii_case(word));
    let mut lists = T::ALL.iter().map(|meaning| {
        let theirs = listed.get(meaning).into_iter().flatten().map(ToString::to_string);
        let usual = meaning.spellings().iter().filter(|word| !taken(word)).map(ToString::to_string);
        format!("{}={}", meaning.name(), theirs.chain(usual).join(","))
    });
    lists.join(";")
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "a code, as text, a whole number, true or false")]
pub enum Code {
    Text(String),
    Number(i64),
    Flag(bool),
}

impl std::fmt::Display for Code {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Flag(flag) => flag.fmt(f),
        }
    }
}
