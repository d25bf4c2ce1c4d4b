//! The variables of a user's agents, and their places in a packed record.

use crate::protocol::Cause;

/// In a row, the value of an optional variable that is None.
pub const NONE: i64 = i64::MIN;

#[derive(Clone)]
pub struct Field {
    pub name: String,
    /// Its lowest and its highest value, None aside.
    pub range: (i64, i64),
    pub default: i64,
    /// Whether it may be None by itself.
    pub is_optional: bool,
    /// The variable that says whether its part is there. If that is None, so is this one.
    pub presence: Option<usize>,
}

impl Field {
    pub fn may_be_none(&self) -> bool {
        self.is_optional || self.presence.is_some()
    }

    #[inline]
    pub fn is_none(&self, value: i64) -> bool {
        value == NONE && self.may_be_none()
    }
}

/// A field in a record: a signed integer of 1, 2, 4 or 8 bytes.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub offset: usize,
    pub bytes: usize,
    /// What stands for None, if the field may be. It is the lowest value that fits.
    pub none: Option<i64>,
}

impl Place {
    fn narrowest(field: &Field) -> Self {
        let lowest = |bytes: usize| i64::MIN >> (64 - 8 * bytes);
        let (low, high) = field.range;
        let fits = |&bytes: &usize| {
            low >= lowest(bytes) + i64::from(field.may_be_none()) && high <= !lowest(bytes)
        };
        let bytes = [1, 2, 4].into_iter().find(fits).unwrap_or(8);
        Self { offset: 0, bytes, none: field.may_be_none().then(|| lowest(bytes)) }
    }

    #[inline]
    pub fn packed(self, value: i64) -> i64 {
        self.none.filter(|_| value == NONE).unwrap_or(value)
    }

    #[inline]
    pub fn unpacked(self, packed: i64) -> i64 {
        if self.none == Some(packed) { NONE } else { packed }
    }
}

/// Which variables make a protocol a collision detector.
#[derive(Clone, Copy)]
pub struct Detector {
    pub rank: usize,
    pub collision: usize,
    /// The cause of a flag that rises between unequal ranks.
    pub cause: Cause,
}

pub struct Shape {
    pub fields: Vec<Field>,
    pub places: Vec<Place>,
    pub record_bytes: usize,
    /// The variable that an agent's input sets.
    pub input: Option<usize>,
    pub detector: Option<Detector>,
}

impl Shape {
    pub fn new(fields: Vec<Field>, input: Option<usize>, detector: Option<Detector>) -> Self {
        let mut places: Vec<_> = fields.iter().map(Place::narrowest).collect();
        // The widest come first, so that each is aligned.
        let mut by_width: Vec<_> = places.iter_mut().collect();
        by_width.sort_by_key(|place| std::cmp::Reverse(place.bytes));
        let mut size = 0;
        for place in by_width {
            place.offset = size;
            size += place.bytes;
        }
        // A record that can stays within one cache line.
        let record_bytes =
            if size <= 64 { size.next_power_of_two() } else { size.next_multiple_of(8) };
        Self { fields, places, record_bytes, input, detector }
    }

    pub fn width(&self) -> usize {
        self.fields.len()
    }
}

/// Variables as bits. Those from the 64th on share the last one.
pub fn mask(variables: impl IntoIterator<Item = usize>) -> u64 {
    variables.into_iter().fold(0, |all, variable| all | 1 << variable.min(63))
}
