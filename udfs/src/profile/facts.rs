//! What one person adds to the month's rollup.

use std::sync::Arc;

use datafusion::arrow::array::builder::make_view;
use datafusion::arrow::array::{Array, ArrayRef, BinaryViewArray, ListArray, StructArray, UInt8Array, UInt32Array};
use datafusion::arrow::buffer::{Buffer, OffsetBuffer};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion::common::Result;

/// What `place`, `detail`, `weight` and `measures` mean. The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fact {
    /// Used the tower `place`, on the [`Sides`] in `detail`.
    User = 0,
    /// Was left out for the [`SetAside`] reason in `detail`.
    SetAside = 1,
    /// Lives at `place`. The measures are mobility entropy, its square, the radius and its square.
    Resident = 2,
    /// Counts at the tower `place` with `weight`. The measures are the indicators.
    Behaviour = 3,
    /// Made `weight` trips from the area `place` to the area `detail`.
    Flow = 4,
    /// Lives at `place` and works in the area `detail`.
    Commute = 5,
}

/// Bits that say how a subscriber used a tower.
pub struct Sides;

impl Sides {
    pub const CALLED: u32 = 1;
    pub const WAS_CALLED: u32 = 2;
    pub const TEXTED: u32 = 4;
    pub const WAS_TEXTED: u32 = 8;
}

/// The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetAside {
    TooFewEvents = 0,
    TooManyEvents = 1,
    TooFewDays = 2,
    TooManyDays = 3,
    NoHome = 4,
    /// `weight` trips have an end in no area.
    TripsOutside = 5,
}

/// Views address a block with 32 bits.
const BLOCK_BYTES: usize = 1 << 24;

/// Measures that several facts may share.
#[derive(Clone, Copy, Default)]
pub(super) struct Measures(u128);

/// Builds a list of facts for each person.
#[derive(Default)]
pub(super) struct Facts {
    kinds: Vec<u8>,
    numbers: [Vec<u32>; 3],
    views: Vec<u128>,
    blocks: Vec<Buffer>,
    block: Vec<u8>,
    ends: Vec<i32>,
}

impl Facts {
    /// About what the facts of so many people and events take.
    pub fn size(people: usize, events: usize, measures: usize) -> usize {
        people * (256 + 8 * measures) + events * 48
    }

    pub fn data_type(_: &[DataType]) -> DataType {
        DataType::List(item())
    }

    /// Stores little-endian numbers, with NaN for an undefined one.
    pub fn measures(&mut self, values: impl IntoIterator<Item = Option<f64>>) -> Measures {
        if self.block.len() > BLOCK_BYTES {
            self.close_block();
        }
        let start = self.block.len();
        self.block.extend(values.into_iter().flat_map(|value| value.unwrap_or(f64::NAN).to_le_bytes()));
        Measures(make_view(&self.block[start..], self.blocks.len() as u32, start as u32))
    }

    fn close_block(&mut self) {
        self.block.shrink_to_fit();
        self.blocks.push(std::mem::take(&mut self.block).into());
    }

    pub fn measured(&mut self, fact: Fact, place: u32, weight: usize, measures: Measures) {
        self.push(fact, [place, 0, weight as u32], measures);
    }

    pub fn counted(&mut self, fact: Fact, place: u32, detail: u32, weight: usize) {
        self.push(fact, [place, detail, weight as u32], Measures::default());
    }

    pub fn set_aside(&mut self, reason: SetAside, weight: usize) {
        self.counted(Fact::SetAside, 0, reason as u32, weight);
    }

    fn push(&mut self, fact: Fact, numbers: [u32; 3], measures: Measures) {
        self.kinds.push(fact as u8);
        self.numbers.iter_mut().zip(numbers).for_each(|(column, number)| column.push(number));
        self.views.push(measures.0);
    }

    pub fn end_person(&mut self) {
        self.ends.push(self.kinds.len() as i32);
    }

    pub fn finish(mut self) -> Result<ArrayRef> {
        self.close_block();
        let mut columns: Vec<ArrayRef> = vec![Arc::new(UInt8Array::from(self.kinds))];
        columns.extend(self.numbers.map(|numbers| Arc::new(UInt32Array::from(numbers)) as ArrayRef));
        columns.push(Arc::new(BinaryViewArray::try_new(self.views.into(), self.blocks, None)?));
        let offsets = OffsetBuffer::new(std::iter::once(0).chain(self.ends).collect());
        let mut lists =
            ListArray::try_new(item(), offsets, Arc::new(StructArray::try_new(fields(), columns, None)?), None)?;
        lists.shrink_to_fit();
        Ok(Arc::new(lists))
    }
}

fn fields() -> Fields {
    use DataType::{BinaryView, UInt8, UInt32};
    let fields = [("fact", UInt8), ("place", UInt32), ("detail", UInt32), ("weight", UInt32), ("measures", BinaryView)];
    fields.map(|(name, kind)| Field::new(name, kind, true)).into_iter().collect()
}

fn item() -> FieldRef {
    Arc::new(Field::new_list_field(DataType::Struct(fields()), true))
}
