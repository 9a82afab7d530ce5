//! The single pass over subscribers or travellers: each one's month is gathered, measured and turned
//! into facts about places, which plain SQL then adds up.

mod event;
mod facts;
mod indicators;
mod mobility;
mod places;
mod settings;
mod subscriber;
mod sums;
mod traveller;

use datafusion::logical_expr::AggregateUDF;

pub use self::facts::{Fact, SetAside, Sides};
pub use self::indicators::{Indicator, indicators};
pub use self::places::{Outline, Place, Places};
pub use self::settings::{Bounds, Settings};

pub(crate) fn functions() -> Vec<AggregateUDF> {
    let all = [subscriber::facts(), subscriber::indicator_list(), traveller::facts(), sums::function()];
    all.map(AggregateUDF::from).into()
}
