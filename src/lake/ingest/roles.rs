//! Our columns, by kind of source, and how each is read from text.

use self::Need::{Optional, Required};
use self::Role::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Time,
    /// An identifier that is hashed if there is a key.
    Person,
    /// An identifier of a place.
    Label,
    /// Copied as it is.
    Text,
    Kind,
    Direction,
    /// A whole number, not negative.
    Count,
    /// As a count, but text such as `<30` is a suppressed one: missing, and no fault.
    OpenCount,
    Number,
    /// A number above 0.
    Amount,
    /// Bytes. A line is read whatever it has here, since the column is taken by its name alone.
    Volume,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Required,
    Optional,
}

pub struct Shape {
    /// The section that reads such a lake.
    pub table: &'static str,
    /// The first is the time, and the second tells this shape from the others.
    pub columns: &'static [(&'static str, Role, Need)],
}

pub const SHAPES: [Shape; 7] = [
    Shape {
        table: "events",
        columns: &[
            ("time", Time, Required),
            ("subscriber", Person, Required),
            ("counterpart", Person, Optional),
            ("kind", Kind, Optional),
            ("direction", Direction, Optional),
            ("duration", Number, Optional),
            ("tower", Label, Optional),
            ("counterpart_tower", Label, Optional),
            ("bytes", Volume, Optional),
        ],
    },
    Shape {
        table: "events",
        columns: &[
            ("time", Time, Required),
            ("caller", Person, Required),
            ("callee", Person, Required),
            ("kind", Kind, Optional),
            ("duration", Number, Optional),
            ("tower", Label, Optional),
            ("counterpart_tower", Label, Optional),
            ("caller_tower", Label, Optional),
            ("callee_tower", Label, Optional),
            ("bytes", Volume, Optional),
        ],
    },
    Shape {
        table: "trips",
        columns: &[
            ("time", Time, Required),
            ("unit", Person, Required),
            ("origin", Label, Optional),
            ("destination", Label, Optional),
            ("origin_lon", Number, Optional),
            ("origin_lat", Number, Optional),
            ("destination_lon", Number, Optional),
            ("destination_lat", Number, Optional),
        ],
    },
    Shape {
        table: "traffic",
        columns: &[
            ("time", Time, Required),
            ("from", Label, Required),
            ("to", Label, Required),
            ("events", Count, Required),
            ("kind", Kind, Optional),
            ("duration", Number, Optional),
        ],
    },
    Shape {
        table: "activity",
        columns: &[("time", Time, Required), ("place", Label, Required), ("count", OpenCount, Required)],
    },
    Shape {
        table: "payments",
        columns: &[
            ("time", Time, Required),
            ("sender", Person, Required),
            ("recipient", Person, Required),
            ("amount", Amount, Required),
        ],
    },
    Shape {
        table: "topups",
        columns: &[("time", Time, Required), ("subscriber", Person, Required), ("amount", Amount, Required)],
    },
];

pub fn all_names() -> Vec<&'static str> {
    itertools::Itertools::unique(SHAPES.iter().flat_map(Shape::names)).collect()
}

impl Shape {
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.columns.iter().map(|column| column.0)
    }

    pub fn telling_name(&self) -> &'static str {
        self.columns[1].0
    }
}
