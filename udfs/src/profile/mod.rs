//! The single pass over subscribers or travellers: each one's month is gathered, measured and turned
//! into facts about places, which are added up as they come.

mod bucket_key;
mod buckets;
mod describe;
mod event;
mod facts;
mod gather;
mod indicators;
mod mobility;
mod money;
mod numbering;
mod person;
mod places;
mod series;
mod settings;
mod subscriber;
mod traveller;

use datafusion::logical_expr::{AggregateUDF, ScalarUDF};

pub use self::event::RECORD_BYTES;
pub use self::facts::{Fact, Facts, SetAside, Sides};
pub use self::indicators::{Indicator, indicators};
pub use self::money::Money;
pub use self::places::{Outline, Place, Places};
pub use self::series::{Count, Counted, Series};
pub use self::settings::{Bounds, Settings};

pub(crate) fn scalar_functions() -> Vec<ScalarUDF> {
    bucket_key::functions()
}

pub(crate) fn functions() -> Vec<AggregateUDF> {
    let all = [subscriber::facts(), subscriber::indicator_list(), traveller::facts()];
    all.map(AggregateUDF::from).into()
}
